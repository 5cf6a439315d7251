"""Inference as published: variational Bayes on the pointwise dictionary, from an STRidge start."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from vbpde.equations.answers import Answer
from vbpde.numerics.banded import Array
from vbpde.regression.systems import Regression, solve_each_field
from vbpde.regression.thresholding import search_thresholds
from vbpde.regression.variational import (
    CERTAIN,
    Prior,
    Statistics,
    sample_size_log_odds,
    variational_bayes,
)
from vbpde.settings.definitions import InferenceSettings, PaperSettings

WARNING = (
    "The paper method ignores the bias and the correlation of pointwise derivatives, so its error "
    "bars are far too small. Its verdict comes from the checks of the weak method."
)
UNCHECKED = "The published method has no checks, and those of the weak method have not been run."


def _stridge(regression: Regression, settings: PaperSettings) -> Array:
    return search_thresholds(
        regression.design,
        regression.target,
        ridges=[settings.ridge],
        term_penalty=settings.term_penalty,
        forced=regression.question.forced,
    )


def _prior(regression: Regression, settings: PaperSettings) -> Prior:
    fixed = math.log(settings.p0 / (1 - settings.p0))
    log_odds = fixed if settings.prior == "fixed" else sample_size_log_odds(regression.rows)
    return Prior(
        np.where(regression.question.forced, CERTAIN, log_odds),
        settings.slab_variance,
        settings.noise_shape,
        settings.noise_rate,
    )


def _answer(
    regression: Regression, start: Array, settings: PaperSettings, threshold: float
) -> Answer:
    to_unit_rms = math.sqrt(regression.rows)
    data = Statistics.of(
        regression.design * to_unit_rms, regression.target * to_unit_rms, regression.rows
    )
    posterior = variational_bayes(
        data,
        _prior(regression, settings),
        start != 0,
        tau=settings.initial_precision,
        tolerance=settings.tolerance,
    )
    selected = posterior.inclusion > threshold
    explained = 1 - regression.unexplained(posterior.mean * selected)
    units = regression.to_units * selected
    return Answer(
        question=regression.question,
        pip=posterior.inclusion,
        selected=selected,
        mean=posterior.mean * units,
        covariance=posterior.covariance * np.outer(units, units),
        verdict="ambiguous",
        reason=UNCHECKED,
        explained=explained,
        elbo=posterior.elbo,
        warnings=[WARNING],
    )


def infer_paper(
    runs: Sequence[xr.Dataset], inference: InferenceSettings, settings: PaperSettings
) -> list[Answer]:
    starts = solve_each_field(runs, partial(_stridge, settings=settings))
    return [_answer(*pair, settings, inference.pip_threshold) for pair in starts]
