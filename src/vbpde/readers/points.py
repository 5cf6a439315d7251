"""Samples that each have their own coordinates: a grid if they form one, and else scattered."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from vbpde.data.coordinates import elapsed_seconds
from vbpde.data.replicates import lacks_digits
from vbpde.errors import DataError
from vbpde.numerics.banded import Array
from vbpde.readers.request import Request, listing

MIN_FILLED = 0.2  # of the grid that the coordinates span; less is scattered data
MIN_SHARED = 1.5  # points of a grid share each coordinate, on average at least this many
ROUNDING = 1e-9  # of an axis's range: coordinates that differ by less are one
ROW = "row of the table"

Column = tuple[Array, str]  # values and their unit


def _distinct(values: Array) -> Array:
    """The least of each group of coordinates that differ only by rounding."""
    ordered = np.sort(values)
    rounding = ROUNDING * np.ptp(ordered) if values.dtype.kind == "f" else 0 * np.ptp(ordered)
    return ordered[np.r_[True, np.diff(ordered) > rounding]]


class Grid:
    """The grid that columns of coordinates span, and where on it their rows lie."""

    def __init__(self, columns: Sequence[Array]) -> None:
        self.columns, self.axes = columns, [_distinct(values) for values in columns]

    @cached_property
    def index(self) -> list[Array]:
        pairs = zip(self.axes, self.columns)
        return [np.searchsorted(a, c, "right").astype(np.int32) - 1 for a, c in pairs]

    @property
    def shape(self) -> list[int]:
        return [len(axis) for axis in self.axes]

    @cached_property
    def places(self) -> Array:
        return np.asarray(np.ravel_multi_index(tuple(self.index), self.shape))

    def is_filled(self) -> bool:
        """Whether the rows form this grid. With time first, so must the sites in space."""
        rows, shape = len(self.columns[0]), self.shape
        if rows < MIN_FILLED * math.prod(shape):
            return False
        if sum(size > 1 for size in shape) > 1 and rows < MIN_SHARED * max(shape):
            return False
        if sum(size > 1 for size in shape[1:]) > 1:
            sites = len(pd.unique(Grid(self.columns[1:]).places))
            return sites >= MIN_SHARED * max(shape[1:])
        return True

    def repeats(self) -> Array:
        """The rows that share their place with another."""
        places = self.places
        return np.flatnonzero((np.bincount(places) > 1)[places])

    def first_pair(self) -> Array:
        """The first two rows that share a place."""
        return np.flatnonzero(self.places == self.places[self.repeats()[0]])[:2]


def _are_replicates(grid: Grid, fields: Sequence[Array]) -> bool:
    """Whether rows that share a place differ, and not just for coordinates that lack digits."""
    rows = pd.DataFrame(dict(enumerate([grid.places, *fields])))
    if rows.duplicated().sum() == rows.duplicated(0).sum():
        return False
    numbers = [c if c.dtype.kind in "iuf" else elapsed_seconds(c) for c in grid.columns]
    return not any(
        lacks_digits(own, fields, numbers[:axis] + numbers[axis + 1 :])
        for axis, own in enumerate(numbers)
    )


def _scattered(grid: Grid, axes: Mapping[str, Column], fields: Mapping[str, Column]) -> xr.Dataset:
    """An axis with one value becomes a known number."""
    coords = {
        name: (ROW, values, {"units": unit, "axis": "X"})
        if n > 1
        else ((), values[0], {"units": unit})
        for (name, (values, unit)), n in zip(axes.items(), grid.shape)
    }
    return xr.Dataset({k: (ROW, v, {"units": unit}) for k, (v, unit) in fields.items()}, coords)


def from_points(
    grid: Grid,
    axes: Mapping[str, Column],
    fields: Mapping[str, Column],
    request: Request,
    name_rows: Callable[[int, int], str],
) -> xr.Dataset:
    """`grid` is that of `axes`. `name_rows` says where two rows stand in the file."""
    rows = len(grid.columns[0])
    if not grid.is_filled():
        varying = [name for name, size in zip(axes, grid.shape) if size > 1]
        request.note(
            f"The {rows} values of {listing(varying)} form no grid, so they were read as "
            "scattered samples."
        )
        return _scattered(grid, axes, fields)
    places, size = grid.places, math.prod(grid.shape)
    if grid.repeats().size:
        pair = name_rows(*grid.first_pair())
        if not _are_replicates(grid, [values for values, _ in fields.values()]):
            raise DataError(
                f"{pair} have duplicate coordinates. Remove one, save the coordinates with more "
                "digits, or name every axis with --axes."
            )
        request.note(
            f"{pair} share their coordinates, so all rows were read as scattered samples with "
            "replicates. If a further axis tells them apart, name every axis with --axes."
        )
        return _scattered(grid, axes, fields)
    if size > rows:
        request.note(
            f"{size - rows} points of the {' x '.join(map(str, grid.shape))} grid have no row, "
            "and count as missing."
        )
    variables = {}
    for name, (values, unit) in fields.items():
        filled = np.full(size, np.nan, np.result_type(values, np.float32))
        filled[places] = values
        variables[name] = (list(axes), filled.reshape(grid.shape), {"units": unit})
    coords = {
        n: (n, axis, {"units": unit}) for (n, (_, unit)), axis in zip(axes.items(), grid.axes)
    }
    return xr.Dataset(variables, coords)
