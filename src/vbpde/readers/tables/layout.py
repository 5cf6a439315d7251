"""Tell how a table is laid out: long, wide, a bare matrix, or one slice of a stack."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from vbpde.data.names import is_time_name, match_axes
from vbpde.data.positions import MOST_STEADY_AXES
from vbpde.errors import DataError, suggest
from vbpde.readers.arrays.axes import slice_axes
from vbpde.readers.request import listing
from vbpde.readers.tables.long import labels_of_repeats, measurements, read_long
from vbpde.readers.tables.matrix import is_long, read_matrix
from vbpde.readers.tables.sensors import MIN_FAMILY, Family, chosen_family, families
from vbpde.readers.tables.series import (
    holds_series,
    is_lone_measurement,
    is_untimed_series,
    read_sensor,
    read_series,
    space_columns,
)
from vbpde.readers.tables.stamps import Clock, find_clock
from vbpde.readers.tables.wide import corner_axes, read_wide
from vbpde.readers.text.table import Table
from vbpde.terms.algebra import TIME

PROBED_ROWS = 1000  # show whether times repeat
NARROW = 4  # columns; no more than these are too few for a matrix


def _is_ordered(table: Table, index: int) -> bool:
    if not table.holds_numbers(index):
        return table.holds_moments(index)
    values = pd.Index(table.numbers(index)).dropna()
    return values.is_unique and (values.is_monotonic_increasing or values.is_monotonic_decreasing)


def _read_unnamed(table: Table) -> xr.Dataset:
    """A table with no header, which is long if its first columns are the axes."""
    request, width = table.request, len(table.columns)
    axes = request.settings.axes
    if width == 1 and (request.settings.stack or axes or request.replaces(TIME)):
        dims = axes[:1] or slice_axes(request, 1) or (TIME,)
        return xr.Dataset({"u": (dims, table.measured(table.numbers(0)))})
    if request.settings.stack and not axes and width < NARROW:
        axes = slice_axes(request, 2 if is_long(table, 2) else 1)
    is_series = len(axes) == 1 and not request.settings.stack and width > 1
    if width <= 2 and not (request.settings.stack or is_series):
        raise DataError(
            f"It has only {width} columns and no header. If each file holds one sensor or one "
            "frame, give them all with --stack x or --stack t. For a time series, give --axes t.",
        )
    spanned = [count for count in (2, 3, 4) if is_long(table, count)]
    if request.settings.edges or not (width <= max(NARROW, len(axes) + 1) or spanned or is_series):
        return read_matrix(table)
    if not axes:
        raise DataError(
            "The table has no header. Add one such as t,x,u, or name its first columns with "
            "--axes t,x.",
        )
    names = iter([*axes, *"uvw", *map(str, range(width))])
    headers = [next(names) if table.sample(i) else "" for i in range(width)]
    return _read_named(dataclasses.replace(table, headers=headers), axes)


def _fields_among(found: Sequence[Family]) -> list[Family]:
    """The families that `--variable` names, or else the best one and those at its positions."""
    named = {family.name: family for family in reversed(found)}
    table = found[0].table
    wanted = table.request.settings.variables
    for name in (name for name in wanted if name not in (*named, "u") and not table.matching(name)):
        choices = [*named, *table.names]
        raise DataError(
            f"No column is called '{name}', with or without a number. {suggest(name, choices)}"
        )
    places = {id(family): family.positions() for family in found}
    chosen = [named[name] for name in wanted if name in named]
    best = (chosen or sorted(found, key=lambda family: places[id(family)] is None))[0]

    def matches(family: Family) -> bool:
        own, other = places[id(best)], places[id(family)]
        if own is None or other is None:
            return bool(chosen) and own is other and len(family.columns) == len(best.columns)
        return own.unit == other.unit and np.array_equal(own.values, other.values)

    fields = [best, *(f for f in chosen or found if f is not best and matches(f))]
    if len(fields) < len(chosen):
        raise DataError(f"{listing(wanted)} are not at the same positions. Choose one --variable.")
    return fields if len({f.name for f in fields} - {""}) == len(fields) else [best]


def _edge(table: Table, among: Sequence[int], clock: Clock | None) -> Clock | None:
    """The column that places a wide table's rows."""
    if 0 in among and corner_axes(table):
        return Clock(table, [0])
    placed = [i for i in space_columns(table, among) if table.varies(i)]
    if clock or placed:
        return clock or Clock(table, placed[:1])
    ordered = [i for i in among if _is_ordered(table, i)]
    ordered = [i for i in ordered if table.headers[i]] or ordered
    if ordered and table.headers[ordered[0]]:
        table.request.note(
            f"The column '{table.headers[ordered[0]]}' was read as the rows' coordinate."
        )
    corner = [0] if list(among) == [0] and not table.headers[0] and table.sample(0) else []
    return Clock(table, ordered[:1] or corner) if ordered or corner else None


