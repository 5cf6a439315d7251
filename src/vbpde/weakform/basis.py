"""Tensor-product test functions, and the order of the rows that they give."""

import weakref
from collections.abc import Callable, Mapping, Sequence
from functools import cache, reduce
from typing import Any

import numpy as np

from vbpde.numerics.banded import Array, Banded, cheapest_order, extents
from vbpde.numerics.contraction import contract
from vbpde.terms.algebra import Term, unknowns
from vbpde.terms.vectors import curl_step
from vbpde.weakform.patch import Patch
from vbpde.weakform.quadrature import weak_derivatives, whole_derivatives
from vbpde.weakform.resolution import clear_of_holes

Orders = tuple[int, ...]
# {(field, α): g} stands for the map L e = Σ ∫ψ ∂^α(g e) from errors e on the cells to the rows.
Gains = Mapping[tuple[int, Orders], Any]
Matrices = Callable[[int, int, int], Banded]  # by field, axis and order of derivative


def highest_orders(terms: Sequence[Term], axes: Sequence[str]) -> list[int]:
    """The highest derivative that the terms take along each axis, with that of a vector's curl."""
    taken = [
        inner + curl_step(term, axes[1:])[0]
        for term in terms
        for inner in ("", *(v.axes for v in unknowns(term)))
    ]
    return [max(own.count(axis) for own in taken) for axis in axes]


def overlaps(matrix: Array) -> Array:
    """Which pairs of rows have a column in common."""
    first, stop = extents(matrix)
    return (first[:, None] < stop) & (first < stop[:, None])


class Basis:
    """The test functions of one run.

    Rows skip the functions that touch a hole. The axis whose functions overlap least runs slowest,
    which makes the band of the residual's covariance narrowest.
    """

    def __init__(self, data: Patch, intervals: Sequence[int], orders: Sequence[int]) -> None:
        self.axes = data.axis_names
        self.weights = [
            (whole_derivatives if axis.sparse else weak_derivatives)(axis.centres, *pair)
            for axis, pair in zip(data.axes, zip(intervals, orders))
        ]
        kept = clear_of_holes(data, intervals, orders)
        self.shape = kept.shape
        slowest = np.argsort(
            [overlaps(weights[0]).mean() for weights in self.weights], kind="stable"
        )
        places = np.arange(kept.size).reshape(kept.shape).transpose(slowest).ravel()
        self.places = places[kept.ravel()[places]]
        self._kept: dict[tuple[int, int, int], Banded] = {}
        self.operator = cache(lambda axis, order: Banded.from_dense(self.weights[axis][order]))

    def __len__(self) -> int:
        return len(self.places)

    def orders(self, axes: str) -> tuple[int, ...]:
        return tuple(axes.count(axis) for axis in self.axes)

    def to_rows(self, tensor: Array) -> Array:
        return tensor.ravel()[self.places]

    def to_tensor(self, rows: Array) -> Array:
        tensor = np.zeros(self.shape)
        tensor.ravel()[self.places] = rows
        return tensor

    def _plain(self, field: int, axis: int, order: int) -> Banded:
        return self.operator(axis, order)

    def apply(self, gains: Gains, errors: Array, matrices: Matrices | None = None) -> Array:
        """L e, for errors (field, *cells). `matrices` take the place of the test functions' own."""
        total = np.zeros(self.shape)
        for (field, orders), g in gains.items():
            values, factor = (g * errors[field], 1.0) if np.ndim(g) else (errors[field], g)
            for axis, order in enumerate(orders):
                values = (matrices or self._plain)(field, axis, order).apply(values, axis)
            total += factor * values
        return self.to_rows(total)

    def apply_transposed(
        self, each: Sequence[Gains], rows: Array, fields: int, matrices: Matrices | None = None
    ) -> Array:
        """Lᵀλ for `each` L, as (L, field, *cells)."""
        errors = np.zeros((len(each), fields, *(weights[0].shape[1] for weights in self.weights)))
        for field, orders in dict.fromkeys(key for gains in each for key in gains):
            values = self.to_tensor(rows)
            for axis, order in reversed(list(enumerate(orders))):
                matrix = (matrices or self._plain)(field, axis, order)
                values = matrix.apply_transposed(values, axis)
            for total, gains in zip(errors, each):
                if (field, orders) in gains:
                    total[field] += gains[field, orders] * values
        return errors

    def _pairs(self, axis: int, order: int, modes: Array) -> Banded:
        """Row (m, k) holds X_d[m] × mode k on each cell. It is kept as long as `modes` is."""
        if (key := (axis, order, id(modes))) not in self._kept:
            self._kept[key] = self.operator(axis, order).times_each(modes)
            weakref.finalize(modes, self._kept.pop, key)
        return self._kept[key]

    def apply_to_modes(self, gains: Mapping[Orders, Any], factors: Sequence[Array]) -> Array:
        """L (⊗ factors) for one field, as (row, mode). Each factor is (cell, mode)."""
        if len(factors) == 1:  # no other axis shares the cost of forming pairs
            columns = (
                self.operator(0, order).apply(np.reshape(g, (-1, 1)) * factors[0], 0)
                for (order,), g in gains.items()
            )
            return reduce(np.add, columns)[self.places]
        sizes = [(rows, factor.shape[1]) for rows, factor in zip(self.shape, factors)]
        axes = cheapest_order([(m * k, len(f)) for (m, k), f in zip(sizes, factors)])
        arrays = {d: np.reshape(g, np.shape(g) or [1] * len(factors)) for d, g in gains.items()}
        product = contract(
            arrays, arrays.__getitem__, lambda axis, d: self._pairs(axis, d, factors[axis]), axes
        )
        product = product.reshape(np.ravel(sizes))
        product = product.transpose(*range(0, product.ndim, 2), *range(1, product.ndim, 2))
        return product[np.unravel_index(self.places, self.shape)].reshape(len(self), -1)
