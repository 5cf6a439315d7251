"""Work out fields and coordinates from a bag of arrays, by their names, groups and lengths."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from vbpde.core.errors import DataError, suggest
from vbpde.core.names import base_name, is_time_name, match_axes
from vbpde.core.standard import MAX_SPACE_AXES, check_size
from vbpde.core.terms import TIME
from vbpde.readers.axes import check_axes, coordinates_for, infer_axes
from vbpde.readers.points import Grid, from_points
from vbpde.readers.request import Ambiguous, Request, listing
from vbpde.readers.stored import Stored

MESH_PROBES = 8  # samples along each axis, to tell a grid of coordinates from a field


def _group(path: str) -> str:
    return path[: path.rfind("/") + 1]


def choose_fields(
    stored: Mapping[str, Stored], request: Request, least_axes: int, any_order: bool = False
) -> list[str]:
    """The variables that were asked for, or else all those of the largest shape."""
    usable = [k for k, v in stored.items() if v.kind in "biufc" and len(v.shape) >= least_axes]
    if not usable:
        held = listing(f"{name} {array.shape}" for name, array in stored.items())
        raise DataError(
            f"It holds no numeric array over time and space (found: {held or 'nothing'}). A field "
            "needs at least two axes with more than one sample each. If each file holds one "
            "sensor or one frame, give them all with --stack x or --stack t."
        )

    def shape(name: str) -> Sequence[int]:
        return sorted(stored[name].shape) if any_order else stored[name].shape

    chosen, wanted = [], [name.lstrip("/") for name in request.settings.variables]
    for name in wanted:
        matches = [name] if name in usable else [path for path in usable if base_name(path) == name]
        if len(matches) != 1:
            raise DataError(f"'{name}' does not name one field in it. {suggest(name, usable)}")
        chosen += matches
    largest = max(chosen or usable, key=lambda name: math.prod(shape(name)))
    peers = [name for name in usable if math.prod(shape(name)) == math.prod(shape(largest))]
    chosen = list(dict.fromkeys(chosen or peers))
    repeats_a_name = len(set(map(base_name, chosen))) < len(chosen)
    if repeats_a_name or any(shape(name) != shape(largest) for name in chosen):
        arrays = listing(f"{name} {stored[name].shape}" for name in chosen)
        raise Ambiguous(
            f"The arrays {arrays} are not fields on one grid. Choose with --variable.",
            variables=[largest],
        )
    if not wanted and (left := [name for name in usable if name not in chosen]):
        request.note(f"Only {listing(chosen)} was read, not {listing(left)}. --variable chooses.")
    if len(shape(largest)) > 1 + MAX_SPACE_AXES:
        raise DataError(
            f"'{largest}' has {len(shape(largest))} axes, and the limit is time and "
            f"{MAX_SPACE_AXES} of space. Save each field or run as an array of its own."
        )
    return chosen


def _meshes(stored: Mapping[str, Stored]) -> dict[str, tuple[int, Stored]]:
    """Coordinates saved as full grids: the axis along which each varies, and its values."""
    meshes = {}
    for name, array in stored.items():
        if array.kind in "iufc" and len(array.shape) > 1 and match_axes(name) and all(array.shape):
            probes = array.part(tuple(slice(0, n, max(1, n // MESH_PROBES)) for n in array.shape))
            varying = [axis for axis in range(probes.ndim) if np.diff(probes, axis=axis).any()]
            if len(varying) == 1:
                line = tuple(slice(None) if a == varying[0] else 0 for a in range(probes.ndim))
                values = array.part(line)
                meshes[name] = (
                    varying[0],
                    Stored(values.shape, array.kind, values.__getitem__, unit=array.unit),
                )
    return meshes


def _belonging(stored: Mapping[str, Stored], fields: Sequence[str]) -> list[str]:
    """The arrays that may describe the fields, the nearest first.

    A group that holds a like field is another run, and a name in a nearer group hides the same
    name, or another for the same axis, in a farther one.
    """
    home, first = _group(fields[0]), stored[fields[0]]
    runs = {
        _group(name)
        for name, array in stored.items()
        if name not in fields and len(array.shape) == len(first.shape) and not match_axes(name)
    }
    runs = {group for group in runs if not home.startswith(group)}

    def distance(name: str) -> tuple[int, bool]:
        group = _group(name)
        shared = max(n for n in range(len(home) + 1) if home[:n] == _group(home[:n]) == group[:n])
        return -shared, len(group) > shared

    nearest: dict[str, tuple[int, bool]] = {}
    kept = []
    for name in sorted(stored, key=distance):
        meaning = match_axes(name) if len(match_axes(name)) == 1 else base_name(name)
        foreign = name in fields or name.startswith(tuple(runs))
        if not foreign and nearest.setdefault(meaning, distance(name)) == distance(name):
            kept.append(name)
    return kept


def _samples(stored: Mapping[str, Stored], request: Request) -> xr.Dataset | None:
    """Vectors of one length for time, space and the fields, as the columns of a long table."""
    vectors = {k: v for k, v in stored.items() if len(v.shape) == 1 and v.kind in "iufcmM"}
    settings = request.settings
    named = [
        k for k in vectors if base_name(k) in settings.axes or (match_axes(k) and not settings.axes)
    ]
    times = [
        k
        for k in named
        if base_name(k) == settings.time or (not settings.time and is_time_name(base_name(k)))
    ]
    times.sort(key=lambda name: base_name(name).startswith("T"))
    space = [
        k for k in named if match_axes(k) != TIME and k not in times and k not in settings.variables
    ]
    axes = times[:1] + space
    rest = {k: v for k, v in vectors.items() if k not in axes}
    if not (times and space and rest) or len({vectors[k].shape for k in axes}) > 1:
        return None
    rest = {k: v for k, v in rest.items() if v.shape == vectors[axes[0]].shape}
    places, fields = (
        {base_name(k): (vectors[k].read(k), vectors[k].unit) for k in names}
        for names in (axes, choose_fields(rest, request, 1))
    )
    if not all(np.isfinite(values).all() for values, _ in places.values()):
        raise DataError(f"The coordinates {listing(axes)} are not all finite. Mend them.")
    grid = Grid.of([values for values, _ in places.values()])
    return from_points(grid, places, fields, request, "The samples {} and {}".format)


def assemble(stored: Mapping[str, Stored], request: Request) -> xr.Dataset:
    settings = request.settings
    flat = all(len(array.shape) < 2 for array in stored.values())
    if flat and (samples := _samples(stored, request)) is not None:
        return samples
    meshes = _meshes({k: v for k, v in stored.items() if k not in settings.variables})
    offered = {k: v for k, v in stored.items() if k not in meshes}
    if flat:
        offered = {
            k: v
            for k, v in offered.items()
            if not match_axes(k) or k in settings.variables or k == "T"
        } or offered
    names = choose_fields(offered, request, request.least_axes if flat else 2)
    first, near = stored[names[0]], _belonging(stored, names)
    if not settings.crop:
        check_size(names[0], first.shape)
    meshes = {k: v for k, v in meshes.items() if k in near and stored[k].shape == first.shape}
    scales = [dim for dim in first.dims if dim in stored]
    vectors = {
        k: stored[k]
        for k in (*scales, *near)
        if len(stored[k].shape) == 1 and stored[k].kind in "iufcmM"
    }
    if settings.spacing or settings.coordinates:  # they replace a vector that fits no axis
        vectors = {k: v for k, v in vectors.items() if v.shape[0] in first.shape}
    vectors |= {name: line for name, (_, line) in meshes.items()}
    scalars = {
        base_name(k).lower(): stored[k]
        for k in near
        if not stored[k].shape and stored[k].kind in "iuf"
    }
    own = [dim for dim, size in zip(first.dims, first.stored_shape) if size != 1]
    placed = {axis: name for name, (axis, _) in meshes.items()}
    placed |= {axis: dim for axis, dim in enumerate(own) if dim}
    axes = list(settings.axes) or (
        own if own and all(own) else infer_axes(first.shape, vectors, placed, request)
    )
    check_axes(axes, first.shape)
    dims, coords = [base_name(axis) for axis in axes], {}
    lengths = {name: vector.shape[0] for name, vector in vectors.items()}
    for index, (axis, dim, size) in enumerate(zip(axes, dims, first.shape)):
        if own and own[index] in first.coords:
            coords[dim] = (dim, *first.coords[own[index]])
        elif source := axis if lengths.get(axis) == size else coordinates_for(axis, size, lengths):
            coords[dim] = (dim, vectors[source].read(source), {"units": vectors[source].unit})
        elif step := scalars.get(f"d{match_axes(axis)}"):
            coords[dim] = (dim, step.read("step") * np.arange(size), {"units": step.unit})
    for key, scalar in scalars.items():  # where a slice lies in its stack
        if (
            settings.stack
            and key not in dims
            and (key == settings.stack or match_axes(key) == match_axes(settings.stack) != "")
        ):
            coords[key] = ((), scalar.read(key), {"units": scalar.unit})
    fields = {}
    for name in names:
        key = f"{base_name(name)} field" if base_name(name) in dims else base_name(name)
        fields[key] = xr.Variable(dims, stored[name].lazily(), {"units": stored[name].unit})
    return xr.Dataset(fields, coords)
