"""Equations that fit without saying how the field evolves. The prior gives them no weight."""

import numpy as np

from vbpde.infer.evidence import Evidence
from vbpde.infer.fit import Fit
from vbpde.terms.algebra import TIME, unknowns

MINOR = 0.1  # of the left side
ESTABLISHED = 25.0  # z²


def is_derived(fit: Fit) -> bool:
    """Whether it is the time derivative of a simpler relation, which hides whatever is steady."""
    problem = fit.problem
    if problem.forced or not any(map(problem.is_mixed, fit.support)):
        return False
    timed = [any(TIME in v.axes for v in unknowns(problem.terms[j])) for j in fit.support]
    untimed = np.where(timed, 0.0, fit.coefficients)
    return bool(np.linalg.norm(problem.smooth_design[:, list(fit.support)] @ untimed) < MINOR)


def is_relation(evidence: Evidence, fit: Fit) -> bool:
    """Whether its terms only cancel each other, so that it would fit at any larger size too."""
    cancel = np.abs(fit.coefficients).max(initial=0) > 1 / MINOR
    return bool(cancel and evidence.squared_z(fit).max() < ESTABLISHED)
