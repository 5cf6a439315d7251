"""What the names in users' data stand for, and the symbols that they become."""

import re
import string
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any

from vbpde.terms.algebra import TIME

TIME_WORDS = ("t", "tt", "time", "times", "tspan", "date", "datetime", "timestamp")
FRAME_WORDS = ("frame", "frames")
SPACE_WORDS = (
    *("position", "pos", "distance", "space", "location", "depth", "radius", "r"),
    *("lon", "lat", "longitude", "latitude", "easting", "northing"),
)
# An axis of such a name counts instruments. Its values say nothing of where they are.
COUNTING_WORDS = (
    *("station", "sensor", "channel", "probe", "node", "site", "receiver", "id"),
    *("buoy", "drifter", "particle", "trajectory"),
)
SPACE = "space"
DIRECTIONS = {
    "x": r"(?<![a-z])(r?lon|longitude|easting)\b|degrees?_e|projection_x",
    "y": r"(?<![a-z])(r?lat|latitude|northing)\b|degrees?_n|projection_y",
}


def is_time_name(name: object) -> bool:
    word = str(name).strip().lower()
    return word in (*TIME_WORDS, *FRAME_WORDS) or word.startswith(("time_", "time ", "t_"))


def is_counting_name(name: object) -> bool:
    return re.split(r"s?(?:[_ ]|$)", str(name).lower())[0] in COUNTING_WORDS


def is_flag_name(name: object) -> bool:
    """Whether a name is that of a quality flag, such as `temp_qc` or `Flag`."""
    return bool(re.search(r"(?:^|[_ .-])(?:qc|qa|flags?|quality)$|^qc[_ ]", str(name).lower()))


def is_variable_axis(name: object) -> bool:
    """Whether an axis of this name lists fields."""
    return str(name).lower().removesuffix("s") in ("variable", "component")


def base_name(path: str) -> str:
    return path.rpartition("/")[2]


def match_axes(name: object) -> str:
    """The axis that a name stands for: t, x, y, z, `space` if only that much is clear, or ''."""
    word = base_name(str(name)).strip().lower()
    if is_time_name(word):
        return TIME
    letter = re.fullmatch(r"([xyz])(\1|s|[_ -].*|grid|vec|coords?|pos)?", word)
    stem = re.sub(r"[_ ](?:[kcmuµn]?m|ft|in)$", "", word)
    return letter[1] if letter else SPACE if stem in SPACE_WORDS else ""


def is_same_axis(one: object, other: object) -> bool:
    return one == other or match_axes(one) == match_axes(other) != ""


def _direction(name: Hashable, attrs: Mapping[Hashable, Any]) -> str:
    """x for an axis that runs east and y for one that runs north, by its name or CF attributes."""
    said = " ".join(str(text) for text in (name, attrs.get("standard_name"), attrs.get("units")))
    found = (axis for axis, words in DIRECTIONS.items() if re.search(words, said, re.IGNORECASE))
    return next(found, str(attrs.get("axis", "")).lower())


def axis_symbols(
    time: Hashable | None, axes: Mapping[Hashable, Mapping[Hashable, Any]]
) -> dict[Hashable, str]:
    """One letter for each of the axes, which come with their attributes.

    `S` and `r` stay as they are, and `X`, `xx` and `x_mm` become x. On a map, x runs east.
    """
    dims = list(axes)
    symbols: dict[Hashable, str] = {} if time is None else {time: TIME}
    for dim in dims:
        match = re.fullmatch(r"([a-z])(\1|[_ ].*)?", str(dim).lower())
        taken = {TIME, *map(str.lower, symbols.values())}
        if dim not in symbols and match and match[1] not in taken:
            symbols[dim] = match[1] if match[2] or match[1] in "xyz" else str(dim)
    directions = {dim: _direction(dim, axes[dim]) for dim in dims if dim not in symbols}
    for letter in DIRECTIONS:
        found = [dim for dim, direction in directions.items() if direction == letter]
        if (
            len(found) == 1
            and letter not in symbols.values()
            and "x" in (letter, *symbols.values())
        ):
            symbols[found[0]] = letter
    for dim in dims:
        if dim not in symbols:
            symbols[dim] = next(letter for letter in "xyzsr" if letter not in symbols.values())
    return symbols


def is_symbol(name: Hashable, fields: Sequence[Hashable], axes: Sequence[str]) -> bool:
    """Whether a name can be read back from a term, and is no axis or derivative of a field."""
    stem, _, suffix = str(name).rpartition("_")
    like_derivative = stem in fields and set(suffix) <= set(axes)
    plain = isinstance(name, str) and re.fullmatch(r"[^\W\d_]\w{0,39}", name)
    return bool(plain) and str(name).isidentifier() and name not in axes and not like_derivative


def sd_name(field: str, fields: Collection[str]) -> str:
    """The name of a field's predicted standard deviation: `u_sd`, unless a field has that one."""
    name = f"{field}_sd"
    while name in fields:
        name += "_"
    return name


def field_symbols(names: Sequence[Hashable], axes: Sequence[str]) -> dict[Hashable, str]:
    """A field keeps its name unless that could not be read back as a symbol in a term."""
    choices = [*"uvw", *string.ascii_letters, *(f"u{index}" for index in range(len(names)))]
    spare = (s for s in dict.fromkeys(choices) if s not in names and s not in axes)
    return {name: str(name) if is_symbol(name, names, axes) else next(spare) for name in names}
