"""Terms as data, with their algebra and their printer.

A term is a product of factors, and an expression is a weighted sum of terms. Naming, evaluating,
differentiating and simulating all start from these values.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from enum import IntEnum
from functools import cache, reduce
from typing import NamedTuple

TIME = "t"


class Kind(IntEnum):
    """Kinds of factor, in the order in which they are printed."""

    COORDINATE = 0
    FIELD = 1
    FUNCTION = 2
    DERIVATIVE = 3


class Factor(NamedTuple):
    """A coordinate `x`, a field `u`, a derivative `u_xy`, or a function `sin(argument)`."""

    kind: Kind
    name: str
    axes: str = ""
    argument: tuple[tuple[Term, float], ...] = ()

    def __str__(self) -> str:
        if self.kind == Kind.FUNCTION:
            return f"{self.name}({format_expression(dict(self.argument), digits=15)})"
        return f"{self.name}_{self.axes}" if self.axes else self.name


class Term(NamedTuple):
    """A product of (factor, power) pairs, sorted. The empty product is the term `1`.

    A whole power is an int. Any other power of a negative number counts as zero.
    """

    factors: tuple[tuple[Factor, float], ...] = ()

    def __str__(self) -> str:
        parts = [str(f) if power == 1 else f"{f}^{power:.12g}" for f, power in self.factors]
        return "*".join(parts) or "1"


Expression = dict[Term, float]
ONE = Term()


class Equation(NamedTuple):
    """`lhs = rhs`, where `lhs` is a time derivative of one field."""

    lhs: Factor
    rhs: Expression

    def __str__(self) -> str:
        return f"{self.lhs} = {format_expression(self.rhs)}"


def join_axes(*parts: str) -> str:
    """Derivative axes in their one spelling: space in alphabetical order, then time."""
    return "".join(sorted("".join(parts), key=lambda axis: (axis == TIME, axis)))


def field(name: str, axes: str = "") -> Factor:
    """The field `name`, differentiated once along each letter of `axes`."""
    return Factor(Kind.DERIVATIVE if axes else Kind.FIELD, name, join_axes(axes))


def function(name: str, argument: Expression) -> Factor:
    return Factor(Kind.FUNCTION, name, argument=tuple(sorted(argument.items())))


def product(factors: Iterable[tuple[Factor, float]]) -> Term:
    powers: dict[Factor, float] = {}
    for factor, power in factors:
        powers[factor] = powers.get(factor, 0) + power
    return Term(tuple(sorted((f, p if p % 1 else int(p)) for f, p in powers.items() if p)))


def term_of(*factors: Factor) -> Term:
    return product((factor, 1) for factor in factors)


def combine(parts: Iterable[tuple[Mapping[Term, float], float]]) -> Expression:
    """The sum of weight × expression over `parts`."""
    total: Expression = {}
    for expression, weight in parts:
        for term, coefficient in expression.items():
            total[term] = total.get(term, 0.0) + weight * coefficient
    return {term: coefficient for term, coefficient in total.items() if coefficient}


def multiply(left: Expression, right: Expression) -> Expression:
    return combine(
        ({product(a.factors + b.factors): x}, y) for a, x in left.items() for b, y in right.items()
    )


@cache
def variables(term: Term) -> tuple[Factor, ...]:
    """The coordinates, fields and derivatives in a term, those inside functions too."""
    found = {factor for factor, _ in term.factors if factor.kind != Kind.FUNCTION}
    for factor, _ in term.factors:
        found.update(v for inner, _ in factor.argument for v in variables(inner))
    return tuple(sorted(found))


def unknowns(term: Term) -> tuple[Factor, ...]:
    """The fields and derivatives in a term: its variables that carry noise."""
    return tuple(v for v in variables(term) if v.kind != Kind.COORDINATE)


def is_linear(term: Term) -> bool:
    """Whether the term is one field or one derivative, and nothing else."""
    return len(unknowns(term)) == 1 and term == term_of(*unknowns(term))


def complexity(term: Term) -> float:
    """Symbols needed to write the term out: one a factor and one a derivative."""
    return sum(
        abs(power) * (1 + len(factor.axes) + len(factor.argument)) for factor, power in term.factors
    )


# f'(a) for each function f, as (coefficient, {function of a: power}).
SLOPES: dict[str, list[tuple[float, dict[str, int]]]] = {
    "sin": [(1, {"cos": 1})],
    "cos": [(-1, {"sin": 1})],
    "exp": [(1, {"exp": 1})],
    "sinh": [(1, {"cosh": 1})],
    "cosh": [(1, {"sinh": 1})],
    "tanh": [(1, {}), (-1, {"tanh": 2})],
    "sqrt": [(0.5, {"sqrt": -1})],
    "log": [(1, {"inv": 1})],
    "inv": [(-1, {"inv": 2})],
    "abs": [(1, {"sign": 1})],
    "sign": [],
}


def _factor_partial(factor: Factor, variable: Factor) -> Expression:
    if factor.kind != Kind.FUNCTION:
        return {ONE: 1.0} if factor == variable else {}
    outer = {
        product((factor._replace(name=name), power) for name, power in powers.items()): float(c)
        for c, powers in SLOPES[factor.name]
    }
    return multiply(outer, partial(dict(factor.argument), variable))


@cache
def _term_partial(term: Term, variable: Factor) -> Expression:
    return combine(
        (multiply({product((*term.factors, (f, -1))): 1.0}, _factor_partial(f, variable)), power)
        for f, power in term.factors
    )


def partial(expression: Expression, variable: Factor) -> Expression:
    """∂(expression)/∂(variable), with every other variable held fixed."""
    return combine((_term_partial(term, variable), c) for term, c in expression.items())


@cache
def _term_derivative(term: Term, axis: str) -> Expression:
    parts = [_term_partial(term, Factor(Kind.COORDINATE, axis))]
    for v in unknowns(term):
        parts.append(multiply(_term_partial(term, v), {term_of(field(v.name, v.axes + axis)): 1.0}))
    return combine((part, 1.0) for part in parts)


def derivative(expression: Expression, axes: str) -> Expression:
    """The total derivative along each letter of `axes` in turn, by the chain rule."""
    for axis in axes:
        expression = combine((_term_derivative(term, axis), c) for term, c in expression.items())
    return expression


def shifted(expression: Expression, origins: Mapping[str, float]) -> Expression:
    """The expression with each field u replaced by u + its origin."""

    def moved(factor: Factor, power: float) -> Expression:
        if factor.kind == Kind.FUNCTION:
            factor = function(factor.name, shifted(dict(factor.argument), origins))
        if factor.kind != Kind.FIELD or not origins.get(factor.name):
            return {product([(factor, power)]): 1.0}
        inner = {term_of(factor): 1.0, ONE: origins[factor.name]}
        if power < 0 or power % 1:
            return {product([(function("inv", inner), -power)]): 1.0}
        return reduce(multiply, [inner] * int(power))

    def whole(term: Term) -> Expression:
        return reduce(multiply, (moved(*pair) for pair in term.factors), {ONE: 1.0})

    return combine((whole(term), c) for term, c in expression.items())


def signed_sum(parts: Iterable[str]) -> str:
    """Join texts that may start with a minus sign into `a - b + c`."""
    text = ""
    for part in parts:
        if text:
            text += f" - {part[1:]}" if part.startswith("-") else f" + {part}"
        else:
            text = part
    return text or "0"


def format_expression(expression: Mapping[Term, float], digits: int = 5) -> str:
    """The expression in the syntax that the parser reads."""

    def part(term: Term, c: float) -> str:
        if term == ONE:
            return f"{c:.{digits}g}"
        return {1.0: f"{term}", -1.0: f"-{term}"}.get(c, f"{c:.{digits}g}*{term}")

    return signed_sum(part(term, c) for term, c in expression.items())
