"""COMSOL's spreadsheet export: a row for each node, and a column for each quantity and time."""

import re
from collections import defaultdict

import numpy as np
import pandas as pd
import xarray as xr

from vbpde.data.constants import Constant, with_constants
from vbpde.data.units import SECONDS
from vbpde.errors import DataError
from vbpde.numerics.banded import Array
from vbpde.readers.request import Request
from vbpde.readers.vendors.vendor import NUMBER, Vendor, rows_below, samples, stated
from vbpde.terms.algebra import TIME

HEADER = re.compile(rb"(?:%[^\n]*\n?)+")
SETTING = rf"(\w+)=({NUMBER})(?: ({'|'.join(SECONDS)})(?=[,\"]|  |$))?"
COLUMN = re.compile(
    r'(?P<name>[^\s,"]+)(?: \((?P<unit>[^@]*)\))? @ (?:\d+: )?'
    rf"(?P<at>{SETTING}(?:, {SETTING})*)"
)
Sweep = tuple[tuple[str, float], ...]  # the parameters of one run


def _read(text: bytes, request: Request) -> list[xr.Dataset]:
    """Each set of parameters of a sweep is a run, and they are its known numbers."""
    head = HEADER.match(text)[0].decode()  # type: ignore[index]
    line = head.splitlines()[-1].lstrip("% ")
    found, rows = list(COLUMN.finditer(line)), rows_below(text, head.count("\n"), request)
    space = re.findall(r"\w+", line[: found[0].start()]) if found else []
    if len(space) + len(found) != len(rows.columns):
        raise DataError(
            "Its header does not name each column like 'u (K) @ t=0'. Export it again with the "
            "data format Spreadsheet."
        )
    values = pd.DataFrame({i: rows.numbers(i) for i in range(len(rows.columns))})
    values = values.drop_duplicates(list(range(len(space))))  # nodes that two domains share
    runs: dict[Sweep, dict[str, dict[float, Array]]] = defaultdict(lambda: defaultdict(dict))
    units: dict[str, str] = {}
    for index, column in enumerate(found, len(space)):
        at = {name: (float(value), unit) for name, value, unit in re.findall(SETTING, column["at"])}
        if not (time := at.pop(TIME, None) or at.pop("Time", None)):
            raise DataError(f"The column '{column[0]}' has no time. Export a time-dependent study.")
        sweep = tuple((name, value) for name, (value, _) in at.items())
        runs[sweep][column["name"]][time[0]] = values[index].to_numpy()
        units |= {column["name"]: column["unit"] or "", TIME: time[1]}
    length, datasets = stated(head, r"^% Length unit[:,](.*)"), []
    for sweep, frames in runs.items():
        times = list(next(iter(frames.values())))
        axes = {TIME: (np.repeat(times, len(values)), units[TIME])}
        axes |= {n.lower(): (np.tile(values[i], len(times)), length) for i, n in enumerate(space)}
        fields = {k: (np.concatenate([v[t] for t in times]), units[k]) for k, v in frames.items()}
        known = {name: Constant(value, "") for name, value in sweep}
        datasets.append(with_constants(samples(axes, fields, request), known))
    return datasets


def _refuse(text: bytes, request: Request) -> list[xr.Dataset]:
    raise DataError(
        "It is a COMSOL export in the data format Grid or Sectionwise. Export it as Spreadsheet."
    )


VENDORS = (
    Vendor(r"\A% Model(?s:.*)^% (Grid|Coordinates) *$", _refuse),
    Vendor(r"\A(%.*\n)*% *[xXrR][ ,].* @ (\d+: )?\w+=", _read),
)
