"""One file for each sensor or each frame."""

import dataclasses
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from vbpde.data import coordinates
from vbpde.data.constants import carried_constants, with_constants
from vbpde.data.names import is_same_axis, is_time_name
from vbpde.data.standard import check_size, field_dims
from vbpde.errors import DataError
from vbpde.readers.file_names import in_order, labels_of, named_positions
from vbpde.readers.given import given_coordinates
from vbpde.readers.images.channels import COLOURS
from vbpde.readers.labels import numbers_in
from vbpde.readers.opening import blaming, open_runs
from vbpde.readers.place import Range, kept_by, place
from vbpde.readers.points import Grid, from_points
from vbpde.readers.request import Request, listing
from vbpde.settings.definitions import ReadSettings
from vbpde.terms.algebra import TIME


def _positions(paths: Sequence[Path], axis: str, request: Request) -> xr.Variable | None:
    """Where the files lie along the axis, by the flags or by their names."""
    settings, labels = request.settings, labels_of(paths)
    named = named_positions(paths)
    if request.replaces(axis):
        named = None
    elif named and (named.axis == TIME) == is_time_name(axis):
        request.note(
            f"The files' names give {axis} = {listing(named.values.tolist())} {named.unit}".rstrip()
            + "."
        )
        return xr.Variable(axis, named.values, {"units": named.unit})
    request.note(f"The files were stacked along {axis} in the order {listing(labels)}.")
    numbers = numbers_in(labels)
    if numbers is None and not request.replaces(axis) and re.search(r"\d\d[-_.]\d\d", labels[0]):
        request.note("If their names are dates or times, give the values with --coordinates.")
    if (
        axis not in settings.coordinates
        and numbers is not None
        and np.diff(numbers, 2).round(9).any()
    ):
        request.note(
            "The files' numbers are unevenly spaced. If some are missing, give --coordinates."
        )
    if request.replaces(axis):
        return xr.Variable(axis, *given_coordinates(axis, len(paths), settings))
    return None


def _without(settings: ReadSettings, names: set[str]) -> ReadSettings:
    """The settings that apply to each slice."""
    rest = {
        key: {name: value for name, value in getattr(settings, key).items() if name not in names}
        for key in ("spacing", "coordinates", "crop")
    }
    axes = tuple(axis for axis in settings.axes if axis != settings.stack)
    return dataclasses.replace(settings, axes=axes, **rest)  # type: ignore[arg-type]


def _read_slice(
    path: Path, count: int, axis: str, request: Request
) -> tuple[xr.Dataset, dict[str, Range]]:
    """A slice, and the crop that is left for the whole stack: dates count from its earliest."""
    own = Request(_without(request.settings, {axis}), request.notes)
    with blaming(path), own.opened:
        (_, data, _), *others = open_runs(path, own)
        if others:
            raise DataError(
                "It holds several runs, but a file in a stack must hold one. Choose it with --run."
            )
        same = [k for k in (*data.dims, *data.coords) if is_same_axis(k, axis)]
        data = data.rename({same[0]: axis}) if same and axis not in same else data
        dated = {str(k) for k, v in data.coords.items() if v.ndim and v.dtype.kind in "MO"}
        late = {k: v for k, v in own.settings.crop.items() if dated and k in (TIME, *dated)}
        crop = {k: v for k, v in own.settings.crop.items() if k not in late}
        time = own.settings.time if own.settings.time in data.variables else None
        data = place(data, dataclasses.replace(own.settings, crop=crop, time=time))
        for name, values in data.items():
            check_size(f"{name}, stacked", (count, *values.shape))
        return data.compute(), late


def _matched(slices: list[xr.Dataset], paths: Sequence[Path]) -> list[xr.Dataset]:
    """The slices under the first one's names. A lone field may be named after its sensor."""
    if any(set(data) == set(COLOURS) for data in slices):  # a blank frame looks grey
        slices = [
            data.assign(dict.fromkeys(COLOURS, data["u"])).drop_vars("u") if "u" in data else data
            for data in slices
        ]
    if all(len(data) == 1 for data in slices) and len({next(iter(data)) for data in slices}) > 1:
        slices = [data.rename({next(iter(data)): "u"}) for data in slices]

    def outline(data: xr.Dataset) -> str:
        parts = (
            sorted(map(str, data)),
            [str(k) for k in data.coords if data[k].ndim] or list(map(str, data.dims)),
        )
        units = [
            [f"{k} ({u})" if (u := data[k].attrs.get("units")) else k for k in p] for p in parts
        ]
        return " over ".join(map(listing, units))

    for path, data in zip(paths, slices):
        placed = all(
            dim in data.coords or len(data.dims) == 1 < len(data.coords) for dim in data.dims
        )
        if outline(data) != outline(slices[0]) or not (placed or data.sizes == slices[0].sizes):
            raise DataError(
                f"{path}: It holds {outline(data)} with {listing(data.sizes.values())} samples, "
                f"but {paths[0].name} holds {outline(slices[0])} with "
                f"{listing(slices[0].sizes.values())}. The files of a stack must match."
            )
    return slices


