"""The posterior over equations, as a mixture with one Gaussian for each set of terms.

By Bayes' rule over the sets that were visited, each has the weight exp(-score / 2).
"""

import math
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from vbpde.decide.weak.single_wave import single_wave_odds
from vbpde.equations.answers import Z95
from vbpde.hypotheses.problem import Problem, Support
from vbpde.numerics.banded import Array
from vbpde.propose.weak.fitted import NEAR, FittedLaws, Key
from vbpde.propose.weak.proposals import GROWTH, beams, score_in
from vbpde.score.weak.fit import Fit
from vbpde.score.weak.score import covariance

# A term this much smaller than the left side is as likely to be a solver's error as physics. It is
# fitted, but counted among the errors.
SLIGHT = 5e-3
LEAST_REAL = 0.2  # of a column's information, however much of it seems to be noise


@dataclass(frozen=True)
class Component:
    """One equation, without its slight terms."""

    problem: Problem
    support: Support
    coefficients: Array
    probability: float
    covariance: Array | None = None  # for the leader, and for any with a named function


@dataclass(frozen=True)
class Mixture:
    leader: Fit
    components: list[Component]  # the leader's first
    limits: Array  # for each of its problem's unknowns, how large it could be
    slight: float  # the size of what its slight terms add up to


def _unfitted(laws: FittedLaws, leader: Fit) -> dict[Key, float]:
    """The odds that the regression about the leader gives the sets near it. None may lead."""
    problem, regression = leader.problem, laws.regression(leader)
    found = beams(problem, regression, leader.support, len(leader.support) + GROWTH)
    near = (support for beam in found for support, score in beam.items() if score < NEAR)
    # A beam's running sums lose digits to like columns, so these are scored afresh.
    own = score_in(problem, regression, leader.support)
    return {
        (problem, support): max(score_in(problem, regression, support) - own, 0.0)
        for support in near
        if problem.law(support) not in laws.fitted
    }


def _noise_in_columns(laws: FittedLaws, fit: Fit) -> Array:
    """(row, unknown): a draw of the noise that is left in the columns of a fit's regression."""
    local, rng = fit.local, np.random.default_rng(0)
    noise = [own + rng.standard_normal(own.shape) for own in local.noise]
    removed = laws.likelihood.removed(replace(local, noise=noise))
    other = local.whitening.whiten(fit.problem.design_without(removed, fit.support))
    return (laws.columns(fit)[0] - other) / math.sqrt(laws.temperature)


def _limits(laws: FittedLaws, leader: Fit, odds: dict[Key, float]) -> Array:
    """The far end of each unknown's 95% interval: beside the leader's terms, or in any near set.

    Noise in a column passes for information, and shrinks both the estimate and its sd.
    """
    problem, regression, temperature = leader.problem, laws.regression(leader), laws.temperature
    limits, noise = np.zeros(len(problem.costs)), _noise_in_columns(laws, leader)
    longer = [tuple(sorted({*leader.support, j})) for j in problem.plain]
    near = [key[1] for key, own in odds.items() if key[0] is problem and own < NEAR]
    supports = sorted({*longer, *near}, key=len)
    for _, alike in groupby(filter(None, supports), len):
        index = np.array(list(alike))
        means, covariances = regression.moments(index)
        variances = np.einsum("bii->bi", covariances)
        passed = np.sum((covariances @ noise.T[index]) ** 2, axis=2)
        real = np.maximum(1 - passed / variances, LEAST_REAL)
        np.maximum.at(limits, index, (np.abs(means) + Z95 * np.sqrt(variances)) / real)
    for fit in filter(None, (laws.fits.get((problem, support)) for support in supports)):
        reach = np.abs(fit.coefficients) + Z95 * np.sqrt(covariance(fit, temperature).diagonal())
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
    for columns in problem.functions_in(support).values():
        places = np.searchsorted(support, columns)
        counted[places] = counted[places[0]]
    return counted | np.isin(support, problem.forced)


def mixture_of(laws: FittedLaws) -> Mixture:
    """`odds` holds -2 ln of each set's odds against the leader. That is the difference in score."""
    single_wave, temperature = single_wave_odds(laws), laws.temperature
    odds = laws.scores() | single_wave
    first = next(iter(single_wave or odds))
    leader = laws.fits[first]
    odds |= _unfitted(laws, leader)

    regression, merged = laws.regression(leader), dict[Key, Component]()
    weights = {key: math.exp(-own / 2) for key, own in odds.items()}
    total = sum(weights.values())
    for key in sorted(odds, key=lambda key: (key != first, odds[key])):
        (problem, support), fit = key, laws.fits.get(key)
        mean = fit.coefficients if fit else regression.solve(support)[0]
        kept = _counted(problem, support, mean)
        counted = tuple(np.array(support, int)[kept].tolist())
        if (problem, counted) not in merged:
            merged[problem, counted] = own = Component(problem, counted, mean[kept], 0.0)
            if key == first or problem.functions_in(counted):
                whole = covariance(fit, temperature) if fit else regression.covariance(support)
                merged[problem, counted] = replace(own, covariance=whole[np.ix_(kept, kept)])
        own = merged[problem, counted]
        merged[problem, counted] = replace(own, probability=own.probability + weights[key] / total)

    slight = leader.coefficients * ~_counted(*first, leader.coefficients)
    size = np.linalg.norm(leader.problem.smooth_design[:, list(leader.support)] @ slight)
    return Mixture(leader, list(merged.values()), _limits(laws, leader, odds), float(size))
