"""The score of each fitted set: -2 ln of its posterior probability, up to a constant."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from vbpde.infer.beam import Regression
from vbpde.infer.degenerate import ill_posed_share, is_vacuous
from vbpde.infer.fit import Fit
from vbpde.infer.likelihood import Likelihood
from vbpde.infer.prior import prior_of
from vbpde.infer.problem import Problem, Support
from vbpde.instrument.reference import Density
from vbpde.instrument.start import second_start
from vbpde.numerics.banded import Array

SECOND_ORDER_COST = 2 * math.log(9)  # prior odds of 9 to 1 on u_t
ILL_POSED_COST = 2 * math.log(50)  # not zero odds, since a truncated series may be ill-posed
CHANCE = 4.0  # in score: what either of two equally true equations may lose by luck

Key = tuple[Problem, Support]


def prior_cost(problem: Problem, support: Support) -> float:
    return SECOND_ORDER_COST * (problem.order - 1) + float(problem.costs[list(support)].sum())


class Evidence:
    """`fits` holds every set that was fitted, for either time order, in the order of fitting."""

    def __init__(self, likelihood: Likelihood, problems: Sequence[Problem]) -> None:
        self.likelihood, self.problems, self.rows = likelihood, problems, likelihood.system.rows
        self.fits: dict[Key, Fit] = {}
        self.tempered = False  # far from the truth, tempering would hide the way there
        self._reference = cache(self._reference_density)
        self._dispersion = cache(self._divisor)
        self._second_start = cache(lambda name: second_start(likelihood.system, name))
        self._is_vacuous = cache(lambda key: is_vacuous(self.fits[key]))
        self._ill_posed = cache(lambda key: ill_posed_share(self.fits[key]))
        self._columns, self._scores = cache(self._whitened_columns), cache(self._ranked)

    def _reference_density(self, problem: Problem, support: Support) -> Density:
        density = self.likelihood.reference_density(self.fits[problem, support])
        if problem.order == self.problems[0].order:
            return density
        credit = density.signal - self._second_start(problem.lhs.name)
        return density._replace(signal=max(credit, 0.0))  # at worst, it rules out nothing

    def of(self, problem: Problem) -> list[Fit]:
        return [fit for fit in self.fits.values() if fit.problem is problem]

    @property
    def dispersion(self) -> float:
        return self._dispersion(len(self.fits), self.tempered)

    def _divisor(self, _: int, tempered: bool) -> float:
        """The misfit that tempers all scores is that of the fit which leads without tempering."""
        fits = list(self.fits.values())
        if tempered and len(fits[0].sizes):
            self.tempered = False
            fits, self.tempered = [self.best()], True
        return self.likelihood.dispersion(fits, tempered)

    def deviance(self, fit: Fit) -> float:
        """-2 ln of the likelihood at the fitted coefficients, over the reference model's."""
        reference = self._reference(fit.problem, fit.support)
        return self.likelihood.deviance(fit, reference, self.dispersion)

    def _own_regression(self, fit: Fit) -> Regression:
        design = fit.local.design / math.sqrt(self.dispersion)
        return Regression.of(
            design, fit.local.residual, fit.local.prior.variances(fit.coefficients)
        )

    def score(self, fit: Fit) -> float:
        """The deviance, the Occam factor by Laplace's method, and the priors."""
        prior, count = fit.local.prior, len(fit.support)
        curvature = self._own_regression(fit).occam(tuple(range(count)))
        curvature -= np.sum(prior.modes == 0) * math.log(prior.slab(fit.coefficients))
        priors = prior.cost(fit.coefficients) + fit.surprise + prior_cost(fit.problem, fit.support)
        priors += ILL_POSED_COST * self._ill_posed((fit.problem, fit.support))
        return float(self.deviance(fit) + curvature + priors)

    def covariance(self, fit: Fit) -> Array:
        """The sandwich H⁻¹GH⁻¹."""
        plain = self._own_regression(fit).covariance(tuple(range(len(fit.support))))
        return fit.inflation @ plain @ fit.inflation.T

    def squared_z(self, fit: Fit) -> Array:
        return fit.coefficients**2 / self.covariance(fit).diagonal()

    def _shown(self, fit: Fit, shorter: Fit, square: float) -> float:
        """What the data show of the one term that `shorter` lacks, whose z² is `square`.

        A high derivative between few samples mostly amplifies the prior on what lies there, so its
        score test counts too.
        """
        (term,) = set(fit.support) - set(shorter.support)
        if not fit.problem.is_guessed(term):
            return square
        regression = self.regression(shorter)
        return min(square, regression.solve(shorter.support)[1] - regression.solve(fit.support)[1])

    def _floors(self, fit: Fit, scores: Mapping[Key, float]) -> Iterator[float]:
        """What a fit may score at best, given the scores of the simpler equations that it contains.

        With sizes to fit, a set may gain by the errors that it brings. So beside other terms, one
        earns no more than the data show of it, and a profile no more than its own modes show.
        """
        problem, support, own = fit.problem, fit.support, self.score(fit)
        nested = len(fit.sizes) and len(support) > 1
        for place, square in enumerate(self.squared_z(fit) if nested else ()):
            if (key := (problem, (*support[:place], *support[place + 1 :]))) in scores:
                gain = self.deviance(self.fits[key]) - self.deviance(fit)
                shown = self._shown(fit, self.fits[key], square)
                yield own + gain - shown + scores[key] - self.score(self.fits[key])
        if groups := problem.groups(support):
            design, local = fit.local.design / math.sqrt(self.dispersion), fit.local
            target = design @ local.about - local.residual / math.sqrt(self.dispersion)
            for varying, gain in zip(problem.varying(support), prior_of(design, target, groups)[1]):
                modes = problem.profiles[varying]
                if (key := (problem, tuple(j for j in support if j not in modes))) in scores:
                    yield scores[key] + problem.costs[modes[0]] - gain

    def _excess(self, fit: Fit, other: Fit) -> float:
        """How much worse `fit` is than `other`, if neither's freedom is held against it."""
        squares = [f.cost - self._reference(f.problem, f.support).square for f in (fit, other)]
        tested = np.inf if len(fit.sizes) else (squares[0] - squares[1]) / self.dispersion
        return min(self.deviance(fit) - self.deviance(other), tested)

    def _explains(self, simple: Fit, top: Fit) -> bool:
        """Whether a kinematic equation leaves too little for the terms of `top` to pay their way.

        That is a score test, which other errors would blunt by growing to hide what is lacking.
        """
        if len(top.sizes):
            shown = set(np.compress(self.squared_z(top) > CHANCE, top.support).tolist())
            return not set(simple.support) < shown and self._excess(simple, top) < CHANCE
        regression, problem = self.regression(simple), simple.problem
        alone, both = simple.support, tuple(sorted({*simple.support, *top.support}))
        gain = regression.score(alone) - regression.score(both)
        return gain <= prior_cost(problem, both) - prior_cost(problem, alone)

    def _ties(self, scores: Mapping[Key, float]) -> dict[Key, float]:
        """New scores if the data are a single wave or mode, which many equations fit alike.

        Such a state is no accident, since systems settle into it. So it is no evidence between
        them: the kinematic equation leads, and each other pays the prior of its rarest term.
        """
        problem, top = min(scores, key=scores.__getitem__)
        own = sorted((s for p, s in scores if p is problem), key=lambda s: prior_cost(problem, s))
        fits, least = {s: self.fits[problem, s] for s in own}, scores[problem, top]
        simple = filter(problem.is_kinematic, own)
        lead = next((s for s in simple if self._explains(fits[s], fits[top])), None)
        if lead is None or not top:
            return {}
        ties, scatter = {lead: least}, math.sqrt(2 * self.rows) * self.dispersion
        for support in own:
            if set(lead) < set(support) and scores[problem, support] < scores[problem, lead]:
                ties[support] = least + prior_cost(problem, support) - prior_cost(problem, lead)
            if (
                any(set(shorter) <= set(support) for shorter in ties)
                or len(support) > len(lead) + 2
            ):
                continue
            excess = self._excess(fits[support], fits[lead])
            if not len(fits[lead].sizes):  # J differs by `scatter` between equations that both hold
                excess = min(excess, CHANCE * (fits[support].cost - fits[lead].cost) / scatter)
            if excess < 3 * CHANCE:
                rarest = [problem.costs[list(s)].max(initial=0) for s in (support, lead)]
                handicap = max(excess - CHANCE, 0) + max(rarest[0] - rarest[1], 1e-3)
                ties[support] = least + min(handicap, CHANCE)
        return {(problem, support): score for support, score in ties.items()}

    def _ranked(self, problem: Problem | None, *state: object) -> dict[Key, float]:
        fits = {key: fit for key, fit in self.fits.items() if problem in (None, fit.problem)}
        limit = self.likelihood.limit(min(fit.cost for fit in fits.values()))
        near = [key for key, fit in fits.items() if fit.cost <= limit]
        if len(near) > 1 and not len(fits[near[0]].sizes):
            near = [key for key in near if not self._is_vacuous(key)] or near
        if len(near) == 1:
            return dict.fromkeys(near, 0.0)  # a fit that stands alone needs no reference
        scores = {key: self.score(fits[key]) for key in near}
        for key in sorted(near, key=lambda key: (key[0].order, len(key[1]))):
            scores[key] = max([scores[key], *self._floors(fits[key], scores)])
        scores |= self._ties(scores)
        return dict(sorted(scores.items(), key=lambda item: item[1]))

    def scores(self, problem: Problem | None = None) -> dict[Key, float]:
        """Of the fits that can compete, best first."""
        return self._scores(problem, len(self.fits), self.tempered)

    def best(self, problem: Problem | None = None) -> Fit:
        return self.fits[next(iter(self.scores(problem)))]

    def _whitened_columns(self, problem: Problem, support: Support, _: int) -> tuple[Array, Array]:
        local = self.fits[problem, support].local
        design = local.whitening.whiten(problem.design_without(self.likelihood.removed(local)))
        return design, design[:, list(support)] @ local.about - local.residual

    def _regression(self, fit: Fit, design: Array, target: Array) -> Regression:
        prior, sd = fit.local.prior, math.sqrt(self.dispersion)
        variances = np.full(design.shape[1], prior.slab(fit.coefficients))
        variances[list(fit.support)] = prior.variances(fit.coefficients)
        return Regression.of(design / sd, target / sd, variances)

    def regression(self, fit: Fit) -> Regression:
        """The equation linearised about one fit, on every unknown."""
        return self._regression(
            fit, *self._columns(fit.problem, fit.support, len(fit.problem.costs))
        )

    def noise_in_columns(self, fit: Fit) -> Array:
        """(row, unknown): a draw of the noise that is left in that regression's columns."""
        local, probe = fit.local, np.random.default_rng(0).standard_normal(len(fit.local.noise))
        columns = self._columns(fit.problem, fit.support, len(fit.problem.costs))[0]
        other = fit.problem.design_without(
            self.likelihood.removed(replace(local, noise=local.noise + probe))
        )
        return (columns - local.whitening.whiten(other)) / math.sqrt(self.dispersion)

    def smooth_regression(self, fit: Fit) -> Regression:
        """The same on the smooth copy. It is biased, but noise does not hide high derivatives."""
        both = fit.local.whitening.whiten(
            np.c_[fit.problem.smooth_design, fit.problem.smooth_target]
        )
        return self._regression(fit, both[:, :-1], both[:, -1])
