"""Explores the posterior over the time order and the set of terms.

About each fit the equation is a linear regression, whose posterior is cheap to explore. That
proposes the next sets to fit, until none is left that could matter. The search goes in stages:
the first dictionary, the families, functions of a field, and coefficients that vary.
"""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, lru_cache
from itertools import chain, islice

import numpy as np

from vbpde.equations.families import FUNCTIONS
from vbpde.hypotheses.problem import Problem
from vbpde.propose.weak.first_regression import FirstRegression
from vbpde.propose.weak.fitted import SHORT, FittedLaws
from vbpde.propose.weak.functions import function_proposals, is_worth_filling
from vbpde.propose.weak.profiles import variations
from vbpde.propose.weak.proposals import WORTH_FITTING, Proposal, improvements, rivals
from vbpde.score.weak.dispersion import is_ill_posed
from vbpde.score.weak.fit import FAR_OFF, NEAR_MISS, Fit
from vbpde.score.weak.likelihood import Likelihood
from vbpde.score.weak.stand_ins import stand_in
from vbpde.weakform.basis import highest_orders

LONG = 5  # free terms, of which those that repeat another with a different power count twice
FAR = 60.0  # in score: a time order that is this far behind is given up
CLOSE = 10.0  # the square of the left side over that of the noise, for a law that fits closely
SETTLED = 1.15  # J / M of an equation that fits
PATIENCE = 3  # fits in a row that are far off, and do not cut J to a third
UNTEMPERED = 2  # steps from the seeds, since tempering may hide a term that would end the misfit
VARYING = "varying coefficients"

LOG = logging.getLogger("vbpde")


def _modest(laws: FittedLaws, fit: Fit, tempered: bool = True) -> Iterator[Proposal]:
    """Improvements that do not make a long equation longer, which can wait until all else fails."""
    most = max(fit.problem.length(fit.support), LONG + 1)
    return (p for p in improvements(laws, fit, tempered) if p.problem.length(p.support) <= most)


def _is_short(proposal: Proposal) -> bool:
    """A long equation with functions or profiles is slow to fit, and only mimics other errors."""
    problem, support, _ = proposal
    return len(problem.varying(support)) + problem.length(support) <= LONG + 1


