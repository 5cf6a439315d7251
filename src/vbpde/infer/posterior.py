"""The posterior over equations, as a mixture with one Gaussian for each set of terms.

By Bayes' rule over the sets that were visited, each has the weight exp(-score / 2), here with the
scores divided by CAUTION.
"""

import math
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from vbpde.equations.answers import Z95
from vbpde.infer.evidence import Evidence, Key
from vbpde.infer.problem import Problem, Support
from vbpde.infer.proposals import GROWTH, beams, score_in
from vbpde.numerics.banded import Array

# A term this much smaller than the left side is as likely to be a solver's error as physics. It is
# fitted, but counted among the errors.
SLIGHT = 5e-3
LEAST_REAL = 0.2  # of a column's information, however much of it seems to be noise
# Scores are approximate. At high noise, coefficients scatter with about this much more variance
# than they state, and the weights allow for the same.
CAUTION = 1.2
NEAR = 24.0  # in score: sets further behind the best have no weight to speak of


@dataclass(frozen=True)
class Component:
    """One equation, without its slight terms."""

    problem: Problem
    support: Support
    coefficients: Array
    probability: float


@dataclass(frozen=True)
class Posterior:
    components: list[Component]  # the likeliest first
    covariance: Array  # of the first's coefficients
    limits: Array  # for each of its problem's unknowns, how large it could be
    slight: float  # the size of what its slight terms add up to


def _unfitted(evidence: Evidence, scores: dict[Key, float]) -> dict[Key, float]:
    """The scores that the regression about the best fit gives the sets near it.

    Where it promised more than a fit then gave, it is taken to do so for these too.
    """
    best, floor = evidence.best(), 0.0
    problem, regression = best.problem, evidence.regression(best)
    found = beams(problem, regression, best.support, len(best.support) + GROWTH)
    promised = {(problem, support): score for beam in found for support, score in beam.items()}
    for key, score in scores.items():
        if set(key[1]) > set(best.support) and promised.get(key, 0) < 0:
            floor = max(floor, min(score, NEAR / 2))
    near = [key for key, score in promised.items() if score < NEAR and key not in evidence.fits]

    # A beam's running sums lose digits to like columns, so these are scored afresh.
    own = score_in(problem, regression, best.support)
    return {key: max(score_in(problem, regression, key[1]) - own, floor) for key in near}


def _limits(evidence: Evidence, scores: dict[Key, float]) -> Array:
    """The far end of each unknown's 95% interval: beside the best's terms, or in any near set.

    Noise in a column passes for information, and shrinks both the estimate and its sd.
    """
    best = evidence.best()
    problem, regression = best.problem, evidence.regression(best)
    limits, noise = np.zeros(len(problem.costs)), evidence.noise_in_columns(best)
    longer = [tuple(sorted({*best.support, j})) for j in problem.constants(problem.everything)]
    near = [key[1] for key, score in scores.items() if key[0] is problem and score < NEAR]
    supports = sorted({*longer, *near}, key=len)
    for _, alike in groupby(filter(None, supports), len):
        index = np.array(list(alike))
        means, covariances = regression.moments(index)
        variances = np.einsum("bii->bi", covariances)
        passed = np.sum((covariances @ noise.T[index]) ** 2, axis=2)
        real = np.maximum(1 - passed / variances, LEAST_REAL)
        np.maximum.at(limits, index, (np.abs(means) + Z95 * np.sqrt(variances)) / real)
    for fit in filter(None, (evidence.fits.get((problem, support)) for support in supports)):
        reach = np.abs(fit.coefficients) + Z95 * np.sqrt(evidence.covariance(fit).diagonal())
        np.maximum.at(limits, np.array(fit.support, int), reach)
    return limits


def _counted(problem: Problem, support: Support, coefficients: Array) -> Array:
    """Which unknowns are not slight. A profile counts or not as a whole, with its host."""
    counted = np.abs(coefficients) > SLIGHT
    for varying in problem.varying(support):
        modes = list(problem.profiles[varying])
        places = np.searchsorted(support, modes)
        size = np.linalg.norm(problem.smooth_design[:, modes] @ coefficients[places])
        counted[places] = size > SLIGHT
        counted[np.searchsorted(support, problem.include([varying.host]))] |= size > SLIGHT
    return counted | np.isin(support, problem.forced)


def posterior_of(evidence: Evidence) -> Posterior:
    best, least = evidence.best(), min(evidence.scores().values())
    problem, regression = best.problem, evidence.regression(best)
    scores = {key: score - least for key, score in evidence.scores().items()}
    scores |= _unfitted(evidence, scores)

    merged: dict[Key, Component] = {}
    weights = {key: math.exp(-score / (2 * CAUTION)) for key, score in scores.items()}
    total = sum(weights.values())
    for key in sorted(scores, key=scores.__getitem__):
        fit = evidence.fits.get(key)
        mean = fit.coefficients if fit else regression.solve(key[1])[0]
        kept = _counted(*key, mean)
        support = tuple(np.array(key[1], int)[kept].tolist())
        first = merged.get((key[0], support), Component(key[0], support, mean[kept], 0))
        weight = weights[key] / total
        merged[key[0], support] = replace(first, probability=first.probability + weight)

    kept = _counted(problem, best.support, best.coefficients)
    slight = problem.smooth_design[:, list(best.support)] @ (best.coefficients * ~kept)
    covariance = evidence.covariance(best)[np.ix_(kept, kept)]
    return Posterior(
        list(merged.values()), covariance, _limits(evidence, scores), float(np.linalg.norm(slight))
    )
