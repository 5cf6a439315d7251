"""Oscilloscopes' CSV, where the time is a start and a step, or the settings stand beside the data.

Those that write a column of times under a row of units, as Keysight's do, are plain tables.
"""

import csv
import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from vbpde.errors import DataError
from vbpde.readers.request import Request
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
PANEL = (
    r'(?i)^[ "]*Record Length[ "]*(?P<mark>[,;\t])(?:(?:(?!(?P=mark)).)*(?P=mark)){2}'
    r'[ "]*(?:Source|[-+.\d].*?)[ "]*(?P=mark)[ "]*[-+.\w]'
)


def _cells(line: str, mark: str = ",") -> list[str]:
    return [
        cell.strip() for cell in next(csv.reader([line], delimiter=mark, skipinitialspace=True), [])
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


def _side_panel(text: bytes, request: Request) -> list[Table]:
    """Tektronix and Siglent: for each channel, three columns of settings and then its samples."""
    start = re.search(PANEL, head := head_of(text), re.MULTILINE)
    assert start
    mark, above = start["mark"], head[: start.start()].count("\n")
    first, second, *_ = panel = [
        _cells(line, mark) for line in f"{head[start.start() :]}\n".split("\n")
    ]
    has_header = first[3].lower() == "source"  # Siglent names its channels above the samples
    blocks = [i for i, cell in enumerate(first) if cell.lower() == "record length"]
    used = (
        [i for i in range(3, len(first)) if first[i]]
        if has_header
        else [i + n for i in blocks for n in (3, 4)]
    )
    skipped = above + 2 * has_header
    decimal = "," if re.search(r"\d,\d", "|".join(panel[2 * has_header])) else "."
    frame = pd.read_csv(
        io.BytesIO(text),
        sep=mark,
        decimal=decimal,
        header=None,
        usecols=used,
        skiprows=skipped,
        skipinitialspace=True,
    ).dropna(how="all")
    lines = frame.index.to_numpy() + skipped + 1
    rows = replace(
        table_of([("", cells.to_numpy()) for _, cells in frame.items()], request, lines),
        decimal=decimal,
    )
    values = [rows.numbers(i) for i in range(len(used))]
    if has_header:
        return [
            table_of(
                list(zip(map(with_unit, ["t", *first[4:]], second[3:]), values)), request, lines
            )
        ]
    if any(not np.array_equal(times, values[0]) for times in values[2::2]):
        raise DataError("Its channels have different times. Save each as a file of its own.")
    settings = [{row[i].lower(): row[i + 1] for row in panel if row[i + 1 :]} for i in blocks]
    columns = [(with_unit("t", settings[0].get("horizontal units", "s")), values[0])]
    for number, (own, channel) in enumerate(zip(settings, values[1::2]), 1):
        columns.append(
            (with_unit(own.get("source", f"CH{number}"), own.get("vertical units", "")), channel)
        )
    return [table_of(columns, request, lines)]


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
    Vendor(PANEL, _side_panel),
    Vendor(r"^Sample Interval,(?s:.*)^TIME,", _settings_above),
)
