"""Choose the steps in time and the nodes in space, by comparison with a finer solution."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from vbpde.forward.interpolation import interpolate
from vbpde.forward.solver import Solution
from vbpde.forward.stretch import Stretch
from vbpde.numerics.banded import Array

MORE_NODES = 1.4
MOST_NODES = 160
MOST_WORK = 60_000  # steps × nodes that refinement may add
CHEAP, LAXEST = 3e5, 10  # beyond so many steps × nodes² the tolerance grows, up to so many times
ROUGH = 1 / 30  # steps whose error is within this of the worst are halved
LEAST_HALVED = 0.3  # and at least this share of all steps, so that refinement ends

Solve = Callable[[Stretch], Solution]
Read = Callable[[Solution], Array]  # the samples, in units of the error that is tolerated


def with_times(stretch: Stretch, times: Array) -> Stretch:
    return replace(stretch, solver=replace(stretch.solver, times=times))


def with_nodes(stretch: Stretch, count: int) -> Stretch:
    mesh = replace(stretch.solver.mesh, count=count)
    return replace(stretch, solver=replace(stretch.solver, mesh=mesh))


def halved(times: Array, chosen: Array | slice = slice(None)) -> Array:
    """With a time in the middle of each chosen step that has a length."""
    middles, lengths = (times[1:] + times[:-1])[chosen] / 2, np.diff(times)[chosen]
    return np.sort(np.r_[times, middles[lengths > 0]])


def _rough_steps(stretch: Stretch, fine: Solution) -> Array | slice:
    """The steps in whose middle the finer solution is far from its own interpolation."""
    solver, steps = stretch.solver, np.diff(stretch.solver.times)
    states = (fine.states[..., 0] / solver.sizes[:, None]).reshape(len(fine.states), 1, -1)
    if solver.system.update or len(states) != 2 * len(steps) + 1 or not np.isfinite(states).all():
        return slice(None)
    middles, first = fine.solver.times[1::2], np.zeros(len(steps), np.int64)
    coarse = np.ascontiguousarray(states[::2])
    guessed = interpolate(coarse, solver.times, solver.corners, np.ones((1, 1)), middles, first)
    errors = np.abs(guessed - states[1::2, 0]).max(axis=1) * steps
    return errors >= min(ROUGH * errors.max(), np.quantile(errors, 1 - LEAST_HALVED))


def _work(stretch: Stretch) -> int:
    solver = stretch.solver
    return len(solver.times) * (len(solver.system.states) * solver.mesh.count) ** 2


def resolved(
    stretch: Stretch, solve: Solve, read: Read, most_work: float = math.inf
) -> tuple[Stretch, float]:
    """The stretch, refined until the rms error of its samples is below 1, and that error.

    Each round mends the larger of the errors in time and in space. It ends early at the limits,
    or before the steps times the square of the unknowns in each exceed `most_work`.
    """
    most_steps = len(stretch.solver.times) + MOST_WORK // max(stretch.solver.mesh.count, 8)
    while True:
        times, count = stretch.solver.times, stretch.solver.mesh.count
        here, fine = read(solve(stretch)), solve(with_times(stretch, halved(times)))
        finer = with_nodes(stretch, math.ceil(MORE_NODES * count))
        others = [read(fine), read(solve(finer)) if count > 1 else here]
        in_time, in_space = np.nan_to_num(
            np.sqrt(np.mean((others - here) ** 2, axis=1)), nan=np.inf
        )
        allowed = min(max(len(times) * count**2 / CHEAP, 1), LAXEST)
        if not (in_space > max(in_time, allowed) and MORE_NODES * count <= MOST_NODES):
            is_rough = in_time > max(allowed, in_space / 10) and len(times) < most_steps
            finer = (
                with_times(stretch, halved(times, _rough_steps(stretch, fine)))
                if is_rough
                else stretch
            )
        if finer is stretch or _work(finer) > most_work:
            return stretch, float(max(in_time, in_space))
        stretch = finer
