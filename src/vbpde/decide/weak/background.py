"""A steady source, or a fixed background under the field? For a linear equation both fit alike.

Only the priors tell them apart: which of the two patterns is the smoother and smaller, and whether
the first frame holds it, as it would hold a background.
"""

import math

import numpy as np

from vbpde.equations.profiles import RUN
from vbpde.equations.verdicts import RIVAL
from vbpde.hypotheses.hypothesis import Varying
from vbpde.hypotheses.origins import measured_from
from vbpde.hypotheses.problem import Problem
from vbpde.hypotheses.variation import Variation
from vbpde.instrument.sources import SOURCE
from vbpde.numerics.banded import Array
from vbpde.propose.weak.profiles import mode_columns
from vbpde.score.weak.coefficient_prior import prior_of
from vbpde.score.weak.fit import Fit
from vbpde.score.weak.regression import Regression
from vbpde.score.weak.score import own_regression
from vbpde.terms.algebra import ONE, TIME, combine

STEADY = ("background", SOURCE)  # the kinds of error that such a pattern may be
START_VALUES = 10  # independent values in a first frame


def source_of(fit: Fit) -> Varying | None:
    """The source that was discovered, if any. It is steady, or follows time alone."""
    for varying in fit.problem.varying(fit.support):
        variation = varying.variation
        along_axes = RUN not in variation.over and not variation.field
        if along_axes and variation.terms == [ONE] and np.isfinite(varying.odds):
            return varying
    return None


def steady_source(fit: Fit) -> Varying | None:
    source = source_of(fit)
    return source if source and TIME not in source.variation.over else None


def _change_in_first_frames(problem: Problem, variation: Variation, amplitudes: Array) -> float:
    """In score: how much less likely the first frames become if a background is taken from them."""
    modes = (measured_from(variation.mode(k), problem.origins) for k in range(len(amplitudes)))
    background, total = combine(zip(modes, amplitudes.tolist())), 0.0
    for block in problem.system.blocks:
        first = block.data.smooth[block.data.fields.index(problem.lhs.name), 0]
        pattern = np.broadcast_to(block.values(background), block.data.shape)[0]
        tiny = 1e-6 * np.var(pattern)  # for a start from rest
        total += START_VALUES * math.log((np.var(first - pattern) + tiny) / (np.var(first) + tiny))
    return total


def is_source(fit: Fit, source: Varying) -> bool:
    """Whether the source is so much better than a background in its place that this is no rival."""
    problem, local, variation = fit.problem, fit.local, source.variation
    blocks, target = problem.system.blocks, local.target
    index = blocks[0].data.fields.index(problem.lhs.name)
    own = np.isin(fit.support, [*problem.profiles[source], *problem.include([source.host])])
    as_source = own_regression(fit, 1.0).score() + local.prior.choice
    as_source += problem.costs[np.compress(own, fit.support)].sum()

    unit = math.sqrt(np.mean([block.data.spread(index) ** 2 for block in blocks]))
    gains = [{d: unit * g for (i, d), g in part.items() if i == index} for part in local.operator]
    columns = [mode_columns(b, problem.origins, variation, g)[:, 1:] for b, g in zip(blocks, gains)]
    design = np.c_[local.design[:, ~own], local.whitening.whiten(np.vstack(columns))]
    modes = np.arange(np.sum(~own), design.shape[1])
    prior = prior_of(design, target, [(modes, variation.spectra)])[0]
    regression = Regression.of(design, target, prior.variances())
    amplitudes = unit * regression.solve()[0][modes]
    as_background = regression.score() + prior.choice
    as_background += _change_in_first_frames(problem, variation, amplitudes)
    return bool(as_background - as_source > -2 * math.log(RIVAL))
