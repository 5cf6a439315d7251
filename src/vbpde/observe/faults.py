"""Set spikes and saturated samples aside before a law is solved against them."""

import numpy as np
import xarray as xr

from vbpde.data.fields import axes_of, inherit, is_scattered
from vbpde.errors import DataError
from vbpde.noise.examination import examine
from vbpde.observe.samples import FEW_PLACES

LEAST_SAMPLES = 20  # in fewer, a fault cannot be told from the field


def without_faults(run: xr.Dataset, fields: list[str]) -> xr.Dataset:
    """The run with those samples missing, and with what was found among its notes and errors.

    Few sensors are no neighbours of each other, so each is examined alone.
    """
    grids = [run.variables[axis].values for axis in axes_of(run)]
    if is_scattered(run) or not np.diff(grids[0]).all():
        return run
    is_apart = len(grids) == 2 and len(grids[1]) <= FEW_PLACES
    for name in fields:
        values, notes, errors = run.variables[name].values.astype(float), list[str](), list[dict]()
        for part in values.T if is_apart else [values]:
            if np.count_nonzero(~np.isnan(part)) < LEAST_SAMPLES or np.nanstd(part) == 0:
                continue
            try:
                found = examine(name, part, grids[: part.ndim], with_correlation=False)
            except DataError:  # too few of the samples are neighbours
                continue
            if found.missing is not None:
                part[found.missing] = np.nan
            notes, errors = notes + found.warnings, errors + found.errors
        if notes or errors:
            cleaned = run.variables[name].copy(data=values)
            run = run.assign({name: cleaned}).assign_attrs(inherit(run, notes, errors))
    return run
