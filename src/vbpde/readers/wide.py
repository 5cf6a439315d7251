"""A wide table: a matrix with its coordinates along the first row and column."""

import re

import numpy as np
import xarray as xr

from vbpde.core.errors import DataError
from vbpde.core.settings import ReadSettings
from vbpde.core.terms import TIME
from vbpde.readers import cells as text
from vbpde.readers.arrays import check_axes, match_axes
from vbpde.readers.cells import Row, Table, name_and_unit

EDGE_LABEL = re.compile(r"([^\W\d]\w*?)\s*[=:_ ]\s*([-+]?[\d.,]+(?:[eE][-+]?\d+)?)")  # x=0.25


def read_wide(table: Table, corner: str, top: Row | None, settings: ReadSettings) -> xr.Dataset:
    """`top` holds the columns' coordinates, and then each row starts with its own."""
    labels = [EDGE_LABEL.fullmatch(cell) for cell in top.cells[1:]] if top else []
    named = [name_and_unit(part.strip()) for part in re.split(r"\\|/(?![^(\[]*[)\]])", corner)]
    named = named if match_axes(named[0][0]) or named[0][0] == settings.time else []
    if len(named) == 1 or (len(named) == 2 and not match_axes(named[1][0])):
        other = "x" if match_axes(named[0][0]) == TIME or named[0][0] == settings.time else TIME
        named = [named[0], (labels[0][1] if labels[0] and match_axes(labels[0][1]) else other, "")]
    elif not named and labels and labels[0] and match_axes(labels[0][1]):
        named = [("x" if match_axes(labels[0][1]) == TIME else TIME, ""), (labels[0][1], "")]
    if settings.axes:
        named = [(axis, dict(named).get(axis, "")) for axis in settings.axes]
    if not named:
        raise DataError(
            "Cannot tell whether time runs down the rows or along the columns. Give --axes t,x if "
            "it runs down and --axes x,t if along, or write t\\x or x\\t in the corner cell."
        )
    skip = 1 if top else 0
    values = np.array(
        [text.numbers(r.cells[skip:], [r.line] * len(r.cells), table.decimal) for r in table.body]
    )
    dims = [name for name, _ in named]
    check_axes(dims, values.shape)
    edges = []
    if top:
        heads = [label[2] if label else cell for label, cell in zip(labels, top.cells[1:])]
        edges = [(table.column(0), table.lines), (heads, [top.line] * len(heads))]
    coords = {
        name: (name, text.coordinate_values(*edge, table.decimal), {"units": unit})
        for (name, unit), edge in zip(named, edges)
    }
    return xr.Dataset({"u": (dims, values)}, coords)
