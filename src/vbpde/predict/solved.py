"""The prediction of a solved law: its solution at the posterior's mode, with a band.

The band is linearised. Each stored draw lies close to the mode, and its effect is scaled up.
"""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from vbpde.data.fields import constants_of
from vbpde.data.names import sd_name
from vbpde.errors import DataError, suggest
from vbpde.forward.resolution import resolved, with_times
from vbpde.forward.solver import Solution, Values
from vbpde.forward.storage import stretches_of
from vbpde.forward.stretch import Stretch, nodes_for
from vbpde.forward.system import Shapes, first_order, orders_of, state_of, values_in_run
from vbpde.laws.formulas import ZERO, Formula, field, symbol
from vbpde.laws.law import Law
from vbpde.laws.statements import Equality
from vbpde.laws.stored import law_of, solved_parts
from vbpde.numerics.banded import Array
from vbpde.numerics.bsplines import Basis
from vbpde.numerics.threads import single_threaded
from vbpde.predict.scenario import OTHER_BOUNDARIES, SLACK, Scenario
from vbpde.settings.definitions import PredictionSettings
from vbpde.terms.algebra import TIME

TOLERANCE = 1e-4  # of a field's size
LEAST_SPLINES, MOST_SPLINES = 12, 80  # of a new start
MOST_STEPS = 100_000

Part = tuple[Stretch, Array]  # a stretch, with its own unknowns over the draws


def _check_times(times: Array, law: Law, parts: Sequence[Part], scenario: Scenario) -> None:
    if times.ndim != 1 or not (len(times) and np.isfinite(times).all() and all(np.diff(times) > 0)):
        raise DataError("The times must be an ascending list of numbers.")
    first, last = parts[0][0].solver.times[0], parts[-1][0].solver.times[-1]
    inputs = parts[0][0].solver.inputs.values()
    is_bound = not all(own.is_steady for own in inputs) or symbol(TIME) in law.functions.values()
    is_driven = is_bound or (scenario.boundary == "data" and bool(parts[0][0].edges))
    slack = SLACK * (last - first)
    too_early = times[0] < first - slack and (is_driven or not scenario.start)
    if too_early or (is_driven and times[-1] > last + slack):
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


def _with_boundary(law: Law, boundary: str, domain: tuple[float, float]) -> Law:
    if boundary in ("data", "stated"):
        return law
    slopes = [field(name, law.space) for name in law.orders if boundary == "neumann" and law.space]
    edges = [Equality("", u, ZERO, False, u, law.space, at) for u in slopes for at in domain]
    return replace(law, edges=edges)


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


def _anew(
    fitted: Part, law: Law, stored: dict, values: Values, scenario: Scenario, times: Array, x: Array
) -> Part:
    """A stretch with another start or other edges. Edges that are not stated keep their start."""
    old, own = fitted
    mesh, is_periodic = old.solver.mesh, scenario.boundary == "periodic" and bool(law.space)
    law = _with_boundary(law, scenario.boundary, (mesh.low, mesh.high))
    system = first_order(law, Shapes(**stored["shapes"]), None if is_periodic else stored["middle"])
    starts, start_basis = old.start(values, own), old.start_basis
    high = mesh.high + (np.diff(x).mean() if is_periodic else 0)
    if scenario.start and law.space:
        splines = int(np.clip(len(x), LEAST_SPLINES, MOST_SPLINES))
        start_basis = Basis.over(np.union1d(x, [mesh.low, high]), splines)
    count = max(mesh.count, nodes_for(len(start_basis), system.depth)) if law.space else 1
    new_mesh = replace(
        mesh, count=count | is_periodic, high=high, depth=system.depth, is_periodic=is_periodic
    )
    begin = times[0] if scenario.start else old.solver.times[0]
    grid = begin + np.array([0, np.diff(old.solver.times).mean()])
    constant = Basis.over(grid, 1)
    solver = replace(old.solver, system=system, mesh=new_mesh, times=grid)
    stretch = Stretch(old.run, solver, False, start_basis, (constant, constant))

    def source(lane: int, leaf: Formula, t: Array, at: Array) -> Array:
        order = orders_of(leaf)[1]
        if not scenario.start:
            profile = mesh.rows(at, order) @ starts[system.states.index(state_of(leaf)), :, lane]
        elif not law.space:
            profile = np.ravel(scenario.start.get(str(leaf), 0.0))
        else:
            state = state_of(leaf)
            known = dict(zip(x, scenario.start.get(str(state), np.zeros(len(x)))))
            for side, place in enumerate((mesh.low, high)):  # the curve passes through fixed ends
                if (state, side) in system.pinned:
                    pinned = solver.at_points(
                        system.pinned[state, side], dict(values), t[:1], np.array([place])
                    )
                    known.setdefault(place, pinned[0, 0])
            known |= {high: known[x[0]]} if is_periodic else {}
            places, given = np.transpose(sorted(known.items()))
            profile = CubicSpline(places, given)(np.clip(at, places[0], places[-1]), order)
        return np.tile(profile, (len(t), 1))

    unknowns = np.transpose([stretch.fitted(partial(source, lane)) for lane in range(own.shape[1])])
    return _refined(stretch, values, unknowns, times, x), unknowns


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


