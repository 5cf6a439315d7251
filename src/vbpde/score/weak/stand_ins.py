"""Local equations that fit because they follow from a law that the dictionary lacks."""

import numpy as np

from vbpde.score.weak.dispersion import has_rigid_branch
from vbpde.score.weak.fit import Fit
from vbpde.score.weak.score import own_regression
from vbpde.terms.algebra import TIME, is_linear, unknowns

UNMISSABLE = 120.0  # z² of a series' next term. It is extrapolated, so the margin is wide
SERIES = (
    "Its derivatives look like a series that goes on below the noise. They may stand for a law "
    "that is not local, or that has a delay."
)
RIGID_BRANCH = (
    "A law of first order would fit as well, with a source or a hidden field that keeps its shape "
    "while it moves or fades."
)


def _is_series(fit: Fit, temperature: float) -> bool:
    """Whether it has three orders of derivative in a row, and the next would have gone unseen.

    That one's share of J is extrapolated from those of the weakest two.
    """
    problem, orders = fit.problem, {}
    for j in set(problem.constants(fit.support)) - set(problem.held(fit.support)):
        if is_linear(problem.terms[j]):
            (v,) = unknowns(problem.terms[j])
            if v.name == problem.lhs.name and (problem.is_mixed(j) or TIME not in v.axes):
                in_time = v.axes.count(TIME)
                orders[fit.support.index(j)] = in_time, len(v.axes) - in_time
    for parity in (0, 1):
        series = [j for j, (time, space) in orders.items() if time or space % 2 == parity]
        if len({orders[j] for j in series}) > 2:
            regression, support = own_regression(fit, temperature), (*range(len(fit.support)),)
            left = [regression.solve(support)[1]]
            for _ in range(2):
                shorter = (tuple(i for i in support if i != j) for j in set(series) & set(support))
                support = min(shorter, key=lambda s: regression.solve(s)[1])
                left.append(regression.solve(support)[1])
            if (left[1] - left[0]) ** 2 < UNMISSABLE * (left[2] - left[0]):
                return True
    return False


def stand_in(fit: Fit, temperature: float) -> str:
    """What a discovered equation may stand in for, as a sentence. It is empty if nothing."""
    problem = fit.problem
    if len(problem.system.orders) == 1 or set(fit.support) <= set(problem.forced):
        return ""
    if problem.order == 2 and any(map(problem.is_mixed, fit.support)):
        operator = fit.local.operator
        if not any(map(np.ndim, operator[0].values())) and has_rigid_branch(problem, operator):
            return RIGID_BRANCH
    return SERIES if _is_series(fit, temperature) else ""
