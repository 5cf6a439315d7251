"""Where samples lie when a dimension only counts them, as `station` or `sample` does."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from vbpde.data.coordinates import is_temporal
from vbpde.data.names import FRAME_WORDS, SPACE, is_counting_name, is_time_name, match_axes
from vbpde.errors import DataError
from vbpde.numerics.banded import Array
from vbpde.terms.algebra import TIME

# The mean square of successive differences over the variance is 2 for values in no order, and
# reaches this for a smooth series only where its noise is as large as itself.
JUMPY = 1.0
MOST_STEADY_AXES = 2
STEADY = 1e-6  # a smaller change of step, over the step, is rounding


def _evolves(times: Array, values: Array) -> bool:
    """Whether values that are named like a position are rather a variable of a time series.

    A variable has one value at a time, near to the last. Positions jump, or are scanned steadily.
    """
    present = np.isfinite(values) & (times == times)  # neither NaN nor NaT equals itself
    times, values = times[present], values[present].astype(float)
    if not times.size:
        return False
    order = np.argsort(times)  # several times faster than the stable sort of `unique`
    ordered = times[order]
    firsts = np.minimum.reduceat(order, np.flatnonzero(np.r_[True, ordered[1:] != ordered[:-1]]))
    if len(firsts) <= max(len(times) / 2, 2):
        return False
    steps = np.diff(values[firsts])
    scanned = np.median(np.abs(np.diff(steps))) < STEADY * np.median(np.abs(steps))
    return bool(np.mean(steps**2) <= JUMPY * values.var() and not scanned)


def are_variables(times: Array, named: Sequence[Array], measured: int) -> bool:
    """Whether the columns that are `named` like positions are variables of a time series.

    `measured` counts all the columns that vary beside the time. A position is the place of some
    other measurement. So where there is none, a column may be as rough as a noisy steady state is.
    """
    smooth = [_evolves(times, values) for values in named]
    return all(smooth) or (measured == len(named) and (measured == 1 or any(smooth)))


def is_series(data: xr.Dataset) -> bool:
    """Whether variables along one dimension are a time series, even if one is called x."""
    lines = [name for name, values in data.variables.items() if values.ndim]
    if len({data[name].dims for name in lines}) != 1 or data[lines[0]].ndim > 1:
        return False
    if (time := find_time(data, lines)) is None:
        return False
    if _space_among(data, [name for name in lines if name in data.coords and name != time]):
        return False
    placing = [name for name in data if match_axes(name) not in ("", TIME) and _varies(data[name])]
    declared = str(data.attrs.get("axes")) == TIME
    measured = sum(_varies(data[name]) for name in data if name != time)
    return declared or are_variables(
        data[time].values, [data[name].values for name in placing], measured
    )


def find_time(data: xr.Dataset, names: Sequence[Hashable]) -> Hashable | None:
    """Which of `names` is time, by its name, its values or its CF attributes."""
    tests = (
        lambda name: name == TIME,
        lambda name: is_time_name(name) and name != "T" and str(name).lower() not in FRAME_WORDS,
        is_time_name,
        lambda name: is_temporal(data[name].values) or data[name].attrs.get("axis") == "T",
    )
    for test in tests:
        if len(found := [name for name in names if test(name)]) == 1:
            return found[0]
    return None


def are_steady(data: xr.Dataset, names: Sequence[Hashable]) -> bool:
    """Whether these are one or two axes, all of which are named as places."""
    is_placed = all(match_axes(name) not in ("", TIME) for name in names)
    return 0 < len(names) <= MOST_STEADY_AXES and is_placed and find_time(data, names) is None


def time_among(data: xr.Dataset, names: Sequence[Hashable]) -> Hashable | None:
    """It is None for steady data."""
    if (time := find_time(data, names)) is None and not are_steady(data, names):
        raise DataError(
            f"Cannot tell which of the axes {', '.join(map(str, names))} is time. Name it 't' or "
            "'time', or say which it is with --time NAME."
        )
    return time


def _varies(values: xr.DataArray) -> bool:
    numbers = values.values
    return values.dtype.kind in "iuf" and bool(
        np.fmax.reduce(numbers, axis=None) > np.fmin.reduce(numbers, axis=None)
    )


def _space_among(data: xr.Dataset, names: Sequence[Hashable]) -> list[Hashable]:
    """Those of `names` that give positions: by their names, or failing that by any other sign."""
    tests = (
        lambda name: match_axes(name) not in ("", TIME),
        lambda name: data[name].attrs.get("axis") in ("X", "Y", "Z") or len(str(name)) == 1,
        lambda name: name not in data.dims and not is_counting_name(name),
    )
    varying = [name for name in names if match_axes(name) != TIME and _varies(data[name])]
    found = next(filter(None, ([name for name in varying if test(name)] for test in tests)), [])
    if any(match_axes(name) != SPACE for name in found):  # then a map position only repeats them
        found = [name for name in found if not str(name).lower().startswith(("lat", "lon"))]
    return found


def _only_counts(data: xr.Dataset, dim: Hashable) -> bool:
    if dim not in data.coords or is_counting_name(dim) or str(dim).lower() in FRAME_WORDS:
        return True
    own = data[dim]
    if match_axes(dim) or len(str(dim)) == 1 or "units" in own.attrs or is_temporal(own.values):
        return False
    return own.dtype.kind not in "fc"


def _along(data: xr.Dataset, dim: Hashable) -> list[Hashable]:
    return [name for name, values in data.coords.items() if name != dim and dim in values.dims]


def _swapped(data: xr.Dataset, dim: Hashable, name: Hashable) -> xr.Dataset:
    return data.drop_vars([dim], errors="ignore").swap_dims({dim: name})


def _promote(data: xr.Dataset, dims: Sequence[Hashable]) -> xr.Dataset:
    """Make coordinates of variables that are named as such, as a DataFrame's columns may be."""
    narrow = [name for name, v in data.data_vars.items() if v.ndim == 1]
    if len(dims) > 1:
        return data.set_coords([n for n in narrow if match_axes(n) and n != "T"])
    if find_time(data, list(data.coords)) is None and (time := find_time(data, narrow)):
        data = data.set_coords(time)
    if not (is_series(data) or any(match_axes(name) not in ("", TIME) for name in data.coords)):
        data = data.set_coords([n for n in narrow if match_axes(n) not in ("", TIME)])
    return data


