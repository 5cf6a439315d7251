"""The terms that a field's equation may hold: those of a time series, and those of transport."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from vbpde.equations.catalogue import Catalogue
from vbpde.equations.families import HIGHER_DERIVATIVES, Scope, families
from vbpde.numerics.banded import Array
from vbpde.propose.laws.candidates import FREE, SYMBOL_ODDS, Candidate, candidates_for
from vbpde.terms.algebra import (
    TIME,
    Expression,
    Kind,
    complexity,
    field,
    format_expression,
    term_of,
    unknowns,
)

FAMILY_ODDS = 1 / 50  # multiplies the odds of a term from beyond the first dictionary
FAR_ZERO = 6.0  # standard deviations: beyond this, a field's powers are taken about its mean


def _members(
    catalogue: Catalogue, name: str, order: int, values: Mapping[str, Array], space: str
) -> Iterator[Expression]:
    """Those of the families that the solver can take."""
    scope = Scope(catalogue.evolving, [space], {space: values[space].min()})
    for family, members in families(field(name, TIME * order), scope).items():
        for member in members if family != HIGHER_DERIVATIVES else ():
            leaves = [leaf for term in member for leaf in unknowns(term)]
            if catalogue.admits(member) and all(own.axes.count(TIME) < order for own in leaves):
                yield member


def _squared_distance(values: Array) -> float:
    """The square of how many standard deviations the mean lies from zero, and at least 1."""
    return max(values.mean() ** 2 / values.var(), 1.0) if np.ptp(values) else 1.0


def _plain_factors(text: str) -> list[str]:
    """The names that a product multiplies. One that is taken about its mean is in brackets."""
    return [own for own in re.split(r"[*/]", text) if own.isidentifier()]


def _weight(member: Expression, distances: Mapping[str, float]) -> float:
    """That of the sum's least likely term."""
    return min(
        SYMBOL_ODDS ** complexity(term)
        / np.prod([distances[f.name] ** abs(p) for f, p in term.factors if f.kind < Kind.FUNCTION])
        for term in member
    )


def field_candidates(
    catalogue: Catalogue,
    name: str,
    order: int,
    values: Mapping[str, Array],
    time_scale: float,
    space: str,
) -> list[Candidate]:
    """`values` are those that the axes, each field and each rate take in the data.

    A field that stays far from zero is nearly constant, so u*u_xx looks like u_xx. Each power of
    it is therefore less likely by the square of that distance, and a function is like a square.
    """
    distances = {key: _squared_distance(own) for key, own in values.items()}
    of_series = {key: own for key, own in values.items() if key != space}
    found = []
    for own in candidates_for(catalogue, name, order, of_series, time_scale, space, FAR_ZERO):
        names = _plain_factors(own.factor) + [own.argument] * 2 * own.needs_zero
        found.append(replace(own, odds=own.odds / np.prod([distances.get(k, 1) for k in names])))
    slope, bend = field(name, space), field(name, space * 2)
    for own in [own for own in found if own.shape and own.factor == "1" and own.argument in values]:
        is_smooth = bool(own.trials) or own.shape is FREE
        for factor in (slope, bend) if own.argument in catalogue.evolving and is_smooth else ():
            if catalogue.admits([term_of(factor)]) and (factor is bend or own.argument == name):
                odds = own.odds * SYMBOL_ODDS ** complexity(term_of(factor))
                found.append(replace(own, factor=str(factor), odds=odds, is_flux=factor is bend))
    total = sum(SYMBOL_ODDS ** complexity(term) for term in catalogue.terms)
    known = {own.highest for own in found if not own.shape}
    for member in _members(catalogue, name, order, values, space):
        if len(member) > 1 or str(*member) not in known:
            text = f"({format_expression(member)})" if len(member) > 1 else str(*member)
            text = text.replace(f"{space}^-1", f"1/{space}").replace(f"{space}^-", f"1/{space}^")
            odds = FAMILY_ODDS * _weight(member, distances) / total
            found.append(Candidate(text, odds=odds, space=space))
    return found
