"""The laws that were fitted for one field, in the order of their scores."""

import math
from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from vbpde.hypotheses.problem import Problem, Support
from vbpde.numerics.banded import Array
from vbpde.score.weak.fit import Fit
from vbpde.score.weak.likelihood import Likelihood
from vbpde.score.weak.regression import Regression
from vbpde.score.weak.score import Score, score_of

SHORT = 3  # free terms
NEAR = 24.0  # in score: sets further behind the best have no weight to speak of

Key = tuple[Problem, Support]


class FittedLaws:
    """`fits` holds those that may yet matter, for either time order, in the order of fitting.

    They share one temperature, which says how far the closest of them is from fitting.
    """

    def __init__(self, likelihood: Likelihood, problems: Sequence[Problem]) -> None:
        self.likelihood, self.problems, self.rows = likelihood, problems, likelihood.system.rows
        self.fits: dict[Key, Fit] = {}
        self.fitted = set[object]()  # every law that was ever fitted
        self._scores = WeakKeyDictionary[Fit, Score]()
        self._columns = WeakKeyDictionary[Fit, tuple[Array, Array]]()

    def add(self, fit: Fit) -> None:
        """A fit takes much memory, so those are dropped that cannot lead, even among the short."""
        problem = fit.problem
        self.fits[problem, fit.support] = fit
        self.fitted.add(problem.law(fit.support))
        own = self.of(problem)
        for other in set(own).difference(self._near(own), self._near(self._short(problem))):
            del self.fits[problem, other.support]

    def of(self, problem: Problem | None) -> list[Fit]:
        return [fit for fit in self.fits.values() if problem in (None, fit.problem)]

    def _short(self, problem: Problem) -> list[Fit]:
        return [fit for fit in self.of(problem) if problem.length(fit.support) <= SHORT]

    def _near(self, fits: Sequence[Fit]) -> list[Fit]:
        """Those whose J leaves them any hope."""
        limit = self.likelihood.limit(min((fit.chi_square for fit in fits), default=0.0))
        return [fit for fit in fits if fit.chi_square <= limit]

    def score(self, fit: Fit) -> Score:
        if fit not in self._scores:
            self._scores[fit] = score_of(self.likelihood, fit)
        return self._scores[fit]

    def _ranked(self, fits: Sequence[Fit], temperature: float) -> list[tuple[float, Fit]]:
        """With their scores, the best first. A fit that has no rival needs no score."""
        near = self._near(fits)
        totals = [self.score(fit).total(temperature) for fit in near] if near[1:] else [0.0]
        return sorted(zip(totals, near), key=lambda pair: pair[0])

    @property
    def closest(self) -> Fit:
        """The best fit before tempering, which sets the temperature."""
        return self._ranked(self.of(None), 1.0)[0][1]

    @property
    def temperature(self) -> float:
        return self.likelihood.temperature(self.closest)

    def scores(self, problem: Problem | None = None) -> dict[Key, float]:
        """Less the best one's, and best first."""
        ranked = self._ranked(self.of(problem), self.temperature)
        return {(fit.problem, fit.support): total - ranked[0][0] for total, fit in ranked}

    def best(self, problem: Problem | None = None) -> Fit:
        return self.fits[next(iter(self.scores(problem)))]

    def best_short(self, problem: Problem) -> Fit:
        """Or the best of all, if none is short."""
        return self._ranked(self._short(problem) or self.of(problem), self.temperature)[0][1]

    def columns(self, fit: Fit) -> tuple[Array, Array]:
        """The whitened columns of all unknowns, less the errors that the fit found; the target."""
        problem, local = fit.problem, fit.local
        if fit not in self._columns or self._columns[fit][0].shape[1] < len(problem.costs):
            design = problem.design_without(self.likelihood.removed(local), fit.support)
            design = local.whitening.whiten(design)
            self._columns[fit] = design, design[:, list(fit.support)] @ local.about - local.residual
        return self._columns[fit]

    def regression(self, fit: Fit, tempered: bool = True) -> Regression:
        """The equation linearised about one fit, on every unknown."""
        (design, target), sd = self.columns(fit), math.sqrt(self.temperature) if tempered else 1.0
        variances = np.full(design.shape[1], fit.local.prior.slab(fit.coefficients))
        variances[list(fit.support)] = fit.local.prior.variances(fit.coefficients)
        return Regression.of(design / sd, target / sd, variances)
