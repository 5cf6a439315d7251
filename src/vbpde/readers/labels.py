"""Positions in the names of columns and files: `T5cm`, `T at 2.5 mm`, `x=0.25`, `12 s`."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vbpde.data.names import SPACE, match_axes
from vbpde.data.units import METRES, SECONDS
from vbpde.numerics.banded import Array
from vbpde.terms.algebra import TIME

SIZES = METRES | SECONDS
DIGITS = r"(?:\d+(?:[.,p]\d+)?|(?<![\w.])\.\d+)(?:e[-+]?\d{1,3}(?!\d))?"
UNIT = "|".join(sorted(SIZES, key=len, reverse=True))
# A unit ends the name or a word of it; in `T1 in C` and `v2 m/s` it is none of the number's.
QUANTITY = re.compile(
    rf"(?P<sign>[-+]?)(?P<digits>{DIGITS})"
    rf"(?:(?P<gap>[ _]?)(?P<unit>{UNIT})(?![^\W_])(?!(?<=in) [^(\[])(?!/[sh]\b))?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Positions:
    """`axis` is t, a space axis's name, `space`, or '' if the names do not tell."""

    values: Array
    unit: str = ""
    axis: str = ""


def template(name: str) -> str:
    """What the names of one family share: all but their numbers, units and spacing."""
    marked = QUANTITY.sub(lambda match: "\0" if match["unit"] else "\1", name)
    return re.sub(r"[\s_-]+", "", marked).lower()


def stem(name: str) -> str:
    """The words before the first number."""
    return re.sub(r"(?:[\s_=:@(\[-]|\bat\b)+$", "", QUANTITY.split(name)[0])


def _values(matches: Sequence[re.Match[str]]) -> Array:
    """A dash is a minus sign unless it joins every number to the word before it."""
    digits = np.array([float(re.sub("[,pP]", ".", match["digits"])) for match in matches])
    joined = all(m["sign"] and m.string[: m.start()][-1:].isalnum() for m in matches)
    return digits * [-1 if match["sign"] == "-" and not joined else 1 for match in matches]


def _varying(names: Sequence[str]) -> list[Sequence[re.Match[str]]]:
    """For each number that differs between the names, its match in each of them."""
    found = [list(QUANTITY.finditer(name)) for name in names]
    if len({len(matches) for matches in found}) > 1:
        found = [[match for match in matches if match["unit"]] for matches in found]
    return [s for s in zip(*found) if len({match[0] for match in s}) > 1 or len(names) == 1]


def numbers_in(names: Sequence[str]) -> Array | None:
    """The one number that tells the names apart, whatever it means."""
    slots = _varying(names)
    return _values(slots[0]) if len(slots) == 1 else None


def counts(values: Array) -> bool:
    """Whether the values are 0, 1, 2, ... or 1, 2, 3, ..., as sensors are numbered."""
    return values.min() in (0, 1) and bool((np.diff(np.sort(values)) == 1).all())


def _with_unit(slot: Sequence[re.Match[str]], axis: str) -> Positions | None:
    units, values = [match["unit"].lower() for match in slot], _values(slot)
    unit, before = Counter(units).most_common(1)[0][0], slot[0].string[: slot[0].start()]
    is_range = bool(slot[0]["sign"]) and before[-1:].isdigit()  # 0-10 cm
    marked = re.search(r"(?:^|[=@(\[]|\bat)\s*$", before)
    loose = slot[0]["gap"] or (len(unit) == 1 and slot[0]["unit"].isupper())
    is_number = counts(values) and loose and not marked  # gauge_1_mm is in mm, not at 1 mm
    if is_range or is_number or len({each in SECONDS for each in units}) > 1:
        return None
    scaled = values * [SIZES[each] / SIZES[unit] for each in units]
    return Positions(
        scaled, unit, TIME if unit in SECONDS else axis if axis != TIME and axis else SPACE
    )


def positions_in(names: Sequence[str]) -> Positions | None:
    """What the names give with a unit, after an axis's name, or with a fraction. Else None."""
    slots = _varying(names)
    slots = [slot for slot in slots if all(match["unit"] for match in slot)] or slots
    if len(slots) != 1:
        return None
    slot, values = slots[0], _values(slots[0])
    word = re.search(r"([^\W\d_]+)([\s_=:]*)$", slot[0].string[: slot[0].start()])
    named = word and match_axes(word[1]) and (word[1] != "T" or "=" in word[2])
    axis = (TIME if match_axes(word[1]) == TIME else word[1]) if word and named else ""
    if all(match["unit"] for match in slot):
        return _with_unit(slot, axis)
    is_frame = word and word[1].lower().startswith("frame")
    if (axis and word and word[2] and not is_frame) or (values % 1).any():
        return Positions(values, "", axis)
    return None


def natural_key(name: str) -> list[tuple[str, float]]:
    """Sorts `V2` before `V10`, and `x_0.25` before `x_0.5`."""
    parts = re.split(r"((?:(?<![^\W_])-)?\d+(?:\.\d+)?)", name.lower())
    return [(text, float(digits)) for text, digits in zip(parts[::2], [*parts[1::2], "-inf"])]
