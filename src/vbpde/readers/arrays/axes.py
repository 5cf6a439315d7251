"""Which axis of an array is which, by the names and lengths of the vectors beside it."""

from collections.abc import Mapping, Sequence

from vbpde.data.names import SPACE, base_name, is_time_name, match_axes
from vbpde.errors import DataError
from vbpde.numerics.banded import Array
from vbpde.readers.arrays.stored import Stored
from vbpde.readers.request import Request
from vbpde.terms.algebra import TIME


def check_axes(axes: Sequence[str], shape: Sequence[int]) -> None:
    if len(axes) != len(shape) or len(set(axes)) != len(axes) or not all(axes):
        raise DataError(
            f"--axes gives {','.join(axes)}, but the array has the shape {tuple(shape)}. Give one "
            "distinct name for each of its axes, in order."
        )


def slice_axes(request: Request, count: int) -> tuple[str, ...]:
    """The axes of a stack's slice that names none, if they go without saying."""
    if not is_time_name(request.settings.stack):
        return (TIME,) if request.settings.stack and count == 1 else ()
    if count > 1:
        request.note(
            f"Each file's axes were taken as {', '.join('xyz'[:count])}. --axes changes it."
        )
    return tuple("xyz"[:count])


def _ask_for_axes(shape: Sequence[int], cause: str, request: Request) -> DataError:
    space = [letter for letter in "xyz" if letter != request.settings.stack][: len(shape) - 1]
    return DataError(
        f"Cannot tell which axis of the {' x '.join(map(str, shape))} array is which: {cause}. "
        f"Name them in stored order, as in --axes {','.join([*space, TIME])} or --axes "
        f"{','.join([TIME, *space])}, and give any steps that the file lacks with --spacing "
        "AXIS=STEP."
    )


def infer_axes(
    shape: Sequence[int],
    vectors: Mapping[str, Stored],
    placed: dict[int, str],
    request: Request,
) -> list[str]:
    """The name of each axis, by matching lengths. `placed` holds the ones that are known."""
    time = request.settings.time

    def role(name: str) -> str:
        if time and (base_name(name) == time or match_axes(name) == TIME):
            return TIME if base_name(name) == time else ""
        return match_axes(name)

    for size in dict.fromkeys(shape):
        places = [axis for axis, n in enumerate(shape) if n == size and axis not in placed]
        taken = {role(name) for name in placed.values()} - {"", SPACE}
        fitting = [
            k
            for k, v in vectors.items()
            if v.shape[0] == size and k not in placed.values() and role(k) not in taken
        ]
        names = sorted(
            [k for k in fitting if role(k)]
            or [k for k in fitting if _is_monotonic(vectors[k].read(k))],
            key=role,
        )
        if not places or not names:
            continue
        if len(names) != len(places) or (len(names) > 1 and TIME in map(role, names)):
            cause = f"the coordinates {', '.join(names)} fit in more than one way"
            if len(shape) == 2 > len(places) and TIME not in map(role, names):
                axes = ["sensor" if axis in places else TIME for axis in range(2)]
                raise DataError(
                    f"Cannot tell the axes: {cause}. If together they are the sensors' positions, "
                    f"give --axes {','.join(axes)}. Otherwise name the right one in --axes.",
                )
            raise _ask_for_axes(shape, cause, request)
        if len(names) > 1:
            request.note(
                f"The axes {', '.join(names)} have equal lengths, and were taken in that order. "
                "--axes changes it."
            )
        placed |= dict(zip(places, names))
    unused = [k for k in vectors if role(k) and k not in placed.values()]
    unnamed = [axis for axis in range(len(shape)) if axis not in placed]
    if unnamed and unused:
        raise DataError(
            f"The coordinate '{unused[0]}' has {vectors[unused[0]].shape[0]} values, which fits no "
            f"axis of the {' x '.join(map(str, shape))} array. Mend it, or give --axes and "
            "--spacing."
        )
    if not placed and (usual := slice_axes(request, len(shape))):
        return list(usual)
    if TIME not in map(role, placed.values()) and not is_time_name(request.settings.stack):
        if len(unnamed) != 1 or not all(map(role, placed.values())):
            raise _ask_for_axes(
                shape,
                "no coordinate is named as time" if placed else "the file gives no coordinates",
                request,
            )
        placed[unnamed.pop()] = TIME
    taken = {*map(role, placed.values()), request.settings.stack or ""}
    letters = (letter for letter in "xyz" if letter not in taken)
    return [placed.get(axis) or next(letters) for axis in range(len(shape))]


def _is_monotonic(values: Array) -> bool:
    ordered = values.real if values.dtype.kind == "c" else values
    return bool((ordered[1:] > ordered[:-1]).all() or (ordered[1:] < ordered[:-1]).all())


def coordinates_for(axis: str, size: int, lengths: Mapping[str, int]) -> str | None:
    """The vector that holds an axis' coordinates: that of its name, or of a name that means it."""
    named = [k for k in lengths if axis in (k, base_name(k))]
    meant = [
        k for k in lengths if match_axes(k) == match_axes(axis) and match_axes(k) not in ("", SPACE)
    ]
    for name in named or meant:
        if lengths[name] == size:
            return name
    if found := named or meant:
        raise DataError(
            f"The axis '{axis}' has {size} samples, but '{found[0]}' holds "
            f"{lengths[found[0]]} coordinates. Check the order in --axes."
        )
    return None
