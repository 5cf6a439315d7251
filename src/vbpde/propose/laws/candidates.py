"""The terms that an equation may hold, each with its prior odds."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from itertools import combinations

import numpy as np

from vbpde.equations.catalogue import Catalogue
from vbpde.equations.families import HIGHEST_POWER, is_within
from vbpde.equations.shapes import FORCING, SHAPES, WAVES, Shape, Trials, shifted_wave
from vbpde.laws.naming import named_terms
from vbpde.laws.notation import NAME
from vbpde.laws.parsing import Names, parse_formula
from vbpde.numerics.banded import Array
from vbpde.terms.algebra import TIME, Kind, Term, complexity, term_of
from vbpde.terms.algebra import field as field_of
from vbpde.terms.parsing import parse_term

SYMBOL_ODDS = math.exp(-0.5)  # each symbol that a plain term takes to write multiplies its odds
HIGHER_POWER_ODDS = 0.1  # and so does this for a power beyond the dictionary's
PRODUCT_ODDS = (
    0.3  # multiplies those of a function, if a field multiplies it or it is of two others
)
SCALE_ODDS = 0.3  # and this, if it has a scale to fit
FREE_WEIGHT = 0.03  # that of a free function, on the scale of the named ones' weights
# A zero that lies this many standard deviations from a field's mean is that of a scale, such as
# kelvin. Powers are then taken about the mean, and only functions that need no zero are offered.
FAR_ZERO = 20.0
NEED_NO_ZERO = ("exponential", "shifted sine", "free function", "periodic forcing")
UNLIKE = 30.0  # if one field's range is so many times another's, their difference is that field
FASTEST_FORCING = 4.0  # times the data's own typical frequency
LONGEST_FORCING = 1000.0  # radians in half the record, which bounds the number of trials
FREE = Shape("free function", "{f}({z})", lambda _: {}, FREE_WEIGHT)


@dataclass(frozen=True)
class Candidate:
    """`factor`, times a function of `argument` if it has a `shape`. A forced one has infinite odds.

    `variables` are the fields and rates that `factor` multiplies, if that is all that it does.
    If it `is_flux`, the factor is a second derivative along `space`, and the function stands
    inside the outer one, as a diffusivity does.
    """

    factor: str
    shape: Shape | None = None
    argument: str = ""
    odds: float = field(default=1.0, compare=False)
    trials: Trials = field(default_factory=dict, compare=False)
    variables: tuple[str, ...] | None = field(default=None, compare=False)
    space: str = field(default="", compare=False)
    is_flux: bool = False

    def written(self, scales: Mapping[str, str]) -> str:
        """The term as text, with each scale spelled as given."""
        if not self.shape:
            return self.factor
        function = self.shape.written(self.argument, scales)
        if self.is_flux:
            return f"({function}*{self.factor[:-1]})_{self.space}"
        return function if self.factor == "1" else f"{self.factor}*{function}"

    def expanded(self, scales: Mapping[str, float], digits: int = 3) -> dict[str, float]:
        """The terms that it is the sum of, by the names that results give them.

        A free function counts as its factor.
        """
        spelling = {key: f"({scales[key]:.{digits}g})" for key in self.trials}
        text = self.factor if self.shape is FREE else self.written(spelling)
        return _expanded(text, self.space)

    @property
    def needs_zero(self) -> bool:
        """Whether it is a function that changes if its argument's zero is moved."""
        return bool(self.shape and self.shape.name not in NEED_NO_ZERO)

    @property
    def subtracted(self) -> list[str]:
        """The two fields, if it is their plain difference."""
        match = re.fullmatch(rf"\(({NAME}) - ({NAME})\)", self.factor)
        return list(match.groups()) if match else []

    @property
    def is_single(self) -> bool:
        """Whether it is one plain term, perhaps about a mean, and no sum of several."""
        return self.variables is not None or (not self.shape and len(self.expanded({})) == 1)

    @property
    def highest(self) -> str:
        """The name of a plain term. A power about a mean goes by the plain power."""
        text = self.factor if self.variables is None else "*".join(self.variables) or "1"
        return next(iter(_expanded(text, self.space)))

    @property
    def highest_derivative(self) -> int:
        """The highest order in space."""
        suffixes = re.findall(rf"_({self.space}+){TIME}*\b", self.factor) if self.space else []
        return max(map(len, suffixes), default=0)

    @property
    def cost(self) -> float:
        """Minus the logarithm of its odds."""
        return 0.0 if self.is_forced else -math.log(self.odds)

    @property
    def is_forced(self) -> bool:
        return math.isinf(self.odds)

    def __str__(self) -> str:
        return self.written({name: name for name in (*self.trials, "f")})


@lru_cache(maxsize=4096)
def _expanded(text: str, space: str) -> dict[str, float]:
    """Any name may pass for a field here, since only the spelling is wanted."""
    axes = [TIME, *space]
    stems = (
        Names((), axes).split(own)[0] for own in re.findall(rf"(?<![\w)]){NAME}\b(?!\()", text)
    )
    fields = [own for own in stems if own not in axes]
    return named_terms(parse_formula(text, Names(fields, axes)), fields, space)


