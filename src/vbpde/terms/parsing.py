"""The one parser, for terms, equations and formulas. Text is never executed."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from vbpde.errors import DataError, suggest
from vbpde.terms.algebra import (
    ONE,
    SLOPES,
    TIME,
    Equation,
    Expression,
    Factor,
    Kind,
    Term,
    combine,
    field,
    function,
    multiply,
    product,
    term_of,
)

TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[^\W\d]\w*|\*\*|\S")
# Far above any real formula; they keep the work and the recursion bounded.
MAX_LENGTH = 2000
MAX_BRACKETS = 100
MAX_POWER = 16
MAX_TERMS = 2000
MAX_PRODUCTS = 50_000  # of two terms, in expanding one formula
MAX_NESTING = 8  # functions within functions
MAX_WRITTEN = 1000  # factors in a function's argument, written out


def _nesting(factor: Factor) -> int:
    inner = {f for term, _ in factor.argument for f, _ in term.factors}
    return (factor.kind == Kind.FUNCTION) + max(map(_nesting, inner), default=0)


def _written(factor: Factor) -> Iterator[float]:
    """The power of each factor in a function's argument, however deep."""
    for term, _ in factor.argument:
        for inner, power in term.factors:
            yield abs(power)
            yield from _written(inner)


@dataclass
class _Parser:
    """Recursive descent over sum → product → signed → power → atom."""

    text: str
    fields: Sequence[str]
    axes: Sequence[str]

    def parse(self) -> Expression:
        if len(self.text) > MAX_LENGTH or self.text.count("(") > MAX_BRACKETS:
            raise DataError(f"The formula '{self.text[:40]}...' is too long. Shorten it.")
        self.tokens = ["", *reversed(TOKEN.findall(self.text))]
        self.products = 0
        result = self.sum()
        if self.tokens[-1]:
            raise self.error(f"'{self.tokens[-1]}' is not expected there.")
        if not all(map(math.isfinite, result.values())):
            raise self.error("a number in it is too large.")
        return result

    def error(self, cause: str) -> DataError:
        return DataError(f"Cannot read '{self.text}': {cause} Write it like u^2*u_x or sin(u).")

    def take(self, *wanted: str) -> str:
        return self.tokens.pop() if self.tokens[-1] in wanted else ""

    def sum(self) -> Expression:
        parts = [(self.product(), 1.0)]
        while sign := self.take("+", "-"):
            parts.append((self.product(), float(sign + "1")))
        return combine(parts)

    def product(self) -> Expression:
        result = self.signed()
        while operator := self.take("*", "/"):
            right = self.signed()
            result = self.multiply(result, right if operator == "*" else self.invert(right))
        return result

    def multiply(self, left: Expression, right: Expression) -> Expression:
        self.products += len(left) * len(right)
        if len(left) * len(right) > MAX_TERMS or self.products > MAX_PRODUCTS:
            raise self.error("it expands into too many terms.")
        result = multiply(left, right)
        if any(abs(power) > MAX_POWER**2 for term in result for _, power in term.factors):
            raise self.error(f"its powers multiply to far more than the limit of {MAX_POWER}.")
        return result

    def function(self, name: str, argument: Expression) -> Expression:
        factor = function(name, argument)
        if any(islice(_written(factor), MAX_WRITTEN, None)):
            raise self.error("it expands into too many terms.")
        if _nesting(factor) > MAX_NESTING:
            raise self.error(f"functions may be nested at most {MAX_NESTING} deep.")
        if not all(map(math.isfinite, argument.values())):
            raise self.error("a number in it is too large.")
        return {term_of(factor): 1.0}

    def signed(self) -> Expression:
        sign = 1.0
        while symbol := self.take("+", "-"):
            sign *= float(symbol + "1")
        return combine([(self.power(), sign)])

    def power(self) -> Expression:
        base = self.atom()
        if not self.take("^", "**"):
            return base
        sign = -1 if self.take("-") else 1
        if not re.match(r"\.?\d", self.tokens[-1]) or float(self.tokens[-1]) > MAX_POWER:
            raise self.error(f"a power must be a number up to {MAX_POWER}.")
        power = sign * float(self.tokens.pop())
        if not power.is_integer():
            return self.fractional(base, power)
        result: Expression = {ONE: 1.0}
        for _ in range(int(abs(power))):
            result = self.multiply(result, base)
        return self.invert(result) if power < 0 else result

    def fractional(self, base: Expression, power: float) -> Expression:
        if len(base) != 1 or min(base.values()) < 0:
            raise self.error("only a positive product may have a power that is not whole.")
        ((term, coefficient),) = base.items()
        return {product((f, own * power) for f, own in term.factors): coefficient**power}

    def invert(self, expression: Expression) -> Expression:
        if not expression:
            raise self.error("it divides by zero.")
        if len(expression) > 1:
            return self.function("inv", expression)
        ((term, coefficient),) = expression.items()
        return {product((f, -power) for f, power in term.factors): 1 / coefficient}

    def atom(self) -> Expression:
        if not self.tokens[-1]:
            raise self.error("it ends too early.")
        token = self.tokens.pop()
        if token == "(":
            return self.bracketed()
        if re.match(r"\.?\d", token):
            return {ONE: float(token)}
        if not token.isidentifier():
            raise self.error(f"'{token}' is not expected there.")
        if self.take("("):
            if token not in SLOPES:
                raise self.error(f"'{token}' is not a function. {suggest(token, SLOPES)}")
            return self.function(token, self.bracketed())
        if token == "pi" and token not in self.fields:
            return {ONE: math.pi}
        return {term_of(self.variable(token)): 1.0}

    def bracketed(self) -> Expression:
        inner = self.sum()
        if not self.take(")"):
            raise self.error("a bracket is not closed.")
        return inner

    def variable(self, name: str) -> Factor:
        if name in self.fields:
            return field(name)
        capitals = {axis.lower(): axis for axis in self.axes}  # u_s will do for u_S
        if name in self.axes or name in capitals:
            return Factor(Kind.COORDINATE, name if name in self.axes else capitals[name])
        stem, _, axes = name.rpartition("_")
        axes = "".join(a if a in self.axes else capitals.get(a, a) for a in axes)
        if stem in self.fields and axes and set(axes) <= set(self.axes):
            return field(stem, axes)
        known = [*self.fields, *self.axes, *(f"{f}_{a}" for f in self.fields for a in self.axes)]
        raise self.error(f"'{name}' is not a field, axis or derivative. {suggest(name, known)}")