@single_threaded
def predict_solved(
    posterior: xr.Dataset, run: xr.Dataset, settings: PredictionSettings, scenario: Scenario
) -> xr.Dataset:
    """The mean and sd of each field that evolves, measured or not, and of what is read of them."""
    stored = solved_parts(posterior)
    law, lanes = law_of(stored), slice(1 + settings.draws)
    system = first_order(law, Shapes(**stored["shapes"]), stored["middle"])
    recorded, x = (run[f"{axis}_sample"].values for axis in (TIME, law.space or "x"))
    parts = [(s, own[:, lanes]) for s, own in stretches_of(run, scenario.run, system, law.inputs)]
    draws = {
        symbol(str(name)): own[lanes]
        for name, own in zip(run["unknown"].values, run["draws"].values)
    }
    values = values_in_run(
        law, draws, {name: constants_of(run)[name] for name in stored["known"]}, scenario.run
    )
    stride = math.ceil((len(recorded) - 1) / ((settings.max_frames or len(recorded)) - 1))
    times = recorded[::stride] if scenario.times is None else scenario.times
    is_field = len(x) > 1
    _check_start(law, scenario, (len(x),) * is_field)
    _check_times(times, law, parts, scenario)
    formulas = {name: field(name) for name in law.orders} | dict(system.readings)
    drawn = parts[0][1].shape[1] - 1
    tables = {name: np.full((len(times), len(x), drawn + 1), np.nan) for name in formulas}
    with np.errstate(all="ignore"):
        if scenario.start or scenario.boundary != "data":
            parts = [_anew(parts[0], law, stored, values, scenario, times, x)]
        elif times[-1] > parts[-1][0].solver.times[-1]:
            parts[-1] = _refined(parts[-1][0], values, parts[-1][1], times, x), parts[-1][1]
        is_finite = True
        for solution, chosen in _solutions(parts, values, times):
            points = [axis.ravel() for axis in np.meshgrid(times[chosen], x, indexing="ij")]
            is_finite &= bool(np.isfinite(solution.states).all())
            for name, formula in formulas.items():
                tables[name][chosen] = solution.read(formula, *points).reshape(
                    len(chosen), len(x), -1
                )
        fields = {}
        for name, table in tables.items():
            table = (table if is_field else table[:, 0]) * (1 if is_finite else np.nan)
            squares = ((table[..., 1:] - table[..., :1]) ** 2).sum(axis=-1)
            fields[name] = table[..., 0]
            fields[sd_name(name, tables)] = np.sqrt(squares / drawn) / run.attrs["shrink"]
    coords = {TIME: times} | ({law.space: x} if is_field else {})
    attrs = {"status": "ok", "message": "", "draws": drawn, "fields": json.dumps(list(formulas))}
    if not is_finite:
        attrs |= {
            "status": "blew up",
            "message": "The solution blew up. Predict over a shorter time.",
        }
    variables = {name: (list(coords), own) for name, own in fields.items()}
    return xr.Dataset(variables, coords, {**attrs, "axes": "".join(coords)})
