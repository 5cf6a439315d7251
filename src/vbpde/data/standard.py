"""Check users' data, and bring them into the data model's standard form."""

import json
import math
from collections.abc import Hashable, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr

from vbpde.data import coordinates
from vbpde.data.constants import (
    carried,
    carried_constants,
    split_constant_fields,
    split_scalars,
    usable_constants,
    with_constants,
)
from vbpde.data.fields import SAMPLE, axes_of, constants_of, fields_of, inherit
from vbpde.data.names import axis_symbols, field_symbols, is_counting_name
from vbpde.data.positions import are_steady, find_time, locate, time_among
from vbpde.data.replicates import lacks_digits, repeats
from vbpde.data.units import usual_spelling
from vbpde.errors import DataError
from vbpde.numerics.banded import Array
from vbpde.terms.algebra import TIME

MAX_SAMPLES = 500_000_000
MAX_SPACE_AXES = 3
# An imaginary part below this share of the real part is a solver's rounding, not a second field.
NEGLIGIBLE_IMAGINARY = 1e-4
BESIDE_LIMIT = 2  # levels next to the limit of an integer type
# Beyond these magnitudes, high powers of a field leave the range of a double.
MAGNITUDES = (1e-25, 1e25)


def check_size(name: object, shape: Sequence[int]) -> None:
    if math.prod(shape) > MAX_SAMPLES:
        raise DataError(
            f"'{name}' has {math.prod(shape):,} samples, and the limit is {MAX_SAMPLES:,}. "
            "Keep a part of it with --crop, or save every second sample along its axes."
        )


def field_dims(data: xr.Dataset) -> tuple[Hashable, ...]:
    numeric = (v.dims for v in data.data_vars.values() if v.dtype.kind in "biufc")
    return max(numeric, key=len, default=())


def _as_dataset(data: Any) -> xr.Dataset:
    if isinstance(data, xr.DataArray):
        name = "u" if data.name is None or data.name in data.coords else data.name
        data = data.to_dataset(name=name)
    if not isinstance(data, xr.Dataset):
        raise DataError(
            f"Data must be an xarray DataArray or Dataset, not {type(data).__name__}. Wrap an "
            "array as xarray.DataArray(u, coords={'t': t, 'x': x}), or use vbpde.load(path)."
        )
    if 0 in data.sizes.values():
        raise DataError("The data hold no samples. Check the file and any crop.")
    return data.squeeze([dim for dim, size in data.sizes.items() if size == 1])


def _check_fields(data: xr.Dataset, axes: Sequence[Hashable]) -> None:
    dims = field_dims(data)
    timeless = len(axes) == 1 and find_time(data, axes) is None and not are_steady(data, axes)
    if not dims or timeless or len(axes) > 1 + MAX_SPACE_AXES:
        raise DataError(
            f"A field must be numbers over time and up to {MAX_SPACE_AXES} space axes, each with "
            f"more than one sample, but the data have {dict(data.sizes) or 'no axes'}. Select one "
            "value of each further axis, or pass repeated runs as a list. Call a time series' axis "
            "t. Scattered samples need coordinates such as t and x along their dimension."
        )
    for name, values in data.data_vars.items():
        if values.dtype.kind not in "biufc" or not set(values.dims) <= set(dims):
            raise DataError(
                f"'{name}' is not a numeric field on the axes {', '.join(map(str, dims))}, or on "
                "some of them. Drop it, or interpolate it to those axes if it is an input."
            )
        check_size(name, values.shape)


def _real_parts(name: str, values: Array) -> dict[str, Array]:
    if values.dtype.kind != "c":
        return {name: values if values.dtype.kind == "f" else values.astype(float)}
    imaginary = np.nan_to_num(np.abs(values.imag), posinf=np.inf).max()
    if imaginary <= NEGLIGIBLE_IMAGINARY * np.nan_to_num(np.abs(values.real)).max():
        return {name: values.real}
    return {f"{name}_re": values.real, f"{name}_im": values.imag}


def _piled_up(name: str, values: Array) -> list[str]:
    """A warning for each limit of an integer type at which far more samples lie than beside it."""
    if values.dtype.kind not in "iu":
        return []
    limits, warnings = np.iinfo(values.dtype), []
    for limit, inward in ((limits.max, -1), (limits.min, 1))[: 1 + bool(limits.min)]:
        if count := np.count_nonzero(values == limit):
            edge = limit + inward * BESIDE_LIMIT
            beside = np.count_nonzero(values >= edge if inward < 0 else values <= edge) - count
            if count > 2 * beside:
                warnings.append(
                    f"Samples of '{name}' pile up at {limit}, the limit of their type: {count} of "
                    "them. If they are fill values, mark them as NaN or with a _FillValue."
                )
    return warnings


