"""The `sindy_baseline` stage: STLSQ and STRidge on the dictionary that inference gets."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from vbpde.data.fields import inherit
from vbpde.equations.answers import spread
from vbpde.numerics.banded import Array
from vbpde.numerics.threads import single_threaded
from vbpde.regression.systems import Regression, solve_each_field
from vbpde.regression.thresholding import search_thresholds
from vbpde.settings.definitions import BaselineSettings

# STLSQ has no ridge. STRidge may take whichever of these suits the data best.
RIDGES = {"sindy": (0.0,), "stridge": (1e-8, 1e-6, 1e-4, 1e-2)}


def _fit(regression: Regression, ridges: Sequence[float], thresholds: int) -> Array:
    return search_thresholds(
        regression.design,
        regression.target,
        ridges=ridges,
        term_penalty=1 / regression.design.shape[1],
        forced=regression.question.forced,
        thresholds=thresholds,
    )


@single_threaded
def sindy_baseline(runs: Sequence[xr.Dataset], settings: BaselineSettings) -> list[xr.Dataset]:
    """One dataset for each algorithm, with `coefficient` and `candidate` over (equation, term)."""
    fits = []
    for algorithm, ridges in RIDGES.items():
        solved = solve_each_field(
            runs, partial(_fit, ridges=ridges, thresholds=settings.thresholds)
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
