"""A matrix of bare numbers, whose first row or column may or may not be coordinates."""

import numpy as np
import pandas as pd
import xarray as xr

from vbpde.errors import DataError, suggest
from vbpde.numerics.banded import Array
from vbpde.readers.arrays.axes import check_axes, slice_axes
from vbpde.readers.request import Request, listing
from vbpde.readers.tables.stamps import Clock
from vbpde.readers.tables.wide import ask_direction, read_rows
from vbpde.readers.text.table import Table
from vbpde.terms.algebra import TIME

EVEN_SHARE = 0.9  # of the steps of an even edge; the others are gaps and repeats
EVEN_SLACK = 0.15  # of a step, for rounding in print
# How badly two lines of a field predict the one before them, over how badly the next two do. A
# field's own edge stays under the first figure, and no edge of a field reaches the second.
CONTINUES, APART = 4.0, 10.0
FEWEST_UNEVEN = 6  # fewer values may be in order by chance
BLOCK_NAMES = "uvw"
EDGES = {
    "none": (False, False),
    "row": (True, False),
    "column": (False, True),
    "both": (True, True),
}
SAID = {
    "none": "Neither the first row nor the first column was taken as coordinates",
    "row": "The first row was taken as coordinates",
    "column": "The first column was taken as coordinates",
    "both": "The first row and column were taken as coordinates",
}


def _is_even(values: Array) -> bool:
    steps = np.diff(values)
    usual = np.median(steps)
    return bool(usual and np.mean(abs(steps - usual) <= EVEN_SLACK * abs(usual)) >= EVEN_SHARE)


def _jump(lines: Array) -> float:
    """How far the first of four lines is from continuing the others, as a ratio."""
    bends = np.diff(lines, min(2, len(lines) - 2), axis=0)
    if len(bends) < 2 or not (both := np.isfinite(bends[:2]).all(axis=0)).any():
        return np.inf
    first, second = np.abs(bends[:2, both]).mean(axis=1)
    return first / second if second else np.inf if first else 0.0


def _holds_coordinates(lines: Array) -> bool | None:
    """Whether the first of some neighbouring lines is coordinates, or None if that is unclear."""
    present = np.isfinite(lines[0])
    if len(lines) < 2 or present.sum() < max(3, EVEN_SHARE * len(present)):
        return False
    lines = lines[:, present]
    steps, even = np.diff(lines[0]), _is_even(lines[0])
    ordered = max(np.mean(steps > 0), np.mean(steps < 0))
    if not even and ordered < 1:
        return None if ordered >= EVEN_SHARE and _jump(lines) > APART else False
    with np.errstate(all="ignore"):
        alike = lines[1].std() > 0 and abs(np.corrcoef(lines[:2])[0, 1]) > EVEN_SHARE
    continues = alike and _jump(lines) < CONTINUES
    if even:
        return None if continues or _is_even(lines[1]) and alike else True
    if continues:
        return False
    return True if _jump(lines) > APART and len(steps) >= FEWEST_UNEVEN else None


def _find_edges(values: Array, dated: bool) -> str:
    row = _holds_coordinates(values[:4, 1:])
    column = dated or _holds_coordinates(values.T[:4, 1:])
    if row and column is False and _holds_coordinates(values[:4]) is False:
        column = None  # the corner is no part of the row, as if it were a corner
    if column and not dated and row is False and _holds_coordinates(values.T[:4]) is False:
        row = None
    edges = next(
        key for key, value in EDGES.items() if value == (row is not False, column is not False)
    )
    if row is None or column is None:
        raise DataError(
            f"Cannot tell from the values whether the first {'row' if row is None else 'column'} "
            "holds coordinates or measurements. Say which hold coordinates, with --edges "
            "none, row, column or both.",
        )
    return edges


def _blocks(data: xr.Dataset, dim: str, request: Request) -> xr.Dataset:
    """A first row that runs through its coordinates several times has a field under each pass."""
    places = data[dim].values
    size = len(pd.unique(places))
    count = len(places) // size
    if not 1 < count <= len(BLOCK_NAMES) or not np.array_equal(
        np.tile(places[:size], count), places
    ):
        return data
    fields = {
        BLOCK_NAMES[n]: data["u"].isel({dim: slice(n * size, (n + 1) * size)}) for n in range(count)
    }
    if not (wanted := request.settings.variables):
        request.note(
            f"The first row runs through its values {count} times, so the blocks of columns were "
            f"read as the fields {listing(fields)}. Choose with --variable."
        )
    for name in (name for name in wanted if name not in fields):
        raise DataError(f"No block of columns is called '{name}'. {suggest(name, fields)}")
    return xr.Dataset({name: fields[name] for name in wanted or fields})


def read_matrix(table: Table) -> xr.Dataset:
    request, dated = table.request, table.holds_moments(0)
    first = np.full(len(table.lines), np.nan) if dated else table.numbers(0)
    values = np.array([first, *map(table.numbers, range(1, len(table.columns)))]).T
    edges = request.settings.edges or _find_edges(values, dated)
    if not request.settings.edges:
        request.note(f"{SAID[edges]}. --edges changes that.")
    top, side = EDGES[edges]
    dims = request.settings.axes or ((TIME, "x") if dated else slice_axes(request, 2))
    if not dims:
        raise ask_direction()
    check_axes(dims, values.shape)
    coords = {dims[1]: values[0, int(side) :]} if top else {}
    body = table.rows(slice(1, None)) if top else table
    field = table.measured(values[int(top) :, int(side) :])
    stamps, (field,) = read_rows(body, Clock(body, [0]) if side else None, dims[0], [field])
    if stamps is not None:
        coords[dims[0]] = stamps
    return _blocks(xr.Dataset({"u": (dims, field)}, coords), dims[1], request)


def is_long(table: Table, axes: int) -> bool:
    """Whether the first columns of a table with no header repeat as a grid's coordinates do."""
    rows = len(table.lines)
    leading = pd.DataFrame(dict(enumerate(table.columns[:axes])))
    sizes = leading.nunique().to_numpy()
    if not 1 < sizes.min() <= sizes.max() <= rows / 2 or len(table.columns) <= axes:
        return False
    return bool(
        leading.duplicated().mean() < 1 - EVEN_SHARE and np.prod(sizes, dtype=float) < 2 * rows
    )
