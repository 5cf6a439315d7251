"""The search beyond the first dictionary: families of terms, functions, then profiles."""

from collections.abc import Iterator, Sequence

import numpy as np

from vbpde.equations.families import FUNCTIONS
from vbpde.hypotheses.problem import Problem
from vbpde.propose.weak.fitted import NEAR
from vbpde.propose.weak.functions import function_proposals, is_worth_filling
from vbpde.propose.weak.profiles import ProfileRegression, variations
from vbpde.propose.weak.proposals import Proposal, improvements, pruned
from vbpde.propose.weak.search import LOG, LONG, SHORT, Search, length_of, modest
from vbpde.score.weak.fit import Fit
from vbpde.score.weak.likelihood import Likelihood
from vbpde.score.weak.with_noise import NEAR_MISS
from vbpde.weakform.basis import highest_orders

VARYING = "varying coefficients"


def _is_wieldy(proposal: Proposal) -> bool:
    """A long equation with curves is slow to fit, and only ever mimics some other error."""
    curves = len(proposal.problem.varying(proposal.support))
    return not curves or curves + length_of(proposal.problem, proposal.support) <= LONG + 1


class GrowingSearch(Search):
    def __init__(self, likelihood: Likelihood, problems: Sequence[Problem]) -> None:
        super().__init__(likelihood, problems)
        self.searched = list[str]()  # the families

    def explored(self) -> "GrowingSearch":
        """After every stage."""
        for stage in (self.begin, self.grow, self.extend, self.refine):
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
        self.searched, scores = other.searched, other.laws.scores()
        for problem, earlier in zip(self.problems, other.problems):
            problem.include([earlier.unknowns[j] for j in earlier.plain])
        for key, score in scores.items():
            if score < NEAR:
                self.adopt(Proposal.of(other.laws.fits[key]))
        self.refine()

    def grow(self) -> None:
        """Go on with the families. An equation that fits is only held against what they offer."""
        self._earlier = set(self.laws.fits)
        lowest = self.problems[0]
        if self.has_short_fit:
            if not self._is_done(lowest) and self.widen(lowest):
                self._open(lowest)
            for problem in filter(self.widen, list(self._contenders())):
                self._climb(problem, improvements)
            return
        LOG.info("Searching further families of terms")
        widened = [
            p for p in self.problems if (p is lowest or not self._is_lost(p)) and self.widen(p)
        ]
        for problem in sorted(widened, key=lambda problem: self.first_regression(problem).left):
            if not self._is_done(problem):
                self._open(problem)

    def extend(self) -> None:
        """Go on with functions of a field and with profiles, the likelier of the two first."""
        stages = [self.fit_functions, self.vary]
        for stage in stages[::-1] if self.needs_profile() else stages:
            stage()

    def needs_profile(self) -> bool:
        """Whether a coefficient that varies promises more than any function of a field does."""
        ratio = 1.0  # of the two scores, which are far apart for the right time order alone
        for problem in () if self.has_short_fit else self._in_turn():
            if problem.hypothesis.slots and self.laws.of(problem):
                rough = ProfileRegression(self.laws, self._short_fit(problem), LONG)
                curves = [slot.curve for slot in problem.hypothesis.slots]
                ratio *= rough.best_with_one(rough.ways).score / rough.best_with_one(curves).score
        return ratio < 1

    def _in_turn(self) -> Iterator[Problem]:
        """The lowest time order, and then the leading one."""
        yield self.problems[0]
        if (problem := self.laws.best().problem) is not self.problems[0]:
            yield problem

    def fit_functions(self) -> None:
        """Go on with functions of a field, unless an equation fits that has no polynomial."""
        for problem in self._in_turn():
            if (slots := problem.hypothesis.slots) and self.laws.of(problem):
                self.searched += [FUNCTIONS] * (FUNCTIONS not in self.searched)
                best = self.laws.best()
                wanting = (is_worth_filling(problem, slot, best.support) for slot in slots)
                if not self._is_done(problem) or (best.problem is problem and any(wanting)):
                    self._fit_functions(problem)

    def _fit_functions(self, problem: Problem) -> None:
        """Again whenever that halves J, since the regression then sees more."""
        LOG.info("Searching for functions of a field")
        laws, before = self.laws, np.inf
        while (fit := laws.best(problem)).chi_square < before / 2:
            before = fit.chi_square
            for rank, proposal in enumerate(
                filter(_is_wieldy, function_proposals(laws, fit, LONG))
            ):
                self._earlier = set(laws.fits)
                if tried := self._try(proposal, screened=False):
                    any(map(self._try, pruned(laws, tried)))
                is_off = self.likelihood.temperature(laws.of(problem), False) > NEAR_MISS
                if laws.best(problem).chi_square < before / 2 or (rank and is_off):
                    break  # rivals matter only to an equation that fits
            if laws.best(problem) is not fit and not self._is_hopeless(problem):
                self._climb(problem, improvements)

    def vary(self) -> None:
        """Go on with coefficients that vary, until an equation of the lowest order fits."""
        for problem in self._in_turn():
            self._vary(problem)

    def _short_fit(self, problem: Problem) -> Fit:
        """Profiles are sought from a short fit, since a long one may only mimic the variation."""
        laws, temperature = self.laws, self.laws.temperature
        short = [fit for fit in laws.of(problem) if length_of(problem, fit.support) <= SHORT]
        if not short:
            return laws.best(problem)
        return min(short, key=lambda fit: laws.score(fit).total(temperature))

    def _vary(self, problem: Problem) -> None:
        if self._is_done(problem) or all(unknown.name for unknown in problem.unknowns):
            return
        LOG.info("Searching for coefficients that vary")
        self.searched += [VARYING] * (VARYING not in self.searched)
        likelihood, fit = self.likelihood, self._short_fit(problem)
        while not self._is_done(problem):
            before, fit = likelihood.temperature([fit], True), self._with_profile(fit)
            left = likelihood.temperature([fit], True)
            stalled = (problem, fit.support) in self._earlier or left > max(NEAR_MISS, before / 2)
            length = length_of(problem, fit.support) + len(problem.varying(fit.support))
            if stalled or length > LONG + (not self.has_short_fit):
                return

    def _with_profile(self, fit: Fit) -> Fit:
        """Fit a further profile, and what lies about it. Returns the fit to go on from."""
        laws, problem = self.laws, fit.problem
        self._earlier = set(laws.fits)
        proposals = variations(laws, fit, self.likelihood.suffices(laws.best()), LONG)
        tried = list(filter(None, (self._try(p, screened=False) for p in proposals)))
        closest = min(tried, key=lambda one: one.chi_square, default=fit)
        if closest is not laws.best(problem) and closest.chi_square < fit.chi_square / 2:
            any(map(self._try, modest(laws, closest)))  # it may lack only a term
        if (problem, laws.best(problem).support) in self._earlier:
            return closest if self._is_hopeless(problem) else fit
        self._climb(problem, modest)
        best = laws.best(problem)
        longer = length_of(problem, best.support) > length_of(problem, closest.support)
        mimics = longer and best.chi_square > max(closest.chi_square / 2, NEAR_MISS * laws.rows)
        return closest if mimics else best  # terms that mend little stand in for another profile

    def _is_done(self, problem: Problem) -> bool:
        return self.has_short_fit and self.laws.best().problem.order <= problem.order
