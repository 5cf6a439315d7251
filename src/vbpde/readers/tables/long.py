"""A long table: a row for each sample, and a column for each axis and field."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr

from vbpde.data.constants import Constant, with_constants
from vbpde.data.names import is_counting_name, is_flag_name, match_axes
from vbpde.errors import DataError
from vbpde.readers.labels import natural_key, positions_in
from vbpde.readers.points import Column, Grid, from_points
from vbpde.readers.request import listing
from vbpde.readers.tables.stamps import Clock, running_time
from vbpde.readers.text.table import Table
from vbpde.terms.algebra import TIME

ROW_NUMBERS = ("", "index", "row", "#", "no", "no.", "record", "sample", "scan", "unnamed: 0")
REPLICATE = re.compile(r"rep(licate|licat|lica|eat|etition)?[ _.]?(no\.?|id|#)?", re.I)


def measurements(table: Table, axes: Sequence[int]) -> list[int]:
    """The columns of numbers beside `axes`, except for row numbers and further clocks."""
    return [
        i
        for i, name in enumerate(table.names)
        if i not in axes
        and name.lower() not in ROW_NUMBERS
        and not (REPLICATE.fullmatch(name) and table.varies(i))
        and (match_axes(name) != TIME or name.startswith(("T_", "t_")) or name == "T")
        and table.holds_numbers(i)
    ]


def labels_of_repeats(table: Table, axes: Sequence[int]) -> list[int]:
    """The columns that tell apart the rows which share their `axes`, as a further axis would."""
    if table.request.settings.variables and table.request.settings.axes:
        return []
    places = pd.DataFrame({i: table.columns[i] for i in axes})
    repeats = places.duplicated().sum()
    others = [i for i, n in enumerate(table.names) if i not in axes and not REPLICATE.fullmatch(n)]
    few = [i for i in others if 1 < len(pd.unique(table.columns[i])) <= len(places) / 2]
    apart = [i for i in few if places.assign(by=table.columns[i]).duplicated().sum() < repeats / 10]
    rest = places.assign(**{f"by {i}": table.columns[i] for i in few})
    return apart or (few if rest.duplicated().sum() < repeats / 10 else [])


def constant_columns(table: Table, used: Sequence[int]) -> dict[str, Constant]:
    """The other columns that hold one number, in every row or in some."""
    steady = [i for i in measurements(table, used) if not table.varies(i)]
    found = {}
    for i in steady:
        with suppress(DataError):  # a label that only starts as a number does, such as 2b
            found[table.names[i]] = Constant(float(np.fmax.reduce(table.numbers(i))), table.unit(i))
    return found


def field_columns(table: Table, axes: Sequence[int]) -> list[int]:
    """The measurements, except for sensors' numbers, flags and, beside other fields, constants."""
    if wanted := table.request.settings.variables:
        return [table.find(name) for name in wanted]
    others = [i for i in range(len(table.names)) if i not in axes and table.names[i] == TIME]
    numeric = measurements(table, axes) or others
    varying = [i for i in numeric if table.varies(i)] or numeric
    counting = [i for i in varying if is_counting_name(n := table.names[i]) or is_flag_name(n)]
    fields = [
        i for i in varying if i not in counting or (table.numbers(i) % 1 > 0).any()
    ] or varying
    if not fields:
        raise DataError(
            "It has no column of numbers beside its coordinates. Add the measured values, or "
            "name their column with --variable.",
        )
    if left := [n for i, n in enumerate(table.names) if n and i not in (*axes, *fields)]:
        table.request.note(f"These columns were not read as fields: {listing(left)}.")
    return fields


def _keys(table: Table, space: Sequence[int], fields: Sequence[int], time: str) -> dict[int, str]:
    """Names in lower case, unless that would confuse two or change an axis's letter."""
    columns = [*space, *fields]
    spelled = [time.lower(), *(table.names[i].lower() for i in columns)]
    keys = {}
    for i, name in ((i, table.names[i]) for i in columns):
        kept = name.partition("_")[0] == "T" or (
            i in space and len(name) == 1 and name not in "XYZ"
        )
        keys[i] = name if kept or spelled.count(name.lower()) > 1 else name.lower()
        keys[i] = table.headers[i] if table.names.count(name) > 1 else keys[i]
    if len({time, *keys.values()}) <= len(columns):
        raise DataError(
            f"The columns {listing(filter(None, spelled))} repeat a name. Give each its own."
        )
    return keys


