"""Vector fields from particle image velocimetry, whose flags say which vectors were measured."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from vbpde.data.names import match_axes
from vbpde.numerics.banded import Array
from vbpde.readers.request import Request
from vbpde.readers.text.delimited import read_delimited
from vbpde.readers.text.table import Table
from vbpde.readers.vendors.vendor import Vendor, head_of, rows_below, table_of, with_unit

Test = Callable[[Array], Array]
# By a column's name: which of its values mark a vector that was not measured. A program usually
# replaces an outlier from its neighbours, which is no measurement either.
INVALID: dict[str, Test] = {
    "mask": lambda flag: flag != 0,  # OpenPIV
    "flags": lambda flag: flag != 0,  # OpenPIV's outliers
    "chc": lambda flag: flag <= 0,  # TSI Insight
    "isvalid": lambda flag: flag == 0,  # LaVision DaVis
    "vector type": lambda flag: (flag == 0) | (flag == 2),  # PIVlab: masked, or an outlier
}
QUALITY = ("s2n", "sig2noise")


def without_invalid(table: Table) -> Table:
    """The table without its flags, and with missing values where they mark no vector."""
    names = [name.lower() for name in table.names]
    flags = {name: i for i, name in enumerate(names) if name in (*INVALID, *QUALITY)}
    invalid = np.zeros(len(table.lines), bool)
    for name in (name for name in flags if name in INVALID):
        invalid |= (marked := INVALID[name](table.numbers(flags[name])))
        if marked.any():
            table.request.note(f"The vectors that '{name}' marks as not measured are missing.")
    columns = [
        cells if match_axes(name) or not invalid.any() else np.where(invalid, np.nan, cells)
        for name, cells in zip(table.names, table.columns)
    ]
    return replace(table, columns=columns).without(flags.values())


def _flagged(text: bytes, request: Request) -> list[Table]:
    return [without_invalid(read_delimited(text, request))]


def _davis(text: bytes, request: Request) -> list[Table]:
    """One line with each axis's quantity and unit, then x, y, u and v. No vector is all zeros."""
    *lengths, speed = re.findall(r'"[^"]*" +"([^"]*)"', head_of(text).partition("\n")[0]) or [""]
    rows = rows_below(text, 1, request)
    space = 3 if len(rows.columns) == 6 and len(lengths) == 3 else 2
    values = np.array([rows.numbers(i) for i in range(len(rows.columns))])
    places = map(with_unit, "xyz"[:space], [*lengths, "", ""])
    names = [*places, *(with_unit(name, speed) for name in "uvw")]
    columns = [*zip(names, values), ("isValid", values[space:].any(axis=0).astype(float))]
    return [without_invalid(table_of(columns, request, rows.lines))]


VENDORS = (
    Vendor(r"\A#? *x\W+y\W+u\W+v\W+(\w+\W+)*?mask\b", _flagged),
    Vendor(r"^x \[\w+\].y \[\w+\].*Vector type", _flagged),
    Vendor(r"\A#DaVis .*vector", _davis),
)
