"""The evidence for a set of terms, made comparable across whitenings.

Scores are -2 ln(probability) up to a constant, so lower is better and J enters with weight 1.
"""

import math
from dataclasses import dataclass

import numpy as np

from vbpde.core.banded import Array
from vbpde.core.terms import Term, complexity
from vbpde.infer.fit import Fit, denoised_columns
from vbpde.regression.variational import Posterior, Prior, Statistics, variational_bayes
from vbpde.weakform.system import WeakSystem

SYMBOL_COST = 1.0  # each symbol in a term lowers its prior odds by e^(-1/2)
# A term must matter: one that changes the whitened left side by less than this share is as likely
# to be the error of a solver or an instrument.
TRIFLING = 2e-3
SCATTER_ALLOWANCE = 2.5  # standard deviations
KNOWN_NOISE = 1e7  # shape and rate of the noise prior: whitening has already set the variance to 1


def prior_log_odds(terms: list[Term]) -> Array:
    """About one term is expected in all, and simple terms are likelier."""
    return -math.log(len(terms) + 1) - SYMBOL_COST / 2 * np.array([complexity(t) for t in terms])


@dataclass(frozen=True)
class Scale:
    """What puts different fits on one scale.

    `dispersion` divides J where even the best fit leaves more than noise. `signal` is the squared
    length of the whitened left side, and serves as the slab's variance: a term may be expected to
    be about as large as what it explains.
    """

    log_odds: Array
    dispersion: float
    signal: float

    @property
    def slab_variance(self) -> float:
        return max(self.signal / self.dispersion, 100.0)

    @property
    def term_log_odds(self) -> Array:
        return self.log_odds - TRIFLING**2 * self.slab_variance / 2

    @property
    def term_costs(self) -> Array:
        """The score that a term must earn, if it is orthogonal to the others."""
        return math.log(self.slab_variance) - 2 * self.term_log_odds

    def posterior(self, design: Array, target: Array, columns: list[int]) -> Posterior:
        """Variational Bayes on whitened `columns`, started with all of them in.

        The coefficients are those of the columns scaled to length √dispersion.
        """
        unit = design / np.maximum(np.linalg.norm(design, axis=0), 1e-300)
        data = Statistics.of(unit, target / math.sqrt(self.dispersion), len(target))
        prior = Prior(self.term_log_odds[columns], self.slab_variance, KNOWN_NOISE, KNOWN_NOISE)
        return variational_bayes(data, prior, np.ones(len(columns)), tau=1.0, tolerance=1e-4)

    def penalty(self, fit: Fit) -> float:
        """The score less J / dispersion: the prior and the Occam factor of the spike and slab."""
        lengths = np.maximum(np.linalg.norm(fit.local.design, axis=0), 1e-300)
        correlation = (fit.local.design / lengths).T @ (fit.local.design / lengths)
        occam = np.linalg.slogdet(np.eye(len(lengths)) + self.slab_variance * correlation)[1]
        return float(occam - 2 * self.term_log_odds[list(fit.support)].sum())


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
    tested = (score_statistic(system, fit, other) - score_statistic(system, other, fit)) / dispersion
    rest = (fit.cost - other.cost) / dispersion - tested
    scatter = math.sqrt(2 * np.sum((fit.local.noise - other.local.noise) ** 2) / dispersion)
    return tested + math.copysign(max(abs(rest) - SCATTER_ALLOWANCE * scatter, 0.0), rest)
