"""B-splines by the Cox-de Boor recursion."""

import numpy as np

from vbpde.numerics.banded import Array, Banded

INTERPOLATION_DEGREE = 5  # higher ones swing between the outer samples


def clamped(breaks: Array, degree: int) -> Array:
    """The knot vector with `breaks` as its breakpoints and full multiplicity at the ends."""
    return np.concatenate([np.full(degree, breaks[0]), breaks, np.full(degree, breaks[-1])])


def local_splines(knots: Array, degree: int, points: Array) -> tuple[Array, list[Array]]:
    """The B-splines that are nonzero at each point, for every degree k up to `degree`.

    Returns each point's knot span s, and for each k the values (k + 1, point) of B_{s-k}..B_s.
    """
    spans = np.clip(np.searchsorted(knots, points, "right") - 1, degree, len(knots) - degree - 2)
    near = knots[np.arange(1 - degree, degree + 1)[:, None] + spans] - points
    values = [np.ones((1, len(points)))]
    for k in range(1, degree + 1):
        below, above = near[degree - k : degree], near[degree : degree + k]
        share = values[-1] / (above - below)
        current = np.zeros((k + 1, len(points)))
        current[:-1] = above * share
        current[1:] -= below * share
        values.append(current)
    return spans, values


def design_matrix(knots: Array, size: int, points: Array) -> Banded:
    """The `size` B-splines on `knots` at the ascending `points`, as (point, spline)."""
    degree = len(knots) - size - 1
    spans, values = local_splines(knots, degree, points)
    return Banded.from_rows(spans - degree, values[-1].T, size)


def orthonormal_modes(knots: Array, whitener: Array, points: Array) -> Array:
    """B L⁻ᵀ at `points`, given the `whitener` L⁻¹ of the splines' Gram matrix LLᵀ."""
    return design_matrix(knots, len(whitener), points).apply(whitener.T, 0)


def following_knots(grid: Array, size: int, degree: int) -> Array:
    """Knots that follow the samples, by de Boor's averaging: any size up to theirs is sound."""
    inner = (np.arange(1, size - degree) + (degree - 1) / 2) / (size - 1)
    return clamped(np.interp(np.r_[0, inner, 1], np.linspace(0, 1, len(grid)), grid), degree)


def interpolation_weights(sites: Array, points: Array) -> Array:
    """(point, site): the spline through values at the `sites`."""
    knots = following_knots(sites, len(sites), min(INTERPOLATION_DEGREE, len(sites) - 1))
    at_sites, at_points = (design_matrix(knots, len(sites), p).dense() for p in (sites, points))
    return np.linalg.solve(at_sites.T, at_points.T).T


def wave_modes(grid: Array, size: int, counts: Array) -> Array:
    """(point, mode): orthonormal functions from smooth to rough, over `counts` samples a point.

    The first is constant, and mode k has about k half waves. Unlike cosines, they are free to slope
    at the ends. This is the basis of Demmler and Reinsch (1975).
    """
    size = min(size, len(grid))
    splines = design_matrix(following_knots(grid, size, min(3, size - 1)), size, grid).dense()
    inverse = np.linalg.inv(np.linalg.cholesky(splines.T * counts @ splines))
    slopes, bends = (np.diff(inverse.T, order, axis=0) for order in (1, 2))
    directions = np.linalg.eigh(bends.T @ bends + slopes.T @ slopes / size**2)[1]
    return splines @ (inverse.T @ directions)
