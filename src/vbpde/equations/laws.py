"""Equations that a user names, with fixed numbers and unknown coefficients."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from vbpde.equations.profiles import RUN
from vbpde.errors import DataError
from vbpde.terms.algebra import SLOPES, TIME, Expression, Factor, Term, product, term_of, unknowns
from vbpde.terms.parsing import TOKEN, parse_equation

CALL = re.compile(r"([^\W\d]\w*)\s*\(([\w\s,]*)\)")
ELLIPSIS = re.compile(r"[-+]?\s*(\.\.\.|…)$")


@dataclass(frozen=True)
class Law:
    """lhs = fixed + Σ name × unknowns[name], and if it `is_open` whatever else the data show."""

    lhs: Factor
    fixed: Expression
    unknowns: dict[str, Expression]
    is_open: bool
    functions: dict[str, tuple[str, ...]] = field(default_factory=dict)  # what unknowns vary over

    @property
    def terms(self) -> list[Term]:
        parts = (self.fixed, *self.unknowns.values())
        return list(dict.fromkeys(term for part in parts for term in part))


def bare_names(text: str) -> list[str]:
    """The names on the right side that are not called as functions."""
    tokens = [*TOKEN.findall(text.partition("=")[2]), ""]
    return [name for name, after in zip(tokens, tokens[1:]) if name.isidentifier() and after != "("]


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
                f"Cannot read '{text}': '{token}' is not a function. An unknown one may depend on "
                f"the axes or on the run, as in {token}({axes[-1]}) or {token}({RUN}). For a "
                f"product write {token}*(...)."
            )
    return list(dict.fromkeys(names))


def _without_arguments(
    text: str, fields: Sequence[str], axes: Sequence[str]
) -> tuple[str, dict[str, tuple[str, ...]]]:
    """The text with `c` for `c(x)`, and what each such unknown varies over."""
    functions: dict[str, tuple[str, ...]] = {}

    def bare(call: re.Match[str]) -> str:
        name, given = call[1], {part.strip() for part in call[2].split(",")}
        over = tuple(axis for axis in (*axes, RUN) if given & {axis, axis.lower()})
        if name in (*SLOPES, *fields, *axes) or len(over) != len(given):
            return call[0]
        if functions.setdefault(name, over) != over or (RUN in over and len(over) > 1):
            raise DataError(
                f"In '{text}', {name} must vary over the same axes wherever it stands, or over "
                f"{RUN} alone."
            )
        return name

    return CALL.sub(bare, text), functions


def parse_law(text: str, fields: Sequence[str], axes: Sequence[str]) -> Law:
    """Read an equation such as `u_t = -u*u_x + nu*u_xx + ...`."""
    closed, is_open = ELLIPSIS.subn("", text.strip())
    closed += " 0" if is_open and closed.rstrip().endswith("=") else ""
    if "..." in closed or "…" in closed:
        raise DataError(f"In '{text}', the dots are not last. End the equation with '+ ...'.")
    closed, functions = _without_arguments(closed, fields, axes)
    names = _unknown_names(closed, fields, axes)
    left = closed.partition("=")[0].strip()
    if left not in (f"{name}_{TIME * order}" for name in fields for order in (1, 2)):
        parse_equation(closed, fields, axes)  # fails, and lists the fields without the unknowns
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
        if rest == term_of(lhs):
            raise DataError(f"'{text}' has {lhs} on both sides. Collect it on the left.")
        (parts[named[0].name] if named else fixed)[rest] = weight
    for name, part in parts.items():
        _check_unknown(text, name, part, fields, axes)
    _check_distinct(text, parts)
    for term in {term for name in functions for term in parts[name]}:
        overs = {over for name, over in functions.items() if term in parts[name]}
        if len(overs) > 1 and (RUN,) in overs:
            raise DataError(f"In '{text}', {term} varies over both {RUN} and axes. Choose one.")
    return Law(lhs, fixed, parts, bool(is_open), functions)


def _check_unknown(
    text: str, name: str, part: Expression, fields: Sequence[str], axes: Sequence[str]
) -> None:
    if not part:
        raise DataError(f"In '{text}', the unknown {name} cancels or is differentiated. Remove it.")
    stem, _, suffix = name.rpartition("_")
    if stem and suffix and set(suffix) <= set(axes) and Term() in part:
        raise DataError(
            f"In '{text}', {name} looks like a derivative, but the data's fields are "
            f"{', '.join(fields)}. Use one of those, or give the unknown another name."
        )


def _check_distinct(text: str, parts: dict[str, Expression]) -> None:
    """No data can tell unknowns apart if some combination of them multiplies nothing."""
    terms = list(dict.fromkeys(term for part in parts.values() for term in part))
    rows = []
    for name, part in parts.items():
        rows.append([part.get(term, 0.0) / max(map(abs, part.values())) for term in terms])
        if np.linalg.matrix_rank(rows) < len(rows):
            raise DataError(
                f"In '{text}', {name} multiplies the same terms as the unknowns before it, so no "
                "data can tell them apart. Write one unknown for their sum."
            )


def parse_laws(texts: Sequence[str], fields: Sequence[str], axes: Sequence[str]) -> list[Law]:
    """At most one equation for each field."""
    laws = [parse_law(text, fields, axes) for text in texts]
    names = [law.lhs.name for law in laws]
    for name in {name for name in names if names.count(name) > 1}:
        raise DataError(f"There are two equations for '{name}'. Give one for each field.")
    for name in {name for law in laws for name in law.functions}:
        if len({law.functions.get(name) for law in laws if name in law.unknowns}) > 1:
            raise DataError(f"{name} must vary over the same axes in every equation.")
    return laws
