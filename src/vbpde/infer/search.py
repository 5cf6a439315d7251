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
    evident,
    improvements,
    rivals,
    simplifications,
    with_diffusion,
)
from vbpde.infer.stand_ins import stand_in
from vbpde.infer.varied import variations
from vbpde.infer.with_noise import NEAR_MISS
from vbpde.weakform.basis import highest_orders

VARYING = "varying coefficients"
SHORT = 3  # terms
LONG = 5  # terms, of which those that repeat another with a different power count twice
FAR = 60.0  # in score: a time order that is this far behind is given up

LOG = logging.getLogger("vbpde")


def _length(problem: Problem, support: Support) -> int:
    return len(set(problem.constants(support)) - set(problem.forced))


def _modest(evidence: Evidence, fit: Fit) -> Iterator[Proposal]:
    """Improvements that do not make a long equation longer, which can wait until all else fails."""
    most = max(_length(fit.problem, fit.support), LONG + 1)
    return (p for p in improvements(evidence, fit) if _length(fit.problem, p.support) <= most)


class Search:
    def __init__(self, likelihood: Likelihood, problems: Sequence[Problem]) -> None:
        self.likelihood, self.problems = likelihood, problems
        self.evidence = Evidence(likelihood, problems)
        self.searched = list[str]()  # the families, beyond the first dictionary
        self._outline = cache(lambda problem, _: Outline(problem, likelihood.neutral(problem)))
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
        for proposal in filter(self._could_pay, self.outline(problem).guesses()):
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
            self._climb(problem, _modest)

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

    def explored(self) -> "Search":
        """After every stage."""
        for stage in (self.begin, self.grow, self.vary, self.refine):
            stage()
        return self

    @property
    def is_content(self) -> bool:
        """Whether the best equation fits, and is too short to stand in for something else."""
        if not self.evidence.fits:
            return False
        best = self.evidence.best()
        length = _length(best.problem, best.support) + best.problem.repeats(best.support)
        return (
            length < LONG and self.likelihood.suffices(best) and not stand_in(self.evidence, best)
        )

    def widen(self, problem: Problem) -> bool:
        """Add the families that the test functions can take. Returns whether there were any."""
        count, orders = len(problem.costs), np.array(self.likelihood.system.orders)
        axes, wanted = self.likelihood.system.blocks[0].data.axis_names, []
        for family, members in problem.hypothesis.families.items():
            usable = [m for m in members if (highest_orders([*m.expression], axes) <= orders).all()]
            self.searched += [family] * (bool(usable) and family not in self.searched)
            wanted += usable
        problem.include(wanted)
        return len(problem.costs) > count

    def grow(self) -> None:
        """Go on with the families. An equation that fits is only held against what they offer."""
        self._earlier = set(self.evidence.fits)
        lowest = self.problems[0]
        if self.is_content:
            if not self._is_done(lowest) and self.widen(lowest):
                self._open(lowest)
            for problem in filter(self.widen, list(self._contenders())):
                self._climb(problem, evident)
            return
        LOG.info("Searching further families of terms")
        widened = [
            p for p in self.problems if (p is lowest or not self._is_lost(p)) and self.widen(p)
        ]
        for problem in sorted(widened, key=lambda problem: self.outline(problem).left):
            if not self._is_done(problem):
                self._open(problem)

    def vary(self) -> None:
        """Go on with coefficients that vary, until an equation of the lowest order fits."""
        self._vary(self.problems[0])
        if (problem := self.evidence.best().problem) is not self.problems[0]:
            self._vary(problem)

    def _vary(self, problem: Problem) -> None:
        """It starts from a short fit, since a long one may only mimic the variation."""
        if self._is_done(problem) or all(unknown.name for unknown in problem.unknowns):
            return
        LOG.info("Searching for coefficients that vary")
        self.searched += [VARYING] * (VARYING not in self.searched)
        evidence, likelihood = self.evidence, self.likelihood
        short = [f for f in evidence.of(problem) if _length(problem, f.support) <= SHORT]
        fit = min(short, key=evidence.score) if short else evidence.best(problem)
        while not self._is_done(problem):
            before, fit = likelihood.dispersion([fit], True), self._with_profile(fit)
            left = likelihood.dispersion([fit], True)
            stalled = (problem, fit.support) in self._earlier or left > max(NEAR_MISS, before / 2)
            length = _length(problem, fit.support) + len(problem.varying(fit.support))
            if stalled or length > LONG + 1:
                return

    def _with_profile(self, fit: Fit) -> Fit:
        """Fit a further profile, and what lies about it. Returns the fit to go on from."""
        evidence, problem = self.evidence, fit.problem
        self._earlier = set(evidence.fits)
        proposals = variations(evidence, fit, self.likelihood.suffices(evidence.best()), LONG)
        tried = [evidence.fits[p[:2]] for p in proposals if self._try(p, screened=False)]
        closest = min(tried, key=lambda one: one.cost, default=fit)
        if closest is not evidence.best(problem) and closest.cost < fit.cost / 2:
            any(map(self._try, _modest(evidence, closest)))  # it may lack only a term
        if (problem, evidence.best(problem).support) in self._earlier:
            return closest if self._is_hopeless(problem) else fit
        self._climb(problem, _modest)
        return evidence.best(problem)

    def _is_done(self, problem: Problem) -> bool:
        return self.is_content and self.evidence.best().problem.order <= problem.order
