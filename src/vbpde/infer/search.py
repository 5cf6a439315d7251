"""Explores the posterior over the time order and the set of terms.

A score is -2 ln of a posterior probability, up to a constant. About each fit the equation is a
linear regression, whose posterior is cheap to explore. That proposes the next sets to fit.
"""

import logging
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import chain

import numpy as np

from vbpde.core.banded import Array
from vbpde.core.terms import TIME, Kind, is_linear, product, unknowns
from vbpde.infer.beam import Regression, beam_search
from vbpde.infer.fit import SLAB, Fit, slab_cost, slab_variance
from vbpde.infer.hypotheses import Unknown, leading_term
from vbpde.infer.likelihood import NEAR_MISS, Likelihood
from vbpde.infer.problem import Problem, Support

MAX_TERMS = 12
SHORT = 3  # terms
GROWTH = 3  # terms that a fit may gain in one step
SECOND_ORDER_COST = 2 * math.log(9)  # prior odds of 9 to 1 on u_t
RIVALS = 6  # sets that lack one of the best's terms, and are tried
WORTH_FITTING = 8.0  # in score
FAR = 60.0  # in score: a time order that is this far behind is given up
# Far from a fit, a regression does not know how many independent values its residual holds. Each of
# these guesses proposes the set that is best if it is right.
EFFECTIVE_ROWS = (5, 15, 40, 200)

LOG = logging.getLogger("vbpde")
Key = tuple[Problem, Support]
Proposal = tuple[Problem, Support, Array]


def prior_cost(problem: Problem, support: Support) -> float:
    order = SECOND_ORDER_COST * (len(problem.lhs.axes) - 1)
    return order + float(problem.costs[list(support)].sum())


def is_kinematic(problem: Problem, support: Support) -> bool:
    """Whether the terms only move or rescale the field, as holds for any single wave or mode."""
    terms = [leading_term(problem.hypothesis.unknowns[j]) for j in support]
    simple = all(is_linear(term) and len(unknowns(term)[0].axes) <= 1 for term in terms)
    return simple and bool(support) and not problem.forced and not problem.hypothesis.fixed


def _order(problem: Problem, unknown: Unknown) -> int | None:
    """The order of a term that is the equation's own field or a derivative along one space axis."""
    term = leading_term(unknown)
    if len(unknown.expression) == 1 and any(len(other.expression) > 1 and term in other.expression for other in problem.hypothesis.unknowns if all(map(is_linear, other.expression))):
        return None  # the Laplacian stands for it
    if not is_linear(term) or (variable := unknowns(term)[0]).name != problem.lhs.name:
        return None
    return len(variable.axes) if len(set(variable.axes) | {TIME}) <= 2 and TIME not in variable.axes else None


