"""A posterior as plain values: what `--json` prints, and what every other view is drawn from."""

import json
import math
from typing import Any

import numpy as np
import xarray as xr

from vbpde.data.fields import axes_of, constants_of, is_steady, notes_of
from vbpde.data.ranges import ranges_of
from vbpde.data.storage import FORMAT_VERSION
from vbpde.equations.answers import Z95
from vbpde.equations.flows import flow_of, holds_pressure, symbols_of
from vbpde.equations.profiles import profiles_of
from vbpde.errors import DataError
from vbpde.laws.formulas import number, to_text, total
from vbpde.laws.parsing import Names, parse_formula
from vbpde.laws.stored import is_solved, solved_parts
from vbpde.report.meanings import meaning, momentum_meaning
from vbpde.terms.algebra import Term, unknowns
from vbpde.terms.parsing import parse_term
from vbpde.terms.units import unit_ratio

Record = dict[str, Any]


def _parse(posterior: xr.Dataset, name: str) -> Term:
    return parse_term(name, *symbols_of(posterior))


def _meaning(posterior: xr.Dataset, lhs: str, term: Record) -> str | None:
    """A coefficient that clearly takes both signs has the names of both, as `growth and decay`."""
    mean, sd = (np.ravel(term.get("varies", term)[key]) for key in ("mean", "sd"))
    signs = sorted(set(np.sign(mean[np.abs(mean) > Z95 * sd]).tolist()), reverse=True)
    try:
        (left,), right = unknowns(_parse(posterior, lhs)), _parse(posterior, term["name"])
    except DataError:  # a solved law may hold more than a term can, such as an unmeasured field
        return None
    known, has_space = constants_of(posterior), len(axes_of(posterior)) > 1
    if len(left.axes) > 2 or is_steady(posterior):
        return None
    if (flow := flow_of(posterior)) and left.name in flow.velocity:
        return momentum_meaning(flow, left, right, term["mean"])
    names = (meaning(left, right, sign, known, has_space) for sign in signs or [term["mean"]])
    return " and ".join(dict.fromkeys(filter(None, names))) or None


def _unit(posterior: xr.Dataset, lhs: str, term: str) -> str:
    """Of the term's coefficient."""
    if flow_of(posterior) and holds_pressure(_parse(posterior, term)):
        return "1"  # the pressure takes whatever unit makes it so
    units = {name: own["unit"] for name, own in json.loads(posterior.attrs["labels"]).items()}
    return unit_ratio(_parse(posterior, lhs), _parse(posterior, term), units)


def _varies(posterior: xr.Dataset, name: str, lhs: str | None = None) -> Record:
    """The key `varies`, if any, of a term in the equation for `lhs`, or else of an unknown."""
    for profile in profiles_of(posterior):
        if profile.name == name and (profile.lhs if profile.is_term else None) == lhs:
            grid = {"over": list(profile.over), "at": [values.tolist() for values in profile.at]}
            return {"varies": grid | {"mean": profile.mean.tolist(), "sd": profile.sd.tolist()}}
    return {}


def _formula(posterior: xr.Dataset, terms: list[Record]) -> str | None:
    if any("varies" in term for term in terms):
        return None
    names = Names(symbols_of(posterior)[0], axes_of(posterior))
    parts = (number(abs(own["mean"])) * parse_formula(own["name"], names) for own in terms)
    return to_text(total(-p if own["mean"] < 0 else p for p, own in zip(parts, terms)))


def _parameter(posterior: xr.Dataset, own: Record) -> Record:
    if is_solved(posterior):  # the last two keys are for the report
        return {k: v for k, v in own.items() if k not in ("correlations", "is_undetermined")}
    mean, sd = own["mean"], own["sd"]
    return {
        **{"name": own["name"], "mean": mean, "sd": sd},
        **{"low": mean - Z95 * sd, "high": mean + Z95 * sd},
        "unit": _unit(posterior, own["lhs"], own["term"]),
        **_varies(posterior, own["name"]),
    }


def _equation(one: xr.Dataset) -> Record:
    names, chosen = one["term"].values, np.flatnonzero(one["selected"].values)
    mean, sd, pip = (one[key].values for key in ("coefficient", "sd", "pip"))
    misfit, probability = float(one["misfit"]), float(one.get("probability", math.nan))
    blank = np.full(len(names), math.nan)
    limits, shares = (one[key].values if key in one else blank for key in ("limit", "share"))
    absent = np.flatnonzero((one["candidate"].values > 0) & np.isfinite(limits) & (limits > 0))
    lhs = str(one["equation"].values)
    solved = solved_parts(one) if is_solved(one) else None
    terms = (
        solved["terms"][lhs]
        if solved
        else [
            {
                "name": str(names[j]),
                "mean": float(mean[j]),
                "sd": float(sd[j]),
                "pip": float(pip[j]),
                "unit": _unit(one, lhs, str(names[j])),
                "share": float(shares[j]) if np.isfinite(shares[j]) else None,
                **_varies(one, str(names[j]), lhs),
            }
            for j in chosen
        ]
    )
    if solved:
        chosen = np.array([list(names).index(term["name"]) for term in terms], int)
    formula = solved["formulas"][lhs] if solved else _formula(one, terms)
    return {
        "lhs": lhs,
        **({"formula": formula.replace("^", "**")} if formula else {}),
        "verdict": str(one["verdict"].values),
        "reason": str(one["reason"].values),
        "terms": [
            {key: own for key, own in term.items() if key != "unknown"}
            | {"meaning": _meaning(one, lhs, term)}
            for term in terms
        ],
        "covariance": one["covariance"].values[np.ix_(chosen, chosen)].tolist(),
        "alternatives": json.loads(str(one["alternatives"].values)),
        "explained": float(one["explained"]),
        "misfit": None if math.isnan(misfit) else misfit,
        "pips": {str(names[j]): float(pip[j]) for j in np.flatnonzero(one["candidate"].values)},
        "probability": None if math.isnan(probability) else probability,
        "limits": {str(names[j]): float(limits[j]) for j in absent},
        "errors": json.loads(str(one["errors"].values)) if "errors" in one else [],
    }


def to_record(posterior: xr.Dataset) -> Record:
    return {
        "format_version": FORMAT_VERSION,
        "method": posterior.attrs["method"],
        "equations": [
            _equation(posterior.isel(equation=i)) for i in range(posterior.sizes["equation"])
        ],
        "parameters": [
            _parameter(posterior, own)
            for own in json.loads(posterior.attrs.get("parameters", "[]"))
        ],
        "log_evidence": float(posterior.attrs["log_evidence"]) if is_solved(posterior) else None,
        "sensors": solved_parts(posterior)["sensors"] if is_solved(posterior) else [],
        "searched": json.loads(posterior.attrs.get("searched", "[]")),
        "noise_sd": dict(
            zip(map(str, posterior["field"].values), posterior["noise_sd"].values.tolist())
        ),
        "ranges": ranges_of(posterior),
        "symbols": json.loads(posterior.attrs["labels"]),
        "warnings": notes_of(posterior),
    }


def to_json(record: Record) -> str:
    return json.dumps(record, indent=2, allow_nan=False) + "\n"
