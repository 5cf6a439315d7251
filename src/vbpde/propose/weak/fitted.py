"""The laws that were fitted for one field, in the order of their scores."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from vbpde.hypotheses.problem import Problem, Support
from vbpde.numerics.banded import Array
from vbpde.score.weak.fit import Fit
from vbpde.score.weak.likelihood import Likelihood
from vbpde.score.weak.regression import Regression
from vbpde.score.weak.score import score_of

NEAR = 24.0  # in score: sets further behind the best have no weight to speak of

Key = tuple[Problem, Support]


class FittedLaws:
    """`fits` holds every set that was fitted, for either time order, in the order of fitting.

    They share one temperature, which says how far the best of them is from fitting.
    """

    def __init__(self, likelihood: Likelihood, problems: Sequence[Problem]) -> None:
        self.likelihood, self.problems, self.rows = likelihood, problems, likelihood.system.rows
        self.fits: dict[Key, Fit] = {}
        self.score = cache(lambda fit: score_of(likelihood, fit))
        self._columns: dict[Fit, tuple[Array, Array]] = {}

    def add(self, fit: Fit) -> None:
        self.fits[fit.problem, fit.support] = fit

    def of(self, problem: Problem | None) -> list[Fit]:
        return [fit for fit in self.fits.values() if problem in (None, fit.problem)]

    def _near(self, problem: Problem | None) -> list[Fit]:
        """The fits whose J leaves them any hope."""
        fits = self.of(problem)
        limit = self.likelihood.limit(min(fit.chi_square for fit in fits))
        return [fit for fit in fits if fit.chi_square <= limit]

    def _totals(self, fits: Sequence[Fit], temperature: float) -> list[float]:
        """A fit that has no rival needs no score."""
        return [self.score(fit).total(temperature) for fit in fits] if fits[1:] else [0.0]

    @property
    def temperature(self) -> float:
        near = self._near(None)
        return self.likelihood.temperature(near[int(np.argmin(self._totals(near, 1.0)))])

    def scores(self, problem: Problem | None = None) -> dict[Key, float]:
        """Less the best one's, and best first."""
        near = self._near(problem)
        totals = self._totals(near, self.temperature)
        ranked = sorted(zip(totals, near), key=lambda pair: pair[0])
        return {(fit.problem, fit.support): total - ranked[0][0] for total, fit in ranked}

    def best(self, problem: Problem | None = None) -> Fit:
        return self.fits[next(iter(self.scores(problem)))]

    def columns(self, fit: Fit) -> tuple[Array, Array]:
        """The whitened columns of all unknowns, less the errors that the fit found; the target."""
        problem, local = fit.problem, fit.local
        if fit not in self._columns or self._columns[fit][0].shape[1] < len(problem.costs):
            design = problem.design_without(self.likelihood.removed(local), fit.support)
            design = local.whitening.whiten(design)
            self._columns[fit] = design, design[:, list(fit.support)] @ local.about - local.residual
        return self._columns[fit]

    def regression(self, fit: Fit) -> Regression:
        """The equation linearised about one fit, on every unknown."""
        (design, target), sd = self.columns(fit), math.sqrt(self.temperature)
        variances = np.full(design.shape[1], fit.local.prior.slab(fit.coefficients))
        variances[list(fit.support)] = fit.local.prior.variances(fit.coefficients)
        return Regression.of(design / sd, target / sd, variances)