def parse_expression(text: str, fields: Sequence[str], axes: Sequence[str]) -> Expression:
    """Read a formula in the given fields and axes, expanded into a sum of terms."""
    return _Parser(text, fields, axes).parse()


def parse_term(text: str, fields: Sequence[str], axes: Sequence[str]) -> Term:
    """Read one term with no coefficient, such as `x*u_x`."""
    expression = parse_expression(text, fields, axes)
    if list(expression.values()) != [1.0]:
        raise DataError(
            f"'{text}' is not a single term. Give one product with no coefficient, "
            "such as x*u_x or sin(2*u)."
        )
    (term,) = expression
    if any(max([abs(power), *_written(factor)]) > MAX_POWER for factor, power in term.factors):
        raise DataError(f"'{text}' has a power above the limit of {MAX_POWER}. Lower it.")
    return term


def parse_equation(text: str, fields: Sequence[str], axes: Sequence[str]) -> Equation:
    """Read `u_t = ...` or `u_tt = ...`."""
    left, equals, right = text.partition("=")
    name, _, order = left.strip().rpartition("_")
    if not equals or name not in fields or order not in (TIME, TIME * 2):
        raise DataError(
            f"Cannot read the equation '{text}'. It must start with the first or second time "
            f"derivative of one of {', '.join(fields)}, as in 'u_t = -u*u_x + 0.1*u_xx'."
        )
    return Equation(field(name, order), parse_expression(right.strip(), fields, axes))
