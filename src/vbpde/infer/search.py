"""Explores the posterior over the time order and the set of terms.

A score is -2 ln of a posterior probability, up to a constant. About each fit the equation is a
linear regression, whose posterior is cheap to explore. That proposes the next sets to fit.
"""

import logging
import math
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from vbpde.core.banded import Array
from vbpde.infer.beam import Regression, beam_search
from vbpde.infer.fit import SLAB, Fit, slab_cost, slab_variance
from vbpde.infer.likelihood import Likelihood
from vbpde.infer.problem import Problem, Support

MAX_TERMS = 12
GROWTH = 3  # terms that a fit may gain in one step
SECOND_ORDER_COST = 2 * math.log(4)  # prior odds of 4 to 1 on u_t
SPIKES = (0.0, 0.25, 0.5, 1.0)  # the size of absent terms, over that of the equation's misfit
RIVALS = 6  # sets that lack one of the best's terms, and are tried
WORTH_FITTING = 8.0  # in score
# Far from a fit, a regression does not know how many independent values its residual holds. Each of
# these guesses proposes the set that is best if it is right.
EFFECTIVE_ROWS = (5, 15, 40, 200)

LOG = logging.getLogger("vbpde")
Key = tuple[Problem, Support]
Proposal = tuple[Problem, Support, Array]


def prior_cost(problem: Problem, support: Support) -> float:
    order = SECOND_ORDER_COST * (len(problem.lhs.axes) - 1)
    return order + float(problem.costs[list(support)].sum())


