"""NetCDF, whose variables already name their axes."""

import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from vbpde.core.errors import DataError
from vbpde.core.settings import ReadSettings
from vbpde.core.standard import check_size
from vbpde.readers.arrays import Stored, check_axes, choose_fields, match_axes

DEFAULT_FILL = 9.969209968386869e36  # what the library leaves in floats that were never written


def _open(path: Path, engine: str) -> xr.Dataset:
    options: dict[str, Any] = {"auto_complex": True} if engine == "netcdf4" else {"mmap": False}
    options |= {"engine": engine, "decode_coords": "all"}
    durations = xr.coders.CFTimedeltaCoder(decode_via_units=False)  # plain "hours" stay hours
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)
        try:
            return xr.open_dataset(path, decode_timedelta=durations, **options)
        except ValueError:  # such as "months since", which has no length in seconds
            return xr.open_dataset(path, decode_times=False, decode_timedelta=False, **options)


def open_netcdf(
    path: Path, engine: str, settings: ReadSettings, notes: list[str], stack: ExitStack
) -> xr.Dataset:
    """The classic formats go through SciPy: the NetCDF library reads a cut-off one as zeros."""
    whole = stack.enter_context(_open(path, engine))
    if "pip" in whole and "format_version" in whole.attrs:
        raise DataError("It holds a result, not measurements. Open it with vbpde.Result.load.")
    stored = {
        str(name): Stored(v.shape, v.dtype.kind, v.to_numpy, unit=str(v.attrs.get("units", "")))
        for name, v in whole.variables.items()
    }
    variables = {str(name): stored[str(name)] for name in whole.data_vars}
    names = choose_fields(variables, settings.variables, notes, any_order=True)
    data = whole[names].squeeze(drop=True)
    dims = data[names[0]].dims
    check_size(names[0], data[names[0]].shape)
    for dim in set(dims) - set(data.coords):  # coordinates under another name than their dimension
        along = [name for name, v in whole.variables.items() if v.dims == (dim,)]
        along = [name for name in along if match_axes(str(name)) or name in whole.coords]
        if len(along) == 1:
            data = data.assign_coords({along[0]: whole[along[0]].variable}).swap_dims(
                {dim: along[0]}
            )
    data = data.reset_coords(drop=True)
    for name in names:
        if (
            data[name].dtype.kind == "f"
            and (unwritten := np.isclose(data[name], DEFAULT_FILL)).any()
        ):
            data[name] = data[name].where(~unwritten)
    dims = data[names[0]].dims
    if settings.axes and set(settings.axes) != set(dims):
        check_axes(settings.axes, data[names[0]].shape)
        data = data.rename(dict(zip(dims, settings.axes)))
    elif settings.axes and tuple(settings.axes) != dims:
        raise DataError(
            f"The file itself names its axes {', '.join(map(str, dims))}. Leave out --axes."
        )
    return data
