"""What the pressure does to a velocity in a plane: it keeps the part that is free of divergence.

That part is the least-squares fit by (ψ_y, -ψ_x), where the stream function ψ is a sum of products
of one function along each axis. So its vorticity is the velocity's own, and the choice of
functions sets the boundary condition. The normal equations K a = b are diagonal in those products.
A masked region changes them only for the few splines that reach into it, by Woodbury's identity.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import eigh

from vbpde.numerics.banded import Array
from vbpde.numerics.splines import following_knots
from vbpde.numerics.stencils import interpolation_matrix

DEGREE = 5
GAUSS_NODES, GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(DEGREE + 1)
POINTS_PER_FUNCTION = 1.5  # which drops the shortest third of the waves, where products alias
CONSTANT = 1e-10  # a function's squared slope, over the greatest, below which it is a constant
GUESSED = 1e-3  # the weight of a masked point, which only keeps the fit from swinging there


class Functions(NamedTuple):
    """Along one axis. The first two arrays are (value or slope, point, function)."""

    at_points: Array
    tests: Array  # the weights that give the inner products of samples with them
    mixing: Array  # (function, mixture): makes the values orthonormal, and the slopes orthogonal
    squares: Array  # of those slopes

    @classmethod
    def of(cls, at_points: Array, tests: Array, roots: Array) -> "Functions":
        """The functions' inner products with each other are those of the columns of `roots`."""
        squares, mixing = eigh(roots[1].T @ roots[1], roots[0].T @ roots[0])
        return cls(at_points, tests, mixing, squares)


def _splines(points: Array) -> tuple[Array, Callable[[Array], Array]]:
    """The breakpoints of splines over the points, and what gives their values and slopes."""
    size = round(len(points) / POINTS_PER_FUNCTION)
    spline = BSpline(following_knots(points, size, DEGREE), np.eye(size), DEGREE)
    return np.unique(spline.t), lambda at: np.array([spline(at), spline(at, 1)])


def _free(points: Array) -> Functions:
    both = _splines(points)[1](points)
    return Functions.of(both, both, both)


def _held(points: Array, held: int) -> Functions:
    """The splines that vanish with their slope at so many points at each end.

    Their inner products are exact integrals. Sums over the points would let a share of any large
    gradient through, such as that of gravity.
    """
    inner = slice(held - 1, len(points) + 1 - held)
    breaks, evaluate = _splines(points[inner])
    halves = np.diff(breaks)[:, None] / 2
    nodes = (breaks[:-1, None] + halves * (1 + GAUSS_NODES)).ravel()
    weights, at_nodes = (halves * GAUSS_WEIGHTS).reshape(-1, 1), evaluate(nodes)[..., 2:-2]
    at_points, tests = np.zeros((2, 2, len(points), at_nodes.shape[-1]))
    at_points[:, inner] = evaluate(points[inner])[..., 2:-2]
    tests[:, inner] = interpolation_matrix(points[inner], nodes).dense().T @ (weights * at_nodes)
    return Functions.of(at_points, tests, np.sqrt(weights) * at_nodes)


def _waves(points: Array) -> Functions:
    """The sines and cosines of a periodic axis."""
    size, period = len(points), len(points) * (points[1] - points[0])
    k = 2 * np.pi / period * np.arange(int(size / POINTS_PER_FUNCTION / 2) + 1)
    cosines, sines = (wave(np.outer(points, k)) for wave in (np.cos, np.sin))
    both = np.array([np.c_[cosines, sines[:, 1:]], np.c_[-k * sines, (k * cosines)[:, 1:]]])
    return Functions.of(both, both, both)


class Projection:
    """Onto the velocities that are free of divergence.

    With `held`, they are zero at so many points by each edge, and at the `masked` points. Without,
    they may take any value there, and what is given at the masked points hardly counts.
    """

    def __init__(
        self, grid: Iterable[Array], is_periodic: bool, held: int = 0, masked: Array | None = None
    ) -> None:
        self.is_periodic, self.weights, self.near = is_periodic, np.ones(()), np.zeros(0, bool)
        functions = _waves if is_periodic else partial(_held, held=held) if held else _free
        self.x, self.y = (functions(points - points[0]) for points in grid)
        self.squares = np.add.outer(self.x.squares, self.y.squares)
        self.squares[self.squares < CONSTANT * self.squares.max()] = np.inf
        if masked is not None:
            self.near = np.abs(self.x.at_points[0].T) @ masked @ np.abs(self.y.at_points[0]) > 0
            self.weights = np.where(masked, 1.0 if held else GUESSED, 1.0)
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
        u, v = x.at_points[:, m][..., i] * y.at_points[::-1, n][..., j]
        lost = (1 - GUESSED) * (u.T @ u + v.T @ v)
        return np.linalg.solve(np.eye(len(i)) - lost @ inverse, lost)

    def _solve(self, right: Array) -> Array:
        """K⁻¹b."""
        along_x, along_y = self.x.mixing, self.y.mixing
        return along_x @ (along_x.T @ right @ along_y / self.squares) @ along_y.T

    def __call__(self, velocity: Array) -> Array:
        """For (component, ..., x, y). A periodic flow keeps its mean, which no periodic ψ gives."""
        (u, v), (x, x_slope), (y, y_slope) = velocity * self.weights, self.x.tests, self.y.tests
        right = x.T @ u @ y_slope - x_slope.T @ v @ y
        if self.near.any():
            right[..., self.near] += self._solve(right)[..., self.near] @ self.correction.T
        stream, (x, x_slope), (y, y_slope) = self._solve(right), self.x.at_points, self.y.at_points
        kept = np.array([x @ stream @ y_slope.T, -x_slope @ stream @ y.T])
        return kept + velocity.mean(axis=(-2, -1), keepdims=True) if self.is_periodic else kept
