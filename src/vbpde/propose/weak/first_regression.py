"""Which sets of terms to start from. Nothing here changes a score."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from vbpde.hypotheses.problem import Problem, Support
from vbpde.instrument.whitening import Whitening
from vbpde.numerics.banded import Array
from vbpde.propose.weak.mean_field import MeanField, mean_field
from vbpde.propose.weak.proposals import GROWTH, Proposal, beams, solved
from vbpde.score.weak.coefficient_prior import SLAB
from vbpde.score.weak.regression import Regression
from vbpde.score.weak.score import prior_cost

LARGEST_SET = 8  # free terms
MINOR = 0.1  # of the left side: a derivative that is smaller does not matter
# Far from a fit, a regression does not know how many independent values its residual holds. Each of
# these guesses proposes the set that is best if it is right.
EFFECTIVE_ROWS = (5, 15, 40, 200)


def _errors(regression: Regression, found: Sequence[dict[Support, float]]) -> dict[Support, float]:
    """The squared residuals of the best three sets of each size. One under 1 is no misfit."""
    return {s: regression.solve(s)[1] + 1 for beam in found for s in list(beam)[:3]}


def _regression(design: Array, target: Array) -> Regression:
    sharp = 1e3 / max(float(np.linalg.norm(target)), 1e-300)
    return Regression.of(sharp * design, sharp * target, SLAB)


class FirstRegression:
    """A regression that is whitened for no equation in particular, and its best sets."""

    def __init__(self, problem: Problem, whitening: Whitening) -> None:
        self.problem, self._whitening = problem, whitening
        self._whitened = whitening.whiten(problem.design), whitening.whiten(problem.target)
        self.regression = _regression(*self._whitened)
        largest = len(problem.forced) + LARGEST_SET
        found = beams(problem, self.regression, problem.forced, largest, backwards=True)
        self._leaders = [next(iter(beam)) for beam in found]
        self.errors = _errors(self.regression, found[-LARGEST_SET:])

    def mean_field(self) -> MeanField:
        """What variational Bayes selects, starting from the best set of some size."""
        problem = self.problem
        log_odds = -problem.costs / 2
        log_odds[[*set(problem.everything) - set(problem.plain)]] = -np.inf
        log_odds[list(problem.forced)] = np.inf
        return mean_field(*self._whitened, log_odds, self._leaders)

    @cached_property
    def _smooth(self) -> Regression:
        problem, whiten = self.problem, self._whitening.whiten
        return _regression(whiten(problem.smooth_design), whiten(problem.smooth_target))

    def _best(self, errors: Mapping[Support, float], rows: int) -> Support:
        def score(s: Support) -> float:
            return (
                rows * math.log(errors[s]) + len(s) * math.log(rows) + prior_cost(self.problem, s)
            )

        return min(errors, key=score)

    def guesses(self) -> Iterator[Proposal]:
        """The best set for each of EFFECTIVE_ROWS: from short to long."""
        for rows in EFFECTIVE_ROWS:
            yield solved(self.problem, self.regression, self._best(self.errors, rows))

    def with_derivatives(self, support: Support) -> Iterator[Proposal]:
        """For each higher derivative that `support` lacks, the best set in which it matters.

        It amplifies the noise, so J has a ridge between the sets with it and those without.
        """
        problem = self.problem
        for j in (j for j, order in problem.plain_orders.items() if order > 1 and j not in support):
            regression = self._smooth
            seed = tuple(sorted({j, *problem.forced}))
            found = beams(problem, regression, seed, len(seed) + GROWTH + 1, kept=[j])
            best = self._best(_errors(regression, found), EFFECTIVE_ROWS[2])
            if abs((proposal := solved(problem, regression, best)).start[best.index(j)]) > MINOR:
                yield proposal

    def linear_starts(self) -> Iterator[Proposal]:
        """Diffusion, with decay, and with drift too: any smooth law is near to those."""
        problem, orders = self.problem, self.problem.plain_orders
        curved = tuple(j for j, order in orders.items() if order == 2)
        linear = tuple(j for j, order in orders.items() if order <= 2)
        even = tuple(j for j, order in orders.items() if order in (0, 2))
        for chosen in dict.fromkeys([curved, even, linear]):
            support = tuple(sorted({*chosen, *problem.forced}))
            yield solved(problem, self.regression, support)

    def other_drivers(self, support: Support) -> Iterator[Proposal]:
        """What else might drive a single wave or mode."""
        for term in support:
            for beam in beams(self.problem, self.regression, support, len(support) + 2, [term])[1:]:
                for other in list(beam)[:2]:
                    yield solved(self.problem, self.regression, other)
