"""Which columns of a wide table are one field at successive places, and where those are."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import numpy as np

from vbpde.data.names import is_flag_name, match_axes
from vbpde.errors import DataError, suggest
from vbpde.readers.labels import Positions, positions_in, stem, template
from vbpde.readers.text.cells import is_missing, is_monotonic, is_value
from vbpde.readers.text.dates import is_moment, read_moments
from vbpde.readers.text.table import Table, bad_coordinate
from vbpde.terms.algebra import TIME

MIN_FAMILY = 3  # columns; two that only count may as well be components, such as u1 and u2


@dataclass(frozen=True)
class Family:
    """Columns whose names differ only in a number."""

    table: Table
    columns: list[int]

    @property
    def headers(self) -> list[str]:
        return [self.table.headers[i] for i in self.columns]

    @property
    def name(self) -> str:
        """The quantity's, if the headers share one."""
        stems = {stem(header).lower() for header in self.headers if not is_value(header)}
        name = stem(self.table.names[self.columns[0]]) if len(stems) == 1 else ""
        return name if name == "T" or not match_axes(name) else ""

    @property
    def unit(self) -> str:
        units = {self.table.unit(i) for i in self.columns}
        return units.pop() if len(units) == 1 and not re.search(r"^\d|=", min(units)) else ""

    def positions(self) -> Positions | None:
        table, headers = self.table, self.headers
        if sum(map(is_value, headers)) <= len(headers) / 2:
            return positions_in(headers)
        cells, lines = np.array(headers, object), [table.header_line] * len(headers)
        if is_moment(headers[0]):
            return Positions(read_moments(cells, lines, table.request), axis=TIME)
        # A program may write the values in the local way, and the header in its own.
        pointed = any(re.fullmatch(r"-?(0\.\d+|\d+\.(\d\d?|\d{4,}))", h) for h in headers)
        values = (replace(table, decimal=".") if pointed else table).parse(cells, lines)
        for index in np.flatnonzero(~np.isfinite(values))[:1]:
            raise bad_coordinate(headers[index], table.header_line)
        if not is_monotonic(map(str, values)):
            table.request.note(
                f"Line {table.header_line} was taken as coordinates, although they are out of "
                "order. If it holds measurements, mend its first cell."
            )
        return Positions(values)


def _is_placed_pair(headers: Sequence[str]) -> bool:
    placed = positions_in(headers)
    return bool(placed and placed.axis and (placed.axis != TIME or not stem(headers[0]).strip("t")))


def families(table: Table) -> list[Family]:
    """The families among the columns, the largest first."""
    groups = defaultdict(list)
    for index, header in enumerate(table.headers):
        if is_flag_name(table.names[index]) or is_flag_name(stem(header)):
            continue
        if re.search(r"\d", header) and (table.holds_numbers(index) or not table.sample(index)):
            groups["" if is_value(header) else template(header)].append(index)
    if valued := groups.get(""):  # a faulty coordinate among them is to be named, not passed over
        last = max(
            i for i, header in enumerate(table.headers) if i <= valued[-1] or is_missing(header)
        )
        groups[""] = [
            i for i in range(1, last + 1) if i >= valued[0] or is_missing(table.headers[i])
        ]
        groups[""] = [0] * (valued[0] == 0) + [
            i for i in groups[""] if table.headers[i] or table.sample(i)
        ]
    found = [Family(table, columns) for columns in groups.values() if len(columns) > 1]
    found = [f for f in found if len(f.columns) >= MIN_FAMILY or _is_placed_pair(f.headers)]
    return sorted(found, key=lambda family: -len(family.columns))


def chosen_family(table: Table, patterns: Sequence[str]) -> Family:
    """The columns that `--columns` names, in the order of its list and then of the file."""
    columns = []
    for pattern in patterns:
        found = table.matching(pattern)
        for fold in (str, str.lower):
            found = found or [
                i
                for i, texts in enumerate(zip(table.headers, table.names))
                if any(fnmatchcase(fold(text), fold(pattern)) for text in texts)
            ]
        if not found:
            raise DataError(f"No column is called '{pattern}'. {suggest(pattern, table.names)}")
        columns += found
    return Family(table, list(dict.fromkeys(columns)))
