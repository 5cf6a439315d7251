"""Which sets of terms near a fit are worth fitting. Nothing here changes a score."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from vbpde.hypotheses.hypothesis import Varying
from vbpde.hypotheses.problem import Problem, Support
from vbpde.numerics.banded import Array
from vbpde.propose.weak.beam import beam_search, eliminated
from vbpde.propose.weak.fitted import FittedLaws
from vbpde.score.weak.fit import NEAR_MISS, Fit
from vbpde.score.weak.regression import Regression

MAX_TERMS = 12
GROWTH = 3  # terms that a fit may gain in one step
RIVALS = 6  # sets that lack one of the best's terms
WORTH_FITTING = 8.0  # in score


class Proposal(NamedTuple):
    problem: Problem
    support: Support
    start: Array

    @classmethod
    def of(cls, fit: Fit) -> "Proposal":
        return cls(fit.problem, fit.support, fit.coefficients)

    def less(self, gone: Sequence[int]) -> "Proposal":
        kept = ~np.isin(self.support, gone)
        return Proposal(
            self.problem, tuple(np.compress(kept, self.support).tolist()), self.start[kept]
        )

    def constant(self) -> "Proposal":
        """Less the profiles that were not asked for."""
        return self.less(list(self.problem.modes - set(self.problem.forced)))

    def without(self, varying: Varying) -> "Proposal":
        """Less a profile and its host."""
        return self.less([*self.problem.profiles[varying], *self.problem.include([varying.host])])

    def moved(self, problems: Sequence[Problem]) -> "Proposal":
        """The same equation, for the one of `problems` that has the same hypothesis."""
        other = next(p for p in problems if p.hypothesis is self.problem.hypothesis)
        for varying in self.problem.varying(self.support):
            other.vary(varying)
        known: dict[int, int] = {}
        for function, own in self.problem.functions_in(self.support).items():
            known |= dict(zip(own, other.include_function(function)))
        rest = [j for j in self.support if j not in known]
        known |= dict(zip(rest, other.include([self.problem.unknowns[j] for j in rest])))
        places = np.array([known[j] for j in self.support], int)
        start = self.start * self.problem.units[list(self.support)] / other.units[places]
        return Proposal(other, tuple(sorted(places.tolist())), start[np.argsort(places)])


def solved(problem: Problem, regression: Regression, support: Support) -> Proposal:
    return Proposal(problem, support, regression.solve(support)[0])


def score_in(problem: Problem, regression: Regression, support: Support) -> float:
    return regression.score(support) + float(problem.costs[list(support)].sum())


def beams(
    problem: Problem,
    regression: Regression,
    seed: Support,
    size: int,
    barred: Sequence[int] = (),
    kept: Sequence[int] = (),
    backwards: bool = False,
) -> list[dict[Support, float]]:
    """The best sets of each size up to `size`, with their scores less that of `seed`.

    None holds a `barred` unknown, and all hold the `kept`. The search may also start `backwards`,
    from the set of all unknowns.
    """
    held, costs = tuple(sorted({*problem.held(seed), *kept})), problem.costs.copy()
    grouped = set(problem.everything).difference(problem.plain, held)
    curves = (slot for slot in problem.hypothesis.slots if slot.curve in problem.varying(seed))
    absorbed = {j for slot in curves for j in problem.within(slot)}.difference(seed)
    costs[[*grouped, *absorbed, *barred]] = np.inf  # a free curve stands for any polynomial
    costs = costs[: len(regression.cross)]  # the problem may have grown since
    free = min(MAX_TERMS, int(np.isfinite(costs).sum()) - len(held), problem.system.rows // 4)
    largest, seeds = min(size, len(held) + free), [tuple(j for j in seed if j not in barred)]
    seeds += eliminated(regression, costs, held) if backwards else []
    own = score_in(problem, regression, seed)
    found = beam_search(regression, costs, largest, held, seeds)
    return [{support: score - own for support, score in beam.items()} for beam in found]


def improvements(laws: FittedLaws, fit: Fit, tempered: bool = True) -> Iterator[Proposal]:
    """What a regression about a fit ranks above it: the shortest, and the best two."""
    regression = laws.regression(fit, tempered)
    found = beams(fit.problem, regression, fit.support, len(fit.support) + GROWTH)
    leaders = dict(next(iter(beam.items())) for beam in found)
    better = [support for support, score in leaders.items() if score < -1e-6]
    for support in dict.fromkeys(better[:1] + sorted(better, key=leaders.__getitem__)[:2]):
        yield solved(fit.problem, regression, support)


def rivals(laws: FittedLaws, fit: Fit) -> Iterator[Proposal]:
    """Sets that come close with a term more, and those that may do without a part of the fit.

    A regression overstates the misfit of a set that is far from its own. So it ranks the latter,
    but where some law holds, only a fit rules them out.
    """
    problem, regression, size = fit.problem, laws.regression(fit), len(fit.support) + 1
    profiles = [problem.profiles[v] for v in problem.varying(fit.support) if np.isfinite(v.odds)]
    for group in [*profiles, *problem.functions_in(fit.support).values()]:  # no beam drops these
        yield solved(problem, regression, tuple(j for j in fit.support if j not in group))
    for support, score in list(beams(problem, regression, fit.support, size)[-1].items())[:2]:
        if score < WORTH_FITTING:
            yield solved(problem, regression, support)
    others: dict[Support, float] = {}
    for term in sorted(set(fit.support) - set(problem.held(fit.support))):
        for beam in beams(problem, regression, fit.support, size, [term]):
            others |= list(beam.items())[:3]
    for rank, support in enumerate(sorted(others, key=others.__getitem__)[:RIVALS]):
        margin = laws.rows / (2 + 4 * rank) if laws.temperature < NEAR_MISS else 0.0
        if others[support] < max(WORTH_FITTING, margin):
            yield solved(problem, regression, support)
