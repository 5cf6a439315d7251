"""The `predict` stage: integrate a discovered equation, and draws from its posterior."""

import json
import math
import time as clock
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from vbpde.core.answers import equations_of
from vbpde.core.banded import Array, apply_each
from vbpde.core.catalogue import terms_of
from vbpde.core.errors import DataError, suggest
from vbpde.core.settings import PredictionSettings
from vbpde.core.smoothed import Smoothed
from vbpde.core.stencils import interpolation_matrix
from vbpde.core.terms import Equation, Factor, field
from vbpde.core.threads import single_threaded
from vbpde.solvers.lines import Problem, integrate_lines
from vbpde.solvers.state import IntegrationError, first_order_system

TOLERANCE = 1e-5
POINTS_PER_SPLINE = (2.5, 2.0, 1.5)  # of the smooth copy, for one, two and three space axes
MIN_POINTS = (64, 32, 20)
BATCH_VALUES = 10_000_000  # draws are integrated together up to this many output values


@dataclass(frozen=True)
class Scenario:
    """What to simulate, where it differs from the data.

    `start` maps `u`, and for a second-order equation maybe `u_t`, to values on the data's grid.
    """

    start: Mapping[str, Array] | None = None
    times: Array | None = None
    boundary: str = "data"


def _solver_grid(data: Smoothed, scenario: Scenario) -> dict[str, Array]:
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


def _resample(values: Array, source: list[Array], target: list[Array]) -> Array:
    """Interpolate along the last axes."""
    for axis, pair in enumerate(zip(source, target), start=values.ndim - len(source)):
        values = interpolation_matrix(*pair).apply(values, axis)
    return values


def _draws(posterior: xr.Dataset, data: Smoothed, count: int) -> tuple[Array, Array]:
    """Coefficients and smooth copies, members first: the means, then draws in opposite pairs."""
    rng, pairs = np.random.default_rng(0), (count + 1) // 2
    shifts = np.zeros((pairs, *posterior["coefficient"].shape))
    for index, (covariance, sd) in enumerate(
        zip(posterior["covariance"].values, posterior["sd"].values)
    ):
        used = np.flatnonzero(sd)
        variances, directions = np.linalg.eigh(
            covariance[np.ix_(used, used)] / np.outer(sd[used], sd[used])
        )
        white = rng.standard_normal((pairs, len(used))) * np.sqrt(np.maximum(variances, 0))
        shifts[:, index, used] = white @ directions.T * sd[used]
    noise = rng.standard_normal((pairs, *data.spline.shape))
    noise *= np.sqrt(data.density).reshape(-1, *[1] * len(data.axes))

    def around(mean: Array, shift: Array) -> Array:
        return np.concatenate([mean[None], mean + shift, mean - shift])

    return around(posterior["coefficient"].values, shifts), around(data.spline, noise)


def _problem(
    posterior: xr.Dataset, data: Smoothed, scenario: Scenario, coefficients: Array, splines: Array
) -> Problem:
    """The problem for a batch of members."""
    grid, terms, members = _solver_grid(data, scenario), terms_of(posterior), len(splines)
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
            return np.stack([_resample(values, samples, list(grid.values()))] * members)
        step = 1e-4 * (time.samples[1] - time.samples[0])
        now, next_ = time.modes_at(time.samples[0] + np.array([0, step]))
        return sample(state.name, ((next_ - now) / step if state.axes else now)[None])[0]

    record_times = np.linspace(time.samples[0], time.samples[-1], 3 * len(time.whitener))
    needed = [f for f in data.fields if scenario.boundary == "data" or field(f) not in rates]
    records = {name: sample(name, time.modes_at(record_times)) for name in needed}
    start = {state: initial(state) for state in rates}
    return Problem(rates, grid, start, scenario.boundary, records, record_times)


