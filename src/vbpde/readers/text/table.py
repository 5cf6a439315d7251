"""A table's columns, as names, numbers and coordinates."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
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
FILL_VALUES = (
    *(-999999.0, -99999.0, -9999.99, -9999.9, -9999.0, -8888.0, -7999.0, -6999.0, -999.99, -999.9),
    *(-999.0, 999.9, 6999.0, 7999.0, 9999.0, 9999.9, 99999.0, 999999.0),
    *(-9.9e37, 9.9e37, 9.91e37),  # an overload, from any instrument that speaks SCPI
)
INDEX = re.compile(r"\d+(,\d+)*")


def _texts(cells: Array) -> Array:
    return np.array([cell.strip(' "') if isinstance(cell, str) else "" for cell in cells], object)


@dataclass(frozen=True)
class Table:
    """A column holds floats, or objects if some cell is no plain number. NaN is an empty cell.

    Whole numbers that are too long for a float stay integers.
    """

    columns: list[Array]
    lines: Array
    headers: list[str]  # all empty if there is no header
    unit_row: list[str]
    header_line: int
    decimal: str
    ends_cleanly: bool
    request: Request
    of_channels: bool = False  # numbered columns are variables, unless they are given positions

    @cached_property
    def _named(self) -> list[tuple[str, str]]:
        """Among columns such as `T(1)` and `T(2)`, the brackets hold an index and no unit."""
        named = [name_and_unit(header) for header in self.headers]
        indexed = Counter(name for name, unit in named if INDEX.fullmatch(unit))
        return [
            (header, "") if indexed[name] > 1 and INDEX.fullmatch(unit) else (name, unit)
            for header, (name, unit) in zip(self.headers, named)
        ]

    @cached_property
    def names(self) -> list[str]:
        return [name for name, _ in self._named]

    def unit(self, index: int) -> str:
        own, below = self._named[index][1], self.unit_row[index].strip("()[]")
        return below if below and own[:1].isdigit() else own or below

    def rows(self, kept: slice | Array) -> "Table":
        return replace(
            self, columns=[cells[kept] for cells in self.columns], lines=self.lines[kept]
        )

    def without(self, indices: Collection[int]) -> "Table":
        kept = [index for index in range(len(self.columns)) if index not in indices]
        return replace(
            self,
            columns=[self.columns[i] for i in kept],
            headers=[self.headers[i] for i in kept],
            unit_row=[self.unit_row[i] for i in kept],
        )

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
            return cells.astype(float, copy=False)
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
        """A field's values without a logger's fill values, of which there may be several."""
        extremes = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
        if not np.isclose(np.array(extremes)[:, None], FILL_VALUES, 1e-12, 0).any():
            return values
        levels = np.unique(values[np.abs(values) >= np.abs(FILL_VALUES).min()])
        codes = levels[np.isclose(levels[:, None], FILL_VALUES, 1e-12, 0).any(axis=1)]
        rest = np.where(np.isin(values, codes), np.nan, values)
        low, high = np.fmin.reduce(rest, axis=None), np.fmax.reduce(rest, axis=None)
        far = [code for code in codes if max(low - code, code - high) > high - low]
        for code in far:
            self.request.note(f"The value {code:g} was taken to mark missing samples.")
        return np.where(np.isin(values, far), np.nan, values)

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