class Search:
    """`fits` holds every set that was fitted, in the order of fitting."""

    def __init__(self, likelihood: Likelihood, problems: Sequence[Problem]) -> None:
        self.likelihood, self.problems, self.rows = likelihood, problems, likelihood.system.rows
        self.fits: dict[Key, Fit] = {}
        self._screened: set[Key] = set()
        self._reference = cache(lambda *key: likelihood.reference_density(self.fits[key]))
        self._columns, self._spiked = cache(self._whitened_columns), cache(self._with_spike)
        self._neutral = cache(likelihood.neutral)

    @property
    def dispersion(self) -> float:
        return self.likelihood.dispersion(list(self.fits.values()))

    def deviance(self, fit: Fit) -> float:
        """-2 ln of the likelihood at the fitted coefficients, over the reference model's."""
        square, log_det = self._reference(fit.problem, fit.support)
        return (fit.cost - square) / self.dispersion + fit.local.whitening.log_det - log_det

    def rivalry(self, fit: Fit, best: Fit) -> float:
        """How much worse `fit` is than `best`, if nothing is held against its freedom."""
        squares = [f.cost - self._reference(f.problem, f.support)[0] for f in (fit, best)]
        tested = (squares[0] - squares[1]) / self.dispersion if not len(fit.sizes) else np.inf
        return min(self.deviance(fit) - self.deviance(best), tested)

    def score(self, fit: Fit) -> float:
        """The deviance, the Occam factor by Laplace's method, and the prior."""
        design, c = fit.local.design, fit.coefficients
        precision = design.T @ design / self.dispersion + np.eye(len(c)) / slab_variance(c)
        occam = np.linalg.slogdet(precision)[1] + slab_cost(c)
        spike = self._spiked(fit.problem, fit.support)[1] if fit.misfit else 0.0
        return self.deviance(fit) + occam + spike + prior_cost(fit.problem, fit.support)

    def scores(self, problem: Problem | None = None) -> dict[Key, float]:
        """Of the fits that can compete, best first. A fit that stands alone needs no reference."""
        fits = {key: fit for key, fit in self.fits.items() if problem in (None, fit.problem)}
        limit = self.likelihood.limit(min(fit.cost for fit in fits.values()))
        near = {key: fit for key, fit in fits.items() if fit.cost <= limit}
        if len(near) == 1:
            return dict.fromkeys(near, 0.0)
        scores = {key: self.score(fit) for key, fit in near.items()}
        return dict(sorted(scores.items(), key=lambda item: item[1]))

    def best(self, problem: Problem | None = None) -> Fit:
        return self.fits[next(iter(self.scores(problem)))]

    def bounds(self) -> Array:
        """The variational bound as each competing set joined the mixture, less its last value."""
        scores = self.scores()
        trace = np.logaddexp.accumulate([-scores[key] / 2 for key in self.fits if key in scores])
        return trace - trace[-1]

    def _whitened_columns(self, problem: Problem, support: Support) -> tuple[Array, Array]:
        local = self.fits[problem, support].local
        matrix = problem.system.without(local.errors.in_fields(local.noise))
        design = local.whitening.whiten(matrix @ problem.weights)
        return design, design[:, list(support)] @ local.about - local.residual

    def _with_spike(self, problem: Problem, support: Support) -> tuple[Regression, float]:
        """Where an equation has a misfit, its absent terms may be as large as that, at most.

        Returns the regression with the spike that suits the data best, and the change in score.
        """
        fit, (design, target) = self.fits[problem, support], self._columns(problem, support)
        slab, options = slab_variance(fit.coefficients), []
        absent = np.setdiff1d(np.arange(design.shape[1]), support)
        directions, gains, _ = np.linalg.svd(design[:, absent], full_matrices=False)
        both = np.column_stack([design, target])
        for spike in SPIKES:
            stretch = np.hypot(1, spike * fit.misfit * gains)
            shrunk = both - (directions * (1 - 1 / stretch)) @ (directions.T @ both)
            regression = Regression.of(shrunk[:, :-1], shrunk[:, -1], slab)
            options.append((regression, regression.score(support) + 2 * np.log(stretch).sum()))
        regression, score = min(options, key=lambda option: option[1])
        return regression, float(score - options[0][1])

    def _plain(self, fit: Fit) -> Regression:
        design, target = self._columns(fit.problem, fit.support)
        sd = math.sqrt(self.dispersion)
        return Regression.of(design / sd, target / sd, slab_variance(fit.coefficients))

    def regression(self, fit: Fit) -> Regression:
        """On every unknown, in the whitening of one fit."""
        return self._spiked(fit.problem, fit.support)[0] if fit.misfit else self._plain(fit)

    def estimate(self, fit: Fit) -> Array:
        """The posterior mean of a fit's coefficients."""
        if not fit.misfit:
            return fit.coefficients
        means = [r.solve(fit.support)[0] for r in (self.regression(fit), self._plain(fit))]
        return fit.coefficients + means[0] - means[1]

    def covariance(self, fit: Fit) -> Array:
        """The sandwich H⁻¹GH⁻¹, and what the spike adds."""
        plain = self._plain(fit).covariance(fit.support)
        added = self.regression(fit).covariance(fit.support) - plain
        return fit.inflation @ plain @ fit.inflation.T + added

    def beams(
        self, problem: Problem, regression: Regression, seed: Support, size: int, barred: int = -1
    ) -> list[dict[Support, float]]:
        costs = np.where(np.arange(len(problem.costs)) == barred, np.inf, problem.costs)
        free = min(MAX_TERMS, len(costs) - len(problem.forced), self.rows // 4)
        largest = min(size, len(problem.forced) + free)
        seeds = [tuple(j for j in seed if j != barred)]
        return beam_search(regression, costs, largest, problem.forced, seeds)

    def _guesses(self, problem: Problem) -> Iterator[Proposal]:
        """The best set for each of EFFECTIVE_ROWS in the neutral whitening: from short to long."""
        design, target = self._neutral(problem)
        sharp = 1e3 / max(float(np.linalg.norm(target)), 1e-300)
        regression = Regression.of(sharp * design, sharp * target, SLAB)
        beams = self.beams(problem, regression, problem.forced, len(problem.forced) + 8)
        solved = {s: regression.solve(s) for beam in beams for s in list(beam)[:3]}
        for rows in EFFECTIVE_ROWS:
            scores = {
                s: rows * math.log(error + 1) + len(s) * math.log(rows) + prior_cost(problem, s)
                for s, (_, error) in solved.items()
            }
            support = min(scores, key=scores.__getitem__)
            yield problem, support, solved[support][0]

    def _try(self, problem: Problem, support: Support, start: Array) -> bool:
        """Fit a set, unless it was tried or has no hope. Returns whether it was fitted."""
        key, likelihood = (problem, support), self.likelihood
        if key in self.fits or key in self._screened or len(self.fits) >= likelihood.budget:
            return False
        best = self.best() if self.fits else None
        if best and not likelihood.may_fit(problem, support, start, best):
            self._screened.add(key)
            return False
        own = any(other is problem for other, _ in self.fits)
        self.fits[key] = f = likelihood.fit(problem, support, start, self.best(problem) if own else best)
        if LOG.isEnabledFor(logging.DEBUG):
            from vbpde.core.terms import complexity
            names = [str(max(problem.hypothesis.unknowns[j].expression, key=complexity)) for j in support]
            LOG.debug("%s %s J=%.0f/%d dev=%.1f S=%.1f mis=%.3f", problem.lhs, " ".join(f"{c*problem.units[j]:+.3g} {n}" for c,j,n in zip(f.coefficients,support,names)), f.cost, self.rows, self.deviance(f), self.score(f), f.misfit)
        return True

    def _proposals(self, fit: Fit) -> Iterator[Proposal]:
        """What the regression about a fit ranks above it, then what may do without a term."""
        problem, regression, size = fit.problem, self.regression(fit), len(fit.support)
        beams = self.beams(problem, regression, fit.support, size + GROWTH)
        own = regression.score(fit.support) + problem.costs[list(fit.support)].sum()
        leaders = dict(next(iter(beam.items())) for beam in beams)
        better = [support for support, score in leaders.items() if score < own - 1e-6]
        for support in dict.fromkeys(sorted(better, key=leaders.__getitem__)[:1] + better[:2]):
            yield problem, support, regression.solve(support)[0]
        others: dict[Support, float] = {}
        for barred in sorted(set(fit.support) - set(problem.forced)):
            for beam in self.beams(problem, regression, fit.support, size + 2, barred):
                others |= list(beam.items())[:3]
        for rank, support in enumerate(sorted(others, key=others.__getitem__)[:RIVALS]):
            excess = others[support] - own
            if excess < WORTH_FITTING or excess < self.rows / (2 + 2 * rank):
                yield problem, support, regression.solve(support)[0]

    def _climb(self, problem: Problem, rivals: bool = True) -> None:
        while True:
            fit = self.best(problem)
            proposals = self._proposals(fit)
            if not any(self._try(*p) and self.best(problem) is not fit for p in proposals):
                return

    def run(self) -> "Search":
        for problem in self.problems:
            LOG.info("Searching for the terms of %s", problem.lhs)
            for proposal in self._guesses(problem):
                if self._try(*proposal) and self.best(problem).support != proposal[1]:
                    break
        first = self.best().problem
        self._climb(first)
        for problem in self.problems:
            if problem is not first and any(other is problem for other, _ in self.scores()):
                self._climb(problem)
        return self
