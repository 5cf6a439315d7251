"""Products of Legendre polynomials on an interval or a rectangle."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
from numpy.polynomial import legendre

from vbpde.numerics.banded import Array


@dataclass(frozen=True)
class Polynomials:
    """`count` along each of the `axes`, between its `ends`. Each has a mean square of 1."""

    axes: str
    ends: Sequence[Sequence[float]]
    count: int

    @property
    def degrees(self) -> Array:
        """(axis, polynomial)."""
        return np.indices([self.count] * len(self.axes)).reshape(len(self.axes), -1)

    def along(self, axis: int, places: Array, order: int = 0) -> Array:
        """(place, degree): the derivatives of that order of one axis' factors."""
        low, high = self.ends[axis]
        series = np.diag(np.sqrt(2 * np.arange(self.count) + 1))
        series = legendre.legder(series, order, 2 / (high - low))
        return (
            legendre.legvander((2 * places - low - high) / (high - low), len(series) - 1) @ series
        )

    def nodes(self, counts: Sequence[int]) -> "Points":
        """So many Gauss points along each axis."""
        lines = [
            low + (high - low) * (legendre.leggauss(count)[0] + 1) / 2
            for (low, high), count in zip(self.ends, counts)
        ]
        return Points(self, np.reshape(np.meshgrid(*lines, indexing="ij"), (len(lines), -1)))


@dataclass(frozen=True, eq=False)
class Points:
    """`places` (axis, point). A point with `spreads` is a mean over places of that sd."""

    basis: Polynomials
    places: Array
    spreads: Array | float = 0.0
    _rows: dict[str, Array] = field(default_factory=dict)

    def rows(self, axes: str = "") -> Array:
        """(point, polynomial), differentiated once along each letter of `axes`."""
        if axes not in self._rows:
            sides = self.places - self.spreads, self.places + self.spreads
            factors = [
                np.mean([self.basis.along(k, own[k], axes.count(axis)) for own in sides], axis=0)
                for k, axis in enumerate(self.basis.axes)
            ]
            self._rows[axes] = reduce(
                lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), factors
            )
        return self._rows[axes]
