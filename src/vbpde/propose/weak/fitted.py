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
        self.is_tempered = False  # far from the truth, tempering would hide the way there
        self.score = cache(lambda fit: score_of(likelihood, fit))
        self._columns: dict[Fit, tuple[Array, Array]] = {}

    def add(self, fit: Fit) -> None:
        self.fits[fit.problem, fit.support] = fit

    def of(self, problem: Problem | None) -> list[Fit]:
        return [fit for fit in self.fits.values() if problem in (None, fit.problem)]

    @property
    def temperature(self) -> float:
        fits = self.of(None)
        if fits[0].has_errors:  # each of those fits, by the errors that it brings
            if not self.is_tempered:
                return 1.0
            fits = [min(fits, key=lambda fit: self.score(fit).total(1.0))]
        return self.likelihood.temperature(fits, self.is_tempered)

    def scores(self, problem: Problem | None = None) -> dict[Key, float]:
        """Less the best one's, and best first. Fits whose J is hopeless are left out."""
        fits = self.of(problem)
        limit = self.likelihood.limit(min(fit.chi_square for fit in fits))
        near = [fit for fit in fits if fit.chi_square <= limit]
        if len(near) == 1:  # that saves working out its score
            return {(near[0].problem, near[0].support): 0.0}
        temperature = self.temperature
        totals = {(fit.problem, fit.support): self.score(fit).total(temperature) for fit in near}
        least = min(totals.values())
        return {key: totals[key] - least for key in sorted(totals, key=totals.__getitem__)}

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

    def _regression(self, fit: Fit, design: Array, target: Array) -> Regression:
        prior, sd = fit.local.prior, math.sqrt(self.temperature)
        variances = np.full(design.shape[1], prior.slab(fit.coefficients))
        variances[list(fit.support)] = prior.variances(fit.coefficients)
        return Regression.of(design / sd, target / sd, variances)

    def regression(self, fit: Fit) -> Regression:
        """The equation linearised about one fit, on every unknown."""
        return self._regression(fit, *self.columns(fit))

    def smooth_regression(self, fit: Fit) -> Regression:
        """The same on the smooth copy. It is biased, but noise does not hide high derivatives."""
        problem = fit.problem
        both = fit.local.whitening.whiten(np.c_[problem.smooth_design, problem.smooth_target])
        return self._regression(fit, both[:, :-1], both[:, -1])
