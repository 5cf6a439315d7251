"""What an equation does to plane waves, with its coefficients frozen at their means.

Its symbol P(s, k) is a polynomial, which is zero if exp(st + ik·x) is a solution.
"""

from collections.abc import Iterator

import numpy as np

from vbpde.hypotheses.problem import Problem
from vbpde.numerics.banded import Array
from vbpde.weakform.basis import Gains
from vbpde.weakform.resolution import typical_wavenumbers
from vbpde.weakform.system import Operator

SHORT_WAVES = (1e2, 1e3)  # wavenumbers, over the field's own
ONE_SIGNED = 0.5  # a coefficient counts if its mean is this share of its mean size
ROUNDING = 1e-9  # of a root's size
STRAIGHT = 0.1  # a root's departure from a straight line in k, over the other root's


def _runs(problem: Problem, operator: Operator) -> Iterator[tuple[Gains, int, Array]]:
    """For each run: the equation's gains, the place of its field, and its typical wave vector."""
    for first, *_ in problem.runs:
        data = problem.system.blocks[first].data
        own = data.fields.index(problem.lhs.name)
        yield operator[first], own, typical_wavenumbers(data, own)[1:]


def _symbol(gains: Gains, own: int, wave: Array) -> Array:
    """The coefficients of the powers of s, the highest first."""
    symbol = np.zeros(1 + max(orders[0] for index, orders in gains if index == own), complex)
    for (index, (in_time, *in_space)), g in gains.items():
        if index == own and abs(np.mean(g)) > ONE_SIGNED * np.mean(np.abs(g)):
            symbol[-1 - in_time] += np.mean(g) * np.prod((1j * wave) ** in_space)
    return symbol


def _blows_up(gains: Gains, own: int, wave: Array) -> bool:
    """Whether ever shorter waves grow ever faster, or the highest power of s vanishes for one."""
    long, *short = (_symbol(gains, own, scale * wave) for scale in (0, *SHORT_WAVES))
    slow, fast = ((r.real - ROUNDING * np.abs(r)).max(initial=0) for r in map(np.roots, short))
    return bool(fast > 2 * slow or long[0].real * short[-1][0].real < 0)


def is_ill_posed(problem: Problem, operator: Operator) -> bool:
    """Whether short waves blow up in some run, along an axis where no other field could stop it."""
    for gains, own, wave in _runs(problem, operator):
        for axis, along in enumerate(np.diag(wave), start=1):
            highest = max(orders[axis] for _, orders in gains)
            is_alone = all(index == own for index, orders in gains if orders[axis] == highest)
            if is_alone and _blows_up(gains, own, along):
                return True
    return False


def has_rigid_branch(problem: Problem, operator: Operator) -> bool:
    """Whether in every run one root is s = a + ick, like that of a pattern that keeps its shape."""
    for gains, own, wave in _runs(problem, operator):
        longer, shorter = (np.roots(_symbol(gains, own, scale * wave)) for scale in (1, 2))
        bends = np.abs(shorter[:, None] - longer.real - 2j * longer.imag).min(axis=0)
        if bends.min() > STRAIGHT * bends.max() + ROUNDING * np.abs(longer).max():
            return False
    return True
