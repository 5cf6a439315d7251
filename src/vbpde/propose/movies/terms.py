"""The terms that the law of a movie may hold, each with its prior odds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from vbpde.equations.catalogue import Catalogue
from vbpde.equations.families import laplacian, vector_forms
from vbpde.laws.formulas import ZERO, Formula
from vbpde.laws.parsing import Names, parse_formula
from vbpde.propose.laws.candidates import FAR_ZERO, SYMBOL_ODDS, Candidate
from vbpde.terms import algebra
from vbpde.terms.algebra import TIME, Expression, term_of

MOBILITIES = (1, 2)  # the powers of the field that a diffusivity may be in proportion to
DIGITS = 17  # with which a number is written exactly


@dataclass(frozen=True)
class MovieTerm(Candidate):
    """One unknown times a sum, whose `parts` have the names that results give them."""

    parts: Mapping[str, float] = field(default_factory=dict, compare=False)
    formula: Formula = field(default=ZERO, compare=False)
    order: int = field(default=0, compare=False)  # of its highest derivative in space
    is_linear: bool = field(default=True, compare=False)
    name: str = field(default="", compare=False)  # of a plain term; a sum has none

    def expanded(self, scales: Mapping[str, float], digits: int = 3) -> dict[str, float]:
        return dict(self.parts)


def _sums(name: str, order: int, space: str) -> list[Expression]:
    """Those that do not depend on how the axes are turned, such as Δu and ∇·(u ∇u)."""
    sums, own = list(vector_forms(name, [name], space)), algebra.field(name)
    for power in MOBILITIES:
        sums.append(laplacian({term_of(*[own] * (power + 1)): 1 / (power + 1)}, space))
    return sums + [laplacian({term_of(algebra.field(name, TIME)): 1.0}, space)] * (order - 1)


def _orders(expression: Expression) -> list[int]:
    return [len(v.axes.replace(TIME, "")) for term in expression for v in algebra.unknowns(term)]


def movie_terms(
    catalogue: Catalogue, order: int, space: str, moments: Sequence[float]
) -> list[MovieTerm]:
    """The dictionary's terms, whose odds sum to 1, and the sums. A sum has its longest term's.

    `moments` are the field's mean and sd. If its zero is far away, powers are about the mean.
    """
    (name,), (mean, spread) = catalogue.evolving, moments
    question = catalogue.question(name, order)
    plain = [catalogue.terms[j] for j in question.columns]
    forced = [{term: 1.0} for term, is_forced in zip(plain, question.forced) if is_forced]

    def is_offered(expression: Expression) -> bool:
        return all(term in plain or catalogue.admits([term]) for term in expression)

    def weight(expression: Expression) -> float:
        return SYMBOL_ODDS ** max(map(algebra.complexity, expression))

    singles, found = [{term: 1.0} for term in plain], []
    for own in [*singles, *filter(is_offered, _sums(name, order, space))]:
        odds = math.inf if own in forced else weight(own) / sum(map(weight, singles))
        plain_name = str(*own) if len(own) == 1 else ""
        if abs(mean) > FAR_ZERO * spread and own not in forced:
            centred = algebra.shifted(own, {name: -float(mean)})
            own = centred if is_offered(centred) else own
        text = algebra.format_expression(own, DIGITS)
        found.append(
            MovieTerm(
                f"({text})" if len(own) > 1 else text,
                odds=odds,
                parts={str(term): value for term, value in own.items()},
                formula=parse_formula(text, Names([name], [TIME, *space])),
                is_linear=all(term == algebra.ONE or algebra.is_linear(term) for term in own),
                order=max(_orders(own), default=0),
                name=plain_name,
            )
        )
    return found