class Search:
    """`problems` holds one for each time order, the lowest first."""

    def __init__(self, likelihood: Likelihood, problems: Sequence[Problem]) -> None:
        self.likelihood, self.problems = likelihood, problems
        self.hypotheses = [problem.hypothesis for problem in problems]
        self.laws = FittedLaws(likelihood, problems)
        self.searched = dict[str, None]()  # the families, in order
        self._first_regression = cache(
            lambda problem, _: FirstRegression(problem, likelihood.typical_whitening(problem))
        )
        self.mean_field = cache(lambda problem: self.first_regression(problem).mean_field())
        self._refined: Fit | None = None
        self._is_final = lru_cache(1)(self._is_short_fit)
        self._tried = set[object]()  # laws
        self._recent = list[tuple[Problem, float]]()  # J / M of the present stage's fits

    def first_regression(self, problem: Problem) -> FirstRegression:
        """On the unknowns that the problem holds by now."""
        return self._first_regression(problem, len(problem.costs))

    @property
    def has_short_fit(self) -> bool:
        return self._is_final(self.laws.best())

    def _is_short_fit(self, best: Fit) -> bool:
        """Whether the best equation fits, and shows no sign of standing in for something else."""
        return (
            best.problem.length(best.support) + best.problem.repeats(best.support) < LONG
            and self.likelihood.suffices(best)
            and not is_ill_posed(best.problem, best.local.operator)
            and not stand_in(best, self.laws.temperature)
        )

    def _is_done(self, problem: Problem) -> bool:
        """A law of lower time order implies laws of the higher one, and so is always sought."""
        return self.has_short_fit and self.laws.best().problem.order <= problem.order

    def _closest(self, problem: Problem | None) -> float:
        """The least J / M."""
        return min((fit.reduced_chi_square for fit in self.laws.of(problem)), default=np.inf)

    def _behind(self, problem: Problem) -> float:
        own = (score for (other, _), score in self.laws.scores().items() if other is problem)
        return min(own, default=np.inf)

    def _is_lost(self, problem: Problem) -> bool:
        """Whether it is of the higher time order, and far behind an equation that fits."""
        is_higher = problem is not self.problems[0]
        return is_higher and self._closest(None) < SETTLED and self._behind(problem) > FAR

    def _is_spent(self, problem: Problem) -> bool:
        """Whether the stage has used up its fits, or J is far too high and stays so."""
        costs = [cost for other, cost in self._recent if other is problem]
        last, earlier = min(costs[-PATIENCE:], default=0), min(costs[:-PATIENCE], default=np.inf)
        is_stuck = min(last, earlier) > max(NEAR_MISS, earlier / 3)
        return is_stuck or len(costs) >= self.likelihood.most_fits

    def _has_hope(self, proposal: Proposal) -> bool:
        """Far off, a long set must mend the fit outright. A short one is a start for `vary`."""
        problem, support, _ = proposal
        is_demanding = len(support) > SHORT and self._closest(problem) > FAR_OFF
        if is_demanding and not self.likelihood.may_suffice(problem, support):
            return False
        # A law for u_tt that fits says little of how near to one for u_t the search is.
        best = self.laws.best(problem if problem is self.problems[0] else None)
        return self.likelihood.may_fit(*proposal, best)

    def _try(self, proposal: Proposal, screened: bool = True) -> Fit | None:
        """Fit a set, unless it was tried, or is `screened` and has no hope."""
        laws, problem, law = self.laws, proposal.problem, proposal.problem.law(proposal.support)
        if law in self._tried or law in laws.fitted or self._is_spent(problem):
            return None
        self._tried.add(law)
        if screened and not self._has_hope(proposal):
            return None
        to_beat = laws.best(problem if laws.of(problem) else None) if laws.fits else None
        fit = self.likelihood.fit(*proposal, to_beat)
        if not problem.allows_scales(fit.support, fit.coefficients):
            return None
        laws.add(fit)
        self._recent.append((problem, fit.reduced_chi_square))
        return fit

    def _climb(
        self, problem: Problem, steps: Callable[[FittedLaws, Fit], Iterable[Proposal]]
    ) -> None:
        """Take steps from the best fit, until none leads to a better one."""
        while True:
            fit = self.laws.best(problem)
            proposals = steps(self.laws, fit)
            if not any(self._try(p) and self.laws.best(problem) is not fit for p in proposals):
                return

    def _open(self, problem: Problem) -> None:
        """Fit the first regression's guesses while they improve, and climb from the best."""
        laws, regression = self.laws, self.first_regression(problem)
        guesses = regression.guesses()
        if not laws.fits:
            first = self.mean_field(problem)
            self._try(Proposal(problem, first.support, first.coefficients), screened=False)
            self._try(next(guesses), screened=False)  # profiles are sought from a short set
        for guess in guesses:
            if fit := self._try(guess):
                is_behind = laws.best(problem) is not fit and self._closest(problem) < FAR_OFF
                if is_behind or self._is_lost(problem):
                    break
        if problem is self.problems[0]:
            for proposal in regression.with_derivatives(laws.best(problem).support):
                self._try(proposal)
        if self._closest(problem) < FAR_OFF and not self._is_lost(problem):
            self._climb(problem, _modest)

    def _fits_closely(self) -> bool:
        """Whether a short law for u_t fits, with a left side so clear that u_tt needs no search."""
        left = self.laws.best().local.whitening.whiten(self.problems[0].smooth_target)
        return self.has_short_fit and bool(left @ left > CLOSE * self.laws.rows)

    def begin(self) -> None:
        """Search the unknowns that the problems hold."""
        for _ in range(UNTEMPERED if self.laws.fits else 0):
            steps = _modest(self.laws, self.laws.closest, tempered=False)
            any(self._try(step) is self.laws.closest for step in steps)
        for problem in self.problems:
            if problem is self.problems[0] or not self._fits_closely():
                LOG.info("Searching for the terms of %s", problem.lhs)
                self._open(problem)
        if self.has_short_fit:
            self.refine()

    def widen(self, problem: Problem) -> bool:
        """Add the families that the test functions can take. Returns whether there were any."""
        count, orders = len(problem.costs), np.array(self.likelihood.system.orders)
        axes, wanted = self.likelihood.system.blocks[0].data.axis_names, []
        for family, members in problem.hypothesis.families.items():
            if own := [m for m in members if all(highest_orders([*m.expression], axes) <= orders)]:
                self.searched[family] = None
                wanted += own
        problem.include(wanted)
        return len(problem.costs) > count

    def grow(self) -> None:
        """Go on with the families. An equation that fits is only held against what they offer."""
        self._recent = []
        for problem in self.problems:
            if self._is_lost(problem) or not self.widen(problem):
                continue
            if not self._is_done(problem):
                LOG.info("Searching further families of terms")
                self._open(problem)
            elif self.laws.of(problem):
                self._climb(problem, improvements)

    def _in_turn(self) -> Iterator[Problem]:
        """The lowest time order, and then the leading one."""
        yield self.problems[0]
        if (problem := self.laws.best().problem) is not self.problems[0]:
            yield problem

    def fit_functions(self) -> None:
        """Go on with functions of a field, unless an equation fits that has no polynomial."""
        for problem in (problem for problem in self._in_turn() if problem.hypothesis.slots):
            self.searched[FUNCTIONS], best = None, self.laws.best()
            wanting = (is_worth_filling(problem, s, best.support) for s in problem.hypothesis.slots)
            if not self._is_done(problem) or (best.problem is problem and any(wanting)):
                self._fit_functions(problem)

    def _fit_functions(self, problem: Problem) -> None:
        """Again whenever that halves J, since the regression then sees more."""
        LOG.info("Searching for functions of a field")
        laws, before = self.laws, np.inf
        while (fit := laws.best(problem)).chi_square < before / 2:
            before = fit.chi_square
            for proposal in filter(_is_short, function_proposals(laws, fit, LONG)):
                self._recent = []
                self._try(proposal, screened=False)
                is_off = self.likelihood.temperature(laws.best(problem)) > NEAR_MISS
                is_fitted = problem.law(proposal.support) in laws.fitted
                if laws.best(problem).chi_square < before / 2 or (is_fitted and is_off):
                    break  # rivals matter only to an equation that fits
            if laws.best(problem) is not fit and self._closest(problem) < FAR_OFF:
                self._climb(problem, improvements)

    def vary(self) -> None:
        """Go on with coefficients that vary, until an equation of the lowest order fits."""
        for problem in self._in_turn():
            if not self._is_done(problem) and not all(u.name for u in problem.unknowns):
                LOG.info("Searching for coefficients that vary")
                self.searched[VARYING] = None
                self._vary(problem)

    def _vary(self, problem: Problem) -> None:
        """Add one profile after another to a short fit, since a long one may only mimic them."""
        laws, fit = self.laws, self.laws.best_short(problem)
        while not self._is_done(problem):
            self._recent, leader = [], laws.best(problem)
            tried = [self._try(p, False) for p in filter(_is_short, variations(laws, fit, LONG))]
            closest = min(filter(None, tried), key=lambda one: one.chi_square, default=fit)
            halves = closest.chi_square < fit.chi_square / 2
            if halves and closest is not laws.best(problem):
                any(map(self._try, _modest(laws, closest)))  # it may lack only a term
            if leads := laws.best(problem) is not leader:
                self._climb(problem, _modest)
            if not (halves or (leads and closest.reduced_chi_square < NEAR_MISS)):
                return
            fit = closest

    def _neighbours(self, laws: FittedLaws, fit: Fit) -> Iterator[Proposal]:
        yield from chain(improvements(laws, fit), rivals(laws, fit))
        if laws.temperature > NEAR_MISS:
            return  # no single wave, nor any other law, describes the data
        fitting = (support for _, support in laws.scores(fit.problem))
        for support in islice(filter(fit.problem.is_kinematic, fitting), 1):
            yield from self.first_regression(fit.problem).other_drivers(support)

    def refine(self) -> None:
        """Fit what lies about the best equation of each time order that contends."""
        if self._refined is self.laws.best():
            return
        for problem in sorted(self.problems, key=self._behind):
            if self._behind(problem) < (FAR if problem is self.problems[0] else WORTH_FITTING):
                self._climb(problem, self._neighbours)
        self._refined = self.laws.best()
