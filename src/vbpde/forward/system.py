"""A law as a first-order system, with a condition for every edge that it needs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from dataclasses import field as default
from functools import cached_property

import numpy as np

from vbpde.equations.profiles import RUN
from vbpde.forward.tape import Tape, record
from vbpde.laws.formulas import (
    ONE,
    ZERO,
    Formula,
    apply,
    field,
    find,
    nodes,
    number,
    partial,
    rewritten,
    substituted,
    symbol,
)
from vbpde.laws.law import Law
from vbpde.numerics.banded import Array
from vbpde.terms.algebra import TIME

CELLS = symbol("cell 0"), symbol("cell 1")  # the length that the node at each edge stands for


@dataclass(frozen=True)
class Shapes:
    """What turns a law's formulas into plain arithmetic.

    An unknown function is a cosine series over `ranges[name]`, which also gives the number of its
    modes. `softness` is the width over which each sign(), in the law's order, turns.
    """

    ranges: Mapping[str, tuple[float, float, int]]
    softness: Sequence[float]


def signs_in(law: Law) -> list[Formula]:
    """The law's sign functions. A jump would leave the solution no derivative by the unknowns."""
    return find("sign", *law.rates.values())


def mode(name: str, index: int) -> Formula:
    return symbol(f"{name} {index}")


def values_in_run(
    law: Law, values: Mapping[Formula, Array], numbers: Mapping[str, float], run: int
) -> dict[Formula, Array]:
    """The unknowns and the known numbers that hold in one run."""
    by_run = [name for name, argument in law.functions.items() if argument is symbol(RUN)]
    known = {symbol(name): np.array(value) for name, value in numbers.items()}
    return {**values, **known, **{symbol(name): values[mode(name, run)] for name in by_run}}


def cosine_series(name: str, argument: Formula, low: float, high: float, count: int) -> Formula:
    """Σ c_k cos(kπ (argument - low) / (high - low)), by Clenshaw's recurrence."""
    cosine = apply("cos", (argument - low) * (math.pi / (high - low)))
    twice, near, far = cosine * 2, ZERO, ZERO
    for index in range(count - 1, 0, -1):
        near, far = mode(name, index) + twice * near - far, near
    return mode(name, 0) + cosine * near - far


def spelled_out(formula: Formula, law: Law, shapes: Shapes) -> Formula:
    """The formula with no unknown functions and no sharp signs left in it."""
    soft = {s: apply("tanh", s.parts[0] / w) for s, w in zip(signs_in(law), shapes.softness) if w}

    def expand(node: Formula) -> Formula:
        if node.kind != "call":
            return node
        if node.parts[0] is symbol(RUN):
            return symbol(node.label)
        series = cosine_series(node.label, node.parts[0], *shapes.ranges[node.label])
        for _ in node.axes:
            series = partial(series, node.parts[0])
        return series

    return rewritten(substituted(formula, soft), expand)


@dataclass(frozen=True)
class Condition:
    """At one edge, `formula` is zero, or else it is the rate of the state there."""

    state: Formula
    side: int  # 0 at the low end, 1 at the high
    formula: Formula
    is_algebraic: bool


@dataclass(frozen=True)
class FreeEdge:
    """An edge that is not stated: the derivative `order` of the state is an unknown signal."""

    state: Formula
    side: int
    order: int

    @property
    def signal(self) -> Formula:
        return symbol(f"edge {self.state} {self.side} {self.order}")


def orders_of(leaf: Formula) -> tuple[int, int]:
    """How often a field is differentiated in time and in space."""
    return leaf.axes.count(TIME), len(leaf.axes) - leaf.axes.count(TIME)


def state_of(leaf: Formula) -> Formula:
    return field(leaf.label, TIME * orders_of(leaf)[0])


