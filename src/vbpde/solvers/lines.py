"""The method of lines with sixth-order central differences, for any terms and several edges.

A batch of problems that differ in coefficients, start and edges is integrated as one system.
Arrays are (member, *space), with time in front where it applies.
"""

import math
import time as clock
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any

import numpy as np
from scipy import integrate, interpolate, sparse

from vbpde.numerics.banded import Array
from vbpde.numerics.stencils import polynomial_weights
from vbpde.solvers.state import BLOW_UP_FACTOR, IntegrationError, split
from vbpde.terms.algebra import TIME, Factor, Kind, Term, partial, unknowns
from vbpde.terms.evaluation import Evaluator

# Explicit steps are cheap, but beyond this many a stiff solver wins. Its sparse factorisations
# cost more with each space axis, hence one limit for each number of them.
EXPLICIT_STEP_LIMITS = (800, 5_000, 25_000)
# DOP853 is stable to 5.9, and the differences reach at most 0.8 of the exact symbol's radius.
EXPLICIT_STABILITY_RADIUS = 7.3
# Grid-scale ripples that grow by more than e to this power swamp any solution.
ILL_POSED_GROWTH = 30.0


@dataclass(frozen=True)
class Problem:
    """`rates` holds one coefficient per member for each term.

    `boundary` is periodic, dirichlet, neumann or data. `records` holds fields at `record_times`:
    the inputs, and with the boundary `data` the fields whose edge strips are prescribed. Along
    the axes in `narrow`, the strips hold only as many points as the equation needs conditions.
    """

    rates: Mapping[Factor, Mapping[Term, Any]]
    grid: Mapping[str, Array]
    start: Mapping[Factor, Array]
    boundary: str
    records: Mapping[str, Array]
    record_times: Array
    narrow: Collection[str] = ()


def difference_matrix(grid: Array, order: int, reach: int, boundary: str) -> sparse.csr_array:
    """Central differences whose ghost points wrap, mirror, or mirror about the edge value."""
    size, offsets = len(grid), np.arange(-reach, reach + 1)
    nodes = offsets[None] * (grid[1] - grid[0])
    stencil = polynomial_weights(nodes, np.zeros((1, 1)), 2 * reach, order)[0, 0]
    rows = np.repeat(np.arange(size), len(offsets))
    wanted, weights = rows + np.tile(offsets, size), np.tile(stencil, size)
    edge = np.clip(wanted, 0, size - 1)
    columns = wanted % size if boundary == "periodic" else np.clip(2 * edge - wanted, 0, size - 1)
    flipped = weights * ((wanted != edge) & (boundary in ("dirichlet", "data")))
    entries = (np.r_[weights - 2 * flipped, 2 * flipped], (np.r_[rows, rows], np.r_[columns, edge]))
    return sparse.csr_array(entries, shape=(size, size))


