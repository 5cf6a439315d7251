"""Tensor-product test functions, and the order of the rows that they give."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache, reduce
from typing import Any

import numpy as np

from vbpde.numerics.banded import Array, Banded, apply_dense, extents
from vbpde.terms.algebra import Term, unknowns
from vbpde.weakform.patch import Patch
from vbpde.weakform.quadrature import weak_derivatives, whole_derivatives
from vbpde.weakform.resolution import clear_of_holes

Orders = tuple[int, ...]
# {(field, α): g} stands for the map L e = Σ ∫ψ ∂^α(g e) from errors e on the cells to the rows.
Gains = Mapping[tuple[int, Orders], Any]


def highest_orders(terms: Sequence[Term], axes: Sequence[str]) -> list[int]:
    """The highest derivative that the terms take along each axis."""
    return [max(v.axes.count(axis) for term in terms for v in unknowns(term)) for axis in axes]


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
        self._kept: dict[tuple[int, int, int], tuple[Array, Array]] = {}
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

    def apply(self, gains: Gains, errors: Array) -> Array:
        """L e, for errors (field, *cells)."""
        total = np.zeros(self.shape)
        for (field, orders), g in gains.items():
            values = g * errors[field]
            for axis, order in enumerate(orders):
                values = self.operator(axis, order).apply(values, axis)
            total += values
        return self.to_rows(total)

    def apply_transposed(self, gains: Gains, rows: Array, fields: int) -> Array:
        """Lᵀλ."""
        errors = np.zeros((fields, *(weights[0].shape[1] for weights in self.weights)))
        for (field, orders), g in gains.items():
            values = self.to_tensor(rows)
            for axis, order in reversed(list(enumerate(orders))):
                values = self.operator(axis, order).apply_transposed(values, axis)
            errors[field] += g * values
        return errors

    def _pairs(self, axis: int, order: int, modes: Array, constant: bool) -> Array:
        """Row (m, k) holds X_d[m] × mode k on each cell or, for a `constant`, its sum."""
        weights = self.weights[axis][order]
        if constant:
            return (weights @ modes).reshape(-1, 1)
        if (known := self._kept.get((axis, order, id(modes)))) is None:
            pairs = np.multiply(weights[:, None], modes.T, order="C").reshape(-1, len(modes))
            known = self._kept[axis, order, id(modes)] = (
                modes,
                pairs,
            )  # holding `modes` keeps its id
        return known[1]

    def apply_to_modes(self, gains: Mapping[Orders, Any], factors: Sequence[Array]) -> Array:
        """L (⊗ factors) for one field, as (row, mode). Each factor is (cell, mode)."""
        if len(factors) == 1:  # no other axis shares the cost of forming pairs
            columns = (
                self.operator(0, order).apply(np.reshape(g, (-1, 1)) * factors[0], 0)
                for (order,), g in gains.items()
            )
            return reduce(np.add, columns)[self.places]
        widths = [rows * factor.shape[1] for rows, factor in zip(self.shape, factors)]
        *early, last = order = np.argsort(widths, kind="stable").tolist()
        waiting = defaultdict(list)
        for orders, g in gains.items():
            values = np.reshape(g, np.shape(g) or [1] * len(factors))
            for axis in early:
                pairs = self._pairs(axis, orders[axis], factors[axis], values.shape[axis] == 1)
                values = apply_dense(pairs, values, axis)
            values = values.transpose(order).reshape(-1, values.shape[last])
            waiting[orders[last], values.shape[1] == 1].append(values)
        halves = [
            (sum(parts[1:], parts[0]), self._pairs(last, d, factors[last], constant))
            for (d, constant), parts in waiting.items()
        ]
        if thin := [half for half in halves if half[0].shape[1] == 1]:
            halves = [half for half in halves if half[0].shape[1] > 1]
            halves.append((np.hstack([h[0] for h in thin]), np.hstack([h[1] for h in thin])))
        product = halves[0][0] @ halves[0][1].T
        for left, right in halves[1:]:
            product += left @ right.T
        sizes = [n for axis in order for n in (self.shape[axis], factors[axis].shape[1])]
        back = 2 * np.argsort(order)
        product = product.reshape(sizes).transpose(*back, *(back + 1))
        return product[np.unravel_index(self.places, self.shape)].reshape(len(self), -1)
