"""Solve a steady law for polynomials, by collocation and Newton's method.

No boundary condition is needed. The law leaves some combinations of the coefficients free, and
those are the run's own unknowns. Unlike values on the edge, they never meet a resonance.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from vbpde.forward.dispersion import Values
from vbpde.laws.formulas import Formula, evaluate, find, partial, symbol
from vbpde.numerics.banded import Array
from vbpde.numerics.polynomials import Points
from vbpde.observe.steady import Copy

MOST_STEPS, CHORD_STEPS = 20, 2
CONVERGED = 1e-5  # of a field's sd: after so small a step, the next ones reach rounding


@dataclass(frozen=True)
class Fields:
    """The `solved` fields have their coefficients in one vector. The others are their copies."""

    copies: Mapping[str, Copy]
    solved: Sequence[str]

    @property
    def guess(self) -> Array:
        return np.concatenate([self.copies[name].coefficients for name in self.solved])

    def _leaves(self, formula: Formula, points: Points, values: Values, vector: Array) -> dict:
        own = dict(zip(self.solved, np.split(vector, len(self.solved))))
        known = {symbol(a): at[:, None] for a, at in zip(points.basis.axes, points.places)}
        for leaf in find("field", formula):
            copy = self.copies[leaf.label]
            shape = points.rows(leaf.axes) @ own.get(leaf.label, copy.coefficients[:, None])
            known[leaf] = copy.sd * shape + copy.mean * (not leaf.axes)
        return {**values, **known}

    def read(self, formula: Formula, points: Points, values: Values, vector: Array) -> Array:
        """(point, lane), from the `vector` (coefficient, lane)."""
        found = evaluate(formula, self._leaves(formula, points, values, vector))
        return found + np.zeros((points.places.shape[1], vector.shape[1]))

    def slopes(self, formula: Formula, points: Points, values: Values, vector: Array) -> Array:
        """(point, coefficient): the formula's derivatives, in a single lane."""
        known = self._leaves(formula, points, values, vector)
        table = np.zeros((len(self.solved), *points.rows().shape))
        for leaf in (own for own in find("field", formula) if own.label in self.solved):
            slope = evaluate(partial(formula, leaf), known) * self.copies[leaf.label].sd
            table[self.solved.index(leaf.label)] += slope * points.rows(leaf.axes)
        return np.hstack(list(table))


@dataclass(frozen=True)
class Conditions:
    """Each formula is zero at its points."""

    fields: Fields
    parts: Sequence[tuple[Formula, Points]]

    def residuals(self, values: Values, vector: Array) -> Array:
        parts = [self.fields.read(*part, values, vector) for part in self.parts]
        return np.vstack([own + np.zeros(max(p.shape[1] for p in parts)) for own in parts])

    def jacobian(self, values: Values, vector: Array) -> Array:
        return np.vstack([self.fields.slopes(*part, values, vector) for part in self.parts])

    def free_directions(self, values: Values) -> Array:
        """(direction, coefficient): an orthonormal basis of what they leave free, at the guess."""
        jacobian = np.nan_to_num(self.jacobian(values, self.fields.guess[:, None]))
        return np.linalg.qr(jacobian.T, "complete")[0].T[len(jacobian) :]


def _first(values: Values) -> Values:
    return {key: np.ravel(own)[:1] for key, own in values.items()}


@dataclass(frozen=True)
class Steady:
    """One run. Its own unknowns are the solution's components along the `free` directions."""

    run: int
    conditions: Conditions
    free: Array
    samples: Points

    @property
    def size(self) -> int:
        return len(self.free)

    def _gaps(self, values: Values, own: Array, vector: Array) -> Array:
        return np.vstack([self.conditions.residuals(values, vector), self.free @ vector - own])

    def solve(self, values: Values, own: Array, group: int = 0) -> "SteadyField":
        """The lanes lie close to the first, so they share its Jacobian. A failure gives NaN."""
        vector, first, before = self.conditions.fields.guess[:, None], _first(values), None
        for _ in range(MOST_STEPS):
            matrix = np.vstack([self.conditions.jacobian(first, vector), self.free])
            if not np.isfinite(matrix).all():
                break
            if before is None or not np.array_equal(matrix, before):
                sizes = np.linalg.norm(before := matrix, axis=1, keepdims=True)
                factor = lu_factor(matrix / sizes, check_finite=False)
            gaps = self._gaps(first, own[:, :1], vector) / sizes
            vector = vector - (step := lu_solve(factor, gaps, check_finite=False))
            if np.abs(step).max() < CONVERGED:
                vector = vector.repeat(own.shape[1], axis=1)
                for _ in range(CHORD_STEPS):
                    gaps = self._gaps(values, own, vector) / sizes
                    vector -= lu_solve(factor, gaps, check_finite=False)
                return SteadyField(self, values, vector)
        return SteadyField(self, values, np.full((len(vector), own.shape[1]), np.nan))


@dataclass(frozen=True)
class SteadyField:
    steady: Steady
    values: Values
    vector: Array

    def at(self, formula: Formula, points: Points) -> Array:
        return self.steady.conditions.fields.read(formula, points, self.values, self.vector)

    def read(self, formula: Formula, t: Array, x: Array) -> Array:
        """(sample, lane), at the points with the numbers `x`."""
        return self.at(formula, self.steady.samples)[x.astype(int)]
