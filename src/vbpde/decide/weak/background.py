"""A steady source, or a fixed background under the field? For a linear equation both fit alike.

Only the priors tell them apart: which of the two patterns is the smoother and smaller, and whether
the first frame holds it, as it would hold a background.
"""

import math

import numpy as np

from vbpde.decide.weak.mixture import RIVAL
from vbpde.equations.profiles import RUN
from vbpde.hypotheses.hypothesis import Varying
from vbpde.hypotheses.origins import measured_from
from vbpde.propose.weak.profiles import mode_columns
from vbpde.score.weak.coefficient_prior import prior_of
from vbpde.score.weak.fit import Fit
from vbpde.score.weak.regression import Regression
from vbpde.terms.algebra import ONE, TIME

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


def is_source(fit: Fit, source: Varying) -> bool:
    """Whether the source is so much better than a background in its place that this is no rival."""
    problem, local, variation = fit.problem, fit.local, source.variation
    blocks, index = (
        problem.system.blocks,
        problem.system.blocks[0].data.fields.index(problem.lhs.name),
    )
    own = np.isin(fit.support, [*problem.profiles[source], *problem.include([source.host])])
    target = local.design @ local.about - local.residual
    unit = math.sqrt(np.mean([block.data.spread(index) ** 2 for block in blocks]))
    gains = [{d: unit * g for (i, d), g in part.items() if i == index} for part in local.operator]
    columns = np.vstack(
        [mode_columns(b, problem.origins, variation, g)[:, 1:] for b, g in zip(blocks, gains)]
    )
    design = np.c_[local.design[:, ~own], local.whitening.whiten(columns)]
    modes = np.arange(design.shape[1] - columns.shape[1], design.shape[1])
    prior = prior_of(design, target, [(modes, variation.spectra)])[0]
    background = Regression.of(design, target, np.where(prior.modes > 0, prior.modes, 1.0))
    forcing = Regression.of(local.design, target, local.prior.variances(fit.coefficients))
    everything = tuple(range(design.shape[1]))
    lead = background.score(everything) + prior.choice
    lead -= forcing.score(tuple(range(len(own)))) + local.prior.choice
    lead -= problem.costs[np.compress(own, fit.support)].sum()
    amplitudes = unit * background.solve(everything)[0][modes]
    cosines = [measured_from(variation.mode(k), problem.origins) for k in range(len(modes))]
    for block in blocks:
        shapes = map(block.values, cosines)
        pattern = np.broadcast_to(sum(a * s for a, s in zip(amplitudes, shapes)), block.data.shape)
        first = block.data.smooth[index, 0]
        tiny = 1e-6 * unit**2
        lead += START_VALUES * math.log(
            (np.var(first - pattern[0]) + tiny) / (np.var(first) + tiny)
        )
    return bool(lead > -2 * math.log(RIVAL))