class _System:
    """The right-hand side and its Jacobian on flat vectors (state, member, *space).

    Its times count from `origin`, since a short step is lost in the rounding of a late time.
    """

    def __init__(self, problem: Problem, origin: float) -> None:
        self.problem, self.states, self.origin = problem, list(problem.rates), origin
        self.shape = problem.start[self.states[0]].shape
        self.rates = [
            {term: self._spread(c) for term, c in rate.items()} for rate in problem.rates.values()
        ]
        used = {v for rate in self.rates for term in rate for v in unknowns(term)}
        highest = max((len(split(v)[1]) for v in used), default=0)
        self.reach = (highest + 1) // 2 + 2
        held = {"data": self.reach, "dirichlet": 1}.get(problem.boundary, 0)
        orders = {a: max([1, *(v.axes.count(a) for v in used)]) for a in problem.narrow}
        strips = [min(held, (orders[a] + 1) // 2) if a in orders else held for a in problem.grid]
        free = np.zeros(self.shape, bool)
        free[(slice(None), *(slice(k, n - k) for k, n in zip(strips, self.shape[1:])))] = True
        self.free = free.ravel()
        mesh = np.meshgrid(*problem.grid.values(), indexing="ij")
        self.coordinates = {
            a: np.tile(m.ravel(), self.shape[0]) for a, m in zip(problem.grid, mesh)
        }
        self.matrix, self.record = cache(self._matrix), cache(self._record)

    def _spread(self, coefficient: Any) -> Array:
        return np.repeat(np.broadcast_to(coefficient, self.shape[0]), math.prod(self.shape[1:]))

    def _matrix(self, axes: str) -> sparse.csr_array:
        parts = [
            difference_matrix(values, axes.count(axis), self.reach, self.problem.boundary)
            if axis in axes
            else sparse.eye_array(len(values))
            for axis, values in self.problem.grid.items()
        ]
        matrix = sparse.csr_array(reduce(sparse.kron, parts, sparse.eye_array(self.shape[0])))
        matrix.eliminate_zeros()
        return matrix

    def _record(self, name: str, edges_only: bool) -> interpolate.BSpline:
        times = self.problem.record_times - self.origin
        values = self.problem.records[name].reshape(len(times), -1)
        values = values[:, ~self.free] if edges_only else values
        return interpolate.make_interp_spline(times, values, k=min(5, len(times) - 1))

    def evaluator(self, time: float, flat: Array) -> Evaluator:
        states = dict(zip(self.states, flat.reshape(len(self.states), -1)))

        def variable(factor: Factor) -> Any:
            if factor.kind == Kind.COORDINATE:
                return self.origin + time if factor.name == TIME else self.coordinates[factor.name]
            state, axes = split(factor)
            values = states[state] if state in states else self.record(state.name, False)(time)
            return self.matrix(axes) @ values if axes else values

        return Evaluator(variable)

    def slope(self, time: float, flat: Array) -> Array:
        values = self.evaluator(time, flat)
        slopes = np.zeros((len(self.states), len(self.free)))
        for slope, state, rate in zip(slopes, self.states, self.rates):
            for term, coefficient in rate.items():
                slope += coefficient * values.term(term)
            slope[~self.free] = 0
            if self.problem.boundary == "data":
                slope[~self.free] = self.record(state.name, True)(time, len(state.axes) + 1)
        return slopes.ravel()

    def sensitivities(self, time: float, flat: Array) -> list[tuple[int, int, str, Array]]:
        """(row, column, axes, g): the rate of state `row` changes by g ∂_axes(state `column`)."""
        values, found = self.evaluator(time, flat), []
        for row, rate in enumerate(self.rates):
            for term, coefficient in rate.items():
                for variable in unknowns(term):
                    state, axes = split(variable)
                    if state in self.states:
                        g = coefficient * values.expression(partial({term: 1.0}, variable))
                        found.append((row, self.states.index(state), axes, g * self.free))
        return found

    def jacobian(self, time: float, flat: Array) -> sparse.csc_array:
        empty = sparse.csr_array((len(self.free), len(self.free)))
        blocks = [[empty for _ in self.states] for _ in self.states]
        for row, column, axes, g in self.sensitivities(time, flat):
            blocks[row][column] = blocks[row][column] + sparse.diags_array(g) @ self.matrix(axes)
        return sparse.block_array(blocks, format="csc")

    def frozen_rates(self, time: float, flat: Array, directions: Array) -> Array:
        """Growth rates (direction, point, state) of waves under locally frozen coefficients.

        Each direction gives a wavenumber per axis, as a share of the highest on the grid.
        """
        points = np.flatnonzero(self.free)[:: max(1, self.free.sum() // 997)]
        steps = np.array([values[1] - values[0] for values in self.problem.grid.values()])
        waves = dict(zip(self.problem.grid, (1j * np.pi * directions / steps).T))
        symbol = np.zeros((len(directions), len(points), *[len(self.states)] * 2), complex)
        for row, column, axes, g in self.sensitivities(time, flat):
            symbol[:, :, row, column] += np.outer(math.prod(waves[a] for a in axes), g[points])
        return np.linalg.eigvals(np.nan_to_num(symbol))


def _check_well_posed(system: _System, times: Array, flat: Array) -> float:
    """Raise if ever shorter waves grow ever faster. Returns the system's spectral radius."""
    count = len(system.problem.grid)
    directions = np.vstack([np.eye(count), np.ones(count)])
    fastest = system.frozen_rates(times[0], flat, directions)
    slower = system.frozen_rates(times[0], flat, directions / 2).real.max(axis=-1)
    growth = fastest.real.max(axis=-1)
    runaway = (growth * (times[-1] - times[0]) > ILL_POSED_GROWTH) & (growth > 1.5 * slower)
    if runaway.mean(axis=1).max() > 0.5:
        raise IntegrationError(
            "ill-posed",
            "The equation is ill-posed: the shorter a wave, the faster it grows, as with "
            "negative diffusion.",
        )
    return float(np.abs(fastest).max())


def integrate_lines(
    problem: Problem, times: Array, *, tolerance: float, deadline: float = math.inf
) -> dict[str, Array]:
    """Each field (time, member, *space) at the ascending `times`, the first being the start's.

    `deadline` is a reading of `time.monotonic`.
    """
    system, times = _System(problem, times[0]), times - times[0]
    start = np.stack([problem.start[state].ravel() for state in system.states])
    span, size = (times[-1] - times[0]) or 1.0, np.abs(start).max(axis=1)
    recorded = [np.abs(problem.records.get(state.name, 0.0)).max() for state in system.states]
    size = np.maximum(size, recorded)
    for index, state in enumerate(system.states):  # a state at rest takes its scale from another
        if state.axes:
            size[index] = max(size[index], 10 * size[index - 1] / span)
    scale = np.repeat(np.where(size > 0, size, size.max() or 1.0), start.shape[1])
    frames = [start.ravel()]
    with np.errstate(all="ignore"):
        steps = _check_well_posed(system, times, frames[0]) * span / EXPLICIT_STABILITY_RADIUS
        arguments = (system.slope, times[0], frames[0], times[-1])
        accuracy = {"rtol": tolerance, "atol": tolerance * scale}
        if not np.isfinite(system.slope(times[0], frames[0])).all():
            raise IntegrationError("blew up", "A term is not finite at the start.")
        if steps < EXPLICIT_STEP_LIMITS[len(problem.grid) - 1]:
            stepper = integrate.DOP853(*arguments, max_step=span / max(steps, 1), **accuracy)
        else:
            stepper = integrate.Radau(*arguments, jac=system.jacobian, **accuracy)
        while len(frames) < len(times):
            _step(stepper, scale, deadline, system.origin)
            if len(reached := times[len(frames) : np.searchsorted(times, stepper.t, "right")]):
                frames.extend(stepper.dense_output()(reached).T)
    solution = np.reshape(frames, (len(times), len(system.states), *system.shape))
    return {s.name: solution[:, i] for i, s in enumerate(system.states) if not s.axes}


def _step(stepper: Any, scale: Array, deadline: float, origin: float) -> None:
    try:
        stepper.step()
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
