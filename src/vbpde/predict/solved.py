"""The prediction of a solved law: its solution at the posterior's mode, with a band.

The band is linearised. Each stored draw lies close to the mode, and its effect is scaled up.
"""

import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from vbpde.data.fields import constants_of
from vbpde.data.names import sd_name
from vbpde.errors import DataError, suggest
from vbpde.forward.resolution import resolved, with_times
from vbpde.forward.solver import Solution, Solver, Values
from vbpde.forward.storage import stretches_of
from vbpde.forward.stretch import POINTS_PER_SPLINE, Stretch, nodes_for
from vbpde.forward.system import Shapes, first_order, orders_of, state_of, values_in_run
from vbpde.laws.formulas import Formula, field, symbol
from vbpde.laws.law import Law
from vbpde.laws.stored import law_of, solved_parts
from vbpde.numerics.banded import Array
from vbpde.numerics.bsplines import Basis
from vbpde.numerics.threads import single_threaded
from vbpde.predict.band import Scatter, reading_name
from vbpde.predict.forcing import with_covariance
from vbpde.predict.response import driving, with_edges
from vbpde.predict.scenario import OTHER_BOUNDARIES, SLACK, Scenario
from vbpde.settings.definitions import PredictionSettings
from vbpde.terms.algebra import TIME

TOLERANCE = 1e-4  # of a field's size
LEAST_SPLINES, MOST_SPLINES = 12, 80  # that the mesh for a new start must be able to hold
MOST_STEPS = 100_000
NUDGE = 1e-3  # of a step or of the domain: the distance over which a slope is taken

Part = tuple[Stretch, Array]  # a stretch, with its own unknowns over the draws
Profile = Callable[[Formula, Array], Array]  # a state or its slope at the start, over (x, lane)


@dataclass(frozen=True, kw_only=True)
class Restarted(Stretch):
    """A stretch whose start is given, so that only its free edges have unknowns that count."""

    profile: Profile

    def start(self, values: Values, own: Array) -> Array:
        mesh, states = self.solver.mesh, self.solver.system.states
        nodal = np.array([mesh.project(partial(self.profile, state)) for state in states])
        start = nodal[..., : own.shape[1]] + np.zeros(own.shape[1])
        for (state, side), formula in self.solver.system.pinned.items():  # it jumps at once
            place = self.solver.times[:1], mesh.nodes[[-side]]
            start[states.index(state), -side] = self.solver.at_points(formula, dict(values), *place)
        return start


def _check_times(
    times: Array, law: Law, parts: Sequence[Part], stretch: Stretch, scenario: Scenario
) -> None:
    """Whether the fitted `parts` and any new inputs cover a solution that begins as `stretch`."""
    first, last = parts[0][0].solver.times[0], parts[-1][0].solver.times[-1]
    slack = SLACK * (last - first)
    kept = [own for name, own in stretch.solver.inputs.items() if name not in scenario.inputs]
    is_bound = not all(own.is_steady for own in kept) or symbol(TIME) in law.functions.values()
    is_driven = is_bound or (scenario.boundary == "data" and bool(stretch.edges))
    begin = min(times[0], stretch.solver.times[0])
    is_unstarted = times[0] < stretch.solver.times[0] - slack
    for name, own in stretch.solver.inputs.items():
        low, high = own.times[[0, -1]]
        is_timed = name in scenario.inputs and np.ptp(scenario.inputs[name][0]) > 0
        if is_timed and (begin < low - slack or times[-1] > high + slack):
            raise DataError(
                f"The input {name} is given only from t = {low:g} to {high:g}. Stay within that."
            )
    if is_unstarted or (is_driven and (begin < first - slack or times[-1] > last + slack)):
        cure = ", or give a start" if not is_driven else "" if is_bound else OTHER_BOUNDARIES
        raise DataError(
            f"The data give the start, the edges and any inputs only from t = {first:g} to "
            f"{last:g}. Stay within that{cure}."
        )


