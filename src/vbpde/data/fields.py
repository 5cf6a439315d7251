"""The data model: real fields on one grid, time first, with ascending numeric coordinates.

Scattered samples have the one dimension `sample` instead, along which the fields and the
coordinates lie, sorted by time. The times of a time series repeat if it holds replicates.
Steady data have no time.
`vbpde.data.standard` brings users' data into this form.
"""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from vbpde.data.names import sd_name
from vbpde.numerics.banded import Array, read_slab, slabs
from vbpde.terms.algebra import TIME

SAMPLE = "sample"


def is_scattered(data: xr.Dataset) -> bool:
    """Whether a dataset in standard form holds scattered samples rather than a grid."""
    return SAMPLE in data.dims


def is_steady(data: xr.Dataset) -> bool:
    """Whether a dataset in standard form has one or two space axes, and no time."""
    return TIME not in axes_of(data)


def has_replicates(data: xr.Dataset) -> bool:
    """Whether a dataset in standard form is a time series with several samples at one time."""
    (time, *space) = axes_of(data)
    return not space and not np.diff(data[time].values).all()


def axes_of(data: xr.Dataset) -> list[str]:
    """The axes of a dataset in standard form, in order."""
    return list(data.attrs["axes"])


def fields_of(data: xr.Dataset) -> list[str]:
    return json.loads(data.attrs["fields"])


def sd_of(prediction: xr.Dataset, name: str) -> xr.DataArray:
    """A predicted field's standard deviation. The fields are the variables that have one."""
    return prediction[sd_name(name, [str(key) for key in prediction if f"{key}_sd" in prediction])]


def constants_of(data: xr.Dataset) -> dict[str, float]:
    """The known numbers of a run, such as a viscosity. A posterior holds those of its first run."""
    return json.loads(data.attrs.get("constants", "{}"))


def coordinates_of(data: xr.Dataset) -> list[str]:
    """The symbols that terms may hold and that carry no noise: axes, then known numbers."""
    return [*axes_of(data), *constants_of(data)]


def notes_of(data: xr.Dataset) -> list[str]:
    return json.loads(data.attrs.get("warnings", "[]"))


def errors_of(data: xr.Dataset) -> list[dict[str, Any]]:
    """The instrument's errors that showed in the samples themselves, before any equation."""
    return json.loads(data.attrs.get("errors", "[]"))


def inherit(
    data: xr.Dataset, warnings: Sequence[str] = (), errors: Sequence[dict[str, Any]] = ()
) -> dict[str, Any]:
    """The attributes that a stage hands on from its input, with its own findings added."""
    keys = ("axes", "fields", "labels", "constants")
    kept = {key: data.attrs[key] for key in keys if key in data.attrs}
    if found := [*errors_of(data), *errors]:
        kept["errors"] = json.dumps(found)
    return {**kept, "warnings": json.dumps(list(dict.fromkeys([*notes_of(data), *warnings])))}


def moments(values: Array) -> tuple[float, float, int]:
    """Mean, standard deviation and count of the samples that are not NaN, a slab at a time."""
    count, mean, squares = 0, 0.0, 0.0
    for rows in slabs(values.shape):
        part = read_slab(values, rows).ravel()
        part = part[~np.isnan(part)] if np.isnan(part.sum()) else part
        if part.size:
            shift, total = part.mean() - mean, count + part.size
            squares += part.var() * part.size + shift**2 * count * part.size / total
            mean, count = mean + shift * part.size / total, total
    return mean, math.sqrt(squares / max(count, 1)), count
