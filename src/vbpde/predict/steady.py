"""The prediction of a steady law, which was stored with its fit."""

import json

import xarray as xr

from vbpde.data.fields import axes_of
from vbpde.errors import DataError
from vbpde.predict.scenario import Scenario

STORED = "solution_"


def predict_steady(posterior: xr.Dataset, run: xr.Dataset, scenario: Scenario) -> xr.Dataset:
    """The mean and sd of each measured field, with the edges that were estimated."""
    if scenario.start or scenario.times is not None or scenario.boundary != "data":
        raise DataError("A steady law has no start, times or other boundary. Leave them out.")
    if scenario.is_response:
        raise DataError(
            "A steady law is predicted only with its own inputs and edges. Leave the new ones out."
        )
    names = {str(key): str(key).removeprefix(STORED) for key in run if str(key).startswith(STORED)}
    solution = run[list(names)].rename(names | {f"{axis}_sample": axis for axis in axes_of(run)})
    fields = json.dumps([str(name) for name in posterior["field"].values])
    attrs = {"status": "ok", "message": "", "draws": run.sizes["draw"] - 1, "fields": fields}
    return solution.drop_attrs().assign_attrs(attrs, axes=run.attrs["axes"])
