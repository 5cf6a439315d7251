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
from vbpde.data.names import match_axes
from vbpde.data.positions import are_steady, find_time, locate
from vbpde.data.standard import field_dims, standardize
from vbpde.data.storage import PathLike
from vbpde.data.units import is_time_unit
from vbpde.errors import DataError
from vbpde.readers.file_names import axis_in_names, files_in
from vbpde.readers.images.ome import files_of_set
from vbpde.readers.opening import IMAGE_SUFFIXES, blaming, is_folder, open_runs
from vbpde.readers.place import place
from vbpde.readers.request import Ambiguous, Request, listing
from vbpde.readers.stack import read_stack
from vbpde.settings.definitions import ReadSettings
from vbpde.settings.validation import listed, validate
from vbpde.terms.algebra import TIME

# A lone field under one of these names has no name of its own, and is called u.
GENERIC_NAMES = ("u", "uu", "usol", "u_sol", "sol", "solution", "data", "value", "values", "arr_0")


def _check_axes(data: xr.Dataset) -> None:
    """Refuse what `standardize` would, where a flag is the cure."""
    dims = field_dims(data)
    if locate(data, dims)[1] or not dims or find_time(data, dims) is not None:
        return
    if are_steady(data, dims):
        return
    if len(dims) == 1:
        raise DataError(
            f"It holds {listing(data)} along the one axis '{dims[0]}', but a field needs time. If "
            "that is time, say so with --time. If each file holds one frame, give them all with "
            "--stack t."
        )
    unknown = [str(dim) for dim in dims if not match_axes(dim)]
    timed = [dim for dim in unknown if is_time_unit(str(data[dim].attrs.get("units", "")))]
    timed = timed or (unknown if len(dims) == 2 else [])  # the other axis is space
    raise Ambiguous(
        f"Cannot tell which of the axes {listing(dims)} is time. Say which it is with --time "
        "NAME. If each file holds one frame, give them all with --stack t.",
        **({"time": timed[0]} if len(timed) == 1 else {}),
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


def _read_file(path: Path, request: Request) -> list[tuple[str, xr.Dataset]]:
    with blaming(path), request.opened:
        return [
            (
                f"{path}, run {number}" if number else str(path),
                _tidy(place(data, own.settings), own.notes),
            )
            for number, data, own in open_runs(path, request)
        ]


def _read_group(paths: Sequence[Path], settings: ReadSettings) -> list[tuple[str, xr.Dataset]]:
    request = Request(settings)
    if not settings.stack and not is_folder(paths[0]):
        return _read_file(paths[0], request)
    files = [f for path in paths for f in (files_in(path, request) if is_folder(path) else [path])]
    if {file.resolve() for file in files} <= files_of_set(files[0]):
        return _read_file(
            files[0], Request(dataclasses.replace(settings, stack=None), request.notes)
        )
    if not settings.stack:
        if files[0].suffix.lower() not in IMAGE_SUFFIXES:
            axis = axis_in_names(files)
            raise Ambiguous(
                f"{paths[0]}: It is a folder. If its files each hold one sensor or one frame, give "
                "--stack x or --stack t. If they are runs, name the files themselves.",
                **({"stack": axis} if axis else {}),
            )
        request = Request(dataclasses.replace(settings, stack=TIME), request.notes)
    data, crop = read_stack(files, request)
    name = str(paths[0]) + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")
    with blaming(name):
        return [(name, _tidy(place(data, ReadSettings(crop=crop)), request.notes))]


def _groups(paths: Sequence[PathLike], settings: ReadSettings) -> list[list[Path]]:
    """The paths that are read together: stacked files, or else one file or folder at a time."""
    given = [Path(path) for path in paths]
    if settings.stack and not all(map(is_folder, given)):
        return [given]
    groups, covered = [], set()
    for path in given:
        if path.resolve() not in covered:
            groups.append([path])
            covered |= files_of_set(path)
    return groups


def read_named(paths: Sequence[PathLike], settings: ReadSettings) -> list[tuple[str, xr.Dataset]]:
    """Each run, with a name that says where it came from."""
    return [run for group in _groups(paths, settings) for run in _read_group(group, settings)]


def read(paths: Sequence[PathLike], settings: ReadSettings) -> list[xr.Dataset]:
    """The `load` stage: a dataset for each run."""
    return [run for _, run in read_named(paths, settings)]


def _plain(values: Any) -> Any:
    """A path or an array of coordinates, as settings hold it."""
    if isinstance(values, str | os.PathLike):
        return os.fspath(values)
    array = np.asarray(values, None if hasattr(values, "dtype") else object).squeeze()
    array = np.atleast_1d(array)
    if array.size and all(isinstance(value, str) for value in array.flat):  # with their units
        return ",".join(array.flat)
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
    spacing: Mapping[str, float | str] | None = None,
    crop: Mapping[str, tuple[float | None, float | None]] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    edges: str | None = None,
    sheet: str | None = None,
    split: str | None = None,
    run: int | None = None,
) -> xr.Dataset | list[xr.Dataset]:
    """Read fields from NetCDF, Zarr, MATLAB, HDF5, NumPy, TIFF, images, Excel or text.

    The result has real fields over (t, x, ...), or over t alone, with ascending coordinates or, if
    the samples form no grid, along the one dimension `sample`. The file's scalars are in the
    attribute `constants`. The options settle what a file leaves open, as the command's flags of the
    same names do. A file that holds several runs gives a list, which `discover` and `fit` pool.

    Args:
        path: a file, a folder of images, or with `stack` a list of files or a folder.
        variables: the variables to read as fields; by default all those of the largest shape.
        axes: the array's axes in stored order, such as ["x", "t"].
        time: the name of the time axis or column.
        columns: a pattern or a list of names, for columns that are one field at successive places.
        stack: the axis along which the files are slices.
        coordinates: the values of an axis in stored order, such as [3, 8] or "3mm,8mm", or
            the path of a file that holds them.
        spacing: the step of an axis, such as 0.5 or "0.5mm", replacing any coordinates.
        crop: the range of an axis to keep, in its coordinates. None leaves an end open.
        encoding, decimal: the encoding and the decimal mark of a text file.
        dates: "dmy", "mdy" or "ymd", where the dates do not show their order.
        edges: which of a bare matrix's first "row" and "column" hold coordinates, or "both" or
            "none".
        sheet: the sheet of a workbook.
        split: a column that tells a table's runs apart.
        run: of several runs in the file, the one to read, counted from 1.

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
    options |= {"split": split, "run": run}
    settings = validate(ReadSettings, options | {"dates": dates, "edges": edges, "sheet": sheet})
    groups = _groups([path] if isinstance(path, str | os.PathLike) else list(path), settings)
    if len(groups) != 1:
        raise DataError(
            f"`load` reads one path, not {len(groups)}. Give stack='x' or stack='t' if the files "
            "are slices of one, or load each and pass the list to `discover`."
        )
    runs = [data for _, data in _read_group(groups[0], settings)]
    return runs if len(runs) > 1 else runs[0]
