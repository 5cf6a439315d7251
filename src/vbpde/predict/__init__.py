"""The `predict` stage: integrate a discovered equation, and draws from its posterior."""

import json
import math
import time as clock
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import xarray as xr

from vbpde.data.fields import constants_of
from vbpde.data.names import sd_name
from vbpde.data.smoothed import Smoothed
from vbpde.equations.answers import equations_of
from vbpde.equations.flows import flow_of
from vbpde.equations.profiles import profiles_of
from vbpde.errors import DataError
from vbpde.numerics.banded import Array
from vbpde.numerics.threads import single_threaded
from vbpde.predict.draws import draw_members
from vbpde.predict.posing import centres_of, pose_problem, resample, solver_grid
from vbpde.predict.scenario import Scenario, check_profiles, check_start, check_times
from vbpde.settings.definitions import PredictionSettings
from vbpde.solvers.lines import integrate_lines
from vbpde.solvers.state import IntegrationError
from vbpde.terms.algebra import Factor

TOLERANCE = 1e-5
BATCH_VALUES = 10_000_000  # draws are integrated together up to this many output values

Solver = Callable[[Array], dict[str, Array]]  # from members to fields (time, member, *space)


def _solutions(solve: Solver, members: Array) -> Iterator[dict[str, Array]]:
    """The solutions of those members that can be integrated."""
    try:
        yield solve(members)
    except IntegrationError as failure:
        if failure.status != "timed out" and len(members) > 1:
            for half in np.array_split(members, 2):
                yield from _solutions(solve, half)


def _mean_and_sd(solve: Solver, members: int) -> tuple[dict[str, Array], int]:
    """Each field's mean and standard deviation over the draws, and how many draws got through."""
    centre = {name: values[:, 0] for name, values in solve(np.arange(1)).items()}
    sums = {name: np.zeros((2, *values.shape)) for name, values in centre.items()}
    first_name, drawn = next(iter(centre)), 0
    batch = max(1, BATCH_VALUES // centre[first_name].size)
    for first in range(1, members, batch):
        for solved in _solutions(solve, np.arange(first, min(first + batch, members))):
            drawn += solved[first_name].shape[1]
            for name, values in solved.items():
                shift = values - centre[name][:, None]
                sums[name] += [shift.sum(axis=1), (shift**2).sum(axis=1)]
    fields = {}
    for name, total in sums.items():
        shift, square = total / max(drawn, 1)
        fields[name] = centre[name] + shift
        fields[sd_name(name, sums)] = np.sqrt(np.maximum(square - shift**2, 0)) * (
            1 if drawn else np.nan
        )
    return fields, drawn


def _velocity(posterior: xr.Dataset, lefts: Sequence[Factor], scenario: Scenario) -> Sequence[str]:
    """The components of a flow, if the posterior holds their equations."""
    if not (flow := flow_of(posterior)) or all(lhs.name in flow.scalars for lhs in lefts):
        return ()
    if scenario.boundary == "neumann":
        raise DataError(
            "A flow cannot have the boundary 'neumann'. Choose 'dirichlet', which holds the "
            "velocity along the edges fixed, or 'periodic'."
        )
    return flow.velocity


@single_threaded
def predict(
    posterior: xr.Dataset, smoothed: xr.Dataset, settings: PredictionSettings, scenario: Scenario
) -> xr.Dataset:
    """The predictive mean `u` and standard deviation `u_sd` of each field, on the data's grid.

    The draws vary the coefficients, and the start and edges by the noise left in the smooth copy.
    If the equation cannot be integrated, the fields are NaN and the attribute `status` says why.
    """
    data, deadline = Smoothed.of(smoothed), clock.monotonic() + settings.time_limit
    equations, constants = equations_of(posterior), constants_of(smoothed)
    lefts, centres = [lhs for lhs, _ in equations], centres_of(equations, data, scenario)
    recorded, *samples = (axis.samples for axis in data.axes)
    stride = math.ceil((len(recorded) - 1) / ((settings.max_frames or len(recorded)) - 1))
    times = recorded[::stride] if scenario.times is None else scenario.times
    if scenario.start is not None:
        check_start(lefts, data, scenario.start)
    check_times(times, data, scenario, has_inputs=len(lefts) < len(data.fields))
    steps = times if scenario.start else np.union1d(recorded[0], np.maximum(times, recorded[0]))
    check_profiles(profiles_of(posterior), steps, data)
    velocity = _velocity(posterior, lefts, scenario)
    members = draw_members(posterior, data, settings.draws)

    def solve(chosen: Array) -> dict[str, Array]:
        problem = pose_problem(members.take(chosen), data, scenario, centres, constants, velocity)
        solved = integrate_lines(problem, steps, tolerance=TOLERANCE, deadline=deadline)
        return {name: values[-len(times) :] for name, values in solved.items()}

    names, status, message, drawn = [lhs.name for lhs in lefts], "ok", "", 0
    try:
        fields, drawn = _mean_and_sd(solve, len(members.splines))
    except IntegrationError as failure:
        status, message = failure.status, str(failure)
        blank = np.full([len(times), *map(len, samples)], np.nan)
        fields = {key: blank for name in names for key in (name, sd_name(name, names))}
    else:
        grid = list(solver_grid(data, scenario, centres).values())
        fields = {name: resample(values, grid, samples) for name, values in fields.items()}
        fields |= {key: np.abs(fields[key]) for key in fields if key not in names}
        if lost := len(members.splines) - 1 - drawn:
            message = f"{lost} of the draws blew up or ran out of time, so the band is too narrow."
    coords = dict(zip(data.axis_names, [times, *samples]))
    attrs = {"status": status, "message": message, "draws": drawn, "fields": json.dumps(names)}
    variables = {name: (list(coords), values) for name, values in fields.items()}
    return xr.Dataset(variables, coords, {**attrs, "axes": "".join(coords)})
