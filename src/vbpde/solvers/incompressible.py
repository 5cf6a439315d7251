"""What the pressure does to a velocity in a plane: it keeps the part that is free of divergence.

That part is the least-squares fit by (ψ_y, -ψ_x), where the stream function ψ is a sum of products
of one function along each axis. So its vorticity is the velocity's own, and the choice of
functions sets the boundary condition. The normal equations K a = b are diagonal in those products.
A masked region changes them only for the few splines that reach into it, by Woodbury's identity.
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
GUESSED = 1e-3  # the weight of a masked point, which only keeps the fit from swinging there


class Functions(NamedTuple):
    """Along one axis, as (point, function). Mixed, both the values and slopes are orthogonal."""

    values: Array
    slopes: Array
    mixing: Array  # (function, mixture)

    @classmethod
    def of(cls, values: Array, slopes: Array) -> "Functions":
        return cls(values, slopes, eigh(slopes.T @ slopes, values.T @ values)[1])


def _splines(points: Array, held: int) -> Functions:
    """Any smooth function, or those that vanish with their slope at `held` points at each end."""
    inner = slice(held - 1, len(points) + 1 - held) if held else slice(None)
    size = round(len(points[inner]) / POINTS_PER_FUNCTION)
    chosen = np.eye(size)[:, 2:-2] if held else np.eye(size)
    offsets = points[inner] - points[0]
    spline = BSpline(following_knots(offsets, size, DEGREE), chosen, DEGREE)
    both = np.zeros((2, len(points), chosen.shape[1]))
    both[:, inner] = spline(offsets), spline(offsets, 1)
    return Functions.of(*both)


def _waves(points: Array) -> Functions:
    """The sines and cosines of a periodic axis."""
    size, period = len(points), len(points) * (points[1] - points[0])
    k = 2 * np.pi / period * np.arange(int(size / POINTS_PER_FUNCTION / 2) + 1)
    cosines, sines = (wave(np.outer(points - points[0], k)) for wave in (np.cos, np.sin))
    return Functions.of(np.c_[cosines, sines[:, 1:]], np.c_[-k * sines, (k * cosines)[:, 1:]])


class Projection:
    """Onto the velocities that are free of divergence.

    With `held`, they are zero at so many points by each edge, and at the `masked` points. Without,
    they may take any value there, and what is given at the masked points hardly counts.
    """

    def __init__(
        self, grid: Iterable[Array], is_periodic: bool, held: int = 0, masked: Array | None = None
    ) -> None:
        self.is_periodic, self.weights, self.near = is_periodic, np.ones(()), np.zeros(0, bool)
        self.x, self.y = (_waves(own) if is_periodic else _splines(own, held) for own in grid)
        squares = (np.sum((own.slopes @ own.mixing) ** 2, axis=0) for own in (self.x, self.y))
        self.squares = np.add.outer(*squares)
        self.squares[self.squares < CONSTANT * self.squares.max()] = np.inf
        if masked is not None:
            self.near = np.abs(self.x.values.T) @ masked @ np.abs(self.y.values) > 0
            self.weights = np.where(masked, GUESSED, 1.0)
            self.correction = self._correction(masked, bool(held))

    def _correction(self, masked: Array, is_held: bool) -> Array:
        """From the splines' coefficients near the mask to what must be added to their part of b.

        With G for that block of K⁻¹, it is -G⁻¹ if they must vanish. Otherwise K loses the
        masked points' share H, and it is (I - HG)⁻¹H.
        """
        (i, j), (m, n), x, y = np.nonzero(self.near), np.nonzero(masked), self.x, self.y
        mixtures = (x.mixing[i, :, None] * y.mixing[j, None, :]).reshape(-1, self.squares.size)
        inverse = mixtures / self.squares.ravel() @ mixtures.T
        if is_held:
            return -np.linalg.inv(inverse)
        u, v = x.values[m][:, i] * y.slopes[n][:, j], x.slopes[m][:, i] * y.values[n][:, j]
        lost = (1 - GUESSED) * (u.T @ u + v.T @ v)
        return np.linalg.solve(np.eye(len(i)) - lost @ inverse, lost)

    def _solve(self, right: Array) -> Array:
        """K⁻¹b."""
        along_x, along_y = self.x.mixing, self.y.mixing
        return along_x @ (along_x.T @ right @ along_y / self.squares) @ along_y.T

    def __call__(self, velocity: Array) -> Array:
        """For (component, ..., x, y). A periodic flow keeps its mean, which no periodic ψ gives."""
        (u, v), x, y = velocity * self.weights, self.x, self.y
        right = x.values.T @ u @ y.slopes - x.slopes.T @ v @ y.values
        if self.near.any():
            right[..., self.near] += self._solve(right)[..., self.near] @ self.correction.T
        stream = self._solve(right)
        kept = np.array([x.values @ stream @ y.slopes.T, -x.slopes @ stream @ y.values.T])
        return kept + velocity.mean(axis=(-2, -1), keepdims=True) if self.is_periodic else kept
