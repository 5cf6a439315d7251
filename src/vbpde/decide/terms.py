"""A solved law as a sum of terms with coefficients, the form in which every result lists it."""

from collections.abc import Mapping

from vbpde.laws.formulas import ONE, Formula, factors, nodes, substituted, summands
from vbpde.laws.law import Law
from vbpde.laws.naming import named_terms

MOST_TERMS = 60  # a product of sums that would give more is left unexpanded


def _is_coefficient(formula: Formula, law: Law) -> bool:
    """Whether it holds only numbers and unknowns, of which some may be functions."""
    if formula.kind == "call" or not formula.parts:
        return formula.kind == "number" or formula.label in law.unknowns
    return formula.kind != "delayed" and all(_is_coefficient(own, law) for own in formula.parts)


def _expanded(formula: Formula, law: Law) -> list[tuple[Formula, Formula]]:
    """Pairs of a coefficient and what it multiplies."""
    pairs = []
    for sign, summand in summands(formula):
        products = [(ONE * sign, ONE)]
        for power, part in factors(summand):
            if _is_coefficient(part, law):
                own = [(part if power > 0 else ONE / part, ONE)]
            elif (
                power > 0
                and part.kind in ("+", "-")
                and len(products) * len(nodes(part)) < MOST_TERMS
            ):
                own = _expanded(part, law)
            else:
                own = [(ONE, part if power > 0 else ONE / part)]
            products = [(c * d, rest * more) for c, rest in products for d, more in own]
        pairs += products
    return pairs


def terms_of(rate: Formula, law: Law, numbers: Mapping[Formula, Formula]) -> dict[str, Formula]:
    """Each term's coefficient, by its name. An unknown within a term is spelled as its number."""
    fields = [*law.orders, *law.readings, *law.inputs]
    terms: dict[str, Formula] = {}
    for coefficient, rest in _expanded(rate, law):
        rest = substituted(rest, numbers)
        named = named_terms(rest, fields, law.space)
        for name, weight in named.items():
            terms[name] = coefficient * weight + terms.get(name, 0.0)
    return terms
