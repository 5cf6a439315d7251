"""A table's time column: which it is, and what to do where the clock repeats or skips."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from vbpde.data.names import FRAME_WORDS, TIME_WORDS, is_time_name
from vbpde.data.units import is_time_unit, usual_spelling
from vbpde.errors import DataError
from vbpde.numerics.banded import Array
from vbpde.readers.request import Request
from vbpde.readers.text.dates import CENTURY_PIVOT, compact_dates, has_zone
from vbpde.readers.text.table import Table

LOOSE_WORDS = (
    r"(elapsed|millis|micros|seconds?|secs?|minutes?|hours?|days?|weeks?|months?|years?|yr|zeit"
    r"|temps|tiempo|hhmm|hhmmss)\b|\w+[ _]time$"
)
# The columns of a stamp, with the names that each may have and the value that none reaches.
CALENDAR = {
    "year": ("years?|yr|yy|yyyy", 3000),
    "month": ("months?|mon?|mm", 13),
    "day": ("days?|d[dy]", 32),
    "hour": ("hours?|hrs?|hh|hhmm|hrmn|hourmin(ute)?", 25),
    "minute": ("minutes?|mins?|mn|mi|mm", 60),
    "second": ("seconds?|secs?|ss", 61),
}
PROBED_ROWS = 5000
DAY_OF_YEAR = "day|doy|jday|day[ _]?of[ _]?year|julian[ _]?day"
EPOCH_NANOSECONDS = (10**17, 5 * 10**18)  # 1973 to 2128
HOUR, DAY = np.timedelta64(1, "h"), np.timedelta64(24, "h")
SERIAL_DAYS = (25_569, 73_051)  # 1970 and 2100, as spreadsheets count
CHANGE_MONTHS = (3, 4, 9, 10, 11)  # in which clocks are changed, in either hemisphere
CHANGE_HOURS = 4  # they are changed on a Sunday before this hour


def _in_serial_range(values: Array) -> bool:
    return bool(SERIAL_DAYS[0] < np.fmin.reduce(values) and np.fmax.reduce(values) < SERIAL_DAYS[1])


def _calendar(table: Table, among: Collection[int]) -> dict[str, int]:
    """The columns of a stamp in parts, from the year down as far as they go without a gap."""
    free = {i: table.names[i].lstrip("#") for i in among}
    found: dict[str, int] = {}
    patterns = {part: pattern for part, (pattern, _) in CALENDAR.items()}
    if not any(re.fullmatch("months?|mon?|dd", name, re.I) for name in free.values()):
        patterns = {k: v for k, v in patterns.items() if k != "month"} | {"day": DAY_OF_YEAR}
    for part, pattern in patterns.items():
        fitting = [i for i, name in free.items() if re.fullmatch(pattern, name, re.I)]
        if part == "minute":
            fitting = [i for i in fitting if len(free[i]) > 3 or abs(i - found["hour"]) == 1]
        if not fitting or not table.holds_numbers(fitting[0]):
            break
        if part == "minute" and (table.numbers(fitting[0]) % 1 > 0).any():  # a minimum, or rain
            break
        found[part] = fitting[0]
        del free[fitting[0]]
    return found


def _from_calendar(table: Table, columns: Mapping[str, int]) -> Array:
    """Hours such as 100, 200, ... 2400 hold the minutes too."""
    parts = {part: table.numbers(index) for part, index in columns.items()}
    if "minute" not in parts and np.nanmax(parts.get("hour", 0)) > 24:
        parts["hour"], parts["minute"] = np.divmod(parts["hour"], 100)
        table.request.note("Hours such as 1230 were read as hours and minutes.")
    days = parts.pop("day") - 1 if "month" not in parts else 0
    for part, values in parts.items():
        for row in np.flatnonzero((values < 0) | (values >= CALENDAR[part][1]))[:1]:
            raise DataError(
                f"Line {table.lines[row]} has {values[row]:g} as its {part}. Mend it, or name one "
                "column as the time with --time."
            )
    year = parts["year"]
    parts["year"] = np.where(year < 100, year + np.where(year < CENTURY_PIVOT, 2000, 1900), year)
    frame = pd.DataFrame({"month": 1, "day": 1} | parts)
    return (pd.to_datetime(frame, errors="coerce") + pd.to_timedelta(days, "D")).to_numpy()


def _hours(values: Array) -> Array:
    """Hours, or hours and minutes such as 1230, as durations."""
    hours = values // 100 + values % 100 / 60 if np.nanmax(values) > 24 else values
    return pd.to_timedelta(np.round(3600 * hours, 3), "s").to_numpy()


def _compact_clock(values: Array) -> Array | None:
    """Numbers such as 1250, 1255, 1300 as durations, if only that makes their steps even."""
    first = pd.unique(values[:PROBED_ROWS])
    if len(first) < 4 or (first % 1).any() or first.min() < 0 or not np.diff(first, 2).any():
        return None
    for unit, latest in ((60, 2400), (1, 240_000)):
        digits = values // 10_000, values // 100 % 100, values % 100
        if values.max() <= latest and digits[2].max() < 60 and digits[1].max() < 60:
            seconds = unit * (3600 * digits[0] + 60 * digits[1] + digits[2])
            steps = np.diff(pd.unique(seconds)) % (DAY / np.timedelta64(1, "s"))
            if not np.ptp(steps) and not (values % 1).any():
                return pd.to_timedelta(seconds, "s").to_numpy()
    return None


def _hour_beside(table: Table, among: Collection[int]) -> list[int]:
    """A column of numbers that gives the time of day to a column of dates."""
    for index in among:
        name = table.names[index].lower()
        if re.fullmatch(f"time|{CALENDAR['hour'][0]}", name) and table.holds_numbers(index):
            values = table.numbers(index)
            is_hours = np.nanmax(values) <= 24 and name != "time"
            is_compact = 100 <= np.nanmax(values) <= 2400 and np.nanmax(values % 100) < 60
            if is_hours or (is_compact and not table.unit(index) and not np.nanmax(values % 1)):
                return [index]
    return []


@dataclass(frozen=True)
class Clock:
    """The columns that give the time: one, a date and a time of day, or those of CALENDAR."""

    table: Table
    columns: list[int]

    @property
    def name(self) -> str:
        return self.table.names[self.columns[0]] if len(self.columns) == 1 else "time"

    @property
    def unit(self) -> str:
        if len(self.columns) > 1:
            return ""
        is_unit = len(self.name) > 2 and is_time_unit(self.name)  # as a column called Second is
        return self.table.unit(self.columns[0]) or (self.name.lower() if is_unit else "")

    @property
    def is_fixed(self) -> bool:
        """Whether the stamps or their header give a zone, and so hide no change of the clock."""
        index = self.columns[-1]
        said = re.search(r"(?<![a-z])(utc|gmt)(?![a-z])", self.table.headers[index].lower())
        return bool(said) or any(map(has_zone, self.table.sample(index)[:1]))

    def read(self) -> Array:
        """Numbers, dates or durations, with NaN or NaT where one is missing."""
        table, first = self.table, self.table.columns[self.columns[0]]
        if len(self.columns) > 1 and not table.holds_moments(self.columns[0]):
            return _from_calendar(table, _calendar(table, self.columns))
        if first.dtype.kind == "i":  # too long for floats, which would round the steps
            is_date = EPOCH_NANOSECONDS[0] < first.min() and first.max() < EPOCH_NANOSECONDS[1]
            if is_date and usual_spelling(self.unit) in ("", "ns"):
                table.request.note(f"Times such as {first[0]} were read as nanoseconds since 1970.")
                return first.astype("M8[ns]")
            return first
        parts = [table.coordinates(index) for index in self.columns]
        if len(parts) == 2 and parts[1].dtype.kind == "f":
            parts[1] = _hours(parts[1])
        values = parts[0] + parts[1] if len(parts) == 2 else parts[0]
        if values.dtype.kind == "f" and (dates := compact_dates(values)) is not None:
            table.request.note(f"Times such as {values[0]:.0f} were read as dates.")
            return dates
        if values.dtype.kind == "f" and (spans := _compact_clock(values)) is not None:
            table.request.note(f"Times such as {values[-1]:.0f} were read as times of day.")
            return spans
        if values.dtype.kind == "f" and not self.unit and _in_serial_range(values):
            table.request.note(
                f"Times such as {values[0]:.8g} were kept as numbers. If they are a spreadsheet's "
                "dates, the unit of time is a day."
            )
        if values.dtype.kind == "m" and re.search("m:s", table.headers[self.columns[0]].lower()):
            is_short = all(re.fullmatch(r"\d+:\d\d", c) for c in table.sample(self.columns[0]))
            return values / 60 if is_short else values
        return values


def _rank(table: Table, index: int) -> int:
    """How surely a column is time, with 0 for not at all. `T` and `T_air` may be temperatures."""
    name, word = table.names[index], table.names[index].lower()
    if not re.match(r"T(_|$)", name) and word not in FRAME_WORDS and is_time_name(name):
        return 5 if word in TIME_WORDS else 4 if word.startswith("time") else 2
    if table.holds_moments(index):
        return 3
    if is_time_unit(table.unit(index)) and (index == 0 or word.startswith("x")):
        return 2  # an oscilloscope calls it X
    if not is_time_name(name) and not re.match(LOOSE_WORDS, word):
        return 0
    if name == "T" and index == 0 or word in FRAME_WORDS:
        return 1
    cells = table.columns[index]
    few = len(pd.unique(cells)) <= len(cells) / 4 and name == "T"
    few |= index == 0 and name != "T" and not name.startswith("T_")
    return int(few or pd.Index(cells).is_monotonic_increasing)


def find_clock(table: Table, among: Collection[int]) -> Clock | None:
    """The time among those columns, by `--time`, by name, or by holding dates."""
    given = table.request.settings.time
    moments = [i for i in among if table.holds_moments(i)]
    clocks = [i for i in moments if re.match(r"\d+:", table.sample(i)[0])]
    dates = [
        i for i in moments if not any(re.search(r"[1-9]\d?:|:\d?[1-9]", c) for c in table.sample(i))
    ]
    dates = [i for i in dates if i not in clocks]
    chosen = table.find(given) if given else None
    clocks = clocks or (_hour_beside(table, among) if len(dates) == 1 and chosen is None else [])
    if len(dates) == len(clocks) == 1 and chosen in (None, *dates, *clocks):
        return Clock(table, dates + clocks)
    if chosen is not None:
        return Clock(table, [chosen])
    ranks = {i: rank for i in among if (rank := _rank(table, i))}
    calendar = list(_calendar(table, among).values())
    if len(calendar) > (1 if max(ranks.values(), default=0) < 4 else 2) and not moments:
        return Clock(table, calendar)
    if not ranks:
        return None

    def is_finer(index: int) -> bool:
        """Beside dates that repeat, a column of times that do not is the finer one."""
        return index not in dates and bool(dates) and pd.Index(table.columns[index]).is_unique

    return Clock(table, [max(ranks, key=lambda i: (table.varies(i), ranks[i], is_finer(i)))])


def _undo_clock_changes(stamps: Array, lines: Array, request: Request) -> Array:
    """Dates on one clock. An hour that comes twice shows that they follow daylight saving."""
    steps = np.diff(stamps)
    usual = np.sort(steps)[len(steps) // 2]
    if not np.timedelta64(0) < usual <= HOUR:
        return stamps
    slack = min(usual, HOUR / 6) / 2 + np.timedelta64(1, "s")
    rows = np.flatnonzero(abs(abs(steps - usual) - HOUR) < slack)
    after = pd.DatetimeIndex(stamps[rows + 1])
    rows = rows[
        (after.day_of_week == 6) & (after.hour < CHANGE_HOURS) & after.month.isin(CHANGE_MONTHS)
    ]
    back, where = steps[rows] < usual, ", ".join(map(str, lines[rows + 1]))
    if back.any():
        request.note(
            f"The clock was changed by an hour at line {where}. The times after each change were "
            "moved, so that they run on."
        )
        shifts = np.zeros(len(stamps), int)
        shifts[rows + 1] = np.where(back, 1, -1)
        return stamps + HOUR * np.cumsum(shifts)
    if rows.size:
        request.note(
            f"An hour is skipped at line {where}, which counts as a gap. If only the clock was "
            "changed, give the step with --spacing t=STEP."
        )
    return stamps


def running_time(stamps: Array, lines: Array, clock: Clock) -> Array:
    """A logger's stamps, in the order of its rows, past midnights and changes of the clock."""
    request = clock.table.request
    if len(stamps) < 3 or stamps.dtype.kind in "if":
        return stamps
    if stamps.dtype.kind == "m":
        midnights = np.diff(stamps) < -DAY / 2
        if (
            stamps.max() >= DAY
            or not midnights.any()
            or (np.diff(stamps)[~midnights] < 0 * DAY).any()
        ):
            return stamps
        request.note("The times of day pass midnight, and were counted on from the first day.")
        return stamps + DAY * np.r_[0, np.cumsum(midnights)]
    if clock.is_fixed:
        return stamps
    if stamps[0] > stamps[-1]:
        return _undo_clock_changes(stamps[::-1], lines[::-1], request)[::-1]
    return _undo_clock_changes(stamps, lines, request)


def stamped_rows(stamps: Array, table: Table, column: int) -> Array:
    """Which rows have a stamp. A few may lack one."""
    stamped = np.isfinite(stamps)
    if stamped.mean() <= 0.5:
        table.check_finite(stamps, column)
    if not stamped.all():
        table.request.note(
            f"{(~stamped).sum()} rows lack a coordinate and were left out, the first at line "
            f"{table.lines[stamped.argmin()]}."
        )
    return stamped
