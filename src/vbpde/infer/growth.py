"""The search beyond the first dictionary: families of terms, functions, then profiles."""

from collections.abc import Sequence

import numpy as np

from vbpde.equations.families import FUNCTIONS
from vbpde.infer.fit import Fit
from vbpde.infer.function_search import function_proposals, holds_polynomial
from vbpde.infer.likelihood import Likelihood
from vbpde.infer.posterior import NEAR
from vbpde.infer.problem import Problem
from vbpde.infer.proposals import Proposal, evident
from vbpde.infer.search import LOG, LONG, SHORT, Search, length_of, modest
from vbpde.infer.varied import variations
from vbpde.infer.with_noise import NEAR_MISS
from vbpde.weakform.basis import highest_orders

VARYING = "varying coefficients"


class GrowingSearch(Search):
    def __init__(self, likelihood: Likelihood, problems: Sequence[Problem]) -> None:
        super().__init__(likelihood, problems)
        self.searched = list[str]()  # the families

    def explored(self) -> "GrowingSearch":
        """After every stage."""
        for stage in (self.begin, self.grow, self.fit_functions, self.vary, self.refine):
            stage()
        return self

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

    def take_over(self, other: "GrowingSearch") -> None:
        """Fit the sets that contend on other test functions, and what lies about them."""
        self.searched, scores = other.searched, other.evidence.scores()
        for problem, earlier in zip(self.problems, other.problems):
            problem.include([earlier.unknowns[j] for j in earlier.plain])
        for key, score in scores.items():
            if score < min(scores.values()) + NEAR:
                self.adopt(Proposal.of(other.evidence.fits[key]))
        self.refine()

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

    def fit_functions(self) -> None:
        """Go on with functions of a field, unless an equation fits that has no polynomial."""
        for problem in self.problems:
            if not (problem.hypothesis.slots and self.evidence.of(problem)):
                continue
            self.searched += [FUNCTIONS] * (FUNCTIONS not in self.searched)
            best = self.evidence.best()
            mimics = any(
                holds_polynomial(best.problem, slot, best.support)
                for slot in best.problem.hypothesis.slots
            )
            if self._is_done(problem) and not (mimics and best.problem is problem):
                continue
            if problem is self.problems[0] or not self._is_lost(problem):
                self._fit_functions(problem)

    def _fit_functions(self, problem: Problem) -> None:
        """Again whenever that halves J, since the regression then sees more."""
        LOG.info("Searching for functions of a field")
        evidence, before = self.evidence, None
        while (fit := evidence.best(problem)) is not before:
            if before and fit.cost > before.cost / 2:
                break
            for proposal in function_proposals(evidence, before := fit, LONG):
                self._earlier = set(evidence.fits)
                self._try(proposal, screened=False)
                if evidence.best(problem).cost < fit.cost / 2 or self._is_hopeless(problem):
                    break
            if evidence.best(problem) is not fit and not self._is_hopeless(problem):
                self._climb(problem, evident)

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
        short = [f for f in evidence.of(problem) if length_of(problem, f.support) <= SHORT]
        fit = min(short, key=evidence.score) if short else evidence.best(problem)
        while not self._is_done(problem):
            before, fit = likelihood.dispersion([fit], True), self._with_profile(fit)
            left = likelihood.dispersion([fit], True)
            stalled = (problem, fit.support) in self._earlier or left > max(NEAR_MISS, before / 2)
            length = length_of(problem, fit.support) + len(problem.varying(fit.support))
            if stalled or length > LONG + (not self.is_content):
                return

    def _with_profile(self, fit: Fit) -> Fit:
        """Fit a further profile, and what lies about it. Returns the fit to go on from."""
        evidence, problem = self.evidence, fit.problem
        self._earlier = set(evidence.fits)
        proposals = variations(evidence, fit, self.likelihood.suffices(evidence.best()), LONG)
        tried = list(filter(None, (self._try(p, screened=False) for p in proposals)))
        closest = min(tried, key=lambda one: one.cost, default=fit)
        if closest is not evidence.best(problem) and closest.cost < fit.cost / 2:
            any(map(self._try, modest(evidence, closest)))  # it may lack only a term
        if (problem, evidence.best(problem).support) in self._earlier:
            return closest if self._is_hopeless(problem) else fit
        self._climb(problem, modest)
        best = evidence.best(problem)
        longer = length_of(problem, best.support) > length_of(problem, closest.support)
        mimics = longer and best.cost > max(closest.cost / 2, NEAR_MISS * evidence.rows)
        return closest if mimics else best  # terms that mend little stand in for another profile

    def _is_done(self, problem: Problem) -> bool:
        return self.is_content and self.evidence.best().problem.order <= problem.order
