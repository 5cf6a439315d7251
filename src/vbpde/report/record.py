"""A posterior as plain values: what `--json` prints, and what every other view is drawn from."""

import json
import math
from typing import Any

import numpy as np
import xarray as xr

from vbpde.core.fields import notes_of
from vbpde.core.storage import FORMAT_VERSION

Record = dict[str, Any]


def _equation(one: xr.Dataset) -> Record:
    names, chosen = one["term"].values, np.flatnonzero(one["selected"].values)
    mean, sd, pip = (one[key].values for key in ("coefficient", "sd", "pip"))
    misfit = float(one["misfit"])
    return {
        "lhs": str(one["equation"].values),
        "verdict": str(one["verdict"].values),
        "reason": str(one["reason"].values),
        "terms": [
            {
                "name": str(names[j]),
                "mean": float(mean[j]),
                "sd": float(sd[j]),
                "pip": float(pip[j]),
            }
            for j in chosen
        ],
        "covariance": one["covariance"].values[np.ix_(chosen, chosen)].tolist(),
        "alternatives": json.loads(str(one["alternatives"].values)),
        "explained": float(one["explained"]),
        "misfit": None if math.isnan(misfit) else misfit,
        "pips": {str(names[j]): float(pip[j]) for j in np.flatnonzero(one["candidate"].values)},
    }


def to_record(posterior: xr.Dataset) -> Record:
    return {
        "format_version": FORMAT_VERSION,
        "method": posterior.attrs["method"],
        "equations": [
            _equation(posterior.isel(equation=i)) for i in range(posterior.sizes["equation"])
        ],
        "noise_sd": dict(
            zip(map(str, posterior["field"].values), posterior["noise_sd"].values.tolist())
        ),
        "symbols": json.loads(posterior.attrs["labels"]),
        "warnings": notes_of(posterior),
    }


def to_json(record: Record) -> str:
    return json.dumps(record, indent=2, allow_nan=False) + "\n"
