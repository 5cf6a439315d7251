"""Explores the posterior over the time order and the set of terms.

About each fit the equation is a linear regression, whose posterior is cheap to explore. That
proposes the next sets to fit, until none is left that could matter.
"""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import chain

import numpy as np

from vbpde.infer.degenerate import is_derived
from vbpde.infer.evidence import Evidence, Key
from vbpde.infer.fit import FAR_OFF, Fit
from vbpde.infer.likelihood import Likelihood
from vbpde.infer.outline import Outline
from vbpde.infer.problem import Problem, Support
from vbpde.infer.proposals import (
    GROWTH,
    WORTH_FITTING,
    Proposal,
    improvements,
    rivals,
    simplifications,
    with_diffusion,
)
from vbpde.infer.stand_ins import stand_in
from vbpde.infer.with_noise import NEAR_MISS

SHORT = 3  # terms
LONG = 5  # terms, of which those that repeat another with a different power count twice
FAR = 60.0  # in score: a time order that is this far behind is given up

LOG = logging.getLogger("vbpde")


def length_of(problem: Problem, support: Support) -> int:
    return len(set(problem.constants(support)) - set(problem.forced))


def modest(evidence: Evidence, fit: Fit) -> Iterator[Proposal]:
    """Improvements that do not make a long equation longer, which can wait until all else fails."""
    most = max(length_of(fit.problem, fit.support), LONG + 1)
    return (p for p in improvements(evidence, fit) if length_of(fit.problem, p.support) <= most)


