"""A table's time column: which it is, and what to do where the clock repeats or skips."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from vbpde.data.names import FRAME_WORDS, TIME_WORDS, is_time_name
from vbpde.numerics.banded import Array
from vbpde.readers.request import Request
from vbpde.readers.text.dates import compact_dates
from vbpde.readers.text.table import Table

LOOSE_WORDS = r"(elapsed|seconds?|secs?|minutes?|hours?|days?|zeit|temps|tiempo)\b|\w+[ _]time$"
CALENDAR = ("year", "month", "day", "hour", "minute", "second")
HOUR, DAY = np.timedelta64(1, "h"), np.timedelta64(24, "h")
SERIAL_DAYS = (25_569, 73_051)  # 1970 and 2100, as spreadsheets count
CHANGE_MONTHS = (3, 4, 9, 10, 11)  # in which clocks are changed, in either hemisphere
CHANGE_HOURS = 4  # they are changed on a Sunday before this hour


def _in_serial_range(values: Array) -> bool:
    return bool(SERIAL_DAYS[0] < np.fmin.reduce(values) and np.fmax.reduce(values) < SERIAL_DAYS[1])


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
        return self.table.unit(self.columns[0])

    def read(self) -> Array:
        """Numbers, dates or durations, with NaN or NaT where one is missing."""
        table, parts = self.table, [self.table.coordinates(index) for index in self.columns]
        if len(parts) > 2:
            frame = pd.DataFrame(dict(zip(CALENDAR, parts)))
            return pd.to_datetime(frame, errors="coerce").to_numpy()
        values = parts[0] + parts[1] if len(parts) == 2 else parts[0]
        if values.dtype.kind == "f" and (dates := compact_dates(values)) is not None:
            table.request.note(f"Times such as {values[0]:.0f} were read as dates.")
            return dates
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
    if not is_time_name(name) and not re.match(LOOSE_WORDS, word):
        return 0
    if name == "T" and index == 0 or word in FRAME_WORDS:
        return 1
    cells = table.columns[index]
    few = len(pd.unique(cells)) <= len(cells) / 4 and name == "T"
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
    if len(dates) == len(clocks) == 1 and chosen in (None, *dates, *clocks):
        return Clock(table, dates + clocks)
    if chosen is not None:
        return Clock(table, [chosen])
    named = {table.names[i].lower(): i for i in among}
    calendar = [named.get(word, -1) for word in CALENDAR] + [-1]
    if calendar.index(-1) >= 3 and not moments:
        return Clock(table, calendar[: calendar.index(-1)])
    ranks = {i: rank for i in among if (rank := _rank(table, i))}
    if not ranks:
        return None
    return Clock(table, [max(ranks, key=lambda i: (table.varies(i), ranks[i]))])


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


def running_time(stamps: Array, lines: Array, request: Request) -> Array:
    """A logger's stamps, in the order of its rows, past midnights and changes of the clock."""
    if len(stamps) < 3 or stamps.dtype.kind == "f":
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