def _check_start(law: Law, scenario: Scenario, shape: tuple[int, ...]) -> None:
    states, start = [str(state) for state in law.states], scenario.start or {}
    for name, values in start.items():
        if name not in states:
            raise DataError(f"The start names '{name}', which is no state. {suggest(name, states)}")
        if values.shape != shape or not np.isfinite(values).all():
            wanted = (
                f"finite and have the data's shape in space, {shape}"
                if shape
                else (
                    f"one finite number. Give several by name, as in {dict.fromkeys(states, 1.0)}"
                )
            )
            raise DataError(f"The start of '{name}' must be {wanted}.")
    for name in law.orders.keys() - start.keys() if start else ():
        raise DataError(f"The start has no values for '{name}'. Add them.")


def _refined(stretch: Stretch, values: Values, own: Array, times: Array, x: Array) -> Stretch:
    """On a grid of its own up to the last of the `times`, at first as fine as the fit's."""
    solver, first = stretch.solver, {key: np.ravel(value)[:1] for key, value in values.items()}
    begin, step = solver.times[0], np.diff(solver.times).mean()
    end = max(times[-1], begin + step)
    grid = np.linspace(begin, end, min(math.ceil((end - begin) / step), MOST_STEPS) + 1)
    jumps = np.concatenate([[], *(own.jumps for own in solver.inputs.values())])
    grid = np.union1d(grid, jumps[(jumps > begin) & (jumps < end)])
    points = [axis.ravel() for axis in np.meshgrid(np.linspace(begin, end, 50)[1:], x)]

    def read(solution: Solution) -> Array:
        pairs = zip(solver.system.states, solver.sizes)
        return (
            np.concatenate([solution.read(s, *points)[:, 0] / size for s, size in pairs])
            / TOLERANCE
        )

    return resolved(
        with_times(stretch, grid), partial(Stretch.solve, values=first, own=own[:, :1]), read
    )[0]


def _solutions(
    parts: Sequence[Part], values: Values, times: Array
) -> Iterator[tuple[Solution, Array]]:
    """Each stretch's solution, with the times that it covers: up to the start of the next."""
    begins = [own.solver.times[0] for own, _ in parts]
    owner = np.maximum(np.searchsorted(begins, times, side="right") - 1, 0)
    for index, (stretch, own) in enumerate(parts):
        grid = stretch.solver.times
        if (
            chosen := np.flatnonzero((owner == index) & (times <= grid[-1] + np.diff(grid).max()))
        ).size:
            yield stretch.solve(values, own), chosen


def _fitted_profile(fitted: Part, values: Values) -> Profile:
    """The start that was fitted. It is constant beyond the edges that it had."""
    (old, own), mesh = fitted, fitted[0].solver.mesh
    starts = dict(zip(old.solver.system.states, old.start(values, own)))

    def profile(leaf: Formula, at: Array) -> Array:
        rows = mesh.rows(np.clip(at, mesh.low, mesh.high), orders_of(leaf)[1])
        return rows @ starts[state_of(leaf)]

    return profile


def _given_profile(solver: Solver, values: Values, scenario: Scenario, x: Array) -> Profile:
    """A user's start at the places `x`. Beyond those, it passes through the law's fixed ends.

    A new edge may be a sudden change, so the start is not bent to meet it.
    """
    mesh, start, curves = solver.mesh, scenario.start or {}, {}
    if mesh.count == 1:
        return lambda leaf, _: np.reshape(start.get(str(leaf), 0.0), (1, 1))
    for state in solver.system.states:
        known = dict(zip(x, start.get(str(state), np.zeros(len(x)))))
        for side, place in enumerate((mesh.low, mesh.high)):
            if not scenario.edges and (pinned := solver.system.pinned.get((state, side))):
                end = solver.at_points(pinned, dict(values), solver.times[:1], np.array([place]))
                known.setdefault(place, end[0, 0])
        known |= {mesh.high: known[x[0]]} if mesh.is_periodic else {}
        curves[state] = CubicSpline(*np.transpose(sorted(known.items())))

    def profile(leaf: Formula, at: Array) -> Array:
        curve = curves[state_of(leaf)]
        return curve(np.clip(at, *curve.x[[0, -1]]), orders_of(leaf)[1])[:, None]

    return profile


