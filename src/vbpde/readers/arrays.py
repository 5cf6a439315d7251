"""Work out fields and axes from a bag of arrays, by their names and lengths."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from vbpde.core.banded import Array
from vbpde.core.coordinates import is_time_name
from vbpde.core.errors import DataError, suggest
from vbpde.core.settings import ReadSettings
from vbpde.core.standard import MAX_SPACE_AXES, check_size
from vbpde.core.terms import TIME

SPACE_WORDS = (
    "position",
    "pos",
    "distance",
    "space",
    "location",
    "depth",
    "radius",
    "r",
    "lon",
    "lat",
    "longitude",
    "latitude",
)


@dataclass(frozen=True)
class Stored:
    """An array in a file, not yet read."""

    stored_shape: tuple[int, ...]
    kind: str
    load: Callable[[], Array]
    dims: tuple[str, ...] = ()
    unit: str = ""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(size for size in self.stored_shape if size != 1)

    @property
    def is_field(self) -> bool:
        return self.kind in "biufc" and len(self.shape) >= 2

    def read(self, name: str) -> Array:
        check_size(name, self.shape)
        return self.load().reshape(self.shape)


def base_name(path: str) -> str:
    return path.rpartition("/")[2]


def match_axes(name: str) -> str:
    """The axis that a name stands for: t, x, y, z, `space` if only that much is clear, or ''."""
    word = base_name(name).strip().lower()
    if is_time_name(word):
        return TIME
    letter = re.fullmatch(r"([xyz])(\1|s|[_ -].*|grid|vec|coords?|pos)?", word)
    return letter[1] if letter else "space" if word in SPACE_WORDS else ""


def check_axes(axes: Sequence[str], shape: Sequence[int]) -> None:
    if len(axes) != len(shape) or len(set(axes)) != len(axes) or not all(axes):
        raise DataError(
            f"--axes gives {','.join(axes)}, but the array has the shape {tuple(shape)}. Give one "
            "distinct name for each of its axes, in order."
        )


def choose_fields(
    stored: Mapping[str, Stored], wanted: Sequence[str], notes: list[str], any_order: bool = False
) -> list[str]:
    """The variables that were asked for, or else all those of the largest shape."""
    usable = [name for name, array in stored.items() if array.is_field]
    if not usable:
        held = ", ".join(f"{name} {array.shape}" for name, array in list(stored.items())[:8])
        raise DataError(
            f"It holds no numeric array over time and space (found: {held or 'nothing'}). A field "
            "needs at least two axes with more than one sample each."
        )

    def shape(name: str) -> Sequence[int]:
        return sorted(stored[name].shape) if any_order else stored[name].shape

    chosen = []
    for name in wanted:
        matches = [name] if name in usable else [path for path in usable if base_name(path) == name]
        if len(matches) != 1:
            raise DataError(f"'{name}' does not name one field in it. {suggest(name, usable)}")
        chosen += matches
    largest = max(chosen or usable, key=lambda name: math.prod(shape(name)))
    peers = [name for name in usable if math.prod(shape(name)) == math.prod(shape(largest))]
    chosen = list(dict.fromkeys(chosen or peers))
    if any(shape(n) != shape(largest) for n in chosen) or len(set(map(base_name, chosen))) < len(
        chosen
    ):
        listing = ", ".join(f"{name} {stored[name].shape}" for name in chosen)
        raise DataError(f"The arrays {listing} are not fields on one grid. Choose with --variable.")
    if not wanted and (left := [name for name in usable if name not in chosen]):
        notes.append(
            f"Only {', '.join(chosen)} was read, not {', '.join(left)}. --variable chooses."
        )
    if len(shape(largest)) > 1 + MAX_SPACE_AXES:
        raise DataError(
            f"'{largest}' has {len(shape(largest))} axes, and the limit is time and "
            f"{MAX_SPACE_AXES} of space. Save each field or run as an array of its own."
        )
    return chosen


def _meshes(stored: Mapping[str, Stored]) -> dict[str, tuple[int, Array]]:
    """Coordinates saved as full grids: the axis along which each varies, and its values."""
    meshes = {}
    for name, array in stored.items():
        if array.is_field and match_axes(name):
            values = array.read(name)
            varying = [axis for axis in range(values.ndim) if np.diff(values, axis=axis).any()]
            if len(varying) == 1:
                line = tuple(slice(None) if a == varying[0] else 0 for a in range(values.ndim))
                meshes[name] = varying[0], values[line]
    return meshes


def _ask_for_axes(shape: Sequence[int], cause: str) -> DataError:
    space = list("xyz"[: len(shape) - 1])
    return DataError(
        f"Cannot tell which axis of the {' x '.join(map(str, shape))} array is which: {cause}. "
        f"Name them in stored order, as in --axes {','.join([*space, TIME])} or --axes "
        f"{','.join([TIME, *space])}, and give any steps that the file lacks, as in --spacing "
        "x=0.1,t=0.02."
    )


def _infer_axes(
    shape: Sequence[int],
    vectors: Mapping[str, Array],
    placed: dict[int, str],
    time: str | None,
    notes: list[str],
) -> list[str]:
    """The name of each axis, by matching lengths. `placed` holds the ones that are known."""

    def role(name: str) -> str:
        return (
            TIME
            if base_name(name) == time
            else ""
            if time and match_axes(name) == TIME
            else match_axes(name)
        )

    for size in dict.fromkeys(shape):
        places = [axis for axis, n in enumerate(shape) if n == size and axis not in placed]
        taken = {role(name) for name in placed.values()} - {"", "space"}
        fitting = [
            k
            for k, v in vectors.items()
            if len(v) == size and k not in placed.values() and role(k) not in taken
        ]
        names = sorted(
            [k for k in fitting if role(k)] or [k for k in fitting if _is_monotonic(vectors[k])],
            key=role,
        )
        if not places or not names:
            continue
        if len(names) != len(places) or (len(names) > 1 and TIME in map(role, names)):
            raise _ask_for_axes(
                shape, f"the coordinates {', '.join(names)} fit in more than one way"
            )
        if len(names) > 1:
            notes.append(
                f"The axes {', '.join(names)} have equal lengths, and were taken in that order. "
                "--axes changes it."
            )
        placed |= dict(zip(places, names))
    unused = [k for k in vectors if role(k) and k not in placed.values()]
    unnamed = [axis for axis in range(len(shape)) if axis not in placed]
    if unnamed and unused:
        raise DataError(
            f"The coordinate '{unused[0]}' has {len(vectors[unused[0]])} values, which fits no "
            f"axis of the {' x '.join(map(str, shape))} array. Mend it, or give --axes and "
            "--spacing."
        )
    if TIME not in map(role, placed.values()):
        if len(unnamed) != 1 or not all(map(role, placed.values())):
            raise _ask_for_axes(
                shape,
                "no coordinate is named as time" if placed else "the file gives no coordinates",
            )
        placed[unnamed.pop()] = TIME
    letters = (letter for letter in "xyz" if letter not in map(role, placed.values()))
    return [placed.get(axis) or next(letters) for axis in range(len(shape))]


def _is_monotonic(values: Array) -> bool:
    ordered = values.real if values.dtype.kind == "c" else values
    return bool((ordered[1:] > ordered[:-1]).all() or (ordered[1:] < ordered[:-1]).all())


def _coordinates_for(axis: str, size: int, vectors: Mapping[str, Array]) -> str | None:
    """The vector that holds an axis' coordinates: that of its name, or of a name that means it."""
    named = [k for k in vectors if axis in (k, base_name(k))]
    meant = [
        k
        for k in vectors
        if match_axes(k) == match_axes(axis) and match_axes(k) not in ("", "space")
    ]
    for name in named or meant:
        if len(vectors[name]) == size:
            return name
    if found := named or meant:
        raise DataError(
            f"The axis '{axis}' has {size} samples, but '{found[0]}' holds "
            f"{len(vectors[found[0]])} coordinates. Check the order in --axes."
        )
    return None


