"""A user's start and times for a prediction, in the terms of a run's smoothed data."""

import json
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from vbpde.data import coordinates
from vbpde.data.fields import axes_of
from vbpde.data.units import SECONDS, usual_spelling
from vbpde.errors import DataError
from vbpde.numerics.banded import Array
from vbpde.terms.algebra import TIME


def _label(run: xr.Dataset, axis: str, key: str) -> str:
    return json.loads(run.attrs.get("labels", "{}")).get(axis, {}).get(key, "")


def _numbers(values: Any, what: str) -> Array:
    try:
        if not np.iscomplexobj(values):
            return np.asarray(np.ma.filled(np.ma.asarray(values, float), np.nan))
    except (TypeError, ValueError):
        pass
    raise DataError(f"The {what} must be real numbers. Convert them.")


def as_times(times: Any, run: xr.Dataset) -> Array:
    """Times as numbers in the data's unit."""
    values = np.atleast_1d(np.asarray(times))
    if not coordinates.is_temporal(values):
        return _numbers(values, "times")
    seconds = SECONDS.get(usual_spelling(_label(run, TIME, "unit").lower()))
    if values.dtype.kind == "M" or hasattr(values.flat[0], "year"):
        raise DataError("The times cannot be dates. Give durations since the data's first date.")
    if not seconds:
        raise DataError(
            "The times are durations, but the data's time is in no known unit. Give numbers in "
            "the data's own unit."
        )
    return coordinates.elapsed_seconds(values) / seconds


def _dimension(start: xr.DataArray, axis: str, run: xr.Dataset) -> Hashable | None:
    """The name under which the start has an axis: that in the file, or its symbol."""
    names = [name for name in (*start.dims, *start.coords) if start[name].ndim == 1]
    spellings = (_label(run, axis, "name").lower(), axis.lower())
    return next((name for s in spellings for name in names if str(name).lower() == s), None)


def on_grid(start: Any, run: xr.Dataset) -> Array:
    """A field at the run's positions. A DataArray is matched by its names and coordinates."""
    if not isinstance(start, xr.DataArray):
        return _numbers(start, "values of the start")
    start, grid = start.squeeze(), {axis: run[f"{axis}_sample"].values for axis in axes_of(run)[1:]}
    names = [_dimension(start, axis, run) for axis in grid]
    if not any(names) and not any(dim in start.coords for dim in start.dims):
        return _numbers(start.values, "values of the start")
    if None in names or len({start[name].dims for name in names}) != start.ndim:
        raise DataError(
            f"The start has the axes {', '.join(map(str, start.dims))}, but the data's in space "
            f"are {', '.join(_label(run, axis, 'name') or axis for axis in grid)}. Rename them."
        )
    values = _numbers(
        start.transpose(*(start[name].dims[0] for name in names)), "values of the start"
    )
    placed = {
        axis: coordinates.as_numbers(axis, coordinates.values_and_unit(start[name])[0])
        for axis, name in zip(grid, names)
        if name in start.coords
    }
    field = xr.DataArray(values, placed, list(grid))
    for axis, own in placed.items():
        low, high = grid[axis][[0, -1]]
        reach = np.diff(np.sort(own)).max() * (1 + coordinates.NEGLIGIBLE_JITTER)
        if own.min() - reach > low or own.max() + reach < high:
            raise DataError(
                f"The start covers {axis} from {own.min():g} to {own.max():g}, but the data run "
                f"from {low:g} to {high:g}. Give it over that range, in the data's unit."
            )
        field = field.interp({axis: grid[axis]}, kwargs={"fill_value": "extrapolate"})
    return field.values