def _free_edges(stretch: Restarted, parts: Sequence[Part], values: Values) -> Array:
    """Its unknowns. An edge with one spline keeps its start, and any other follows `parts`."""
    own, old = np.zeros((stretch.size, parts[0][1].shape[1])), parts[0][0].solver
    for edge, index in stretch.edges.items():
        leaf = field(edge.state.label, edge.state.axes + old.system.space * edge.order)
        basis, place = stretch.edge_bases[edge.side], stretch.solver.mesh.nodes[[-edge.side]]
        if len(basis) == 1:
            own[index] = stretch.profile(leaf, place)
            continue
        shares = np.linspace(0, len(basis.breaks) - 1, POINTS_PER_SPLINE * len(basis))
        t = np.interp(shares, np.arange(len(basis.breaks)), basis.breaks)
        at = np.clip(place, old.mesh.low, old.mesh.high).repeat(len(t))
        times, table = map(
            np.concatenate,
            zip(*((t[k], s.read(leaf, t[k], at[k])) for s, k in _solutions(parts, values, t))),
        )
        own[index] = np.transpose([basis.fitted(times, lane) for lane in table.T])
    return own


def _anew(
    parts: Sequence[Part], stored: dict, values: Values, scenario: Scenario, begin: float, x: Array
) -> Part:
    """A stretch with another start, other inputs or other edges, on a grid of one step so far."""
    old, mesh = parts[0][0], parts[0][0].solver.mesh
    law, (low, high) = with_edges(stored, scenario, (mesh.low, mesh.high), x)
    is_periodic = scenario.boundary == "periodic" and bool(law.space)
    system = first_order(law, Shapes(**stored["shapes"]), None if is_periodic else stored["middle"])
    splines = int(np.clip(len(x), LEAST_SPLINES, MOST_SPLINES)) if scenario.start else 0
    count = max(mesh.count, nodes_for(splines, system.depth)) if law.space else 1
    high += np.diff(x).mean() if is_periodic else 0
    mesh = replace(mesh, low=low, high=high, depth=system.depth, is_periodic=is_periodic)
    inputs = driving(law, old.solver.inputs, scenario)
    curved = [own.times for k, own in inputs.items() if k in scenario.inputs and not own.is_held]
    step = min(np.diff(own).mean() for own in (old.solver.times, *curved))
    grid = begin + np.array([0, step])
    mesh = replace(mesh, count=count | is_periodic)
    solver = replace(old.solver, system=system, inputs=inputs, mesh=mesh, times=grid)
    bases = [Basis.over(grid, 1)] * 2
    for side in (0, 1) if scenario.boundary == "data" else ():
        fitted = [own.edge_bases[side] for own, _ in parts]
        bases[side] = Basis(np.unique(np.concatenate([b.breaks for b in fitted])), fitted[0].degree)
    profile = (
        _given_profile(solver, values, scenario, x)
        if scenario.start
        else _fitted_profile(parts[0], values)
    )
    stretch = Restarted(
        old.run, solver, False, old.start_basis, (bases[0], bases[1]), profile=profile
    )
    return stretch, _free_edges(stretch, parts, values)


def slopes_of(solution: Solution, formula: Formula, t: Array, x: Array) -> dict[str, Array]:
    """The derivatives of a formula along time and space, in the first lane."""
    solver, first = solution.solver, solution.first_lane()
    here, step = first.read(formula, t, x)[:, 0], NUDGE * np.diff(solver.times).mean()
    slopes = {TIME: (first.read(formula, t + step, x)[:, 0] - here) / step}
    if width := NUDGE * (solver.mesh.high - solver.mesh.low):
        slopes[solver.system.space] = (first.read(formula, t, x + width)[:, 0] - here) / width
    return slopes


def _times(
    recorded: Array, settings: PredictionSettings, scenario: Scenario
) -> tuple[Array, Array]:
    """The times to predict at, and those that all new inputs cover. Inputs bring their own."""
    given = [np.unique(t) for t, _, _ in scenario.inputs.values() if np.ptp(t)]
    driven = np.unique(np.concatenate([[], *given]))
    for own in given:
        driven = driven[(driven >= own[0]) & (driven <= own[-1])]
    usual = driven if given else recorded
    stride = math.ceil((len(usual) - 1) / ((settings.max_frames or max(len(usual), 2)) - 1))
    times = usual[:: max(stride, 1)] if scenario.times is None else scenario.times
    if times.ndim != 1 or not (len(times) and np.isfinite(times).all() and all(np.diff(times) > 0)):
        raise DataError("The times must be an ascending list of numbers.")
    return times, driven


