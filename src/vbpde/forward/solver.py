"""Solve a system over one stretch of time, and read the solution as an instrument would."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from vbpde.forward import stepping
from vbpde.forward.interpolation import continued, interpolate
from vbpde.forward.mesh import Mesh
from vbpde.forward.system import CELLS, System, orders_of, state_of
from vbpde.forward.tape import Tape
from vbpde.laws.formulas import Formula, evaluate, nodes, symbol
from vbpde.numerics.banded import Array
from vbpde.observe.inputs import Input
from vbpde.terms.algebra import TIME

END_WEIGHT = 0.27  # a Gauss-Lobatto end node's quadrature weight, over the gap to the next node
BLOWN_UP = 1e4  # times a state's size; explicit steps that go so far are taken again implicitly

Values = Mapping[Formula, Array]  # of unknowns and known numbers, each over the lanes or one number


@dataclass(frozen=True)
class Solver:
    """A system on a mesh and a grid of times. `sizes` are the states' typical magnitudes."""

    system: System
    inputs: Mapping[str, Input]
    mesh: Mesh
    times: Array
    sizes: Array
    is_stiff: bool = False
    _tables: dict = field(default_factory=dict, init=False)

    @cached_property
    def corners(self) -> Array:
        """The indices of the first and last times, and of those at which an input jumps."""
        jumps = np.concatenate([[], *(own.jumps for own in self.inputs.values())])
        return np.unique(np.r_[0, np.flatnonzero(np.isin(self.times, jumps)), len(self.times) - 1])

    def moments(self, implicit: bool) -> Array:
        """(step, stage): the times at which the rates are evaluated."""
        shares = (stepping.IMPLICIT if implicit else stepping.EXPLICIT[:-1]).sum(axis=1)
        return self.times[:-1, None] + np.diff(self.times)[:, None] * shares

    @cached_property
    def _slopes(self) -> Array:
        leaves = filter(self.system.is_state, self.system.tape.loaded)
        return self.mesh.slopes(max((orders_of(leaf)[1] for leaf in leaves), default=0))

    @cached_property
    def _edges(self) -> Array:
        system, rows, taken = self.system, [], list[tuple[Formula, int]]()
        for own, register in zip(system.conditions, system.tape.results[len(system.states) :]):
            inward, end = taken.count((own.state, own.side)), own.side * (self.mesh.count - 1)
            taken.append((own.state, own.side))
            state = system.states.index(own.state)
            rows.append((state, abs(end - inward), register, end, own.is_algebraic))
        return np.array(rows, np.int64).reshape(-1, 5)

    def _signal(self, leaf: Formula, values: Values, signals: Mapping, implicit: bool) -> Array:
        """(step, stage, node, lane), of which the last two may have length 1."""
        if (leaf, implicit) in self._tables:
            return self._tables[leaf, implicit]
        t = self.moments(implicit)
        if leaf in signals:
            return signals[leaf](t)
        if leaf.kind == "delayed":
            earlier = evaluate(leaf.parts[0], {**values, symbol(TIME): t[..., None]})
            return self.inputs[leaf.label].on_steps(earlier, self.mesh.nodes, orders_of(leaf))
        self._tables[leaf, implicit] = (
            self.inputs[leaf.label].on_steps(t[..., None], self.mesh.nodes, orders_of(leaf))
            if leaf.kind == "field"
            else t[..., None, None]
        )
        return self._tables[leaf, implicit]

    def _program(
        self, tape: Tape, values: Values, signals: Mapping, lanes: int, implicit: bool
    ) -> tuple[stepping.Program, Array]:
        """The tape with its signals, and its registers (register, node, lane)."""
        x, loads, rows, tables, offset = self.mesh.nodes, [], [], [np.empty(0)], 0
        for leaf, register in tape.loaded.items():
            if self.system.is_state(leaf):
                loads.append(
                    (register, self.system.states.index(state_of(leaf)), orders_of(leaf)[1])
                )
                continue
            table = self._signal(leaf, values, signals, implicit)
            places, own = table.shape[2:]
            rows.append((register, offset, places * own, own * (places > 1), own > 1))
            tables.append(table.ravel())
            offset += table.size
        known = {**values, symbol(self.system.space): x[:, None]}
        if len(x) > 1:
            known |= dict(zip(CELLS, END_WEIGHT * np.diff(x)[[0, -1]]))
        registers = np.empty((tape.size, len(x), lanes))
        for part, register in tape.fixed.items():
            registers[register] = evaluate(part, known)
        program = stepping.Program(
            tape.code,
            np.array(loads, np.int64).reshape(-1, 3),
            np.array(rows, np.int64).reshape(-1, 5),
            np.concatenate(tables),
            tape.results[: len(self.system.states)],
            self._edges,
            self._slopes,
        )
        return program, registers

    def _explicit(self, values: Values, start: Array, signals: Mapping) -> Array:
        lanes, system = start.shape[-1], self.system
        rates, first = self._program(system.tape, values, signals, lanes, False)
        update, second = self._program(system.update_tape, values, signals, lanes, False)
        first, second, start = (own.reshape(-1, lanes) for own in (first, second, start))
        return stepping.explicit_steps(rates, first, update, second, start, self.times)

    def _implicit(self, values: Values, start: Array, signals: Mapping) -> Array:
        program, registers = self._program(self.system.tape, values, signals, start.shape[-1], True)
        spare = registers[..., :1].repeat(start[..., 0].size + 1, axis=-1)
        restarts = np.zeros(len(self.times), bool)
        restarts[self.corners] = True
        registers, spare, flat = (own.reshape(len(own), -1) for own in (registers, spare, start))
        try:
            return stepping.implicit_steps(
                program,
                registers,
                spare,
                flat,
                self.times,
                restarts,
                self.sizes,
                self.system.is_linear,
            )
        except np.linalg.LinAlgError:  # the solution has blown up
            return np.full((len(self.times), *start.shape), np.nan)

    def solve(self, values: Values, start: Array, signals: Mapping, group: int = 0) -> "Solution":
        """From `start` (state, node, lane). Each signal maps (step, stage) to its table.

        Lanes come in groups of `group`, or else in one, and within a group they differ only
        slightly. A time series is stepped explicitly, unless it is known to be stiff or its one
        group shows itself so.
        """
        lanes, system = start.shape[-1], self.system
        shape = (len(self.times), *start.shape)
        if not (system.space or self.is_stiff):
            states = self._explicit(values, start, signals).reshape(shape)
            is_bounded = (np.abs(states[..., 0, 0] - start[:, 0, 0]) < BLOWN_UP * self.sizes).all()
            if is_bounded or system.update or 0 < group < lanes:
                return Solution(self, values, states)
        parts = []
        for first in range(0, lanes, group or lanes):
            own = slice(first, first + (group or lanes))
            some = {
                k: v[own] if np.size(v) == lanes else v for k, v in values.items() if np.ndim(v)
            }
            cut = {leaf: partial(_some_lanes, signal, own) for leaf, signal in signals.items()}
            solved = self._implicit({**values, **some}, np.ascontiguousarray(start[..., own]), cut)
            parts.append(solved.reshape(*shape[:-1], -1))
        return Solution(self, values, parts[0] if len(parts) == 1 else np.concatenate(parts, -1))

    def at_points(self, formula: Formula, known: dict[Formula, Array], t: Array, x: Array) -> Array:
        """(point, lane): a formula at these times and places, given its states and unknowns."""
        known = {**known, symbol(TIME): t[:, None], symbol(self.system.space): x[:, None]}
        for leaf in nodes(formula):
            if leaf.kind in ("field", "delayed") and leaf not in known:
                when = evaluate(leaf.parts[0], known) if leaf.parts else t[:, None]
                known[leaf] = self.inputs[leaf.label].at(when, x, orders_of(leaf))
        return evaluate(formula, known) + np.zeros((len(t), 1))


