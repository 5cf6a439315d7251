"""What describes a vendor's layout, and the parts from which its reader is built."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from vbpde.errors import DataError, suggest
from vbpde.numerics.banded import Array
from vbpde.readers.points import Column, Grid, from_points
from vbpde.readers.request import Request
from vbpde.readers.text.delimited import read_delimited
from vbpde.readers.text.table import Table

HEAD_BYTES = 2**13  # in which a signature is looked for
LAST_ROWS = 50
NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


@dataclass(frozen=True)
class Vendor:
    """`signature` is a pattern in the start of the text, where ^ and $ are those of any line.

    With `by_rows`, it must instead start most of the last lines.
    `read` gives a table with a plain header, which is then laid out as any other, or fields. It
    gives one for each run.
    """

    signature: str
    read: Callable[[bytes, Request], Sequence[Table | xr.Dataset]]
    by_rows: bool = False

    def wrote(self, text: bytes) -> bool:
        if self.by_rows:
            rows = [row for row in head_of(text[-HEAD_BYTES:]).split("\n") if row][-LAST_ROWS:]
            return sum(bool(re.match(self.signature, row)) for row in rows) > len(rows) / 2
        return bool(re.search(self.signature, head_of(text), re.MULTILINE))


def head_of(text: bytes) -> str:
    return text[:HEAD_BYTES].decode(errors="ignore")


def stated(text: str, pattern: str, default: str = "") -> str:
    """What the pattern's group holds, where a header states it."""
    found = re.search(pattern, text, re.MULTILINE | re.IGNORECASE)
    return found[1].strip() if found else default


def rows_below(text: bytes, lines: int, request: Request, mark: str | None = None) -> Table:
    """The table after so many lines, which keeps its line numbers."""
    return read_delimited(b"\n" * lines + text.split(b"\n", lines)[-1], request, mark)


def with_unit(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name


def table_of(
    columns: Sequence[tuple[str, Array]], request: Request, lines: Array | None = None
) -> Table:
    """A table of headers and their cells. Without `lines`, messages count its rows."""
    headers, cells = map(list, zip(*columns))
    lines = np.arange(1, len(cells[0]) + 1) if lines is None else lines
    return Table(cells, lines, headers, [""] * len(headers), 0, ".", True, request, True)


def samples(
    axes: Mapping[str, Column], fields: Mapping[str, Column], request: Request
) -> xr.Dataset:
    """Fields on a grid or at scattered points, where the file leaves no doubt about its axes."""
    for name in (wanted := request.settings.variables):
        if name not in fields:
            raise DataError(f"It has no field '{name}'. {suggest(name, fields)}")
    chosen = {name: fields[name] for name in wanted or fields}
    grid = Grid([values for values, _ in axes.values()])
    return from_points(grid, axes, chosen, request, lambda *_: "Two of its samples")
