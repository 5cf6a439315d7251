"""Discovered equations as values, and their layout in a dataset."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, count
from typing import Any, Literal

import numpy as np
import xarray as xr

from vbpde.data.fields import axes_of, fields_of
from vbpde.equations.catalogue import Question, terms_of
from vbpde.equations.profiles import Profile, profile_variables
from vbpde.numerics.banded import Array
from vbpde.terms.algebra import Equation, Expression, Term, format_expression, unknowns
from vbpde.terms.algebra import variables as variables_of
from vbpde.terms.parsing import parse_expression, parse_term

Verdict = Literal["identified", "ambiguous", "inadequate"]
Z95 = 1.959964  # half the width of a 95% interval, in standard deviations


@dataclass(frozen=True)
class Alternative:
    """Another equation. A `rival` is one that the data cannot rule out."""

    terms: list[str]
    coefficients: list[float]
    probability: float
    rival: bool
    lhs: str
    varying: Sequence[str] = ()


@dataclass(frozen=True)
class Shape:
    """A term's coefficient or a named unknown on a grid, as `fixed` + `matrix` @ the unknowns."""

    name: str
    is_term: bool
    over: tuple[str, ...]
    at: tuple[Array, ...]
    matrix: Array
    fixed: float = 0.0


@dataclass(frozen=True)
class Naming:
    """The unknowns as the user wrote them are `matrix` @ the fitted ones + `offset`."""

    matrix: Array
    offset: Array
    terms: Mapping[str, int]  # for each name, the place of a term that it multiplies


@dataclass(frozen=True)
class Scale:
    """An unknown within a term, such as K in u/(K + u), whose value the term's name shows.

    A departure from that value adds `change`, times the fitted unknown at `place`.
    """

    name: str
    mean: float
    sd: float
    unit: tuple[str, str]  # it has the first term's over the second's
    place: int
    change: Expression


@dataclass(frozen=True)
class Parameters:
    """An equation's unknowns. Those that a user named have a name, and their modes a number too.

    The arrays describe the unknowns that were fitted. With a `naming` these are sums of the user's,
    whose own covariance may be too nearly singular to compute with; `named` gives their values.
    """

    names: list[str]
    mean: Array
    covariance: Array
    expansion: Array  # (term, unknown): what each adds to the coefficient of each term
    shapes: Sequence[Shape] = ()
    naming: Naming | None = None
    scales: Sequence[Scale] = ()

    def named(self) -> tuple[Array, Array]:
        """The mean and standard deviation that go with each of the `names`."""
        if not self.naming:
            return self.mean, np.sqrt(self.covariance.diagonal())
        matrix = self.naming.matrix
        variances = np.sum(matrix @ self.covariance * matrix, axis=1)
        return matrix @ self.mean + self.naming.offset, np.sqrt(variances)

    def root(self, factors: int) -> Array:
        """(unknown, factor), whose square is the covariance."""
        sd = np.sqrt(self.covariance.diagonal())
        variances, directions = np.linalg.eigh(self.covariance / np.outer(sd, sd))
        root = sd[:, None] * directions * np.sqrt(np.maximum(variances, 0))
        return np.pad(root, ((0, 0), (0, factors - len(root))))


@dataclass(frozen=True)
class Answer:
    """One field's equation. Arrays run over the question's columns, in the data's units."""

    question: Question
    pip: Array
    selected: Array
    mean: Array  # zero where not selected, as is the covariance
    covariance: Array
    verdict: Verdict
    reason: str
    explained: float  # the share of the left side that the terms account for
    elbo: Array  # after each variational update
    misfit: float = np.nan  # J / M, which is near 1 when the residual is only noise
    alternatives: Sequence[Alternative] = ()
    warnings: Sequence[str] = ()
    residual: Array = field(default_factory=lambda: np.empty(0))  # whitened
    probability: float = np.nan  # of this set of terms
    limits: Array | float = np.nan  # on the magnitude of each absent term's coefficient
    errors: Sequence[dict[str, Any]] = ()  # of the instrument and the equation, beyond noise
    parameters: Parameters | None = None
    shares: Array | float = np.nan  # the size of each term, over the left side's
    mean_field: Array | float = np.nan  # the coefficients that variational Bayes first proposed


def spread(questions: Sequence[Question], values: Sequence[Any], size: int) -> Array:
    """Arrays over each question's columns, laid out over all `size` terms."""
    table = np.zeros((len(values), *[size] * np.ndim(values[0])))
    for row, question, value in zip(table, questions, values):
        row[np.ix_(*[question.columns] * row.ndim)] = value
    return table


def ragged(rows: Sequence[Array]) -> Array:
    table = np.full((len(rows), max(1, *map(len, rows))), np.nan)
    for target, row in zip(table, rows):
        target[: len(row)] = row
    return table


def _named(answer: Answer, terms: Sequence[str]) -> Iterator[dict[str, Any]]:
    """The unknowns that have names, each with a term that it multiplies, which gives its unit."""
    if own := answer.parameters:
        for name, mean, sd, column in zip(own.names, *own.named(), own.expansion.T):
            if name.isidentifier():
                term = own.naming.terms[name] if own.naming else np.flatnonzero(column)[0]
                yield {
                    "name": name,
                    "mean": float(mean),
                    "sd": float(sd),
                    "lhs": str(answer.question.lhs),
                    "term": terms[term],
                }


