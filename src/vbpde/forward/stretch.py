"""A stretch of one run, with the start and the edges that are not stated as splines."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from vbpde.forward.solver import Solution, Solver, Values
from vbpde.forward.system import FreeEdge
from vbpde.laws.formulas import Formula
from vbpde.laws.formulas import field as field_of
from vbpde.numerics.banded import Array
from vbpde.numerics.bsplines import Basis

Source = Callable[[Formula, Array, Array], Array]  # a field or derivative over (t, x)
POINTS_PER_SPLINE = 4  # in fitting the splines to a source
NODES_PER_SPLINE, LEAST_NODES = 1.3, 10  # nodes crowd at the edges, so more are needed


def nodes_for(splines: int, depth: int) -> int:
    """The nodes that can hold a start of so many splines."""
    return max(LEAST_NODES, round(NODES_PER_SPLINE * splines) + 2 * depth - 2)


@dataclass(frozen=True)
class Stretch:
    """Its own unknowns are spline coefficients: those of each free edge, then each free start.

    A start and a free edge share the coefficient at their corner, so they agree there. A stated
    edge overrides it likewise.
    """

    run: int
    solver: Solver
    has_stated_start: bool  # it begins when the law's starts hold
    start_basis: Basis
    edge_bases: tuple[Basis, Basis]
    signals: Mapping[Formula, Callable[[Array], Array]] = field(default_factory=dict)

    @cached_property
    def edges(self) -> dict[FreeEdge, Array]:
        """Where each free edge's coefficients lie among the stretch's unknowns."""
        found, size = {}, 0
        for edge in self.solver.system.free_edges:
            found[edge] = size + np.arange(len(self.edge_bases[edge.side]))
            size += len(found[edge])
        return found

    @cached_property
    def starts(self) -> dict[Formula, Array]:
        """The same for each state whose start is not stated."""
        system, found, size = self.solver.system, {}, sum(map(len, self.edges.values()))
        for state in system.states:
            if not (self.has_stated_start and state in system.starts):
                index = np.full(len(self.start_basis), -1)
                for side in (0, 1):
                    index[-side] = self.edges.get(FreeEdge(state, side, 0), [-1])[0]
                own = index < 0
                index[own] = size + np.arange(own.sum())
                found[state], size = index, size + own.sum()
        return found

    @cached_property
    def size(self) -> int:
        return 1 + max(
            (own.max() for own in (*self.edges.values(), *self.starts.values())), default=-1
        )

    def parts(self) -> Iterator[tuple[Formula, Array]]:
        """Each group of unknowns, with the field or derivative whose values it holds."""
        yield from self.starts.items()
        for edge, index in self.edges.items():
            space = self.solver.system.space * edge.order
            yield field_of(edge.state.label, edge.state.axes + space), index

    def fitted(self, source: Source) -> Array:
        """The unknowns that make the start and the edges follow `source`."""
        mesh, out = self.solver.mesh, np.zeros(self.size)
        sides = [*[None] * len(self.starts), *(edge.side for edge in self.edges)]
        for (leaf, index), side in zip(self.parts(), sides):
            if len(index) == 1 and side is None:
                out[index] = source(leaf, self.solver.times[:1], mesh.nodes[:1])[0]
                continue
            basis = self.start_basis if side is None else self.edge_bases[side]
            shares = np.linspace(0, len(basis.breaks) - 1, POINTS_PER_SPLINE * len(basis))
            points = np.interp(shares, np.arange(len(basis.breaks)), basis.breaks)
            at = (self.solver.times[:1], points) if side is None else (points, mesh.nodes[[-side]])
            out[index] = basis.fitted(points, source(leaf, *at).ravel())
        return out

    @cached_property
    def _start_matrix(self) -> Array:
        """(node, spline). The start is a polynomial, so a finer mesh holds the very same one."""
        mesh, count = self.solver.mesh, len(self.start_basis)
        coarse = replace(mesh, count=min(nodes_for(count, mesh.depth), mesh.count))
        return coarse.rows(mesh.nodes) @ self.start_basis.curve(np.eye(count), coarse.nodes)

    def start(self, values: Values, own: Array) -> Array:
        """(state, node, lane), from the stretch's unknowns `own` (unknown, lane)."""
        solver, mesh = self.solver, self.solver.mesh

        def stated(formula: Formula, x: Array) -> Array:
            return solver.at_points(formula, dict(values), np.full(len(x), solver.times[0]), x)

        start = np.empty((len(solver.system.states), mesh.count, own.shape[1]))
        for row, state in zip(start, solver.system.states):
            if state not in self.starts:
                row[:] = mesh.project(partial(stated, solver.system.starts[state]))
                continue
            coefficients = own[self.starts[state]]
            for side in (0, 1):
                if (state, side) in solver.system.pinned:
                    coefficients[-side] = stated(
                        solver.system.pinned[state, side], mesh.nodes[[-side]]
                    )
            row[:] = self._start_matrix @ coefficients
        return start

    def edge_signals(self, own: Array) -> dict[Formula, Callable[[Array], Array]]:
        def signal(basis: Basis, coefficients: Array, t: Array) -> Array:
            return basis.curve(coefficients, t)[:, :, None]

        return {
            edge.signal: partial(signal, self.edge_bases[edge.side], own[index])
            for edge, index in self.edges.items()
        }

    def solve(self, values: Values, own: Array, group: int = 0) -> Solution:
        signals = {**self.signals, **self.edge_signals(own)}
        return self.solver.solve(values, self.start(values, own), signals, group)
