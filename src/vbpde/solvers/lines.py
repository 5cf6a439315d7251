"""The method of lines with sixth-order central differences, for any terms and several edges."""

import math
import time as clock
from typing import Any

import numpy as np
from scipy import integrate

from vbpde.numerics.banded import Array
from vbpde.solvers.semidiscrete import Problem, System
from vbpde.solvers.state import BLOW_UP_FACTOR, IntegrationError
from vbpde.terms.algebra import Factor

# Explicit steps are cheap, but beyond this many a stiff solver wins. Its sparse factorisations
# cost more with each space axis, hence one limit for each number of them, from none to three.
EXPLICIT_STEP_LIMITS = (800, 800, 5_000, 25_000)
# A mass matrix or a pressure makes the Jacobian dense, which is dear along one axis and out of
# reach along more.
DENSE_STEP_LIMITS = (800, 5_000, math.inf, math.inf)
# DOP853 is stable to 5.9, and the differences reach at most 0.8 of the exact symbol's radius.
EXPLICIT_STABILITY_RADIUS = 7.3
# Grid-scale ripples that grow by more than e to this power swamp any solution.
ILL_POSED_GROWTH = 30.0


def _check_well_posed(system: System, times: Array, flat: Array) -> float:
    """Raise if some waves grow without bound. Returns the system's spectral radius."""
    count = len(system.problem.grid)
    directions = np.vstack([np.eye(count), np.ones(count)])
    shortest, longer, level = (
        system.frozen_symbols(times[0], flat, share * directions) for share in (1, 0.5, 0)
    )
    negative = [(np.linalg.eigvals(mass).real <= 0).sum(axis=-1) for mass, _ in (shortest, level)]
    if np.not_equal(*negative).mean(axis=1).max() > 0.5:
        raise IntegrationError(
            "ill-posed",
            "The equation is ill-posed: for waves of some length the time derivatives on its two "
            "sides cancel, as with a negative coefficient of u_xxt.",
        )
    fastest, slower = (
        np.linalg.eigvals(np.linalg.pinv(mass) @ jacobian if system.implicit else jacobian)
        for mass, jacobian in (shortest, longer)
    )
    growth = fastest.real.max(axis=-1)
    runaway = growth * (times[-1] - times[0]) > ILL_POSED_GROWTH
    runaway &= growth > 1.5 * slower.real.max(axis=-1)
    if runaway.mean(axis=1).max() > 0.5:
        raise IntegrationError(
            "ill-posed",
            "The equation is ill-posed: the shorter a wave, the faster it grows, as with "
            "negative diffusion.",
        )
    return float(np.abs(fastest).max())


def _check_precision(system: System, times: Array, flat: Array, changes: Array) -> None:
    """Raise if rounding alone could move a state by as much as it `changes`."""
    if (system.rounding(times[0], flat) * (times[-1] - times[0]) > changes).any():
        raise IntegrationError(
            "imprecise",
            "The terms are so much larger than their sum that rounding swamps it. That happens to "
            "powers of a field or an axis far from zero. Subtract a typical value from it, and "
            "fit again.",
        )


def _recorded_size(problem: Problem, state: Factor) -> float:
    """The largest magnitude of a field or of its rate in the records, if they hold it."""
    if (values := problem.records.get(state.name)) is None:
        return 0.0
    if state.axes:
        values = np.diff(values, axis=0).T / np.diff(problem.record_times)
    return float(np.abs(values).max())


def _scales(system: System, sizes: Array, span: float) -> Array:
    """For each value, the size of its state. A state at rest takes its size from another."""
    sizes = sizes.copy()
    for index, state in enumerate(system.states):
        if state.axes:
            sizes[index] = max(sizes[index], 10 * sizes[index - 1] / span)
    return np.repeat(np.where(sizes > 0, sizes, sizes.max() or 1.0), len(system.free))


def _levels(system: System, start: Array, sizes: Array) -> tuple[Array, Array]:
    """For each state, the value in its range that is nearest to zero, and its size from there.

    Errors must be small beside the changes of a field, however far its zero lies from those.
    """
    levels, changes = np.zeros(len(sizes)), sizes.copy()
    for index, state in enumerate(system.states):
        if not state.axes and state.name in system.problem.ranges:
            known = np.r_[start[index], system.problem.ranges[state.name]]
            levels[index] = np.clip(0, known.min(), known.max())
            changes[index] = min(sizes[index], np.abs(known - levels[index]).max())
    return levels, changes


def integrate_lines(
    problem: Problem, times: Array, *, tolerance: float, deadline: float = math.inf
) -> dict[str, Array]:
    """Each field (time, member, *space) at the ascending `times`, the first being the start's.

    `deadline` is a reading of `time.monotonic`.
    """
    system, times = System(problem, times[0]), times - times[0]
    start = np.stack([problem.start[state].ravel() for state in system.states])
    span, size = (times[-1] - times[0]) or 1.0, np.abs(start).max(axis=1)
    size = np.maximum(size, [_recorded_size(problem, state) for state in system.states])
    levels, changes = _levels(system, start, size)
    level, scale = np.repeat(levels, start.shape[1]), _scales(system, size, span)
    changes, frames = _scales(system, changes, span), [start.ravel()]

    def slope(time: float, departure: Array) -> Array:
        return system.slope(time, level + departure)

    def jacobian(time: float, departure: Array) -> Any:
        return system.jacobian(time, level + departure)

    with np.errstate(all="ignore"):
        steps = _check_well_posed(system, times, frames[0]) * span / EXPLICIT_STABILITY_RADIUS
        arguments = (slope, times[0], frames[0] - level, times[-1])
        accuracy = {"rtol": tolerance, "atol": tolerance * changes}
        if not np.isfinite(system.slope(times[0], frames[0])).all():
            raise IntegrationError("blew up", "A term is not finite at the start.")
        _check_precision(system, times, frames[0], changes)
        is_dense = system.implicit or problem.velocity
        limits = DENSE_STEP_LIMITS if is_dense else EXPLICIT_STEP_LIMITS
        if steps < limits[len(problem.grid)]:
            stepper = integrate.DOP853(*arguments, max_step=span / max(steps, 1), **accuracy)
        else:
            stepper = integrate.Radau(*arguments, jac=jacobian, **accuracy)
        while len(frames) < len(times):
            _step(stepper, scale, deadline, system.origin)
            if len(reached := times[len(frames) : np.searchsorted(times, stepper.t, "right")]):
                frames.extend(level + stepper.dense_output()(reached).T)
    solution = np.reshape(frames, (len(times), len(system.states), *system.shape))
    return {s.name: solution[:, i] for i, s in enumerate(system.states) if not s.axes}


def _step(stepper: Any, scale: Array, deadline: float, origin: float) -> None:
    try:
        stepper.step()
    except IntegrationError:
        raise
    except (RuntimeError, ValueError):  # a singular or non-finite Jacobian
        stepper.status = "failed"
    now = origin + stepper.t
    if stepper.status == "failed" or not (np.abs(stepper.y) < BLOW_UP_FACTOR * scale).all():
        raise IntegrationError("blew up", f"The solution blew up near t = {now:.4g}.")
    if clock.monotonic() > deadline:
        raise IntegrationError(
            "timed out",
            f"The integration reached only t = {now:.4g} in the time allowed. The equation "
            "may be near a blow-up; if not, raise time_limit.",
        )
