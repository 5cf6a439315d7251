"""What a finished search found: the leading equation's posterior, and the other equations' odds."""

from dataclasses import dataclass

import numpy as np

from vbpde.core.banded import Array
from vbpde.core.terms import complexity, is_linear
from vbpde.infer.beam import Geometry
from vbpde.infer.evidence import SYMBOL_COST, TRIFLING, Scale
from vbpde.infer.fit import Support, linearise
from vbpde.infer.rivals import TIE, rival_size
from vbpde.infer.search import Search
from vbpde.regression.variational import Posterior

CLOSE = 6.0  # in score: odds of 1 to 20 or better make an equation a rival
CHANCE = 4.0  # in J: what either of two equally true equations may lose by luck
# A misfit is smooth, so it holds far fewer independent values than there are rows. With this many,
# a term must remove about two fifths of what is left to count as dominant.
MISFIT_ROWS = 40
NOT_LINEAR = 4.0  # in score: an approximation starts from the linear terms, as an expansion does


@dataclass(frozen=True)
class Other:
    """Another equation, with its score over the leading one's."""

    support: Support
    coefficients: Array
    score: float
    rival: bool


@dataclass(frozen=True)
class Finding:
    """Coefficients are those of the system's unit columns."""

    support: Support
    posterior: Posterior
    covariance: Array
    others: list[Other]
    residual: Array  # whitened
    explained: float
    within_noise: bool
    trifles: bool = False  # beside noise, the fit leaves something too small to matter
    short: bool = True  # few enough terms to pass for an approximation


def _additions(scale: Scale, geometry: Geometry, support: Support) -> list[Other]:
    return [
        Other(longer, geometry.solve(longer)[0], max(score, 0.0), score < CLOSE)
        for longer, score in scale.additions(geometry, support).items()
    ]


def _contenders(search: Search, scale: Scale) -> list[Other]:
    """Between equations that fit alike, the data's verdict must not be the Occam factor's.

    So a tie keeps only the prior's mild taste for fewer symbols.
    """
    terms, best = search.system.catalogue.terms, search.best.support
    # Where the best fit itself leaves trifles, the others may differ from it by as much.
    room = TIE + min(scale.trifle, max(search.best.cost - search.noise_limit, 0) / scale.dispersion)
    others, ties = [], list[Support]()
    for support, contender in sorted(search.contenders.items(), key=lambda item: len(item[0])):
        score, excess = max(contender.score_excess, 0), contender.cost_excess * TIE / room
        padded = any(set(shorter) < set(support) for shorter in (best, *ties))
        if excess < TIE and len(support) <= rival_size(search) and not padded:
            ties.append(support)
            symbols = [sum(complexity(terms[j]) for j in s) for s in (support, best)]
            score = min(
                score, max(excess - CHANCE, 0) + SYMBOL_COST * max(symbols[0] - symbols[1], 0)
            )
        if np.isfinite(score):
            others.append(
                Other(support, contender.coefficients, score, support in ties or score < CLOSE)
            )
    return others


def noise_level_finding(search: Search) -> Finding:
    """For a best fit that leaves only noise and trifles."""
    best, scale = search.best, search.scale()
    posterior, _ = scale.weigh(best.support, best.local.design, best.coefficients)
    trifles = max(best.cost - search.noise_limit, 0.0)
    widening = 1 + trifles / MISFIT_ROWS / scale.dispersion
    others = {o.support: o for o in _additions(scale, search.anchored, best.support)}
    others |= {o.support: o for o in _contenders(search, scale)}
    return Finding(
        best.support,
        posterior,
        widening * best.inflation @ posterior.covariance @ best.inflation.T,
        list(others.values()),
        best.local.residual + best.local.design @ (best.coefficients - best.local.about),
        explained=best.signal / (best.signal + trifles) if best.support else 0.0,
        within_noise=True,
        trifles=trifles > 0,
    )


def dominant_finding(search: Search) -> Finding:
    """For data that no equation fits to within their noise: the terms that explain the most.

    This is a plain regression in the neutral geometry, where no equation can hide its misfit by
    amplifying noise, with the misfit counted as MISFIT_ROWS independent errors.
    """
    neutral, data = search.neutral, search.system.runs[0].data
    solved = {support: neutral.solve(support) for beam in search.outline for support in beam}
    errors = {s: error + TRIFLING**2 * neutral.energy for s, (_, error) in solved.items()}
    costs = Scale(search.log_odds, 1.0, MISFIT_ROWS).term_costs
    costs += [0 if is_linear(term) else NOT_LINEAR for term in search.system.catalogue.terms]
    scores = {s: MISFIT_ROWS * np.log(error) + costs[list(s)].sum() for s, error in errors.items()}
    best = min(scores, key=scores.__getitem__)
    index, (coefficients, error) = list(best), solved[best]
    design = np.linalg.cholesky(neutral.gram[np.ix_(index, index)]).T * neutral.lengths[index]
    scale = Scale(search.log_odds, errors[best] / MISFIT_ROWS, neutral.energy)
    posterior, _ = scale.weigh(best, design, coefficients)

    def rival(support: Support) -> bool:
        alike = (
            len(support) <= len(best) and MISFIT_ROWS * np.log(errors[support] / errors[best]) < TIE
        )
        return bool(alike or scores[support] - scores[best] < CLOSE)

    maps = [search.system.sensitivity([(column, 1.0)]) for column in best]
    local, _ = linearise(search.system, search.question.target, best, coefficients, maps)
    misfit = error * max(1 - search.rows / local.cost, 0.0) if local.cost else 0.0
    return Finding(
        best,
        posterior,
        posterior.covariance,
        [Other(s, solved[s][0], scores[s] - scores[best], rival(s)) for s in solved if s != best],
        local.residual,
        explained=1 - misfit / (neutral.energy - error + misfit) if best else 0.0,
        within_noise=False,
        short=len(best) - len(search.forced) <= 2 * (len(data.axes) + len(data.fields) - 1),
    )
