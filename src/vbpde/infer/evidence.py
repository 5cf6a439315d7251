"""The evidence for a set of terms, made comparable across whitenings.

Scores are -2 ln(probability) up to a constant, so lower is better and J enters with weight 1.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vbpde.core.banded import Array
from vbpde.core.catalogue import Question
from vbpde.core.terms import Term, complexity
from vbpde.infer.beam import Geometry
from vbpde.infer.fit import Fit, Support, denoised_columns
from vbpde.regression.variational import Posterior, Prior, Statistics, variational_bayes
from vbpde.weakform.system import WeakSystem

SYMBOL_COST = 1.0  # each symbol in a term lowers its prior odds by e^(-1/2)
# A term must matter: one that changes the whitened left side by less than this share is as likely
# to be the error of a solver or an instrument.
TRIFLING = 5e-3
SLAB_WIDTH = 10.0  # the paper's v_s
FORCED = 40.0  # prior log-odds
SCATTER_ALLOWANCE = 3.0  # standard deviations
KNOWN_NOISE = 1e7  # shape and rate of the noise prior: whitening has already set the variance to 1


def prior_log_odds(terms: Sequence[Term], question: Question) -> Array:
    """For every column. About one term is expected in all, and simple terms are likelier."""
    symbols = np.array([complexity(terms[j]) for j in question.columns])
    free = -math.log(len(symbols) + 1) - SYMBOL_COST / 2 * symbols
    log_odds = np.full(len(terms), -np.inf)
    log_odds[question.columns] = np.where(question.forced, FORCED, free)
    return log_odds


@dataclass(frozen=True)
class Scale:
    """What puts different fits on one scale.

    `dispersion` divides J where even the best fit leaves more than noise. `signal` is the squared
    length of the whitened left side, and `largest_term` that of the largest term.
    """

    log_odds: Array
    dispersion: float
    signal: float
    largest_term: float = 0.0
    trifle_share: float = 1.0

    @property
    def slab_variance(self) -> float:
        """For columns of unit length: a term may be as large as anything in the equation."""
        return SLAB_WIDTH * max(max(self.signal, self.largest_term) / self.dispersion, 100.0)

    @property
    def trifle(self) -> float:
        """A change in the score too small to matter, however significant."""
        return self.trifle_share * TRIFLING**2 * self.signal / self.dispersion

    @property
    def term_costs(self) -> Array:
        """The score that a term must earn, if it is orthogonal to the others."""
        return math.log(self.slab_variance) + self.trifle - 2 * np.minimum(self.log_odds, 0)

    def weigh(
        self, support: Support, design: Array, coefficients: Array
    ) -> tuple[Posterior, float]:
        """Variational Bayes on a whitened fit, started with its terms in; and the fit's penalty.

        The part of the target that the fit leaves is J, which is compared separately. So -2 ELBO is
        here the rest of the score: the prior's share and the Occam factor.
        """
        lengths = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
        explained = design @ coefficients / math.sqrt(self.dispersion)
        log_odds = self.log_odds[list(support)]
        log_odds = np.where(log_odds < 0, log_odds - self.trifle / 2, log_odds)
        posterior = variational_bayes(
            Statistics.of(design / lengths, explained, rows=0),
            Prior(log_odds, self.slab_variance, KNOWN_NOISE, KNOWN_NOISE),
            np.ones(len(support)),
            tau=1.0,
            tolerance=1e-3,
        )
        units = math.sqrt(self.dispersion) / lengths
        posterior = replace(
            posterior,
            mean=posterior.mean * units,
            covariance=posterior.covariance * np.outer(units, units),
        )
        return posterior, -2 * (posterior.elbo[-1] + np.logaddexp(0, log_odds).sum())

    def additions(self, geometry: Geometry, support: Support) -> dict[Support, float]:
        """The excess score of each support with one term more, in closed form."""
        index = list(support)
        within = geometry.gram[np.ix_(index, index)] + np.eye(len(index)) / self.slab_variance
        explained = np.linalg.solve(within, geometry.gram[index])
        unique = np.maximum(1 - np.sum(geometry.gram[index] * explained, axis=0), 0)
        overlap = geometry.cross - geometry.cross[index] @ explained
        gain = overlap**2 / (unique + 1 / self.slab_variance) / self.dispersion
        score = np.log1p(self.slab_variance * unique) + self.trifle - 2 * self.log_odds - gain
        extra = [j for j in np.flatnonzero(np.isfinite(score)).tolist() if j not in support]
        return {tuple(sorted((*support, j))): float(score[j]) for j in extra}


def score_statistic(system: WeakSystem, fit: Fit, other: Fit) -> float:
    """How far J would fall if the `other` fit's terms joined: χ² if `fit` is right."""
    extra = [column for column in other.support if column not in fit.support]
    if not extra:
        return 0.0
    maps = [system.sensitivity([(column, 1.0)]) for column in extra]
    columns = fit.local.whitening.whiten(denoised_columns(system, extra, maps, fit.local.noise))
    directions = np.linalg.qr(np.hstack([fit.local.design, columns]))[0][:, len(fit.support) :]
    return float(np.sum((directions.T @ fit.local.residual) ** 2))


def cost_difference(system: WeakSystem, fit: Fit, other: Fit, dispersion: float) -> float:
    """(J of `fit` - J of `other`) / dispersion, without the scatter between their whitenings.

    Two equations test different projections of the noise, so even when both hold, their J differ
    by chance with variance 2 ‖η̂ - η̂'‖². The score statistics are free of that scatter. The plain
    difference counts only as far as it lies beyond it.
    """
    tested = (
        score_statistic(system, fit, other) - score_statistic(system, other, fit)
    ) / dispersion
    rest = (fit.cost - other.cost) / dispersion - tested
    scatter = math.sqrt(2 * np.sum((fit.local.noise - other.local.noise) ** 2) / dispersion)
    return tested + math.copysign(max(abs(rest) - SCATTER_ALLOWANCE * scatter, 0.0), rest)
