"""Which numbers of a result were estimated, which of those are undetermined, and how they covary.

These functions complete a view. One number may appear as an unknown and as the coefficients of
several terms. Such multiples of each other are told by having the same ratio of mean to sd.
"""

import json
import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np
import xarray as xr

from vbpde.data.fields import axes_of
from vbpde.equations.answers import Z95
from vbpde.equations.flows import symbols_of
from vbpde.equations.laws import Law, parse_law
from vbpde.laws.statements import read_statements
from vbpde.laws.stored import is_solved, solved_parts, with_time
from vbpde.report.record import Record

SAME = 1e-7  # the relative difference that rounding leaves between two such ratios


def stated_laws(posterior: xr.Dataset, statements: list[str]) -> dict[str, Law]:
    """The equations that `fit` gave to the weak form, by their left sides."""
    fields, coordinates = symbols_of(posterior)
    stated = read_statements(statements, fields, with_time(axes_of(posterior))).equalities
    laws = (parse_law(str(own), fields, coordinates) for own in stated)
    return {str(law.lhs): law for law in laws}


def mark_imposed(view: Record, laws: dict[str, Law]) -> None:
    """Mark the terms that the user wrote, and give each unknown the meaning of its terms."""
    meanings: dict[str, list[str | None]] = {}
    for equation in (own for own in view["equations"] if own["lhs"] in laws):
        law = laws[equation["lhs"]]
        for term in equation["terms"]:
            term["is_imposed"] = not law.is_open or term["parsed"] in law.terms
            for name in (name for name, part in law.unknowns.items() if term["parsed"] in part):
                meanings.setdefault(name, []).append(term["meaning"])
    for own in (own for own in view["parameters"] if own["name"] in meanings):
        own["meaning"] = ", ".join(dict.fromkeys(filter(None, meanings[own["name"]])))


def _is_multiple(one: Record, other: Record) -> bool:
    crossed = abs(one["mean"] * other["sd"]), abs(other["mean"] * one["sd"])
    return all(crossed) and math.isclose(*crossed, rel_tol=SAME)


def _estimates(view: Record) -> Iterator[Record]:
    """The unknowns, and then the coefficients that were searched for and are no multiples."""
    found = list(view["parameters"])
    yield from found
    for equation in view["equations"]:
        prefix = f"{equation['lhs']}: " * (len(view["equations"]) > 1)
        for term in (own for own in equation["terms"] if own["sd"] and not own["is_imposed"]):
            if not any(_is_multiple(term, own) for own in found):
                found.append(term)
                yield term | {"name": prefix + term["name"]}


def _groups(record: Record, posterior: xr.Dataset) -> Iterator[tuple[list[Record], np.ndarray]]:
    """Sets of estimates whose correlations the result holds, each with those of their magnitudes.

    A solved law stores them for its unknowns. Every equation has them for its coefficients.
    """
    stored = json.loads(posterior.attrs.get("parameters", "[]"))
    if listed := [own for own in stored if "correlations" in own]:
        rows = [term for own in solved_parts(posterior)["terms"].values() for term in own]
        for one in listed:  # `discover` lists only scales, whose other unknowns are coefficients
            others = [(own, own["name"]) for own in listed]
            others += [(own, own["unknown"]) for own in rows if record["is_discovered"]]
            for other, name in (own for own in others if own[1] in one["correlations"]):
                value = one["correlations"][name]
                yield [one, other], np.array([[1, value], [value, 1]])
    for equation in record["equations"]:
        sizes = np.array([math.copysign(own["sd"] or 1, own["mean"]) for own in equation["terms"]])
        covariance = np.reshape(equation["covariance"], (len(sizes), len(sizes)))
        yield equation["terms"], covariance / np.outer(sizes, sizes)


def correlations(view: Record, record: Record, posterior: xr.Dataset) -> Record:
    """The `names` and the `matrix`, which is NaN for a pair of which the result holds none.

    The weak form fits each equation apart, and keeps no covariance of a scale within a term.
    """
    estimates = list(_estimates(view))
    matrix = np.where(np.eye(len(estimates)), 1.0, np.nan)
    is_discovered = is_solved(posterior) and not view["law"]
    for members, table in _groups(record | {"is_discovered": is_discovered}, posterior):
        places = [
            (i, k)
            for i, own in enumerate(estimates)
            for k, member in enumerate(members)
            if _is_multiple(own, member)
        ]
        for (i, k), (j, m) in combinations(places, 2):
            if np.isnan(matrix[i, j]):
                sign = np.sign(estimates[i]["mean"] * estimates[j]["mean"])
                matrix[i, j] = matrix[j, i] = np.clip(sign * table[k, m], -1, 1)
    kept = np.flatnonzero(np.isfinite(matrix).sum(axis=1) > 1)
    return {"names": [estimates[i]["name"] for i in kept], "matrix": matrix[np.ix_(kept, kept)]}


def undetermined(view: Record, posterior: xr.Dataset) -> list[str]:
    """As the verdict has them: by a solved law's own check, or else if the interval holds zero."""
    stored = json.loads(posterior.attrs.get("parameters", "[]"))
    judged = {own["name"]: own["is_undetermined"] for own in stored if "is_undetermined" in own}
    return [
        own["name"]
        for own in _estimates(view)
        if judged.get(own["name"], "varies" not in own and abs(own["mean"]) < Z95 * own["sd"])
    ]