class Search:
    def __init__(self, likelihood: Likelihood, problems: Sequence[Problem]) -> None:
        self.likelihood, self.problems = likelihood, problems
        self.evidence = Evidence(likelihood, problems)
        self._outline = cache(lambda problem, _: Outline(problem, likelihood.neutral(problem)))
        self.mean_field = cache(lambda problem: self.outline(problem).mean_field())
        self._refined: Fit | None = None
        self._screened: set[Key] = set()
        self._earlier: set[Key] = set()  # fits that do not count against the present stage's budget

    def outline(self, problem: Problem) -> Outline:
        return self._outline(problem, len(problem.costs))

    def by_promise(self) -> list[Problem]:
        return sorted(self.problems, key=lambda problem: self.outline(problem).left)

    @property
    def _is_settled(self) -> bool:
        return bool(self.evidence.fits) and self.likelihood.is_settled(self.evidence.dispersion)

    def _may_fit(self, proposal: Proposal, best: Fit) -> bool:
        """Far off, a long set must mend the fit outright. A short one is a start for `vary`."""
        demanding = len(proposal.support) > SHORT and self._is_hopeless(best.problem)
        if demanding and not self.likelihood.may_suffice(*proposal[:2]):
            return False
        return self.likelihood.may_fit(*proposal, best)

    def _try(self, proposal: Proposal, screened: bool = True) -> bool:
        """Fit a set, unless it was tried or has no hope. Returns whether it was fitted."""
        evidence, problem, key = self.evidence, proposal.problem, proposal[:2]
        own = evidence.of(problem)
        tried = key in evidence.fits or key in self._screened
        recent = [fit for fit in own if (problem, fit.support) not in self._earlier]
        if tried or self.likelihood.is_spent(recent, evidence.tempered):
            return False
        # A law for u_tt that fits says little of how near to one for u_t the search is.
        rivals_fit = problem is not self.problems[0] and bool(evidence.fits)
        best = evidence.best(None if rivals_fit else problem) if own or rivals_fit else None
        if screened and best and not self._may_fit(proposal, best):
            self._screened.add(key)
            return False
        to_beat = evidence.best(problem) if own else best if self._is_settled else None
        fit = self.likelihood.fit(*proposal, to_beat)
        if is_derived(fit):
            self._screened.add(key)
            return False
        evidence.fits[key] = fit
        if evidence.best(problem) is fit:  # it may lead only beside the sets that bound its score
            for j in filter(problem.is_guessed, set(fit.support) - set(problem.held(fit.support))):
                self._earlier.add(key)
                self._try(Proposal.of(fit).less([j]))
        return True

    def _climb(
        self, problem: Problem, steps: Callable[[Evidence, Fit], Iterable[Proposal]]
    ) -> None:
        while True:
            fit = self.evidence.best(problem)
            proposals = steps(self.evidence, fit)
            if not any(self._try(p) and self.evidence.best(problem) is not fit for p in proposals):
                return

    def _behind(self, problem: Problem) -> float:
        scores = self.evidence.scores()
        own = [score for (other, _), score in scores.items() if other is problem]
        return min(own, default=np.inf) - min(scores.values())

    def _is_lost(self, problem: Problem) -> bool:
        return self._is_settled and self._behind(problem) > FAR

    def _is_hopeless(self, problem: Problem) -> bool:
        """Whether its best fit is too far off for a term more or less to mend."""
        return self.likelihood.dispersion(self.evidence.of(problem), False) > FAR_OFF

    def _could_pay(self, guess: Proposal) -> bool:
        """Where a misfit tempers the scores, a set that is far longer than the best cannot."""
        if not (
            self.evidence.tempered and self._is_settled and self.evidence.dispersion > NEAR_MISS
        ):
            return True
        return len(guess.support) <= len(self.evidence.best().support) + GROWTH

    def _unseen(self, problem: Problem) -> Iterator[Proposal]:
        """Sets with a derivative that errors hide from a regression."""
        evidence, best = self.evidence, self.evidence.best(problem)
        if not len(best.sizes):
            yield from self.outline(problem).with_derivatives(best.support)
            return
        fits = sorted(
            evidence.of(problem), key=lambda f: (len(f.support) > SHORT, evidence.score(f))
        )
        for fit in fits[:2]:
            yield from with_diffusion(evidence, fit)

    def _open(self, problem: Problem) -> None:
        """The lower time order is always explored, since its laws imply laws of the higher one."""
        evidence, lowest = self.evidence, problem is self.problems[0]
        first, guesses = self.mean_field(problem), self.outline(problem).guesses()
        if not evidence.fits:
            self._try(Proposal(problem, first.support, first.coefficients))
            self._try(next(guesses), screened=False)  # profiles are sought from a short set
        for proposal in filter(self._could_pay, guesses):
            behind = self._try(proposal) and evidence.best(problem).support != proposal.support
            if behind and not self._is_hopeless(problem):
                break
            if proposal[:2] in evidence.fits and not lowest and self._is_lost(problem):
                break
        if not evidence.of(problem):
            return
        for proposal in self._unseen(problem) if lowest else ():
            self._try(proposal)
        if not self._is_hopeless(problem) and (lowest or not self._is_lost(problem)):
            self._climb(problem, modest)

    def _neighbours(self, evidence: Evidence, fit: Fit) -> Iterator[Proposal]:
        yield from chain(*(step(evidence, fit) for step in (improvements, simplifications, rivals)))
        if len(fit.sizes) and evidence.dispersion > 1:
            yield from with_diffusion(evidence, fit)
        elif fit.problem.is_kinematic(fit.support):
            yield from self.outline(fit.problem).other_drivers(fit.support)

    def adopt(self, proposal: Proposal) -> None:
        """Fit what was found on other test functions."""
        self._earlier = set(self.evidence.fits)
        self._try(proposal.moved(self.problems), screened=False)

    def refine(self) -> None:
        """Fit what lies about the best equation, unless that was done."""
        if self._refined is self.evidence.best():
            return
        self.evidence.tempered = True
        for problem in self._contenders():
            self._climb(problem, self._neighbours)
        self._refined = self.evidence.best()

    def _contenders(self) -> Iterator[Problem]:
        for problem in sorted(self.problems, key=self._behind):
            if self._behind(problem) < (FAR if problem is self.problems[0] else WORTH_FITTING):
                yield problem

    def seed(self, fits: Sequence[Fit]) -> None:
        self.evidence.fits |= {(fit.problem, fit.support): fit for fit in fits}

    def begin(self) -> None:
        """Search the unknowns that the problems hold."""
        if seeded := bool(self.evidence.fits):
            self._climb(self.evidence.best().problem, improvements)
        for problem in self.problems if seeded else self.by_promise():
            LOG.info("Searching for the terms of %s", problem.lhs)
            self._open(problem)
        if self.evidence.of(self.problems[0]) and (seeded or self.is_content):
            self.refine()

    @property
    def is_content(self) -> bool:
        """Whether the best equation fits, and is too short to stand in for something else."""
        if not self.evidence.fits:
            return False
        best = self.evidence.best()
        length = length_of(best.problem, best.support) + best.problem.repeats(best.support)
        return (
            length < LONG and self.likelihood.suffices(best) and not stand_in(self.evidence, best)
        )