@dataclass(frozen=True)
class System:
    """y_t = rates(y), where `signals` are given functions of time beside the inputs.

    If there is an `update`, it replaces the states after each step.
    """

    space: str
    rates: Mapping[Formula, Formula]  # by state
    readings: Mapping[str, Formula]
    starts: Mapping[Formula, Formula]
    conditions: Sequence[Condition] = ()
    free_edges: Sequence[FreeEdge] = ()
    signals: Sequence[Formula] = ()
    update: Mapping[Formula, Formula] = default(default_factory=dict)

    @cached_property
    def states(self) -> list[Formula]:
        return list(self.rates)

    def is_state(self, leaf: Formula) -> bool:
        return leaf.kind == "field" and state_of(leaf) in self.rates

    def _record(self, formulas: Sequence[Formula]) -> Tape:
        given = {symbol(TIME), *self.signals, *(edge.signal for edge in self.free_edges)}
        return record(formulas, given | {*find("field", *formulas), *find("delayed", *formulas)})

    @cached_property
    def tape(self) -> Tape:
        return self._record([*self.rates.values(), *(own.formula for own in self.conditions)])

    @cached_property
    def update_tape(self) -> Tape:
        return self._record([self.update.get(state, state) for state in self.rates if self.update])

    @cached_property
    def is_linear(self) -> bool:
        """Whether the rates' Jacobian is the same for all states and times."""
        formulas = [*self.rates.values(), *(own.formula for own in self.conditions)]
        leaves = [leaf for leaf in self.tape.loaded if self.is_state(leaf)]
        slopes = (partial(formula, leaf) for formula in formulas for leaf in leaves)
        return all(self.tape.loaded.keys().isdisjoint(nodes(slope)) for slope in slopes)

    @cached_property
    def pinned(self) -> dict[tuple[Formula, int], Formula]:
        """By state and side, the values that stated edges give outright."""
        free = {(edge.state, edge.side) for edge in self.free_edges if not edge.order}
        return {
            (own.state, own.side): -substituted(own.formula, {own.state: ZERO})
            for own in self.conditions
            if own.is_algebraic
            and (own.state, own.side) not in free
            and partial(own.formula, own.state) is ONE
            and list(filter(self.is_state, nodes(own.formula))) == [own.state]
        }

    @cached_property
    def depth(self) -> int:
        """The most conditions that a state has at one edge."""
        sides = [(own.state, own.side) for own in self.conditions]
        return max(map(sides.count, sides), default=1)


def _conditions(
    state: Formula, side: int, rates: Mapping[Formula, Formula], stated: Sequence, space: str
) -> tuple[list[Condition], list[FreeEdge]]:
    """A state whose highest derivative in space is n gets ⌈n/2⌉ conditions at each edge.

    Where it is only carried along, the condition acts as an upwind flux, and so only on inflow.
    """
    leaves = [leaf for leaf in find("field", *rates.values()) if state_of(leaf) is state]
    highest = max((orders_of(leaf)[1] for leaf in leaves), default=0)
    own = [(orders_of(leaf)[1], leaf, gap) for leaf, gap in stated if state_of(leaf) is state]
    orders = [order for order in range(highest) if order not in (given[0] for given in own)]
    free = [
        FreeEdge(state, side, order) for order in orders[: max((highest + 1) // 2 - len(own), 0)]
    ]
    for edge in free:
        leaf = field(state.label, state.axes + space * edge.order)
        own.append((edge.order, leaf, leaf - edge.signal))
    speed = partial(rates[state], field(state.label, state.axes + space))
    if highest == 1 and speed is not ZERO and [order for order, _, _ in own] == [0]:
        gap = own[0][2]
        inflow = apply("max", speed if side else -speed, 0) / CELLS[side]
        flux = rates[state] - inflow * gap / partial(gap, state)
        return [Condition(state, side, flux, False)], free
    return [Condition(state, side, gap, True) for _, _, gap in own], free


def first_order(law: Law, shapes: Shapes, middle: float | None) -> System:
    """`middle` is a place between the two edges, or None if the domain is periodic."""

    def plain(formula: Formula) -> Formula:
        return spelled_out(substituted(formula, law.rates), law, shapes)

    rates = {state: plain(field(state.label, state.axes + TIME)) for state in law.states}
    conditions, free = [], []
    for side in (0, 1) if law.space and middle is not None else ():
        near = [own for own in law.edges if (own.at > (middle or 0.0)) == side]
        stated = [(own.subject, plain(own.left - own.right)) for own in near]
        for state in rates:
            found = _conditions(state, side, rates, stated, law.space)
            conditions += found[0]
            free += found[1]
    at_start = {symbol(TIME): number(own.at) for own in law.starts}
    return System(
        law.space,
        rates,
        {name: plain(formula) for name, formula in law.readings.items()},
        {own.left: substituted(plain(own.right), at_start) for own in law.starts},
        conditions,
        free,
    )
