"""NetCDF, and Zarr as xarray writes it, whose variables already name their axes."""

import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import xarray as xr

from vbpde.data.constants import carried_constants, with_constants
from vbpde.data.names import base_name, is_counting_name, match_axes
from vbpde.data.positions import find_time, is_series
from vbpde.data.storage import netcdf_path
from vbpde.errors import DataError
from vbpde.numerics.banded import Array
from vbpde.readers.arrays.axes import check_axes
from vbpde.readers.arrays.choice import choose_fields, is_position, note_series, scalars_beside
from vbpde.readers.arrays.stored import Key, Stored, unpack
from vbpde.readers.formats import conventions
from vbpde.readers.request import Request, listing
from vbpde.terms.algebra import TIME

MAPPED_BYTES = 2**30  # a larger file might not fit a job's address space
# Fields are unpacked as they are read, since their valid range is that of the packed values.
RAW: dict[str, Any] = dict.fromkeys(
    ("mask_and_scale", "decode_times", "decode_timedelta", "decode_coords", "cache"), False
)


def _decoded(raw: xr.Dataset) -> xr.Dataset:
    durations = xr.coders.CFTimedeltaCoder(decode_via_units=False)  # plain "hours" stay hours
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return xr.decode_cf(raw, decode_coords="all", decode_timedelta=durations)
        except ValueError:  # such as "months since", which has no length in seconds
            return xr.decode_cf(
                raw, decode_coords="all", decode_times=False, decode_timedelta=False
            )


def _with_inherited(groups: Mapping[str, xr.Dataset], path: str) -> xr.Dataset:
    """A group with the vectors of the groups above it that lie along its dimensions."""
    group = groups[path]
    for parent in PurePosixPath(path).parents:
        for name, v in groups[str(parent)].variables.items():
            if name not in group.variables and v.ndim == 1 and group.sizes.get(v.dims[0]) == v.size:
                group = group.assign({name: v})
    return _decoded(group)


def _is_coordinate(name: str, group: xr.Dataset) -> bool:
    """Whether a variable is named or marked as a coordinate, rather than as a field."""
    values = group[name]
    if values.ndim > 1:  # a moving sensor's place, unless it could be the field
        others = [v for k, v in group.items() if v.ndim > 1 and not match_axes(k)]
        unplaced = any(is_counting_name(dim) for dim in values.dims)
        return values.ndim == 2 and name in ("x", "y") and bool(others) and unplaced
    is_temperature = name.startswith("T") and (name == "T" or name[1] == "_")
    if is_temperature and find_time(
        group, [k for k in group.variables if k != name and group[k].ndim == 1]
    ):
        return False
    return bool(match_axes(name)) or "axis" in values.attrs


def _holds_series(group: xr.Dataset, request: Request) -> bool:
    settings = request.settings
    others = group.drop_vars([k for k in settings.variables if k in group.data_vars])
    return not settings.stack and len(settings.axes) < 2 and is_series(others)


def _named(data: xr.Dataset, dims: tuple[Any, ...], request: Request) -> xr.Dataset:
    axes = request.settings.axes
    if axes and len(dims) > 1 and set(axes) != set(dims):
        check_axes(axes, [data.sizes[dim] for dim in dims])
        renamed = {dim: axis for dim, axis in zip(dims, axes) if dim != axis}
        swaps = {
            d: a
            for d, a in renamed.items()
            if a in data.coords and data[a].dims == (d,) and a not in dims
        }
        data = data.drop_vars([dim for dim in swaps if dim in data.coords]).swap_dims(swaps)
        for dim in (d for d in renamed if d not in swaps and d not in data.coords):
            if len(along := [k for k, v in data.coords.items() if v.dims == (dim,)]) == 1:
                data = data.assign_coords({dim: data[along[0]].variable}).drop_vars(along)
        return data.rename({dim: axis for dim, axis in renamed.items() if dim not in swaps})
    if axes and len(dims) > 1 and tuple(axes) != dims:
        raise DataError(f"The file itself names its axes {listing(dims)}. Leave out --axes.")
    return data


