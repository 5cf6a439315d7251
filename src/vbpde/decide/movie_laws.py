"""A law that was discovered in a movie: the result of its fit, with its terms' probabilities."""

import json
from collections.abc import Mapping

import numpy as np
import xarray as xr

from vbpde.decide.answer import term_table
from vbpde.decide.checks import Case
from vbpde.decide.discovered import alternatives_of
from vbpde.decide.doubts import Choice, judge
from vbpde.equations.shapes import spelled
from vbpde.laws.stored import SOLVED, solved_parts
from vbpde.propose.laws.equations import Equation, Proposal
from vbpde.propose.movies.sets import Sets


def _scales(law: Proposal) -> dict[str, str]:
    """Where each fitted scale stands, in words."""
    (equation,), (names,) = law.equations, law.names
    return {
        own[key]: f"in {term.written(own)} of {equation.lhs}"
        for term, own in zip(equation.terms, names)
        for key in term.trials
    }


def spelling_of(case: Case, law: Proposal) -> dict[str, str]:
    """Each scale as the name of its term shows it."""
    return {name: spelled(*case.score.intervals[name][[1, 3]]) for name in _scales(law)}


def as_discovered(
    posterior: xr.Dataset,
    case: Case,
    law: Proposal,
    sets: Sets,
    odds: Mapping[Equation, float],
    least: float,
) -> xr.Dataset:
    """The posterior of the solved law of `sets`, with every candidate's PIP and limit."""
    choice = Choice(sets.solved, odds, sets, least)  # type: ignore[arg-type]
    solved, one = solved_parts(posterior), posterior.isel(equation=0)
    pips = {name: choice.pip(name) for term in sets.terms for name in term.parts}
    terms = solved["terms"][sets.solved.lhs]
    terms[:] = terms if sets.solved.terms else []  # the fit lists a zero as a constant
    for term in terms:
        term["pip"] = pips.setdefault(term["name"], choice.probability)
    variables, names = term_table(
        {sets.solved.lhs: (terms, one["covariance"].values[: len(terms), : len(terms)], None)},
        [*pips],
    )
    per_term, limits = ("equation", "term"), sets.limits()
    variables["pip"] = per_term, [[pips[name] for name in names]]
    variables["candidate"] = per_term, np.ones((1, len(names)), "int8")
    absent = [limits.get(name, np.nan) for name in names]
    variables["limit"] = per_term, np.where(variables["selected"][1], np.nan, absent)
    verdict, reason = judge(case, choice)
    each = {"verdict": verdict, "reason": reason, "probability": choice.probability}
    each |= {"alternatives": alternatives_of(choice)}
    variables |= {key: ("equation", [own]) for key, own in each.items()}
    places = _scales(law)
    scales = [own for own in json.loads(posterior.attrs["parameters"]) if own["name"] in places]
    solved |= {"is_discovered": True, "places": places}
    attrs = {"parameters": json.dumps(scales), SOLVED: json.dumps(solved)}
    posterior = posterior.drop_dims(["term", "other_term"])
    return (
        posterior.assign_coords(term=names, other_term=names).assign(variables).assign_attrs(attrs)
    )
