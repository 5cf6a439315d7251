"""The families of terms that a dictionary may grow by. Each member has one unknown coefficient."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, permutations
from itertools import combinations_with_replacement as multisets

from vbpde.terms.algebra import (
    TIME,
    Expression,
    Factor,
    Kind,
    Term,
    combine,
    derivative,
    field,
    multiply,
    term_of,
    unknowns,
)

HIGHER_DERIVATIVES = "higher derivatives"
HIGHEST_POWER = 5
FUNCTIONS = "functions of a field"  # those of `SHAPES`, which have scales, and free curves


@dataclass(frozen=True)
class Scope:
    """What decides which members make sense for the data."""

    fields: Sequence[str]
    space: Sequence[str]
    lowest: Mapping[str, float]  # of each axis


def _one(*factors: Factor) -> Expression:
    return {term_of(*factors): 1.0}


def _sum(parts: Iterator[Expression]) -> Expression:
    return combine((part, 1.0) for part in parts)


def laplacian(expression: Expression, space: Sequence[str]) -> Expression:
    return _sum(derivative(expression, axis * 2) for axis in space)


def _transport(mobility: Expression, potential: Expression, space: Sequence[str]) -> Expression:
    """∇·(mobility ∇potential)."""
    return _sum(derivative(multiply(mobility, derivative(potential, a)), a) for a in space)


def vector_forms(name: str, fields: Sequence[str], space: Sequence[str]) -> Iterator[Expression]:
    """Sums that do not depend on how the axes, or the parts of a complex field, are turned."""
    if len(space) > 1:
        for other in fields:
            yield laplacian(_one(field(other)), space)
        yield laplacian(laplacian(_one(field(name)), space), space)
        yield _sum(_one(field(name, a), field(name, a)) for a in space)
        for flow in permutations(fields, len(space)):
            yield _sum(_one(field(v), field(name, a)) for v, a in zip(flow, space))
    for pair in combinations(fields, 2):
        for other in pair if name in pair else ():
            yield _sum(_one(field(v), field(v), field(other)) for v in pair)


def _conservation_forms(name: str, scope: Scope) -> Iterator[Expression]:
    u, space = field(name), scope.space
    for power in (1, 2, 3):
        mobility = _one(*[u] * power)
        yield _transport(mobility, _one(u), space)
        yield _transport(mobility, laplacian(_one(u), space), space)
        if len(space) == 1:
            yield derivative(multiply(mobility, _one(field(name, space[0] * 2))), space[0])
            yield derivative(multiply(mobility, _one(field(name, space[0]))), space[0] * 2)
    for power in (2, 3) if len(space) == 1 else ():
        yield derivative(_one(*[field(name, space[0])] * power), space[0])
    for other in (field(other) for other in scope.fields if other != name):
        yield _transport(_one(u), _one(other), space)
        yield _transport(_one(other), _one(u), space)
        yield from (derivative(_one(u, other), axis) for axis in space)


def _radial_terms(name: str, scope: Scope) -> Iterator[Expression]:
    u = _one(field(name))
    for axis in (axis for axis in scope.space if scope.lowest[axis] >= 0):
        over_r = {Term(((Factor(Kind.COORDINATE, axis), -1),)): 1.0}
        slope, flat = multiply(over_r, derivative(u, axis)), laplacian(u, scope.space)
        yield combine([(flat, 1), (slope, 1)])
        yield slope
        if len(scope.space) == 1:
            yield combine([(flat, 1), (slope, 2)])
            yield combine([(flat, 1), (slope, 1), (multiply(over_r, multiply(over_r, u)), -1)])
            yield multiply(over_r, u)


def _mixed_derivatives(lhs: Factor, space: Sequence[str]) -> Iterator[Expression]:
    for order in range(1, len(lhs.axes) + 1):
        yield laplacian(_one(field(lhs.name, TIME * order)), space)
    if len(lhs.axes) == 2:
        yield from (_one(field(lhs.name, axis + TIME)) for axis in space)


def _higher_powers(name: str, scope: Scope) -> Iterator[Expression]:
    for power in range(4, HIGHEST_POWER + 1):
        own = [field(name)] * power
        yield _one(*own)
        yield from (_one(*own, field(name, axis)) for axis in scope.space)
    for pair in (pair for pair in combinations(scope.fields, 2) if name in pair):
        square = _sum(_one(field(v), field(v)) for v in pair)
        yield from (multiply(multiply(square, square), _one(field(v))) for v in pair)


def _higher_derivatives(name: str, space: Sequence[str]) -> Iterator[Expression]:
    if len(space) > 1:
        yield laplacian(laplacian(laplacian(_one(field(name)), space), space), space)
    for axes in (a for order in (5, 6) for a in multisets(space, order) if len(set(a)) == 1):
        yield _one(field(name, "".join(axes)))


def families(lhs: Factor, scope: Scope) -> dict[str, list[Expression]]:
    """For the equation of one left side. A family may be empty."""
    name, space = lhs.name, scope.space
    found = {
        "higher powers": _higher_powers(name, scope),
        "conservation forms": _conservation_forms(name, scope),
        "mixed derivatives": _mixed_derivatives(lhs, space),
        "radial terms": _radial_terms(name, scope),
        HIGHER_DERIVATIVES: _higher_derivatives(name, space),
    }
    return {family: list(filter(None, members)) for family, members in found.items()}


def any_member(fields: Sequence[str], space: Sequence[str]) -> set[Term]:
    """The terms that a dictionary for these fields and axes could grow by, whatever the data."""
    scope = Scope(fields, space, dict.fromkeys(space, 0.0))
    found = (families(field(name, TIME * 2), scope).values() for name in fields)
    return {term for own in found for family in own for member in family for term in member}


def is_within(term: Term, max_derivative: int | None, max_power: int | None) -> bool:
    """Whether a term keeps to the bounds that are given. A function exceeds any power."""
    order = max((len(v.axes.replace(TIME, "")) for v in unknowns(term)), default=0)
    if max_derivative is not None and order > max_derivative:
        return False
    if max_power is None:
        return True
    powers = [(f.kind, power) for f, power in term.factors if f.kind != Kind.COORDINATE]
    derivatives = any(kind == Kind.DERIVATIVE for kind, _ in powers)
    is_polynomial = all(kind != Kind.FUNCTION for kind, _ in powers)
    return is_polynomial and sum(power for _, power in powers) - derivatives <= max_power
