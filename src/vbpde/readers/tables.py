"""CSV and TSV: long (a row for each sample) or wide (a matrix with coordinates on its edges)."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from vbpde.core.banded import Array
from vbpde.core.errors import DataError, suggest
from vbpde.core.settings import ReadSettings
from vbpde.core.terms import TIME
from vbpde.readers import cells as text
from vbpde.readers.arrays import check_axes, match_axes
from vbpde.readers.cells import MISSING, Row, is_value

EDGE_LABEL = re.compile(r"([^\W\d]\w*?)\s*[=:_ ]\s*([-+]?[\d.,]+(?:[eE][-+]?\d+)?)")  # x=0.25
ROW_NUMBERS = ("", "index", "id", "row", "#", "no", "no.", "unnamed: 0")
MIN_FILLED = 0.2  # of the grid that the coordinates span; less is scattered data
MIN_WIDE = 8  # columns


@dataclass(frozen=True)
class Table:
    above: list[Row]  # titles, headers and units
    body: list[Row]
    decimal: str

    @property
    def lines(self) -> list[int]:
        return [row.line for row in self.body]

    def column(self, index: int) -> list[str]:
        return [row.cells[index] for row in self.body]


def name_and_unit(header: str) -> tuple[str, str]:
    match = re.fullmatch(r"(.+?)\s*(?:[(\[](.*)[)\]]| / (.+)| in (\S+))", header, re.DOTALL)
    return (match[1], match[2] or match[3] or match[4] or "") if match else (header, "")


def _is_top_edge(row: Row) -> bool:
    """Whether a row could hold a wide table's column coordinates, after its corner cell."""
    heads = [is_value(cell) or bool(EDGE_LABEL.fullmatch(cell)) for cell in row.cells[1:]]
    return sum(heads) >= max(MIN_WIDE - 1, 0.8 * len(heads))


def _split_table(rows: list[Row], decimal: str | None) -> Table:
    """Find where the numbers start, and drop the columns that are empty throughout."""
    width = text.usual_width(rows) if rows else 0

    def is_data(row: Row) -> bool:
        filled = sum(cell.lower() not in MISSING for cell in row.cells)
        return len(row.cells) >= width - 1 and sum(map(is_value, row.cells)) >= max(2, filled / 2)

    start = next((index for index, row in enumerate(rows) if is_data(row)), None)
    if start is not None and _is_top_edge(rows[start]) and not is_value(rows[start].cells[0]):
        start += 1
    if start is None or len(rows) - start < 2:
        raise DataError(
            "It holds no table of numbers. Give columns such as t, x, u, or a matrix with the "
            "coordinates along its first row and column."
        )
    used = [
        i for i in range(width) if any(row.cells[i] for row in rows[start:] if i < len(row.cells))
    ]
    for row in rows[start:]:
        if len(row.cells) <= used[-1] or any(row.cells[width:]):
            raise DataError(
                f"Line {row.line} has {len(row.cells)} cells, where the other lines have {width}. "
                "The file may be truncated, or mix decimal commas with commas between cells. "
                "Mend or remove the line."
            )
    if start and len(header := rows[start - 1].cells) == width and width >= MIN_WIDE:
        used = sorted({*used, *(i for i, cell in enumerate(header) if is_value(cell))})
    kept = [
        Row(row.line, [row.cells[i] if i < len(row.cells) else "" for i in used]) for row in rows
    ]
    return Table(kept[:start], kept[start:], decimal or text.decimal_mark(kept[start:]))


def _read_wide(table: Table, corner: str, top: Row | None, settings: ReadSettings) -> xr.Dataset:
    """`top` holds the columns' coordinates, and then each row starts with its own."""
    labels = [EDGE_LABEL.fullmatch(cell) for cell in top.cells[1:]] if top else []
    named = [name_and_unit(part.strip()) for part in re.split(r"\\|/(?![^(\[]*[)\]])", corner)]
    named = named if match_axes(named[0][0]) or named[0][0] == settings.time else []
    if len(named) == 1 or (len(named) == 2 and not match_axes(named[1][0])):
        other = "x" if match_axes(named[0][0]) == TIME or named[0][0] == settings.time else TIME
        named = [named[0], (labels[0][1] if labels[0] and match_axes(labels[0][1]) else other, "")]
    elif not named and labels and labels[0] and match_axes(labels[0][1]):
        named = [("x" if match_axes(labels[0][1]) == TIME else TIME, ""), (labels[0][1], "")]
    if settings.axes:
        named = [(axis, dict(named).get(axis, "")) for axis in settings.axes]
    if not named:
        raise DataError(
            "Cannot tell whether time runs down the rows or along the columns. Give --axes t,x if "
            "it runs down and --axes x,t if along, or write t\\x or x\\t in the corner cell."
        )
    skip = 1 if top else 0
    values = np.array(
        [text.numbers(r.cells[skip:], [r.line] * len(r.cells), table.decimal) for r in table.body]
    )
    dims = [name for name, _ in named]
    check_axes(dims, values.shape)
    edges = []
    if top:
        heads = [label[2] if label else cell for label, cell in zip(labels, top.cells[1:])]
        edges = [(table.column(0), table.lines), (heads, [top.line] * len(heads))]
    coords = {
        name: (name, text.coordinate_values(*edge, table.decimal), {"units": unit})
        for (name, unit), edge in zip(named, edges)
    }
    return xr.Dataset({"u": (dims, values)}, coords)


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


def _read_long(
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


def _has_edges(table: Table) -> bool:
    """Whether a matrix with a number in its corner has even coordinates along both edges."""
    top, side = table.body[0].cells[1:], table.column(0)[1:]
    edges = [
        text.numbers(edge, [table.body[0].line] * len(edge), table.decimal) for edge in (top, side)
    ]
    return all(len(e) > 1 and np.ptp(np.diff(e)) < 0.05 * abs(e[1] - e[0]) for e in edges)


def read_table(path: Path, settings: ReadSettings, notes: list[str]) -> xr.Dataset:
    content = text.decode(path, settings.encoding, notes)
    table = _split_table(text.split_rows(content), settings.decimal)
    header = table.above[-1] if table.above else None
    heads = header.cells[1:] if header else []
    if header and _is_top_edge(header):
        return _read_wide(table, header.cells[0], header, settings)
    if len(table.body[0].cells) < MIN_WIDE or sum(map(bool, heads)) > len(heads) / 2:
        return _read_long(table, settings, notes, content.endswith(("\n", "\r")))
    if _has_edges(table):
        notes.append("The first row and column were taken as coordinates.")
        return _read_wide(Table([], table.body[1:], table.decimal), "", table.body[0], settings)
    return _read_wide(table, "", None, settings)
