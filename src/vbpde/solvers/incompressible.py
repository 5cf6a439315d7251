"""What the pressure does to a velocity in a plane: it keeps the part that is free of divergence.

That part is the least-squares fit by (ψ_y, -ψ_x), where the stream function ψ is a sum of products
of one function along each axis. So its vorticity is the velocity's own, and the choice of
functions sets the boundary condition.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import eigh

from vbpde.numerics.banded import Array
from vbpde.numerics.splines import following_knots

DEGREE = 5
POINTS_PER_FUNCTION = 1.5  # which drops the shortest third of the waves, where products alias
CONSTANT = 1e-10  # a function's squared slope, over the greatest, below which it is a constant


class Functions(NamedTuple):
    """Along one axis, as (point, function). Both the values and the slopes are orthogonal."""

    values: Array
    slopes: Array

    @classmethod
    def orthogonal(cls, values: Array, slopes: Array) -> "Functions":
        mixing = eigh(slopes.T @ slopes, values.T @ values)[1]
        return cls(values @ mixing, slopes @ mixing)


def splines(points: Array, held: int = 0) -> Functions:
    """Any smooth function, or those that vanish with their slope at `held` points at each end."""
    inner = slice(held - 1, len(points) + 1 - held) if held else slice(None)
    size = round(len(points[inner]) / POINTS_PER_FUNCTION)
    chosen = np.eye(size)[:, 2:-2] if held else np.eye(size)
    offsets = points[inner] - points[0]
    spline = BSpline(following_knots(offsets, size, DEGREE), chosen, DEGREE)
    both = np.zeros((2, len(points), chosen.shape[1]))
    both[:, inner] = spline(offsets), spline(offsets, 1)
    return Functions.orthogonal(*both)


def waves(points: Array) -> Functions:
    """The sines and cosines of a periodic axis."""
    size, period = len(points), len(points) * (points[1] - points[0])
    k = 2 * np.pi / period * np.arange(int(size / POINTS_PER_FUNCTION / 2) + 1)
    cosines, sines = (wave(np.outer(points - points[0], k)) for wave in (np.cos, np.sin))
    return Functions.orthogonal(
        np.c_[cosines, sines[:, 1:]], np.c_[-k * sines, (k * cosines)[:, 1:]]
    )


class Projection:
    """Onto the velocities that are free of divergence, and zero at `held` points by each edge."""

    def __init__(self, grid: Iterable[Array], is_periodic: bool, held: int = 0) -> None:
        self.is_periodic = is_periodic
        self.functions = [
            waves(points) if is_periodic else splines(points, held) for points in grid
        ]
        self.squares = np.add.outer(*(np.sum(own.slopes**2, axis=0) for own in self.functions))
        self.squares[self.squares < CONSTANT * self.squares.max()] = np.inf

    def __call__(self, velocity: Array) -> Array:
        """For (component, ..., x, y). A periodic flow keeps its mean, which no periodic ψ gives."""
        (u, v), (x, y) = velocity, self.functions
        stream = (x.values.T @ u @ y.slopes - x.slopes.T @ v @ y.values) / self.squares
        kept = np.array([x.values @ stream @ y.slopes.T, -x.slopes @ stream @ y.values.T])
        return kept + velocity.mean(axis=(-2, -1), keepdims=True) if self.is_periodic else kept
