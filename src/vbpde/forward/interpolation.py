"""A solution between the solver's times and nodes."""

from collections.abc import Callable

import numpy as np

from vbpde.forward.stepping import compiled
from vbpde.numerics.banded import Array

WIDTH = 6  # times in a stencil, which matches the steppers' order


def continued(inside: Callable[..., Array], at: Array, low: float, high: float) -> Array:
    """A function at points that may lie a little beyond its range, as a misplaced sensor does.

    A distance d beyond an end, it is the parabola through its values 0, d and 2d within. Unlike
    a Taylor series, that does not magnify fine detail. `inside` gets the points and their indices.
    """
    ends = np.clip(at, low, high)
    values, outside = inside(ends, slice(None)), np.flatnonzero(ends != at)
    if outside.size:
        near, far = (np.clip(ends + k * (ends - at), low, high)[outside] for k in (1, 2))
        values[outside] += 2 * values[outside] - 3 * inside(near, outside) + inside(far, outside)
    return values


@compiled
def interpolate(
    values: Array, times: Array, corners: Array, rows: Array, t: Array, place: Array
) -> Array:
    """(sample, lane) from `values` (time, node, lane), at times `t` within the `times`.

    `rows[place[i]]` weighs the nodes for sample i. In time the weights are Lagrange's, on a
    stencil that crosses none of the `corners`, the indices of the times where a signal jumps.
    """
    out, weights = np.zeros((len(t), values.shape[2])), np.empty(WIDTH)
    for i in range(len(t)):
        step = min(np.searchsorted(times, t[i], side="right") - 1, len(times) - 2)
        stretch = np.searchsorted(corners, step, side="right")
        low, high = corners[stretch - 1], corners[stretch]
        width = min(WIDTH, high - low + 1)
        first = min(max(step + 1 - WIDTH // 2, low), high + 1 - width)
        for j in range(width):
            above = below = 1.0
            for other in range(width):
                if other != j:
                    above *= t[i] - times[first + other]
                    below *= times[first + j] - times[first + other]
            weights[j] = above / below
        for node in range(values.shape[1]):
            for j in range(width if rows[place[i], node] else 0):
                weight = weights[j] * rows[place[i], node]
                for lane in range(values.shape[2] if weight else 0):
                    out[i, lane] += weight * values[first + j, node, lane]
    return out
