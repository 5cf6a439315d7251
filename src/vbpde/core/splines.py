"""B-splines by the Cox-de Boor recursion."""

import numpy as np

from vbpde.core.banded import Array, Banded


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