def _plain(term: Term, weight: float, origins: Mapping[str, float]) -> Candidate:
    if any(f.kind == Kind.FUNCTION or power < 0 or power % 1 for f, power in term.factors):
        return Candidate(str(term), odds=weight)
    names = tuple(str(f) for f, power in term.factors for _ in range(int(power)))
    parts = (f"({name} - {origins[name]!r})" if name in origins else name for name in names)
    return Candidate("*".join(parts) or "1", odds=weight, variables=names)


def _origins(values: Mapping[str, Array], terms: Sequence[Term], far: float) -> dict[str, float]:
    """Powers about a mean hold all lower ones, so the dictionary must have those."""
    origins = {k: float(v.mean()) for k, v in values.items() if abs(v.mean()) > far * v.std()}
    lowered = {
        Term(tuple((f, p - (f == own)) for f, p in term.factors if (f, p) != (own, 1)))
        for term in terms
        for own, _ in term.factors
        if str(own) in origins
    }
    return origins if lowered <= set(terms) else {}


def _functions(
    own: Sequence[str], arguments: Sequence[str], values: Mapping[str, Array], time_scale: float
) -> Iterator[Candidate]:
    """A function may be multiplied by a field if either of them is the equation's `own`."""
    for argument in arguments:
        others = [name for name in arguments if name != argument]
        factors = ["1", *(name for name in others if name in own or argument in own)]
        for shape in (*SHAPES, FREE):
            if (trials := shape.trials(values[argument])) is not None:
                for factor in factors:
                    weight = shape.weight * (1 if factor == "1" else PRODUCT_ODDS)
                    yield Candidate(factor, shape, argument, weight, trials)
    for one, other in combinations((name for name in arguments if name not in own[1:]), 2):
        difference, ratio = values[one] - values[other], np.ptp(values[one]) / np.ptp(values[other])
        if np.ptp(difference) and 1 / UNLIKE < ratio < UNLIKE:
            text, odds = f"({one} - {other})", 1 if own[0] in (one, other) else PRODUCT_ODDS
            yield Candidate(text, odds=odds * SYMBOL_ODDS**2)  # lest a long wave stand in for it
            for shape in WAVES:
                trials = shape.trials(difference) or {}
                yield Candidate("1", shape, text, odds * shape.weight, trials)
    longest = np.clip(FASTEST_FORCING * np.ptp(values[TIME]) / 2 / time_scale, 2, LONGEST_FORCING)
    yield Candidate("1", FORCING, TIME, FORCING.weight, shifted_wave(values[TIME], longest))


def candidates_for(
    catalogue: Catalogue,
    name: str,
    order: int,
    values: Mapping[str, Array],
    time_scale: float,
    space: str = "",
    far: float = FAR_ZERO,
) -> list[Candidate]:
    """The dictionary's terms, whose odds sum to 1, with the higher powers and functions.

    `values` are those that time, each field and each rate take in the data.
    """
    question = catalogue.question(name, order)
    terms = [catalogue.terms[j] for j in question.columns]
    fields = [key for key in values if key != TIME and not key.endswith(f"_{TIME}")]
    varying = [key for key in fields if np.ptp(values[key])]
    origins = _origins({key: values[key] for key in varying}, terms, far)
    weights = [SYMBOL_ODDS ** complexity(term) for term in terms]
    found = [
        _plain(term, math.inf, {}) if is_forced else _plain(term, weight, origins)
        for term, weight, is_forced in zip(terms, weights, question.forced)
    ]
    for number in catalogue.numbers:
        found += [
            Candidate(f"{own.factor}{sign}{number}", odds=own.odds / 2)
            for own in found[: len(terms)]
            for sign in "*/"
            if not own.is_forced
        ]
    if growth := catalogue.growth:
        own = [name, f"{name}_{TIME}"][:order]
        powers = [term_of(*[field_of(name)] * power) for power in range(2, HIGHEST_POWER + 1)]
        for term in (own for own in powers if own not in terms and catalogue.admits([own])):
            found.append(_plain(term, HIGHER_POWER_ODDS * SYMBOL_ODDS ** complexity(term), origins))
        drag = term_of(*[field_of(name, TIME)] * 2)
        if order == 2 and drag not in terms and catalogue.admits([drag]):
            found.append(_plain(drag, SYMBOL_ODDS ** complexity(drag), origins))
        parse = partial(parse_term, fields=fields, axes=[TIME, *space])
        known = {*map(str, terms), *growth.excluded}
        for one in _functions(own, [*varying, *own[1:]], values, time_scale):
            if not one.shape:
                found += [one] * (one.expanded({}).keys() <= set(map(str, terms)))
                continue
            if one.argument in origins and one.needs_zero:
                continue
            if one.shape is FREE:
                found += [one] * (growth.max_power is None)
                continue
            term = parse(one.written({k: "0" if k == "p" else "1" for k in one.trials}))
            is_taken = str(term) in growth.excluded or (str(term) in known and not one.trials)
            if one.shape.name == "power":  # it could stand in for any power that is excluded
                is_taken |= any(own.startswith(f"{one.argument}^") for own in growth.excluded)
            if is_within(term, *growth[:2]) and not is_taken:
                found.append(one)
    odds = [own.odds / sum(weights) * SCALE_ODDS ** bool(own.trials) for own in found]
    return [replace(own, odds=value, space=space) for own, value in zip(found, odds)]
