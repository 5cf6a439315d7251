"""A law: all of a user's statements, checked against each other and solved for the rates."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from vbpde.equations.profiles import RUN
from vbpde.errors import DataError, suggest
from vbpde.laws.formulas import (
    ZERO,
    Formula,
    field,
    find,
    nodes,
    partial,
    substituted,
    summands,
    symbol,
    total,
)
from vbpde.laws.parsing import NOISE
from vbpde.laws.statements import Equality, Statements
from vbpde.terms.algebra import TIME

MAX_TIME_ORDER = 4


@dataclass(frozen=True)
class Law:
    """Everything that the user has stated, with the part that each name plays."""

    space: str  # the space axes, or '' for ordinary differential equations
    equations: Mapping[Formula, Equality]  # as written, by the time derivative that each gives
    rates: Mapping[Formula, Formula]  # solved for those derivatives, without random forcing
    forcing: Mapping[Formula, Sequence[Formula]]  # what multiplies each white noise in each rate
    readings: Mapping[str, Formula]  # what each measured field shows
    inputs: Sequence[str]
    starts: Sequence[Equality]
    edges: Sequence[Equality]
    unknowns: Sequence[str]  # in the order of writing, with the functions
    functions: Mapping[str, Formula]  # the argument of each unknown that has one
    bounds: Mapping[str, tuple[float, float]]
    priors: Mapping[str, tuple[float, float]]

    @property
    def orders(self) -> dict[str, int]:
        """The order in time of each field that has an equation."""
        return {top.label: top.axes.count(TIME) for top in self.rates}

    @property
    def is_steady(self) -> bool:
        """If so, each equation is solved for its highest derivative in space."""
        return not any(self.orders.values())

    @property
    def states(self) -> list[Formula]:
        """The fields that evolve, and their time derivatives below the highest."""
        return [
            field(name, TIME * k) for name, order in self.orders.items() for k in range(order or 1)
        ]

    @property
    def has_plane_waves(self) -> bool:
        """Whether it is linear in its fields, and the same at all places and times."""
        formulas = [*self.rates.values(), *self.readings.values()]
        slopes = [partial(own, leaf) for own in formulas for leaf in find("field", own)]
        is_uniform = {symbol(axis) for axis in TIME + self.space}.isdisjoint(nodes(*formulas))
        switches = find("sign", *formulas)  # their slope is zero, but they are not constant
        is_linear = not find("field", *slopes, *switches)
        return is_linear and is_uniform and not (self.inputs or self.forcing)

    @property
    def phases(self) -> list[str]:
        """The unknowns that are only added to angles, so that a whole turn changes nothing."""
        formulas = [side for pair in self.sides for side in pair]
        waves = [*find("sin", *formulas), *find("cos", *formulas)]
        added = {part for wave in waves for _, part in summands(wave.parts[0])}
        elsewhere = nodes(*(substituted(own, dict.fromkeys(waves, ZERO)) for own in formulas))
        free = (name for name in self.unknowns if name not in (*self.bounds, *self.priors))
        return [name for name in free if symbol(name) in added and symbol(name) not in elsewhere]

    @property
    def sides(self) -> list[tuple[Formula, Formula]]:
        """Every pair of formulas that is stated to be equal."""
        stated = [*self.equations.values(), *self.starts, *self.edges]
        seen = [(field(name), own) for name, own in self.readings.items() if own is not field(name)]
        return [*((own.left, own.right) for own in stated), *seen]


def _time_derivatives(formula: Formula) -> list[Formula]:
    found = [node for node in find("field", formula) if set(node.axes) == {TIME}]
    return sorted(found, key=lambda node: -len(node.axes))


def _by_space_derivative(equations: Sequence[Equality], fields: Collection[str]) -> dict:
    """Each steady equation goes to its highest derivative of a field that has none yet."""
    given: dict[Formula, Equality] = {}
    for own in equations:
        found = [node for node in find("field", own.left, own.right) if node.axes]
        free = [node for node in found if all(node.label != top.label for top in given)]
        if not free:
            raise DataError(
                f"'{own.text}' has no derivative of a field that lacks an equation. Give one "
                f"equation for each field, as in 'u_xx = k*u'. The fields are {', '.join(fields)}."
            )
        given[max(free, key=lambda node: len(node.axes))] = own
    return given


def _check_steady(stated: Sequence[Equality]) -> None:
    for own in stated:
        parts = nodes(own.left, own.right)
        is_timed = any(TIME in node.axes or node is symbol(TIME) for node in parts)
        if is_timed or own.axis == TIME or Formula("call", label=NOISE) in parts:
            raise DataError(
                f"'{own.text}' speaks of time, but the data have no time axis. State a steady "
                "law, such as 'u_xx = k*u'. If one of the axes is time, name it with --time, and "
                "if each file holds one frame, give them all with --stack t."
            )


def _by_derivative(equations: Sequence[Equality], fields: Collection[str]) -> dict:
    """Each equation goes to the first field on its left side that has none yet."""
    given: dict[Formula, Equality] = {}
    for own in sorted(equations, key=lambda own: own.left.kind != "field"):
        found = _time_derivatives(own.left) or _time_derivatives(own.right)
        if not found:
            raise DataError(
                f"'{own.text}' has no time derivative, and its left side is no measured field. "
                f"Start it with one, as in 'u_t = ...'. The fields are {', '.join(fields)}."
            )
        free = [node for node in found if all(node.label != top.label for top in given)]
        if not free:
            raise DataError(f"There are two equations for '{found[0].label}'. Give one for each.")
        both = _time_derivatives(own.left - own.right)
        top = next((node for node in both if node.label == free[0].label), free[0])
        if len(top.axes) > MAX_TIME_ORDER:
            raise DataError(f"In '{own.text}', {top} is too high a derivative. Add a field for it.")
        given[top] = own
    return dict(sorted(given.items(), key=lambda item: equations.index(item[1])))


def solved_for_rates(equations: Mapping[Formula, Equality]) -> dict[Formula, Formula]:
    """The equations solved for their highest time derivatives, by Gaussian elimination.

    Each equation's noise() becomes a symbol of its own, since they are independent.
    """
    tops, rows = list(equations), []
    zeros = dict.fromkeys(tops, ZERO)
    for index, own in enumerate(equations.values()):
        white = {Formula("call", label=NOISE): symbol(f"{NOISE} {index}")}
        left, right = substituted(own.left, white), substituted(own.right, white)
        row = [partial(left - right, top) for top in tops]
        if set(nodes(*row)) & set(tops) or row[index] is ZERO:
            raise DataError(
                f"'{own.text}' cannot be solved for {tops[index]}. Write it as "
                f"'{tops[index]} = ...', with no {tops[index]} on the right."
            )
        rows.append([*row, substituted(right, zeros) - substituted(left, zeros)])
    for index in range(len(rows)):
        pivot = rows[index]
        for other, row in enumerate(rows):
            if other != index and row[index] is not ZERO:
                rows[other] = [a - row[index] / pivot[index] * b for a, b in zip(row, pivot)]
                rows[other][index] = ZERO
    return {top: row[-1] / row[index] for index, (top, row) in enumerate(zip(tops, rows))}


def _functions(formulas: Sequence[Formula], axes: Sequence[str]) -> dict[str, Formula]:
    functions: dict[str, Formula] = {}
    for call in (call for call in find("call", *formulas) if call.parts):
        if (
            len(call.parts) > 1
            or functions.setdefault(call.label, *call.parts) is not call.parts[0]
        ):
            raise DataError(
                f"{call.label} must be a function of the same one field or axis wherever it "
                f"stands, as in {call.label}({axes[-1]}). A function of two needs dense samples "
                "and a law that is linear in its unknowns."
            )
    for name in functions.keys() & {node.label for node in find("symbol", *formulas)}:
        raise DataError(f"{name} is both a number and a function. Write its argument each time.")
    return functions


def _beliefs(statements: Statements, unknowns: Sequence[str]) -> tuple[dict, dict]:
    bounds: dict[str, tuple[float, float]] = {}
    priors: dict[str, tuple[float, float]] = {}
    for own in statements.beliefs:
        if own.name not in unknowns:
            raise DataError(
                f"'{own.text}' speaks of {own.name}, which is no unknown number of the law. "
                + suggest(own.name, unknowns)
            )
        low, high = bounds.get(own.name, (-math.inf, math.inf))
        if own.kind == "bound":
            low, high = bounds[own.name] = max(low, own.first), min(high, own.second)
        if low >= high or (own.kind == "prior" and own.name in priors):
            raise DataError(f"'{own.text}' contradicts what is stated of {own.name}. Remove it.")
        if own.kind == "prior":
            priors[own.name] = own.first, own.second
    return bounds, priors


def _check_derivatives(law: Law) -> None:
    """The solver knows only the states, their slopes in space, and the inputs."""
    placed = [side for own in (*law.starts, *law.edges) for side in (own.left, own.right)]
    for node in nodes(*law.rates.values(), *law.readings.values(), *placed):
        if node.kind == "delayed" and node.label in law.orders:
            raise DataError(f"In {node}, only an input may be delayed, not a field that evolves.")
        too_high = node.kind == "field" and node.axes.count(TIME) >= law.orders.get(node.label, 99)
        if too_high and (node not in law.rates or node in nodes(*placed)):
            raise DataError(
                f"The law cannot be solved with {node} where it stands. A mixed derivative as "
                "high in time as the left side needs dense samples and a law that is linear in "
                "its unknowns, and a start or an edge may not hold the rate."
            )


def _check_places(law: Law) -> None:
    for own in law.starts:
        evolving = [node for node in find("field", own.right) if node.label in law.orders]
        if own.left not in law.states or evolving:
            raise DataError(
                f"'{own.text}' must give one of {', '.join(map(str, law.states))} as a formula "
                "of numbers, unknowns, inputs and the place."
            )
        if any(o is not own and (o.left is own.left or o.at != own.at) for o in law.starts):
            raise DataError(
                f"'{own.text}' clashes with another start. Give each once, at one time."
            )
    for own in law.edges:
        if any(o is not own and (o.subject, o.at) == (own.subject, own.at) for o in law.edges):
            raise DataError(f"'{own.text}' clashes with another edge. Give each once.")
        if own.subject is None or own.subject.label not in law.orders or not law.space:
            raise DataError(f"'{own.text}' is no edge of a field that evolves in space. Remove it.")


def build_law(
    statements: Statements, measured: Sequence[str], known: Collection[str], is_steady: bool = False
) -> Law:
    """The law for data with these measured fields and known numbers."""
    axes, stated = statements.names.axes, statements.equalities
    general = [own for own in stated if not own.axis]
    if is_steady:
        _check_steady(stated)
    seen = [own for own in general if own.left in map(field, measured) and not is_steady]
    equations = (_by_space_derivative if is_steady else _by_derivative)(
        [own for own in general if own not in seen], measured
    )
    evolving = [top.label for top in equations]
    readings = {name: field(name) for name in measured if name in evolving}
    for own in seen:
        if readings.setdefault(own.left.label, own.right) is not own.right:
            raise DataError(f"'{own.text}' is a second equation for {own.left}. Remove one.")
    if not equations or not readings:
        raise DataError(
            f"No statement ties the law to the data, whose fields are {', '.join(measured)}. Give "
            f"one of them an equation, as in '{measured[0]}_t = ...', or say what it shows of the "
            f"law's fields, as in '{measured[0]} = {[*evolving, 'v'][0]}'."
        )
    shown = {own.left: own.right for own in seen}
    equations = {
        top: Equality(own.text, substituted(own.left, shown), substituted(own.right, shown))
        for top, own in equations.items()
    }
    solved = solved_for_rates(equations)
    whites = [symbol(f"{NOISE} {index}") for index in range(len(solved))]
    whites = [white for white in whites if white in nodes(*solved.values())]
    forcing = {top: [partial(rate, w) for w in whites] for top, rate in solved.items() if whites}
    elsewhere = [
        side for own in stated if own.axis or own in seen for side in (own.left, own.right)
    ]
    if set(whites) & set(nodes(total(g for gains in forcing.values() for g in gains))) or (
        Formula("call", label=NOISE) in nodes(*elsewhere)
    ):
        raise DataError("noise() may only be added to a rate, as in 'u_t = -k*u + s*noise()'.")

    written = [side for own in stated for side in (own.left, own.right)]
    functions = _functions(written, axes)
    names = (
        node.label for node in nodes(*written) if node.kind == "symbol" or node.label in functions
    )
    unknowns = [name for name in dict.fromkeys(names) if name not in (*axes, *known, RUN)]
    used = [node.label for node in nodes(*written) if node.kind in ("field", "delayed")]
    letters = {letter for node in find("field", *written) for letter in node.axes} - {TIME}
    has_space = len(axes) > 1 and (letters or axes[1] not in known)
    law = Law(
        "".join(axes[1:]) if has_space else "",
        equations,
        {top: substituted(rate, dict.fromkeys(whites, ZERO)) for top, rate in solved.items()},
        forcing,
        readings,
        [name for name in measured if name in used and name not in readings],
        [own for own in stated if own.axis == TIME],
        [own for own in stated if own.axis not in ("", TIME)],
        unknowns,
        functions,
        *_beliefs(statements, [name for name in unknowns if name not in functions]),
    )
    if not is_steady:
        _check_derivatives(law)
    _check_places(law)
    return law