def _read_columns(table: Table, patterns: Sequence[str]) -> xr.Dataset:
    columns = chosen_family(table, patterns).columns
    everything = range(len(table.columns))
    clock = find_clock(table, [i for i in everything if i not in columns])
    if clock is None:  # a pattern such as T* may have caught it
        clock = find_clock(table, [i for i in columns if not any(map(str.isdigit, table.names[i]))])
    columns = [i for i in columns if not clock or i not in clock.columns]
    if not columns:
        raise DataError("--columns chooses only the time. Name a column for each place.")
    edge = _edge(table, [i for i in everything if i not in columns], clock)
    return read_wide([Family(table, columns)], edge, clock is not None)


def _read_by_axes(table: Table, axes: Sequence[str]) -> xr.Dataset:
    clock = find_clock(table, range(len(table.columns)))
    unnamed = clock and not table.matching(TIME)  # t stands for the time, whatever it is called
    given = [
        clock.columns[0] if clock and unnamed and axis == TIME else table.find(axis)
        for axis in axes
    ]
    timeless = not table.request.settings.time and not any(map(is_time_name, axes))
    if not clock or not (timeless or set(clock.columns) & set(given)):
        clock = next((Clock(table, [i]) for i in given if is_time_name(table.names[i])), None)
    space = [i for i in given if not clock or i not in clock.columns]
    if clock is None and not (table.request.settings.stack or _is_steady(table, space)):
        raise _unclear(table)
    if clock and not space:
        return (read_sensor if table.request.settings.stack else read_series)(table, clock)
    return read_long(table, clock, space)


def _is_steady(table: Table, space: Sequence[int]) -> bool:
    """Whether a table without a clock has one or two columns named as places, and further ones."""
    is_placed = all(match_axes(table.names[i]) not in ("", TIME) for i in space)
    return is_placed and 0 < len(space) <= min(MOST_STEADY_AXES, len(table.columns) - 1)


def _unclear(table: Table) -> DataError:
    return DataError(
        f"Cannot tell which of the columns {listing(table.names)} are time and space. Name the "
        "coordinate columns with --axes, and the time column with --time. If no column is time, "
        "give its step with --spacing t=STEP. If each file holds one sensor or one frame, give "
        "them all with --stack x or --stack t."
    )


def _read_named(table: Table, axes: Sequence[str]) -> xr.Dataset:
    request, everything = table.request, range(len(table.columns))
    found = families(table)
    others = sorted(set(everything) - {i for family in found for i in family.columns})
    clock = find_clock(table, others)
    if clock is None and is_untimed_series(table, found):
        return read_series(table, None)
    known = {match_axes(table.names[i]) for i in others if not clock or i not in clock.columns}
    known |= {TIME} if clock else set()
    if (
        axes
        and all(table.matching(axis) or axis in known for axis in axes)
        and not corner_axes(table)
    ):
        return _read_by_axes(table, axes)
    space = space_columns(table, [i for i in others if not clock or i not in clock.columns])
    moving = [i for i in space if table.varies(i)]
    once = clock is not None and _is_once_each(clock)
    has_places = clock and not all(is_lone_measurement(table, clock, i) for i in moving)
    replicated = (
        clock and not once and not has_places and not labels_of_repeats(table, clock.columns)
    )
    if clock and (once or replicated) and holds_series(table, clock, found):
        return read_series(table, clock)
    named = once and any((p := family.positions()) and p.unit for family in found)
    if clock and moving and not named and not corner_axes(table):
        return read_long(table, clock, space)
    if request.settings.stack and not (found and clock and is_time_name(request.settings.stack)):
        if moving or (clock and not once and not replicated and space):
            return read_long(table, clock, space)
        first = Clock(table, [0]) if _is_ordered(table, 0) else None
        if first and is_time_name(request.settings.stack):
            return read_long(table, None, [0])
        if edge := clock or first:
            return read_sensor(table, edge)
        if len(table.columns) == 1:
            return _read_unnamed(table)
    edge = _edge(table, others, clock)
    if not found and edge and (once or corner_axes(table) or _is_ordered(table, edge.columns[0])):
        rest = [i for i in measurements(table, edge.columns) if i not in space]
        placed = request.settings.coordinates or request.settings.spacing or corner_axes(table)
        found = [Family(table, rest)] if len(rest) >= (1 if placed else MIN_FAMILY) else []
    if not found and not clock and _is_steady(table, moving):
        return read_long(table, None, moving)
    if not found:
        raise _unclear(table)
    return read_wide(_fields_among(found), edge, clock is not None and edge is clock)


def _is_once_each(clock: Clock) -> bool:
    """Whether most rows have a time of their own, as in a logger's table."""
    cells = pd.DataFrame({i: clock.table.columns[i][:PROBED_ROWS] for i in clock.columns})
    return bool(cells.duplicated().mean() < 0.5)


def read_table(table: Table) -> xr.Dataset:
    settings = table.request.settings
    if not any(table.headers):
        if settings.columns:
            raise DataError("The table has no header, so --columns has no names to choose from.")
        return _read_unnamed(table)
    if settings.columns:
        return _read_columns(table, settings.columns)
    return _read_named(table, settings.axes)