def _some_lanes(signal: Callable[[Array], Array], lanes: slice, t: Array) -> Array:
    return table[..., lanes] if (table := signal(t)).shape[-1] > 1 else table


@dataclass(frozen=True)
class Solution:
    solver: Solver
    values: Values
    states: Array  # (time, state, node, lane)

    def first_lane(self) -> "Solution":
        values = {key: np.ravel(own)[:1] for key, own in self.values.items()}
        return Solution(self.solver, values, self.states[..., :1])

    def _state(self, leaf: Formula, t: Array, places: Array, index: Array) -> Array:
        solver = self.solver
        states = self.states[:, solver.system.states.index(state_of(leaf))]
        rows = solver.mesh.rows(places, orders_of(leaf)[1])
        if len(places) * len(states) < 4 * len(t) and states.shape[1] > 1:  # it is cheaper so
            states, rows = rows @ states, np.eye(len(places))
        table = np.ascontiguousarray(states), solver.times, solver.corners, rows
        return continued(
            lambda at, which: interpolate(*table, at, index[which]), t, *solver.times[[0, -1]]
        )

    def read(self, formula: Formula, t: Array, x: Array) -> Array:
        """(sample, lane): a formula of the states at these times and places."""
        places, index = np.unique(x, return_inverse=True)
        leaves = filter(self.solver.system.is_state, nodes(formula))
        known = {leaf: self._state(leaf, t, places, index) for leaf in leaves}
        if formula in known:
            return known[formula]
        values = self.solver.at_points(formula, {**self.values, **known}, t, x)
        return values + np.zeros(self.states.shape[-1])
