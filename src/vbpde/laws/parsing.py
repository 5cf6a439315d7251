"""From plain text to a formula. Text is never executed."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from vbpde.equations.profiles import RUN
from vbpde.errors import DataError
from vbpde.laws.formulas import (
    FUNCTIONS,
    ONE,
    Formula,
    apply,
    derivative,
    field,
    find,
    nodes,
    number,
    symbol,
    total,
)
from vbpde.terms.algebra import TIME
from vbpde.terms.parsing import MAX_BRACKETS, MAX_LENGTH, TOKEN

NOISE = "noise"
SYNONYMS = {"ln": "log", "sgn": "sign", "arctan": "atan"}
MAX_ORDER = 8  # of a derivative
MAX_TOKENS = 600  # keeps the depth of a tree within Python's limit on recursion
MAX_NODES = 5000  # in a bracket that is to be differentiated


@dataclass(frozen=True)
class Names:
    """What the names in a statement may stand for. Time is the first axis."""

    fields: Collection[str]
    axes: Sequence[str]

    def axis(self, name: str) -> str:
        """The axis that a name stands for, or ''. A small letter will do for a capital."""
        return name if name in self.axes else {a.lower(): a for a in self.axes}.get(name, "")

    def split(self, name: str) -> tuple[str, str]:
        """`u_xt` as ('u', 'xt'). A name that does not end in axes is its own stem."""
        stem, _, suffix = name.rpartition("_")
        letters = [self.axis(letter) for letter in suffix]
        return (stem, "".join(letters)) if stem and letters and all(letters) else (name, "")


class _Parser:
    """Recursive descent over sum → product → signed → power → atom."""

    def __init__(self, text: str, names: Names, statement: str) -> None:
        self.names, self.statement = names, statement
        self.tokens = ["", *reversed(TOKEN.findall(text))]
        if (
            len(text) > MAX_LENGTH
            or text.count("(") > MAX_BRACKETS
            or len(self.tokens) > MAX_TOKENS
        ):
            raise DataError(f"The statement '{statement[:40]}...' is too long. Shorten it.")

    def error(self, cause: str) -> DataError:
        return DataError(f"Cannot read '{self.statement}': {cause}")

    def unexpected(self, token: str) -> DataError:
        if token == "±":
            return self.error("± can give the prior of a name or a start, as in 'D = 66 ± 5'.")
        cause = f"'{token}' is not expected there." if token else "it ends too early."
        return self.error(f"{cause} Write a formula like D*u_xx - V*u/(K + u).")

    def take(self, *wanted: str) -> str:
        return self.tokens.pop() if self.tokens[-1] in wanted else ""

    def whole(self) -> Formula:
        result = self.sum()
        if self.tokens[-1]:
            raise self.unexpected(self.tokens[-1])
        divisors = [node.parts[1] for node in find("/", result)]
        if number(0) in divisors or not all(math.isfinite(n.label) for n in find("number", result)):
            raise self.error("it divides by zero, or a number in it is too large.")
        return result

    def sum(self) -> Formula:
        result = self.product()
        while sign := self.take("+", "-"):
            result = apply(sign, result, self.product())
        return result

    def product(self) -> Formula:
        """Factors may stand side by side, except after a division, where that is unclear."""
        if self.take("-"):
            return -self.product()
        result, operator = self.signed(), ""
        while True:
            before, operator = operator, self.take("*", "/")
            if not operator and not (
                self.tokens[-1].isidentifier() or self.tokens[-1] in ("(", "∇")
            ):
                return result
            if not operator and before == "/":
                raise self.error(
                    f"it is unclear whether '{self.tokens[-1]}' multiplies or divides. Put * or "
                    "/ before it."
                )
            result = apply(operator or "*", result, self.signed())

    def signed(self) -> Formula:
        if sign := self.take("+", "-"):
            return -self.signed() if sign == "-" else self.signed()
        base = self.atom()
        return apply("^", base, self.signed()) if self.take("^") else base

    def atom(self) -> Formula:
        token = self.tokens.pop()
        if token == "(":
            (inner,) = self.arguments(1)
            if not self.tokens[-1].startswith("_"):
                return inner
            _, axes = self.names.split("u" + (suffix := self.tokens.pop()))
            if not axes:
                raise self.error(f"'{suffix}' names no axis. {self.listing()}")
            return self.derivative(inner, axes)
        if re.match(r"\.?\d", token):
            return number(float(token))
        if not token.isidentifier() and token != "∇":
            raise self.unexpected(token)
        return self.call(token) if self.take("(") else self.variable(token)

    def arguments(self, count: int = 0) -> list[Formula]:
        found = [self.sum()]
        while self.take(","):
            found.append(self.sum())
        if not self.take(")"):
            raise (
                self.unexpected(self.tokens[-1])
                if self.tokens[-1]
                else self.error("a bracket is not closed. Close it.")
            )
        if count and len(found) != count:
            raise self.error(f"a bracket holds {len(found)} formulas, where it takes {count}.")
        return found

    def listing(self) -> str:
        return f"The axes are {', '.join(self.names.axes)}."

    def derivative(self, inner: Formula, axes: str) -> Formula:
        for axis in axes:
            if len(axes) > MAX_ORDER or len(nodes(inner)) > MAX_NODES:
                raise self.error(f"it has too high a derivative. The limit is {MAX_ORDER}.")
            inner = derivative(inner, axis)
        return inner

    def laplacian(self, inner: Formula) -> Formula:
        if len(self.names.axes) == 1:
            raise self.error("Δ needs a space axis, and these data are a time series.")
        return total(self.derivative(inner, axis * 2) for axis in self.names.axes[1:])

    def variable(self, name: str) -> Formula:
        stem, axes = (name, "") if name in self.names.fields else self.names.split(name)
        if stem in self.names.fields:
            return self.derivative(field(stem), axes)
        if name[0] == "Δ" and name[1:] and self.variable(name[1:]).kind == "field":
            return self.laplacian(self.variable(name[1:]))
        stem, _, suffix = name.rpartition("_")
        if stem in self.names.fields and suffix and set(suffix) <= {*"xyzt", *self.names.axes}:
            raise self.error(
                f"'{name}' is a derivative along an axis that the data lack. " + self.listing()
            )
        return number(math.pi) if name == "pi" else symbol(self.names.axis(name) or name)

    def call(self, name: str) -> Formula:
        if name == NOISE and self.take(")"):
            return Formula("call", label=NOISE)
        if name == "Δ":
            return self.laplacian(*self.arguments(1))
        if name == "∇":
            if len(self.names.axes) != 2:
                raise self.error("∇ needs one space axis. Write the derivatives as u_x and u_y.")
            return self.derivative(self.arguments(1)[0], self.names.axes[1])
        variable, known = self.variable(name), SYNONYMS.get(name.lower(), name.lower())
        if variable.kind == "symbol" or name in FUNCTIONS:
            if known in FUNCTIONS:
                return apply(known, *self.arguments(2 if known in ("min", "max") else 1))
            if known in ("step", "heaviside"):
                return (apply("sign", *self.arguments(1)) + 1) / 2
            if known in ("inv", "log10"):
                (inner,) = self.arguments(1)
                return ONE / inner if known == "inv" else apply("log", inner) / math.log(10)
        arguments = self.arguments()
        if variable.kind == "number" or self.names.axis(name):
            return variable * total(arguments)
        free = [a for a in arguments if a.kind != "symbol" or a.label not in self.names.axes]
        if variable.kind != "symbol":
            return self.delayed(variable, free) if free else variable
        if all(a.kind == "field" or a is symbol(RUN) for a in free):
            return Formula("call", *arguments, label=name)
        raise self.error(
            f"'{name}' is not a function. An unknown one may depend on a field, an axis or the "
            f"run, as in {name}({self.names.axes[-1]}) or {name}({RUN}). For a product write "
            f"{name}*(...). The known functions are {', '.join(FUNCTIONS)}, log10 and step."
        )

    def delayed(self, variable: Formula, arguments: list[Formula]) -> Formula:
        time, *others = arguments
        if (
            others
            or variable.kind != "field"
            or symbol(TIME) not in nodes(time)
            or (find("field", time))
        ):
            raise self.error(
                f"{variable} is a field. For a product write {variable}*(...), for a delay "
                f"{variable}(t - d), and for a start {variable}(t=0)."
            )
        return Formula("delayed", time, label=variable.label, axes=variable.axes)


def parse_formula(text: str, names: Names, statement: str = "") -> Formula:
    """Read plain `text`, which is a part of the `statement` that errors quote."""
    return _Parser(text, names, statement or text).whole()
