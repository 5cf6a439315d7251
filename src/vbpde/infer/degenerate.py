"""Equations that fit without saying how the field evolves."""

from itertools import compress

import numpy as np

from vbpde.infer.fit import Fit
from vbpde.terms.algebra import TIME, Expression, unknowns

MINOR = 0.1  # of the left side
ESTABLISHED = 25.0  # in J


def is_derived(fit: Fit) -> bool:
    """Whether it is the time derivative of a simpler relation, which hides whatever is steady."""
    problem = fit.problem
    if problem.forced or not any(map(problem.is_mixed, fit.support)):
        return False
    timed = [any(TIME in v.axes for v in unknowns(problem.terms[j])) for j in fit.support]
    untimed = np.where(timed, 0.0, fit.coefficients)
    return bool(np.linalg.norm(problem.smooth_design[:, list(fit.support)] @ untimed) < MINOR)


def _only_carries(expression: Expression) -> bool:
    """Whether its highest derivative is odd and in space, so that it neither damps nor drives."""
    highest = max((v.axes for term in expression for v in unknowns(term)), key=len, default="")
    return len(highest) % 2 == 1 and TIME not in highest


def ill_posed_share(fit: Fit) -> float:
    """Over how much of the data its highest even derivative blows short waves up, as -u_xx does."""
    problem, shares = fit.problem, [0.0]
    kept = [not _only_carries(problem.expressions[j]) for j in fit.support]
    gains = problem.operator(tuple(compress(fit.support, kept)), fit.coefficients[kept])[0]
    own, rate = max(gains, key=lambda key: key[1])
    for axis in range(1, len(rate)):
        order = max(orders[axis] for _, orders in gains)
        (index, orders), *others = (key for key in gains if key[1][axis] == order)
        if order % 2 == 0 and order == sum(orders) > 0 and index == own and not others:
            growth = (-1) ** (order // 2) * gains[index, orders]
            shares.append(np.sum(np.maximum(growth, 0)) / max(np.sum(np.abs(growth)), 1e-300))
    return float(max(shares))


def is_vacuous(fit: Fit) -> bool:
    """Whether its terms fit as well without the left side.

    They are then negligible, cancel each other, or amplify the noise until it hides the left side.
    """
    residual = fit.local.residual
    without = residual + fit.local.whitening.whiten(fit.problem.smooth_target)
    return bool(without @ without < residual @ residual + ESTABLISHED)
