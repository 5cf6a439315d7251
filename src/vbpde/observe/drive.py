"""An input of a movie's law, which is taken to be exact and is read between its samples."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from vbpde.errors import DataError
from vbpde.numerics.banded import Array


def _interpolated(values: Array, given: Array, wanted: Array, axis: int) -> Array:
    """Linearly along one axis. Beyond its ends the last value is held."""
    places = np.interp(wanted, given, np.arange(len(given)))
    before = np.minimum(places.astype(int), len(given) - 2)
    shares = np.expand_dims(places - before, tuple(range(1, values.ndim - axis)))
    return values.take(before, axis) * (1 - shares) + values.take(before + 1, axis) * shares


@dataclass(frozen=True)
class Drive:
    """`values` are over (t, x, y), and `axes` holds the coordinates by the name of each axis."""

    axes: dict[str, Array]
    values: Array

    @classmethod
    def of(cls, name: str, axes: dict[str, Array], values: Array) -> "Drive":
        """A missing sample takes the value of the nearest one."""
        if (gaps := np.isnan(values)).all():
            raise DataError(f"The input {name} has no samples. Give it some, or leave it out.")
        if gaps.any():
            values = values[tuple(ndimage.distance_transform_edt(gaps, None, False, True))]
        return cls(axes, values)

    def at(self, letters: str, time: float, places: Sequence[Array]) -> Array:
        """(x, y): its derivative along each of the `letters`, which are space axes."""
        times, *given = self.axes.values()
        (frame,) = _interpolated(self.values, times, np.array([time]), 0)
        for letter in letters:
            frame = np.gradient(frame, self.axes[letter], axis=list(self.axes).index(letter) - 1)
        for axis, (own, wanted) in enumerate(zip(given, places)):
            frame = _interpolated(frame, own, wanted, axis)
        return frame
