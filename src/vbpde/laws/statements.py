"""What each of a user's statements says: an equation, a start, an edge, a bound or a prior."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from vbpde.errors import DataError
from vbpde.laws.formulas import Formula, nodes, substituted, to_text
from vbpde.laws.notation import NAME, plain
from vbpde.laws.parsing import Names, parse_formula
from vbpde.terms.algebra import TIME

DOTS = re.compile(r"[-+]?\s*\.\.\.$")
# The `(x=0)` of an edge or the `(t=0)` of a start, perhaps beside the name of the other axis.
PLACED = re.compile(rf"({NAME})\s*\((?:\w\s*,)?\s*(\w)\s*=([^(),=]+)(?:,\s*\w\s*)?\)")


@dataclass(frozen=True)
class Equality:
    """left = right, everywhere or else where `axis` is `at`, as a condition on `subject`."""

    text: str
    left: Formula
    right: Formula
    is_open: bool = False  # it ends in "+ ..."
    subject: Formula | None = None
    axis: str = ""
    at: float = 0.0

    def __str__(self) -> str:
        return f"{to_text(self.left)} = {to_text(self.right)}" + " + ..." * self.is_open


@dataclass(frozen=True)
class Belief:
    """A bound from `first` to `second`, or a normal prior with that mean and sd."""

    text: str
    name: str
    kind: Literal["bound", "prior"]
    first: float
    second: float


@dataclass(frozen=True)
class Statements:
    names: Names
    equalities: list[Equality]
    beliefs: list[Belief]


def split_statements(texts: Sequence[str]) -> list[str]:
    parts = [part.strip() for text in texts for part in re.split("[;\n]", text)]
    if not any(parts):
        raise DataError("No equation was given. Write one like 'u_t = D*u_xx'.")
    return list(filter(None, parts))


def _unmeasured(spelled: Sequence[str], names: Names) -> list[str]:
    """A name is an unmeasured field if a left side holds its time derivative."""
    lefts = (text.partition("=")[0] for text in spelled if "=" in text and not PLACED.search(text))
    found = []
    for left in lefts:
        rates = [names.split(word) for word in re.findall(NAME, left) if word not in names.fields]
        found += [stem for stem, axes in rates if axes and set(axes) == {TIME}][:1]
    return [name for name in dict.fromkeys(found) if name not in (*names.fields, *names.axes)]


def _value(text: str, names: Names, statement: str) -> float:
    formula = parse_formula(text, names, statement)
    if formula.kind != "number":
        raise DataError(f"In '{statement}', {text.strip()} must be a number. Write its value.")
    return formula.label


def _bound(text: str, spelled: str, names: Names) -> Belief:
    parts = spelled.split("<") if "<" in spelled else spelled.split(">")[::-1]
    formulas = [parse_formula(part, names, text) for part in parts]
    kinds = "".join({"number": "n", "symbol": "s"}.get(f.kind, "?") for f in formulas)
    if kinds not in ("ns", "sn", "nsn"):
        raise DataError(
            f"Cannot read the bound '{text}'. It takes one unknown and numbers, as in 'K > 0' or "
            "'0 < n < 3'."
        )
    low = formulas[0].label if kinds[0] == "n" else -math.inf
    high = formulas[-1].label if kinds[-1] == "n" else math.inf
    return Belief(text, formulas[kinds.index("s")].label, "bound", low, high)


def _prior(text: str, spelled: str, names: Names) -> Belief | None:
    found = re.fullmatch(rf"({NAME})\s*=([^=]+?)\+-([^=]+)", spelled)
    if not found or parse_formula(found[1], names, text).kind != "symbol":
        return None
    mean, sd = (_value(part, names, text) for part in found.groups()[1:])
    if sd <= 0:
        raise DataError(f"In '{text}', the sd must be above 0. To fix a value, write 'K = 3'.")
    return Belief(text, found[1], "prior", mean, sd)


def _equality(text: str, spelled: str, names: Names) -> Equality:
    places = PLACED.findall(spelled)
    spelled, is_open = DOTS.subn("", PLACED.sub(r"\1", spelled))
    if "..." in spelled:
        raise DataError(f"In '{text}', the dots are not last. End the equation with '+ ...'.")
    if spelled.count("=") != 1:
        raise DataError(
            f"Cannot read '{text}'. A statement has one equals sign, as in 'u_t = D*u_xx' or "
            "'u(t=0) = 1', or is a bound such as 'K > 0'. Separate statements by ';'."
        )
    left, right = spelled.split("=")
    right = "0" if is_open and not right.strip() else right
    first, second = (parse_formula(side, names, text) for side in (left, right))
    equality = Equality(text, first, second, bool(is_open))
    if not places:
        return equality
    where = {(names.axis(axis), _value(at, names, text)) for _, axis, at in places}
    subject, (axis, at) = parse_formula(places[0][0], names, text), min(where)
    if len(where) > 1 or not axis or subject.kind != "field":
        raise DataError(
            f"Cannot read '{text}'. A start or an edge gives one of the fields "
            f"{', '.join(names.fields)} at one value of {' or '.join(names.axes)}, as in "
            "'u(t=0) = 1'. Leave periodic edges unstated."
        )
    return replace(equality, subject=subject, axis=axis, at=at)


def _with_definitions(equalities: list[Equality]) -> list[Equality]:
    """Put each `name = formula` into the other statements, unless the name is a field."""
    while own := next((e for e in equalities if e.left.kind == "symbol" and not e.axis), None):
        others = [e for e in equalities if e is not own]
        used = own.left in nodes(*(side for e in others for side in (e.left, e.right)))
        if not used or own.left in nodes(own.right) or any(e.left is own.left for e in others):
            raise DataError(
                f"'{own.text}' defines {own.left}, which is no field of the data. Define it once "
                "and use it in another statement, or check its spelling."
            )
        values = {own.left: own.right}
        equalities = [
            replace(e, left=substituted(e.left, values), right=substituted(e.right, values))
            for e in others
        ]
    return equalities


def read_statements(texts: Sequence[str], fields: Sequence[str], axes: Sequence[str]) -> Statements:
    """Read statements about data with these fields and axes."""
    texts = split_statements(texts)
    spelled = [plain(text, axes) for text in texts]
    names = Names([*fields, *_unmeasured(spelled, Names(fields, axes))], axes)
    equalities, beliefs = [], []
    for text, own in zip(texts, spelled):
        if "=" not in own and ("<" in own or ">" in own):
            beliefs.append(_bound(text, own, names))
        elif prior := _prior(text, own, names):
            beliefs.append(prior)
        else:
            equalities.append(_equality(text, own, names))
    return Statements(names, _with_definitions(equalities), beliefs)