def _scales(answers: Sequence[Answer], taken: Collection[str]) -> Iterator[dict[str, Any]]:
    """Those that would share a name are numbered."""
    scales = [scale for a in answers if a.parameters for scale in a.parameters.scales]
    used = set(taken)
    for scale in scales:
        is_alone = [other.name for other in scales].count(scale.name) == 1
        names = chain([scale.name] * is_alone, (f"{scale.name}{k}" for k in count(1)))
        used.add(name := next(name for name in names if name not in used))
        above, below = scale.unit
        yield {"name": name, "mean": scale.mean, "sd": scale.sd, "lhs": above, "term": below}


def _roots(answers: Sequence[Answer], is_flow: bool) -> dict[str, Any]:
    """What varies, and a root of the coefficients' covariance, if the covariance will not do.

    It does not hold the profiles. And where one unknown enters several terms, as a power about a
    distant origin does, rounding takes from it the small variance of their sum. Nor does it say
    that the two equations of a flow have the same unknowns.
    """
    parts = [(str(a.question.lhs), a.parameters) for a in answers if a.parameters]
    shared = any((np.count_nonzero(own.expansion, 0) > 1).any() for _, own in parts)
    if not (is_flow or shared or any(own.shapes or own.scales for _, own in parts)):
        return {}
    factors, profiles, roots = max(len(own.mean) for _, own in parts), [], []
    changes = []
    for lhs, own in parts:
        roots.append(own.expansion @ (root := own.root(factors)))
        changes.append(
            [(format_expression(s.change, 17), root[s.place].tolist()) for s in own.scales]
        )
        profiles += [
            Profile(
                lhs, s.name, s.is_term, s.over, s.at, s.fixed + s.matrix @ own.mean, s.matrix @ root
            )
            for s in own.shapes
        ]
    varying = profile_variables(profiles) if profiles else {}
    if any(changes):
        varying["scale_changes"] = "equation", list(map(json.dumps, changes))
    return varying | {"root": (("equation", "term", "factor"), roots)}


def to_dataset(answers: Sequence[Answer], terms: Sequence[Term], is_flow: bool) -> xr.Dataset:
    """The posterior, as docs/reference.md describes it."""
    names = [str(term) for term in terms]
    questions = [answer.question for answer in answers]

    def each(key: str) -> list[Any]:
        return [getattr(answer, key) for answer in answers]

    def table(values: Sequence[Any]) -> Array:
        return spread(questions, values, len(names))

    covariance = table(each("covariance"))
    alternatives = [json.dumps([vars(a) for a in group]) for group in each("alternatives")]
    per_term = ("equation", "term")
    variables: dict[str, Any] = {
        "candidate": (per_term, table([np.ones(len(q.columns)) for q in questions]).astype("int8")),
        "selected": (per_term, table(each("selected")).astype("int8")),
        "pip": (per_term, table(each("pip"))),
        "coefficient": (per_term, table(each("mean"))),
        "sd": (per_term, np.sqrt(np.einsum("eii->ei", covariance))),
        "covariance": ((*per_term, "other_term"), covariance),
        "elbo": (("equation", "iteration"), ragged(each("elbo"))),
        "residual": (("equation", "row"), ragged(each("residual"))),
        "alternatives": ("equation", alternatives),
        "limit": (per_term, table([a.limits + 0 * a.mean for a in answers])),
        "share": (per_term, table([a.shares + 0 * a.mean for a in answers])),
        "mean_field": (per_term, table([a.mean_field + 0 * a.mean for a in answers])),
        "errors": ("equation", [json.dumps(errors) for errors in each("errors")]),
        **_roots(answers, is_flow),
    }
    for key in ("verdict", "reason", "explained", "misfit", "probability"):
        variables[key] = ("equation", each(key))
    named = {own["name"]: own for answer in answers for own in _named(answer, names)}
    symbols = {v.name for term in terms for v in variables_of(term)}
    named |= {own["name"]: own for own in _scales(answers, {*named, *symbols})}
    coords: dict[str, Any] = {
        "equation": [str(q.lhs) for q in questions],
        "term": names,
        "other_term": names,
    }
    coords |= {
        k: np.arange(variables[v][1].shape[1])
        for k, v in (("iteration", "elbo"), ("row", "residual"))
    }
    return xr.Dataset(variables, coords, {"parameters": json.dumps(list(named.values()))})


def scale_changes_of(equation: xr.Dataset) -> list[tuple[Expression, Array]]:
    """For each fitted scale of one equation: a draw z adds (root @ z) times the expression."""
    listed = json.loads(equation["scale_changes"].item()) if "scale_changes" in equation else []
    fields, axes = fields_of(equation), axes_of(equation)
    return [(parse_expression(text, fields, axes), np.array(root)) for text, root in listed]


def equations_of(fit: xr.Dataset) -> list[Equation]:
    """The equations in a dataset with `coefficient` over (equation, term)."""
    terms, equations = terms_of(fit), []
    for name, row in zip(fit["equation"].values, fit["coefficient"].values):
        (lhs,) = unknowns(parse_term(str(name), fields_of(fit), axes_of(fit)))
        equations.append(Equation(lhs, {term: float(c) for term, c in zip(terms, row) if c}))
    return equations
