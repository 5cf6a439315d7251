"""The candidates of each equation, and the changes to a law that need no data."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from vbpde.equations.catalogue import Catalogue
from vbpde.laws.formulas import ONE, ZERO, evaluate, find, substituted
from vbpde.laws.parsing import parse_formula
from vbpde.propose.laws.candidates import FREE, Candidate
from vbpde.propose.laws.equations import Equation, Proposal
from vbpde.propose.laws.regression import Columns

CURVE_POINTS = 60  # at which a free function starts from the terms that it replaces


@dataclass(frozen=True)
class Offer:
    """`candidates` gives the terms for a field's name and an order in time."""

    catalogue: Catalogue
    candidates: Callable[[str, int], list[Candidate]]

    def orders(self, name: str) -> list[int]:
        """The orders in time that can hold every forced term, such as one with the field's rate."""
        orders = self.catalogue.time_orders
        forced = [sum(self.catalogue.question(name, order).forced) for order in orders]
        return [order for order, count in zip(orders, forced) if count == max(forced)]

    def completed(self, law: Proposal) -> Proposal:
        equations = (own.completed(self.candidates(own.name, own.order)) for own in law.equations)
        return replace(law, equations=tuple(equations))

    def untied(self, law: Proposal) -> Proposal:
        equations = (own.untied(self.candidates(own.name, own.order)) for own in law.equations)
        return replace(law, equations=tuple(equations))

    def freed(self, own: Equation, columns: Columns) -> Iterator[Equation]:
        """The equation with a free function in the place of a named one, or of several powers."""
        for free in (one for one in self.candidates(own.name, own.order) if one.shape is FREE):
            pairs = list(zip(own.terms, own.values))
            kept = [pair for pair in pairs if not _is_part(pair[0], free)]
            parts = [pair for pair in pairs if _is_part(pair[0], free)]
            bent = [term for term, _ in parts if free.argument in (term.variables or ())]
            if len(bent) < 2 and not any(term.shape for term, _ in parts):
                continue
            part = replace(own, terms=tuple(dict(parts)), values=tuple(dict(parts).values()))
            factor, argument, replaced = (
                parse_formula(text, columns.names)
                for text in (free.factor, free.argument, part.right_side)
            )
            seen = columns.known[argument]
            points = np.linspace(seen.min(), seen.max(), CURVE_POINTS)
            slopes = {leaf: ZERO for leaf in find("field", replaced) if leaf is not argument}
            curve = evaluate(substituted(replaced, slopes | {factor: ONE}), {argument: points})
            terms, values = zip(*kept, (free, {}))
            yield Equation(own.name, own.order, terms, values, {free: (points, curve)})


def _is_part(term: Candidate, free: Candidate) -> bool:
    """Whether a term is the free function's factor times some function of its argument."""
    if term.shape:
        return (term.factor, term.argument) == (free.factor, free.argument)
    rest = [name for name in term.variables or () if name != free.argument]
    return term.variables is not None and not term.is_forced and (rest or ["1"]) == [free.factor]
