"""Missing samples: filled from the smooth copy, and told apart from holes that cannot be."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from vbpde.data.smoothed import FEW_SAMPLES
from vbpde.numerics.banded import Array
from vbpde.smoothing.cells import HOLE_SAMPLES
from vbpde.smoothing.smoother import SplineBasis, analyse, synthesise

FILL_ITERATIONS = 25
FILL_RIDGE = 1e-3  # holds the inside of a hole near the first guess


def rough_fill(values: Array, missing: Array) -> Array:
    """A copy in which each gap holds the mean of the nearest samples.

    Few sensors or frames are far apart, so they fill each other only as a last resort.
    """
    filled, known, width = np.where(missing, 0.0, values).astype(float), ~missing, 3
    while not known.all():
        box = [width if n > FEW_SAMPLES or width > 4 * max(known.shape) else 1 for n in known.shape]
        weight = ndimage.uniform_filter(known.astype(float), box)
        reached = ~known & (weight > 0.5 / math.prod(box))
        filled[reached] = ndimage.uniform_filter(filled, box)[reached] / weight[reached]
        known, width = known | reached, 2 * width - 1
    return filled


def refine_fill(filled: Array, missing: Array, bases: Sequence[SplineBasis]) -> None:
    """Move the gaps, in place, onto the spline that best fits the real samples.

    With P the projection on splines, this solves (I - P)u = 0 in the gaps by conjugate gradients.
    """

    def roughness(values: Array) -> Array:
        smooth = synthesise(analyse(values, bases), bases, slice(0, len(values)))
        return values[missing] - smooth[missing]

    residual = -roughness(filled)
    direction, size = residual.copy(), float(residual @ residual)
    enough, embedded = 1e-10 * size, np.zeros_like(filled)
    for _ in range(FILL_ITERATIONS):
        if size <= enough:
            break
        embedded[missing] = direction
        image = roughness(embedded) + FILL_RIDGE * direction
        step = size / (direction @ image)
        filled[missing] += step * direction
        residual -= step * image
        size, before = float(residual @ residual), size
        direction = residual + size / before * direction


def clear_part(missing: Array) -> tuple[slice, ...]:
    """The largest band across the data that holds no hole; it may be empty."""
    hole, bands = holes(~missing, [1] * missing.ndim), []
    for axis, size in enumerate(hole.shape):
        crossed = np.flatnonzero(hole.any(axis=tuple(a for a in range(hole.ndim) if a != axis)))
        walls = np.r_[-1, crossed, size]
        widest = int(np.diff(walls).argmax())
        band = slice(walls[widest] + 1, walls[widest + 1])
        bands.append(((band.stop - band.start) / size, (*[slice(None)] * axis, band)))
    return max(bands, key=lambda band: band[0])[1]


def holes(observed: Array, strides: Sequence[float], spans: Sequence[float] = ()) -> Array:
    """The cells in a solid block of gaps, given each cell's share of `observed` samples.

    Along an axis of few samples nothing is smoothed. There, a gap in one line is a hole if the
    splines along the line, each of which `spans` so many cells, cannot bridge it.
    """
    box = [math.ceil(HOLE_SAMPLES / stride) for stride in strides]
    if spans and min(observed.shape) <= FEW_SAMPLES:
        bridged = [max(2 * own, math.ceil(span)) for own, span in zip(box, spans)]
        box = [1 if size <= FEW_SAMPLES else own for size, own in zip(observed.shape, bridged)]
    empty = np.pad(observed == 0, HOLE_SAMPLES, constant_values=True)
    solid = ndimage.grey_opening(empty, size=box, mode="nearest")
    return solid[(slice(HOLE_SAMPLES, -HOLE_SAMPLES),) * observed.ndim]


def variance_inflation(observed: Array, hole: Array, spans: Sequence[float]) -> Array:
    """One over the share of samples observed, within about a spline's span of each cell."""
    box = [2 * math.ceil(span) + 1 for span in spans]
    share = ndimage.uniform_filter(np.where(hole, 1.0, observed), box)
    return 1 / np.maximum(share, 0.02)
