"""`load`: from a scientist's files to fields on named axes."""

import dataclasses
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from vbpde.data.constants import carried_constants, split_scalars, with_constants
from vbpde.data.coordinates import elapsed_seconds, is_temporal
from vbpde.data.positions import find_time, locate
from vbpde.data.standard import axis_numbers, field_dims, standardize
from vbpde.data.storage import PathLike
from vbpde.errors import DataError
from vbpde.readers.opening import IMAGE_SUFFIXES, blaming, is_zarr, open_file
from vbpde.readers.place import place
from vbpde.readers.request import Ambiguous, Request, listing
from vbpde.readers.stack import files_in, read_stack
from vbpde.settings.definitions import ReadSettings
from vbpde.settings.validation import listed, validate
from vbpde.terms.algebra import TIME

# A lone field under one of these names has no name of its own, and is called u.
GENERIC_NAMES = ("u", "uu", "usol", "u_sol", "sol", "solution", "data", "value", "values", "arr_0")


def _check_axes(data: xr.Dataset) -> None:
    """Refuse what `standardize` would, where a flag is the cure."""
    dims = field_dims(data)
    if locate(data, dims)[1]:
        return
    for dim in [dim for dim in dims if dim in data.coords]:
        try:
            axis_numbers(data, dim)
        except DataError as error:
            raise Ambiguous(str(error), spacing={str(dim): 1}) from None
    if len(dims) == 1 and find_time(data, dims) is None:
        raise Ambiguous(
            f"It holds {listing(data)} along the one axis '{dims[0]}', but a field needs time. If "
            "that is time, say so with --time. If each file holds one frame, give them all with "
            "--stack t.",
            stack=TIME,
        )
    if len(dims) > 1 and find_time(data, dims) is None:
        raise Ambiguous(
            f"Cannot tell which of the axes {listing(dims)} is time. Say which it is with --time "
            "NAME. If each file holds one frame, give them all with --stack t.",
            time=str(dims[0]),
        )


def _tidy(data: xr.Dataset, notes: list[str]) -> xr.Dataset:
    constants, (data, scalars) = carried_constants(data), split_scalars(data.squeeze())
    _check_axes(data)
    labels = {}
    name, *others = (str(k) for k, v in data.items() if v.ndim == len(field_dims(data)))
    if not others and name.lower() in GENERIC_NAMES and (name == "u" or "u" not in data.variables):
        attrs = data[name].attrs
        labels["u"] = {"name": attrs.get("label", name), "unit": str(attrs.get("units", ""))}
        data = data.rename({name: "u"})
    attrs = {"labels": json.dumps(labels), "axes": data.attrs.get("axes", "")}
    known = {name: own for name, own in (scalars | constants).items() if name not in labels}
    data = standardize(with_constants(data.drop_attrs(deep=False).assign_attrs(attrs), known))
    return data.assign_attrs(warnings=json.dumps([*notes, *json.loads(data.attrs["warnings"])]))


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not is_zarr(path)


def _read_run(paths: Sequence[Path], settings: ReadSettings) -> xr.Dataset:
    request = Request(settings)
    if not settings.stack and not _is_folder(paths[0]):
        with blaming(paths[0]), request.opened:
            return _tidy(place(open_file(paths[0], request), settings), request.notes)
    files = [f for path in paths for f in (files_in(path, request) if _is_folder(path) else [path])]
    if not settings.stack:
        if files[0].suffix.lower() not in IMAGE_SUFFIXES:
            raise Ambiguous(
                f"{paths[0]}: It is a folder. If its files each hold one sensor or one frame, give "
                "--stack x or --stack t. If they are runs, name the files themselves.",
                stack="x",
            )
        request = Request(dataclasses.replace(settings, stack=TIME), request.notes)
    data, crop = read_stack(files, request)
    with blaming(paths[0] if len(paths) == 1 else f"{files[0]} and {len(files) - 1} more"):
        return _tidy(place(data, ReadSettings(crop=crop)), request.notes)


def group_runs(paths: Sequence[PathLike], settings: ReadSettings) -> list[list[Path]]:
    """The paths of each run. A file or a folder is one, except that stacked files are together."""
    given = [Path(path) for path in paths]
    together = settings.stack and not all(map(_is_folder, given))
    return [given] if together else [[path] for path in given]


def read(paths: Sequence[PathLike], settings: ReadSettings) -> list[xr.Dataset]:
    """The `load` stage: a dataset for each run."""
    return [_read_run(run, settings) for run in group_runs(paths, settings)]


def _plain(values: Any) -> Any:
    """A path or an array of coordinates, as settings hold it."""
    if isinstance(values, str | os.PathLike):
        return os.fspath(values)
    array = np.asarray(values, None if hasattr(values, "dtype") else object).squeeze()
    array = np.atleast_1d(array)
    return (elapsed_seconds(array) if is_temporal(array) else array).tolist()


def load(
    path: PathLike | Sequence[PathLike],
    *,
    variables: Sequence[str] = (),
    axes: Sequence[str] = (),
    time: str | None = None,
    columns: Sequence[str] = (),
    stack: str | None = None,
    coordinates: Mapping[str, Any] | None = None,
    spacing: Mapping[str, float] | None = None,
    crop: Mapping[str, tuple[float | None, float | None]] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    edges: str | None = None,
    sheet: str | None = None,
) -> xr.Dataset:
    """Read fields from NetCDF, Zarr, MATLAB, HDF5, NumPy, TIFF, images, Excel or text.

    The result has real fields over (t, x, ...), or over t alone, with ascending coordinates or, if
    the samples form no grid, along the one dimension `sample`. The file's scalars are in the
    attribute `constants`. The options settle what a file leaves open, as the command's flags of the
    same names do.

    Args:
        path: a file, a folder of images, or with `stack` a list of files or a folder.
        variables: the variables to read as fields; by default all those of the largest shape.
        axes: the array's axes in stored order, such as ["x", "t"].
        time: the name of the time axis or column.
        columns: a pattern or a list of names, for columns that are one field at successive places.
        stack: the axis along which the files are slices.
        coordinates: the values of an axis in stored order, or the path of a file that holds them.
        spacing: the step of an axis, replacing any coordinates.
        crop: the range of an axis to keep, in its coordinates. None leaves an end open.
        encoding, decimal: the encoding and the decimal mark of a text file.
        dates: "dmy", "mdy" or "ymd", where the dates do not show their order.
        edges: which of a bare matrix's first "row" and "column" hold coordinates, or "both" or
            "none".
        sheet: the sheet of a workbook.

    Raises:
        DataError: the file cannot be read, or is ambiguous. The message says what to do.
    """
    options: dict[str, Any] = {
        "variables": listed(variables),
        "axes": axes.split(",") if isinstance(axes, str) else axes,
        "columns": listed(columns),
        "coordinates": coordinates or {},
        "spacing": spacing or {},
        "crop": crop or {},
    }
    if isinstance(coordinates, Mapping):
        options["coordinates"] = {axis: _plain(values) for axis, values in coordinates.items()}
    options |= {"time": time, "stack": stack, "encoding": encoding, "decimal": decimal}
    settings = validate(ReadSettings, options | {"dates": dates, "edges": edges, "sheet": sheet})
    runs = group_runs([path] if isinstance(path, str | os.PathLike) else list(path), settings)
    if len(runs) != 1:
        raise DataError(
            f"`load` reads one run, not {len(runs)}. Give stack='x' or stack='t' if the files are "
            "slices of one, or load each and pass the list to `discover`."
        )
    return _read_run(runs[0], settings)