def _as_points(slices: Sequence[xr.Dataset], axis: str, request: Request) -> xr.Dataset:
    """Slices that each have their own coordinates, as sensors with their own clocks do."""
    first = slices[0]
    names = [k for k in first.coords if k == axis or first[k].ndim]
    names.sort(key=lambda name: not is_time_name(name))

    def column(name: object) -> tuple[np.ndarray, str]:
        parts = [
            data[name].variable.set_dims({d: data.sizes[d] for d in field_dims(first)})
            for data in slices
        ]
        return np.concatenate([p.values.ravel() for p in parts]), first[name].attrs.get("units", "")

    axes, fields = ({str(k): column(k) for k in keys} for keys in (names, first))
    grid = Grid([values for values, _ in axes.values()])
    return from_points(grid, axes, fields, request, lambda *_: "Two samples of the stack")


def _joined(slices: Sequence[xr.Dataset], axis: str, request: Request) -> xr.Dataset:
    dims = [dim for dim in field_dims(slices[0]) if dim != axis]
    placing = [k for k, v in slices[0].coords.items() if v.ndim and k != axis]
    is_grid = set(placing) <= set(dims) and (
        axis in slices[0].dims or axis not in slices[0].coords or not slices[0][axis].ndim
    )
    is_grid &= all(index.is_unique for index in slices[0].indexes.values())
    if is_grid and all(
        data[k].variable.equals(slices[0][k].variable) for data in slices for k in dims
    ):
        kept = [
            data.drop_vars([k for k in data.coords if k not in (axis, *dims)]) for data in slices
        ]
        return xr.concat(
            kept, axis, data_vars="all", coords="minimal", compat="override", join="override"
        )
    if axis not in slices[0].coords:
        request.note(
            f"The axis '{axis}' has no coordinates, so the files were taken to be one unit apart."
        )
        slices = [data.assign_coords({axis: index}) for index, data in enumerate(slices)]
    return _as_points(slices, axis, request)


def read_stack(paths: Sequence[Path], request: Request) -> tuple[xr.Dataset, dict[str, Range]]:
    """The files as slices along `stack`, and the crop that is still to be made."""
    settings, axis = request.settings, str(request.settings.stack)
    if is_time_name(axis) and axis != TIME:  # the flags may call it t too
        spelled = {
            k: {axis if n == TIME else n: v for n, v in getattr(settings, k).items()}
            for k in ("spacing", "coordinates", "crop")
        }
        request = Request(settings := dataclasses.replace(settings, **spelled), request.notes)  # type: ignore[arg-type]
    if len(paths) < 2 and is_time_name(axis):
        raise DataError(f"{paths[0]}: --stack {axis} needs several files, or a folder of them.")
    paths = in_order(paths)
    own, late = _read_slice(paths[0], 1, axis, Request(settings))
    inside = axis in own.dims or (axis in own.coords and not request.replaces(axis))
    positions = None if inside else _positions(paths, axis, request)
    if axis in own.dims and request.replaces(axis):
        raise DataError(
            f"The files have an axis '{axis}' of their own. Leave it out of --spacing and "
            "--coordinates."
        )
    if (
        axis in settings.crop
        and not inside
        and not (positions is not None and coordinates.is_temporal(positions.values))
    ):
        along = xr.DataArray(np.arange(len(paths)) if positions is None else positions, name=axis)
        kept = np.flatnonzero(kept_by(along, settings.crop[axis]))
        paths, positions = [paths[i] for i in kept], None if positions is None else positions[kept]
    elif axis in settings.crop:
        late[axis] = settings.crop[axis]
    slices = _matched([_read_slice(path, len(paths), axis, request)[0] for path in paths], paths)
    if positions is not None:
        slices = [data.assign_coords({axis: at}) for data, at in zip(slices, positions)]
    first, *others = map(carried_constants, slices)
    shared = {k: v for k, v in first.items() if all(own.get(k) == v for own in others)}
    with blaming(f"{paths[0]} and {len(paths) - 1} more"):
        return with_constants(_joined(slices, axis, request), shared), late
