"""Apply `--time`, `--coordinates`, `--spacing` and `--crop` before any field is read."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from vbpde.data import coordinates
from vbpde.data.names import axis_symbols, is_counting_name, is_time_name, is_variable_axis
from vbpde.data.positions import find_time, locate
from vbpde.data.standard import MAX_SAMPLES, check_size, field_dims
from vbpde.equations.candidates import MAX_FIELDS
from vbpde.errors import DataError, suggest
from vbpde.readers.given import given_coordinates, quantities
from vbpde.readers.request import listing
from vbpde.settings.definitions import ReadSettings
from vbpde.terms.algebra import TIME

Range = tuple[float | None, float | None]
LONGEST_AXIS = MAX_SAMPLES // 4  # its coordinates must fit in memory before any crop
MANY_SAMPLES = MAX_SAMPLES // 10  # more than these are not read if the fields are too many


def _rename_time(data: xr.Dataset, name: str) -> xr.Dataset:
    axes = {*data.dims, *data.coords}
    if name not in axes and TIME not in axes:
        raise DataError(f"There is no axis '{name}'. {suggest(name, data.dims)}")
    if name not in axes or name == TIME:
        return data
    data = data.rename({TIME: "T"}) if TIME in data.variables or TIME in data.dims else data
    data = data.rename({name: TIME})
    is_auxiliary = TIME not in data.dims and data[TIME].ndim == 1 < len(field_dims(data))
    return data.swap_dims({data[TIME].dims[0]: TIME}) if is_auxiliary else data


def axis_names(data: xr.Dataset, scattered: list[Hashable]) -> dict[str, Hashable]:
    """The axes by each name that a flag may use: the file's, and the symbol in either case."""
    axes = scattered or [dim for dim in field_dims(data) if data.sizes[dim] > 1]
    symbols = axis_symbols(find_time(data, axes), {axis: data[axis].attrs for axis in axes})
    known = {spelled: axis for axis, s in symbols.items() for spelled in (s.lower(), s)}
    return known | {str(axis): axis for axis in axes}


def kept_by(axis: xr.DataArray, limits: Range) -> np.ndarray:
    """Which coordinates lie in the range. One sensor may be left, but not one frame."""
    values, _ = coordinates.values_and_unit(axis)
    values = values.real if values.dtype.kind == "c" else values
    if values.dtype.kind not in "iuf":
        raise DataError(f"The coordinates of '{axis.name}' are not numbers. Give --spacing too.")
    low, high = (sign * np.inf if end is None else end for sign, end in zip((-1, 1), limits))
    slack = 1e-6 * (float(np.nanmax(values)) - float(np.nanmin(values))) / values.size
    kept = (values >= low - slack) & (values <= high + slack)
    if not kept.any() and axis.dtype.kind in "iuf":  # longitudes as the file has them
        kept = (axis.values >= low - slack) & (axis.values <= high + slack)
    if kept.sum() < (2 if is_time_name(axis.name) else 1):
        raise DataError(
            f"The crop leaves {kept.sum()} samples of '{axis.name}', which runs from "
            f"{np.nanmin(values):g} to {np.nanmax(values):g}. Widen it."
        )
    return kept


def _crop(data: xr.Dataset, ranges: Mapping[Hashable, Range]) -> xr.Dataset:
    masks = [xr.Variable(data[a].dims, kept_by(data[a], limits)) for a, limits in ranges.items()]
    for dim in {dim for mask in masks for dim in mask.dims}:
        along = [m.any([d for d in m.dims if d != dim]) for m in masks if dim in m.dims]
        rows = np.flatnonzero(np.all(along, axis=0))
        whole = rows.size and rows[-1] - rows[0] < rows.size
        index = slice(rows[0], rows[-1] + 1) if whole else rows
        data = data.isel({dim: index})
        masks = [mask.isel({dim: index}, missing_dims="ignore") for mask in masks]
    for mask in (mask for mask in masks if mask.ndim > 1):  # sensors that move in and out
        data = data.where(xr.DataArray(mask))
    return data


