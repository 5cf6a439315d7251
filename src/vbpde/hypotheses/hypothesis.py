"""What an equation may hold: its unknowns, each with its prior probability."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import numpy as np

from vbpde.equations.catalogue import Catalogue, Question
from vbpde.equations.families import families, is_within, vector_forms
from vbpde.equations.flows import FORCES, Flow, terms_in
from vbpde.equations.laws import Law
from vbpde.equations.profiles import RUN
from vbpde.equations.shapes import COMMON, FORCING, WAVES, Shape, plain_spellings, shifted_wave
from vbpde.hypotheses.extent import FAR_ZERO, Extent
from vbpde.hypotheses.forces import VectorVariation, vector_variations
from vbpde.hypotheses.functions import Candidate, middle_of
from vbpde.hypotheses.origins import Centred, centred_law
from vbpde.hypotheses.variation import Domain, Variation, field_variations, variations_of
from vbpde.terms.algebra import (
    ONE,
    TIME,
    Expression,
    Factor,
    Kind,
    Term,
    complexity,
    field,
    is_linear,
    multiply,
    product,
    shifted,
    term_of,
    variables,
)
from vbpde.terms.vectors import component, is_vector, without_direction
from vbpde.weakform.by_parts import poles

SYMBOL_ODDS = math.exp(-0.5)  # each symbol that a term takes to write multiplies its odds by this
# Multiplies the odds of a term from beyond the first dictionary. It is also the odds that a term's
# coefficient varies at all.
WIDER_ODDS = 0.02
ABOUT_ZERO = "powers about zero"


@dataclass(frozen=True, eq=False)
class Unknown:
    """One coefficient, of a sum of terms. It is certain to be present if its odds are infinite."""

    expression: Expression
    odds: float
    domain: Domain
    name: str = ""
    over: tuple[str, ...] = ()  # if the user said that it varies

    @cached_property
    def shown(self) -> Expression:
        """Its terms in the equation for the left side. A vector with one component keeps î or ĵ."""
        first = component(self.expression, 0)
        return first if first and component(self.expression, 1) else self.expression

    @cached_property
    def variations(self) -> list["Varying"]:
        own, domain = self.expression, self.domain
        if self.over and is_vector(own):
            return [Varying(self, VectorVariation.of(own, self.over, domain), np.inf)]
        if self.over:
            return [Varying(self, Variation({"": own}, self.over, domain), np.inf)]
        ways_of = vector_variations if is_vector(own) else variations_of
        ways = [] if self.name else list(ways_of(own, domain))
        return [Varying(self, way, WIDER_ODDS / len(ways)) for way in ways]


@dataclass(frozen=True, eq=False)
class Varying:
    """That the coefficient of `host` varies in one way, with these odds."""

    host: Unknown
    variation: Variation
    odds: float

    @property
    def host_odds(self) -> float:
        return self.host.odds if np.isfinite(self.host.odds) else 1.0

    @cached_property
    def modes(self) -> list[Unknown]:
        """The first one bears the odds."""
        host, modes = self.host, list[Unknown]()
        for number in range(len(self.variation.waves)):
            expression = self.variation.times(self.variation.mode(number))
            odds = self.odds if not number or host.over else 1.0
            modes.append(
                Unknown(expression, odds, host.domain, host.name and f"{host.name} {number}")
            )
        return modes


@dataclass(frozen=True, eq=False)
class Slot:
    """A place for a function of a field or of time: a free curve, or a named candidate.

    The curve is a profile of its host, so it `is_free` only if that is among the unknowns.
    """

    curve: Varying
    is_free: bool
    find_candidates: Callable[[], list[Candidate]]

    @cached_property
    def candidates(self) -> list[Candidate]:
        return self.find_candidates()

    def degree(self, unknown: Unknown) -> float:
        """The highest power of the field in an unknown, or -1 if that is no polynomial here."""
        form, degrees = self.curve.variation, []
        for term in unknown.expression:
            if product(pair for pair in term.factors if pair[0] != form.field) not in form.terms:
                return -1
            degrees += [power for factor, power in term.factors if factor == form.field]
        return max(degrees, default=0)


@dataclass(frozen=True)
class Hypothesis:
    """lhs = fixed + Σ c_j unknown_j, with most c_j zero. The search may grow by `families`.

    The first unknowns are those of the `law` and the forced terms, in the form that `centred` has.
    """

    law: Law
    centred: Centred
    unknowns: Sequence[Unknown]
    families: Mapping[str, Sequence[Unknown]]
    slots: Sequence[Slot]
    rate: Expression  # the left side, which for a flow is a vector

    @property
    def lhs(self) -> Factor:
        return self.law.lhs

    @property
    def fixed(self) -> Expression:
        return self.centred.fixed


def leading_term(unknown: Unknown) -> Term:
    return max(unknown.shown, key=complexity)


@lru_cache(maxsize=4096)
def _weight(term: Term) -> float:
    """By the symbols that it takes to write. In a nonlinear term, high derivatives count thrice."""
    highest = max((len(variable.axes) for variable in variables(term)), default=0)
    return SYMBOL_ODDS ** (complexity(term) + (0 if is_linear(term) else 2 * max(highest - 2, 0)))


def _with_numbers(unknowns: Iterable[Unknown], numbers: Sequence[str]) -> list[Unknown]:
    """Each unknown times each known number, and over it, as a Reynolds number would enter."""
    factors = [Term(((Factor(Kind.COORDINATE, n), power),)) for n in numbers for power in (1, -1)]
    return [
        Unknown(multiply(unknown.expression, {factor: 1.0}), unknown.odds / 2, unknown.domain)
        for unknown in unknowns
        for factor in factors
    ]


def _slots(
    name: str, catalogue: Catalogue, extent: Extent, known: Sequence[Unknown], total: float
) -> Iterator[Slot]:
    """A named function says that the field's zero matters, and pays for that as a square does."""
    domain, highest = extent.domain, catalogue.growth and catalogue.growth.max_derivative
    for form in field_variations(name, domain):
        plain, (argument,) = form.times({ONE: 1.0}), form.over
        if not all(is_within(term, highest, None) for term in plain):
            continue
        if not np.ptp(domain.span(argument)):  # two fields are the same
            continue
        odds = min(map(_weight, plain)) / total
        host = next((u for u in known if u.expression == plain and not u.name), None)
        distance = float(np.clip(extent.remoteness.get(argument, 1), 1, FAR_ZERO))
        curve = Varying(host or Unknown(plain, odds, domain), form, WIDER_ODDS)
        is_free = bool(host) and argument in domain.fields
        yield Slot(curve, is_free, partial(_candidates, form, catalogue, odds / distance**4))
    for constant in (u for u in known if u.expression == {ONE: 1.0} and not u.name):
        source = next(way for way in constant.variations if way.variation.over == (TIME,))
        yield Slot(source, True, partial(_forcing, source.variation, 1 / total))


