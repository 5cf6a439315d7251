"""A solution between the solver's times and nodes."""

import numpy as np

from vbpde.forward.stepping import compiled
from vbpde.numerics.banded import Array

WIDTH = 6  # times in a stencil, which matches the steppers' order
INSET = 1e-3  # of a step: the baseline for the slope with which a solution goes on past its ends


@compiled
def interpolate(
    values: Array, times: Array, corners: Array, rows: Array, t: Array, place: Array
) -> Array:
    """(sample, lane) from `values` (time, node, lane), at the times `t`.

    `rows[place[i]]` weighs the nodes for sample i. In time the weights are Lagrange's, on a
    stencil that crosses none of the `corners`, the indices of the times where a signal jumps.
    """
    out, weights = np.zeros((len(t), values.shape[2])), np.empty(WIDTH)
    for i in range(len(t)):
        inside = min(max(t[i], times[0]), times[-1])
        step = min(np.searchsorted(times, inside, side="right") - 1, len(times) - 2)
        stretch = np.searchsorted(corners, step, side="right")
        low, high = corners[stretch - 1], corners[stretch]
        width = min(WIDTH, high - low + 1)
        first = min(max(step + 1 - WIDTH // 2, low), high + 1 - width)
        inset = inside - np.sign(t[i] - inside) * INSET * (times[step + 1] - times[step])
        for j in range(width):
            here = nearby = below = 1.0
            for other in range(width):
                if other != j:
                    here *= inside - times[first + other]
                    nearby *= inset - times[first + other]
                    below *= times[first + j] - times[first + other]
            weights[j] = here / below
            if inset != inside:
                weights[j] += (here - nearby) / below * (t[i] - inside) / (inside - inset)
        for node in range(values.shape[1]):
            for j in range(width if rows[place[i], node] else 0):
                weight = weights[j] * rows[place[i], node]
                for lane in range(values.shape[2] if weight else 0):
                    out[i, lane] += weight * values[first + j, node, lane]
    return out
