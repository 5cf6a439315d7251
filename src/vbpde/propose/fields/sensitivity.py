"""A field's equations as a linear regression, about a law that was solved.

If a small source s(t, x) is added to an equation, the readings change in proportion to it. Every
candidate term is such a source, once it is evaluated along the solution. The candidates span few
directions, so the law is solved once for each of those. Starts, edges and the instrument's errors
are then integrated out, which leaves a regression of the residuals on any terms.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.linalg import qr, solve_triangular

from vbpde.forward.solver import Solution
from vbpde.forward.system import System
from vbpde.laws.formulas import Formula, field, symbol
from vbpde.numerics.banded import Array
from vbpde.propose.laws.candidates import Candidate
from vbpde.propose.laws.regression import Columns
from vbpde.propose.laws.response import Response
from vbpde.score.linear import Linear
from vbpde.score.rows import STEP
from vbpde.terms.algebra import TIME

POINTS = 500  # at which terms are compared, in all stretches together
PLASTIC = 1.324717957  # steps of 1/p and 1/p² spread points most evenly over a square
TRIALS = 5  # of each function's scales, which stand for all
MOST_DIRECTIONS, FAINT = 60, 1e-3  # a term that adds less than this to the others' span adds none


def _values(
    solution: Solution, leaves: Sequence[Formula], t: Array, x: Array
) -> dict[Formula, Array]:
    """Of the leaves and the axes, as `Columns` takes them. A left side is its equation's rate."""
    system = solution.solver.system
    tops = {field(own.label, own.axes + TIME): rate for own, rate in system.rates.items()}
    values = {leaf: solution.read(tops.get(leaf, leaf), t, x) for leaf in leaves}
    return values | {symbol(TIME): t[:, None], symbol(system.space): x[:, None]}


def _at_points(solutions: Sequence[Solution], leaves: Sequence[Formula]) -> dict[Formula, Array]:
    """At points that are spread evenly over the solver's steps, and over the places."""
    shares = (0.5 + np.outer([1 / PLASTIC, PLASTIC**-2], np.arange(POINTS // len(solutions)))) % 1
    tables = []
    for own in solutions:
        times, mesh = own.solver.times, own.solver.mesh
        t = np.interp(shares[0], np.linspace(0, 1, len(times)), times)
        tables.append(_values(own, leaves, t, mesh.low + shares[1] * (mesh.high - mesh.low)))
    return {leaf: np.concatenate([own[leaf] for own in tables]) for leaf in tables[0]}


@dataclass(frozen=True)
class Directions:
    """A few terms that span all. At the points, their values times `mixing` are `basis`."""

    terms: Sequence[tuple[Candidate, Mapping[str, Array]]]
    mixing: Array
    basis: Array  # with orthonormal columns

    @classmethod
    def of(cls, columns: Columns, candidates: Sequence[Candidate]) -> "Directions":
        """The plain terms come first, and then the functions that differ most from those."""
        terms = []
        for term in candidates:
            count = len(next(iter(term.trials.values()), [0]))
            for k in np.unique(np.linspace(0, count - 1, TRIALS).astype(int)):
                terms.append((term, {key: own[[k]] for key, own in term.trials.items()}))
        table = columns.joined(columns(*own) for own in terms)
        lengths = np.linalg.norm(table, axis=0)
        emphasis = np.array([1.0 if term.shape else 1 / math.sqrt(FAINT) for term, _ in terms])
        factors = np.where(np.isfinite(lengths) & (lengths > 0), emphasis / lengths, 0)
        basis, factor, order = qr(np.nan_to_num(table) * factors, mode="economic", pivoting=True)
        rank = min(int(np.sum(np.abs(factor.diagonal()) > FAINT)), MOST_DIRECTIONS)
        mixing = factors[order[:rank], None] * solve_triangular(factor[:rank, :rank], np.eye(rank))
        return cls([terms[k] for k in order[:rank]], mixing, basis[:, :rank])

    def along(self, columns: Columns) -> Array:
        """(point, direction), at any other points."""
        table = columns.joined(columns(*own) for own in self.terms)
        return np.nan_to_num(table, posinf=0, neginf=0) @ self.mixing


def _with_sources(system: System, sources: Mapping[Formula, Formula]) -> System:
    """Each of these states gets a given signal added to its rate."""
    conditions = [
        own if own.is_algebraic else replace(own, formula=own.formula + sources.get(own.state, 0))
        for own in system.conditions
    ]
    rates = {state: rate + sources.get(state, 0) for state, rate in system.rates.items()}
    return replace(system, rates=rates, conditions=conditions, signals=list(sources.values()))


def _slopes(
    linear: Linear,
    index: int,
    solution: Solution,
    leaves: Sequence[Formula],
    directions: Mapping[str, Directions],
) -> Array:
    """(sample, direction): how one stretch's readings change with a source along each direction."""
    model, solver = linear.model, solution.solver
    t, x = np.meshgrid(solver.moments(True), solver.mesh.nodes, indexing="ij")
    columns = Columns(_values(solution, leaves, t.ravel(), x.ravel()), model.law.space)
    lanes = 1 + sum(len(own.terms) for own in directions.values())
    sources, signals, strengths = {}, {}, list[float]()
    for name, own in directions.items():
        order, table = model.law.orders[name], np.zeros((t.size, lanes))
        strength = STEP * model.spread(field(name, TIME * order)) * math.sqrt(POINTS)
        table[:, 1 + len(strengths) :][:, : len(own.terms)] = strength * own.along(columns)
        strengths += [strength] * len(own.terms)
        sources[field(name, TIME * (order - 1))] = source = symbol(f"source {name}")
        signals[source] = partial(lambda own, t: own.reshape(*t.shape, -1, lanes), table)
    solver = replace(solver, system=_with_sources(solver.system, sources))
    stretch = replace(model.pieces[index].stretch, solver=solver, signals=signals)
    moved = stretch.solve(*model.arguments(index, linear.x[:, None].repeat(lanes, axis=1)))
    readings = model.readings(moved, model.pieces[index].samples, model.line_errors(linear.x))
    return np.nan_to_num((readings[:, 1:] - readings[:, :1]) / strengths, posinf=0, neginf=0)


def response_about(
    linear: Linear,
    sizes: Array,
    leaves: Sequence[Formula],
    candidates: Mapping[str, Sequence[Candidate]],
) -> tuple[Columns, Response]:
    """The terms' values along the solution, and the samples' response to them.

    `sizes` are those of the instrument's errors, and `leaves` all that the candidates hold.
    """
    model = linear.model
    solutions = [model.solve(k, linear.x[:, None]) for k in range(len(model.pieces))]
    columns = Columns(_at_points(solutions, leaves), model.law.space)
    directions = {name: Directions.of(columns, own) for name, own in candidates.items()}
    slopes = [_slopes(linear, k, own, leaves, directions) for k, own in enumerate(solutions)]
    variances, axes = np.linalg.eigh(linear.gram_of(slopes, sizes))
    rows = np.sqrt(np.maximum(variances, 0))[:, None] * axes.T
    parts = np.split(rows, np.cumsum([len(own.terms) for own in directions.values()]), axis=1)
    effects = {name: part @ own.basis.T for (name, own), part in zip(directions.items(), parts)}
    return columns, Response(effects, parts[-1][:, 0], 0.0, 0.0, linear.independent)
