"""What a dictionary's columns stand for, and which regressions they pose."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from vbpde.data.fields import axes_of, coordinates_of, fields_of
from vbpde.equations.families import is_within
from vbpde.equations.laws import Law, parse_laws
from vbpde.numerics.banded import Array
from vbpde.terms.algebra import TIME, Factor, Term, field, term_of, unknowns
from vbpde.terms.parsing import parse_term


@dataclass(frozen=True)
class Question:
    """Which of `columns` explain the column `target`, the left side `lhs`?"""

    lhs: Factor
    target: int
    columns: Array
    forced: Array  # a mask over `columns`


class Growth(NamedTuple):
    """What a dictionary that may grow keeps to."""

    max_derivative: int | None
    max_power: int | None
    excluded: Sequence[str]


@dataclass(frozen=True)
class Catalogue:
    """One term for each column. Time derivatives that serve as left sides are columns too."""

    terms: tuple[Term, ...]
    candidates: tuple[bool, ...]
    forced: tuple[bool, ...]
    evolving: tuple[str, ...]
    time_orders: tuple[int, ...]
    equations: tuple[str, ...] = ()  # as the user named them
    laws: tuple[Law, ...] = ()
    numbers: tuple[str, ...] = ()  # known for each run
    growth: Growth | None = None

    def admits(self, terms: Iterable[Term]) -> bool:
        """Whether it may grow by these."""
        if not (growth := self.growth):
            return False
        return all(is_within(t, *growth[:2]) and str(t) not in growth.excluded for t in terms)

    def extended(self, terms: Iterable[Term]) -> "Catalogue":
        new = tuple(term for term in dict.fromkeys(terms) if term not in self.terms)
        return replace(
            self,
            terms=self.terms + new,
            candidates=self.candidates + (True,) * len(new),
            forced=self.forced + (False,) * len(new),
        )

    def law(self, name: str) -> Law | None:
        return next((law for law in self.laws if law.lhs.name == name), None)

    def question(self, name: str, order: int) -> Question:
        """A field's lower time derivative is a candidate in its own equation, as damping."""
        lhs = field(name, TIME * order)

        def allowed(term: Term) -> bool:
            timed = [v for v in unknowns(term) if TIME in v.axes]
            return all(v.name == name and v.axes != TIME * max(order, len(v.axes)) for v in timed)

        offered = np.array([c and allowed(t) for t, c in zip(self.terms, self.candidates)])
        forced = np.array(self.forced)
        if law := self.law(name):
            named = np.array([term in law.terms for term in self.terms])
            offered, forced = (offered & law.is_open) | named, forced | named
        columns = np.flatnonzero(offered)
        return Question(lhs, self.terms.index(term_of(lhs)), columns, forced[columns])

    def questions(self) -> list[list[Question]]:
        """For each field with an equation, one question for each time order, the lowest first."""
        if self.laws:
            return [[self.question(law.lhs.name, len(law.lhs.axes))] for law in self.laws]
        return [[self.question(name, k) for k in self.time_orders] for name in self.evolving]

    def to_dataset(self) -> xr.Dataset:
        flags = {"candidate": self.candidates, "forced": self.forced}
        keys = ("evolving", "time_orders", "equations", "numbers", "growth")
        return xr.Dataset(
            {name: ("term", np.array(values, "int8")) for name, values in flags.items()},
            {"term": [str(term) for term in self.terms]},
            {k: json.dumps(getattr(self, k)) for k in keys},
        )

    @classmethod
    def of(cls, dictionary: xr.Dataset) -> "Catalogue":
        equations = tuple(json.loads(dictionary.attrs.get("equations", "[]")))
        numbers = tuple(json.loads(dictionary.attrs.get("numbers", "[]")))
        growth = json.loads(dictionary.attrs.get("growth", "null"))
        return cls(
            tuple(terms_of(dictionary)),
            tuple(map(bool, dictionary["candidate"].values)),
            tuple(map(bool, dictionary["forced"].values)),
            tuple(json.loads(dictionary.attrs["evolving"])),
            tuple(json.loads(dictionary.attrs["time_orders"])),
            equations,
            tuple(parse_laws(equations, fields_of(dictionary), [*axes_of(dictionary), *numbers])),
            numbers,
            growth and Growth(*growth),
        )


def terms_of(dataset: xr.Dataset) -> list[Term]:
    """The terms along a dataset's `term` axis."""
    fields, axes = fields_of(dataset), coordinates_of(dataset)
    return [parse_term(str(name), fields, axes) for name in dataset["term"].values]
