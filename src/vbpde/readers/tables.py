"""CSV and TSV: find the table in a text file, and tell whether it is long or wide."""

from pathlib import Path

import numpy as np
import xarray as xr

from vbpde.core.errors import DataError
from vbpde.core.settings import ReadSettings
from vbpde.readers import cells as text
from vbpde.readers.cells import MISSING, Row, Table, is_value
from vbpde.readers.long import read_long
from vbpde.readers.wide import EDGE_LABEL, read_wide

MIN_WIDE = 8  # columns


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
        return read_wide(table, header.cells[0], header, settings)
    if len(table.body[0].cells) < MIN_WIDE or sum(map(bool, heads)) > len(heads) / 2:
        return read_long(table, settings, notes, content.endswith(("\n", "\r")))
    if _has_edges(table):
        notes.append("The first row and column were taken as coordinates.")
        return read_wide(Table([], table.body[1:], table.decimal), "", table.body[0], settings)
    return read_wide(table, "", None, settings)