def assemble(stored: Mapping[str, Stored], settings: ReadSettings, notes: list[str]) -> xr.Dataset:
    meshes = {k: v for k, v in _meshes(stored).items() if k not in settings.variables}
    names = choose_fields(
        {k: v for k, v in stored.items() if k not in meshes}, settings.variables, notes
    )
    first = stored[names[0]]
    check_size(names[0], first.shape)
    meshes = {k: v for k, v in meshes.items() if stored[k].shape == first.shape}
    vectors = {k: v.read(k) for k, v in stored.items() if len(v.shape) == 1 and v.kind in "iufcmM"}
    if settings.spacing:  # a vector that fits no axis is what --spacing is there to replace
        vectors = {name: values for name, values in vectors.items() if len(values) in first.shape}
    vectors |= {name: values for name, (_, values) in meshes.items()}
    scalars = {
        base_name(k).lower(): v for k, v in stored.items() if not v.shape and v.kind in "iuf"
    }
    axes = list(
        settings.axes or (dim for dim, size in zip(first.dims, first.stored_shape) if size != 1)
    )
    placed = {axis: name for name, (axis, _) in meshes.items()}
    axes = axes or _infer_axes(first.shape, vectors, placed, settings.time, notes)
    check_axes(axes, first.shape)
    dims, coords = [base_name(axis) for axis in axes], {}
    for axis, dim, size in zip(axes, dims, first.shape):
        if source := _coordinates_for(axis, size, vectors):
            coords[dim] = (dim, vectors[source], {"units": stored[source].unit})
        elif step := scalars.get(f"d{match_axes(axis)}"):
            coords[dim] = (dim, step.read("step") * np.arange(size), {})
    fields = {}
    for name in names:
        key = base_name(name)
        fields[f"{key} field" if key in dims else key] = (
            dims,
            stored[name].read(name),
            {"units": stored[name].unit},
        )
    return xr.Dataset(fields, coords)
