"""The weak form of each term, corrected for what noise does to it.

An integrand h is estimated as h(ũ) + h'(ũ)(U - ũ) - ½ h''(ũ) : Cov(ũ). The second part undoes the
smoothing to first order. The third removes the bias that the noise left in ũ causes.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache, cached_property, lru_cache

import numpy as np

from vbpde.numerics.banded import Array, along, slabs
from vbpde.numerics.stencils import derivative_matrix, polynomial_weights
from vbpde.terms.algebra import Expression, Factor, Kind, Term, combine
from vbpde.terms.evaluation import Evaluator
from vbpde.terms.vectors import UNIT_VECTORS
from vbpde.weakform.basis import Basis
from vbpde.weakform.by_parts import expansion, poles, weak_form
from vbpde.weakform.patch import Patch
from vbpde.weakform.resolution import typical_wavenumbers

STENCIL = 11
SLAB_CELLS = 2**16

POLE_NEIGHBOURS = 4  # from which the value at r = 0 is extrapolated

Uses = dict[tuple[int, ...], list[tuple[int, float]]]  # derivative orders → (column, weight)
Frozen = tuple[tuple[Term, float], ...]  # an expression, as a key


@lru_cache(maxsize=16)
def _integrands(expressions: tuple[Frozen, ...], axes: tuple[str, ...]) -> list[tuple[Term, Uses]]:
    """Each distinct integrand with the columns that use it, those that share factors together."""
    found: dict[Term, Uses] = defaultdict(lambda: defaultdict(list))
    for column, expression in enumerate(expressions):
        signed = ((*weak_form(term, axes[1:]), weight) for term, weight in expression)
        forms = [(form, sign * weight) for form, sign, weight in signed]
        for outer in dict.fromkeys(outer for form, _ in forms for outer in form):
            for h, weight in combine((form.get(outer, {}), w) for form, w in forms).items():
                found[h][tuple(outer.count(axis) for axis in axes)].append((column, weight))
    return sorted(found.items(), key=lambda item: item[0].factors[::-1])


class Columns:
    """Evaluates terms against the test functions of one run."""

    def __init__(self, data: Patch, basis: Basis) -> None:
        self.data, self.basis = data, basis
        self._difference = cache(
            lambda axis, order: derivative_matrix(data.axes[axis].centres, order, STENCIL)
        )
        self._modes = cache(
            lambda axis, order: self._differentiate(data.axes[axis].modes, axis, order, 0)
        )

    @cached_property
    def length(self) -> float:
        """The fields' typical length, by which a vector's curl is multiplied.

        The rows of a momentum equation then have the unit and about the size of u_t, as those of
        any other equation do. It enters as the value of the unit vectors.
        """
        waves = [typical_wavenumbers(self.data, i)[1:] for i in range(len(self.data.fields))]
        return 1 / float(np.linalg.norm(waves, axis=1).mean())

    def _differentiate(self, values: Array, axis: int, order: int, position: int) -> Array:
        return self._difference(axis, order).apply(values, position) if order else values

    def derivative(self, fields: Array, factor: Factor, rows: slice) -> Array:
        """A derivative of one of `fields`, or a coordinate, on the frames `rows`."""
        if factor.kind == Kind.COORDINATE:
            if factor.name in UNIT_VECTORS:
                return np.array(self.length)
            if factor.name not in self.basis.axes:
                return np.array((self.data.numbers or {})[factor.name])
            axis = self.data.axis_names.index(factor.name)
            centres = self.data.axes[axis].centres
            return along(centres if axis else centres[rows], axis, len(self.data.axes))
        values = fields[self.data.fields.index(factor.name)]
        in_time, *in_space = self.basis.orders(factor.axes)
        values = (
            self._difference(0, in_time).rows(rows).apply(values, 0) if in_time else values[rows]
        )
        for axis, order in enumerate(in_space, start=1):
            values = self._differentiate(values, axis, order, axis)
        return values

    def across_poles(self, values: Array, terms: Iterable[Term]) -> Array:
        """With the values where the terms divide by zero extrapolated from the nearest cells."""
        divisors = {name for term in terms for name in poles(term)}
        for position, axis in enumerate(self.data.axes[1:], start=1):
            if axis.name in divisors:
                zero, *near = np.argsort(np.abs(axis.centres))[: 1 + POLE_NEIGHBOURS]
                if abs(axis.centres[zero]) < 1e-9 * np.ptp(axis.centres):
                    nodes = axis.centres[None, near]
                    weights = polynomial_weights(nodes, np.zeros((1, 1)), len(near) - 1)[0, 0]
                    lines = np.moveaxis(values := values.copy(), position, -1)
                    lines[..., zero] = lines[..., near] @ weights
        return values

    def _covariance(self, a: Factor, b: Factor, rows: slice) -> Array:
        """Cov(∂^a ũ, ∂^b ũ) in each cell: a product of one factor per axis."""
        index = self.data.fields.index(a.name)
        profile = self.data.profile[index]
        covariance = self.data.density[index] * (profile[rows] if len(profile) > 1 else profile)
        for axis, (m, n) in enumerate(zip(self.basis.orders(a.axes), self.basis.orders(b.axes))):
            part = slice(None) if axis else rows
            leverage = np.einsum("ip,ip->i", self._modes(axis, m)[part], self._modes(axis, n)[part])
            covariance = covariance * along(leverage, axis, len(self.data.axes))
        return covariance

    @np.errstate(divide="ignore", invalid="ignore")
    def _integrate(self, expressions: Sequence[Expression], change: Array, whole: bool) -> Array:
        """The part that is linear in `change`, and if `whole` also the value at ũ and its bias."""
        basis, frames = self.basis, self.data.shape[0]
        frozen = tuple(tuple(expression.items()) for expression in expressions)
        in_space: dict[tuple[int, int], Array] = defaultdict(
            lambda: np.zeros((frames, *basis.shape[1:]))
        )
        for rows in slabs(self.data.shape, SLAB_CELLS):
            smooth = Evaluator(lambda f, rows=rows: self.derivative(self.data.smooth, f, rows))  # type: ignore[misc]
            changed = cache(lambda f, rows=rows: self.derivative(change, f, rows))
            covariance = cache(lambda a, b, rows=rows: self._covariance(a, b, rows))
            for h, uses in _integrands(frozen, tuple(basis.axes)):
                slopes, curvatures = expansion(h)
                values = np.zeros((rows.stop - rows.start, *self.data.shape[1:]))
                for a, slope in slopes:
                    values += smooth.expression(slope) * changed(a)
                if whole:
                    values += smooth.term(h)
                    for a, b, curvature in curvatures:
                        values -= smooth.expression(curvature) * covariance(a, b)
                values = self.across_poles(values, [h])
                for (in_time, *orders), columns in uses.items():
                    projected = values
                    for axis, order in enumerate(orders, start=1):
                        projected = basis.operator(axis, order).apply(projected, axis)
                    for column, weight in columns:
                        in_space[column, in_time][rows] += weight * projected
        matrix = np.zeros((len(basis), len(expressions)))
        for (column, in_time), values in in_space.items():
            matrix[:, column] += basis.to_rows(basis.operator(0, in_time).apply(values, 0))
        return matrix

    def matrix(self, expressions: Sequence[Expression]) -> Array:
        """The dictionary: (test function, expression)."""
        return self._integrate(expressions, self.data.observed - self.data.smooth, whole=True)

    def response(self, expressions: Sequence[Expression], noise: Array) -> Array:
        """How `noise` in the fields changes each column, to first order."""
        return self._integrate(expressions, noise, whole=False)
