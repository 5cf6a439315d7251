"""Other data in the symbols of a result: a run to validate it on, or inputs to drive it with."""

import json
from collections.abc import Collection, Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from vbpde.data.arguments import as_times
from vbpde.data.constants import carried, carried_constants
from vbpde.data.fields import axes_of, constants_of, fields_of, inherit
from vbpde.data.names import is_same_axis
from vbpde.data.units import usual_spelling
from vbpde.errors import DataError
from vbpde.numerics.banded import Array
from vbpde.terms.algebra import TIME

Signal = tuple[Array, Array, Array]  # the time, the place and the value of each sample


def _labels(data: xr.Dataset) -> dict[str, dict[str, str]]:
    return carried(data, "labels", {})


def _symbol(name: Hashable, data: xr.Dataset, fitted: xr.Dataset) -> str:
    """The symbol that the result has for a variable, going by the name that it had in its file."""
    written = _labels(data).get(str(name), {}).get("name", str(name))
    alike = [key for key, own in _labels(fitted).items() if own["name"] == written]
    return alike[0] if len(alike) == 1 else str(name)


def _check_unit(name: str, unit: str, fitted: xr.Dataset) -> None:
    wanted = _labels(fitted).get(name, {}).get("unit", "")
    if unit and wanted and usual_spelling(unit) != usual_spelling(wanted):
        raise DataError(
            f"The law was fitted with '{name}' in {wanted}, but it is now given in {unit}. "
            f"Convert it to {wanted}."
        )


def matched_run(
    run: xr.Dataset, fitted: xr.Dataset, fields: Collection[str], numbers: Collection[str]
) -> xr.Dataset:
    """A run in standard form, with just those `fields` and under the result's symbols.

    A field that is constant in this run, as an input may be, becomes a field again.
    """
    if axes_of(run) != axes_of(fitted):
        raise DataError(
            f"The law was fitted over {', '.join(axes_of(fitted))}, but this run is over "
            f"{', '.join(axes_of(run))}. Read it with the same options, or rename its axes."
        )
    held, notes = {_symbol(k, run, fitted): k for k in (*constants_of(run), *fields_of(run))}, []
    if len(fields) == len(fields_of(run)) == 1 and (name := next(iter(fields))) not in held:
        held[name] = fields_of(run)[0]
        notes.append(f"The run's only field, '{held[name]}', was taken to be '{name}'.")
    known = {k: constants_of(run)[own] for k, own in held.items() if own in constants_of(run)}
    for name in [*(k for k in fields if k not in held), *(k for k in numbers if k not in known)]:
        raise DataError(
            f"The law needs {'the number ' * (name in numbers)}'{name}', but this run holds only "
            f"{', '.join(held)}. Give the run the names that the fitted data had."
        )
    for name in (*axes_of(run), *fields, *numbers):
        _check_unit(name, _labels(run).get(held.get(name, name), {}).get("unit", ""), fitted)
    like = run[fields_of(run)[0]]
    variables = {
        name: xr.full_like(like, known.pop(name), float) if name in known else run[held[name]]
        for name in sorted(fields)
    }
    labels = json.loads(fitted.attrs["labels"])
    changed = {"fields": sorted(fields), "constants": known, "labels": _labels(run) | labels}
    attrs = inherit(run, notes) | {key: json.dumps(own) for key, own in changed.items()}
    return xr.Dataset(variables, attrs=attrs)


def _signal(name: str, values: xr.DataArray, fitted: xr.Dataset, axes: list[str]) -> Signal:
    along = {}
    for axis in axes:
        spellings = axis, _labels(fitted).get(axis, {}).get("name")
        placed = (key for key, own in values.coords.items() if own.ndim)
        if found := [key for key in placed if any(is_same_axis(key, s) for s in spellings if s)]:
            along[axis] = own = values[found[0]]
            _check_unit(axis, str(own.attrs.get("units", "")), fitted)
    if set(values.dims) - {dim for own in along.values() for dim in own.dims}:
        raise DataError(
            f"The input '{name}' is over {', '.join(map(str, values.dims))}. Give it coordinates "
            f"named {' or '.join(axes)}, as in xarray.DataArray(q, coords={{'t': t}})."
        )
    flat = {a: own.variable.set_dims(values.sizes).values.ravel() for a, own in along.items()}
    t = as_times(flat.pop(TIME), fitted) if TIME in flat else np.zeros(values.size)
    signal = t, next(iter(flat.values()), 0 * t), values.values.ravel()
    is_real = all(own.dtype.kind in "biuf" for own in signal)
    if not is_real or not np.isfinite(signal[:2]).all() or not np.isfinite(signal[2]).any():
        raise DataError(f"The input '{name}' and its coordinates must be numbers. Convert them.")
    if np.isinf(signal[2]).any():
        raise DataError(f"The input '{name}' holds infinite values. Mark bad samples as NaN.")
    return t, signal[1].astype(float), signal[2].astype(float)


def matched_inputs(inputs: Any, fitted: xr.Dataset) -> dict[str, Signal]:
    """From a Dataset, a named DataArray, or a mapping from names to DataArrays or numbers."""
    if isinstance(inputs, xr.DataArray) and inputs.name is not None:
        inputs = {inputs.name: inputs}
    if not isinstance(inputs, Mapping):
        raise DataError(
            "Give the inputs by name, as in inputs=xarray.Dataset({'q': ('t', q)}, {'t': t})."
        )
    data = inputs if isinstance(inputs, xr.Dataset) else xr.Dataset()
    scalars = {key: own for key, own in data.coords.items() if not own.ndim}
    numbers = {key: own.value for key, own in carried_constants(data).items()}
    found = {}
    for key, given in {**numbers, **scalars, **inputs}.items():
        name, values = _symbol(key, data, fitted), xr.DataArray(given)
        unit = values.attrs.get("units") or _labels(data).get(key, {}).get("unit", "")
        _check_unit(name, str(unit), fitted)
        found[name] = _signal(name, values, fitted, axes_of(fitted))
    return found
