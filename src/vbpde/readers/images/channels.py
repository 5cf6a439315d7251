"""From an image's array, with a letter for each axis, to fields and runs."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from vbpde.data.names import is_time_name
from vbpde.data.units import is_time_unit
from vbpde.errors import DataError
from vbpde.numerics.banded import Array
from vbpde.readers.arrays.stored import Key, Stored
from vbpde.readers.request import Request
from vbpde.terms.algebra import TIME

COLOURS = ("red", "green", "blue")
PLACES = "RMP"  # tifffile's letters for stage positions and the tiles of a mosaic
Scales = dict[str, tuple[Array, dict[str, str]]]  # by axis: coordinates and their attributes


@dataclass(frozen=True)
class Image:
    """`letters` name the axes as tifffile does. If `coloured`, the last holds red, green, blue."""

    shape: tuple[int, ...]
    letters: str
    load: Callable[[Key], Array]
    coloured: bool = False
    scales: Scales = field(default_factory=dict)
    unit: str = ""

    @property
    def sizes(self) -> dict[str, int]:
        """By the axes' names. A stack's only further axis may be time, whatever its letter."""
        sizes = dict(zip(self.letters.lower(), self.shape))
        further = [size for axis, size in sizes.items() if axis not in "xycs"]
        return {TIME: further[0]} | sizes if len(further) == 1 else sizes

    def at(self, axis: int, index: int) -> "Image":
        """The image at one index of an axis, without that axis."""
        shape = self.shape[:axis] + self.shape[axis + 1 :]
        letters = self.letters[:axis] + self.letters[axis + 1 :]
        return replace(self, shape=shape, letters=letters, load=partial(self._part, axis, index))

    def _part(self, axis: int, index: int, key: Key) -> Array:
        return self.load((*key[:axis], slice(index, index + 1), *key[axis:])).squeeze(axis)


def _is_grey(image: Image) -> bool:
    """Whether the colours are alike in every frame. One that is blank proves nothing."""
    for place in np.ndindex(image.shape[:-3]):
        frame = (*(slice(n, n + 1) for n in place), slice(None), slice(None))
        colours = image.load((*frame, slice(len(COLOURS))))
        if not (colours == colours[..., :1]).all():
            return False
    return True


def _channels(image: Image, request: Request) -> dict[str, Image]:
    axes = [axis for axis, letter in enumerate(image.letters) if letter in "CS"]
    if len(axes) > 1:
        raise DataError("It has several channels, each of them in colour. Save one channel.")
    if not axes:
        return {"u": image}
    names = [f"channel{index + 1}" for index in range(image.shape[axes[0]])]
    if image.coloured:
        is_asked = set(request.settings.variables) & set(COLOURS)
        names = list(COLOURS) if is_asked or not _is_grey(image) else ["u"]
    return {n if len(names) > 1 else "u": image.at(axes[0], i) for i, n in enumerate(names)}


def _of_picture(image: Image, request: Request) -> tuple[tuple[str, ...], Scales]:
    """One picture, whose rows or columns are the times. In a kymograph their unit tells which."""
    own = [image.scales.get(letter.lower()) for letter in image.letters]
    timed = [bool(scale and is_time_unit(scale[1]["units"])) for scale in own]
    dims = request.settings.axes
    if len(dims) != 2:
        dims = tuple(TIME if is_time else "x" for is_time in timed) if sum(timed) == 1 else ()
    return dims, {
        dim: scale
        for dim, scale, is_time in zip(dims, own, timed)
        if scale and is_time == (is_time_name(dim) or dim == request.settings.time)
    }


def _of_stack(image: Image, request: Request) -> tuple[tuple[str, ...], Scales]:
    """A stack's only further axis is time."""
    dims = [letter.lower() for letter in image.letters]
    further = [dim for dim in dims if dim not in ("x", "y")]
    if len(further) == 1 and further != [TIME] and not is_time_name(request.settings.stack):
        if not request.settings.axes:
            request.note("The images of the stack were taken as successive times.")
        dims = [TIME if dim in further else dim for dim in dims]
    elif set(further) - {TIME, "z"} and len(further) > 1 and not request.settings.axes:
        raise DataError(
            f"Its axes are {image.letters}, with {' x '.join(map(str, image.shape))} samples, and "
            "not all are known to be time or space. Name them in that order with --axes, where "
            "'variable' stands for an axis that lists fields."
        )
    return tuple(dims), image.scales


def _stored(image: Image, request: Request) -> Stored:
    is_picture = image.letters in ("YX", "XY") and not request.settings.stack
    dims, scales = (_of_picture if is_picture else _of_stack)(image, request)
    return Stored(image.shape, "f", image.load, dims, image.unit, scales)


def image_runs(image: Image, request: Request) -> list[dict[str, Stored]]:
    """A run for each position of the stage, with a field for each channel."""
    if 1 in image.shape[:-2] and image.letters[axis := image.shape.index(1)] not in "XY":
        return image_runs(image.at(axis, 0), request)
    space = [letter for letter in image.letters if letter not in "CS"]
    places = [axis for axis, letter in enumerate(image.letters) if letter in PLACES]
    if places and len(space) > max(3, len(request.settings.axes)):
        request.note("Each position of the stage was read as a run.")
        parts = (image.at(places[0], index) for index in range(image.shape[places[0]]))
        return [run for part in parts for run in image_runs(part, request)]
    return [{name: _stored(own, request) for name, own in _channels(image, request).items()}]
