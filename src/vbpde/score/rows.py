"""The residuals of one stretch, and their derivatives by every unknown."""

import math
from dataclasses import dataclass

import numpy as np

from vbpde.forward.solver import Solution
from vbpde.numerics.banded import Array
from vbpde.observe.samples import Samples
from vbpde.score.errors import ALL_PATTERNS, BEND, DELAY, GAIN, OFFSET, SHIFT
from vbpde.score.model import Model

STEP = 1e-6  # for derivatives by differences; every coordinate is of order 1


def scoring_rows(values: Array, mean: Array, variance: Array, step: float) -> tuple[Array, Array]:
    """Rows [J, r] whose least squares are Fisher's scoring for a mean and variance that both vary.

    The last axis holds the point, after a step along each unknown. Also gives the deviance.
    """
    sd = np.sqrt(variance[..., :1])
    surprise = (values - mean[..., :1]) / sd
    of_mean = np.concatenate([(mean[..., 1:] - mean[..., :1]) / step / sd, surprise], axis=-1)
    of_variance = np.concatenate(
        [np.log(variance[..., 1:] / sd**2) / step, surprise**2 - 1], axis=-1
    )
    deviance = (surprise**2 + 2 * np.log(sd)).sum(axis=0)[..., 0]
    return np.concatenate([of_mean, of_variance / math.sqrt(2)]), deviance


def _patterns(model: Model, solution: Solution, samples: Samples, errors: Array) -> Array:
    """(sample, pattern): the derivative of each reading by each error of its own line."""
    values, (mean, spread) = (
        model.field_at(solution, samples, errors)[:, 0],
        model.seen.moments[samples.field].T,
    )
    level, own, columns = values - mean, errors[samples.line].T, []
    for kind, units in zip(model.errors.patterns, model.errors.line_units.T):
        if kind in (DELAY, SHIFT):
            step = STEP * np.outer(units, np.equal(ALL_PATTERNS, kind))
            change = model.field_at(solution, samples, errors + step)[:, 0] - values
            columns.append(change / STEP * (1 + own[GAIN] + 2 * own[BEND] * level / spread))
        else:
            columns.append(
                {OFFSET: units[samples.line], GAIN: level, BEND: level**2 / spread}[kind]
            )
    return np.transpose(columns)


@dataclass(frozen=True)
class Rows:
    """One stretch's residuals, with their derivatives by its own unknowns and the law's.

    `patterns` are those by the errors of each sample's own line.
    """

    residuals: Array
    slopes: Array
    patterns: Array
    samples: Samples
    mean: Array
    constant: float = 0.0  # what the deviance holds beside these rows


def rows_at(model: Model, index: int, x: Array, with_slopes: bool) -> Rows:
    samples, errors = model.pieces[index].samples, model.line_errors(x)
    free = np.r_[model.varied(index), model.unknowns] if with_slopes else np.arange(0)
    # The law's unknowns get central differences, since an error in their columns would make a
    # combination that the data leave open look determined.
    twice = np.r_[model.unknowns][: len(free) * (not model.law.forcing)]
    lanes = x[:, None].repeat(1 + len(free) + len(twice), axis=1)
    lanes[np.r_[free, twice], np.arange(1, lanes.shape[1])] += np.repeat(
        [STEP, -STEP], [len(free), len(twice)]
    )
    solution = model.solve(index, lanes)
    if model.law.forcing:
        mean, variance = model.forecasts(solution, samples)
        columns, deviance = scoring_rows(samples.values[:, None], mean, variance, STEP)
        doubled, residuals = samples.take(np.tile(np.arange(len(samples)), 2)), columns[:, -1]
        constant = deviance - residuals @ residuals
        return Rows(
            residuals, columns[:, :-1], columns[:, :0], doubled, np.tile(mean[:, 0], 2), constant
        )
    readings = model.readings(solution, samples, errors)
    mean, slopes = readings[:, 0].copy(), readings[:, 1 : 1 + len(free)]
    own, central = np.split(slopes, [len(free) - len(twice)], axis=1)
    own -= mean[:, None]
    central[:] = (central - readings[:, 1 + len(free) :]) / 2
    slopes /= STEP
    has_patterns = with_slopes and model.errors.patterns
    patterns = (
        _patterns(model, solution.first_lane(), samples, errors)
        if has_patterns
        else readings[:, :0]
    )
    return Rows(samples.values - mean, slopes, patterns, samples, mean)
