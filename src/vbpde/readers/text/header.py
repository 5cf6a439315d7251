"""Which of the lines above a table names its columns, and which gives their units."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from vbpde.data.names import is_time_name, match_axes
from vbpde.errors import DataError
from vbpde.numerics.banded import Array
from vbpde.readers.request import QUOTED, Request
from vbpde.readers.text.cells import is_monotonic, is_value, is_word, name_and_unit
from vbpde.readers.text.dates import is_moment
from vbpde.readers.text.lines import Lines
from vbpde.readers.text.table import bad_coordinate

HEADER_LINES = 6  # loggers put units, serial numbers and the like between names and data


def _cells(lines: Lines, index: int, width: int) -> list[str]:
    """Where spaces part the cells, wider gaps may part names that hold spaces themselves."""
    cells = lines.cells(index)
    if lines.mark is None and len(cells) > width:
        cells = re.split(r"\s{2,}|\t", lines.line(index).lstrip("#% ").strip())
        return cells if len(cells) == width else []
    return cells


def _first_is_unnamed(cells: Sequence[str], columns: Sequence[Array]) -> bool:
    """Whether a header that is one name short lacks a corner, row labels or half a stamp."""
    first, second = columns[0], columns[1]
    if all(map(is_value, cells)):
        return is_monotonic(cells)
    if first.dtype == object:
        return is_moment(str(first[0])) == is_moment(str(second[0]))
    repeats_or_rises = (
        len(pd.unique(second)) < len(second) / 2 or pd.Index(second).is_monotonic_increasing
    )
    return bool((np.diff(first) == 1).all()) and repeats_or_rises


def _note_skipped(lines: Lines, between: Sequence[int], request: Request) -> None:
    """Numbers between the names and the data are settings, or a row with a faulty start."""
    for index in between:
        cells, number = lines.cells(index), lines.numbers[index]
        if lines.is_comment(index) or sum(map(is_value, cells)) < len(cells) / 2:
            continue
        for cell in [cell for cell in cells if is_word(cell) and re.search(r"\d", cell)][:1]:
            raise bad_coordinate(cell, number)
        request.note(f"Line {number}, '{lines.line(index)[:QUOTED]}', was not read as data.")


def _under(group: str, own: str) -> str:
    """`Temperature (K)` over `5 cm` is `Temperature 5 cm (K)`, and so is the reverse."""
    if not own or group in ("", own):
        return group or own
    first, second = sorted((group, own), key=lambda cell: bool(re.match(r"[-+.]?\d", cell)))
    name, unit = name_and_unit(first)
    return f"{name} {second} ({unit})" if unit else f"{name} {second}"


def _in_two_rows(upper: Sequence[str], lower: Sequence[str], used: Sequence[int]) -> list[str]:
    """The names of a header whose upper row spans groups of columns, or none if it does not."""
    width = used[-1] + 1
    upper, lower = ([*row, *[""] * width][:width] for row in (upper, lower))
    groups = pd.Series([cell or None for cell in upper], dtype=object).ffill().fillna("").tolist()
    names = list(map(_under, groups, lower))
    own, spanning = [lower[i] for i in used], {groups[i] for i in used}
    if not 1 < len(spanning) < len(used) or len({names[i] for i in used}) < len(used):
        return []
    corner = name_and_unit(groups[used[0]])[0]
    is_corner = bool(match_axes(corner)) and own[0] in ("", groups[used[0]])
    return names if all(own[1:]) and (is_corner or len(set(own)) < len(own)) else []


def find_header(
    lines: Lines, above: Array, columns: Sequence[Array], request: Request
) -> tuple[list[str], list[str], int]:
    """Each column's header and unit, and the header's line. They are empty if there is none."""
    width, blank = len(columns), [""] * len(columns)
    used = [i for i, cells in enumerate(columns) if pd.notna(cells).any()]
    rows = {index: _cells(lines, index, width) for index in above[-HEADER_LINES:]}
    wanted = {*request.settings.axes, request.settings.time}

    def could_name(cells: Sequence[str]) -> bool:
        if cells and cells[0].endswith(":") and len(cells) == 2:  # a setting
            return False
        filled = sum(bool(cells[i]) for i in used if i < len(cells))
        return len(cells) >= used[-1] and filled >= max(min(2, len(used)), len(used) / 2)

    def merit(index: int) -> tuple[bool, bool, int, int]:
        names = [name_and_unit(cell)[0] for cell in rows[index][:width]]
        axes = [name for name in names if match_axes(name.partition("\\")[0]) or name in wanted]
        return bool(axes), any(map(is_time_name, axes)), len(set(names) - {""}), index

    for upper, lower in list(pairwise(rows))[::-1][:2]:
        if lines.mark and (names := _in_two_rows(rows[upper], rows[lower], used)):
            units = rows[above[-1]] if lower != above[-1] else []
            return (names + blank)[:width], (units + blank)[:width], int(lines.numbers[lower])
    if not (candidates := [index for index, cells in rows.items() if could_name(cells)]):
        return blank, blank, 0
    best = max(candidates, key=merit)
    if lines.is_comment(best) and not merit(best)[0] and all(map(is_value, rows[best])):
        return blank, blank, 0  # a row of data, commented out
    _note_skipped(lines, [index for index in rows if index > best], request)
    headers = rows[best]
    below = next((cells for index, cells in rows.items() if index > best), [])
    if len(headers) == used[-1] and columns[used[-1]].dtype != object:
        if not _first_is_unnamed(headers, columns):
            raise DataError(
                f"Line {lines.numbers[best]} names {len(headers)} columns, but the rows have "
                f"{used[-1] + 1}. Give every column a name."
            )
        headers, below = ["", *headers], ["", *below]
    if below and match_axes(below[0]) and not any(below[1:]) and match_axes(headers[0]):
        headers, below = [f"{below[0]}\\{headers[0]}", *headers[1:]], []  # as pandas writes it
    is_units = len(below) > 1 and not any(is_value(cell) and cell != "1" for cell in below)
    units = below if is_units and (lines.mark or len(below) == width) else []
    return (headers + blank)[:width], (units + blank)[:width], int(lines.numbers[best])
