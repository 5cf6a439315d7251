"""Formulas as trees, with their calculus, their values and their text.

A tree keeps a formula as it was written, which shows the part that each unknown plays in it.
Equal formulas are one object, so a part that they share is worked on once.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, reduce
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from vbpde.terms.algebra import join_axes

# A root of a negative number counts as zero, so that a tank may run empty.
OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": lambda a, b: np.power(np.where(b % 1 == 0, a, np.maximum(a, 0)), b),
    "neg": np.negative,
    "min": np.minimum,
    "max": np.maximum,
    "sqrt": lambda a: np.sqrt(np.maximum(a, 0)),
    **{
        name: getattr(np, name)
        for name in ("abs", "sign", "exp", "log", "sin", "cos", "tan", "atan")
        + ("sinh", "cosh", "tanh")
    },
}
FUNCTIONS = tuple(name for name in OPERATIONS if name.isalpha() and name != "neg")


class Formula:
    """A node of a tree. `kind` is one of OPERATIONS, or else:

    - "number", whose `label` is its value;
    - "symbol", an unknown, an axis or a known number;
    - "field", differentiated once along each letter of `axes`;
    - "call", an unknown function of `parts[0]` with one letter in `axes` for each derivative;
    - "delayed", a field at the time `parts[0]`.
    """

    __slots__ = ("__weakref__", "axes", "kind", "label", "parts")
    kind: str
    parts: tuple[Formula, ...]
    label: Any
    axes: str
    _made: WeakValueDictionary[tuple, Formula] = WeakValueDictionary()

    def __new__(cls, kind: str, *parts: Formula, label: Any = "", axes: str = "") -> Formula:
        key = (kind, parts, label, axes)
        if (node := cls._made.get(key)) is None:
            node = cls._made[key] = super().__new__(cls)
            node.kind, node.parts, node.label, node.axes = key
        return node

    def __add__(self, other: Formula | float) -> Formula:
        return apply("+", self, other)

    def __sub__(self, other: Formula | float) -> Formula:
        return apply("-", self, other)

    def __mul__(self, other: Formula | float) -> Formula:
        return apply("*", self, other)

    def __truediv__(self, other: Formula | float) -> Formula:
        return apply("/", self, other)

    def __neg__(self) -> Formula:
        return apply("neg", self)

    def __repr__(self) -> str:
        return to_text(self)

    def with_parts(self, parts: Iterable[Formula]) -> Formula:
        if self.kind in OPERATIONS:
            return apply(self.kind, *parts)
        return Formula(self.kind, *parts, label=self.label, axes=self.axes)


def number(value: float) -> Formula:
    return Formula("number", label=float(value) + 0.0)


def symbol(name: str) -> Formula:
    return Formula("symbol", label=name)


def field(name: str, axes: str = "") -> Formula:
    return Formula("field", label=name, axes=join_axes(axes))


ZERO, ONE = number(0), number(1)


def apply(kind: str, *operands: Formula | float) -> Formula:
    """An operation on formulas, with numbers worked out and zeros and ones dropped."""
    parts = [part if isinstance(part, Formula) else number(part) for part in operands]
    first, last = parts[0], parts[-1]
    if first.kind == last.kind == "number":
        with np.errstate(all="ignore"):
            return number(OPERATIONS[kind](*(np.float64(part.label) for part in parts)))
    if (kind in "+-" and last is ZERO) or (kind in ("*", "/", "^") and last is ONE):
        return first
    if (kind == "+" and first is ZERO) or (kind == "*" and first is ONE):
        return last
    if (kind in "*/" and first is ZERO) or (kind == "*" and last is ZERO):
        return ZERO
    if kind == "-" and first in (ZERO, last):
        return -last if first is ZERO else ZERO
    if kind in ("+", "-") and last.kind == "neg":
        return apply("-" if kind == "+" else "+", first, last.parts[0])
    if kind == "^" and last is ZERO:
        return ONE
    if kind == "neg" and first.kind == "neg":
        return first.parts[0]
    return Formula(kind, *parts)


def total(parts: Iterable[Formula]) -> Formula:
    return reduce(Formula.__add__, parts, ZERO)


def nodes(*formulas: Formula) -> list[Formula]:
    """Each node once, after all of its parts."""
    found: dict[Formula, None] = {}

    def visit(node: Formula) -> None:
        if node not in found:
            for part in node.parts:
                visit(part)
            found[node] = None

    for formula in formulas:
        visit(formula)
    return list(found)


def find(kind: str, *formulas: Formula) -> list[Formula]:
    return [node for node in nodes(*formulas) if node.kind == kind]


def summands(formula: Formula, sign: int = 1) -> Iterator[tuple[int, Formula]]:
    """The parts of a sum, each with its sign."""
    if formula.kind in ("+", "-"):
        yield from summands(formula.parts[0], sign)
        yield from summands(formula.parts[1], sign if formula.kind == "+" else -sign)
    elif formula.kind == "neg":
        yield from summands(formula.parts[0], -sign)
    else:
        yield sign, formula


def factors(formula: Formula, power: int = 1) -> Iterator[tuple[int, Formula]]:
    """The parts of a product, each with the power 1 or -1."""
    if formula.kind in ("*", "/"):
        yield from factors(formula.parts[0], power)
        yield from factors(formula.parts[1], power if formula.kind == "*" else -power)
    elif formula.kind == "neg":
        yield 1, number(-1)
        yield from factors(formula.parts[0], power)
    else:
        yield power, formula


def rewritten(formula: Formula, rule: Callable[[Formula], Formula]) -> Formula:
    """The formula with `rule` applied to every node, from the leaves up."""
    done: dict[Formula, Formula] = {}
    for node in nodes(formula):
        parts = tuple(done[part] for part in node.parts)
        done[node] = rule(node if parts == node.parts else node.with_parts(parts))
    return done[formula]


def substituted(formula: Formula, values: Mapping[Formula, Formula]) -> Formula:
    return rewritten(formula, lambda node: values.get(node, node))


def _slopes(node: Formula) -> tuple[Formula, ...]:
    """The derivative of a node by each of its parts."""
    a, b = node.parts[0], node.parts[-1]
    rules: dict[str, Callable[[], tuple[Formula, ...]]] = {
        "+": lambda: (ONE, ONE),
        "-": lambda: (ONE, -ONE),
        "*": lambda: (b, a),
        "/": lambda: (ONE / b, -node / b),
        "^": lambda: (b * apply("^", a, b - 1), node * apply("log", a)),
        "neg": lambda: (-ONE,),
        "min": lambda: tuple((apply("sign", gap) + 1) / 2 for gap in (b - a, a - b)),
        "max": lambda: tuple((apply("sign", gap) + 1) / 2 for gap in (a - b, b - a)),
        "sqrt": lambda: (number(0.5) / node,),
        "abs": lambda: (apply("sign", a),),
        "sign": lambda: (ZERO,),
        "exp": lambda: (node,),
        "log": lambda: (ONE / a,),
        "sin": lambda: (apply("cos", a),),
        "cos": lambda: (-apply("sin", a),),
        "tan": lambda: (ONE + node * node,),
        "atan": lambda: (ONE / (ONE + a * a),),
        "sinh": lambda: (apply("cosh", a),),
        "cosh": lambda: (apply("sinh", a),),
        "tanh": lambda: (ONE - node * node,),
        "call": lambda: (Formula("call", a, label=node.label, axes=node.axes + "'"),),
        "delayed": lambda: (Formula("delayed", a, label=node.label, axes=node.axes + "t"),),
    }
    return rules[node.kind]()


def _chain_rule(formula: Formula, of_leaf: Callable[[Formula], Formula]) -> Formula:
    @cache
    def slope(node: Formula) -> Formula:
        inner = [slope(part) for part in node.parts]
        if all(part is ZERO for part in inner):
            return ZERO if inner else of_leaf(node)
        return total(outer * part for outer, part in zip(_slopes(node), inner))

    return slope(formula)


def partial(formula: Formula, variable: Formula) -> Formula:
    """The derivative by one symbol or field, with every other held fixed."""
    return _chain_rule(formula, lambda leaf: ONE if leaf is variable else ZERO)


def derivative(formula: Formula, axes: str) -> Formula:
    """The total derivative along each letter of `axes` in turn."""
    if not axes:
        return formula

    def of_leaf(leaf: Formula) -> Formula:
        if leaf.kind == "field":
            return field(leaf.label, leaf.axes + axes[0])
        return ONE if leaf is symbol(axes[0]) else ZERO

    return derivative(_chain_rule(formula, of_leaf), axes[1:])


def evaluate(formula: Formula, values: dict[Formula, Any]) -> Any:
    """The value, given those of the leaves. `values` gains every part that is worked out."""
    if formula not in values:
        if formula.kind == "number":
            return np.float64(formula.label)
        parts = [evaluate(part, values) for part in formula.parts]
        values[formula] = OPERATIONS[formula.kind](*parts)
    return values[formula]


def precedence(node: Formula) -> int:
    """How tightly a node binds. It needs brackets as a part of one that binds more tightly."""
    if node.kind == "number" and node.label < 0:
        return 1
    return {"+": 1, "-": 1, "neg": 1, "*": 2, "/": 2, "^": 3}.get(node.kind, 4)


def to_text(node: Formula, digits: int = 0) -> str:
    """Text that the parser reads back. Numbers are exact unless `digits` is given."""

    def part(inner: Formula, least: int) -> str:
        text = to_text(inner, digits)
        return text if precedence(inner) >= least else f"({text})"

    if node.kind == "number":
        return f"{node.label:.{digits}g}" if digits else repr(node.label).removesuffix(".0")
    if node.kind in ("+", "-"):
        return f"{part(node.parts[0], 1)} {node.kind} {part(node.parts[1], 2)}"
    if node.kind in ("*", "/"):
        return f"{part(node.parts[0], 2)}{node.kind}{part(node.parts[1], 3)}"
    if node.kind == "^":
        return f"{part(node.parts[0], 4)}^{part(node.parts[1], 4)}"
    if node.kind == "neg":
        return f"-{part(node.parts[0], 2)}"
    name = node.label or node.kind
    name += node.axes if node.kind == "call" or not node.axes else f"_{node.axes}"
    if node.kind in ("symbol", "field"):
        return name
    return f"{name}({', '.join(part(inner, 0) for inner in node.parts)})"
