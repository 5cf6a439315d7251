"""A scenario as a problem for the solver: its grid, coefficients, start and edges."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from vbpde.data.smoothed import FEW_SAMPLES, Smoothed
from vbpde.equations.profiles import RUN
from vbpde.numerics.banded import Array
from vbpde.numerics.stencils import interpolation_matrix
from vbpde.predict.draws import Coefficient, Members
from vbpde.predict.scenario import Scenario
from vbpde.predict.smooth_copy import always_masked, copy_on, seen_ranges
from vbpde.solvers.incompressible import Projection
from vbpde.solvers.semidiscrete import Curve, Problem
from vbpde.solvers.state import first_order_system
from vbpde.terms.algebra import TIME, Equation, Factor, Kind, field, unknowns

POINTS_PER_SPLINE = (2.5, 2.0, 1.5)  # of the smooth copy, for one, two and three space axes
MIN_POINTS = (64, 32, 20)
NEAR_CENTRE = 0.501  # steps from r = 0 to the first sample: a half where samples are cells


def centres_of(
    equations: Sequence[Equation], data: Smoothed, scenario: Scenario
) -> dict[str, set[str]]:
    """The axes that terms divide by and that start at zero, each with the fields odd about it.

    u_r/r is finite at r = 0 only if u is even there, and u/r only if it is odd.
    """
    centres = {}
    for axis in data.axes[1:] if scenario.boundary != "periodic" else ():
        radius, (first, second) = Factor(Kind.COORDINATE, axis.name), axis.samples[:2]
        divided = [
            unknowns(term)
            for _, rhs in equations
            for term in rhs
            if dict(term.factors).get(radius, 0) < 0
        ]
        if divided and 0 <= first <= NEAR_CENTRE * (second - first):
            alone = [own[0] for own in divided if len(own) == 1]
            centres[axis.name] = {v.name for v in alone if v.kind == Kind.FIELD}
    return centres


def solver_grid(data: Smoothed, scenario: Scenario, centres: Collection[str]) -> dict[str, Array]:
    """Even, and as fine as the smooth copy needs. A new start may hold any detail that fits.

    The points keep half a step from a centre, so that no term divides by zero.
    """
    grid, dimensions = {}, len(data.axes) - 2
    for axis in data.axes[1:]:
        size = max(
            round(POINTS_PER_SPLINE[dimensions] * len(axis.whitener)), MIN_POINTS[dimensions]
        )
        size = max(size, len(axis.samples)) if scenario.start else size
        first, last = axis.samples[[0, -1]]
        if axis.name in centres:
            first = last / (2 * size - 1)
        if scenario.boundary == "periodic":
            last += (last - first) / (len(axis.samples) - 1)
        grid[axis.name] = np.linspace(first, last, size, endpoint=scenario.boundary != "periodic")
    return grid


def resample(values: Array, source: list[Array], target: list[Array]) -> Array:
    """Interpolate along the last axes."""
    for axis, pair in enumerate(zip(source, target), start=values.ndim - len(source)):
        values = interpolation_matrix(*pair).apply(values, axis)
    return values


def _on_grid(coefficient: Coefficient, grid: Mapping[str, Array], run: int) -> Any:
    """Values (member, *space), of length 1 where constant; a function of time; or a curve."""
    values, at = coefficient
    if RUN in at:
        return values[:, run]
    for name in at.keys() - {TIME, *grid}:
        return Curve(field(name), at[name], values)
    for index, (axis, points) in enumerate(at.items(), start=1):
        if axis != TIME:
            wanted = np.clip(grid[axis], points[0], points[-1])
            values = interpolation_matrix(points, wanted).apply(values, index)
    order = [1 + list(at).index(axis) for axis in (TIME, *grid) if axis in at]
    lengths = [len(points) if axis in at else 1 for axis, points in grid.items()]
    values = values.transpose(0, *order).reshape(len(values), -1, *lengths)
    if TIME not in at:
        return values[:, 0]
    first, last = at[TIME][[0, -1]]
    spline = make_interp_spline(at[TIME] - first, values, k=min(3, len(at[TIME]) - 1), axis=1)
    return lambda time: spline(min(max(time, first), last) - first)


def pose_problem(
    members: Members,
    data: Smoothed,
    scenario: Scenario,
    centres: Mapping[str, Collection[str]],
    constants: Mapping[str, float],
    velocity: Sequence[str] = (),
) -> Problem:
    """The problem for a batch of members. `velocity` names the components of a flow."""
    grid, splines = solver_grid(data, scenario, centres), members.splines
    equations = [
        Equation(lhs, {term: _on_grid(c, grid, scenario.run) for term, c in rhs.items()})
        for lhs, rhs in members.equations.items()
    ]
    rates, time = first_order_system(equations), data.axes[0]
    space, edges = list(grid.values()), scenario.boundary

    def initial(state: Factor) -> Array:
        if scenario.start:
            samples = [axis.samples for axis in data.axes[1:]]
            values = scenario.start.get(str(state), np.zeros([len(s) for s in samples]))
            return np.stack([resample(values, samples, space)] * len(splines))
        first, second = time.samples[:2]
        later = first + max(1e-4 * (second - first), abs(np.spacing(first)))
        now, next_ = copy_on(data, state.name, splines, [np.array([first, later]), *space])
        return (next_ - now) / (later - first) if state.axes else now

    record_times = np.linspace(time.samples[0], time.samples[-1], 3 * len(time.whitener))
    needed = [f for f in data.fields if edges == "data" or field(f) not in rates]
    records = {name: copy_on(data, name, splines, [record_times, *space]) for name in needed}
    start = {state: initial(state) for state in rates}
    masked = always_masked(data, space) if edges == "data" else None
    if velocity:
        project = Projection(space, edges == "periodic", masked=masked)
        states = list(map(field, velocity))
        start |= zip(states, project(np.array([start[state] for state in states])))
        if edges == "data":
            records |= zip(velocity, project(np.array([records[name] for name in velocity])))
    sparse = [axis.name for axis in data.axes[1:] if len(axis.samples) <= FEW_SAMPLES]
    return Problem(
        rates,
        grid,
        start,
        edges,
        records,
        record_times,
        sparse,
        centres,
        constants,
        seen_ranges(data),
        masked,
        velocity,
    )
