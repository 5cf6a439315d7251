"""Equations as SymPy objects. They are built piece by piece, so no text is ever evaluated."""

from collections.abc import Iterable, Sequence

import sympy

from vbpde.report.record import Record
from vbpde.terms.algebra import Factor, Kind, Term

RENAMED = {"inv": lambda argument: 1 / argument, "abs": sympy.Abs}


def _number(value: float) -> sympy.Expr:
    return sympy.Integer(int(value)) if value.is_integer() else sympy.Float(value)


def _function(name: str, axes: Iterable[str]) -> sympy.Expr:
    return sympy.Function(name)(*map(sympy.Symbol, axes))


def _factor(factor: Factor, axes: Sequence[str]) -> sympy.Expr:
    if factor.kind == Kind.COORDINATE:
        return sympy.Symbol(factor.name)
    if factor.kind == Kind.FUNCTION:
        argument = sympy.Add(*(_number(c) * _term(term, axes) for term, c in factor.argument))
        return (RENAMED.get(factor.name) or getattr(sympy, factor.name))(argument)
    field = _function(factor.name, axes)
    return field.diff(*map(sympy.Symbol, factor.axes)) if factor.axes else field


def _term(term: Term, axes: Sequence[str]) -> sympy.Expr:
    return sympy.Mul(*(_factor(factor, axes) ** power for factor, power in term.factors))


def _coefficient(term: Record) -> sympy.Expr:
    if "function" in term:
        return _number(term["factor"]) * _function(term["function"], term["varies"]["over"])
    return _number(term["mean"])


def to_sympy(view: Record, axes: Sequence[str]) -> list[sympy.Eq]:
    return [
        sympy.Eq(
            _term(equation["parsed"], axes),
            sympy.Add(*(_coefficient(t) * _term(t["parsed"], axes) for t in equation["terms"])),
            evaluate=False,
        )
        for equation in view["equations"]
    ]
