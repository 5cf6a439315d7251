"""The `sindy_baseline` stage: STLSQ and STRidge on the dictionary that inference gets."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from vbpde.data.fields import inherit
from vbpde.data.refusals import REFUSED, nothing
from vbpde.equations.answers import spread
from vbpde.numerics.banded import Array
from vbpde.numerics.threads import single_threaded
from vbpde.regression.systems import Regression, solve_each_field
from vbpde.regression.thresholding import search_thresholds
from vbpde.settings.definitions import BaselineSettings

ALGORITHMS = ("sindy", "stridge")
RIDGES = (1e-8, 1e-6, 1e-4, 1e-2)  # for a target of unit length; the data choose among them


def _fit(regression: Regression, algorithm: str, thresholds: int) -> Array:
    """STRidge normalises the columns. PySINDy's STLSQ has that as an option, so it gets both."""
    return search_thresholds(
        regression.design,
        regression.target,
        ridges=RIDGES,
        term_penalty=1 / regression.design.shape[1],
        forced=regression.question.forced,
        thresholds=thresholds,
        scales=(regression.to_units, 1.0) if algorithm == "sindy" else (1.0,),
    )


@single_threaded
def sindy_baseline(runs: Sequence[xr.Dataset], settings: BaselineSettings) -> list[xr.Dataset]:
    """One dataset for each algorithm, with `coefficient` and `candidate` over (equation, term).

    A time series may be too short to have a dictionary, and then has no baseline either.
    """
    if lacking := [run for run in runs if REFUSED in run.attrs]:
        return lacking[:1]
    if "velocity" in runs[0].attrs:
        return [nothing(runs[0], "The baselines do not take the equation of a flow.")]
    fits = []
    for algorithm in ALGORITHMS:
        solved = solve_each_field(
            runs, partial(_fit, algorithm=algorithm, thresholds=settings.thresholds)
        )
        questions = [regression.question for regression, _ in solved]
        tables = {
            "coefficient": [regression.to_units * c for regression, c in solved],
            "candidate": [np.ones(len(q.columns)) for q in questions],
        }
        size = runs[0].sizes["term"]
        fits.append(
            xr.Dataset(
                {k: (("equation", "term"), spread(questions, v, size)) for k, v in tables.items()},
                {"equation": [str(q.lhs) for q in questions], "term": runs[0]["term"].values},
                {**inherit(runs[0]), "algorithm": algorithm},
            )
        )
    return fits
