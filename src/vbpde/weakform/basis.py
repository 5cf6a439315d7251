"""Tensor-product test functions, and the order of the rows that they give."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from vbpde.core.banded import Array, Banded, extents
from vbpde.core.smoothed import Smoothed
from vbpde.core.terms import Term, unknowns
from vbpde.weakform.quadrature import weak_derivatives
from vbpde.weakform.resolution import clear_of_holes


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

    def __init__(self, data: Smoothed, intervals: Sequence[int], orders: Sequence[int]) -> None:
        self.axes = data.axis_names
        self.weights = [
            weak_derivatives(axis.centres, *pair)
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