def read_groups(raw: Mapping[str, xr.Dataset], request: Request, netcdf: bool) -> xr.Dataset:
    for group in raw.values():
        request.opened.enter_context(group)
    if "pip" in raw["/"] and "format_version" in raw["/"].attrs:
        raise DataError("It holds a result, not measurements. Open it with vbpde.Result.load.")

    raw = conventions.without_unwritten(raw, request)
    raw = {k: conventions.with_even_dates(conventions.unragged(v)) for k, v in raw.items()}

    def load(variable: xr.Variable, flags: Sequence[xr.Variable], key: Key) -> Array:
        values = unpack(variable[key].values, variable.attrs, request, netcdf)
        for flag in flags:
            values = conventions.without_flagged(values, variable, flag, key)
        return values

    groups, stored, flags_in, wanted = {}, {}, {}, request.settings.variables
    scalars = {
        f"{path}/{name}".lstrip("/"): Stored(
            own.shape, own.dtype.kind, partial(load, own, ()), unit=str(own.attrs.get("units", ""))
        )
        for path, group in raw.items()
        for name, own in group.variables.items()
        if own.size == 1
    }
    for path in raw:
        group = _with_inherited(raw, path)
        placing = [k for k in group if k not in wanted and _is_coordinate(str(k), group)]
        if _holds_series(group, request):
            placing = [k for k in placing if not is_position(str(k))]
        groups[path] = group = group.set_coords(placing)
        flags = flags_in[path] = conventions.flags_of(raw[path].drop_vars(placing, errors="ignore"))
        for name in (name for name in group if name in raw[path].variables):
            if name in flags and name not in map(base_name, wanted):
                continue
            own, unit = raw[path].variables[name], str(group[name].attrs.get("units", ""))
            key = f"{path}/{name}".lstrip("/")
            own_flags = [raw[path].variables[k] for k, fields in flags.items() if name in fields]
            read = partial(load, own, own_flags)
            stored[key] = Stored(own.shape, group[name].dtype.kind, read, unit=unit)
    at_root = {k: v for k, v in stored.items() if "/" not in k and len(v.shape) > 1}
    if at_root and not wanted and any(len(v.shape) > 1 for k, v in stored.items() if "/" in k):
        request.note(f"The groups {listing(list(raw)[1:])} were not read. Choose with --variable.")
        stored = at_root
    flat = all(len(array.shape) < 2 for array in stored.values())
    names = choose_fields(stored, request, 1 if flat else 2, any_order=True)
    homes = {"/" + name.rpartition("/")[0] for name in names}
    if len(homes) > 1:
        raise DataError(
            f"{listing(names)} lie in different groups. Choose with --variable.",
        )
    group = groups[home := homes.pop()]
    for flag, described in flags_in[home].items():
        chosen = [name for name in described if name in map(base_name, names)]
        if flag not in map(base_name, names) and (chosen or not described):
            conventions.note_flags(flag, raw[home].variables[flag], chosen, request)
    data = group[list(map(base_name, names))].squeeze()
    fields = {
        key: xr.Variable(data[key].dims, stored[name].lazily(), {"units": stored[name].unit})
        for name, key in zip(names, map(base_name, names))
    }
    if len(data.dims) == 1 and _holds_series(data, request):
        note_series(list(fields), request)
        data = data.assign_attrs(axes=TIME)
    constants = carried_constants(data) | scalars_beside(stored | scalars, names)
    data = with_constants(data.assign(fields), constants)
    return _named(data, data[base_name(names[0])].dims, request)


def _check_classic_is_whole(path: Path, version: int, group: xr.Dataset) -> None:
    """The NetCDF library reads the missing end of a classic file as zeros; SciPy does not."""
    from scipy.io import netcdf_file

    size = path.stat().st_size
    if size < sum(variable.nbytes for variable in group.variables.values()):
        raise EOFError("it is shorter than its variables")
    if version < 5 and size < MAPPED_BYTES:
        netcdf_file(path, mmap=True).close()


def open_netcdf(path: Path, classic_version: int | None, request: Request) -> xr.Dataset:
    path = request.opened.enter_context(netcdf_path(path))
    groups = xr.open_groups(path, engine="netcdf4", auto_complex=True, **RAW)
    if classic_version:
        with request.opened.enter_context(groups["/"]) as root:
            _check_classic_is_whole(path, classic_version, root)
    return read_groups(groups, request, netcdf=True)
