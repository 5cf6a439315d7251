"""What a linear law with constant coefficients does to a plane wave exp(i k·x).

The amplitudes z of its states obey z_t = A(k) z, so z(t) = exp(A t) z(0) exactly. Stacks of small
matrices have their rows and columns as the first two axes.

Any other law is stood for by its mean linear part, whose coefficients are its slopes by the fields,
averaged over typical values.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import accumulate

import numpy as np

from vbpde.forward.system import System, state_of
from vbpde.laws.formulas import Formula, evaluate, find, partial
from vbpde.numerics.banded import Array

Values = Mapping[Formula, Array]  # each unknown, over the lanes
SMALL, TERMS = 0.25, 9  # a matrix of this norm needs so many terms of its exponential's series
MOST_SQUARINGS = 60
DIGITS = 10  # to which two steps agree if they are one

slope_of = lru_cache(maxsize=1024)(partial)


def product(a: Array, b: Array) -> Array:
    return sum((a[:, k, None] * b[k] for k in range(1, len(b))), a[:, 0, None] * b[0])


def exponential(matrices: Array) -> Array:
    """By scaling and squaring exp(A) - 1, which keeps small matrices in the stack precise."""
    if len(matrices) == 1:
        return np.exp(matrices)
    norm = np.nan_to_num(np.abs(matrices).sum(axis=1).max())
    squarings = math.ceil(min(math.log2(max(norm, SMALL)) - math.log2(SMALL), MOST_SQUARINGS))
    scaled = matrices / 2.0**squarings
    change = scaled / TERMS
    for order in range(TERMS - 1, 0, -1):
        change = (scaled + product(scaled, change)) / order
    for _ in range(squarings):
        change = 2 * change + product(change, change)
    return change + np.eye(len(matrices)).reshape(*matrices.shape[:2], *[1] * (matrices.ndim - 2))


def _over_lags(matrices: Array, lags: Array) -> Array:
    """exp(matrices × lag), with the lags as the third axis. Equal steps share one exponential."""
    distinct, places = np.unique(lags, return_inverse=True)
    steps = np.diff(distinct, prepend=0)
    shares = (steps / (np.abs(steps).max() or 1)).round(DIGITS)
    _, first, kinds = np.unique(shares, return_index=True, return_inverse=True)
    each = exponential(matrices[:, :, None] * steps[first].reshape(-1, *[1] * (matrices.ndim - 2)))
    running = list[Array](accumulate((each[:, :, k] for k in kinds), product))
    return np.stack(running, axis=2)[:, :, places]


@dataclass(frozen=True)
class Dispersion:
    """Each state is counted from its centre, in units of its size.

    `typical` holds values of the fields, inputs and axes, by name. A linear law needs none.
    """

    system: System
    centres: Array
    sizes: Array
    typical: Mapping[str, Sequence[float]] = field(default_factory=dict)

    def centre(self, leaf: Formula) -> float:
        """Of a state, or of one of its derivatives in space."""
        states = self.system.states
        return self.centres[states.index(leaf)] if leaf in states else 0.0

    def mean(self, formula: Formula, values: Values) -> Array:
        """(lane): over the typical values, with the fields' derivatives at zero."""
        known = dict(values)
        for leaf in (*find("field", formula), *find("symbol", formula)):
            if leaf not in known:
                known[leaf] = np.reshape(self.typical.get(str(leaf), self.centre(leaf)), (-1, 1))
        table = np.atleast_2d(evaluate(formula, known))
        return table[0] if len(table) == 1 else np.nan_to_num(table, posinf=0, neginf=0).mean(0)

    def mean_slopes(self, formula: Formula, values: Values) -> dict[Formula, Array]:
        """By each state or derivative of one that the formula holds."""
        leaves = filter(self.system.is_state, find("field", formula))
        return {leaf: self.mean(slope_of(formula, leaf), values) for leaf in leaves}

    def level(self, formula: Formula, values: Values) -> Array:
        """(lane): the mean linear part of a formula, where every state is at its centre."""
        level = self.mean(formula, values)
        for leaf, slope in self.mean_slopes(formula, values).items():
            level = level - slope * (self.mean(leaf, {}) - self.centre(leaf))
        return level

    def shown(self, leaf: Formula, waves: Array) -> tuple[int, Array]:
        """The number of a leaf's state, and the leaf's amplitude for a unit wave in that state."""
        row = self.system.states.index(state_of(leaf))
        orders = [[leaf.axes.count(axis)] for axis in self.system.space]
        return row, self.sizes[row] * np.prod((1j * waves) ** orders, axis=0)

    def slopes(self, formulas: Sequence[Formula], values: Values, waves: Array) -> Array:
        """(formula, state, wave, lane): each formula's amplitude, for a wave in each state."""
        lanes = max((np.size(own) for own in values.values()), default=1)
        table = np.zeros((len(formulas), len(self.sizes), waves.shape[1], lanes), complex)
        for row, formula in zip(table, formulas):
            for leaf, slope in self.mean_slopes(formula, values).items():
                state, factors = self.shown(leaf, waves)
                row[state] += factors[:, None] * slope
        return table

    def rates(self, values: Values, waves: Array) -> Array:
        """A (state, state, wave, lane), for the wavenumbers `waves` (axis, wave)."""
        slopes = self.slopes(list(self.system.rates.values()), values, waves)
        return slopes / self.sizes[:, None, None, None]

    def responses(
        self, formulas: Sequence[Formula], values: Values, waves: Array, lags: Array
    ) -> Array:
        """(formula, state, lag, wave, lane): the amplitude after each lag, for a start of 1."""
        shown = self.slopes(formulas, values, waves)[:, :, None]
        return product(shown, _over_lags(self.rates(values, waves), lags))

    def uniform(self, formula: Formula, values: Values, lags: Array) -> Array:
        """(lag, lane): the formula after each lag, if every state starts at its centre."""
        still = np.zeros((len(self.system.space), 1))
        rates = self.rates(values, still)[:, :, 0].real
        bordered = np.pad(rates, ((0, 1), (0, 1), (0, 0)))  # a last state stays at 1
        for row, rate, size in zip(bordered, self.system.rates.values(), self.sizes):
            row[-1] = self.level(rate, values) / size
        moved = _over_lags(bordered, lags)[:-1, -1]
        shown = self.slopes([formula], values, still)[0].real
        return self.level(formula, values) + (shown * moved).sum(axis=0)