def locate(data: xr.Dataset, dims: Sequence[Hashable]) -> tuple[xr.Dataset, list[Hashable]]:
    """Put auxiliary coordinates in the place of dimensions that only count.

    Returns the data and, if their samples form no grid, the coordinates that place them, with
    time first. That is so for positions along one dimension, and for sensors that move or do not
    stand in a line.
    """
    data = _promote(data, dims)
    if len(dims) == 1:
        names = [name for name, values in data.coords.items() if values.ndim]
        time = find_time(data, names)
        space = _space_among(data, [name for name in names if name != time])
        if time is not None and not space and time != dims[0]:
            data = _swapped(data, dims[0], time)
        if time is None and are_steady(data, space):
            is_line = len(space) == 1 and data[space[0]].to_index().is_unique
            if is_line and space[0] != dims[0]:
                data = _swapped(data, dims[0], space[0])
            return data, [] if is_line else space
        return data, [time, *space] if time is not None and space else []
    dims = list(dims)
    for index, dim in enumerate(dims):
        lines = [name for name in _along(data, dim) if data[name].ndim == 1]
        free = find_time(data, dims) in (None, dim) and _only_counts(data, dim)
        if free and (time := find_time(data, lines)) is not None:
            data, dims[index] = _swapped(data, dim, time), time
    stamps = [name for name, values in data.coords.items() if values.ndim == len(dims) == 2]
    clock = find_time(data, stamps) if find_time(data, dims) not in data.coords else None
    time = clock or find_time(data, dims)
    for dim in [dim for dim in dims if dim != time and _only_counts(data, dim)]:
        names = [name for name in _along(data, dim) if len(dims) == 2 or data[name].ndim == 1]
        space = _space_among(data, [name for name in names if name != time])
        for name in space:
            first = data[name].isel({d: 0 for d in data[name].dims if d != dim}, drop=True)
            if (data[name].variable == first.variable).all():
                data = data.assign_coords({name: first.variable})
        if len(space) == 1 and data[space[0]].ndim == 1 and not clock:
            data = _swapped(data, dim, space[0])
        elif space and len(dims) == 2 and time is not None:
            return data, [time, *space]
    return data, []
