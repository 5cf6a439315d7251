"""The posterior over equations, as a mixture with one Gaussian for each set of terms.

Given the sets that were visited, the variational bound is greatest when each has the weight
exp(-score / 2).
"""

from dataclasses import dataclass, replace

import numpy as np

from vbpde.core.banded import Array
from vbpde.infer.problem import Problem, Support
from vbpde.infer.search import GROWTH, Search, is_kinematic

# A term this much smaller than the left side is as likely to be a solver's error as physics. It is
# fitted, but counted among the errors.
SLIGHT = 5e-3
TIE = 12.0  # in score: a likelihood this near to the best is as good
CHANCE = 4.0  # what either of two equally true equations may lose by luck


@dataclass(frozen=True)
class Component:
    """One equation, without its slight terms."""

    problem: Problem
    support: Support
    coefficients: Array
    probability: float
    tied: bool = False  # it fits a single wave as well as the kinematic equation does


@dataclass(frozen=True)
class Posterior:
    components: list[Component]  # the likeliest first
    covariance: Array  # of the first's coefficients
    limits: Array  # for each of its problem's unknowns, the mean and sd if it were added
    slight: float  # the size of what its slight terms add up to


def _ties(search: Search, scores: dict[tuple[Problem, Support], float]) -> dict:
    """New scores for the equations that fit a single wave or mode as well as the best does.

    Such a state is no accident, since systems settle into it. So it is no evidence for the shorter
    equation, and only the symbols that each takes to write are held against the others.
    """
    best = search.best()
    problem, own, ties = best.problem, best.support, dict[tuple[Problem, Support], float]()
    if not is_kinematic(problem, own):
        return ties
    for key in sorted(scores, key=lambda key: len(key[1])):
        other, support = key
        padded = any(set(shorter) <= set(support) for _, shorter in [(problem, own), *ties])
        if other is problem and not padded and len(support) <= len(own) + 2:
            excess = search.rivalry(search.fits[key], best)
            if excess < TIE:
                symbols = max(problem.costs[list(support)].max(initial=0) - problem.costs[list(own)].max(), 0)
                ties[key] = min(scores[key], max(excess - CHANCE, 0) + symbols)
    return ties


def _counted(problem: Problem, support: Support, coefficients: Array) -> Array:
    return (np.abs(coefficients) > SLIGHT) | np.isin(support, problem.forced)


def posterior_of(search: Search) -> Posterior:
    best, scores = search.best(), search.scores()
    least = min(scores.values())
    scores = {key: score - least for key, score in scores.items()}
    scores |= (ties := _ties(search, scores))
    means = {key: search.fits[key].coefficients for key in scores}
    problem, regression = best.problem, search.regression(best)
    own = regression.score(best.support) + problem.costs[list(best.support)].sum()
    floor = 0.0
    # Where the regression promised more than a fit then gave, it does for the sets not fitted too.
    for other, score in list(scores.items()):
        if other[0] is problem and set(other[1]) > set(best.support):
            promised = regression.score(other[1]) + problem.costs[list(other[1])].sum() - own
            floor = max(floor, score if promised < 0 else 0.0)
    for beam in search.beams(problem, regression, best.support, len(best.support) + GROWTH):
        for support, score in beam.items():
            if (problem, support) not in search.fits and score < own + 2 * TIE:
                scores[problem, support] = max(score - own, min(floor, TIE))
                means[problem, support] = regression.solve(support)[0]

    merged: dict[tuple[Problem, Support], Component] = {}
    total = sum(np.exp(-score / 2) for score in scores.values())
    for key in sorted(scores, key=scores.__getitem__):
        kept, weight = _counted(*key, means[key]), float(np.exp(-scores[key] / 2) / total)
        support = tuple(np.array(key[1], int)[kept].tolist())
        first = Component(key[0], support, means[key][kept], 0.0, key in ties)
        first = merged.get((key[0], support), first)
        merged[key[0], support] = replace(first, probability=first.probability + weight)
    leading, *others = merged.values()

    mean = means[problem, best.support]
    kept, limits = _counted(problem, best.support, mean), np.zeros((len(problem.costs), 2))
    for j in range(len(limits)):
        longer = tuple(sorted({*best.support, j}))
        place = longer.index(j)
        variance = regression.covariance(longer)[place, place]
        limits[j] = regression.solve(longer)[0][place], np.sqrt(variance)
    slight = problem.smooth_design[:, list(best.support)] @ (mean * ~kept)
    return Posterior(
        [leading, *sorted(others, key=lambda component: -component.probability)],
        search.covariance(best)[np.ix_(kept, kept)],
        limits,
        float(np.linalg.norm(slight)),
    )
