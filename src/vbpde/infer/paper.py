"""Inference as published: variational Bayes on the pointwise dictionary, from an STRidge start."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from vbpde.equations.answers import Answer, Verdict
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
    "bars are far too small, and it does not look for rival equations."
)
MIN_EXPLAINED = 0.5
PARALLEL = 1 - 1e-6  # the cosine between two columns that are one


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


def _judge(regression: Regression, selected: Array, explained: float) -> tuple[Verdict, str]:
    """The published method has no verdict. These checks need no noise model."""
    fit = f"The terms explain {explained:.1%} of the pointwise {regression.question.lhs}."
    if explained < MIN_EXPLAINED:
        return "inadequate", f"{fit} The rest is noise or a missing term; try --method weak."
    overlaps = np.abs(regression.design[:, selected].T @ regression.design)
    if (overlaps > PARALLEL).sum() > selected.sum():
        return "ambiguous", f"{fit} But some are multiples of other terms in these data."
    return "identified", f"{fit} The paper method does not search for rivals; --method weak does."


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
    verdict, reason = _judge(regression, selected, explained)
    units = regression.to_units * selected
    return Answer(
        question=regression.question,
        pip=posterior.inclusion,
        selected=selected,
        mean=posterior.mean * units,
        covariance=posterior.covariance * np.outer(units, units),
        verdict=verdict,
        reason=reason,
        explained=explained,
        elbo=posterior.elbo,
        warnings=[WARNING],
    )


def infer_paper(
    runs: Sequence[xr.Dataset], inference: InferenceSettings, settings: PaperSettings
) -> list[Answer]:
    starts = solve_each_field(runs, partial(_stridge, settings=settings))
    return [_answer(*pair, settings, inference.pip_threshold) for pair in starts]