def _check(posterior: xr.Dataset, data: Smoothed, scenario: Scenario, times: Array) -> None:
    lefts = [equation.lhs for equation in equations_of(posterior)]
    states = [str(field(lhs.name, lhs.axes[k:])) for lhs in lefts for k in (1, 2)]
    shape = tuple(len(axis.samples) for axis in data.axes[1:])
    for name, values in (scenario.start or {}).items():
        if name not in states:
            raise DataError(f"The start names '{name}', which is no state. {suggest(name, states)}")
        if values.shape != shape or not np.isfinite(values).all():
            raise DataError(
                f"The start of '{name}' must be finite and have the data's shape in space, {shape}."
            )
    for lhs in lefts if scenario.start else ():
        if lhs.name not in (scenario.start or {}):
            raise DataError(f"The start has no values for '{lhs.name}'. Add them.")
    first, last = data.axes[0].samples[[0, -1]]
    if (
        times.ndim != 1
        or not len(times)
        or not (np.diff(times) > 0).all()
        or not np.isfinite(times).all()
    ):
        raise DataError("The times must be an ascending list of numbers.")
    recorded = scenario.boundary == "data" or len(lefts) < len(data.fields)
    slack = 1e-6 * (last - first)
    if (times[0] < first - slack and (recorded or not scenario.start)) or (
        recorded and times[-1] > last + slack
    ):
        raise DataError(
            f"The data give the start, the edges and any inputs only from t = {first:g} to "
            f"{last:g}. Stay within that, or choose the boundary 'periodic', 'dirichlet' or "
            "'neumann'."
        )


def _solutions(
    solve: Callable[[Array], dict[str, Array]], members: Array
) -> Iterator[dict[str, Array]]:
    """The solutions of those members that can be integrated."""
    try:
        yield solve(members)
    except IntegrationError as failure:
        if failure.status != "timed out" and len(members) > 1:
            for half in np.array_split(members, 2):
                yield from _solutions(solve, half)


@single_threaded
def predict(
    posterior: xr.Dataset, smoothed: xr.Dataset, settings: PredictionSettings, scenario: Scenario
) -> xr.Dataset:
    """The predictive mean `u` and standard deviation `u_sd` of each field, on the data's grid.

    The draws vary the coefficients, and the start and edges by the noise left in the smooth copy.
    If the equation cannot be integrated, the fields are NaN and the attribute `status` says why.
    """
    data, deadline = Smoothed.of(smoothed), clock.monotonic() + settings.time_limit
    recorded = data.axes[0].samples
    stride = math.ceil((len(recorded) - 1) / ((settings.max_frames or len(recorded)) - 1))
    times = recorded[::stride] if scenario.times is None else scenario.times
    _check(posterior, data, scenario, times)
    steps = times if scenario.start else np.union1d(recorded[0], np.maximum(times, recorded[0]))
    coefficients, splines = _draws(posterior, data, settings.draws)
    grid, samples = list(_solver_grid(data, scenario).values()), [a.samples for a in data.axes[1:]]

    def solve(members: Array) -> dict[str, Array]:
        problem = _problem(posterior, data, scenario, coefficients[members], splines[members])
        solved = integrate_lines(problem, steps, tolerance=TOLERANCE, deadline=deadline)
        return {name: values[-len(times) :] for name, values in solved.items()}

    names, drawn = [equation.lhs.name for equation in equations_of(posterior)], 0
    try:
        centre = {name: values[:, 0] for name, values in solve(np.arange(1)).items()}
    except IntegrationError as failure:
        status, message = failure.status, str(failure)
        blank = np.full([len(times), *map(len, samples)], np.nan)
        fields = {name + suffix: blank for name in names for suffix in ("", "_sd")}
    else:
        sums = {name: np.zeros((2, *values.shape)) for name, values in centre.items()}
        others, size = np.arange(1, len(splines)), max(1, BATCH_VALUES // centre[names[0]].size)
        for first in range(0, len(others), size):
            for solved in _solutions(solve, others[first : first + size]):
                drawn += solved[names[0]].shape[1]
                for name, values in solved.items():
                    shift = values - centre[name][:, None]
                    sums[name] += [shift.sum(axis=1), (shift**2).sum(axis=1)]
        fields = {}
        for name, (shift, square) in ((n, s / max(drawn, 1)) for n, s in sums.items()):
            sd = np.sqrt(np.maximum(square - shift**2, 0)) if drawn else np.full_like(shift, np.nan)
            fields[name] = _resample(centre[name] + shift, grid, samples)
            fields[f"{name}_sd"] = np.abs(_resample(sd, grid, samples))
        status, lost = "ok", len(others) - drawn
        message = (
            f"{lost} of {len(others)} draws blew up or ran out of time, so the band is too narrow."
            if lost
            else ""
        )
    coords = dict(zip(data.axis_names, [times, *samples]))
    attrs = {"status": status, "message": message, "draws": drawn, "fields": json.dumps(names)}
    variables = {name: (list(coords), values) for name, values in fields.items()}
    return xr.Dataset(variables, coords, {**attrs, "axes": "".join(coords)})
