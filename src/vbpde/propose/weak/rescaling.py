"""Fits the scales of named functions, by moving the point about which they are linearised."""

import numpy as np

from vbpde.hypotheses.functions import Function
from vbpde.propose.weak.proposals import Proposal
from vbpde.score.weak.fit import Fit
from vbpde.score.weak.likelihood import Likelihood

MOST_MOVES = 6


def _is_linear(fit: Fit) -> bool:
    """Whether the steps in the scales are too short for the functions' curvature to show.

    Over a gap between trials, the curvature is about a tenth of the slope's effect.
    """
    sd = max(1.0, fit.reduced_chi_square) ** 0.5
    for function, columns in fit.problem.functions_in(fit.support).items():
        places = np.searchsorted(fit.support, columns)
        own = fit.coefficients[places]
        effects = np.linalg.norm(fit.local.design[:, places[1:]], axis=0) * np.abs(own[1:]) / sd
        if (np.maximum(effects, 2) * np.abs(function.steps(own)) > function.gaps).any():
            return False
    return True


def _targets(fit: Fit) -> dict[Function, Function]:
    """Each function at its fitted scales, or as far towards them as can be trusted."""
    return {
        function: function.towards(
            function.steps(fit.coefficients[np.searchsorted(fit.support, j)])
        )
        for function, j in fit.problem.functions_in(fit.support).items()
        if function.scales
    }


def _moved(fit: Fit, targets: dict[Function, Function]) -> Proposal:
    problem, start = fit.problem, dict(zip(fit.support, fit.coefficients))
    for function, target in targets.items():
        old, (new, *slopes) = problem.functions[function], problem.include_function(target)
        size, *_ = (start.pop(j) for j in old)
        start |= {new: size} | dict.fromkeys(slopes, 0.0)
        start[new] *= problem.units[old[0]] / problem.units[new]
    support = tuple(sorted(start))
    return Proposal(problem, support, np.array([start[j] for j in support]))


def fit_scales(likelihood: Likelihood, proposal: Proposal, best: Fit | None) -> Fit | None:
    """The fit of a proposal, or None if its scales find no optimum that the prior allows."""
    for _ in range(MOST_MOVES):
        targets = _targets(fit := likelihood.fit(*proposal, best))
        if not all(target.is_allowed for target in targets.values()):
            return None
        if _is_linear(fit):
            return fit
        proposal = _moved(fit, targets)
    return None
