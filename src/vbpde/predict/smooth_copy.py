"""The smooth copy on a solver's grid, without the wild values that it takes where no sample is.

A spline of high degree is as good as the samples at their own places. It may swing far out between
the outermost ones, and inside a masked region. A start or an edge with such values can throw a
nonlinear equation onto another solution, or make it blow up.
"""

from collections.abc import Sequence

import numpy as np

from vbpde.data.smoothed import FEW_SAMPLES, Axis, Smoothed
from vbpde.numerics.banded import Array, apply_each
from vbpde.numerics.stencils import interpolation_matrix

CUBIC = 4  # points


def _steady_modes(axis: Axis, points: Array) -> Array:
    """The copy's basis as (point, mode), but a cubic in each gap where it is noisier than a sample.

    The modes are orthonormal on the samples, so the length of a row is that ratio of errors.
    """
    centres, modes = axis.centres, axis.modes_at(points)
    errors = np.linalg.norm(axis.modes_at((centres[1:] + centres[:-1]) / 2), axis=1)
    swings = errors[np.clip(np.searchsorted(centres, points) - 1, 0, len(errors) - 1)] > 1
    if len(centres) > FEW_SAMPLES and swings.any():  # an axis of few samples has a low degree
        modes[swings] = interpolation_matrix(centres, points[swings], CUBIC).apply(axis.modes, 0)
    return modes


def _at_nearest(marks: Array, axes: Sequence[Axis], grids: Sequence[Array]) -> Array:
    """Values on the cells, at the cell nearest to each point. A length of 1 is a constant."""
    for position, (axis, points) in enumerate(zip(axes, grids)):
        nearest = np.searchsorted((axis.centres[1:] + axis.centres[:-1]) / 2, points)
        marks = marks.take(nearest, position, mode="clip")
    return marks


def seen_ranges(data: Smoothed) -> dict[str, tuple[float, float]]:
    """Each field's least and greatest value outside masked regions."""
    seen = [u[~np.broadcast_to(data.hole, u.shape)] if data.hole.any() else u for u in data.smooth]
    return {name: (own.min(), own.max()) for name, own in zip(data.fields, seen)}


def always_masked(data: Smoothed, space: Sequence[Array]) -> Array | None:
    """The points of a plane or a volume that no frame shows, such as those of an obstacle."""
    masked = np.asarray(data.hole.all(axis=0))
    if len(space) < 2 or not masked.any():
        return None
    return _at_nearest(masked, data.axes[1:], space)


def copy_on(data: Smoothed, name: str, splines: Array, grids: Sequence[Array]) -> Array:
    """One field of each member's `splines`, as (time, member, *space).

    In a masked region it is kept within the range that the field has elsewhere.
    """
    modes = [_steady_modes(axis, points) for axis, points in zip(data.axes, grids)]
    own = splines[:, data.fields.index(name)]
    values = np.stack([apply_each(modes, spline) for spline in own], axis=1)
    if data.hole.any():
        masked = _at_nearest(data.hole, data.axes, grids)[:, None]
        np.clip(values, *seen_ranges(data)[name], out=values, where=masked)
    return values
