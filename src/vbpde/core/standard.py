"""Check users' data, and bring them into the data model's standard form."""

import json
import math
import re
import string
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from vbpde.core import coordinates
from vbpde.core.banded import Array
from vbpde.core.errors import DataError
from vbpde.core.fields import axes_of, fields_of
from vbpde.core.terms import TIME

MAX_SAMPLES = 500_000_000
MAX_SPACE_AXES = 3
# An imaginary part below this share of the real part is a solver's rounding, not a second field.
NEGLIGIBLE_IMAGINARY = 1e-4
# Beyond these magnitudes, high powers of a field leave the range of a double.
MAGNITUDES = (1e-25, 1e25)


def check_size(name: object, shape: Sequence[int]) -> None:
    if math.prod(shape) > MAX_SAMPLES:
        raise DataError(
            f"'{name}' has {math.prod(shape):,} samples, and the limit is {MAX_SAMPLES:,}. "
            "Save a part of it, or every second sample along its axes."
        )


def time_dimension(data: xr.Dataset, dims: Sequence[Hashable]) -> Hashable:
    """The dimension that is time, by its name, its values or its CF attributes."""
    tests = (
        lambda dim: dim == TIME,
        coordinates.is_time_name,
        lambda dim: coordinates.is_temporal(data[dim].values) or data[dim].attrs.get("axis") == "T",
    )
    for test in tests:
        if len(found := [dim for dim in dims if test(dim)]) == 1:
            return found[0]
    raise DataError(
        f"Cannot tell which of the axes {', '.join(map(str, dims))} is time. Name it 't' or "
        "'time', or say which it is with --time NAME."
    )


def axis_symbols(time: Hashable, dims: Sequence[Hashable]) -> dict[Hashable, str]:
    """One letter for each axis. An axis named like `x`, `X`, `xx` or `x_mm` keeps its letter."""
    symbols = {time: TIME}
    for dim in dims:
        match = re.fullmatch(r"([a-z])(\1|[_ ].*)?", str(dim).lower())
        if dim not in symbols and match and match[1] not in symbols.values():
            symbols[dim] = match[1]
    for dim in dims:
        if dim not in symbols:
            symbols[dim] = next(letter for letter in "xyzs" if letter not in symbols.values())
    return symbols


def _field_symbols(names: Sequence[Hashable], axes: Sequence[str]) -> dict[Hashable, str]:
    """A field keeps its name unless that could not be read back as a symbol in a term."""

    def usable(name: Hashable) -> bool:
        stem, _, suffix = str(name).rpartition("_")
        like_derivative = stem in names and set(suffix) <= set(axes)
        plain = isinstance(name, str) and re.fullmatch(r"[^\W\d_]\w{0,39}", name)
        return bool(plain) and str(name).isidentifier() and name not in axes and not like_derivative

    spare = (s for s in "uvw" + string.ascii_letters if s not in names and s not in axes)
    return {name: str(name) if usable(name) else next(spare) for name in names}


def _select_fields(data: Any) -> xr.Dataset:
    if isinstance(data, xr.DataArray):
        name = "u" if data.name is None or data.name in data.coords else data.name
        data = data.to_dataset(name=name)
    if not isinstance(data, xr.Dataset):
        raise DataError(
            f"Data must be an xarray DataArray or Dataset, not {type(data).__name__}. Wrap an "
            "array as xarray.DataArray(u, coords={'t': t, 'x': x}), or use vbpde.load(path)."
        )
    data = data.squeeze([dim for dim, size in data.sizes.items() if size == 1], drop=True)
    data = data.drop_vars([name for name, variable in data.data_vars.items() if not variable.ndim])
    numeric = {k: v for k, v in data.data_vars.items() if v.dtype.kind in "biufc"}
    widest = max((v.dims for v in numeric.values()), key=len, default=())
    if not 2 <= len(widest) <= 1 + MAX_SPACE_AXES:
        raise DataError(
            f"A field must be numbers over time and 1 to {MAX_SPACE_AXES} space axes, each with "
            f"more than one sample, but the data have {dict(data.sizes) or 'no axes'}. Select one "
            "value of each further axis, or pass repeated runs as a list."
        )
    strays = [k for k in data.data_vars if k not in numeric or set(data[k].dims) != set(widest)]
    if strays:
        raise DataError(
            f"'{strays[0]}' is not a numeric field on the axes {', '.join(map(str, widest))}. "
            "Drop it, or broadcast it to those axes if it is an input."
        )
    return data


