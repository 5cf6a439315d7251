"""Which of a file's arrays are the fields, and which others belong with them."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from vbpde.data.constants import Constant
from vbpde.data.names import base_name, is_counting_name, match_axes
from vbpde.data.standard import MAX_SPACE_AXES
from vbpde.errors import DataError, suggest
from vbpde.readers.arrays.stored import Stored
from vbpde.readers.request import Request, listing
from vbpde.terms.algebra import TIME


def _group(path: str) -> str:
    return path[: path.rfind("/") + 1]


def choose_fields(
    stored: Mapping[str, Stored], request: Request, least_axes: int, any_order: bool = False
) -> list[str]:
    """The variables that were asked for, or else all those of the largest shape.

    Those that are asked for may lack some axes, and then come last.
    """
    numeric = [k for k, v in stored.items() if v.kind in "biufc" and v.shape]
    usable = [k for k in numeric if len(stored[k].shape) >= least_axes]
    if not usable:
        held = listing(f"{name} {array.shape}" for name, array in stored.items())
        raise DataError(
            f"It holds no numeric array over time and space (found: {held or 'nothing'}). A field "
            "needs two axes with more than one sample each, and a time series a vector t of its "
            "length. If each file holds one sensor or one frame, give them all with --stack x or "
            "--stack t."
        )

    def shape(name: str) -> Sequence[int]:
        return sorted(stored[name].shape) if any_order else stored[name].shape

    chosen, wanted = [], [name.lstrip("/") for name in request.settings.variables]
    for name in wanted:
        matches = [name] if name in usable else [path for path in usable if base_name(path) == name]
        matches = matches or [path for path in numeric if name in (path, base_name(path))]
        if len(matches) != 1:
            raise DataError(f"'{name}' does not name one field in it. {suggest(name, usable)}")
        chosen += matches
    if chosen and not set(chosen) & set(usable):
        raise DataError(
            f"'{chosen[0]}' does not name one field in it. {suggest(chosen[0], usable)}"
        )
    largest = max(
        chosen or usable, key=lambda name: (bool(chosen) * len(shape(name)), math.prod(shape(name)))
    )
    peers = [name for name in usable if math.prod(shape(name)) == math.prod(shape(largest))]
    chosen = sorted(dict.fromkeys(chosen or peers), key=lambda name: -len(shape(name)))
    inputs = [
        name
        for name in chosen
        if wanted and len(shape(name)) < len(shape(largest))
        if Counter(shape(name)) <= Counter(shape(largest))
    ]
    repeats_a_name = len(set(map(base_name, chosen))) < len(chosen)
    if repeats_a_name or any(shape(k) != shape(largest) for k in chosen if k not in inputs):
        arrays = listing(f"{name} {stored[name].shape}" for name in chosen)
        raise DataError(
            f"The arrays {arrays} are not fields on one grid. Choose with --variable.",
        )
    if not wanted and (left := [name for name in usable if name not in chosen]):
        request.note(
            f"Only {listing(chosen)} was read, not {listing(left)}. Choose with --variable."
        )
    if len(shape(largest)) > 1 + MAX_SPACE_AXES:
        raise DataError(
            f"'{largest}' has {len(shape(largest))} axes, and the limit is time and "
            f"{MAX_SPACE_AXES} of space. Save each field or run as an array of its own."
        )
    return chosen


def belonging(stored: Mapping[str, Stored], fields: Sequence[str]) -> list[str]:
    """The arrays that may describe the fields, the nearest first.

    A group that holds a like field is another run, and a name in a nearer group hides the same
    name, or another for the same axis, in a farther one.
    """
    home, first = _group(fields[0]), stored[fields[0]]
    runs = {
        _group(name)
        for name, array in stored.items()
        if name not in fields and len(array.shape) == len(first.shape) and not match_axes(name)
    }
    runs = {group for group in runs if not home.startswith(group)}

    def distance(name: str) -> tuple[int, bool]:
        group = _group(name)
        shared = max(n for n in range(len(home) + 1) if home[:n] == _group(home[:n]) == group[:n])
        return -shared, len(group) > shared

    nearest: dict[str, tuple[int, bool]] = {}
    kept = []
    for name in sorted(stored, key=distance):
        meaning = match_axes(name) if len(match_axes(name)) == 1 else base_name(name)
        foreign = name in fields or name.startswith(tuple(runs))
        if not foreign and nearest.setdefault(meaning, distance(name)) == distance(name):
            kept.append(name)
    return kept


def scalars_beside(stored: Mapping[str, Stored], fields: Sequence[str]) -> dict[str, Constant]:
    """The single numbers that belong with the fields. Any that share a name are left out."""
    names = [
        k for k in belonging(stored, fields) if not stored[k].shape and stored[k].kind in "iuf"
    ]
    counts = Counter(map(base_name, names))
    values = {k: stored[k].read(k) for k in names if counts[base_name(k)] == 1}
    return {
        base_name(name): Constant(float(value), stored[name].unit)
        for name, value in values.items()
        if np.isrealobj(value)
    }


def is_position(name: str) -> bool:
    return match_axes(name) not in ("", TIME)


def note_series(names: Sequence[str], request: Request) -> None:
    """Say how else the variables of a time series may be meant, unless the flags chose them."""
    if request.settings.variables or request.settings.axes:
        return
    placing = [name for name in names if is_position(name)]
    if len(placing) == len(names):
        return
    if placing:
        other = (
            f"If {listing(placing)} gives the samples' positions, name the coordinates with --axes."
        )
    elif len(names) == 1:
        other = "If each file holds one sensor, give them all with --stack x."
    else:
        other = "If they are one field at several places, give --columns and --coordinates."
    request.note(f"{listing(names)}: read as a time series, with no space axis. {other}")


def field_names(stored: Mapping[str, Stored], request: Request) -> list[str]:
    """The fields among arrays that are no meshes, leaving out those that place the samples."""
    settings = request.settings
    flat = all(len(array.shape) < 2 for array in stored.values())
    placing = (
        match_axes if flat else is_position if any(map(is_counting_name, settings.axes)) else None
    )
    offered = {
        k: v
        for k, v in stored.items()
        if not (placing and placing(k)) or k in (*settings.variables, "T")
    }
    names = choose_fields(offered or stored, request, request.least_axes if flat else 2)
    for name in names if len(names) > 1 and not settings.variables else ():
        if base_name(name).lower() in ("x", "y"):
            request.note(
                f"'{name}' was read as a field. If it holds the positions of sensors that move, "
                "give --axes t,sensor or --axes sensor,t."
            )
    return names
