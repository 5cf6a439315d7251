"""Equations that fit without saying how the field evolves."""

import numpy as np

from vbpde.infer.fit import Fit
from vbpde.terms.algebra import TIME, unknowns
from vbpde.weakform.resolution import typical_wavenumbers

MINOR = 0.1  # of the left side
ESTABLISHED = 25.0  # in J


def is_derived(fit: Fit) -> bool:
    """Whether it is the time derivative of a simpler relation, which hides whatever is steady."""
    problem = fit.problem
    if problem.forced or not any(map(problem.is_mixed, fit.support)):
        return False
    timed = [any(TIME in v.axes for v in unknowns(problem.terms[j])) for j in fit.support]
    untimed = np.where(timed, 0.0, fit.coefficients)
    return bool(np.linalg.norm(problem.smooth_design[:, list(fit.support)] @ untimed) < MINOR)


def is_vacuous(fit: Fit) -> bool:
    """Whether its terms fit as well without the left side.

    They are then negligible, cancel each other, or amplify the noise until it hides the left side.
    """
    residual = fit.local.residual
    without = residual + fit.local.whitening.whiten(fit.problem.smooth_target)
    return bool(without @ without < residual @ residual + ESTABLISHED)


def needs_special_start(fit: Fit) -> bool:
    """Whether it is linear, of second order, and would make a field grow that in fact decays.

    The data then lie on one of its two branches alone, and that is a law of first order. The
    branches are the roots of the equation's symbol, at the field's typical wavenumber.
    """
    data, gains = fit.problem.system.blocks[0].data, fit.local.operator[0]
    if fit.problem.order < 2 or any(map(np.ndim, gains.values())) or len(data.axes) == 1:
        return False
    own, symbol = data.fields.index(fit.problem.lhs.name), np.zeros(3, complex)
    waves = 1j * typical_wavenumbers(data, own)[1:]
    for (index, (in_time, *in_space)), g in gains.items():
        symbol[2 - in_time] += g * np.prod(waves**in_space) * (index == own)
    growth = np.roots(symbol).real.max(initial=0) * np.ptp(data.axes[0].centres)
    return bool(growth > 1 and data.smooth[own, -1].std() < data.smooth[own, 0].std())