def _real_parts(name: str, values: Array) -> dict[str, Array]:
    if values.dtype.kind != "c":
        return {name: values if values.dtype.kind == "f" else values.astype(float)}
    imaginary = np.nan_to_num(np.abs(values.imag), posinf=np.inf).max()
    if imaginary <= NEGLIGIBLE_IMAGINARY * np.nan_to_num(np.abs(values.real)).max():
        return {name: values.real}
    return {f"{name}_re": values.real, f"{name}_im": values.imag}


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


def _ordered_axis(data: xr.Dataset, dim: Hashable) -> tuple[Any, Array, str]:
    """The index that sorts an axis, its sorted coordinates, and their unit."""
    values, unit = data[dim].values, str(data[dim].attrs.get("units", ""))
    if coordinates.is_temporal(values):
        values, unit = coordinates.elapsed_seconds(values), "seconds"
    values = coordinates.as_numbers(str(dim), values)
    order: Any = np.argsort(values)
    for view in (slice(None), slice(None, None, -1)):  # slices spare a copy of the fields
        if (np.diff(values[view]) > 0).all():
            order = view
    return order, coordinates.undo_rounding(values[order]), unit


def _carried(data: xr.Dataset, key: str, empty: Any) -> Any:
    """What a reader or an earlier call left in an attribute that users' data may have too."""
    try:
        value = json.loads(data.attrs[key])
    except (KeyError, TypeError, ValueError):
        return empty
    return value if isinstance(value, type(empty)) else empty


def standardize(data: Any) -> xr.Dataset:
    """Bring a DataArray or Dataset into the standard form, without copying where possible.

    The attribute `labels` maps each symbol to the name and unit that it had in the input.
    """
    data = _select_fields(data)
    dims = next(iter(data.data_vars.values())).dims
    if 0 in data.sizes.values():
        raise DataError("The data hold no samples. Check the file and any crop.")
    symbols = axis_symbols(time_dimension(data, dims), dims)
    order = sorted(dims, key=lambda dim: (symbols[dim] != TIME, symbols[dim]))
    axes = [symbols[dim] for dim in order]
    known, warnings = _carried(data, "labels", {}), _carried(data, "warnings", [])
    labels, coords = {}, {}
    for dim, axis in zip(order, axes):
        if dim not in data.coords:
            warnings.append(f"The axis '{dim}' has no coordinates, so its unit is one sample.")
        index, values, unit = _ordered_axis(data, dim)
        data = data.isel({dim: index})
        coords[axis] = (axis, values, {"units": unit} if unit else {})
        labels[axis] = known.get(dim) or {"name": str(dim), "unit": unit}
    fields = {}
    for name, symbol in _field_symbols(list(data.data_vars), axes).items():
        check_size(name, data[name].shape)
        label = {"name": str(name), "unit": str(data[name].attrs.get("units", ""))}
        for part, values in _real_parts(symbol, data[name].transpose(*order).values).items():
            _check_values(str(name), values)
            fields[part], labels[part] = (axes, values), known.get(name) or label
    attrs = {"axes": "".join(axes), "fields": json.dumps(sorted(fields))}
    attrs |= {"labels": json.dumps(labels), "warnings": json.dumps(warnings)}
    return xr.Dataset(dict(sorted(fields.items())), coords, attrs)


def check_poolable(runs: Sequence[xr.Dataset]) -> None:
    """Runs of one system must have the same fields and axes, in the same units."""
    shapes = [f"{', '.join(fields_of(r))} over {', '.join(axes_of(r))}" for r in runs]
    for shape in set(shapes) - {shapes[0]}:
        raise DataError(
            f"Pooled runs must have the same fields and axes, but one has {shapes[0]} and another "
            f"{shape}. Rename them to match, or analyse the runs one by one."
        )
    labels = [json.loads(run.attrs["labels"]) for run in runs]
    for symbol in labels[0]:
        if len(units := {label[symbol]["unit"] for label in labels} - {""}) > 1:
            raise DataError(
                f"Pooled runs give '{symbol}' in different units ({', '.join(sorted(units))}). "
                "Convert them to one."
            )