class Search:
    """`fits` holds every set that was fitted, in the order of fitting."""

    def __init__(self, likelihood: Likelihood, problems: Sequence[Problem]) -> None:
        self.likelihood, self.problems, self.rows = likelihood, problems, likelihood.system.rows
        self.fits: dict[Key, Fit] = {}
        self._screened: set[Key] = set()
        self._reference = cache(lambda *key: likelihood.reference_density(self.fits[key]))
        self._columns, self._scores = cache(self._whitened_columns), cache(self._ranked)
        self._neutral, self._outline = cache(self._neutral_regression), cache(self._outline_of)

    @property
    def dispersion(self) -> float:
        return self.likelihood.dispersion(list(self.fits.values()))

    def deviance(self, fit: Fit) -> float:
        """-2 ln of the likelihood at the fitted coefficients, over the reference model's."""
        reference = self._reference(fit.problem, fit.support)
        return self.likelihood.deviance(fit, reference, self.dispersion)

    def rivalry(self, fit: Fit, best: Fit) -> float:
        """How much worse `fit` is than `best`, if nothing is held against its freedom."""
        scatter = math.sqrt(2 * self.rows) * self.dispersion  # of J, between two true equations
        tested = np.inf if len(fit.sizes) else 4 * (fit.cost - best.cost) / scatter
        return min(self.deviance(fit) - self.deviance(best), tested)

    def score(self, fit: Fit) -> float:
        """The deviance, the Occam factor by Laplace's method, and the prior."""
        design, c = fit.local.design, fit.coefficients
        precision = design.T @ design / self.dispersion + np.eye(len(c)) / slab_variance(c)
        occam = np.linalg.slogdet(precision)[1] + slab_cost(c)
        return self.deviance(fit) + occam + fit.surprise + prior_cost(fit.problem, fit.support)

    def covariance(self, fit: Fit) -> Array:
        """The sandwich H⁻¹GH⁻¹."""
        design, slab = fit.local.design / math.sqrt(self.dispersion), slab_variance(fit.coefficients)
        plain = Regression.of(design, fit.local.residual, slab).covariance(tuple(range(len(design.T))))
        return fit.inflation @ plain @ fit.inflation.T

    def _squared_z(self, fit: Fit) -> Array:
        return fit.coefficients**2 / self.covariance(fit).diagonal()

    def _floors(self, fit: Fit, scores: Mapping[Key, float]) -> Iterator[float]:
        """What a fit may score at best, given those of the simpler equations that it contains.

        Finitely many rows do not nest as the equations do. So a term earns no more than its own
        coefficient shows, and a law for u_tt gets no more credit than the best one for u_t.
        """
        problem, support, own = fit.problem, fit.support, self.score(fit)
        for place, square in enumerate(self._squared_z(fit)):
            if (key := (problem, (*support[:place], *support[place + 1 :]))) in scores:
                gain = self.deviance(self.fits[key]) - self.deviance(fit)
                yield own + gain - square + scores[key] - self.score(self.fits[key])
        lower = [key for key in scores if len(key[0].lhs.axes) < len(problem.lhs.axes)]
        if lower:
            reference = self._reference(problem, support)
            credit = self._reference(*min(lower, key=scores.__getitem__)).signal
            capped = self.likelihood.deviance(fit, reference._replace(signal=credit), self.dispersion)
            yield own + capped - self.deviance(fit)

    def scores(self, problem: Problem | None = None) -> dict[Key, float]:
        """Of the fits that can compete, best first. A fit that stands alone needs no reference."""
        return self._scores(problem, len(self.fits), self.likelihood.tempered)

    def _ranked(self, problem: Problem | None, *state: object) -> dict[Key, float]:
        fits = {key: fit for key, fit in self.fits.items() if problem in (None, fit.problem)}
        limit = self.likelihood.limit(min(fit.cost for fit in fits.values()))
        near = {key: fit for key, fit in fits.items() if fit.cost <= limit}
        if len(near) == 1:
            return dict.fromkeys(near, 0.0)
        scores = {key: self.score(fit) for key, fit in near.items()}
        for key, fit in sorted(near.items(), key=lambda item: (len(item[0][0].lhs.axes), len(item[0][1]))):
            scores[key] = max([scores[key], *self._floors(fit, scores)])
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

    def regression(self, fit: Fit) -> Regression:
        """On every unknown, in the whitening of one fit."""
        design, target = self._columns(fit.problem, fit.support)
        sd = math.sqrt(self.dispersion)
        return Regression.of(design / sd, target / sd, slab_variance(fit.coefficients))

    def _smooth_regression(self, fit: Fit) -> Regression:
        """The same on the smooth copy. It is biased, but noise does not hide high derivatives."""
        problem, sd = fit.problem, math.sqrt(self.dispersion)
        both = fit.local.whitening.whiten(np.c_[problem.smooth_design, problem.smooth_target]) / sd
        return Regression.of(both[:, :-1], both[:, -1], slab_variance(fit.coefficients))

    def beams(
        self, problem: Problem, regression: Regression, seed: Support, size: int, barred: int = -1
    ) -> list[dict[Support, float]]:
        costs = np.where(np.arange(len(problem.costs)) == barred, np.inf, problem.costs)
        free = min(MAX_TERMS, len(costs) - len(problem.forced), self.rows // 4)
        largest = min(size, len(problem.forced) + free)
        seeds = [tuple(j for j in seed if j != barred)]
        return beam_search(regression, costs, largest, problem.forced, seeds)

    def _neutral_regression(self, problem: Problem) -> Regression:
        """Whitened for no equation in particular, and scaled so that no set fits to within 1."""
        design, target = self.likelihood.neutral(problem)
        sharp = 1e3 / max(float(np.linalg.norm(target)), 1e-300)
        return Regression.of(sharp * design, sharp * target, SLAB)

    def _outline_of(self, problem: Problem) -> dict[Support, tuple[Array, float]]:
        """The best sets of each size in the neutral regression, with what they leave."""
        regression = self._neutral(problem)
        beams = self.beams(problem, regression, problem.forced, len(problem.forced) + 8)
        return {s: regression.solve(s) for beam in beams[-8:] for s in list(beam)[:3]}

    def _least_left(self, problem: Problem) -> float:
        return min(error for _, error in self._outline(problem).values()) * len(problem.lhs.axes) ** 2

    def _guesses(self, problem: Problem) -> Iterator[Proposal]:
        """The best set for each of EFFECTIVE_ROWS: from short to long."""
        solved = self._outline(problem)
        for rows in EFFECTIVE_ROWS:
            scores = {
                s: rows * math.log(error + 1) + len(s) * math.log(rows) + prior_cost(problem, s)
                for s, (_, error) in solved.items()
            }
            support = min(scores, key=scores.__getitem__)
            yield problem, support, solved[support][0]

    def suggestions(self) -> list[Proposal]:
        """Where a search with more kinds of error might start."""
        problem = min(self.problems, key=self._least_left)
        found = list(self._guesses(problem))[1:3]
        if self.fits and self.dispersion < NEAR_MISS:
            best = self.best()
            found.append((best.problem, best.support, best.coefficients))
        return list({(p, support): (p, support, c) for p, support, c in found}.values())

    def linear_starts(self) -> Iterator[Proposal]:
        """Diffusion, and every linear term up to its order: any smooth law is near to those.

        An instrument's errors hide curvature from a regression, so diffusion also starts at full size.
        """
        problem = self.problems[0]
        orders = [_order(problem, unknown) for unknown in problem.hypothesis.unknowns]
        own, curved = ([j for j, k in enumerate(orders) if k in ks] for ks in ((0, 1, 2), (2,)))
        for chosen in dict.fromkeys([tuple(curved), tuple(own)]):
            support = tuple(sorted({*chosen, *problem.forced}))
            yield problem, support, self._neutral(problem).solve(support)[0]
            if support and set(support) == set(curved):
                yield problem, support, np.full(len(support), 1 / len(support))

    def _try(self, problem: Problem, support: Support, start: Array, screened: bool = True) -> bool:
        """Fit a set, unless it was tried or has no hope. Returns whether it was fitted."""
        key, likelihood = (problem, support), self.likelihood
        spent = [fit for fit in self.fits.values() if fit.problem is problem]
        if key in self.fits or key in self._screened or likelihood.is_spent(spent):
            return False
        best = self.best() if self.fits else None
        if best and screened and not likelihood.may_fit(problem, support, start, best):
            self._screened.add(key)
            return False
        own = self.best(problem) if spent else best if self.fits and likelihood.is_settled(self.dispersion) else None
        self.fits[key] = f = likelihood.fit(problem, support, start, own)
        self._log(f)
        return True

    def _log(self, f: Fit) -> None:
        if LOG.isEnabledFor(logging.DEBUG):
            problem, support = f.problem, f.support
            names = [str(leading_term(problem.hypothesis.unknowns[j])) for j in support]
            LOG.debug("%s %s J=%.0f/%d dev=%.1f S=%.1f nu=%.1f", problem.lhs, " ".join(f"{c*problem.units[j]:+.3g} {n}" for c,j,n in zip(f.coefficients,support,names)), f.cost, self.rows, self.deviance(f), self.score(f), self.dispersion)

    def _improvements(self, fit: Fit) -> Iterator[Proposal]:
        """What the regression about a fit ranks above it: the best, and the best of each size."""
        problem = fit.problem
        for regression in (self.regression(fit), self._smooth_regression(fit)):
            beams = self.beams(problem, regression, fit.support, len(fit.support) + GROWTH)
            own = regression.score(fit.support) + problem.costs[list(fit.support)].sum()
            leaders = dict(next(iter(beam.items())) for beam in beams)
            better = [support for support, score in leaders.items() if score < own - 1e-6]
            for support in dict.fromkeys(better[:1] + sorted(better, key=leaders.__getitem__)[:2]):
                yield problem, support, regression.solve(support)[0]

    def _rivals(self, fit: Fit) -> Iterator[Proposal]:
        """Sets that come close with a term more, and those that may do without one of its terms.

        A regression overstates the misfit of a set that is far from its own, and so it ranks these
        but does not rule them out.
        """
        problem, size = fit.problem, len(fit.support)
        barred = sorted(set(fit.support) - set(problem.forced))
        regression = self.regression(fit)
        own = regression.score(fit.support) + problem.costs[list(fit.support)].sum()
        squares = self._squared_z(fit)
        for place in np.argsort(squares)[:2]:
            if fit.support[place] in barred and squares[place] < 2 * FAR:
                shorter = (*fit.support[:place], *fit.support[place + 1 :])
                yield problem, shorter, np.delete(fit.coefficients, place)
        terms = [leading_term(unknown) for unknown in problem.hypothesis.unknowns]
        for term in barred:
            bare = product(pair for pair in terms[term].factors if pair[0].kind != Kind.FIELD)
            if bare.factors and bare != terms[term] and bare in terms:
                support = tuple(sorted({*fit.support, terms.index(bare)} - {term}))
                yield problem, support, regression.solve(support)[0]
        others: dict[Support, float] = {}
        for beam in self.beams(problem, regression, fit.support, size + 1)[size + 1 - len(problem.forced) :]:
            for support, score in list(beam.items())[:2]:
                if score < own + WORTH_FITTING:
                    yield problem, support, regression.solve(support)[0]
        for term in barred:
            for beam in self.beams(problem, regression, fit.support, size + 1, term):
                others |= list(beam.items())[:3]
        for rank, support in enumerate(sorted(others, key=others.__getitem__)[:RIVALS]):
            if others[support] - own < max(WORTH_FITTING, self.rows / (2 + 4 * rank)):
                yield problem, support, regression.solve(support)[0]
        if self.dispersion > 1 and len(fit.sizes):
            yield from self._higher_orders(fit)
        elif is_kinematic(problem, fit.support):
            neutral = self._neutral(problem)
            for term in barred:
                for beam in self.beams(problem, neutral, fit.support, size + 2, term)[1:]:
                    for support in list(beam)[:2]:
                        yield problem, support, neutral.solve(support)[0]

    def _higher_orders(self, fit: Fit) -> Iterator[Proposal]:
        """The fit with each plain derivative added, which noise hides from any regression."""
        problem, regression = fit.problem, self._smooth_regression(fit)
        for j, unknown in enumerate(problem.hypothesis.unknowns):
            if j not in fit.support and _order(problem, unknown) in self.likelihood.hidden:
                support = tuple(sorted((*fit.support, j)))
                yield problem, support, regression.solve(support)[0]

    def _climb(self, problem: Problem, steps: Callable[[Fit], Iterable[Proposal]]) -> None:
        while True:
            fit = self.best(problem)
            if not any(self._try(*p) and self.best(problem) is not fit for p in steps(fit)):
                return

    def _behind(self, problem: Problem) -> float:
        scores = self.scores()
        own = [score for (other, _), score in scores.items() if other is problem]
        return min(own, default=np.inf) - min(scores.values())

    def _is_lost(self, problem: Problem, margin: float) -> bool:
        """Whether a time order is far behind an equation that fits."""
        return self._behind(problem) > margin and self.likelihood.is_settled(self.dispersion)

    def run(self, seeds: Iterable[Fit] = ()) -> "Search":
        """The lower time order is always explored, since its laws imply laws of the higher one."""
        lowest, self.likelihood.tempered = self.problems[0], False
        self.fits |= {(seed.problem, seed.support): seed for seed in seeds}
        for f in self.fits.values(): self._log(f)
        if self.fits:
            self._climb(self.best().problem, self._improvements)
        for problem in self.problems if self.fits else sorted(self.problems, key=self._least_left):
            LOG.info("Searching for the terms of %s", problem.lhs)
            for proposal in self._guesses(problem):
                if self._try(*proposal) and self.best(problem).support != proposal[1]:
                    break
                if (problem, proposal[1]) in self.fits and self._is_lost(problem, FAR):
                    break
            fitted = any(other is problem for other, _ in self.fits)
            if fitted and problem is lowest and not self.likelihood.is_exact(self.best(problem)):
                own = [fit for fit in self.fits.values() if fit.problem is problem]
                short = sorted(own, key=lambda fit: (len(fit.support) > SHORT, self.score(fit)))
                for proposal in chain(*map(self._higher_orders, short[:2])):
                    self._try(*proposal, screened=False)
            if fitted and (problem is lowest or not self._is_lost(problem, FAR)):
                self._climb(problem, self._improvements)
        self.likelihood.tempered = True
        for problem in sorted(self.problems, key=self._behind):
            if self._behind(problem) < (FAR if problem is lowest else WORTH_FITTING):
                self._climb(problem, lambda fit: chain(self._improvements(fit), self._rivals(fit)))
        return self
