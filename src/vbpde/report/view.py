"""The record, prepared for people to read.

Terms stand in their usual order, each with its `parsed` form. A coefficient that varies is `factor`
times the function named `function`, and the key `functions` lists those. Their `known`
marks the points at which the data determine them. A stated law that was solved is shown as it was
written, from the key `law`, which is otherwise None. `statements` are those given to `fit`, and a
term that they hold `is_imposed`. `flow` is None unless a velocity was named. `unknowns.py` gives
the keys `correlations` and `undetermined`.
"""

import json
from collections.abc import Iterator
from copy import deepcopy
from itertools import count

import numpy as np
import xarray as xr

from vbpde.equations.flows import flow_of, holds_pressure, symbols_of
from vbpde.equations.profiles import RUN
from vbpde.laws.statements import split_statements
from vbpde.laws.stored import is_solved, is_stated, law_of, solved_parts
from vbpde.report.meanings import AFTER_ADVECTION, reading_order
from vbpde.report.record import Record, to_record
from vbpde.report.unknowns import correlations, mark_imposed, stated_laws, undetermined
from vbpde.terms.algebra import Term
from vbpde.terms.parsing import parse_term

PROPORTIONAL = 1e-6  # the relative difference that rounding leaves between multiples of a profile
# Where the field never goes, a profile is an extrapolation. It counts as known where its sd is
# within LOOSE times that of its best quarter, or below the share SHARP of its range there.
LOOSE, SHARP = 10.0, 0.05


def _known(varies: Record) -> np.ndarray:
    mean, sd = np.array(varies["mean"]), np.array(varies["sd"])
    best = (sd <= LOOSE * np.quantile(sd, 0.25)) | (varies["over"] == [RUN])
    return best | (sd <= SHARP * np.ptp(mean[best]))


def _ratio(varies: Record, other: Record) -> float | None:
    """The number k with varies = k × other, if there is one."""
    own, base = np.ravel(varies["mean"]), np.ravel(other["mean"])
    if varies["over"] != other["over"] or own.shape != base.shape or not base.any():
        return None
    ratio = own @ base / (base @ base)
    is_multiple = np.linalg.norm(own - ratio * base) <= PROPORTIONAL * np.linalg.norm(own)
    return float(f"{ratio:.12g}") if is_multiple else None


def _name_functions(view: Record, spare: Iterator[str]) -> list[Record]:
    """A function keeps the name that it has in `fit`. Terms in proportion share one."""
    functions = [own | {"role": ""} for own in view["parameters"] if "varies" in own]
    for equation in view["equations"]:
        for term in (term for term in equation["terms"] if "varies" in term):
            ratios = {own["name"]: _ratio(term["varies"], own["varies"]) for own in functions}
            name = next((name for name, ratio in ratios.items() if ratio), None) or next(spare)
            if name not in ratios:
                role = "the source" if term["name"] == "1" else f"the coefficient of {term['name']}"
                role += f" in {equation['lhs']}" if len(view["equations"]) > 1 else ""
                functions.append(term | {"name": name, "role": role})
            term |= {"function": name, "factor": ratios.get(name) or 1.0}
    return [own | {"known": _known(own["varies"])} for own in functions]


def _arranged(posterior: xr.Dataset, view: Record) -> Record:
    settings = json.loads(posterior.attrs.get("settings", "{}"))
    statements = split_statements(settings["equations"]) if settings.get("equations") else []
    view |= {"law": None, "statements": statements, "flow": flow_of(posterior)}
    for term in (term for equation in view["equations"] for term in equation["terms"]):
        term["is_imposed"] = is_stated(posterior)
    if is_stated(posterior):
        stated = solved_parts(posterior)
        roles = [  # a function of a field alone is listed as the term 1, but is no source
            (stored["unknown"], term["meaning"])
            for equation in view["equations"]
            for stored, term in zip(stated["terms"][equation["lhs"]], equation["terms"])
            if term["name"] != "1"
            or set(term.get("varies", {}).get("over", ())) <= {*stated["axes"], RUN}
        ]
        meanings = {name: own for name, own in roles if [n for n, _ in roles].count(name) == 1}
        view["parameters"] = [  # a meaning such as growth depends on the sign
            own | {"meaning": None if own["low"] < 0 < own["high"] else meanings.get(own["name"])}
            for own in view["parameters"]
        ]
        varying = (own | {"role": ""} for own in view["parameters"] if "varies" in own)
        functions = [own | {"known": _known(own["varies"])} for own in varying]
        return view | {
            "law": law_of(stated),
            "statements": stated["statements"],
            "functions": functions,
        }
    if is_solved(posterior):
        places = solved_parts(posterior)["places"]
        view["parameters"] = [p | {"meaning": places.get(p["name"])} for p in view["parameters"]]
    fields, coordinates = symbols_of(posterior)

    def parse(name: str) -> Term:
        return parse_term(name, fields, coordinates)

    def is_pressure(name: str) -> bool:
        return bool(view["flow"]) and holds_pressure(parse(name))

    def order(name: str) -> tuple[int, float, float]:
        return AFTER_ADVECTION if is_pressure(name) else reading_order(parse(name))

    for equation in view["equations"]:
        del equation["covariance"]  # it has the record's order
        equation["parsed"] = parse(equation["lhs"])
        for term in equation["terms"]:
            term |= {"parsed": parse(term["name"]), "is_pressure": is_pressure(term["name"])}
        equation["terms"].sort(key=lambda term: order(term["name"]))
        for other in equation["alternatives"]:
            coefficients = dict(zip(other["terms"], other["coefficients"]))
            other["terms"].sort(key=order)
            other["coefficients"] = [coefficients[name] for name in other["terms"]]
    if statements:
        mark_imposed(view, stated_laws(posterior, statements))
    taken = {*fields, *coordinates, *(own["name"] for own in view["parameters"])}
    spare = (name for number in count(1) if (name := f"c{number}") not in taken)
    return view | {"functions": _name_functions(view, spare)}


def to_view(posterior: xr.Dataset) -> Record:
    record = to_record(posterior)
    view = _arranged(posterior, record | {"equations": deepcopy(record["equations"])})
    return view | {
        "correlations": correlations(view, record, posterior),
        "undetermined": undetermined(view, posterior),
    }
