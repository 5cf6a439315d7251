"""LabVIEW's .lvm: a file header, then segments that each may have a header of their own."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from vbpde.errors import DataError
from vbpde.readers.request import Request
from vbpde.readers.text.table import Table
from vbpde.readers.vendors.vendor import Vendor, head_of, stated, table_of, with_unit

SPECIAL = re.compile(rb"\*\*\*Start_Special\*\*\*.*?\*\*\*End_Special\*\*\*[^\n]*", re.DOTALL)
NAMES = re.compile(rb"\nX_Value[^\n]*")
NEXT_HEADER = re.compile(rb"\n(?!Inf|NaN)[A-Z*]")


@dataclass(frozen=True)
class _Form:
    mark: str
    decimal: str
    x_columns: str  # No, One or Multi

    def row(self, header: str, key: str) -> list[str]:
        """A line of a segment's header, with a cell for each channel."""
        found = re.findall(rf"^{key}{self.mark}(.*)", header, re.MULTILINE)
        return [cell for cell in found[-1].split(self.mark) if cell] if found else []

    def numbers(self, header: str, key: str) -> list[float]:
        return [float(cell.replace(self.decimal, ".")) for cell in self.row(header, key)]


def _segments(text: bytes) -> Iterator[tuple[str, str, bytes]]:
    """The header that holds for each segment, its line of names, and its rows."""
    header, end, found = "", 0, list(NAMES.finditer(text))
    for names, following in zip(found, [*(each.start() for each in found[1:]), len(text)]):
        above = text[end : names.start()].decode()
        header = above if "\nChannels" in above else header
        after = NEXT_HEADER.search(text, names.end(), following)
        end = after.start() if after else following
        yield header, names[0].decode().strip("\n"), text[names.end() : end]


def _segment(header: str, line: str, rows: bytes, form: _Form) -> pd.DataFrame:
    """The channels by their time. Those with different clocks get gaps."""
    names = [name for name in line.split(form.mark) if name not in ("", "Comment")]
    frame = pd.read_csv(
        io.BytesIO(rows),
        sep=form.mark,
        decimal=form.decimal,
        header=None,
        usecols=range(len(names)),
        quoting=csv.QUOTE_NONE,
    ).dropna(how="all")
    if any(dtype.kind not in "iuf" for dtype in frame.dtypes):
        raise DataError("Some of its samples are not numbers. Mend them, or leave them empty.")
    places = [i for i, name in enumerate(names) if name != "X_Value"]
    units = form.row(header, "Y_Unit_Label")
    units = units if len(units) == len(places) else [""] * len(places)
    channels = []
    for n, place in enumerate(places):
        if form.x_columns == "No":
            start, step = (form.numbers(header, key)[n] for key in ("X0", "Delta_X"))
            times = start + step * np.arange(len(frame))
        else:
            times = frame[place - 1 if form.x_columns == "Multi" else 0].to_numpy(float)
        channel = pd.Series(
            frame[place].to_numpy(float), times, name=with_unit(names[place], units[n])
        )
        channels.append(channel[np.isfinite(times)])
    is_shared = all(each.index.equals(channels[0].index) for each in channels)
    return pd.concat(channels, axis=1, sort=not is_shared)


def _read(text: bytes, request: Request) -> list[Table]:
    """Segments that follow each other in time are one run. Where it starts again, so does a run."""
    head = head_of(text)
    mark = "," if stated(head, r"^Separator.(\w+)") == "Comma" else "\t"
    form = _Form(
        mark, stated(head, r"^Decimal_Separator.(.)", "."), stated(head, r"^X_Columns.(\w+)", "One")
    )
    runs: list[list[pd.DataFrame]] = []
    for header, names, rows in _segments(SPECIAL.sub(b"", text)):
        if rows.strip():
            part = _segment(header, names, rows, form)
            if not runs or part.index[0] <= runs[-1][-1].index[-1]:
                runs.append([])
            runs[-1].append(part)
    if not runs:
        raise DataError("It has no line of names that starts with X_Value, or no samples below.")
    if len(runs) > 1:
        request.note("Its time starts again, so each stretch was read as a run.")
    across = [*form.row(head, "X_Dimension"), "Time"][0]
    first = "X_Value [s]" if across == "Time" else across
    return [
        table_of(
            [(first, run.index.to_numpy()), *((str(k), v.to_numpy()) for k, v in run.items())],
            request,
        )
        for run in map(pd.concat, runs)
    ]


VENDOR = Vendor(r"\ALabVIEW Measurement", _read)
