"""A table's columns, as names, numbers and coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from vbpde.data.names import match_axes
from vbpde.errors import DataError, suggest
from vbpde.numerics.banded import Array
from vbpde.readers.request import QUOTED, Request
from vbpde.readers.text.cells import SPREADSHEET_ERROR, is_missing, is_value, name_and_unit, number
from vbpde.readers.text.dates import is_moment, read_moments

SAMPLED_CELLS = 50  # of a column, to tell what kind it is
# What loggers write for a failed reading. It counts as one only far from all other values.
FILL_VALUES = (-99999.0, -9999.9, -9999.0, -7999.0, -6999.0, -999.9, -999.0, 9999.0, 99999.0)


def _texts(cells: Array) -> Array:
    return np.array([cell.strip(' "') if isinstance(cell, str) else "" for cell in cells], object)


@dataclass(frozen=True)
class Table:
    """A column holds floats, or objects if some cell is no plain number. NaN is an empty cell."""

    columns: list[Array]
    lines: Array
    headers: list[str]  # all empty if there is no header
    unit_row: list[str]
    header_line: int
    decimal: str
    ends_cleanly: bool
    request: Request

    @cached_property
    def _named(self) -> list[tuple[str, str]]:
        return [name_and_unit(header) for header in self.headers]

    @cached_property
    def names(self) -> list[str]:
        return [name for name, _ in self._named]

    def unit(self, index: int) -> str:
        return self._named[index][1] or self.unit_row[index].strip("()[]")

    def without_first_row(self) -> "Table":
        return replace(self, columns=[cells[1:] for cells in self.columns], lines=self.lines[1:])

    def matching(self, name: str) -> list[int]:
        """The columns of that header or name, in that case if there are any and else in any."""
        tests = (str.__eq__, lambda a, b: a.lower() == b.lower())
        found = (
            [i for i, text in enumerate(texts) if same(text, name)]
            for same in tests
            for texts in (self.headers, self.names)
        )
        return next(filter(None, found), [])

    def find(self, name: str) -> int:
        found = self.matching(name) or [
            i for i, n in enumerate(self.names) if match_axes(n) == name
        ]
        if len(found) != 1:
            raise DataError(f"'{name}' does not name one column. {suggest(name, self.names)}")
        return found[0]

    def sample(self, index: int) -> list[str]:
        """Some cells that are not missing, from all along a column."""
        cells = self.columns[index]
        for step in (max(1, len(cells) // SAMPLED_CELLS), 1):
            present = cells[::step][pd.notna(cells[::step])][: 2 * SAMPLED_CELLS]
            texts = [str(cell).strip(' "') for cell in present]
            if texts := [text for text in texts if not is_missing(text)]:
                return texts
        return []

    def holds_moments(self, index: int) -> bool:
        cells = self.sample(index) if self.columns[index].dtype == object else []
        return sum(map(is_moment, cells)) > len(cells) / 2

    def holds_numbers(self, index: int) -> bool:
        """Whether most cells at least start as numbers do. The others are then faults to name."""
        if self.columns[index].dtype != object:
            return not np.isnan(self.columns[index]).all()
        cells = self.sample(index)
        numeric = sum(is_value(cell) or is_value(cell.lstrip("(+-")[:1]) for cell in cells)
        return numeric > len(cells) / 2 and not self.holds_moments(index)

    def varies(self, index: int) -> bool:
        cells = self.columns[index]
        return len(set(self.sample(index))) > 1 or len(pd.unique(cells[pd.notna(cells)])) > 1

    def parse(self, cells: Array, lines: Sequence[int] | Array) -> Array:
        """Cells as floats, with NaN for the usual spellings of a missing value."""
        if cells.dtype != object:
            return cells
        swap = str.maketrans(",.", ".,")
        pointed = cells
        if self.decimal == ",":
            pointed = np.array([c.translate(swap) if type(c) is str else c for c in cells], object)
        values = np.array(pd.to_numeric(pointed, errors="coerce"), float)
        odd = np.flatnonzero(np.isnan(values) & pd.notna(cells))
        kinds, texts = pd.factorize(_texts(cells[odd]))
        parsed = np.empty(len(texts))
        for kind, text in enumerate(texts):
            try:
                parsed[kind] = number(text, self.decimal)
            except ValueError:
                raise DataError(
                    f"Line {lines[odd[(kinds == kind).argmax()]]} holds '{text[:QUOTED]}', which "
                    f"is not a number with the decimal mark '{self.decimal}'. Mend it, or leave "
                    "the cell empty if the value is missing."
                ) from None
            if SPREADSHEET_ERROR.fullmatch(text):
                self.request.note(f"Cells with the spreadsheet error {text} count as missing.")
        values[odd] = parsed[kinds]
        return values

    def numbers(self, index: int) -> Array:
        return self.parse(self.columns[index], self.lines)

    def measured(self, values: Array) -> Array:
        """A field's values without a logger's fill value."""
        for extreme in (np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)):
            if extreme in FILL_VALUES:
                rest = np.where(values == extreme, np.nan, values)
                low, high = np.fmin.reduce(rest, axis=None), np.fmax.reduce(rest, axis=None)
                if min(abs(extreme - low), abs(extreme - high)) > high - low:
                    self.request.note(f"The value {extreme:g} was taken to mark missing samples.")
                    values = rest
        return values

    def moments(self, index: int) -> Array:
        """A column of dates or durations, with NaT where a cell is missing."""
        kinds, cells = pd.factorize(self.columns[index], use_na_sentinel=False)
        texts = _texts(cells)
        present = np.array([text[:1].isdigit() or not is_missing(text) for text in texts])
        first_lines = np.empty(len(texts), int)
        first_lines[kinds[::-1]] = self.lines[::-1]
        read = read_moments(texts[present], first_lines[present], self.request)
        stamps = np.full(len(texts), "NaT", read.dtype)
        stamps[present] = read
        return stamps[kinds]

    def coordinates(self, index: int) -> Array:
        return self.moments(index) if self.holds_moments(index) else self.numbers(index)

    def check_finite(self, values: Array, index: int) -> None:
        for row in np.flatnonzero(~np.isfinite(values))[:1]:
            cell = self.columns[index][row]
            raise bad_coordinate("NaN" if pd.isna(cell) else str(cell), self.lines[row])


def bad_coordinate(cell: str, line: int) -> DataError:
    return DataError(
        f"Line {line} has the coordinate '{cell[:QUOTED]}'. Write each as a finite number, a date "
        "like 2024-01-31 12:00:00, or a duration like 0:01:30."
    )
