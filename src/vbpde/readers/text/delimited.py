"""Find the table in a text, among its titles, comments and footers, and let pandas parse it."""

import warnings

import numpy as np
import pandas as pd

from vbpde.data.coordinates import EXACT_INTEGERS
from vbpde.errors import DataError
from vbpde.numerics.banded import Array
from vbpde.readers.request import QUOTED, Request
from vbpde.readers.text.cells import (
    MISSING,
    decimal_mark,
    is_missing,
    is_monotonic,
    is_value,
    is_word,
)
from vbpde.readers.text.header import find_header
from vbpde.readers.text.lines import INDEX, Lines
from vbpde.readers.text.table import Table

LONGEST_PREAMBLE = 5000  # lines
LONGEST_FOOTER = 50
PROBED_ROWS = 20  # below an empty cell, to tell whether it is a corner
MAX_COLUMNS = 100_000
SPELLINGS = {spell(word) for word in MISSING for spell in (str, str.upper, str.title)} | {"NaN"}


def _no_table() -> DataError:
    return DataError(
        "It holds no table of numbers. Give columns such as t, x, u, or a matrix with the "
        "coordinates along its first row and column."
    )


def _find_rows(lines: Lines, filled: Array, width: int, request: Request) -> tuple[int, int]:
    """Where among the `filled` lines the data start and end.

    The lead is the first column that holds values. A header or a footer has none there.
    """
    usual = filled[lines.widths[filled] == width]
    rows = [lines.cells(i) for i in lines.spread(usual[len(usual) // 3 :])]
    counts = (sum(is_value(row[c]) for row in rows if c < len(row)) for c in range(width))
    lead = next((column for column, count in enumerate(counts) if count > len(rows) / 3), None)
    if lead is None:
        raise _no_table()

    needed = max(column + 1 for row in rows for column, cell in enumerate(row) if cell)

    def lead_cell(place: int) -> str:
        return [*lines.cells(filled[place])[lead : lead + 1], ""][0]

    def is_data(place: int) -> bool:
        cells = lines.cells(filled[place])
        if lines.is_comment(filled[place]) or len(cells) < needed:
            return False
        values = sum(map(is_value, cells))
        if not is_missing(lead_cell(place)):
            return is_value(lead_cell(place)) and values >= min(2, needed)
        below = [lead_cell(p) for p in range(place + 1, min(place + PROBED_ROWS, len(filled)))]
        is_corner = not lead_cell(place) and all(below) and is_monotonic(below)
        is_corner &= request.settings.edges not in ("none", "column")
        return values > sum(map(is_word, cells)) and not is_corner

    start = next(filter(is_data, range(min(len(filled), LONGEST_PREAMBLE))), None)
    if start is None:
        raise _no_table()
    while start and is_value(lead_cell(start - 1)) and lines.widths[filled[start - 1]] == width:
        if lines.is_comment(filled[start - 1]):
            break
        start -= 1  # the first rows may have no measurements yet
    end = len(filled)
    while end > max(start, len(filled) - LONGEST_FOOTER) and is_word(
        lead_cell(end - 1) or lines.cells(filled[end - 1])[0]
    ):
        end -= 1
    for index in [index for index in filled[end:] if not lines.is_comment(index)][:1]:
        request.note(
            f"The table was taken to end before line {lines.numbers[index]}, "
            f"'{lines.line(index)[:QUOTED]}'."
        )
    return start, end


def _without_asides(lines: Lines, body: Array, above: Array) -> Array:
    """The body without comments, and without the header that a restarted logger writes again."""
    starts = lines.starts[body]
    firsts, sizes = lines.codes[starts], lines.ends[body] - starts
    suspect = (firsts == ord("#")) | (firsts == ord("%"))
    if lines.text.find(b"#", starts[0]) > 0:  # an indented comment
        suspect |= firsts <= ord(" ")
    repeated = {lines.line(index) for index in above}
    for first, size in {
        (lines.codes[lines.starts[i]], lines.ends[i] - lines.starts[i]) for i in above
    }:
        suspect |= (firsts == first) & (sizes == size)
    suspect[suspect] = [lines.is_comment(i) or lines.line(i) in repeated for i in body[suspect]]
    return body[~suspect]


def _ragged(lines: Lines, index: int, width: int) -> DataError:
    return DataError(
        f"Line {lines.numbers[index]} has {lines.widths[index]} cells, where the other lines have "
        f"{width}. The file may be truncated, or mix decimal commas with commas between cells. "
        "Mend or remove the line."
    )


def _column(cells: pd.Series) -> Array:
    if cells.dtype.kind == "i" and cells.min() > EXACT_INTEGERS:
        return cells.to_numpy()
    return cells.to_numpy(float if cells.dtype.kind in "iuf" else object)


def _parse(lines: Lines, body: Array, width: int, decimal: str) -> list[Array]:
    """The columns. Lines may differ in length only by cells that are empty throughout."""
    replaced, mark = {}, lines.mark or " "
    for index in body[lines.widths[body] != width].tolist():
        cells = lines.cells(index)
        if any(cells[width:]):
            raise _ragged(lines, index, width)
        cells = [cell.replace(mark, "") if is_word(cell) else cell for cell in cells[:width]]
        cells = [f'"{cell}"' if mark in cell else cell.replace('"', "") for cell in cells]
        line = mark.join(cells + ["nan"] * (width - len(cells)))
        replaced[index] = line.replace("\n", " ").encode() + b"\n"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # Table reads mixed columns
        frame = pd.read_csv(  # type: ignore[call-overload]
            lines.joined(body, replaced),
            sep=lines.mark or r"\s+",
            header=None,
            decimal=decimal,
            quoting=lines.quoting,
            skipinitialspace=True,
            keep_default_na=False,
            na_values=SPELLINGS,
        )
    if frame.shape != (len(body), width):
        raise DataError("Its quotes do not pair up within cells. Remove the stray ones.")
    columns = [_column(cells) for _, cells in frame.items()]
    used = max((i + 1 for i, cells in enumerate(columns) if pd.notna(cells).any()), default=0)
    for index in body[lines.widths[body] < used][:1]:
        raise _ragged(lines, index, width)
    return columns


def _decimal(lines: Lines, body: Array) -> str:
    """Judged from lines all over the table, and from lines that hold a comma if only some do."""
    sampled = lines.spread(body)
    if (
        lines.mark == ","
        and lines.quoted is None
        or lines.text.find(b",", lines.starts[body[0]]) < 0
    ):
        return "."
    commas = lines.codes == ord(",")
    if lines.mark == ",":
        commas &= lines.quoted
    having = body[np.logical_or.reduceat(commas, lines.starts)[body]]
    return decimal_mark(cell for i in {*sampled, *lines.spread(having)} for cell in lines.cells(i))


def read_delimited(text: bytes, request: Request, mark: str | None = None) -> Table:
    lines = Lines(text, mark, request.settings.decimal)
    filled = np.flatnonzero(lines.widths).astype(INDEX)
    firsts = lines.codes[lines.starts[filled]]
    uncommented = filled[(firsts != ord("#")) & (firsts != ord("%"))]
    if not uncommented.size:
        raise _no_table()
    # The first third may be a preamble.
    width = int(np.bincount(lines.widths[uncommented[len(uncommented) // 3 :]]).argmax())
    if width > MAX_COLUMNS:
        raise DataError(f"Tables are limited to {MAX_COLUMNS:,} columns. Save it as .npz.")
    start, end = _find_rows(lines, filled, width, request)
    if end <= start:
        raise _no_table()
    body = _without_asides(lines, filled[start:end], filled[:start])
    decimal = request.settings.decimal or _decimal(lines, body)
    columns = _parse(lines, body, width, decimal)
    headers, units, line = find_header(lines, filled[:start], columns, request)
    used = [i for i, cells in enumerate(columns) if headers[i] or pd.notna(cells).any()]
    if not any(headers):  # an empty column within a bare matrix is a dead sensor
        used = list(range(used[0], used[-1] + 1))
    columns = [columns[i] for i in used]
    headers, units = [headers[i] for i in used], [units[i] for i in used]
    ends_cleanly = text.endswith(b"\n") or body[-1] < len(lines) - 1
    return Table(columns, lines.numbers[body], headers, units, line, decimal, ends_cleanly, request)
