"""Equations that a user names, with fixed numbers and unknown coefficients."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from vbpde.core.errors import DataError
from vbpde.core.parsing import TOKEN, parse_equation
from vbpde.core.terms import SLOPES, Expression, Factor, Term, product, unknowns

ELLIPSIS = re.compile(r"\s*\+?\s*(\.\.\.|…)\s*$")


@dataclass(frozen=True)
class Law:
    """lhs = fixed + Σ name × unknowns[name], and if it `is_open` whatever else the data show."""

    lhs: Factor
    fixed: Expression
    unknowns: dict[str, Expression]
    is_open: bool

    @property
    def terms(self) -> list[Term]:
        parts = (self.fixed, *self.unknowns.values())
        return list(dict.fromkeys(term for part in parts for term in part))


def _unknown_names(text: str, fields: Sequence[str], axes: Sequence[str]) -> list[str]:
    tokens, names = [*TOKEN.findall(text.partition("=")[2]), ""], []
    known = {*fields, *axes, *(axis.lower() for axis in axes), "pi"}
    for token, following in zip(tokens, tokens[1:]):
        if not token.isidentifier() or token in known or token.rpartition("_")[0] in fields:
            continue
        if following != "(":
            names.append(token)
        elif token not in SLOPES:
            raise DataError(
                f"Cannot read '{text}': '{token}' is not a function, and unknown functions cannot "
                f"be fitted. For a product write {token}*(...). For a coefficient that varies, "
                "write it out, as in (a + b*x)*u_x."
            )
    return list(dict.fromkeys(names))


def parse_law(text: str, fields: Sequence[str], axes: Sequence[str]) -> Law:
    """Read an equation such as `u_t = -u*u_x + nu*u_xx + ...`."""
    closed, is_open = ELLIPSIS.subn("", text)
    closed += " 0" if closed.endswith("=") else ""
    names = _unknown_names(closed, fields, axes)
    parse_equation(closed.partition("=")[0] + "= 0", fields, axes)  # the left side is a field's
    lhs, rhs = parse_equation(closed, [*fields, *names], axes)
    fixed: Expression = {}
    parts: dict[str, Expression] = {name: {} for name in names}
    for term, weight in rhs.items():
        named = [v for v in unknowns(term) if v.name in parts]
        rest = product((*term.factors, *((v, -1) for v in named)))
        if len(named) > 1 or any(v.name in parts for v in unknowns(rest)):
            raise DataError(
                f"'{text}' is not linear in its unknowns, because of {term}. Each term may hold "
                f"one unknown, as a factor. The data's fields are {', '.join(fields)}, and every "
                "other name is an unknown."
            )
        if lhs in unknowns(rest) and rest.factors == ((lhs, 1),):
            raise DataError(f"'{text}' has {lhs} on both sides. Collect it on the left.")
        (parts[named[0].name] if named else fixed)[rest] = weight
    for name, part in parts.items():
        _check_unknown(text, name, part, fields, axes)
    return Law(lhs, fixed, parts, bool(is_open))


def _check_unknown(
    text: str, name: str, part: Expression, fields: Sequence[str], axes: Sequence[str]
) -> None:
    if not part:
        raise DataError(f"In '{text}', the unknown {name} cancels or is differentiated. Remove it.")
    stem, _, suffix = name.rpartition("_")
    if stem and set(suffix) <= set(axes) and Term() in part:
        raise DataError(
            f"In '{text}', {name} looks like a derivative, but the data's fields are "
            f"{', '.join(fields)}. Use one of those, or give the unknown another name."
        )


def parse_laws(texts: Sequence[str], fields: Sequence[str], axes: Sequence[str]) -> list[Law]:
    """At most one equation for each field."""
    laws = [parse_law(text, fields, axes) for text in texts]
    names = [law.lhs.name for law in laws]
    for name in {name for name in names if names.count(name) > 1}:
        raise DataError(f"There are two equations for '{name}'. Give one for each field.")
    return laws
