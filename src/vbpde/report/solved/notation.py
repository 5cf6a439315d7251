"""A solved law's formulas as typeset mathematics and as SymPy objects."""

from collections.abc import Iterator
from functools import reduce
from typing import Any

from vbpde.laws.formulas import Formula, field, nodes, precedence, summands, symbol
from vbpde.laws.law import Law
from vbpde.report.typeset import Typesetter
from vbpde.terms.algebra import TIME


def equations_in(law: Law) -> Iterator[tuple[Formula, Formula]]:
    """The two sides of each equation, and of what the instrument sees."""
    yield from ((own.left, own.right) for own in law.equations.values())
    yield from ((field(name), own) for name, own in law.readings.items() if own is not field(name))


def typeset_sum(setter: Typesetter, formula: Formula) -> list[str]:
    """Each summand with its sign, so that a line may break between them."""
    return setter.signed([(sign < 0, typeset(setter, part)) for sign, part in summands(formula)])


def typeset(setter: Typesetter, node: Formula, least: int = 0) -> str:
    """In brackets, if it binds less tightly than `least`."""
    write, kind = setter.write, node.kind
    if precedence(node) < least:
        return write.fenced(typeset(setter, node), "()")
    if kind in ("+", "-", "neg"):
        return write.row(*typeset_sum(setter, node))
    if kind == "number":
        return setter.number(f"{node.label:.6g}")
    if kind == "*":
        first, second = (typeset(setter, part, 2) for part in node.parts)
        is_number = precedence(node.parts[1]) > 1 and nodes(node.parts[1])[0].kind == "number"
        return (
            write.row(first, write.operator("×"), second)
            if is_number
            else write.product([first, second])
        )
    parts = [typeset(setter, part) for part in node.parts]
    if kind == "/":
        return write.fraction(*parts)
    if kind == "^":
        base = typeset(setter, node.parts[0], 4)
        return write.scripts(write.row(base), "", write.row(parts[1]))
    if kind in ("sqrt", "abs"):
        return write.root(*parts) if kind == "sqrt" else write.fenced(parts[0], "||")
    if kind in ("symbol", "field"):
        return setter.symbol(node.label, node.axes)
    if kind == "call":
        name = write.scripts(
            setter.symbol(node.label), "", node.axes and write.operator("′" * len(node.axes))
        )
    else:
        name = setter.symbol(node.label, node.axes) if kind == "delayed" else write.function(kind)
    listed = [own for part in parts for own in (write.operator(","), part)][1:]
    return write.row(name, write.fenced(write.row(*listed), "()"))


def to_sympy(law: Law, values: dict[str, float]) -> list[Any]:
    """Each rate with the unknown numbers put in. No text is ever evaluated."""
    import sympy

    axes = [sympy.Symbol(axis) for axis in TIME * (not law.is_steady) + law.space]
    operations = {
        "+": sympy.Add,
        "-": lambda a, b: a - b,
        "*": sympy.Mul,
        "/": lambda a, b: a / b,
        "^": sympy.Pow,
        "neg": lambda a: -a,
        **{"abs": sympy.Abs, "min": sympy.Min, "max": sympy.Max},
    }

    def convert(node: Formula) -> Any:
        parts = [convert(part) for part in node.parts]
        if node.kind == "number" or (node.kind == "symbol" and node.label in values):
            value = values.get(node.label, node.label)
            return sympy.Integer(int(value)) if value.is_integer() else sympy.Float(value)
        if node.kind == "symbol":
            return sympy.Symbol(node.label)
        if node.kind == "call":
            return reduce(
                sympy.Derivative, parts * len(node.axes), sympy.Function(node.label)(*parts)
            )
        if node.kind in ("field", "delayed"):
            own = reduce(
                sympy.diff, map(convert, map(symbol, node.axes)), sympy.Function(node.label)(*axes)
            )
            return own.subs(axes[0], parts[0]) if parts else own
        return (operations.get(node.kind) or getattr(sympy, node.kind))(*parts)

    shown = [(field(name), own) for name, own in law.readings.items() if own is not field(name)]
    return [
        sympy.Eq(convert(a), convert(b), evaluate=False) for a, b in (*law.rates.items(), *shown)
    ]
