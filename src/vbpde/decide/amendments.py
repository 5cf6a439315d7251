"""The small changes to a stated law that are tried when it misses the data.

Each adds unknowns, at whose `neutral` values the law is as it was.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np

from vbpde.forward.system import orders_of
from vbpde.laws.formulas import (
    ONE,
    ZERO,
    Formula,
    apply,
    derivative,
    field,
    find,
    nodes,
    substituted,
    summands,
    symbol,
    to_text,
    total,
)
from vbpde.laws.law import Law, solved_for_rates
from vbpde.laws.statements import Equality
from vbpde.numerics.banded import Array
from vbpde.score.model import Model
from vbpde.terms.algebra import TIME

DIGITS = 6  # of a number that is quoted from the law


@dataclass(frozen=True)
class Amendment:
    """`text` says it in words. Each new unknown has a `neutral` value and a typical size."""

    text: str
    change: Callable[[Law], Law]
    neutral: Mapping[Formula, float]
    sizes: Mapping[Formula, float]
    adds_terms: bool = False  # and otherwise it frees something that the user stated

    def applied(self, law: Law) -> Law:
        law = self.change(law)
        return replace(law, unknowns=[*law.unknowns, *(own.label for own in self.neutral)])


def _mapped(own: Equality, values: Mapping[Formula, Formula]) -> Equality:
    return replace(own, left=substituted(own.left, values), right=substituted(own.right, values))


def _with_equations(law: Law, equations: Mapping[Formula, Equality]) -> Law:
    return replace(law, equations=equations, rates=solved_for_rates(equations))


def _replacing(old: Formula, new: Formula, law: Law) -> Law:
    """In the equations, and in what the instrument sees."""
    readings = {name: substituted(own, {old: new}) for name, own in law.readings.items()}
    equations = {top: _mapped(own, {old: new}) for top, own in law.equations.items()}
    return _with_equations(replace(law, readings=readings), equations)


def _fixed_numbers(model: Model, spare: Iterator[Formula]) -> Iterator[Amendment]:
    """A whole exponent is left alone, since a negative base has no power beside it."""
    law = model.law
    sides = [side for own in law.equations.values() for side in (own.left, own.right)]
    parts = [part for side in (*sides, *law.readings.values()) for _, part in summands(side)]
    exponents = {node.parts[1] for node in find("^", *parts)}
    for own in find("number", *parts):
        if own is not ZERO and (own not in exponents or own.label % 1):
            term, new = next(part for part in parts if own in nodes(part)), next(spare)
            place = f" in {to_text(term, DIGITS)}" * (term is not own)
            text = f"fitting the fixed number {to_text(own, DIGITS)}{place} as an unknown"
            change = partial(_replacing, own, new)
            yield Amendment(text, change, {new: own.label}, {new: abs(own.label)})


def _released(old: Formula, new: Formula, law: Law) -> Law:
    """The unknown gives way to one of which nothing is stated."""
    return replace(
        _replacing(old, new, law),
        starts=[_mapped(own, {old: new}) for own in law.starts],
        edges=[_mapped(own, {old: new}) for own in law.edges],
        unknowns=[name for name in law.unknowns if name != old.label],
        bounds={name: own for name, own in law.bounds.items() if name != old.label},
        priors={name: own for name, own in law.priors.items() if name != old.label},
    )


def _beliefs(model: Model, x: Array, spare: Iterator[Formula]) -> Iterator[Amendment]:
    law, values = model.law, model.priors.values(x[model.unknowns, None])
    for name in dict.fromkeys([*law.priors, *law.bounds]):
        old, new, kind = symbol(name), next(spare), "prior" if name in law.priors else "bound"
        yield Amendment(
            f"leaving out the {kind} on {name}",
            partial(_released, old, new),
            {new: float(values[old][0])},
            {new: model.priors.sizes.scales[name]},
        )


def _shifted(text: str, new: Formula, law: Law) -> Law:
    starts, edges = (
        [replace(own, right=own.right + new) if own.text == text else own for own in stated]
        for stated in (law.starts, law.edges)
    )
    return replace(law, starts=starts, edges=edges)


def _starts_and_edges(model: Model, spare: Iterator[Formula]) -> Iterator[Amendment]:
    for own in (*model.law.starts, *model.law.edges):
        new, text = next(spare), f"adding an unknown constant to '{own.text}'"
        size = model.spread(own.subject or own.left)
        yield Amendment(text, partial(_shifted, own.text, new), {new: 0.0}, {new: size})


def _added(top: Formula, addition: Formula, law: Law) -> Law:
    own = law.equations[top]
    return _with_equations(law, {**law.equations, top: replace(own, right=own.right + addition)})


def _usual_terms(law: Law, top: Formula) -> Iterator[dict[str, Formula]]:
    """Groups of terms, by their spelling. None needs a further condition at the edges."""
    u, fields = field(top.label), [*law.states, *map(field, law.inputs)]
    own = [leaf for leaf in find("field", law.rates[top]) if leaf.label == top.label]
    highest = max((orders_of(leaf)[1] for leaf in own), default=0)
    slopes = [field(u.label, law.space * order) for order in range(1, highest + 1)]
    terms = [ONE, *fields, *(apply("^", a, k) for a in law.states for k in (2, 3)), *slopes]
    terms += [a * b for a, b in combinations(fields, 2)] + [u * slope for slope in slopes[:1]]
    terms += [symbol(axis) for axis in TIME + law.space]
    yield from ({str(term): term} for term in terms)
    yield {"1": ONE, str(u): u}  # a loss towards any level, so that no origin is special
    if highest > 1:
        yield {f"({u}*{slopes[0]})_{law.space}": derivative(u * slopes[0], law.space)}


def _terms(model: Model, spare: Iterator[Formula]) -> Iterator[Amendment]:
    law = model.law

    def size(formula: Formula) -> float:
        """Only a step for differences follows from it, so it may be rough."""
        leaves = (leaf for leaf in nodes(formula) if leaf.kind in ("field", "symbol"))
        sizes = [
            model.spread(leaf) if leaf.kind == "field" else model.scales.over(leaf.label)
            for leaf in leaves
        ]
        powers = [node.parts[1].label for node in find("^", formula)]
        return float(np.prod(sizes)) ** max(powers, default=1)

    for top in law.rates:
        for group in _usual_terms(law, top):
            terms = {next(spare): term for term in group.values()}
            named = f"the term{'s' * (len(group) > 1)} {' and '.join(group)}"
            named = "a constant" if list(group) == ["1"] else named
            yield Amendment(
                f"adding {named}" + f" to the equation for {top}" * (len(law.rates) > 1),
                partial(_added, top, total(new * term for new, term in terms.items())),
                dict.fromkeys(terms, 0.0),
                {new: model.spread(top) / size(term) for new, term in terms.items()},
                adds_terms=True,
            )


def amendments(model: Model, x: Array, spare: Iterator[Formula]) -> list[Amendment]:
    """For the law at the point `x`. The new unknowns are taken from `spare`."""
    return [
        *_fixed_numbers(model, spare),
        *_beliefs(model, x, spare),
        *_starts_and_edges(model, spare),
        *_terms(model, spare),
    ]
