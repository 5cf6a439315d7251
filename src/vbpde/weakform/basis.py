"""Tensor-product test functions, and the order of the rows that they give."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from vbpde.core.banded import Array, Banded, apply_dense, extents
from vbpde.weakform.patch import Patch
from vbpde.core.terms import Term, unknowns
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

    def apply_to_modes(self, gains: Mapping[Orders, Any], factors: Sequence[Array]) -> Array:
        """L (⊗ factors) for one field, as (row, mode). Each factor is (cell, mode)."""

        def pairs(axis: int, order: int, constant: bool) -> Array:
            weights, modes = self.weights[axis][order], factors[axis]
            if constant:
                return (weights @ modes).reshape(-1, 1)
            return (weights[:, None] * modes.T).reshape(-1, len(modes))

        widths = [rows * factor.shape[1] for rows, factor in zip(self.shape, factors)]
        *early, last = order = np.argsort(widths, kind="stable").tolist()
        waiting = defaultdict(list)
        for orders, g in gains.items():
            values = np.reshape(g, np.shape(g) or [1] * len(factors))
            for axis in early:
                matrix = pairs(axis, orders[axis], values.shape[axis] == 1)
                values = apply_dense(matrix, values, axis)
            waiting[orders[last], values.shape[last] == 1].append(values.transpose(order))
        left = np.concatenate([sum(parts[1:], parts[0]) for parts in waiting.values()], axis=-1)
        right = np.hstack([pairs(last, *key) for key in waiting])
        sizes = [n for axis in order for n in (self.shape[axis], factors[axis].shape[1])]
        product = (left.reshape(-1, right.shape[1]) @ right.T).reshape(sizes)
        back = 2 * np.argsort(order)
        product = product.transpose(*back, *(back + 1))
        return product[np.unravel_index(self.places, self.shape)].reshape(len(self), -1)
