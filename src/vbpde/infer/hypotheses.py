"""What an equation may hold: its unknowns, each with its prior probability."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from vbpde.equations.catalogue import Catalogue, Question
from vbpde.equations.laws import Law
from vbpde.terms.algebra import (
    TIME,
    Expression,
    Factor,
    Term,
    complexity,
    field,
    is_linear,
    shifted,
    term_of,
    variables,
)

EXPECTED_TERMS = 1.0
SYMBOL_ODDS = np.exp(-0.5)  # each symbol that a term takes to write multiplies its odds by this


@dataclass(frozen=True)
class Unknown:
    """One coefficient, of a sum of terms. It is certain to be present if its odds are infinite."""

    expression: Expression
    odds: float
    name: str = ""


@dataclass(frozen=True)
class Hypothesis:
    """lhs = fixed + Σ c_j unknown_j, with most c_j zero."""

    lhs: Factor
    fixed: Expression
    unknowns: Sequence[Unknown]

    def terms(self, origins: Mapping[str, float]) -> list[Term]:
        """The terms that it takes to compute, if the fields are measured from `origins`."""
        parts = [self.fixed, *(unknown.expression for unknown in self.unknowns)]
        found = (term for part in parts for term in measured_from(part, origins))
        return list(dict.fromkeys([*found, term_of(self.lhs)]))


def leading_term(unknown: Unknown) -> Term:
    return max(unknown.expression, key=complexity)


def measured_from(expression: Expression, origins: Mapping[str, float]) -> Expression:
    """The expression in terms of u - origin, without what cancels to within rounding."""
    if not any(origins.values()):
        return expression
    sizes = shifted(
        {term: abs(c) for term, c in expression.items()}, {k: abs(v) for k, v in origins.items()}
    )
    moved = shifted(expression, origins)
    return {term: c for term, c in moved.items() if abs(c) > 1e-12 * sizes.get(term, 0)}


def _symbols(term: Term) -> int:
    """Those that it takes to write. In a nonlinear term, high derivatives count thrice."""
    highest = max((len(variable.axes) for variable in variables(term)), default=0)
    return complexity(term) + (0 if is_linear(term) else 2 * max(highest - 2, 0))


def _laplacians(free: Mapping[Term, float]) -> list[Unknown]:
    """With several space axes, a field's Laplacian is one unknown, as likely as its terms."""
    sums = defaultdict[str, Expression](dict)
    for term in filter(is_linear, free):
        (variable,) = variables(term)
        if len(variable.axes) == 2 and variable.axes[0] == variable.axes[1] != TIME:
            sums[variable.name][term] = 1.0
    return [Unknown(own, free[max(own)]) for own in sums.values() if len(own) > 1]


def hypothesis_of(
    catalogue: Catalogue,
    question: Question,
    origins: Mapping[str, float],
    remoteness: Mapping[str, float],
) -> Hypothesis:
    """Powers are taken about each field's origin, where the dictionary holds what that gives.

    A bare power says that the origin matters. That is less likely, the more standard deviations
    (`remoteness`) the field keeps away from it.
    """
    law = catalogue.law(question.lhs.name) or Law(question.lhs, {}, {}, True)
    terms = [catalogue.terms[j] for j in question.columns]
    weights = np.array([SYMBOL_ODDS ** _symbols(term) for term in terms])
    odds = np.where(question.forced, np.inf, EXPECTED_TERMS * weights / weights.sum())
    for name, distance in remoteness.items():
        powers = np.array([dict(term.factors).get(field(name), 0) for term in terms])
        odds = odds * max(distance, 1.0) ** -np.maximum(powers, 0.0)
    back, offered, unknowns = {name: -u for name, u in origins.items()}, set(terms), []
    unknowns += [Unknown(expression, np.inf, name) for name, expression in law.unknowns.items()]
    for term, own in zip(terms, odds):
        if term in law.terms:
            continue
        centred = shifted({term: 1.0}, back)
        usable = np.isfinite(own) and set(centred) <= offered
        unknowns.append(Unknown(centred if usable else {term: 1.0}, float(own)))
    free = {term: own for term, own in zip(terms, odds) if np.isfinite(own)}
    return Hypothesis(question.lhs, law.fixed, [*unknowns, *_laplacians(free)])
