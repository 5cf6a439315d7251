"""Local equations that fit because they follow from a law that the dictionary lacks.

They are told by their symbol P(s, k), which is zero if exp(st + ikx) is a solution.
"""

from collections.abc import Sequence

import numpy as np

from vbpde.numerics.banded import Array
from vbpde.score.weak.fit import Fit
from vbpde.score.weak.score import own_regression
from vbpde.terms.algebra import TIME, is_linear, unknowns
from vbpde.weakform.resolution import typical_wavenumbers

UNMISSABLE = 120.0  # z² of a series' next term. It is extrapolated, so the margin is wide
STRAIGHT = 0.1  # a root's departure from a straight line in k, over the other root's
SERIES = (
    "Its derivatives look like a series that goes on below the noise. They may stand for a law "
    "that is not local, or that has a delay."
)
FREE_WAVE = (
    "Its time derivatives cancel for waves of one length, so it says nothing of how those evolve. "
    "It may hide a forcing of that length."
)
ONE_BRANCH = (
    "From almost any start this equation would make the field grow, and in the data it decays. It "
    "may stand for a law that is not local, such as fractional diffusion."
)
RIGID_BRANCH = (
    "A law of first order would fit as well, with a source or a hidden field that keeps its shape "
    "while it moves or fades."
)


def _symbol(fit: Fit, block: int, scale: float) -> Array:
    """The polynomial in s at `scale` times a block's typical wavenumber, with mean coefficients."""
    data, gains = fit.problem.system.blocks[block].data, fit.local.operator[block]
    own = data.fields.index(fit.problem.lhs.name)
    symbol = np.zeros(1 + max(orders[0] for index, orders in gains if index == own), complex)
    waves = 1j * scale * typical_wavenumbers(data, own)[1:]
    for (index, (in_time, *in_space)), g in gains.items():
        if index == own:
            symbol[-1 - in_time] += np.mean(g) * np.prod(waves**in_space)
    return symbol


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


def _has_free_wave(fit: Fit, block: int) -> bool:
    """Whether the highest time derivative's coefficient changes sign among the field's waves."""
    return bool(_symbol(fit, block, 0)[0].real * _symbol(fit, block, 3)[0].real < 0)


def _lies_on_one_branch(fit: Fit, blocks: Sequence[int]) -> bool:
    """Whether a typical wave could grow, while the field decays wherever one could.

    A single run that grows shows the other branch.
    """
    decays = []
    for block in blocks:
        data = fit.problem.system.blocks[block].data
        rate = np.roots(_symbol(fit, block, 1)).real.max(initial=0)
        if rate * np.ptp(data.axes[0].centres) > 1:
            field = data.smooth[data.fields.index(fit.problem.lhs.name)]
            decays.append(field[-1].std() < field[0].std())
    return bool(decays) and all(decays)


def _has_rigid_branch(fit: Fit, block: int) -> bool:
    """Whether one root is s = a + ick for all k, like that of a pattern that keeps its shape."""
    longer, shorter = np.roots(_symbol(fit, block, 1)), np.roots(_symbol(fit, block, 2))
    bends = np.abs(shorter[:, None] - longer.real - 2j * longer.imag).min(axis=0)
    return bool(bends.min() < STRAIGHT * bends.max() + 1e-9 * np.abs(longer).max())


def stand_in(fit: Fit, temperature: float) -> str:
    """What a discovered equation may stand in for, as a sentence. It is empty if nothing."""
    problem = fit.problem
    if len(problem.system.orders) == 1 or set(fit.support) <= set(problem.forced):
        return ""
    mixed = any(map(problem.is_mixed, fit.support))
    starts = [blocks[0] for blocks in problem.runs]
    if mixed and any(_has_free_wave(fit, block) for block in starts):
        return FREE_WAVE
    if problem.order == 2 and not any(map(np.ndim, fit.local.operator[0].values())):
        if _lies_on_one_branch(fit, starts):
            return ONE_BRANCH
        if mixed and all(_has_rigid_branch(fit, block) for block in starts):
            return RIGID_BRANCH
    return SERIES if _is_series(fit, temperature) else ""