def _check_values(name: str, values: Array) -> None:
    low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    if np.isnan(low):
        raise DataError(f"Every sample of '{name}' is missing. Check the variable and any crop.")
    if np.isinf([low, high]).any():
        raise DataError(f"'{name}' holds infinite values. Mark bad samples as NaN, or crop them.")
    if low == high:
        raise DataError(
            f"'{name}' is constant ({low:g}), so it says nothing about an equation. Choose "
            "another variable with --variable."
        )
    if not MAGNITUDES[0] < max(abs(float(low)), abs(float(high))) < MAGNITUDES[1]:
        raise DataError(
            f"'{name}' runs from {low:g} to {high:g}, beyond the range that its powers can be "
            "computed in. Change its unit, or mark fill values as NaN."
        )


def _axis_numbers(data: xr.Dataset, dim: Hashable) -> tuple[Array, str]:
    """An axis's coordinates and their unit. Only those of a time series may repeat."""
    values, unit = coordinates.values_and_unit(data[dim])
    is_series = field_dims(data) == (dim,)
    values = coordinates.as_numbers(str(dim), values, may_repeat=is_series)
    if is_series and repeats(values):
        fields = (own.values for own in data.values() if own.dims == (dim,))
        replicated = np.ptp(values) > 0 and not lacks_digits(values, fields)
        coordinates.as_numbers(str(dim), values, may_repeat=replicated)
    return values, unit


def _sorted_grid(data: xr.Dataset, dims: Sequence[Hashable], warnings: list[str]) -> xr.Dataset:
    """The fields over `dims`, each of which ascends."""
    data = data.reset_coords(drop=True)
    for dim in dims:
        values, unit = _axis_numbers(data, dim)
        coordinates.check_length(str(dim), values)
        if dim not in data.coords:
            warnings.append(
                f"The axis '{dim}' has no coordinates, so its samples were taken to be one unit "
                "apart."
            )
        elif is_counting_name(dim) and not unit and not (values % 1).any():
            warnings.append(
                f"The numbers along '{dim}' were taken as positions. If they only count the "
                "sensors, give the positions with --coordinates."
            )
        order: Any = np.argsort(values, kind="stable")
        for view in (slice(None), slice(None, None, -1)):  # slices spare a copy of the fields
            if (np.diff(values[view]) >= 0).all():
                order = view
        axis = (dim, coordinates.undo_rounding(values[order]), {"units": unit})
        data = data.isel({dim: order}).assign_coords({dim: axis})
    return data.transpose(*dims)


def _row_order(columns: Sequence[Array]) -> Array:
    """A stable sort by the first column, then by the next, as `lexsort` is but faster."""
    count = len(columns[0])
    rank = np.zeros(count, np.int64)
    for values in columns:
        own = np.unique(values, return_inverse=True)[1]
        rank = np.unique(rank * count + own, return_inverse=True)[1] if rank.any() else own
        if rank.max(initial=0) == count - 1:
            break
    return np.sort(rank * count + np.arange(count)) % max(count, 1)


def _sorted_samples(data: xr.Dataset, axes: Sequence[Hashable], warnings: list[str]) -> xr.Dataset:
    """The samples that have a place and a value, in the order of the coordinates `axes`."""
    sizes, places, units = {dim: data.sizes[dim] for dim in field_dims(data)}, [], []
    for name in axes:
        values, unit = coordinates.values_and_unit(data[name])
        if values.dtype.kind not in "iuf":
            raise DataError(f"The coordinates of '{name}' are not numbers. Convert them.")
        places.append(xr.Variable(data[name].dims, values).set_dims(sizes).values.ravel())
        units.append({"units": unit})
    fields = {name: v.variable.set_dims(sizes).values.ravel() for name, v in data.items()}
    whole = [name for name in fields if data[name].ndim == len(sizes)]  # the others are inputs
    measured = ~np.all([np.isnan(fields[name]) for name in whole], axis=0)
    placed = np.isfinite(places).all(axis=0)
    if lost := int((measured & ~placed).sum()):
        warnings.append(f"{lost} samples lack a coordinate, and were left out.")
    kept = np.flatnonzero(measured & placed)
    kept = kept[_row_order([values[kept] for values in places])]
    for name, values in zip(axes, places):
        if not kept.size or not np.ptp(values[kept]):
            raise DataError(
                f"All the samples that are present have the same '{name}'. Check the "
                "coordinates and any crop."
            )
        coordinates.check_length(str(name), values[kept])
    line = object()  # a dimension that no name in the data can clash with
    return xr.Dataset(
        {name: ((line,), values[kept], data[name].attrs) for name, values in fields.items()},
        {n: ((line,), v[kept].astype(float), unit) for n, v, unit in zip(axes, places, units)},
    )


