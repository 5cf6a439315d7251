"""Spectral collocation along the space axis: a field is held as its values at a few nodes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import roots_jacobi

from vbpde.forward.interpolation import continued
from vbpde.numerics.banded import Array

OVERSAMPLING = 6  # points for each node, in projecting a start that may have corners


@lru_cache(64)
def _reference_nodes(count: int, depth: int) -> Array:
    """On [-1, 1]. The `depth` outermost on each side carry the edge's conditions.

    The others are Gauss-Jacobi points, at which collocation is as stable as Galerkin's method.
    """
    inner = roots_jacobi(count - 2 * depth, depth, depth)[0]
    outer = np.linspace(-1, inner[0], depth + 1)[:-1]
    return np.concatenate([outer, inner, -outer[::-1]])


@dataclass(frozen=True)
class Mesh:
    """Polynomials in a coordinate that is stretched far from the samples, or else Fourier modes.

    The coordinate is asinh((x - centre) / width), so nodes thin out beyond `width` of `centre`.
    """

    low: float
    high: float
    count: int  # 1 for a time series
    depth: int = 1
    centre: float = 0.0
    width: float = 1.0
    is_periodic: bool = False

    def _stretched(self, x: Array) -> Array:
        return np.arcsinh((x - self.centre) / self.width)

    @cached_property
    def _ends(self) -> Array:
        return self._stretched(np.array([self.low, self.high]))

    def _place(self, reference: Array) -> Array:
        if self.is_periodic:
            return self.low + (reference + 1) / 2 * (self.high - self.low)
        stretched = self._ends.mean() + reference * np.ptp(self._ends) / 2
        return np.clip(self.centre + self.width * np.sinh(stretched), self.low, self.high)

    @cached_property
    def nodes(self) -> Array:
        if self.count == 1:
            return np.array([self.low])
        if self.is_periodic:
            return np.linspace(self.low, self.high, self.count, endpoint=False)
        inner = self._place(_reference_nodes(self.count, self.depth))[1:-1]
        return np.r_[self.low, inner, self.high]

    def _modes(self, x: Array, slope: bool = False) -> Array:
        """(x, mode): the basis, or its derivative in x."""
        index = np.arange(self.count)
        if self.is_periodic:
            wavenumbers = 2 * np.pi * ((index + 1) // 2) / (self.high - self.low)
            phases = np.outer(x - self.low, wavenumbers) + (slope - index % 2) * np.pi / 2
            return (
                np.cos(phases + (index == self.count - 1) * (index % 2) * np.pi / 2)
                * wavenumbers**slope
            )
        half = np.ptp(self._ends) / 2
        reference = np.clip((self._stretched(x) - self._ends.mean()) / half, -1, 1)
        modes = np.cos(np.outer(np.arccos(reference), index))
        if not slope:
            return modes
        stretch = half * np.hypot(self.width, x - self.centre)
        return modes[:, :-1] @ chebyshev.chebder(np.eye(self.count)) / stretch[:, None]

    @cached_property
    def _to_modes(self) -> Array:
        return np.linalg.inv(self._modes(self.nodes))

    @cached_property
    def _slope(self) -> Array:
        if self.count == 1:
            return np.zeros((1, 1))
        slope = self._modes(self.nodes, slope=True) @ self._to_modes
        return slope - np.diag(slope.sum(axis=1))  # so that a large mean leaves no rounding

    def slopes(self, highest: int) -> Array:
        """(order, node, node): the matrices that differentiate, from order 0 up."""
        return np.array([np.linalg.matrix_power(self._slope, k) for k in range(highest + 1)])

    def rows(self, x: Array, order: int = 0) -> Array:
        """(x, node): the weights that give the derivative of that order at each x."""
        if self.count == 1:
            return np.full((len(x), 1), float(order == 0))
        if self.is_periodic:
            rows = self._modes(x) @ self._to_modes
        else:
            rows = continued(lambda at, _: self._modes(at), x, self.low, self.high) @ self._to_modes
        for _ in range(order):
            rows = rows @ self._slope
        return rows

    @cached_property
    def _projection(self) -> tuple[Array, Array]:
        reference, weights = roots_jacobi(OVERSAMPLING * self.count, 0, 0)
        points = self._place(reference)
        rows = self.rows(points)
        return points, np.linalg.solve(rows.T * weights @ rows, rows.T * weights)

    def project(self, function: Callable[[Array], Array]) -> Array:
        """The nodal values (node, lane) nearest to a function (x) -> (x, lane), in mean square."""
        points, matrix = (self.nodes, np.ones((1, 1))) if self.count == 1 else self._projection
        values = function(points)
        return matrix @ np.broadcast_to(values, (len(points), np.shape(values)[-1]))