def _odds_of(shape: Shape) -> float:
    """A common function is as likely as a member of any other family."""
    return WIDER_ODDS * shape.weight / COMMON


def _candidates(form: Variation, catalogue: Catalogue, odds: float) -> list[Candidate]:
    """Of a difference, only a wave is likely: it couples two phases."""
    (name,), fields, found = form.over, form.domain.fields, []
    for shape, plain in plain_spellings(name if name in fields else fields[0]).items():
        if (name in fields or shape in WAVES) and catalogue.admits(form.times(plain)):
            span = np.array(form.domain.span(name))
            if (trials := shape.trials(span - middle_of(shape, span))) is not None:
                found.append(Candidate(shape, form, trials, _odds_of(shape) * odds))
    return found


def _forcing(form: Variation, odds: float) -> list[Candidate]:
    """It may be as fast as the shortest mode of a source that varies freely."""
    span = np.array(form.domain.span(TIME))
    trials = shifted_wave(span - span.mean(), form.half_waves[TIME] * math.pi / 2)
    return [Candidate(FORCING, form, trials, _odds_of(FORCING) * odds)]


def _certain(
    law: Law, forced: Sequence[Expression], domain: Domain, middles: Mapping[str, float]
) -> tuple[Centred, list[Unknown]]:
    """The law's own unknowns and the forced ones."""
    names = [*law.unknowns, *[""] * len(forced)]
    overs = [law.functions.get(name, ()) for name in names]
    overs = [() if over == (RUN,) and domain.runs == 1 else over for over in overs]
    given = centred_law(law.fixed, [*law.unknowns.values(), *forced], overs, middles)
    parts = zip(given.parts, names, overs)
    return given, [Unknown(part, np.inf, domain, name, over) for part, name, over in parts]


