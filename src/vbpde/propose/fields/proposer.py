"""Propose the laws of a field: first guesses, and the alternatives to any law that was solved."""

import math
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from vbpde.equations.catalogue import Catalogue
from vbpde.laws.formulas import Formula, field, find, symbol
from vbpde.propose.fields.candidates import field_candidates
from vbpde.propose.fields.sensitivity import response_about
from vbpde.propose.fields.surface import weak_regression
from vbpde.propose.laws.candidates import FREE, Candidate
from vbpde.propose.laws.equations import Equation, Proposal
from vbpde.propose.laws.offer import Offer
from vbpde.propose.laws.regression import Columns, Regression
from vbpde.propose.laws.response import Response
from vbpde.propose.laws.selection import Selection
from vbpde.score.mode import Mode
from vbpde.score.model import Model
from vbpde.score.noise import Noise
from vbpde.terms.algebra import TIME

SWEEPS = 2  # of a search from short sets to long
SURFACE_VALUES = 150  # the independent values that the regression on a surface counts as


def _best_sets(
    regression: Regression,
    terms: Sequence[Candidate],
    lengths: Sequence[int],
    held: Sequence[Candidate] = (),
) -> list[Equation | None]:
    """The best set with so many terms beside those that are forced or `held`, if there is one."""
    if not terms:
        return [None] * len(lengths)
    selection = Selection(regression, terms, held).search(1)
    estimates = (selection.best_of(len(selection.forced) + own) for own in lengths)
    return [own.equation if own else None for own in estimates]


class FieldProposer:
    """`base` is the model of any law for these samples."""

    def __init__(self, base: Model, catalogue: Catalogue) -> None:
        self.base, self.space = base, base.law.space
        self.taken = frozenset([*base.law.orders, *base.law.inputs, *catalogue.numbers, self.space])
        rates = [field(name, TIME) for name in catalogue.evolving]
        values, _ = weak_regression(
            base, [*map(field, [*base.law.orders, *base.law.inputs]), *rates]
        )
        self.columns = Columns(values, self.space)
        seen = {str(k): v.ravel() for k, v in values.items() if k.label not in catalogue.numbers}

        def candidates(name: str, order: int) -> list[Candidate]:
            return field_candidates(catalogue, name, order, seen, base.scales.time, self.space)

        self.offer = Offer(catalogue, cache(candidates))

    def _leaves(self, equations: Sequence[Equation]) -> list[Formula]:
        """The fields, derivatives and known numbers that these equations' candidates hold."""
        terms = (term for own in equations for term in self.offer.candidates(own.name, own.order))
        formulas = [self.columns.formula(term) for term in terms if term.shape is not FREE]
        lefts = [field(own.name, TIME * own.order) for own in equations]
        return list(dict.fromkeys([*find("field", *formulas), *lefts]))

    def _on_surface(self, name: str, order: int) -> tuple[Regression, list[Candidate]]:
        """The weak form of a surface through the samples, and the plain terms."""
        empty = Equation(name, order)
        values, averages = weak_regression(self.base, self._leaves([empty]))
        columns, count = Columns(values, self.space), len(averages)
        size = np.linalg.norm(averages @ columns.rate(empty)) or 1.0  # two frames have no u_tt
        response = Response(
            {name: averages * math.sqrt(count) / size}, np.zeros(count), 0, 0, count
        )
        plain = [own for own in self.offer.candidates(name, order) if not own.shape]
        return Regression(columns, response, empty, (), count / SURFACE_VALUES), plain

    def without(self, name: str, term: Candidate, most: int) -> Iterator[Equation]:
        """The best guess of each length for an equation that lacks this term."""
        regression, plain = self._on_surface(name, self.offer.orders(name)[0])
        others = [own for own in plain if own != term]
        return filter(None, _best_sets(regression, others, range(1, most + 1)))

    def _guesses(self, name: str, order: int) -> Iterator[Equation | None]:
        """The best sets of plain terms on the surface, and some of the commonest laws.

        High derivatives readily fit the surface's own errors, so the first sets do without them. It
        underrates diffusion, so some sets hold that in any case.
        """
        regression, plain = self._on_surface(name, order)
        value, slope, bend, third = (str(field(name, self.space * k)) for k in range(4))
        low = [own for own in plain if own.is_forced or own.highest_derivative <= 2]
        yield from _best_sets(regression, low, (1, 2))
        yield from _best_sets(regression, low, (1, 2, 3), [t for t in low if t.factor == bend])
        yield from _best_sets(regression, plain, (2, 3))
        usual = [[bend], [slope], [value], ["1", value, slope, bend], [slope, third]]
        for names in [*usual, [f"{value}*{slope}", third]] if order == 1 else usual[:1]:
            terms = [t for t in plain if t.is_forced or (t.is_single and t.highest in names)]
            estimate = regression.estimate(terms, [{}] * len(terms))
            yield estimate.equation if estimate else None

    def first(self) -> list[Proposal]:
        """Guesses for each order in time. A field that lacks a guess takes one of its others."""
        found = []
        for order in self.offer.catalogue.time_orders:
            table = []
            for name in self.offer.catalogue.evolving:
                orders = self.offer.orders(name)
                guesses = list(self._guesses(name, order if order in orders else orders[0]))
                table.append([own or next(filter(None, guesses), None) for own in guesses])
            found += [Proposal(own, self.taken) for own in zip(*table) if all(own)]
        return list(dict.fromkeys(map(self.offer.completed, found)))

    def about(
        self, law: Proposal, mode: Mode, noise: Sequence[Noise], temperature: float
    ) -> list[Selection]:
        """The alternatives to each equation of a law that was solved."""
        offered = {own.name: self.offer.candidates(own.name, own.order) for own in law.equations}
        named = {k: [own for own in terms if own.shape is not FREE] for k, terms in offered.items()}
        leaves = [*self._leaves(law.equations), *map(symbol, self.offer.catalogue.numbers)]
        linear = mode.linear.with_noise(noise)
        columns, response = response_about(linear, mode.sizes, leaves, named)
        found = []
        for own in law.equations:
            others = [one for one in law.equations if one is not own]
            regression = Regression(
                columns, response, Equation(own.name, own.order), others, temperature
            )
            selection = Selection(regression, named[own.name])
            selection.start_from(dict(zip(own.terms, own.values)))
            found.append(selection.search(SWEEPS))
        return found
