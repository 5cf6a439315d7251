"""Dates and times of day as people write them.

Stamps that differ only in their digits have one shape. Each shape is matched once, and the digits
of all its stamps are then read together.
"""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from vbpde.errors import DataError
from vbpde.numerics.banded import Array
from vbpde.readers.request import QUOTED, Request
from vbpde.readers.text import zones

# How each month's name starts in English, German, French, Spanish, Italian and Dutch.
MONTHS = (
    *("jan|ene|gen", "feb|f[eé]v", "mar|mär|mrz|maa|mrt", "a[pvb]r", "ma[yig]|mei"),
    *("jun|juin|giu", "jul|juil|lug", "aug|ao[uû]|ago", "se[pt]", "o[ckt]t", "nov", "d[eéi][cz]"),
)
MONTH = rf"(?:{'|'.join(MONTHS)})[^\W\d]{{0,7}}"
DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"(?P<a>\d{{4}}|\d\d?|{MONTH})(?:st|nd|rd|th)?(?:[-/. ]|\. |(?=[a-z]))"
    rf"(?P<b>\d\d?|{MONTH})(?:st|nd|rd|th)?(?:[-/. ]|[.,] |(?<=[a-z]))(?P<c>\d{{4}}|\d\d?)"
)
CLOCK = (
    r"(?P<minus>^-)?(?:(?P<days>\d{1,5}) days?,? \+?)?(?P<h>\d{1,6}):(?P<m>\d\d)(?::(?P<s>\d\d))?"
    r"(?:[.,:;](?P<f>\d{1,9})\d*)? ?(?P<half>[ap]\.?m\.?)?"
    rf" ?(?P<zone>{zones.NAME})?"
    r"(?: ?(?P<sign>[-+])(?P<zh>\d\d):?(?P<zm>\d\d)?(?: [a-z]{3,4})?)?"
)
STAMP = re.compile(rf"(?:{DATE})?(?:(?:^|[T_ ]|,? +){CLOCK})?", re.IGNORECASE)
TIMECODE = re.compile(r"\d\d?:\d\d:\d\d[:;]\d\d")
FRAME_RATES = (10, 12, 15, 20, 24, 25, 30, 48, 50, 60, 75, 90, 100)
LONGEST_STAMP = 60
ZEROING = bytes.maketrans(b"123456789", b"0" * 9)
BLOCK = 30_000  # stamps are read in blocks, to bound the memory
CENTURY_PIVOT = 69  # as in POSIX, a two-digit year from here on is in the 1900s
SECOND, DAY = 10**9, 86_400 * 10**9  # in nanoseconds
ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
PARTS = ("a", "b", "c", "clock", "impossible", "named", "long", "dated")


def _match(cell: str) -> re.Match[str] | None:
    match = STAMP.fullmatch(cell) if 0 < len(cell) <= LONGEST_STAMP else None
    spaced_number = match and not match["h"] and re.fullmatch(r"\d+ [\d .]+", cell)
    return None if spaced_number else match


def is_moment(cell: str) -> bool:
    return bool(_match(cell))


def _month(name: str) -> int:
    return next(n for n, start in enumerate(MONTHS, 1) if re.match(start, name, re.IGNORECASE))


def _read_shape(match: re.Match[str], cells: Array) -> list[Array | int]:
    """The PARTS of stamps of one shape.

    They are the date's three numbers, the time of day in nanoseconds of UTC and whether no clock
    shows it, which of the three (from 1) is a month's name and which has four digits, and whether
    there is a date at all.
    """
    codes = cells.astype(f"U{len(match.string)}").view(np.uint32).reshape(len(cells), -1)

    def part(name: str) -> Array:
        if match[name] and not match[name].isdigit():
            return np.array(_month(match[name]))
        digits = codes[:, slice(*match.span(name))].astype(np.int64) - ord("0")
        return digits @ 10 ** np.arange(digits.shape[1])[::-1]

    hours, minutes, seconds = part("h"), part("m"), part("s")
    impossible = (minutes > 59) | (seconds > 60) | ((hours > 24) & bool(match["a"]))
    if match["f"] and not match["s"]:  # 12:30.5 counts minutes and seconds
        hours, minutes, seconds = 0 * hours, hours, minutes
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"][0] in "pP")
    zone = (-1 if match["sign"] == "-" else 1) * (60 * part("zh") + part("zm"))
    if match["zone"] and not match["sign"]:
        zone = np.array(int(60 * zones.HOURS.get(match["zone"].upper(), 0)))
    clock = SECOND * (60 * (60 * hours + minutes - zone) + seconds)
    clock += part("f") * 10 ** (9 - len(match["f"] or ""))
    if match["minus"] and not match["days"]:
        clock = -clock
    clock += (-DAY if match["minus"] else DAY) * part("days")  # Python writes -1 day, 23:57:00
    texts = [match[name] or "0" for name in "abc"]
    named = next((i for i, text in enumerate(texts, 1) if not text.isdigit()), 0)
    long = next((i for i, text in enumerate(texts, 1) if text.isdigit() and len(text) == 4), 0)
    return [part("a"), part("b"), part("c"), clock, impossible, named, long, bool(match["a"])]


def _unreadable(cell: str, line: int) -> DataError:
    return DataError(
        f"Line {line} has the coordinate '{cell[:QUOTED]}', which is no date or time like the "
        "others. Mend it, or check --dates. A date may be written like 2024-01-31 12:00:00."
    )


