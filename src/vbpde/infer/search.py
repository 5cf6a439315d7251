"""Explores the posterior over the time order and the set of terms.

About each fit the equation is a linear regression, whose posterior is cheap to explore. That
proposes the next sets to fit, until none is left that could matter.
"""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import chain

import numpy as np

from vbpde.infer.evidence import Evidence, Key
from vbpde.infer.fit import Fit
from vbpde.infer.likelihood import Likelihood
from vbpde.infer.problem import Problem
from vbpde.infer.proposals import (
    WORTH_FITTING,
    Outline,
    Proposal,
    derivatives,
    improvements,
    rivals,
    simplifications,
)

SHORT = 3  # terms
FAR = 60.0  # in score: a time order that is this far behind is given up

LOG = logging.getLogger("vbpde")


class Search:
    def __init__(self, likelihood: Likelihood, problems: Sequence[Problem]) -> None:
        self.likelihood, self.problems = likelihood, problems
        self.evidence = Evidence(likelihood, problems)
        self.outline = cache(lambda problem: Outline(problem, *likelihood.neutral(problem)))
        self._screened: set[Key] = set()

    def by_promise(self) -> list[Problem]:
        return sorted(self.problems, key=lambda problem: self.outline(problem).left)

    @property
    def _is_settled(self) -> bool:
        return bool(self.evidence.fits) and self.likelihood.is_settled(self.evidence.dispersion)

    def _try(self, proposal: Proposal, screened: bool = True) -> bool:
        """Fit a set, unless it was tried or has no hope. Returns whether it was fitted."""
        evidence, problem, key = self.evidence, proposal.problem, proposal[:2]
        own = evidence.of(problem)
        tried = key in evidence.fits or key in self._screened
        if tried or self.likelihood.is_spent(own, evidence.tempered):
            return False
        # A law for u_tt that fits says little of how near to one for u_t the search is.
        rivals_fit = problem is not self.problems[0] and bool(evidence.fits)
        best = evidence.best(None if rivals_fit else problem) if own or rivals_fit else None
        if screened and best and not self.likelihood.may_fit(*proposal, best):
            self._screened.add(key)
            return False
        to_beat = evidence.best(problem) if own else best if self._is_settled else None
        evidence.fits[key] = self.likelihood.fit(*proposal, to_beat)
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

    def _open(self, problem: Problem) -> None:
        """The lower time order is always explored, since its laws imply laws of the higher one."""
        evidence, lowest = self.evidence, problem is self.problems[0]
        for proposal in self.outline(problem).guesses():
            if self._try(proposal) and evidence.best(problem).support != proposal.support:
                break
            if proposal[:2] in evidence.fits and not lowest and self._is_lost(problem):
                break
        if not (own := evidence.of(problem)):
            return
        if lowest and not self.likelihood.is_exact(evidence.best(problem)):
            for fit in sorted(own, key=lambda f: (len(f.support) > SHORT, evidence.score(f)))[:2]:
                for proposal in derivatives(evidence, fit, self.likelihood.hidden):
                    self._try(proposal, screened=False)
        if lowest or not self._is_lost(problem):
            self._climb(problem, improvements)

    def _neighbours(self, evidence: Evidence, fit: Fit) -> Iterator[Proposal]:
        yield from chain(*(step(evidence, fit) for step in (improvements, simplifications, rivals)))
        if len(fit.sizes) and evidence.dispersion > 1:
            yield from derivatives(evidence, fit, self.likelihood.hidden)
        elif fit.problem.is_kinematic(fit.support):
            yield from self.outline(fit.problem).other_drivers(fit.support)

    def run(self, seeds: Iterable[Fit] = ()) -> Evidence:
        evidence = self.evidence
        evidence.fits |= {(seed.problem, seed.support): seed for seed in seeds}
        if evidence.fits:
            self._climb(evidence.best().problem, improvements)
        for problem in self.problems if evidence.fits else self.by_promise():
            LOG.info("Searching for the terms of %s", problem.lhs)
            self._open(problem)
        evidence.tempered = True
        for problem in sorted(self.problems, key=self._behind):
            if self._behind(problem) < (FAR if problem is self.problems[0] else WORTH_FITTING):
                self._climb(problem, self._neighbours)
        return evidence
