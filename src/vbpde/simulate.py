"""The `simulate` stage: solve a system's equations on its grid."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from vbpde.data.standard import standardize
from vbpde.equations.systems import ParsedSystem, parse_system
from vbpde.errors import DataError
from vbpde.numerics.banded import Array, along
from vbpde.numerics.threads import single_threaded
from vbpde.settings.definitions import System
from vbpde.solvers.spectral import SpectralSolver
from vbpde.solvers.state import first_order_system
from vbpde.terms.algebra import TIME, Expression, Factor, Kind, field, variables
from vbpde.terms.evaluation import Evaluator

LINES_TOLERANCE = 1e-8
ZERO_AT_EDGE = 1e-8  # of the largest value


def _on_grid(formula: Expression, grid: Mapping[str, Array]) -> Array:
    coordinates = {axis: along(v, i, len(grid)) for i, (axis, v) in enumerate(grid.items())}
    with np.errstate(all="ignore"):
        values = Evaluator(lambda factor: coordinates[factor.name]).expression(formula)
    if not np.isfinite(values).all():
        raise DataError("A start or input formula is not finite on the grid. Mend the formula.")
    return np.broadcast_to(values, [len(v) for v in grid.values()])


def _mirror_sign(system: System, parsed: ParsedSystem, start: Mapping[Factor, Array]) -> int:
    """+1 or -1 if mirroring the box with that sign gives a periodic solution, and 0 if not."""
    odd = system.boundary == "dirichlet"
    for term in (term for equation in parsed.equations for term in equation.rhs):
        if any(f.kind in (Kind.COORDINATE, Kind.FUNCTION) for f, _ in term.factors):
            return 0
        for axis in parsed.space_axes:
            if sum(power * (odd + f.axes.count(axis)) for f, power in term.factors) % 2 != odd:
                return 0
    for values in start.values() if odd else ():
        edges = max(np.abs(values.take([0, -1], axis)).max() for axis in range(values.ndim))
        if edges > ZERO_AT_EDGE * np.abs(values).max():
            return 0
    return 0 if parsed.inputs else -1 if odd else 1


def _mirror(values: Array, sign: int) -> Array:
    for axis, size in enumerate(values.shape):
        values = np.concatenate([values, sign * values.take(range(size - 2, 0, -1), axis)], axis)
    return values


def _solve_by_lines(
    system: System, parsed: ParsedSystem, grid: dict[str, Array], start: Any, times: Array
) -> dict[str, Array]:
    from vbpde.solvers.lines import Problem, integrate_lines  # SciPy's solvers are slow to import

    used = [v for formula in parsed.inputs.values() for term in formula for v in variables(term)]
    if any(v.kind != Kind.COORDINATE for v in used):
        raise DataError("Inputs that depend on fields need 'boundary: periodic'.")
    inputs = {name: _on_grid(f, {TIME: times, **grid}) for name, f in parsed.inputs.items()}
    members = {state: values[None] for state, values in start.items()}
    rates = first_order_system(parsed.equations)
    problem = Problem(rates, grid, members, system.boundary, inputs, times)
    solved = integrate_lines(problem, times, tolerance=LINES_TOLERANCE)
    return inputs | {name: values[:, 0] for name, values in solved.items()}


@single_threaded
def simulate(system: System) -> xr.Dataset:
    """Solve spectrally where the box is periodic or can be mirrored, and by differences if not."""
    parsed = parse_system(system)
    periodic = system.boundary == "periodic"
    times, grid = np.linspace(*system.grid[TIME]), {}
    for axis in parsed.space_axes:
        first, last, samples = system.grid[axis]
        fine = samples * system.refine if periodic else (samples - 1) * system.refine + 1
        grid[axis] = np.linspace(first, last, fine, endpoint=not periodic)
    kept = tuple(slice(0, len(values), system.refine) for values in grid.values())
    coords = {TIME: times} | {axis: values[:: system.refine] for axis, values in grid.items()}
    rates = first_order_system(parsed.equations)
    start = {state: _on_grid(parsed.start.get(state, {}), grid) for state in rates}
    if periodic or (sign := _mirror_sign(system, parsed, start)):
        if not periodic:
            start = {state: _mirror(values, sign) for state, values in start.items()}
            grid = {a: v[0] + (v[1] - v[0]) * np.arange(2 * len(v) - 2) for a, v in grid.items()}
        solver = SpectralSolver(rates, grid, parsed.potentials, parsed.inputs)
        solved = {name: np.empty([len(v) for v in coords.values()]) for name in parsed.fields}
        for index, frame in enumerate(solver.frames(start, times)):
            for name, values in solved.items():
                values[index] = frame.factor(field(name))[kept]
    else:
        solved = _solve_by_lines(system, parsed, grid, start, times)
        solved = {name: values[(slice(None), *kept)] for name, values in solved.items()}
    return standardize(xr.Dataset({name: (list(coords), v) for name, v in solved.items()}, coords))
