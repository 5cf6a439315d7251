"""A problem with space made discrete: M y' = f(t, y), with the Jacobian of f.

The mass matrix M is the identity unless the right side holds a rate, as u_t = u_xxt - u*u_x does.
A batch of problems that differ in coefficients, start and edges is one system. Arrays are
(member, *space), with time in front where it applies.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import interpolate, ndimage, sparse
from scipy.sparse import linalg

from vbpde.numerics.banded import Array
from vbpde.solvers.differences import difference_matrix
from vbpde.solvers.incompressible import Projection
from vbpde.solvers.state import IntegrationError, rate_variables, split
from vbpde.terms.algebra import TIME, Factor, Kind, Term, partial, unknowns, variables
from vbpde.terms.evaluation import Evaluator

FROZEN_POINTS = 997  # at which waves are analysed; a prime, so as not to alias with the grid


@dataclass(frozen=True)
class Curve:
    """A coefficient that is a function of a field. Beyond `at` it keeps the value at the end."""

    variable: Factor
    at: Array  # evenly spaced
    values: Array  # (member, point)

    def __call__(self, u: Array) -> tuple[Array, Array]:
        """The value and the slope, for a field that is flat over (member, *space)."""
        step, last = self.at[1] - self.at[0], len(self.at) - 1
        place = np.nan_to_num(u.reshape(len(self.values), -1) - self.at[0]) / step
        index = np.clip(place, 0, last - 1).astype(int)
        low, high = (np.take_along_axis(self.values, index + k, axis=1) for k in (0, 1))
        slope = (high - low) / step * ((place >= 0) & (place <= last))
        return np.ravel(low + (high - low) * (np.clip(place, 0, last) - index)), slope.ravel()


@dataclass(frozen=True)
class Problem:
    """`rates` holds each term's coefficient: a number, an array over the members and maybe space,
    a function of time that gives one of those, or a `Curve`.

    `boundary` is periodic, dirichlet, neumann or data. `records` holds fields at `record_times`:
    the inputs, and with the boundary `data` the fields whose edge strips are prescribed. Along
    the axes in `narrow`, the strips hold only as many points as the equation needs conditions.
    An axis in `centres` starts half a step from a centre of symmetry, which is no edge. The fields
    listed for it are odd about the centre, and the others even. `ranges` holds the least and the
    greatest value that a field is known to take.

    `masked` marks the points at which the records are only a guess. With the boundary `data`, a
    strip around them is prescribed too. The fields named in `velocity` are kept free of divergence,
    as a pressure would keep them. Their start and their records must be so already.
    """

    rates: Mapping[Factor, Mapping[Term, Any]]
    grid: Mapping[str, Array]
    start: Mapping[Factor, Array]
    boundary: str
    records: Mapping[str, Array]
    record_times: Array
    narrow: Collection[str] = ()
    centres: Mapping[str, Collection[str]] = field(default_factory=dict)
    constants: Mapping[str, float] = field(default_factory=dict)
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    masked: Array | None = None  # (*space)
    velocity: Sequence[str] = ()


class Link(NamedTuple):
    """The rate of state `row` changes by gain × ∂_axes of state `column`, or of its rate."""

    row: int
    column: int
    axes: str
    gain: Array


class System:
    """Vectors are flat, over (state, member, *space).

    Times count from `origin`, since a short step is lost in the rounding of a late time.
    """

    def __init__(self, problem: Problem, origin: float) -> None:
        self.problem, self.states, self.origin = problem, list(problem.rates), origin
        self.shape = problem.start[self.states[0]].shape
        self.rates = [
            {term: c if callable(c) else self._spread(c) for term, c in rate.items()}
            for rate in problem.rates.values()
        ]
        self.implicit = rate_variables(problem.rates)
        used = {v for rate in self.rates for term in rate for v in unknowns(term)}
        used |= {c.variable for rate in self.rates for c in rate.values() if isinstance(c, Curve)}
        self.explicit = {v: split(v)[0] for v in used if split(v)[0] in self.states}
        self.reach = (max((len(split(v)[1]) for v in used), default=0) + 1) // 2 + 2
        self.strip = {"data": self.reach, "dirichlet": 1}.get(problem.boundary, 0)
        self.free = self._free_points(used)
        if problem.velocity:
            held = self.strip + (problem.boundary == "data")  # so it needs no rate within a strip
            is_periodic = problem.boundary == "periodic"
            self._project = Projection(problem.grid.values(), is_periodic, held, problem.masked)
        mesh = np.meshgrid(*problem.grid.values(), indexing="ij")
        self.coordinates = {a: self._spread(m[None]) for a, m in zip(problem.grid, mesh)}
        self.matrix, self.record = cache(self._matrix), cache(self._record)
        self._mass_is_fixed = not any(
            callable(c) or any(self._changes(v) for v in variables(term))
            for rate in self.rates
            for term, c in rate.items()
            if self.implicit.keys() & unknowns(term)
        )
        self._solve_mass: Callable[[Array], Array] | None = None

    def _changes(self, variable: Factor) -> bool:
        if variable.kind == Kind.COORDINATE:
            return variable.name == TIME
        return variable not in self.implicit

    def _free_points(self, used: Collection[Factor]) -> Array:
        """Where the equation holds, and no edge prescribes the value."""
        problem, free, inside = self.problem, np.zeros(self.shape, bool), [slice(None)]
        for axis, values in problem.grid.items():
            strip = self.strip
            if axis in problem.narrow:
                strip = min(strip, (max([1, *(v.axes.count(axis) for v in used)]) + 1) // 2)
            inside.append(slice(0 if axis in problem.centres else strip, len(values) - strip))
        free[tuple(inside)] = True
        if problem.masked is not None:
            near = ndimage.maximum_filter(problem.masked, 2 * self.strip + 1)
            free &= problem.masked | ~near
        return free.ravel()

    def _spread(self, coefficient: Any) -> Array:
        return np.broadcast_to(np.transpose(coefficient), self.shape[::-1]).T.ravel()

    def _coefficient(self, coefficient: Any, time: float, values: Evaluator) -> Array:
        if isinstance(coefficient, Curve):
            return coefficient(values.factor(coefficient.variable))[0]
        if callable(coefficient):
            return self._spread(coefficient(self.origin + time))
        return coefficient

    def _matrix(self, name: str, axes: str) -> sparse.csr_array:
        """∂_axes of the field `name`."""
        problem = self.problem
        parities = {axis: -1 if name in odd else 1 for axis, odd in problem.centres.items()}
        parts = [
            difference_matrix(
                values, axes.count(axis), self.reach, problem.boundary, parities.get(axis, 0)
            )
            if axis in axes
            else sparse.eye_array(len(values))
            for axis, values in problem.grid.items()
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
        """Rates count as zero, which leaves f."""
        states = dict(zip(self.states, flat.reshape(len(self.states), -1)))
        known = {TIME: self.origin + time, **self.problem.constants, **self.coordinates}

        def variable(factor: Factor) -> Any:
            if factor.kind == Kind.COORDINATE:
                return known[factor.name]
            if factor in self.implicit:
                return 0.0
            state, axes = split(factor)
            if (values := states.get(state)) is None:
                values = self.record(state.name, False)(time, len(state.axes))
            return self.matrix(state.name, axes) @ values if axes else values

        return Evaluator(variable)

    def slope(self, time: float, flat: Array) -> Array:
        """y' = M⁻¹ f."""
        values = self.evaluator(time, flat)
        slopes = np.zeros((len(self.states), len(self.free)))
        for slope, state, rate in zip(slopes, self.states, self.rates):
            for term, coefficient in rate.items():
                slope += self._coefficient(coefficient, time, values) * values.term(term)
            if state.name in self.problem.velocity:
                continue  # the pressure keeps its edges
            slope[~self.free] = 0
            if self.problem.boundary == "data" and self.problem.grid:
                slope[~self.free] = self.record(state.name, True)(time, len(state.axes) + 1)
        if self.problem.velocity:
            self._add_pressure(time, slopes)
        if not self.implicit:
            return slopes.ravel()
        if not (self._solve_mass and self._mass_is_fixed):
            self._solve_mass = self._factorise_mass(time, flat)
        return self._solve_mass(slopes.ravel())

    def _add_pressure(self, time: float, slopes: Array) -> None:
        """The velocity's rate becomes the records' own, plus a change that keeps their edges."""
        names = self.problem.velocity
        rows = [[state.name for state in self.states].index(name) for name in names]
        given = np.zeros((len(rows), len(self.free)))
        if self.problem.boundary == "data":
            given[:] = [self.record(name, False)(time, 1) for name in names]
        rest = (slopes[rows] - given).reshape(len(rows), *self.shape)
        slopes[rows] = given + self._project(rest).reshape(given.shape)

    def rounding(self, time: float, flat: Array) -> Array:
        """The error of f from rounding its terms, which may be far larger than their sum."""
        values, sizes = self.evaluator(time, flat), np.zeros((len(self.states), len(self.free)))
        for size, rate in zip(sizes, self.rates):
            for term, coefficient in rate.items():
                size += np.abs(self._coefficient(coefficient, time, values) * values.term(term))
        return np.finfo(float).eps * np.where(self.free, sizes, 0).ravel()

    def _links(self, time: float, flat: Array, among: Mapping[Factor, Factor]) -> list[Link]:
        """How the right sides depend on the variables `among`, each of which has its state."""
        values, found = self.evaluator(time, flat), []
        for row, rate in enumerate(self.rates):
            for term, coefficient in rate.items():
                size = self._coefficient(coefficient, time, values)
                own = filter(among.__contains__, unknowns(term))
                gains = [(v, size * values.expression(partial({term: 1.0}, v))) for v in own]
                if isinstance(coefficient, Curve) and (v := coefficient.variable) in among:
                    gains.append((v, coefficient(values.factor(v))[1] * values.term(term)))
                for variable, gain in gains:
                    column, gain = self.states.index(among[variable]), np.where(self.free, gain, 0)
                    found.append(Link(row, column, split(variable)[1], gain))
        return found

    def _operator(self, links: list[Link]) -> sparse.csc_array:
        empty = sparse.csr_array((len(self.free), len(self.free)))
        blocks = [[empty for _ in self.states] for _ in self.states]
        for row, column, axes, gain in links:
            part = sparse.diags_array(gain) @ self.matrix(self.states[column].name, axes)
            blocks[row][column] = blocks[row][column] + part
        return sparse.block_array(blocks, format="csc")

    def _mass(self, time: float, flat: Array) -> sparse.csc_array:
        moved = self._operator(self._links(time, flat, self.implicit))
        return sparse.eye_array(len(flat), format="csc") - moved

    def _factorise_mass(self, time: float, flat: Array) -> Callable[[Array], Array]:
        try:
            return linalg.splu(self._mass(time, flat)).solve
        except RuntimeError:
            raise IntegrationError(
                "ill-posed",
                f"The equation is ill-posed: near t = {self.origin + time:.4g} the time "
                "derivatives on its two sides cancel.",
            ) from None

    def jacobian(self, time: float, flat: Array) -> sparse.csc_array:
        """M⁻¹ ∂f/∂y. A stiff solver can do without the change of M."""
        jacobian = self._operator(self._links(time, flat, self.explicit))
        return linalg.spsolve(self._mass(time, flat), jacobian) if self.implicit else jacobian

    def frozen_symbols(self, time: float, flat: Array, directions: Array) -> tuple[Array, Array]:
        """M and ∂f/∂y, each (direction, point, state, state), for waves under frozen coefficients.

        Each direction gives a wavenumber per axis, as a share of the highest on the grid.
        """
        points = np.flatnonzero(self.free)[:: max(1, self.free.sum() // FROZEN_POINTS)]
        steps = np.array([values[1] - values[0] for values in self.problem.grid.values()])
        waves = dict(zip(self.problem.grid, (1j * np.pi * directions / steps).T))
        symbols = np.zeros((2, len(directions), len(points), *[len(self.states)] * 2), complex)
        for symbol, among in zip(symbols, (self.implicit, self.explicit)):
            for row, column, axes, gain in self._links(time, flat, among):
                symbol[..., row, column] += np.outer(
                    math.prod(waves[a] for a in axes), gain[points]
                )
        moved, jacobian = np.nan_to_num(symbols)
        return np.eye(len(self.states)) - moved, jacobian
