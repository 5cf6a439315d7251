"""A proposed law: an equation for each field, with values at which to start its fit."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count

import numpy as np

from vbpde.equations.shapes import COMPLEMENTS, PHASE, is_within
from vbpde.forward.system import cosine_series, mode
from vbpde.laws.formulas import Formula, evaluate, symbol
from vbpde.numerics.banded import Array
from vbpde.propose.laws.candidates import FREE, Candidate
from vbpde.score.model import Model
from vbpde.terms.algebra import TIME

COEFFICIENT = "c"
SECOND_ORDER_COST = math.log(9)  # prior odds of 9 to 1 on an equation of first order
STRAY_COST = math.log(100)  # and of 100 to 1 that a function's scales lie among its trials
SMOOTHING = 1e-4  # the weight of a free function's prior, in fitting its modes to a curve

Values = Mapping[str, float]  # of a term's coefficient and scales


@dataclass(frozen=True)
class Equation:
    """Two are equal if they hold the same terms. A free function starts at the points `curves`."""

    name: str
    order: int
    terms: tuple[Candidate, ...] = ()
    values: tuple[Values, ...] = field(default=(), compare=False)
    curves: Mapping[Candidate, tuple[Array, Array]] = field(default_factory=dict, compare=False)

    @property
    def lhs(self) -> str:
        return f"{self.name}_{TIME * self.order}"

    @property
    def cost(self) -> float:
        """Minus the logarithm of its prior odds."""
        pairs = zip(self.terms, self.values)
        strays = sum(not is_within(t.trials, {k: v[k] for k in t.trials}) for t, v in pairs)
        own = SECOND_ORDER_COST * (self.order - 1) + STRAY_COST * strays
        return own + sum(term.cost for term in self.terms)

    @cached_property
    def names(self) -> frozenset[str]:
        """Of its terms once they are expanded. A function's name has letters for its scales.

        Two equations with the same names are spellings of one law.
        """
        names = {name for t in self.terms for name in ([str(t)] if t.shape else t.expanded({}))}
        for term in (own for own in self.terms if own.factor in names):
            for pair in (pair for pair in COMPLEMENTS.items() if term.shape in pair):
                names |= {str(replace(term, shape=shape)) for shape in pair}
        return frozenset(names)

    @property
    def highest_derivative(self) -> int:
        """The highest order in space."""
        return max((term.highest_derivative for term in self.terms), default=0)

    def completed(self, candidates: Sequence[Candidate]) -> "Equation":
        """With the lower powers of each power about a mean, so that no law depends on that mean."""
        written = {own.highest: own for own in candidates if own.variables is not None}
        held = [own for own in self.terms if own.variables is not None]
        needed = {name for own in held for name in own.expanded({})} - {t.highest for t in held}
        lacking = {written[name]: {COEFFICIENT: 0.0} for name in needed & written.keys()}
        return self._of(dict(zip(self.terms, self.values)) | lacking, candidates)

    def untied(self, candidates: Sequence[Candidate]) -> "Equation":
        """With a coefficient for each field of a difference, as if the fields had other units."""
        plain = {own.factor: own for own in candidates if own.variables is not None}
        parts = dict(zip(self.terms, self.values))
        for term in (t for t in self.terms if t.subtracted and set(t.subtracted) <= set(plain)):
            del parts[term]
            parts |= {plain[k]: {COEFFICIENT: self.coefficients[k]} for k in term.subtracted}
        return self._of(parts, candidates)

    def _of(self, parts: Mapping[Candidate, Values], order: Sequence[Candidate]) -> "Equation":
        if parts.keys() == set(self.terms):
            return self
        terms = tuple(sorted(parts, key=lambda own: [*order, own].index(own)))
        return replace(self, terms=terms, values=tuple(parts[own] for own in terms))

    @property
    def coefficients(self) -> dict[str, float]:
        """By the name of each expanded term. That of a free function is its average."""
        found = dict[str, float]()
        for term, own in zip(self.terms, self.values):
            value = float(self.curves[term][1].mean()) if term.shape is FREE else own[COEFFICIENT]
            for name, weight in term.expanded(own).items():
                found[name] = found.get(name, 0.0) + weight * value
        return found

    @property
    def right_side(self) -> str:
        """With its numbers."""
        parts = (
            f"({own[COEFFICIENT]!r})*" + term.written({k: f"({v!r})" for k, v in own.items()})
            for term, own in zip(self.terms, self.values)
        )
        return " + ".join(parts) or "0"


@dataclass(frozen=True)
class Proposal:
    """`taken` are the names that the data use, which no unknown may have."""

    equations: tuple[Equation, ...]
    taken: frozenset[str] = field(compare=False)

    def with_equation(self, new: Equation) -> "Proposal":
        equations = tuple(new if own.name == new.name else own for own in self.equations)
        return replace(self, equations=equations)

    @property
    def cost(self) -> float:
        return sum(own.cost for own in self.equations)

    @property
    def names(self) -> list[list[dict[str, str]]]:
        """For each term of each equation, what its coefficient and scales are called."""
        taken = set(self.taken)

        def spare(stem: str) -> str:
            stem = "phi" if stem == PHASE else stem
            names = (f"{stem}{k if k > 1 or stem == COEFFICIENT else ''}" for k in count(1))
            taken.add(name := next(own for own in names if own not in taken))
            return name

        def stems(term: Candidate) -> Sequence[str]:
            return ["f"] if term.shape is FREE else [COEFFICIENT, *term.trials]

        return [[{k: spare(k) for k in stems(t)} for t in own.terms] for own in self.equations]

    def _parts(self) -> Iterator[tuple[Equation, Candidate, Values, dict[str, str]]]:
        for equation, names in zip(self.equations, self.names):
            for part in zip(equation.terms, equation.values, names):
                yield equation, *part

    @property
    def statements(self) -> list[str]:
        """The law as a user would give it to `fit`."""
        sides: dict[str, list[str]] = {own.lhs: [] for own in self.equations}
        for equation, term, _, names in self._parts():
            factors = [names.get(COEFFICIENT, "1"), term.written(names)]
            text = "*".join(own for own in factors if own != "1")
            sides[equation.lhs].append(text.replace("*1/", "/"))
        return [f"{lhs} = {' + '.join(parts) or 0}" for lhs, parts in sides.items()]

    def coordinates(self, model: Model) -> Array:
        """Its values, in the coordinates of the model of its statements."""
        values: dict[Formula, float] = {}
        for equation, term, own, names in self._parts():
            if term.shape is FREE:
                values |= _modes(names["f"], model, *equation.curves[term])
            else:
                values |= {symbol(name): own[key] for key, name in names.items()}
        return model.priors.standard(values)

    def at(self, values: Mapping[Formula, Array]) -> "Proposal":
        """With the values that a fit gave its unknowns."""

        def fitted(names: Mapping[str, str]) -> Values:
            return {key: float(values[symbol(own)][0]) for key, own in names.items() if key != "f"}

        pairs = zip(self.equations, self.names)
        equations = tuple(replace(own, values=tuple(map(fitted, names))) for own, names in pairs)
        return replace(self, equations=equations)


def _modes(name: str, model: Model, points: Array, curve: Array) -> dict[Formula, float]:
    """The modes of a free function that passes near these points."""
    low, high, size = model.priors.ranges[name]
    modes, argument = [mode(name, k) for k in range(size)], symbol("argument")
    known = {argument: points[:, None], **dict(zip(modes, np.eye(size)))}
    basis = evaluate(cosine_series(name, argument, low, high, size), known)
    penalty = SMOOTHING * np.diag(np.arange(size) ** 2.0)
    found = np.linalg.lstsq(np.r_[basis, penalty], np.r_[curve, np.zeros(size)])[0]
    return dict(zip(modes, found.tolist()))
