"""Explores the posterior over the time order and the set of terms.

About each fit the equation is a linear regression, whose posterior is cheap to explore. That
proposes the next sets to fit, until none is left that could matter.
"""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import chain, islice

import numpy as np

from vbpde.hypotheses.problem import Problem, Support
from vbpde.propose.weak.first_regression import FirstRegression
from vbpde.propose.weak.fitted import FittedLaws, Key
from vbpde.propose.weak.proposals import (
    GROWTH,
    WORTH_FITTING,
    Proposal,
    improvements,
    rivals,
    with_diffusion,
    without_groups,
)
from vbpde.propose.weak.rescaling import fit_scales
from vbpde.score.weak.fit import FAR_OFF, Fit
from vbpde.score.weak.likelihood import Likelihood
from vbpde.score.weak.stand_ins import stand_in
from vbpde.score.weak.with_noise import NEAR_MISS

SHORT = 3  # terms
LONG = 5  # terms, of which those that repeat another with a different power count twice
FAR = 60.0  # in score: a time order that is this far behind is given up
CLOSE = 10.0  # the square of the left side over that of the noise, for a law that fits closely

LOG = logging.getLogger("vbpde")


def length_of(problem: Problem, support: Support) -> int:
    return len(set(problem.constants(support)) - set(problem.forced))


def modest(laws: FittedLaws, fit: Fit) -> Iterator[Proposal]:
    """Improvements that do not make a long equation longer, which can wait until all else fails."""
    most = max(length_of(fit.problem, fit.support), LONG + 1)
    return (p for p in improvements(laws, fit) if length_of(fit.problem, p.support) <= most)