@single_threaded
def predict_solved(
    posterior: xr.Dataset,
    run: xr.Dataset,
    settings: PredictionSettings,
    scenario: Scenario,
    scatters: Mapping[str, Scatter],
) -> xr.Dataset:
    """The mean and sd of each field that evolves, measured or not, and of what is read of them."""
    stored = solved_parts(posterior)
    law, lanes, shapes = law_of(stored), slice(1 + settings.draws), Shapes(**stored["shapes"])
    system = first_order(law, shapes, stored["middle"])
    recorded, x = (run[f"{axis}_sample"].values for axis in (TIME, law.space or "x"))
    parts = [(s, own[:, lanes]) for s, own in stretches_of(run, scenario.run, system, law.inputs)]
    draws = {
        symbol(str(name)): own[lanes]
        for name, own in zip(run["unknown"].values, run["draws"].values)
    }
    values = values_in_run(
        law, draws, {name: constants_of(run)[name] for name in stored["known"]}, scenario.run
    )
    (times, driven), is_field = _times(recorded, settings, scenario), len(x) > 1
    _check_start(law, scenario, (len(x),) * is_field)
    formulas = {name: field(name) for name in law.orders} | dict(system.readings)
    drawn, shape = parts[0][1].shape[1] - 1, (len(times), len(x))
    tables = {name: np.full((*shape, drawn + 1), np.nan) for name in formulas}
    variances = {name: np.full(shape, np.nan) for name in law.readings}
    with np.errstate(all="ignore"):
        if scenario.start or scenario.boundary != "data" or scenario.is_response:
            begin = [*times[: bool(scenario.start)], *driven, parts[0][0].solver.times[0]][0]
            stretch, own = _anew(parts, stored, values, scenario, begin, x)
            _check_times(times, law, parts, stretch, scenario)
            parts = [(_refined(stretch, values, own, times, x), own)]
        else:
            _check_times(times, law, parts, parts[0][0], scenario)
            if times[-1] > parts[-1][0].solver.times[-1]:
                parts[-1] = _refined(parts[-1][0], values, parts[-1][1], times, x), parts[-1][1]
        is_finite = True
        for solution, chosen in _solutions(parts, values, times):
            points = [axis.ravel() for axis in np.meshgrid(times[chosen], x, indexing="ij")]
            is_finite &= bool(np.isfinite(solution.states).all())
            for name, formula in formulas.items():
                tables[name][chosen] = solution.read(formula, *points).reshape(
                    len(chosen), len(x), -1
                )
            for name in law.readings:
                slopes = slopes_of(solution, formulas[name], *points)
                own = scatters[name].variance(tables[name][chosen, :, 0].ravel(), slopes)
                variances[name][chosen] = own.reshape(len(chosen), -1)
            if law.forcing:
                first = solution.first_lane()
                spread, added = with_covariance(
                    law, shapes, first.solver, first.values, first.states[0]
                )
                for name, formula in added.items():
                    variances[name][chosen] += np.maximum(spread.read(formula, *points), 0)
        fields = dict[str, Array]()
        for name, table in tables.items():
            squares = ((table[..., 1:] - table[..., :1]) ** 2).sum(axis=-1)
            sd = np.sqrt(squares / drawn) / run.attrs["shrink"]
            fields |= {name: table[..., 0], sd_name(name, tables): sd}
            if name in variances:
                fields[f"{reading_name(name, tables)}_sd"] = np.sqrt(sd**2 + variances[name])
    coords = {TIME: times} | ({law.space: x} if is_field else {})
    attrs = {"status": "ok", "message": "", "draws": drawn, "fields": json.dumps(list(formulas))}
    if not is_finite:
        attrs |= {
            "status": "blew up",
            "message": "The solution blew up. Predict over a shorter time.",
        }
    variables = {
        name: (list(coords), (own if is_field else own[:, 0]) * (1 if is_finite else np.nan))
        for name, own in fields.items()
    }
    return xr.Dataset(variables, coords, {**attrs, "axes": "".join(coords)})
