"""What a dictionary's columns stand for, and which regressions they pose."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from vbpde.data.fields import axes_of, fields_of
from vbpde.equations.families import is_within
from vbpde.equations.flows import Flow, flow_of, symbols_of
from vbpde.equations.laws import Law, parse_laws
from vbpde.numerics.banded import Array
from vbpde.terms.algebra import TIME, Factor, Term, field, term_of, unknowns
from vbpde.terms.parsing import parse_term
from vbpde.terms.vectors import is_vector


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
    """One term for each column. Time derivatives that serve as left sides are columns too.

    The momentum equation of a `flow` is between vectors, and goes by its first component's name.
    """

    terms: tuple[Term, ...]
    candidates: tuple[bool, ...]
    forced: tuple[bool, ...]
    evolving: tuple[str, ...]
    time_orders: tuple[int, ...]
    equations: tuple[str, ...] = ()  # as the user named them
    laws: tuple[Law, ...] = ()
    numbers: tuple[str, ...] = ()  # known for each run
    growth: Growth | None = None
    flow: Flow | None = None
    pressure: float = -1.0  # the factor of its gradient

    def momentum(self, name: str) -> Flow | None:
        """The flow, if the equation for this field is its momentum equation."""
        return self.flow if self.flow and name in self.flow.velocity else None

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
        lhs, flow = field(name, TIME * order), self.momentum(name)

        def allowed(term: Term) -> bool:
            if is_vector({term: 1.0}) != bool(flow):
                return False
            timed = [v for v in unknowns(term) if TIME in v.axes]
            return all(v.name == name and v.axes != TIME * max(order, len(v.axes)) for v in timed)

        offered = np.array([c and allowed(t) for t, c in zip(self.terms, self.candidates)])
        forced = np.array(self.forced)
        if law := self.law(name):
            named = np.array([term in law.terms for term in self.terms])
            offered, forced = (offered & law.is_open) | named, forced | named
        columns = np.flatnonzero(offered)
        target = next(iter(flow.rate)) if flow else term_of(lhs)
        return Question(lhs, self.terms.index(target), columns, forced[columns])

    def questions(self) -> list[list[Question]]:
        """For each field with an equation, one question for each time order, the lowest first."""
        if self.laws:
            return [[self.question(law.lhs.name, len(law.lhs.axes))] for law in self.laws]
        return [
            [self.question(name, k) for k in ((1,) if self.momentum(name) else self.time_orders)]
            for name in self.evolving
        ]

    def to_dataset(self) -> xr.Dataset:
        flags = {"candidate": self.candidates, "forced": self.forced}
        keys = ("evolving", "time_orders", "equations", "numbers", "growth")
        return xr.Dataset(
            {name: ("term", np.array(values, "int8")) for name, values in flags.items()},
            {"term": [str(term) for term in self.terms]},
            {k: json.dumps(getattr(self, k)) for k in keys}
            | ({"velocity": json.dumps(self.flow.velocity)} if self.flow else {}),
        )

    @classmethod
    def of(cls, dictionary: xr.Dataset) -> "Catalogue":
        equations = tuple(json.loads(dictionary.attrs.get("equations", "[]")))
        numbers = tuple(json.loads(dictionary.attrs.get("numbers", "[]")))
        growth = json.loads(dictionary.attrs.get("growth", "null"))
        flow, axes = flow_of(dictionary), [*axes_of(dictionary), *numbers]
        laws, pressure = read_laws(equations, fields_of(dictionary), axes, flow)
        return cls(
            tuple(terms_of(dictionary)),
            tuple(map(bool, dictionary["candidate"].values)),
            tuple(map(bool, dictionary["forced"].values)),
            tuple(json.loads(dictionary.attrs["evolving"])),
            tuple(json.loads(dictionary.attrs["time_orders"])),
            equations,
            laws,
            numbers,
            growth and Growth(*growth),
            flow,
            pressure,
        )


def read_laws(
    texts: Sequence[str], fields: Sequence[str], axes: Sequence[str], flow: Flow | None
) -> tuple[tuple[Law, ...], float]:
    """The laws, and the factor that they give the gradient of a flow's pressure."""
    laws, pressure = flow.parse_laws(texts, axes) if flow else (parse_laws(texts, fields, axes), -1)
    return tuple(laws), pressure


def terms_of(dataset: xr.Dataset) -> list[Term]:
    """The terms along a dataset's `term` axis."""
    fields, axes = symbols_of(dataset)
    return [parse_term(str(name), fields, axes) for name in dataset["term"].values]