def _place_sensors(data: xr.Dataset, settings: ReadSettings) -> tuple[xr.Dataset, list[str]]:
    """Two or three lists of positions for one line of sensors place them in a plane or volume."""
    dims = field_dims(data)
    time = find_time(data, dims)
    space = [name for name in settings.coordinates if name not in (TIME, time, settings.time)]
    if len(dims) != 2 or len(space) < 2 or time is None:
        return data, []
    (dim,) = set(dims) - {time}
    data = data.drop_vars([k for k, v in data.coords.items() if dim in v.dims]).rename(
        {dim: "sensor"}
    )
    places = {n: ("sensor", *given_coordinates(n, data.sizes["sensor"], settings)) for n in space}
    return data.assign_coords(places), space


def _is_one_place(name: str, settings: ReadSettings) -> bool:
    given = settings.coordinates.get(name, ())
    values = (quantities(given) or [()])[0] if isinstance(given, str) else given
    return not is_time_name(name) and len(values) == 1


def _one_place(name: str, settings: ReadSettings) -> tuple[float, dict[str, str]]:
    values, attrs = given_coordinates(name, 1, settings)
    return values[0], attrs


def _as_fields(data: xr.Dataset, dim: Hashable, limits: Range | None) -> xr.Dataset:
    """A field for each entry of an axis that lists variables. A crop counts them from 0."""
    index = np.arange(data.sizes[dim])
    is_named = dim in data.coords and data[dim].dtype.kind in "OUS"
    fields = {name: own for name, own in data.items() if dim not in own.dims}
    for name in [name for name in data if name not in fields]:
        for n in index[kept_by(xr.DataArray(index, name=dim), limits)] if limits else index:
            own = str(data[dim].values[n]) if is_named and len(data) == 1 else f"{name}({n + 1})"
            fields[own] = data[name].isel({dim: n}, drop=True)
    return xr.Dataset(fields, attrs=data.attrs | {"axes": TIME})


def place(data: xr.Dataset, settings: ReadSettings) -> xr.Dataset:
    for dim in filter(is_variable_axis, field_dims(data)):
        data = _as_fields(data, dim, settings.crop.get(str(dim)))
        settings = replace(settings, crop={k: v for k, v in settings.crop.items() if k != dim})
    for name, values in data.items():
        if not settings.crop or max(values.shape) > LONGEST_AXIS:
            check_size(name, values.shape)
    data = _rename_time(data, settings.time) if settings.time else data
    data, done = _place_sensors(data, settings)
    single = [dim for dim in field_dims(data) if data.sizes[dim] == 1]
    before = data = data if settings.stack else data.squeeze(single)
    data, scattered = locate(data, field_dims(data))
    known = axis_names(data, scattered) | ({settings.time: TIME} if settings.time else {})
    swapped = dict(zip(field_dims(before), field_dims(data)))
    for name in [name for name in (*settings.coordinates, *settings.spacing) if name not in done]:
        if name not in known and name not in swapped and _is_one_place(name, settings):
            data = data.assign_coords({name: ((), *_one_place(name, settings))})
            continue
        if (axis := known.get(name, swapped.get(name))) is None:
            raise DataError(f"There is no axis '{name}'. {suggest(name, known)}")
        if axis not in data.dims:
            raise DataError(
                f"Scattered samples each have their own '{name}', which cannot be replaced. Leave "
                "it out of --spacing and --coordinates."
            )
        stale = [k for k, v in data.coords.items() if axis in v.dims and k not in scattered]
        given = given_coordinates(name, data.sizes[axis], settings)
        data = data.drop_vars(stale).assign_coords({axis: (axis, *given)})
        if is_counting_name(axis) and not scattered:  # it no longer counts
            symbol = next(key for key, value in known.items() if value == axis)
            data = data.rename({axis: symbol})
            known = {key: symbol if value == axis else value for key, value in known.items()}
    ranges = {}
    for name, limits in settings.crop.items():
        if name in swapped and name not in known:  # such as the stations' numbers
            data = data.isel({swapped[name]: kept_by(before[name], limits)})
        elif name not in known:
            raise DataError(f"There is no axis '{name}'. {suggest(name, known)}")
        else:
            ranges[known[name]] = limits
    data = _crop(data, ranges)
    if len(data) > MAX_FIELDS and sum(math.prod(v.shape) for v in data.values()) > MANY_SAMPLES:
        raise DataError(
            f"It holds {len(data)} fields, and the limit is {MAX_FIELDS}. Choose among "
            f"{listing(data)} with --variable.",
        )
    return data