def _of_momentum(
    catalogue: Catalogue, flow: Flow, question: Question, law: Law, extent: Extent
) -> Hypothesis:
    """Each unknown is a vector, as likely as its least likely term.

    No power needs an origin: a shift of a field in a linear force adds only a gradient.
    """
    terms = {catalogue.terms[j]: own for j, own in zip(question.columns, question.forced)}
    open_terms, usual = [term for term in terms if term not in law.terms], terms_in(flow.vectors)
    vectors = [own for own in flow.vectors if set(own) <= set(open_terms)]
    vectors += [{term: 1.0} for term in open_terms if term not in usual]
    forced = [own for own in vectors if all(map(terms.get, own))]

    def weight(vector: Expression) -> float:
        return min(_weight(without_direction(term)) for term in vector)

    total, domain = sum(map(weight, flow.vectors)), extent.domain
    chosen = [Unknown(own, weight(own) / total, domain) for own in vectors if own not in forced]
    chosen += _with_numbers(chosen, extent.numbers)
    stated = [*vectors, *law.unknowns.values()]
    wider = {
        family: [
            Unknown(
                member, weight(member) / total * (1 if family == FORCES else WIDER_ODDS), domain
            )
            for member in members
            if law.is_open and catalogue.admits(member) and member not in stated
        ]
        for family, members in flow.families.items()
    }
    given, certain = _certain(law, forced, domain, {})
    wider = {family: members for family, members in wider.items() if members}
    return Hypothesis(law, given, [*certain, *chosen], wider, [], flow.rate)


def hypothesis_of(catalogue: Catalogue, question: Question, extent: Extent) -> Hypothesis:
    """Powers are taken about each field's origin, where the dictionary holds what that gives.

    A bare power says that the origin matters. That is less likely, the more standard deviations
    the field keeps away from it. So is a division by an axis that lies far from its zero.
    The odds of the first dictionary's terms sum to 1.
    """
    lhs, scope, domain = question.lhs, extent.scope, extent.domain
    law = catalogue.law(lhs.name) or Law(lhs, {}, {}, True)
    if flow := catalogue.momentum(lhs.name):
        return _of_momentum(catalogue, flow, question, law, extent)
    if catalogue.flow:  # the velocity enters a scalar's equation through the first dictionary alone
        scalars = catalogue.flow.scalars
        extent = replace(
            extent, scope=replace(scope, fields=scalars), domain=replace(domain, fields=scalars)
        )
    terms = [catalogue.terms[j] for j in question.columns]
    total, back = sum(map(_weight, terms)), {name: -u for name, u in extent.origins.items()}

    def odds_of(term: Term, bare: bool = False) -> float:
        remote = [
            max(distance, 1.0) ** (-2 * max(dict(term.factors).get(field(name), 0), 0))
            for name, distance in extent.remoteness.items()
            if bare or name not in extent.origins
        ]
        remote += [max(extent.remoteness.get(axis, 1.0), 1.0) ** -2 for axis in poles(term)]
        return _weight(term) / total * math.prod(remote)

    def summed(expression: Expression, factor: float = 1.0) -> Unknown:
        plain = any(f.kind == Kind.FUNCTION for term in expression for f, _ in term.factors)
        odds = factor * min(map(odds_of, expression))
        return Unknown(expression if plain or not back else shifted(expression, back), odds, domain)

    forced = [term for term, own in zip(terms, question.forced) if own and term not in law.terms]
    given, certain = _certain(law, [{term: 1.0} for term in forced], domain, extent.middles)
    free = [term for term, own in zip(terms, question.forced) if not own]
    chosen = [
        centred
        if set((centred := summed({term: 1.0})).expression) <= set(terms)
        else Unknown({term: 1.0}, centred.odds, domain)
        for term in free
    ]
    sums = vector_forms(lhs.name, scope.fields, scope.space)
    chosen += [summed(expression) for expression in sums if set(expression) <= set(free)]
    chosen += _with_numbers(chosen, extent.numbers)
    found = families(lhs, extent.scope)
    wider = {
        family: [
            summed(member, WIDER_ODDS)
            for member in members
            if catalogue.admits(member) and (len(member) > 1 or not set(member) <= set(terms))
        ]
        for family, members in found.items()
        if law.is_open
    }
    if extent.origins and law.is_open and catalogue.growth:
        everything = [*({term: 1.0} for term in free), *(m for f in found.values() for m in f)]
        wider[ABOUT_ZERO] = [
            Unknown(member, WIDER_ODDS * odds_of(max(member, key=complexity), True), domain)
            for member in everything
            if catalogue.admits(member) and shifted(member, back) != member
        ]
    unknowns, wider = [*certain, *chosen], {k: v for k, v in wider.items() if v}
    grows = law.is_open and catalogue.growth and catalogue.growth.max_power is None
    slots = list(_slots(lhs.name, catalogue, extent, unknowns, total)) if grows else []
    return Hypothesis(law, given, unknowns, wider, slots, {term_of(lhs): 1.0})
