"""The scatter that random forcing gives a solution, linearised about the solution without it."""

from dataclasses import replace

import numpy as np

from vbpde.forward.filtering import filtered, forecast, is_sampled, noise_sd
from vbpde.forward.solver import Solution, Solver, Values
from vbpde.forward.system import Shapes, first_order
from vbpde.laws.formulas import ZERO, Formula, substituted
from vbpde.laws.law import Law
from vbpde.numerics.banded import Array


def with_covariance(
    law: Law, shapes: Shapes, solver: Solver, values: Values, start: Array
) -> tuple[Solution, dict[str, Formula]]:
    """The solution from `start`, and the formula for the variance of each measured field in it.

    This is the Kalman filter's system with no samples. `start` is over the states of `solver`.
    """
    system = filtered(first_order(law, shapes, 0.0), law, shapes, dict.fromkeys(law.readings, 0.0))
    unread = {own(name): ZERO for name in law.readings for own in (is_sampled, noise_sd)}
    variances = {k: substituted(system.update[forecast(k)[1]], unread) for k in law.readings}
    system = replace(system, update={}, signals=())
    states, sizes = np.zeros((len(system.states), *start.shape[1:])), np.zeros(len(system.states))
    sizes += np.max(solver.sizes) ** 2 + np.max(solver.sizes)  # no variance counts as blown up
    for state in law.states:
        new, old = system.states.index(state), solver.system.states.index(state)
        states[new], sizes[new] = start[old], solver.sizes[old]
    solver = replace(solver, system=system, times=np.unique(solver.times), sizes=sizes)
    return solver.solve(values, states, {}), variances