def _check_complete(table: Table, grid: Grid) -> None:
    if table.ends_cleanly or not grid.is_filled():
        return
    if any((np.diff(i) >= 0).all() and (i == i[-1]).sum() < (i == i[0]).sum() for i in grid.index):
        raise DataError(
            f"It breaks off within line {table.lines[-1]}, so it seems truncated. Copy it again, "
            "or remove that line."
        )


def _check_axes_are_no_fields(grid: Grid, names: Sequence[str]) -> None:
    """Where fewer columns form a grid, one such as `y` or `x_velocity` may be a measurement."""
    for count in range(2, len(names)):
        fewer = Grid(grid.columns[:count])
        moves = grid.shape[count] > np.prod(fewer.shape[1:])
        if moves and fewer.is_filled() and not fewer.repeats().size:
            raise DataError(
                f"The columns {listing(names[:count])} form a grid, so '{names[count]}' may be a "
                "field or a coordinate. Name the coordinate columns with --axes.",
            )


def _on_one_clock(stamps: np.ndarray, clock: Clock) -> np.ndarray:
    """Rows of one time that follow each other are a frame, and frames are a logger's rows."""
    new = np.r_[True, stamps[1:] != stamps[:-1]]
    sizes = np.diff(np.r_[np.flatnonzero(new), len(new)])
    if stamps.dtype.kind == "f" or np.median(sizes) < 2:
        return stamps
    return np.repeat(running_time(stamps[new], clock.table.lines[new], clock), sizes)


def _positions(table: Table, index: int) -> Column:
    """A space column. Sensors that it gives by name lie where those say, or else are numbered."""
    if table.holds_numbers(index) or table.holds_moments(index) or not table.sample(index):
        table.check_finite(values := table.coordinates(index), index)
        return values, table.unit(index)
    kinds, found = pd.factorize(table.columns[index])
    table.check_finite(np.where(kinds < 0, np.nan, 0), index)
    names = [str(name).strip() for name in found]
    ordered = sorted(set(names), key=natural_key)
    if (placed := positions_in(names)) and placed.unit:
        return placed.values[kinds], placed.unit
    table.request.note(
        f"The sensors were put in the order {listing(ordered)}, one unit apart unless "
        "--coordinates gives their positions."
    )
    return pd.Index(ordered).get_indexer(names).astype(float)[kinds], ""


def read_long(table: Table, clock: Clock | None, space: Sequence[int]) -> xr.Dataset:
    """Without a clock, the table is one frame of a stack."""
    settings = table.request.settings
    placing = [*(clock.columns if clock else ()), *space]
    fields = field_columns(table, placing)
    keys = _keys(
        table, space, fields, TIME if clock and clock.name in "tT" else clock.name if clock else ""
    )
    axes = {}
    if clock:
        table.check_finite(stamps := clock.read(), clock.columns[0])
        name = settings.time or (clock.name if match_axes(clock.name) == TIME else TIME)
        name = name if settings.time or name.lower() in keys.values() else name.lower()
        axes[name] = _on_one_clock(stamps, clock), clock.unit
    for index in space:
        axes[keys[index]] = _positions(table, index)
    grid = Grid([values for values, _ in axes.values()])
    _check_complete(table, grid)
    if clock and not settings.axes and not grid.is_filled():
        _check_axes_are_no_fields(grid, [table.names[i] for i in (clock.columns[0], *space)])
    if grid.is_filled() and grid.repeats().size and (more := labels_of_repeats(table, placing)):
        one, other = table.lines[grid.first_pair()]
        raise DataError(
            f"Lines {one} and {other} have duplicate coordinates, and differ in "
            f"{listing(table.names[i] for i in more)}. If that is an axis, name every axis with "
            "--axes. If it tells runs apart, name it with --split. If the rows are replicates, "
            "give both --axes and --variable."
        )
    data = from_points(
        grid,
        axes,
        {keys[i]: (table.measured(table.numbers(i)), table.unit(i)) for i in fields},
        table.request,
        lambda one, other: f"Lines {table.lines[one]} and {table.lines[other]}",
    )
    return with_constants(data, constant_columns(table, [*placing, *fields]))
