"""The one case in which probabilities do not follow the scores: a single wave or mode.

A travelling wave obeys u_t = -c u_x, and a mode u_t = -k u, whatever law drives them. Such a
*kinematic* equation fits as well as the true law does. Systems settle into these states, so it is
no coincidence that both fit, and the marginal likelihood cannot choose between them.
"""

import math

import numpy as np

from vbpde.propose.weak.fitted import FittedLaws, Key
from vbpde.score.weak.fit import Fit
from vbpde.score.weak.score import covariance, prior_cost

CHANCE = 4.0  # in score: what either of two equally true equations may lose by luck
LONGER = 2  # terms that a law which drives the wave may have beyond the kinematic one


def _excess(laws: FittedLaws, fit: Fit, other: Fit) -> float:
    """How much worse `fit` is than `other`, if neither's freedom is held against it."""
    own, theirs, temperature = laws.score(fit), laws.score(other), laws.temperature
    excess = own.deviance(temperature) - theirs.deviance(temperature)
    if fit.has_errors:
        return excess
    scatter = math.sqrt(2 * laws.rows)  # of J, between two equations that both hold
    in_residual = CHANCE * (fit.chi_square - other.chi_square) / scatter
    return min(excess, (own.squares - theirs.squares) / temperature, in_residual / temperature)


def _explains(laws: FittedLaws, kinematic: Fit, best: Fit) -> bool:
    """Whether a kinematic equation leaves too little for the terms of `best` to pay their way.

    That is a score test, which other errors would blunt by growing to hide what is lacking.
    """
    problem, alone = kinematic.problem, kinematic.support
    if best.has_errors:
        squared_z = best.coefficients**2 / covariance(best, laws.temperature).diagonal()
        shown = set(np.compress(squared_z > CHANCE, best.support).tolist())
        return not set(alone) < shown and _excess(laws, kinematic, best) < CHANCE
    regression, both = laws.regression(kinematic), tuple(sorted({*alone, *best.support}))
    gain = regression.score(alone) - regression.score(both)
    return gain <= prior_cost(problem, both) - prior_cost(problem, alone)


def single_wave_odds(laws: FittedLaws) -> dict[Key, float]:
    """-2 ln of the odds against the kinematic equation, of it and of the laws that fit as well.

    These odds come from the priors alone. There are none unless the data are a single wave or mode.
    """
    best, scores = laws.best(), laws.scores()
    problem = best.problem
    own = sorted((s for p, s in scores if p is problem), key=lambda s: prior_cost(problem, s))
    fits, kinematic = {s: laws.fits[problem, s] for s in own}, filter(problem.is_kinematic, own)
    lead = next((s for s in kinematic if _explains(laws, fits[s], best)), None)
    if lead is None or not best.support:
        return {}
    odds = {lead: 0.0}
    for support in own:
        if set(lead) < set(support) and scores[problem, support] < scores[problem, lead]:
            odds[support] = prior_cost(problem, support) - prior_cost(problem, lead)
        if len(support) > len(lead) + LONGER or any(set(s) <= set(support) for s in odds):
            continue
        if (excess := _excess(laws, fits[support], fits[lead])) < 3 * CHANCE:
            rarest = [problem.costs[list(s)].max(initial=0) for s in (support, lead)]
            odds[support] = min(max(excess - CHANCE, 0) + max(rarest[0] - rarest[1], 0), CHANCE)
    return {(problem, support): own for support, own in odds.items()}
