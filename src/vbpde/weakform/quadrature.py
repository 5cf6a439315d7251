"""Test functions along one axis, as quadrature weights on its cells."""

from functools import lru_cache

import numpy as np

from vbpde.numerics.banded import Array
from vbpde.numerics.splines import clamped, local_splines
from vbpde.numerics.stencils import derivative_matrix, polynomial_weights, window_starts

EXTRA_DEGREE = 2  # above the highest derivative, so that what multiplies the data is still smooth
INTERPOLATION_POINTS = 10
GAUSS_NODES, GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(6)


def function_count(intervals: int, order: int) -> int:
    """How many B-splines are left once those that feel the boundary are dropped."""
    return intervals + EXTRA_DEGREE - order


def weak_derivatives(centres: Array, intervals: int, order: int) -> list[Array]:
    """X_0..X_order, where (X_d f)_m = ∫ ψ_m ∂^d f = (-1)^d ∫ f ∂^d ψ_m.

    The ψ_m are B-splines that vanish at both ends with their first `order` - 1 derivatives, so no
    boundary term arises, whatever the boundary. f is the local interpolating polynomial of the
    samples, which makes the weights exact on polynomials, on coarse and on uneven grids.
    """
    return _weak_derivatives(centres.tobytes(), intervals, order)


def whole_derivatives(centres: Array, intervals: int, order: int) -> list[Array]:
    """As `weak_derivatives`, with B-splines that reach the ends, for an interpolant's own cells.

    An interpolant can be differentiated, and no sample is then lost to the boundary.
    """
    (plain,) = weak_derivatives(centres, intervals, 0)
    return [plain] + [
        derivative_matrix(centres, d, max(d + 3, 7)).apply_transposed(plain, 1)
        for d in range(1, order + 1)
    ]


@lru_cache(maxsize=8)
def _weak_derivatives(packed: bytes, intervals: int, order: int) -> list[Array]:
    centres = np.frombuffer(packed)
    size, degree = len(centres), order + EXTRA_DEGREE
    breaks = np.interp(np.linspace(0, size - 1, intervals + 1), np.arange(size), centres)
    knots, edges = clamped(breaks, degree), np.union1d(breaks, centres)
    edges = edges[np.r_[True, np.diff(edges) > 1e-9 * np.diff(centres).min()]]
    middles, radii = (edges[1:] + edges[:-1]) / 2, np.diff(edges)[:, None] / 2
    points = middles[:, None] + radii * GAUSS_NODES

    width = min(INTERPOLATION_POINTS, size - size % 2)
    cells = window_starts(np.searchsorted(centres, middles) - 1, width, size)[:, None] + np.arange(
        width
    )
    weights = (
        polynomial_weights(centres[cells], points, width - 1) * (radii * GAUSS_WEIGHTS)[..., None]
    )
    spans, splines = local_splines(knots, degree, points.ravel())
    spans = spans[:: len(GAUSS_NODES)]

    matrices = []
    for d in range(order + 1):
        k, count = degree - d, len(knots) - 1 - degree + d
        local = splines[k].reshape(k + 1, *points.shape).transpose(1, 0, 2) @ weights
        places = (spans[:, None] + np.arange(-k, 1))[:, :, None] * size + cells[:, None, :]
        integrals: Array = np.bincount(places.ravel(), local.ravel(), count * size).reshape(
            count, size
        )
        for j in range(k + 1, degree + 1):  # -B'_{i,j} = j (B_{i+1,j-1}/Δ_{i+1} - B_{i,j-1}/Δ_i)
            reach = knots[j:] - knots[:-j]
            integrals = j * np.diff(integrals / np.where(reach > 0, reach, np.inf)[:, None], axis=0)
        matrices.append(integrals[order : len(integrals) - order])
    return matrices