def standardize(data: Any) -> xr.Dataset:
    """Bring a DataArray or Dataset into the standard form, without copying where possible.

    The attribute `labels` maps each symbol to the name and unit that it had in the input, and
    `constants` holds the scalars and the fields that are constant. A variable that lacks some
    axes, as q(t) beside u(t, x) does, becomes a read-only view over all of them. The times of a
    time series may repeat.
    """
    data, scalars = split_scalars(_as_dataset(data))
    scalars, warnings = carried_constants(data) | scalars, carried(data, "warnings", [])
    known = {k: v for k, v in carried(data, "labels", {}).items() if k not in scalars}
    data, scattered = locate(data, field_dims(data))
    names = scattered or field_dims(data)
    _check_fields(data, names)
    data, steady = split_constant_fields(data.compute())
    warnings += [
        f"'{name}' is constant, so it is no field and gets no equation." for name in steady
    ]
    warnings += [note for name, own in data.items() for note in _piled_up(str(name), own.values)]
    symbols = axis_symbols(
        scattered[0] if scattered and not are_steady(data, names) else time_among(data, names),
        {name: data[name].attrs for name in names},
    )
    order = sorted(names, key=lambda name: (symbols[name] != TIME, symbols[name]))
    axes = [symbols[name] for name in order]
    data = (_sorted_samples if scattered else _sorted_grid)(data, order, warnings)
    labels, coords, fields = {}, {}, {}
    for name, axis in zip(order, axes):
        unit = data[name].attrs["units"]
        coords[axis] = (
            SAMPLE if scattered else axis,
            data[name].values,
            {"units": unit} if unit else {},
        )
        labels[axis] = known.get(name) or {"name": str(name), "unit": unit}
    for name, symbol in field_symbols(list(data.data_vars), [*axes, SAMPLE]).items():
        label = {"name": str(name), "unit": str(data[name].attrs.get("units", ""))}
        for part, values in _real_parts(symbol, data[name].values).items():
            _check_values(str(name), values)
            if not scattered and values.ndim < len(axes):
                own = xr.Variable(data[name].dims, values)
                values = own.set_dims({dim: data.sizes[dim] for dim in order}).values
            fields[part] = (SAMPLE if scattered else axes, values)
            labels[part] = known.get(name) or label
    attrs = {"axes": "".join(axes), "fields": json.dumps(sorted(fields))}
    attrs |= {"labels": json.dumps(labels), "warnings": json.dumps(warnings)}
    constants = usable_constants(scalars | steady, list(fields), axes)
    return with_constants(xr.Dataset(dict(sorted(fields.items())), coords, attrs), constants)


def with_same_fields(runs: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    """For a fit: a run gets each field that it lacks, as the number that it holds or as missing."""
    fields = sorted({name for run in runs for name in fields_of(run)})
    if not set(fields).intersection(*map(fields_of, runs)):
        return list(runs)
    labels = {k: v for run in runs for k, v in json.loads(run.attrs["labels"]).items()}
    filled = []
    for run in runs:
        like, numbers = run[fields_of(run)[0]], constants_of(run)
        if lacking := [name for name in fields if name not in run]:
            run = run.assign(
                {k: xr.full_like(like, numbers.pop(k, np.nan), float) for k in lacking}
            )
            own = {name: labels[name] for name in lacking} | json.loads(run.attrs["labels"])
            changed = {"fields": fields, "labels": own, "constants": numbers}
            run = run.assign_attrs({key: json.dumps(value) for key, value in changed.items()})
        filled.append(run)
    return filled


def check_poolable(runs: Sequence[xr.Dataset]) -> None:
    """Runs of one system must have the same fields and axes, in the same units.

    A run that repeats another gets a warning in its attributes.
    """
    shapes = [f"{', '.join(fields_of(r))} over {', '.join(axes_of(r))}" for r in runs]
    for shape in set(shapes) - {shapes[0]}:
        raise DataError(
            f"Pooled runs must have the same fields and axes, but one has {shapes[0]} and another "
            f"{shape}. Rename them to match, or analyse the runs one by one."
        )
    labels = [json.loads(run.attrs["labels"]) for run in runs]
    for symbol in dict.fromkeys(symbol for own in labels for symbol in own):
        if (
            len(
                units := {usual_spelling(own[symbol]["unit"]) for own in labels if symbol in own}
                - {""}
            )
            > 1
        ):
            raise DataError(
                f"Pooled runs give '{symbol}' in different units ({', '.join(sorted(units))}). "
                "Convert them to one."
            )
    for (first, one), (second, other) in combinations(enumerate(runs, 1), 2):
        if constants_of(one) == constants_of(other) and one.equals(other):
            warning = (
                f"Runs {first} and {second} hold the same samples. They count twice, which makes "
                "the intervals too narrow, so give them once."
            )
            other.attrs |= inherit(other, [warning])
