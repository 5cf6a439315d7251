"""What to simulate, checked, and posed as a problem for the solver."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from vbpde.data.smoothed import FEW_SAMPLES, Smoothed
from vbpde.equations.answers import equations_of
from vbpde.equations.catalogue import terms_of
from vbpde.errors import DataError, suggest
from vbpde.numerics.banded import Array, apply_each
from vbpde.numerics.stencils import interpolation_matrix
from vbpde.solvers.lines import Problem
from vbpde.solvers.state import first_order_system
from vbpde.terms.algebra import Equation, Factor, field

POINTS_PER_SPLINE = (2.5, 2.0, 1.5)  # of the smooth copy, for one, two and three space axes
MIN_POINTS = (64, 32, 20)


@dataclass(frozen=True)
class Scenario:
    """What to simulate, where it differs from the data.

    `start` maps `u`, and for a second-order equation maybe `u_t`, to values on the data's grid.
    """

    start: Mapping[str, Array] | None = None
    times: Array | None = None
    boundary: str = "data"


def solver_grid(data: Smoothed, scenario: Scenario) -> dict[str, Array]:
    """Even, and as fine as the smooth copy needs. A new start may hold any detail that fits."""
    grid, dimensions = {}, len(data.axes) - 2
    for axis in data.axes[1:]:
        size = max(
            round(POINTS_PER_SPLINE[dimensions] * len(axis.whitener)), MIN_POINTS[dimensions]
        )
        size = max(size, len(axis.samples)) if scenario.start else size
        first, last = axis.samples[[0, -1]]
        if scenario.boundary == "periodic":
            last += (last - first) / (len(axis.samples) - 1)
        grid[axis.name] = np.linspace(first, last, size, endpoint=scenario.boundary != "periodic")
    return grid


def resample(values: Array, source: list[Array], target: list[Array]) -> Array:
    """Interpolate along the last axes."""
    for axis, pair in enumerate(zip(source, target), start=values.ndim - len(source)):
        values = interpolation_matrix(*pair).apply(values, axis)
    return values


def pose_problem(
    posterior: xr.Dataset, data: Smoothed, scenario: Scenario, coefficients: Array, splines: Array
) -> Problem:
    """The problem for a batch of members."""
    grid, terms, members = solver_grid(data, scenario), terms_of(posterior), len(splines)
    equations = [
        Equation(lhs, {term: coefficients[:, i, terms.index(term)] for term in rhs})  # type: ignore[misc]
        for i, (lhs, rhs) in enumerate(equations_of(posterior))
    ]
    rates, time = first_order_system(equations), data.axes[0]
    in_space = [axis.modes_at(grid[axis.name]) for axis in data.axes[1:]]

    def sample(name: str, in_time: Array) -> Array:
        own = splines[:, data.fields.index(name)]
        return np.stack([apply_each([in_time, *in_space], spline) for spline in own], axis=1)

    def initial(state: Factor) -> Array:
        if scenario.start:
            samples = [axis.samples for axis in data.axes[1:]]
            values = scenario.start.get(str(state), np.zeros([len(s) for s in samples]))
            return np.stack([resample(values, samples, list(grid.values()))] * members)
        first, second = time.samples[:2]
        later = first + max(1e-4 * (second - first), abs(np.spacing(first)))
        (now, next_), step = time.modes_at(np.array([first, later])), later - first
        return sample(state.name, ((next_ - now) / step if state.axes else now)[None])[0]

    record_times = np.linspace(time.samples[0], time.samples[-1], 3 * len(time.whitener))
    needed = [f for f in data.fields if scenario.boundary == "data" or field(f) not in rates]
    records = {name: sample(name, time.modes_at(record_times)) for name in needed}
    start = {state: initial(state) for state in rates}
    sparse = [axis.name for axis in data.axes[1:] if len(axis.samples) <= FEW_SAMPLES]
    return Problem(rates, grid, start, scenario.boundary, records, record_times, sparse)


def check_start(lefts: Sequence[Factor], data: Smoothed, start: Mapping[str, Array]) -> None:
    states = [str(field(lhs.name, lhs.axes[k:])) for lhs in lefts for k in (1, 2)]
    shape = tuple(len(axis.samples) for axis in data.axes[1:])
    for name, values in start.items():
        if name not in states:
            raise DataError(f"The start names '{name}', which is no state. {suggest(name, states)}")
        if values.shape != shape or not np.isfinite(values).all():
            raise DataError(
                f"The start of '{name}' must be finite and have the data's shape in space, {shape}."
            )
    for name in {lhs.name for lhs in lefts} - start.keys():
        raise DataError(f"The start has no values for '{name}'. Add them.")


def check_times(times: Array, data: Smoothed, scenario: Scenario, has_inputs: bool) -> None:
    if times.ndim != 1 or not (len(times) and np.isfinite(times).all() and all(np.diff(times) > 0)):
        raise DataError("The times must be an ascending list of numbers.")
    first, last = data.axes[0].samples[[0, -1]]
    driven, slack = scenario.boundary == "data" or has_inputs, 1e-6 * (last - first)
    too_early = times[0] < first - slack and (driven or not scenario.start)
    if too_early or (driven and times[-1] > last + slack):
        raise DataError(
            f"The data give the start, the edges and any inputs only from t = {first:g} to "
            f"{last:g}. Stay within that, or choose the boundary 'periodic', 'dirichlet' or "
            "'neumann'."
        )
