"""What each of a user's statements says: an equation, a start, an edge, a bound or a prior."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from vbpde.errors import DataError
from vbpde.laws.formulas import Formula, nodes, substituted, to_text
from vbpde.laws.notation import NAME, plain
from vbpde.laws.parsing import Names, parse_formula
from vbpde.terms.algebra import TIME

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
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
    found = re.fullmatch(rf"({NAME})\s*=([^=]+?)(?:\+-|±)([^=]+)", spelled)
    if not found or parse_formula(found[1], names, text).kind != "symbol":
        return None
    mean, sd = (_value(part, names, text) for part in found.groups()[1:])
    if sd <= 0:
        raise DataError(f"In '{text}', the sd must be above 0. To fix a value, write 'K = 3'.")
    return Belief(text, found[1], "prior", mean, sd)


def _with_place(spelled: str, names: Names) -> str:
    """`u(0) = 1` in a time series, and `u(x, 0) = 1` in a field, with the axis written out."""
    found = re.match(rf"({NAME})\s*\(([^()=]+)\)\s*=", spelled)
    if not found or names.split(found[1])[0] not in names.fields:
        return spelled
    given = [part.strip() for part in found[2].split(",")]
    numbers = [part for part in given if re.fullmatch(NUMBER, part)]
    axes = [axis for axis in names.axes if axis not in given]
    if len(given) == len(names.axes) and len(numbers) == len(axes) == 1:
        return f"{found[1]}({axes[0]}={numbers[0]}) ={spelled[found.end() :]}"
    return spelled


def _with_priors(text: str, spelled: str) -> Iterator[tuple[str, str]]:
    """`u(t=0) = 70 ± 1` stands for a start that is a new unknown, and that unknown's prior."""
    left, _, right = spelled.rpartition("=")
    place = PLACED.fullmatch(left.strip())
    if place and re.fullmatch(rf"\s*{NUMBER}\s*(\+-|±)\s*{NUMBER}\s*", right):
        name = re.sub(r"\W", "_", f"{place[1]}_at_{place[2]}{place[3].strip()}")
        yield from [(text, f"{left}= {name}"), (text, f"{name} ={right}")]
    else:
        yield text, spelled


def _check_no_unit(text: str, spelled: Sequence[str], index: int, names: Names) -> None:
    """In `k = 0.3 /s`, s would be read as an unknown."""
    left, _, right = spelled[index].rpartition("=")
    unit = re.fullmatch(rf"\s*{NUMBER}\s+/?({NAME})[\w/^-]*\s*", right)
    others = re.findall(NAME, " ".join([*spelled[:index], *spelled[index + 1 :], *names.fields]))
    is_value = PLACED.search(left) or not names.split(left.strip())[1]
    if unit and is_value and unit[1] not in (*others, *names.axes, "pi"):
        raise DataError(
            f"In '{text}', {unit[1]} looks like a unit. Give the number alone, in the data's "
            "units. For a product with an unknown, write *."
        )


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
    spelled, equalities, beliefs = [_with_place(own, names) for own in spelled], [], []
    for index, text in enumerate(texts):
        _check_no_unit(text, spelled, index, names)
    for text, own in (pair for both in zip(texts, spelled) for pair in _with_priors(*both)):
        if "=" not in own and ("<" in own or ">" in own):
            beliefs.append(_bound(text, own, names))
        elif prior := _prior(text, own, names):
            beliefs.append(prior)
        else:
            equalities.append(_equality(text, own, names))
    return Statements(names, _with_definitions(equalities), beliefs)
