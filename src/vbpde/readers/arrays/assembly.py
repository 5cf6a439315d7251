"""Work out fields and coordinates from a bag of arrays, by their names, groups and lengths."""

from collections.abc import Mapping, Sequence
from itertools import permutations
from typing import Any

import numpy as np
import xarray as xr

from vbpde.data.constants import with_constants
from vbpde.data.names import base_name, is_counting_name, is_same_axis, is_time_name, match_axes
from vbpde.data.positions import are_variables
from vbpde.data.standard import check_size
from vbpde.errors import DataError
from vbpde.readers.arrays.axes import check_axes, coordinates_for, infer_axes
from vbpde.readers.arrays.choice import (
    belonging,
    choose_fields,
    field_names,
    is_position,
    note_series,
    scalars_beside,
)
from vbpde.readers.arrays.stored import Stored
from vbpde.readers.points import Grid, from_points
from vbpde.readers.request import Request, listing
from vbpde.terms.algebra import TIME

MESH_PROBES = 8  # samples along each axis, to tell a grid of coordinates from a field
MESH_ROUNDING = 1e-9  # of its step
FEW_VARIABLES = 4  # an axis with no coordinates and no more entries lists variables


def _meshes(stored: Mapping[str, Stored]) -> dict[str, tuple[int, Stored]]:
    """Coordinates saved as full grids: the axis along which each varies, and its values."""
    meshes = {}
    for name, array in stored.items():
        if array.kind in "iufc" and len(array.shape) > 1 and match_axes(name) and all(array.shape):
            probes = array.part(tuple(slice(0, n, max(1, n // MESH_PROBES)) for n in array.shape))
            steps = np.array(
                [np.abs(np.diff(probes * 1.0, axis=a)).max() for a in range(probes.ndim)]
            )
            varying = np.flatnonzero(steps > MESH_ROUNDING * steps.max()).tolist()
            if len(varying) == 1:
                line = tuple(slice(None) if a == varying[0] else 0 for a in range(probes.ndim))
                values = array.part(line)
                meshes[name] = (
                    varying[0],
                    Stored(values.shape, array.kind, values.__getitem__, unit=array.unit),
                )
    return meshes


def _times(vectors: Mapping[str, Stored], request: Request) -> list[str]:
    """The vectors that may be time. One called T may as well be a temperature, so it is last."""
    time = request.settings.time
    found = [k for k in vectors if (base_name(k) == time if time else is_time_name(base_name(k)))]
    return sorted(found, key=lambda name: base_name(name).startswith("T"))


def _samples(stored: Mapping[str, Stored], request: Request) -> xr.Dataset | None:
    """Vectors of one length for time, space and the fields, as the columns of a long table."""
    vectors = {k: v for k, v in stored.items() if len(v.shape) == 1 and v.kind in "iufcmM"}
    settings = request.settings
    named = [
        k for k in vectors if base_name(k) in settings.axes or (match_axes(k) and not settings.axes)
    ]
    times = [k for k in _times(vectors, request) if k in named]
    space = [
        k for k in named if match_axes(k) != TIME and k not in times and k not in settings.variables
    ]
    axes = times[:1] + space
    rest = {k: v for k, v in vectors.items() if k not in axes}
    if not (times and space and rest) or len({vectors[k].shape for k in axes}) > 1:
        return None
    rest = {k: v for k, v in rest.items() if v.shape == vectors[axes[0]].shape}
    chosen = choose_fields(rest, request, 1)
    places, fields = (
        {base_name(k): (vectors[k].read(k), vectors[k].unit) for k in names}
        for names in (axes, chosen)
    )
    if not all(np.isfinite(values).all() for values, _ in places.values()):
        raise DataError(f"The coordinates {listing(axes)} are not all finite. Mend them.")
    grid = Grid([values for values, _ in places.values()])
    data = from_points(grid, places, fields, request, "The samples {} and {}".format)
    return with_constants(data, scalars_beside(stored, chosen))


def _step(axis: str, scalars: Mapping[str, Stored]) -> Stored | None:
    """The scalar that is an axis's step. `Dx` is rather a diffusivity, and `dT` a temperature."""
    names = [f"d{axis}", f"D{axis.upper()}"] + ([] if axis == TIME else [f"d{axis.upper()}"])
    return next((scalars[name] for name in names if axis and name in scalars), None)


def _untimed_series(stored: Mapping[str, Stored], request: Request) -> xr.Dataset | None:
    """Vectors with no vector of times, whose step is a scalar or a flag."""
    settings = request.settings
    step = _step(TIME, {base_name(k): v for k, v in stored.items() if not v.shape})
    is_said = step or request.replaces(TIME) or settings.axes == (TIME,)
    times = _times({name: own for name, own in stored.items() if own.shape}, request)
    if settings.stack or not is_said or set(times) - set(settings.variables) or settings.axes[1:]:
        return None
    names = choose_fields(stored, request, 1)
    data = xr.Dataset(
        {base_name(k): (TIME, stored[k].read(k), {"units": stored[k].unit}) for k in names}
    )
    if step:
        stamps = step.read("dt") * np.arange(data.sizes[TIME])
        data = data.assign_coords({TIME: (TIME, stamps, {"units": step.unit})})
    return with_constants(data.assign_attrs(axes=TIME), scalars_beside(stored, names))


def _series(stored: Mapping[str, Stored], request: Request) -> xr.Dataset | None:
    """A vector of times and others of its length, if none of those places the samples."""
    settings = request.settings
    vectors = {k: v for k, v in stored.items() if len(v.shape) == 1 and v.kind in "iufcmM"}
    times = _times(vectors, request)
    if not times or settings.stack or len(settings.axes) > 1:
        return None
    time, stamps = times[0], vectors[times[0]].read(times[0])
    alike = {k: v for k, v in vectors.items() if k != time and v.shape == stamps.shape}
    placing = [k for k in alike if is_position(k) and not settings.axes]
    placing = [k for k in placing if not {k, base_name(k)} & {*settings.variables}]
    if not alike or not are_variables(stamps, [alike[k].read(k).real for k in placing], len(alike)):
        return None
    names, dim = choose_fields(alike, request, 1), base_name(time)
    note_series(list(map(base_name, names)), request)
    data = xr.Dataset(
        {base_name(k): (dim, alike[k].read(k), {"units": alike[k].unit}) for k in names},
        {dim: (dim, stamps, {"units": vectors[time].unit})},
        {"axes": TIME},
    )
    return with_constants(data, scalars_beside(stored, names))


def _axes(
    first: Stored, vectors: Mapping[str, Stored], placed: dict[int, str], request: Request
) -> list[str]:
    """The name of each axis, from `--axes`, from the file, or by the vectors that fit."""
    placed |= {axis: dim for axis, dim in enumerate(first.named_axes) if dim}
    axes = list(request.settings.axes or first.named_axes)
    axes = axes if axes and all(axes) else infer_axes(first.shape, vectors, placed, request)
    check_axes(axes, first.shape)
    return axes


def _coordinates(
    first: Stored,
    axes: Sequence[str],
    near: Mapping[str, Stored],
    vectors: Mapping[str, Stored],
    request: Request,
) -> dict[str, Any]:
    """From the file's calibration, a vector or a step; and where a slice lies in its stack."""
    scalars = {base_name(k): v for k, v in near.items() if not v.shape and v.kind in "iuf"}
    lengths = {name: vector.shape[0] for name, vector in vectors.items()}
    coords: dict[str, Any] = {}
    for axis, own, size in zip(axes, first.named_axes or axes, first.shape):
        dim = base_name(axis)
        if first.named_axes and own in first.coords:
            coords[dim] = (dim, *first.coords[own])
        elif source := axis if lengths.get(axis) == size else coordinates_for(axis, size, lengths):
            coords[dim] = (dim, vectors[source].read(source), {"units": vectors[source].unit})
        elif step := _step(match_axes(axis), scalars):
            coords[dim] = (dim, step.read("step") * np.arange(size), {"units": step.unit})
    placing = [key for key in scalars if is_same_axis(key, request.settings.stack)]
    for key in sorted(placing, key=str.isupper)[:1]:  # beside t, a T is a temperature
        if key.lower() not in map(base_name, axes):
            coords[key.lower()] = ((), scalars[key].read(key), {"units": scalars[key].unit})
    return coords


def _sensor_positions(
    first: Stored, dims: Sequence[str], near: Mapping[str, Stored]
) -> dict[str, Any]:
    """The arrays that place the sensors, fixed or moving, along an axis that only counts them."""
    found = {}
    for dim, size in zip(dims, first.shape):
        for name, array in near.items():
            if (
                is_counting_name(dim)
                and is_position(name)
                and array.shape in ((size,), first.shape)
            ):
                along = dims if array.shape == first.shape else dim
                found[base_name(name)] = (along, array.read(name), {"units": array.unit})
    return found


def _dims_of_input(name: str, array: Stored, sizes: Mapping[str, int]) -> Sequence[str]:
    """The field's axes along which an array lies: all, or those that its scales or lengths show."""
    if len(array.shape) == len(sizes):
        return list(sizes)
    if (own := list(map(base_name, array.named_axes))) and set(own) <= set(sizes):
        return own
    orders = permutations(sizes, len(array.shape))
    fitting = [dims for dims in orders if tuple(sizes[dim] for dim in dims) == array.shape]
    if len({frozenset(dims) for dims in fitting}) > 1:
        raise DataError(
            f"'{name}' fits more than one of the axes {listing(sizes)}, which have equal lengths. "
            "Save it with the field's shape, or save both as NetCDF."
        )
    return fitting[0]


def _with_variable_axis(data: xr.Dataset, request: Request) -> xr.Dataset:
    """A few rows beside a vector of times are variables, as an ODE solver returns them."""
    settings, bare = request.settings, [dim for dim in data.dims if dim not in data.coords]
    is_open = not (settings.axes or settings.stack or request.replaces(*map(str, bare)))
    if is_open and bare == ["x"] and len(data.dims) == 2 and data.sizes["x"] <= FEW_VARIABLES:
        request.note(
            f"The axis with {data.sizes['x']} entries was taken to list the variables of a time "
            "series. If they are sensors, give their positions with --coordinates."
        )
        return data.rename(x="variable")
    return data


def assemble(stored: Mapping[str, Stored], request: Request) -> xr.Dataset:
    settings = request.settings
    if all(len(array.shape) < 2 for array in stored.values()) and (
        samples := _series(stored, request)
        or _samples(stored, request)
        or _untimed_series(stored, request)
    ):
        return samples
    meshes = _meshes({k: v for k, v in stored.items() if k not in settings.variables})
    names = field_names({k: v for k, v in stored.items() if k not in meshes}, request)
    first = stored[names[0]]
    if not settings.crop:
        check_size(names[0], first.shape)
    near = {k: stored[k] for k in (*first.dims, *belonging(stored, names)) if k in stored}
    meshes = {k: v for k, v in meshes.items() if k in near and v[1].shape[0] in first.shape}
    vectors = {k: v for k, v in near.items() if len(v.shape) == 1 and v.kind in "iufcmM"}
    if settings.spacing or settings.coordinates:  # they replace a vector that fits no axis
        vectors = {k: v for k, v in vectors.items() if v.shape[0] in first.shape}
    vectors |= {name: line for name, (_, line) in meshes.items()}
    placed: dict[int, str] = {}
    for name, (axis, _) in meshes.items():  # one may lack the field's time, before or after
        shape = stored[name].shape
        starts = [n for n in range(len(first.shape)) if first.shape[n : n + len(shape)] == shape]
        placed |= {starts[0] + axis: name} if len(starts) == 1 else {}
    axes = _axes(first, vectors, placed, request)
    dims, fields = [base_name(axis) for axis in axes], {}
    for name in names:
        key = f"{base_name(name)} field" if base_name(name) in dims else base_name(name)
        own = _dims_of_input(name, stored[name], dict(zip(dims, first.shape)))
        fields[key] = xr.Variable(own, stored[name].lazily(), {"units": stored[name].unit})
    coords = _coordinates(first, axes, near, vectors, request)
    data = xr.Dataset(fields, _sensor_positions(first, dims, near) | coords)
    data = _with_variable_axis(data, request) if not any(first.named_axes) else data
    return with_constants(data, scalars_beside(stored, names))
