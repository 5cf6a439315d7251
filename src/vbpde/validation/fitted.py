"""The samples that a result was fitted to, in standard form again."""

import json

import numpy as np
import xarray as xr

from vbpde.data.fields import SAMPLE, axes_of, inherit, is_scattered
from vbpde.laws.law import Law


def _of_solved(run: xr.Dataset, law: Law) -> xr.Dataset:
    """Each sample of a field or an input gets a row, in which the others are missing."""
    t, x, index, values = (run[f"sample_{key}"].values for key in ("t", "x", "field", "values"))
    parts = {
        name: (t, x, np.where(index == k, values, np.nan)) for k, name in enumerate(law.readings)
    }
    for name in law.inputs:
        *axes, table = (run[f"input_{name}_{key}"].values for key in ("t", "x", "values"))
        times, places = (own.ravel() for own in np.meshgrid(*axes, indexing="ij"))
        parts[name] = times, places, table.ravel()
    *columns, values = map(np.concatenate, zip(*parts.values()))
    owners = np.repeat(list(parts), [len(own[0]) for own in parts.values()])
    fields = {name: (SAMPLE, np.where(owners == name, values, np.nan)) for name in parts}
    coords = {axis: (SAMPLE, own) for axis, own in zip(axes_of(run), columns)}
    return xr.Dataset(fields, coords)


def _of_smooth_copy(run: xr.Dataset) -> xr.Dataset:
    """On a grid, those are the means over the cells in which the weak form worked."""
    if is_scattered(run):
        places = zip(axes_of(run), run["positions"].values.T)
        return (
            run["readings"].to_dataset("field").assign_coords({a: (SAMPLE, v) for a, v in places})
        )
    observed = run["observed"].where(run["hole"] == 0) if "hole" in run else run["observed"]
    return observed.to_dataset("field")


def fitted_samples(run: xr.Dataset, law: Law) -> xr.Dataset:
    """From a stored run with at most one space axis."""
    data = _of_solved(run, law) if "sample_values" in run else _of_smooth_copy(run)
    return data.assign_attrs(inherit(run), fields=json.dumps(sorted(map(str, data))))
