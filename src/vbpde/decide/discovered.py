"""A discovered law as datasets: the result of its fit, with the probabilities of its terms."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from vbpde.decide.answer import solved_result, term_table
from vbpde.decide.checks import Case
from vbpde.decide.doubts import Choice, judge
from vbpde.decide.estimates import Record
from vbpde.equations.answers import Alternative, ragged
from vbpde.equations.shapes import PHASE, spelled
from vbpde.laws.stored import SOLVED, solved_parts
from vbpde.propose.laws.candidates import FREE
from vbpde.propose.laws.equations import COEFFICIENT, Proposal

LISTED, MOST_LISTED = 5, 20  # alternatives that are reported though they are no rivals, and in all
REPORTED = 0.01  # the PIP above which a function that is not in the equation is listed
SEARCHED = "functions of a field"


def alternatives_of(choice: Choice) -> str:
    rivals = choice.rivals
    found = [
        Alternative(
            list(own.coefficients),
            list(own.coefficients.values()),
            probability,
            own in rivals,
            own.lhs,
            [term.factor for term in own.terms if term.shape is FREE],
        )
        for rank, (own, probability) in enumerate(choice.others.items())
        if own in rivals or (rank < LISTED and probability > 1e-6)
    ]
    return json.dumps([vars(own) for own in found[:MOST_LISTED]])


def _pips(choice: Choice) -> dict[str, float]:
    """Of every plain candidate, and of the functions that have any weight, by their names."""
    pips = {
        name: choice.pip(name)
        for term in choice.selection.terms
        if not term.shape
        for name in term.expanded({})
    }
    functions = {}
    for own in reversed([choice.equation, *choice.others]):
        for term, values in zip(own.terms, own.values):
            if term.shape and term.shape is not FREE:
                functions[str(term)] = next(iter(term.expanded(values)))
    found = {name: choice.pip(key) for key, name in functions.items()}
    return {name: own for name, own in found.items() if own > REPORTED} | pips


def _limits(choice: Choice) -> dict[str, float]:
    selection = choice.selection
    estimate = selection.of(choice.equation) or selection.ranked(1)[0]
    limits = selection.regression.limits(estimate, selection.terms).items()
    return {term.highest: own for term, own in limits if term.is_single}


def _spelling(case: Case, law: Proposal) -> dict[str, str]:
    """Each scale as the name of its term shows it."""
    found = {}
    for names in (names for equation in law.names for names in equation):
        for key in names.keys() - {COEFFICIENT, "f"}:
            _, value, _, sd = case.score.intervals[names[key]]
            value = (value + np.pi) % (2 * np.pi) - np.pi if key == PHASE else value
            found[names[key]] = spelled(
                value, 0 if key == PHASE and abs(value - 1) < 2 * sd else sd
            )
    return found


def _places(law: Proposal) -> dict[str, str]:
    """Where each scale stands, in words."""
    return {
        names[key]: f"in {term.written(names)} of {equation.lhs}"
        for equation, named in zip(law.equations, law.names)
        for term, names in zip(equation.terms, named)
        for key in term.trials
    }


def discovered_result(
    case: Case,
    law: Proposal,
    choices: Sequence[Choice],
    data: Sequence[xr.Dataset],
    stated: Record,
    warnings: Sequence[str],
) -> list[xr.Dataset]:
    """The posterior, and then the runs. Only scales and free functions are listed as unknowns."""
    spelling = _spelling(case, law)
    posterior, *runs = solved_result(case, data, stated, warnings, spelling)
    solved, lefts = solved_parts(posterior), [own.equation.lhs for own in choices]
    pips, limits, equations = [], [_limits(own) for own in choices], {}
    for row, (choice, lhs, named) in enumerate(zip(choices, lefts, law.names)):
        own, terms = _pips(choice), solved["terms"][lhs]
        for term, values, unknowns in zip(choice.equation.terms, choice.equation.values, named):
            if term.shape:
                scales = {key: float(spelling[unknowns[key]]) for key in term.trials}
                own.pop(next(iter(term.expanded(values))), None) if scales else None
                own[next(iter(term.expanded(scales, 12)))] = choice.pip(str(term))
        for term in terms:
            term["pip"] = own.setdefault(term["name"], choice.probability)
        held = [term["name"] for term in terms]
        covariance = posterior["covariance"].isel(equation=row).sel(term=held, other_term=held)
        equations[lhs] = terms, covariance.values, None
        pips.append(own)
    variables, names = term_table(equations, [name for own in pips for name in own])
    per_term = "equation", "term"
    variables["pip"] = per_term, [[own.get(name, 0.0) for name in names] for own in pips]
    variables["candidate"] = per_term, np.array([[n in own for n in names] for own in pips], "int8")
    absent = [[own.get(name, np.nan) for name in names] for own in limits]
    variables["limit"] = per_term, np.where(variables["selected"][1], np.nan, absent)
    variables["elbo"] = ("equation", "iteration"), ragged([c.selection.elbo for c in choices])
    verdicts, reasons = zip(*(judge(case, own) for own in choices))
    each: dict[str, Any] = {
        "verdict": verdicts,
        "reason": reasons,
        "probability": [own.probability for own in choices],
        "alternatives": [alternatives_of(own) for own in choices],
    }
    variables |= {key: ("equation", list(own)) for key, own in each.items()}
    iterations = np.arange(variables["elbo"][1].shape[1])
    coords = {"term": names, "other_term": names, "iteration": iterations}
    parameters = json.loads(posterior.attrs["parameters"])
    has_grown = any(term.shape for own in choices for term in own.selection.terms)
    attrs = {
        "parameters": json.dumps([p for p in parameters if p["name"] in spelling or "varies" in p]),
        "searched": json.dumps([SEARCHED] * has_grown),
        SOLVED: json.dumps(solved | {"is_discovered": True, "places": _places(law)}),
    }
    posterior = posterior.drop_dims(["term", "other_term", "iteration"])
    return [posterior.assign_coords(coords).assign(variables).assign_attrs(attrs), *runs]
