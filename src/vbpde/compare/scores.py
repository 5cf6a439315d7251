"""How a discovered equation measures up to the true one. Also used by `benchmarks/`."""

import csv
import io
import json
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import xarray as xr

from vbpde.data import storage
from vbpde.equations.answers import Z95, equations_of
from vbpde.equations.profiles import profiles_of
from vbpde.equations.systems import parse_system
from vbpde.laws.stored import is_solved, is_stated, solved_parts
from vbpde.settings.definitions import System
from vbpde.terms.algebra import Equation

Row = dict[str, Any]
COLUMNS = (
    "system", "noise", "seed", "method", "algorithm", "exact", "false_positive_rate",
    "missed_terms", "coefficient_error", "verdict", "equation", "z_scores",
)  # fmt: skip
VERDICTS = ("inadequate", "ambiguous", "identified")


def coefficients(equations: Iterable[Equation]) -> dict[tuple[str, str], float]:
    return {(str(lhs), str(term)): c for lhs, rhs in equations for term, c in rhs.items()}


def true_equations(systems: Mapping[str, Any]) -> dict[str, list[Equation]]:
    """Each system's equations, from its `simulation` as plain values."""
    return {name: parse_system(System(**system)).equations for name, system in systems.items()}


def compare_terms(
    found: Mapping[Any, float], true: Mapping[Any, float], size: int, varying: Collection[Any] = ()
) -> Row:
    """The true coefficients are constant, so a term that is `varying` is a wrong one."""
    wrong = {key for key in found if key not in true or key in varying}
    difference = [found.get(key, 0.0) - true.get(key, 0.0) for key in sorted({*found, *true})]
    return {
        "exact": found.keys() == true.keys() and not wrong,
        "false_positive_rate": len(wrong) / size,
        "missed_terms": len(true.keys() - found.keys()),
        "coefficient_error": math.hypot(*difference) / (math.hypot(*true.values()) or 1.0),
    }


def score(fit: xr.Dataset, truth: Sequence[Equation] | None) -> Row:
    """One row of summary.csv, from a posterior or a baseline's fit.

    With several equations, the verdict is the worst of theirs. `z_scores` holds each coefficient's
    error in posterior standard deviations, for the runs with exactly the true terms.
    """
    if is_solved(fit):  # it has no truth, and may hold more than terms can
        values = [
            f"{own['name']} = {own['mean']:.5g}" for own in json.loads(fit.attrs["parameters"])
        ]
        equation = "; ".join([*solved_parts(fit)["statements"], *values])
        if not is_stated(fit):
            equation = "; ".join(
                f"{lhs} = " + (" + ".join(f"{t['mean']:.5g} {t['name']}" for t in terms) or "0")
                for lhs, terms in solved_parts(fit)["terms"].items()
            ).replace("+ -", "- ")
        verdict = str(min(fit["verdict"].values, key=VERDICTS.index))
        return {"algorithm": "solved", "equation": equation, "verdict": verdict}
    equations = equations_of(fit)
    varying = {(p.lhs, p.name): p.over for p in profiles_of(fit) if p.is_term}
    notes = [
        f"{term} in {lhs} varies with {', '.join(over)}" for (lhs, term), over in varying.items()
    ]
    row: Row = {
        "algorithm": fit.attrs.get("algorithm", "vb"),
        "equation": "; ".join([*map(str, equations), *notes]),
    }
    if "verdict" in fit:
        row["verdict"] = str(min(fit["verdict"].values, key=VERDICTS.index))
    if truth is not None:
        found, true = coefficients(equations), coefficients(truth)
        row |= compare_terms(found, true, int(fit["candidate"].sum()), varying)
        if row["exact"] and "sd" in fit:
            row["z_scores"] = [
                (found[key] - c) / float(fit["sd"].loc[key]) for key, c in true.items()
            ]
    return row


def first_proposal(posterior: xr.Dataset) -> list[xr.Dataset]:
    """What variational Bayes proposed to the weak method's search, laid out as a baseline's fit."""
    if "mean_field" not in posterior or posterior["mean_field"].isnull().any():
        return []
    fit = posterior[["candidate"]].assign(coefficient=posterior["mean_field"])
    return [fit.assign_attrs(algorithm="mean_field")]


def score_files(paths: Iterable[str], truths: Mapping[str, Sequence[Equation]]) -> list[Row]:
    """The rows for the workflow's posterior and baseline files, which say what run they are of."""
    rows = []
    for fits in map(storage.restore, paths):
        run = {key: json.loads(fits[0].attrs["settings"])[key] for key in COLUMNS[:4]}
        truth = truths.get(run["system"])
        fits = first_proposal(fits[0]) + fits if truth else fits
        rows += [run | score(fit, truth) for fit in fits if "equation" in fit.dims]
    order = {key: list(dict.fromkeys(row[key] for row in rows)) for key in COLUMNS[:5]}
    return sorted(rows, key=lambda row: [values.index(row[key]) for key, values in order.items()])


def cell(value: Any) -> Any:
    if isinstance(value, list):
        return json.dumps([float(f"{number:.4g}") for number in value])
    if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")):
        return "'" + value  # text, not a spreadsheet formula
    return f"{value:.6g}" if isinstance(value, float) else value


def write_summary(rows: Iterable[Row], path: storage.PathLike) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, COLUMNS, lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: cell(value) for key, value in row.items()} for row in rows)
    storage.write_text(path, text.getvalue())


def read_summary(path: storage.PathLike) -> list[Row]:
    readers: dict[str, Any] = {
        "exact": "True".__eq__,
        "z_scores": json.loads,
        "seed": int,
        "missed_terms": int,
    }
    readers |= dict.fromkeys(("noise", "false_positive_rate", "coefficient_error"), float)
    with open(path, newline="", encoding="utf-8") as stream:
        return [
            {key: readers.get(key, str)(cell) for key, cell in row.items() if cell}
            for row in csv.DictReader(stream)
        ]


def group(rows: Iterable[Row], *keys: str) -> dict[Any, list[Row]]:
    """Rows by their values of `keys`, in order of first appearance."""
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        values = tuple(row[key] for key in keys)
        groups.setdefault(values if len(keys) > 1 else values[0], []).append(row)
    return groups


def coverage(rows: Iterable[Row], z: float = Z95) -> float:
    """The share of coefficients within `z` standard deviations of the truth, in the exact runs."""
    errors = [abs(error) for row in rows for error in row.get("z_scores", ())]
    return sum(error <= z for error in errors) / len(errors) if errors else math.nan
