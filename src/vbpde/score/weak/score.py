"""The score of one fitted law: -2 ln of its posterior probability, up to a constant.

It depends on that law and on the data alone. docs/methods.md derives it.
"""

import math
from dataclasses import dataclass

import numpy as np

from vbpde.hypotheses.problem import Problem, Support
from vbpde.numerics.banded import Array
from vbpde.score.weak.fit import Fit
from vbpde.score.weak.likelihood import Likelihood
from vbpde.score.weak.regression import Regression

SECOND_ORDER_COST = 2 * math.log(9)  # prior odds of 9 to 1 on u_t


@dataclass(frozen=True)
class Score:
    """Each part is -2 ln of a density, or of a ratio of two."""

    squares: float  # J - zᵀB⁻¹z: the residual's, less the reference model's
    volume: float  # ln|A| - ln|B|, which charges a law for the errors that it lets through
    information: Array  # the eigenvalues of G, in units of the coefficients' prior variances
    prior: float  # of the terms, and of the coefficients at their estimates
    has_errors: bool  # whether errors beyond noise were fitted

    def deviance(self, temperature: float) -> float:
        """Under noise alone the temperature only rescales the noise, and so leaves the volume."""
        return self.squares / temperature + self.volume / (temperature if self.has_errors else 1)

    def total(self, temperature: float) -> float:
        """The deviance, the Occam factor by Laplace's method, and the priors."""
        occam = float(np.log1p(self.information / temperature).sum())
        return self.deviance(temperature) + occam + self.prior


def prior_cost(problem: Problem, support: Support) -> float:
    """-2 ln of the prior odds of a time order and a set of terms."""
    return SECOND_ORDER_COST * (problem.order - 1) + float(problem.costs[list(support)].sum())


def score_of(likelihood: Likelihood, fit: Fit) -> Score:
    problem, prior, coefficients = fit.problem, fit.local.prior, fit.coefficients
    reference = likelihood.reference_density(fit)
    credit = reference.signal
    if problem.order == 2:  # at worst, such a law rules out nothing
        credit = max(credit - likelihood.second_start(problem.lhs.name), 0.0)
    volume = (fit.local.whitening.log_det - reference.noise if fit.has_errors else 0.0) - credit

    scaled = fit.local.design * np.sqrt(prior.variances(coefficients))
    information = np.linalg.svd(scaled, compute_uv=False) ** 2
    # The slab's density has its own normalisation, which the Occam factor would count again.
    slab = prior.cost(coefficients) - np.sum(prior.modes == 0) * math.log(prior.slab(coefficients))
    terms = prior_cost(problem, fit.support)
    squares = fit.chi_square - reference.square
    return Score(squares, volume, information, float(slab + terms), fit.has_errors)


def own_regression(fit: Fit, temperature: float) -> Regression:
    """The law as a linear regression about its fit, on its own unknowns."""
    local, sd = fit.local, math.sqrt(temperature)
    variances = local.prior.variances(fit.coefficients)
    return Regression.of(local.design / sd, local.target / sd, variances)


def covariance(fit: Fit, temperature: float) -> Array:
    """Of the coefficients: the sandwich H⁻¹GH⁻¹."""
    plain = own_regression(fit, temperature).covariance()
    return fit.inflation @ plain @ fit.inflation.T
