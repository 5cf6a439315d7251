"""The terms that the law of a movie may hold, each with its prior odds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from vbpde.equations.catalogue import Catalogue
from vbpde.equations.families import laplacian, vector_forms
from vbpde.equations.shapes import SHAPES, plain_spellings
from vbpde.laws.formulas import ZERO, Formula
from vbpde.laws.parsing import Names, parse_formula
from vbpde.numerics.banded import Array
from vbpde.propose.laws.candidates import FAR_ZERO, SCALE_ODDS, SYMBOL_ODDS, Candidate
from vbpde.propose.laws.equations import Equation
from vbpde.terms import algebra
from vbpde.terms.algebra import TIME, Expression, term_of

MOBILITIES = (1, 2)  # the powers of the field that a diffusivity may be in proportion to
SATURATIONS = ("saturation", "quadratic saturation")  # the functions that are offered
DIGITS = 17  # with which a number is written exactly


@dataclass(frozen=True)
class MovieTerm(Candidate):
    """One unknown times a sum, whose `parts` have the names that results give them.

    Or else it is one unknown times a function, with one value of its `scales`.
    """

    parts: Mapping[str, float] = field(default_factory=dict, compare=False)
    formula: Formula = field(default=ZERO, compare=False)
    order: int = field(default=0, compare=False)  # of its highest derivative in space
    is_linear: bool = field(default=True, compare=False)
    name: str = field(default="", compare=False)  # of a plain term; a sum has none
    scales: tuple[tuple[str, float], ...] = ()

    def at(self, values: Mapping[str, float]) -> "MovieTerm":
        """With the scales that are among these values."""
        if not self.shape:
            return self
        scales = {key: float(values[key]) for key in self.trials}
        text = self.written({key: f"({own!r})" for key, own in scales.items()})
        formula = parse_formula(text, Names([self.argument], [TIME]))
        return replace(self, scales=tuple(scales.items()), formula=formula)

    def expanded(self, scales: Mapping[str, float], digits: int = 3) -> dict[str, float]:
        return super().expanded(scales, digits) if self.shape else dict(self.parts)


def terms_in(equation: Equation) -> list[MovieTerm]:
    return [own for own in equation.terms if isinstance(own, MovieTerm)]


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


def function_terms(
    catalogue: Catalogue, terms: Sequence[MovieTerm], values: Array, lowest: float
) -> list[MovieTerm]:
    """Saturating functions of the field, as rivals to its powers, each at several scales.

    They need a field whose typical `values` are mostly positive, and no pole above `lowest`.
    """
    (name,), found = catalogue.evolving, list[MovieTerm]()
    if np.quantile(values, 1 / 4) < 0 or values.mean() > FAR_ZERO * values.std():
        return found
    constant = max((own.odds for own in terms if not own.is_forced), default=1.0)
    for shape in (own for own in SHAPES if own.name in SATURATIONS):
        trials = shape.trials(np.maximum(values, 0))
        if trials and catalogue.admits(plain_spellings(name)[shape]):
            odds = constant * shape.weight * SCALE_ODDS / len(trials["K"])
            own = MovieTerm("1", shape, name, odds, trials, is_linear=False)
            found += [own.at({"K": knee}) for knee in trials["K"] if knee > -lowest]
    return found
