"""Oscilloscopes' CSV, where the time is a start and a step, or the settings stand beside the data.

Those that write a column of times under a row of units, as Keysight's do, are plain tables.
"""

import csv
import re
from dataclasses import replace

import numpy as np

from vbpde.errors import DataError
from vbpde.readers.request import Request
from vbpde.readers.text.delimited import read_delimited
from vbpde.readers.text.table import Table
from vbpde.readers.vendors.vendor import (
    NUMBER,
    Vendor,
    head_of,
    rows_below,
    stated,
    table_of,
    with_unit,
)

SEQUENCE = (
    r'(?i)^(?P<names>[ "]*X[ "]*(?P<mark>[,;\t|]).*\bStart\b.*\bIncrement\b.*)\n'
    r'(?:\W*\n)*(?P<units>[ "]*Sequence\b.*)'
)
PANEL = re.compile(rb"^(?:[^,\n]*,){3}", re.MULTILINE)  # a setting, its value and its unit


def _cells(line: str, mark: str = ",") -> list[str]:
    return [
        cell.strip() for cell in next(csv.reader([line], delimiter=mark, skipinitialspace=True))
    ]


def _rigol_sequence(text: bytes, request: Request) -> list[Table]:
    """`X,CH1,Start,Increment`, then `Sequence,Volt,-1e-3,1e-4`, then rows that are numbered."""
    header = re.search(SEQUENCE, head := head_of(text), re.MULTILINE)
    assert header
    names, below = (_cells(header[line], header["mark"]) for line in ("names", "units"))
    keys = [name.lower() for name in names]
    start, step = (
        float(below[keys.index(key)].replace(",", ".")) for key in ("start", "increment")
    )
    rows = rows_below(text, head[: header.end()].count("\n") + 1, request)
    channels = range(1, min(keys.index("start"), len(rows.columns)))
    columns = [(with_unit(names[i], below[i]), rows.numbers(i)) for i in channels]
    return [table_of([("X [s]", start + step * rows.numbers(0)), *columns], request, rows.lines)]


def _owon(text: bytes, request: Request) -> list[Table]:
    """Settings such as `Time interval:,2.0uS`, then `index,CH1_Voltage(mV)` over numbered rows."""
    head = head_of(text)
    step, unit = (
        stated(head, rf"^Time interval *:,{part}") for part in (f"({NUMBER})", r"[\d.]+(\w+)")
    )
    rows = rows_below(text, head.partition("\nindex,")[0].count("\n") + 1, request, ",")
    columns = [(header, rows.numbers(i)) for i, header in enumerate(rows.headers)]
    times = float(step) * (columns[0][1] - columns[0][1][0])
    return [table_of([(with_unit("t", unit.lower()), times), *columns[1:]], request, rows.lines)]


def _rigol_bare(text: bytes, request: Request) -> list[Table]:
    """`CH1V,CH2V,t0 = -1e-3, tInc = 1e-6`, then rows with no time."""
    header = head_of(text).partition("\n")[0]
    start, step = (float(stated(header, rf"\b{key} *= *({NUMBER})")) for key in ("t0", "tInc"))
    rows = rows_below(text, 1, request, ",")
    names = [re.sub(r"(?<=\d)([VAW])$", r" [\1]", name) for name in _cells(header)]
    columns = [(name, rows.numbers(i)) for i, name in enumerate(names[: len(rows.columns)])]
    if not names[0].lower().startswith("time"):
        columns.insert(0, ("time [s]", start + step * np.arange(len(rows.lines))))
    return [table_of(columns, request, rows.lines)]


def _settings(head: str, key: str) -> list[str]:
    """A setting's value for each channel's block of columns."""
    return re.findall(rf'(?:^|,)"?{key}"?,\s*"?([^,"\n]*)', head, re.MULTILINE)


def _side_panel(text: bytes, request: Request) -> list[Table]:
    """Tektronix and Siglent: three columns of settings, and the samples to their right."""
    head = head_of(text)
    first = _cells(head.partition("\n")[0])
    if first[3] == "Source":  # the samples have names and units of their own
        rows, below = rows_below(PANEL.sub(b"", text), 2, request, ","), _cells(head.split("\n")[1])
        headers = map(with_unit, ["t", *first[4:]], below[3:])
        return [
            table_of(
                list(zip(headers, map(rows.numbers, range(len(rows.columns))))), request, rows.lines
            )
        ]
    count = max(1, first.count("Record Length"))
    blocks = rb"(?:[^,\n]*,){3}([^,\n]*,[^,\n]*)"
    pattern = re.compile(b"^" + rb",[^,\n]*,".join([blocks] * count) + b".*", re.MULTILINE)
    kept = b",".join(rb"\%d" % (n + 1) for n in range(count))
    rows = read_delimited(
        pattern.sub(kept, text) if count > 1 else PANEL.sub(b"", text), request, ","
    )
    times = [rows.numbers(2 * n) for n in range(count)]
    if any(not np.array_equal(own, times[0]) for own in times):
        raise DataError("Its channels have different times. Save each as a file of its own.")
    names = _settings(head, "Source") or [f"CH{n + 1}" for n in range(count)]
    units = _settings(head, "Vertical Units") or [""] * count
    columns = [(with_unit(names[n], units[n]), rows.numbers(2 * n + 1)) for n in range(count)]
    time = with_unit("t", [*_settings(head, "Horizontal Units"), "s"][0])
    return [table_of([(time, times[0]), *columns], request, rows.lines)]


def _settings_above(text: bytes, request: Request) -> list[Table]:
    """Tektronix: lines of settings with the units, then `TIME,CH1,CH2`."""
    head = head_of(text)
    lines = head.partition("\nTIME,")[0].count("\n") + 1
    table = rows_below(text, lines, request, ",")
    units = [unit for unit in _cells(stated(head, "^Vertical Units,(.*)")) if unit]
    units = [unit for unit in units if unit != "Vertical Units"]
    time = _cells(stated(head, "^Horizontal Units,(.*)", "s"))[0].lower()
    units = units if len(units) == len(table.columns) - 1 else [""] * (len(table.columns) - 1)
    return [replace(table, unit_row=[time, *units], of_channels=True)]


VENDORS = (
    Vendor(SEQUENCE, _rigol_sequence),
    Vendor(r"^Time interval *:,[\d.]+[A-Za-z](?s:.*)^index,", _owon),
    Vendor(r"\A.*\bt0 *=.*\btInc *=", _rigol_bare),
    Vendor(
        r'\A"?Record Length"?,[^,\n]*,[^,\n]*, *(Source|[-+.\d]+(?:[eE][-+]?\d+)?), *[^,\s]',
        _side_panel,
    ),
    Vendor(r"^Sample Interval,(?s:.*)^TIME,", _settings_above),
)
