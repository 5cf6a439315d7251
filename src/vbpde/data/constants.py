"""The known numbers of a run, such as a viscosity: scalars, and fields that are constant."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from vbpde.data.names import is_symbol
from vbpde.numerics.banded import Array

RESERVED = ("pi",)  # has its own meaning in a term
PROBED = 1000  # samples; nearly every field differs within so many


class Constant(NamedTuple):
    value: float
    unit: str


def carried(data: xr.Dataset, key: str, empty: Any) -> Any:
    """What a reader or an earlier call left in an attribute that users' data may have too."""
    try:
        value = json.loads(data.attrs[key])
    except (KeyError, TypeError, ValueError):
        return empty
    return value if isinstance(value, type(empty)) else empty


def carried_constants(data: xr.Dataset) -> dict[str, Constant]:
    labels = carried(data, "labels", {})
    units = {name: own.get("unit", "") for name, own in labels.items() if isinstance(own, dict)}
    return {
        name: Constant(float(value), units.get(name, ""))
        for name, value in carried(data, "constants", {}).items()
        if type(value) in (int, float)
    }


def with_constants(data: xr.Dataset, constants: Mapping[str, Constant]) -> xr.Dataset:
    """The data with just these in the attribute `constants`, and their units in `labels`."""
    labels = carried(data, "labels", {})
    labels = {name: own for name, own in labels.items() if name not in carried_constants(data)}
    labels |= {name: {"name": name, "unit": own.unit} for name, own in constants.items()}
    data = data.assign_attrs(labels=json.dumps(labels))
    data.attrs.pop("constants", None)
    values = {name: constants[name].value for name in sorted(constants)}
    return data.assign_attrs(constants=json.dumps(values)) if values else data


def split_scalars(data: xr.Dataset) -> tuple[xr.Dataset, dict[str, Constant]]:
    """The data without their scalars, and those that are numbers."""
    scalars = {name: own for name, own in data.variables.items() if not own.ndim}
    numbers = {
        str(name): Constant(float(own), str(own.attrs.get("units", "")))
        for name, own in scalars.items()
        if own.dtype.kind in "iuf"
    }
    return data.drop_vars(scalars), numbers


def _only_value(values: Array) -> float:
    """The one value that the samples have, or else NaN."""
    if values.dtype.kind == "c":
        return math.nan
    for part in (values.flat[:PROBED], values):
        low, high = np.fmin.reduce(part, axis=None), np.fmax.reduce(part, axis=None)
        if low < high:
            return math.nan
    return float(low)


def split_constant_fields(data: xr.Dataset) -> tuple[xr.Dataset, dict[str, Constant]]:
    """The fields that vary, and the others as numbers. If none varies, all stay fields."""
    values = {name: _only_value(own.values) for name, own in data.items()}
    names = [name for name, value in values.items() if math.isfinite(value)]
    if len(names) == len(data):
        return data, {}
    numbers = {str(k): Constant(values[k], str(data[k].attrs.get("units", ""))) for k in names}
    return data.drop_vars(names), numbers


def usable_constants(
    found: Mapping[str, Constant], fields: Sequence[str], axes: Sequence[str]
) -> dict[str, Constant]:
    """Those that are finite, and whose names a term can hold without meaning something else."""
    taken = {*RESERVED, *fields, *(axis.lower() for axis in axes)}
    return {
        name: own
        for name, own in found.items()
        if math.isfinite(own.value) and name not in taken and is_symbol(name, fields, axes)
    }
