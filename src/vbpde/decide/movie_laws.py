"""A law that was discovered in a movie: the result of its fit, with its terms' probabilities."""

import json
from collections.abc import Callable, Mapping

import numpy as np
import xarray as xr

from vbpde.decide.answer import term_table
from vbpde.decide.checks import Case, listed
from vbpde.decide.doubts import Choice
from vbpde.equations.answers import Alternative, Verdict
from vbpde.equations.shapes import spelled
from vbpde.laws.stored import SOLVED, solved_parts
from vbpde.propose.laws.equations import Equation, Proposal
from vbpde.propose.movies.sets import Sets

PROBABLE = 0.9  # the probability that an equation needs to be identified
NAMED, LISTED, MOST_LISTED = 3, 5, 20  # rivals in a reason, other alternatives, and both together


def _has_no_terms(choice: Choice) -> str:
    is_empty = not all(own.terms for own in (choice.equation, *choice.rivals))
    return is_empty * (
        f"No term stands out: {choice.equation.lhs} = 0 fits about as well as any equation."
    )


def _has_rivals(choice: Choice) -> str:
    sets = [
        f"{{{', '.join(own.coefficients)}}}" + f" for {own.lhs}" * (own.lhs != choice.equation.lhs)
        for own in choice.rivals[:NAMED]
    ]
    if sets:
        return (
            f"Other terms fit the data about as well: {listed(sets)}. A movie with another "
            "pattern, or over a longer time, may tell them apart."
        )
    is_unsure = choice.probability < max(PROBABLE, choice.least)
    return f"These terms have a probability of only {choice.probability:.0%}." * is_unsure


# These join the checks on the fit. Each gives its reason, or '' if the equation passes it.
CHECKS: list[tuple[Verdict, Callable[[Choice], str]]] = [
    ("inadequate", _has_no_terms),
    ("ambiguous", _has_rivals),
]


def _judged(choice: Choice, verdict: str, reason: str) -> tuple[str, str]:
    """The lowest verdict that the fit or a check gives, with the reasons of all that give it."""
    found = [(verdict, reason), *((level, check(choice)) for level, check in CHECKS)]
    for level in ("inadequate", "ambiguous"):
        if reasons := [text for own, text in found if own == level and text]:
            return level, " ".join(reasons)
    return verdict, f"{reason} No other terms fit as well."


def _alternatives(choice: Choice) -> str:
    rivals = choice.rivals
    found = [
        Alternative([*own.coefficients], [*own.coefficients.values()], p, own in rivals, own.lhs)
        for rank, (own, p) in enumerate(choice.others.items())
        if own in rivals or rank < LISTED
    ]
    return json.dumps([vars(own) for own in found[:MOST_LISTED]])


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
    posterior: xr.Dataset, law: Proposal, sets: Sets, odds: Mapping[Equation, float], least: float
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
    verdict, reason = _judged(choice, str(one["verdict"].values), str(one["reason"].values))
    each = {"verdict": verdict, "reason": reason, "probability": choice.probability}
    each |= {"alternatives": _alternatives(choice)}
    variables |= {key: ("equation", [own]) for key, own in each.items()}
    places = _scales(law)
    scales = [own for own in json.loads(posterior.attrs["parameters"]) if own["name"] in places]
    solved |= {"is_discovered": True, "places": places}
    attrs = {"parameters": json.dumps(scales), SOLVED: json.dumps(solved)}
    posterior = posterior.drop_dims(["term", "other_term"])
    return (
        posterior.assign_coords(term=names, other_term=names).assign(variables).assign_attrs(attrs)
    )
