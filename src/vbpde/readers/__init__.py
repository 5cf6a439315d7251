"""`load`: from a scientist's file to fields on named axes."""

import json
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import xarray as xr

from vbpde.core import coordinates
from vbpde.core.errors import DataError, suggest
from vbpde.core.settings import ReadSettings
from vbpde.core.standard import axis_symbols, standardize, time_dimension
from vbpde.core.storage import PathLike
from vbpde.core.terms import TIME
from vbpde.core.validation import listed, validate
from vbpde.readers.formats import open_file

# A lone field under one of these names has no name of its own, and is called u.
GENERIC_NAMES = ("u", "uu", "usol", "u_sol", "sol", "solution", "data", "value", "values", "arr_0")


def _rename_time(data: xr.Dataset, name: str) -> xr.Dataset:
    if name not in data.dims and TIME not in data.dims:
        raise DataError(f"There is no axis '{name}'. {suggest(name, data.dims)}")
    if name in data.dims and name != TIME and TIME in data.variables:
        data = data.rename({TIME: "T"})
    return data.rename({name: TIME}) if name in data.dims and name != TIME else data


def _space_and_crop(data: xr.Dataset, settings: ReadSettings) -> xr.Dataset:
    dims = [dim for dim in next(iter(data.data_vars.values())).dims if data.sizes[dim] > 1]
    symbols = axis_symbols(time_dimension(data, dims), dims)
    known = {symbol: dim for dim, symbol in symbols.items()} | {str(dim): dim for dim in dims}
    for name in (settings.spacing.keys() | settings.crop.keys()) - known.keys():
        raise DataError(f"There is no axis '{name}'. {suggest(name, known)}")
    for name, step in settings.spacing.items():
        if step <= 0:
            raise DataError(f"The spacing of '{name}' must be positive, not {step:g}.")
        data = data.assign_coords({known[name]: step * np.arange(data.sizes[known[name]])})
    for name, (low, high) in settings.crop.items():
        values = data[known[name]].values
        if coordinates.is_temporal(values):
            values = coordinates.elapsed_seconds(values)
        values = coordinates.as_numbers(name, values)
        slack = 1e-6 * np.ptp(values) / len(values)
        kept = (values >= (-np.inf if low is None else low - slack)) & (
            values <= (np.inf if high is None else high + slack)
        )
        if kept.sum() < 2:
            raise DataError(
                f"The crop leaves {kept.sum()} samples of '{name}', which runs from "
                f"{values.min():g} to {values.max():g}. Widen it."
            )
        data = data.isel({known[name]: kept})
    return data


def _tidy(data: xr.Dataset, settings: ReadSettings, notes: list[str]) -> xr.Dataset:
    if settings.time:
        data = _rename_time(data, settings.time)
    if settings.spacing or settings.crop:
        data = _space_and_crop(data, settings)
    labels = {}
    name, *others = map(str, data.data_vars)
    if not others and name != "u" and name.lower() in GENERIC_NAMES and "u" not in data.variables:
        labels["u"] = {"name": name, "unit": str(data[name].attrs.get("units", ""))}
        data = data.rename({name: "u"})
    data.attrs = {"labels": json.dumps(labels), "warnings": json.dumps(notes)}
    return standardize(data)


def read(path: PathLike, settings: ReadSettings) -> xr.Dataset:
    """The `load` stage."""
    notes: list[str] = []
    try:
        with ExitStack() as stack:
            return _tidy(open_file(Path(path), settings, notes, stack), settings, notes)
    except DataError as error:
        raise DataError(f"{path}: {error}") from None
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise DataError(f"{path}: {error.strerror}. Check the path.") from None
    except MemoryError:
        raise
    except Exception as error:  # the readers of five formats raise all kinds on a damaged file
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise DataError(
            f"{path}: The file is truncated or damaged ({cause}). Copy or save it again."
        ) from error


def load(
    path: PathLike,
    *,
    variables: Sequence[str] = (),
    axes: Sequence[str] = (),
    time: str | None = None,
    spacing: Mapping[str, float] | None = None,
    crop: Mapping[str, tuple[float | None, float | None]] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> xr.Dataset:
    """Read fields from NetCDF, MATLAB, HDF5, .npz, .npy, CSV or TSV.

    The result has real fields over (t, x, ...) with ascending coordinates. The options settle what
    a file leaves open, as the command's flags of the same names do.

    Args:
        variables: the variables to read as fields; by default all those of the largest shape.
        axes: the array's axes in stored order, such as ["x", "t"].
        time: the name of the time axis or column.
        spacing: the step of an axis, replacing any coordinates.
        crop: the range of an axis to keep, in its coordinates. None leaves an end open.
        encoding, decimal: the encoding and the decimal mark of a text file.

    Raises:
        DataError: the file cannot be read, or is ambiguous. The message says what to do.
    """
    names = axes.split(",") if isinstance(axes, str) else axes
    options = {"variables": listed(variables), "axes": names, "time": time, "encoding": encoding}
    options |= {"spacing": spacing or {}, "crop": crop or {}, "decimal": decimal}  # type: ignore[dict-item]
    return read(path, validate(ReadSettings, options))
