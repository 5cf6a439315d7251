"""The search's first proposal: the paper's variational Bayes, on the whitened weak regression.

This is the only variational step of the default method. It sets no score, probability or interval.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from vbpde.numerics.banded import Array
from vbpde.regression.systems import column_lengths
from vbpde.regression.variational import (
    CERTAIN,
    Prior,
    Statistics,
    log_joint,
    noise_posterior,
    sample_size_log_odds,
    variational_bayes,
)
from vbpde.settings.definitions import PaperSettings

LEAST_RESIDUAL = 1e-3  # over the left side: a smaller one is as likely a solver's error as a term
TOLERANCE = 1e-2  # a gain in the bound that changes no odds by more than 1%


@dataclass(frozen=True)
class MeanField:
    """The columns that are more likely in than out, their means, and the bound at each update."""

    support: tuple[int, ...]
    coefficients: Array
    elbo: Array


def prior_for(rows: int, log_odds: Array) -> Prior:
    """The paper's prior for columns and a target of unit RMS, times each term's own odds.

    Its slab is √v_s times as wide as the residual. The weak form's residual is so small that the
    paper's v_s = 10 would spread each coefficient over all the terms that resemble it. Here the
    residual is at least LEAST_RESIDUAL, and the slab is then as wide as the left side.
    """
    odds = np.clip(log_odds + sample_size_log_odds(rows), -CERTAIN, CERTAIN)
    return Prior(odds, LEAST_RESIDUAL**-2, PaperSettings.noise_shape, rows * LEAST_RESIDUAL**2 / 2)


def mean_field(
    design: Array, target: Array, log_odds: Array, starts: Iterable[Sequence[int]]
) -> MeanField:
    """Run the updates from the likeliest of `starts`. Infinite `log_odds` force or bar a column.

    They seldom add a term, or drop one of two that are nearly parallel, so they need a sparse
    start. In the paper that is STRidge's.
    """
    rows, lengths = len(target), column_lengths(np.c_[design, target])
    scaled = np.c_[design, target] * (math.sqrt(rows) / lengths)
    data, prior = Statistics.of(scaled[:, :-1], scaled[:, -1], rows), prior_for(rows, log_odds)
    masks = (np.bincount(own, minlength=len(log_odds)) > 0 for own in starts)
    start = max(masks, key=lambda mask: log_joint(data, prior, mask))
    shape, rate = noise_posterior(data, prior, start)
    posterior = variational_bayes(data, prior, start, tau=shape / rate, tolerance=TOLERANCE)
    chosen = np.flatnonzero(posterior.inclusion > 0.5)
    coefficients = posterior.mean * lengths[-1] / lengths[:-1]
    return MeanField(tuple(chosen.tolist()), coefficients[chosen], posterior.elbo)
