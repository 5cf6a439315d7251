"""B-splines by the Cox-de Boor recursion."""

import numpy as np

from vbpde.core.banded import Array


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
