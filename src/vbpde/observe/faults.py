"""Set spikes and saturated samples aside before a law is solved against them."""

import numpy as np
import xarray as xr

from vbpde.data.fields import axes_of, inherit, is_scattered
from vbpde.errors import DataError
from vbpde.noise.examination import examine

LEAST_SAMPLES = 100  # in fewer, a fault cannot be told from the field


def without_faults(run: xr.Dataset, fields: list[str]) -> xr.Dataset:
    """The run with those samples missing, and with what was found among its notes and errors."""
    grids = [run.variables[axis].values for axis in axes_of(run)]
    if is_scattered(run) or not np.diff(grids[0]).all():
        return run
    for name in (name for name in fields if run.variables[name].size >= LEAST_SAMPLES):
        own = run.variables[name]
        try:
            found = examine(name, own.values, grids, with_correlation=False)
        except DataError:  # too few of the samples are neighbours
            continue
        if found.missing is not None:
            run = run.assign({name: own.where(~found.missing)})
        if found.warnings or found.errors:
            run = run.assign_attrs(inherit(run, found.warnings, found.errors))
    return run
