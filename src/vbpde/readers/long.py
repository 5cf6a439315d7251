"""A long table: a row for each sample, and a column for each axis and field."""

import math
import re
from collections.abc import Sequence

import numpy as np
import xarray as xr

from vbpde.core.banded import Array
from vbpde.core.errors import DataError, suggest
from vbpde.core.settings import ReadSettings
from vbpde.core.terms import TIME
from vbpde.readers import cells as text
from vbpde.readers.arrays import match_axes
from vbpde.readers.cells import MISSING, Table, name_and_unit

ROW_NUMBERS = ("", "index", "id", "row", "#", "no", "no.", "unnamed: 0")
MIN_FILLED = 0.2  # of the grid that the coordinates span; less is scattered data


def _header(table: Table, settings: ReadSettings) -> list[tuple[str, str]]:
    """Each column's name and unit. The names may have a row of units below them."""
    width = len(table.body[0].cells)
    full = [row.cells for row in table.above[-2:] if sum(map(bool, row.cells)) >= 2]
    if not full:
        if not settings.axes:
            raise DataError(
                "The table has no header. Add one such as t,x,u, or name its first columns with "
                "--axes t,x."
            )
        return [(name, "") for name in [*settings.axes, *"uvw", *map(str, range(width))][:width]]
    wanted = {*settings.axes, settings.time}
    axes = [
        sum(bool(match_axes(n)) or n in wanted for n, _ in map(name_and_unit, row)) for row in full
    ]
    if len(full) == 2 and axes[0] > axes[1]:
        return [(name_and_unit(name)[0], unit.strip("()[]")) for name, unit in zip(*full)]
    return [name_and_unit(cell) for cell in full[-1]]


def _find(name: str, names: Sequence[str]) -> int:
    for same in (str.__eq__, lambda a, b: a.lower() == b.lower(), lambda a, b: match_axes(a) == b):
        if len(found := [i for i, other in enumerate(names) if same(other, name)]) == 1:
            return found[0]
    raise DataError(f"'{name}' does not name one column. {suggest(name, names)}")


def _axis_columns(names: Sequence[str], settings: ReadSettings) -> tuple[int, list[int]]:
    """The time column and the space columns. Beside `time`, a column `T` is a field."""
    given = [_find(axis, names) for axis in settings.axes]
    times = [i for i in given or range(len(names)) if match_axes(names[i]) == TIME]
    times = (
        [_find(settings.time, names)]
        if settings.time
        else [i for i in times if names[i] != "T"] or times
    )
    space = [
        i
        for i in given or range(len(names))
        if i not in times and (given or match_axes(names[i]) not in ("", TIME))
    ]
    if len(times) != 1 or not space:
        raise DataError(
            f"Cannot tell which of the columns {', '.join(names[:12])} are time and space. Name "
            "the coordinate columns with --axes, and the time column with --time."
        )
    return times[0], space


def _grid_index(values: Array) -> tuple[Array, Array]:
    """The coordinates that differ by more than rounding, and each row's place among them."""
    distinct, index = np.unique(values, return_inverse=True)
    if values.dtype.kind != "f":
        return distinct, index
    new = np.r_[True, np.diff(distinct) > 1e-9 * np.ptp(distinct)]
    return distinct[new], (np.cumsum(new) - 1)[index]


def _field_columns(
    table: Table, names: Sequence[str], axes: Sequence[int], notes: list[str]
) -> list[int]:
    """The other columns, except for row numbers, text and, beside other fields, constants."""
    others = [i for i in range(len(names)) if i not in axes]
    numeric = [
        i for i in others if names[i].lower() not in ROW_NUMBERS and _is_numeric(table.column(i))
    ]
    fields = [i for i in numeric if len(set(table.column(i))) > 1] or numeric
    if not fields:
        raise DataError(
            "It has no column of numbers beside its coordinates. Add the measured values."
        )
    if left := [names[i] for i in others if i not in fields and names[i]]:
        notes.append(f"These columns were not read as fields: {', '.join(left)}.")
    return fields


def _is_numeric(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells[:: max(1, len(cells) // 200)] if cell.lower() not in MISSING]
    return (
        sum(
            bool(re.match(r"[-+(]?[.,]?\d", cell)) and not text.MOMENT.fullmatch(cell)
            for cell in filled
        )
        > len(filled) / 2
    )


def read_long(
    table: Table, settings: ReadSettings, notes: list[str], ends_cleanly: bool
) -> xr.Dataset:
    names, units = zip(*_header(table, settings))
    time, space = _axis_columns(names, settings)
    axes, lines = [time, *space], table.lines
    fields = [_find(name, names) for name in settings.variables] or _field_columns(
        table, names, axes, notes
    )
    grids, index = zip(
        *(_grid_index(text.coordinate_values(table.column(i), lines, table.decimal)) for i in axes)
    )
    shape = [len(grid) for grid in grids]
    if len(lines) < MIN_FILLED * math.prod(shape):
        raise DataError(
            f"Its {len(lines)} rows do not lie on a grid: their coordinates span "
            f"{' x '.join(map(str, shape))} points. Round or bin the coordinates, or name the "
            "right columns with --axes."
        )
    places = np.asarray(np.ravel_multi_index(index, shape))
    order = np.argsort(places, kind="stable")
    for repeat in np.flatnonzero(np.diff(places[order]) == 0)[:1]:
        raise DataError(
            f"Lines {lines[order[repeat]]} and {lines[order[repeat + 1]]} have duplicate "
            "coordinates. Remove one, save the coordinates with more digits, or name every axis "
            "with --axes."
        )
    if absent := math.prod(shape) - len(lines):
        if not ends_cleanly and any(
            (np.diff(i) >= 0).all() and (i == i[-1]).sum() < (i == i[0]).sum() for i in index
        ):
            raise DataError(
                f"It breaks off within line {lines[-1]}, so it seems truncated. Copy it again, or "
                "remove that line."
            )
        notes.append(
            f"{absent} points of the {' x '.join(map(str, shape))} grid have no row, and count as "
            "missing."
        )
    spelled = [names[i].lower() for i in (*axes, *fields)]
    keys = {
        i: names[i].lower()
        if spelled.count(names[i].lower()) == 1 and names[i] != "T"
        else names[i]
        for i in (*axes, *fields)
    }
    if len(set(keys.values())) < len(spelled):
        raise DataError(f"The columns {', '.join(spelled)} repeat a name. Give each its own.")
    keys[time] = names[time] if settings.time else keys[time]
    variables = {}
    for i in fields:
        values = np.full(shape, np.nan)
        values.ravel()[places] = text.numbers(table.column(i), lines, table.decimal)
        variables[keys[i]] = ([keys[a] for a in axes], values, {"units": units[i]})
    return xr.Dataset(
        variables, {keys[i]: (keys[i], grid, {"units": units[i]}) for i, grid in zip(axes, grids)}
    )