def _parts(cells: Array, lines: Sequence[int] | Array) -> dict[str, Array]:
    parts = [np.zeros(len(cells), np.int64 if name == "clock" else np.int32) for name in PARTS]
    named = set()
    for first in range(0, len(cells), BLOCK):
        zeroed = "\0".join(cells[first : first + BLOCK]).encode().translate(ZEROING)
        kinds, shapes = pd.factorize(np.array(zeroed.split(b"\0"), object))
        for kind, shape in enumerate(shapes):
            rows = first + np.flatnonzero(kinds == kind)
            match = _match(shape.decode())
            if not match or (rows[0] and bool(match["a"]) != parts[-1][0]):
                raise _unreadable(cells[rows[0]], lines[rows[0]])
            for target, values in zip(parts, _read_shape(match, cells[rows])):
                target[rows] = values
            if match["zone"] and not match["sign"]:
                named.add(match["zone"].upper())
    zones.check_known(named)
    return dict(zip(PARTS, parts))


def _in_order(parts: dict[str, Array], order: str) -> Array:
    """The stamps with their dates read in `order`, and NaT where that is impossible.

    A stamp that shows its own order, by a leading year or a month's name, is read that way.
    """
    places = np.array([[order.index(key)] for key in "ymd"], np.int8).repeat(
        len(parts["a"]), axis=1
    )
    if order == "mdy":
        places[:, parts["named"] == 2] = [[2], [1], [0]]
    places[:, parts["named"] == 1] = [[2], [0], [1]]
    places[:, parts["long"] == 1] = [[0], [1], [2]]
    year, month, day = np.take_along_axis(np.array([parts[key] for key in "abc"]), places, axis=0)
    year = np.where(year < 100, year + np.where(year < CENTURY_PIVOT, 2000, 1900), year)
    months = (12 * (year - 1970) + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1)
    valid = (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months)
    stamps = days.astype("M8[us]") + (parts["clock"] // 1000).astype("m8[us]")
    return np.where(valid, stamps, np.datetime64("NaT"))


def _choose_order(readings: dict[str, Array], example: str, request: Request) -> Array:
    """The one reading that differs from no other, or that alone runs on through each midnight."""
    first = next(iter(readings.values()))
    if all((stamps - stamps[0] == first - first[0]).all() for stamps in readings.values()):
        return first
    day = np.timedelta64(DAY, "ns")
    unbroken = [key for key, stamps in readings.items() if np.diff(np.sort(stamps)).max() < day]
    if len(unbroken) == 1:
        request.note(
            f"Dates such as '{example}' were read with the {ORDER_NAMES[unbroken[0]]}, since only "
            "then does the record run on from day to day. --dates changes that."
        )
        return readings[unbroken[0]]
    raise DataError(
        f"Dates such as '{example}' do not show which number is the day and which the month. Say "
        f"so with {' or '.join(f'--dates {key}' for key in readings)}.",
    )


def _by_frames(clock: Array, request: Request) -> Array:
    """Timecodes whose last number was taken as hundredths, at the one rate that makes them even."""
    seconds, frames = clock // SECOND, clock % SECOND // (SECOND // 100)
    if not np.ptp(frames):
        return clock
    rates = [rate for rate in FRAME_RATES if rate > frames.max()]
    steps = {rate: np.diff(seconds * rate + frames) for rate in rates}
    uneven = {rate: np.count_nonzero(own != np.median(own)) for rate, own in steps.items()}
    best = [rate for rate in rates if uneven[rate] == min(uneven.values())]
    if len(best) > 1:
        raise DataError(
            "Its times end in a count of frames, as in 00:00:01:24, and do not show how many make "
            "a second. Give the step with --spacing t=STEP."
        )
    request.note(f"The last number of each time was taken to count {best[0]} frames a second.")
    return seconds * SECOND + frames * SECOND // best[0]


def has_zone(cell: str) -> bool:
    """Whether a stamp says how it stands to UTC, so that no change of the clock can hide in it."""
    match = _match(cell)
    return bool(match and (match["zone"] or match["sign"]))


def read_moments(cells: Array, lines: Sequence[int] | Array, request: Request) -> Array:
    """Texts as datetime64, or as timedelta64 if they hold no dates."""
    parts = _parts(cells, lines)
    for row in np.flatnonzero(parts["impossible"])[:1]:
        raise _unreadable(cells[row], lines[row])
    if not parts["dated"][0]:
        if re.fullmatch(r"\d+:\d\d", cells[0]):
            request.note(f"Times such as '{cells[0]}' were read as hours and minutes.")
        is_timecode = TIMECODE.fullmatch(cells[0])
        return (_by_frames(parts["clock"], request) if is_timecode else parts["clock"]).astype(
            "m8[ns]"
        )
    given = request.settings.dates
    if (parts["long"] == 1).all():
        given = "ymd"
    orders = [given] if given else ["dmy", "mdy"] if parts["long"].any() else list(ORDER_NAMES)
    readings = {order: _in_order(parts, order) for order in orders}
    valid = {order: stamps for order, stamps in readings.items() if not np.isnat(stamps).any()}
    if not valid:
        row = max(np.isnat(stamps).argmax() for stamps in readings.values())
        raise _unreadable(cells[row], lines[row])
    spans = {order: np.ptp(stamps) for order, stamps in valid.items()}
    if "ymd" in valid and spans["ymd"] > min(spans.values()):  # rare, so it must be the best
        del valid["ymd"]
    return _choose_order(valid, cells[0], request)


def compact_dates(values: Array) -> Array | None:
    """Numbers such as 20240131 or 202401311230 as dates, if that is what they all are."""
    digits = len(f"{values[0]:.0f}")
    pattern = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}.get(digits)
    if not pattern or not 1900 < values[0] / 10 ** (digits - 4) < 2100 or (values % 1).any():
        return None
    kinds, distinct = pd.factorize(values.astype(np.int64))
    stamps = pd.to_datetime(distinct.astype(str), format=pattern, errors="coerce")
    return None if stamps.hasnans else stamps.to_numpy()[kinds]