class Search:
    def __init__(self, likelihood: Likelihood, problems: Sequence[Problem]) -> None:
        self.likelihood, self.problems = likelihood, problems
        self.laws = FittedLaws(likelihood, problems)
        self._first_regression = cache(
            lambda problem, _: FirstRegression(problem, likelihood.typical_whitening(problem))
        )
        self.mean_field = cache(lambda problem: self.first_regression(problem).mean_field())
        self._refined: Fit | None = None
        self._tried: set[object] = set()  # laws
        self._earlier: set[Key] = set()  # fits that do not count against the present stage's budget

    def first_regression(self, problem: Problem) -> FirstRegression:
        return self._first_regression(problem, len(problem.costs))

    def by_promise(self) -> list[Problem]:
        return sorted(self.problems, key=lambda problem: self.first_regression(problem).left)

    @property
    def _is_settled(self) -> bool:
        return bool(self.laws.fits) and self.likelihood.is_settled(self.laws.temperature)

    def _may_fit(self, proposal: Proposal, best: Fit) -> bool:
        """Far off, a long set must mend the fit outright. A short one is a start for `vary`."""
        demanding = len(proposal.support) > SHORT and self._is_hopeless(best.problem)
        if demanding and not self.likelihood.may_suffice(*proposal[:2]):
            return False
        return self.likelihood.may_fit(*proposal, best)

    def _try(self, proposal: Proposal, screened: bool = True) -> Fit | None:
        """Fit a set, unless it was tried or has no hope."""
        laws, problem = self.laws, proposal.problem
        own, law = laws.of(problem), problem.law(proposal.support)
        tried = law in self._tried
        recent = [fit for fit in own if (problem, fit.support) not in self._earlier]
        if tried or self.likelihood.is_spent(recent, laws.is_tempered):
            return None
        self._tried.add(law)
        # A law for u_tt that fits says little of how near to one for u_t the search is.
        rivals_fit = problem is not self.problems[0] and bool(laws.fits)
        best = laws.best(None if rivals_fit else problem) if own or rivals_fit else None
        if screened and best and not self._may_fit(proposal, best):
            return None
        to_beat = laws.best(problem) if own else best if self._is_settled else None
        if not (fit := fit_scales(self.likelihood, proposal, to_beat)):
            return None
        laws.add(fit)
        return fit

    def _climb(
        self, problem: Problem, steps: Callable[[FittedLaws, Fit], Iterable[Proposal]]
    ) -> None:
        while True:
            fit = self.laws.best(problem)
            proposals = steps(self.laws, fit)
            if not any(self._try(p) and self.laws.best(problem) is not fit for p in proposals):
                return

    def _behind(self, problem: Problem) -> float:
        scores = self.laws.scores()
        own = [score for (other, _), score in scores.items() if other is problem]
        return min(own, default=np.inf)

    def _is_lost(self, problem: Problem) -> bool:
        return self._is_settled and self._behind(problem) > FAR

    def _is_hopeless(self, problem: Problem) -> bool:
        """Whether its best fit is too far off for a term more or less to mend."""
        return self.likelihood.temperature(self.laws.of(problem), False) > FAR_OFF

    def _could_pay(self, guess: Proposal) -> bool:
        """Where a misfit tempers the scores, a set that is far longer than the best cannot."""
        if not (self.laws.is_tempered and self._is_settled and self.laws.temperature > NEAR_MISS):
            return True
        return len(guess.support) <= len(self.laws.best().support) + GROWTH

    def _unseen(self, problem: Problem) -> Iterator[Proposal]:
        """Sets with a derivative that errors hide from a regression."""
        laws, best = self.laws, self.laws.best(problem)
        if not best.has_errors:
            yield from self.first_regression(problem).with_derivatives(best.support)
            return
        fits = [laws.fits[key] for key in laws.scores(problem)]
        for fit in sorted(fits, key=lambda fit: len(fit.support) > SHORT)[:2]:
            yield from with_diffusion(laws, fit)

    def _open(self, problem: Problem) -> None:
        """The lower time order is always explored, since its laws imply laws of the higher one."""
        laws, lowest = self.laws, problem is self.problems[0]
        guesses = self.first_regression(problem).guesses()
        if not laws.fits:
            first = self.mean_field(problem)
            self._try(Proposal(problem, first.support, first.coefficients))
            self._try(next(guesses), screened=False)  # profiles are sought from a short set
        for proposal in filter(self._could_pay, guesses):
            behind = self._try(proposal) and laws.best(problem).support != proposal.support
            if behind and not self._is_hopeless(problem):
                break
            if proposal[:2] in laws.fits and not lowest and self._is_lost(problem):
                break
        if not laws.of(problem):
            return
        for proposal in self._unseen(problem) if lowest else ():
            self._try(proposal)
        if not self._is_hopeless(problem) and (lowest or not self._is_lost(problem)):
            self._climb(problem, modest)

    def _neighbours(self, laws: FittedLaws, fit: Fit) -> Iterator[Proposal]:
        yield from chain(improvements(laws, fit), without_groups(laws, fit), rivals(laws, fit))
        if fit.has_errors and laws.temperature > 1:
            yield from with_diffusion(laws, fit)
            return
        problem = fit.problem
        fitting = (support for _, support in laws.scores(problem))
        for support in islice(filter(problem.is_kinematic, fitting), 1):
            yield from self.first_regression(problem).other_drivers(support)

    def adopt(self, proposal: Proposal) -> None:
        """Fit what was found on other test functions."""
        self._earlier = set(self.laws.fits)
        self._try(proposal.moved(self.problems), screened=False)

    def refine(self) -> None:
        """Fit what lies about the best equation, unless that was done."""
        if self._refined is self.laws.best():
            return
        self.laws.is_tempered = True
        for problem in self._contenders():
            self._climb(problem, self._neighbours)
        self._refined = self.laws.best()

    def _contenders(self) -> Iterator[Problem]:
        for problem in sorted(self.problems, key=self._behind):
            if self._behind(problem) < (FAR if problem is self.problems[0] else WORTH_FITTING):
                yield problem

    def seed(self, fits: Sequence[Fit]) -> None:
        for fit in fits:
            self.laws.add(fit)
        self._tried |= {fit.problem.law(fit.support) for fit in fits}

    def _in_order(self) -> Iterator[Problem]:
        """The time orders to search. A short law for u_t that fits closely leaves none for u_tt."""
        lowest = self.problems[0]
        if not self.likelihood.may_suffice(lowest, self.mean_field(lowest).support):
            yield from self.by_promise()
            return
        yield lowest
        if self.has_short_fit:
            best = self.laws.best()
            if (
                np.sum(best.local.whitening.whiten(lowest.smooth_target) ** 2)
                > CLOSE * self.laws.rows
            ):
                return
        yield from self.problems[1:]

    def begin(self) -> None:
        """Search the unknowns that the problems hold."""
        if seeded := bool(self.laws.fits):
            self._climb(self.laws.best().problem, improvements)
        for problem in self.problems if seeded else self._in_order():
            LOG.info("Searching for the terms of %s", problem.lhs)
            self._open(problem)
        if self.laws.of(self.problems[0]) and (seeded or self.has_short_fit):
            self.refine()

    @property
    def has_short_fit(self) -> bool:
        """Whether the best equation fits, and is too short to stand in for something else."""
        if not self.laws.fits:
            return False
        best = self.laws.best()
        length = length_of(best.problem, best.support) + best.problem.repeats(best.support)
        return (
            length < LONG
            and self.likelihood.suffices(best)
            and not stand_in(best, self.laws.temperature)
        )
