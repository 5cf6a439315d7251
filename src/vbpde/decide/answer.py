"""A solved law as datasets: the posterior, and for each run what a prediction and a report need."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from vbpde.data.fields import errors_of, inherit
from vbpde.data.ranges import with_ranges
from vbpde.decide.checks import Case, judge
from vbpde.decide.estimates import POINTS, Estimates, Record
from vbpde.decide.terms import terms_of
from vbpde.forward.storage import stretch_variables
from vbpde.laws.formulas import Formula, find, nodes, number, substituted, symbol, to_text
from vbpde.laws.parsing import Names, parse_formula
from vbpde.laws.stored import SOLVED
from vbpde.laws.units import Units
from vbpde.numerics.banded import Array
from vbpde.observe.samples import Samples
from vbpde.score.model import Model
from vbpde.terms.algebra import TIME

DRAWS = 32  # from the posterior, for the band of a prediction
SHRINK = 1e-4  # they are stored this close to the mode, and their effect is scaled up again
SCATTERED = 10  # samples are scattered if they fill less than this part of their grid


def _equation(
    estimates: Estimates, top: Formula, spelling: Mapping[str, str]
) -> tuple[list[Record], Array, str | None]:
    """The terms of one rate, the covariance of their coefficients, and its formula."""
    law = estimates.case.score.mode.model.law
    terms, roots = [], []
    names = Names([*law.orders, *law.readings, *law.inputs], [TIME, *law.space])
    numbers = estimates.numbers | {symbol(k): number(float(own)) for k, own in spelling.items()}
    for name, coefficient in terms_of(law.rates[top], law, numbers).items():
        (mean, *root), varies = estimates.spread(coefficient)
        own = {"name": name, "mean": float(mean), "sd": float(np.linalg.norm(root)), "pip": 1.0}
        share = estimates.share(number(mean) * parse_formula(name, names), top)
        terms.append(own | {"unit": estimates.units.of(coefficient), "share": share, **varies})
        held = [node.label for node in nodes(coefficient) if node.label in law.unknowns]
        terms[-1]["unknown"] = held[0] if len(held) == 1 else None
        roots.append(root)
    is_known = not find("call", law.rates[top])
    formula = to_text(substituted(law.rates[top], estimates.numbers)) if is_known else None
    table = np.reshape(roots, (len(terms), -1)) if terms else np.empty((0, 0))
    return terms, table @ table.T, formula


def term_table(
    equations: Mapping[str, tuple[list[Record], Array, Any]], absent: Sequence[str] = ()
) -> tuple[dict, list[str]]:
    """The variables over (equation, term) that every result has, and the terms."""
    present = (term["name"] for own in equations.values() for term in own[0])
    names = list(dict.fromkeys([*absent, *present]))
    shape = len(equations), len(names)
    held, mean, covariance = (
        np.zeros(shape, "int8"),
        np.zeros(shape),
        np.zeros((*shape, len(names))),
    )
    for row, (terms, own, _) in enumerate(equations.values()):
        columns = [names.index(term["name"]) for term in terms]
        held[row, columns], mean[row, columns] = 1, [term["mean"] for term in terms]
        covariance[row][np.ix_(columns, columns)] = own
    tables = {"candidate": held, "selected": held, "pip": 1.0 * held, "coefficient": mean}
    tables |= {"sd": np.sqrt(np.einsum("eii->ei", covariance))}
    tables |= dict.fromkeys(("limit", "share"), np.full(shape, np.nan))
    variables: dict[str, Any] = {key: (("equation", "term"), own) for key, own in tables.items()}
    return variables | {"covariance": (("equation", "term", "other_term"), covariance)}, names


def posterior_of(
    case: Case,
    runs: Sequence[xr.Dataset],
    stated: Record,
    warnings: Sequence[str],
    spelling: Mapping[str, str],
) -> xr.Dataset:
    score, model, data = case.score, case.score.mode.model, runs[0]
    faults = {(e["kind"], e["field"]): e for run in runs for e in errors_of(run)}
    labels = json.loads(data.attrs["labels"])
    estimates = Estimates(case, Units(model.law, {k: own["unit"] for k, own in labels.items()}))
    equations = {str(top): _equation(estimates, top, spelling) for top in model.law.rates}
    variables, names = term_table(equations)
    residual, (verdict, reason) = score.mode.linear.standardized(), judge(case)
    common = {
        "verdict": verdict,
        "reason": reason,
        "explained": max(1 - max(case.misfits.values(), default=0.0) ** 2, 0.0),
        "misfit": float(np.mean(residual**2)),
        "probability": 1.0,
        "alternatives": "[]",
        "errors": json.dumps([*faults.values(), *estimates.errors()]),
    }
    variables |= {key: ("equation", [own] * len(equations)) for key, own in common.items()}
    variables["residual"] = ("equation", "row"), np.tile(residual, (len(equations), 1))
    variables["elbo"] = ("equation", "iteration"), np.full((len(equations), 1), np.nan)
    variables["noise_sd"] = "field", [estimates.noise_sd(name) for name in model.seen.fields]
    solved = stated | {
        "shapes": vars(model.priors.shapes),
        "middle": float(np.mean(model.scales.domains)),
        "terms": {lhs: own[0] for lhs, own in equations.items()},
        "formulas": {lhs: own[2] for lhs, own in equations.items()},
        "evidence": dict(score.evidence),
        "sensors": list(estimates.sensors()),
    }
    evidences = [own.log_evidence for own in (score, *case.rivals)]
    attrs = inherit(data, [*warnings, *model.seen.warnings, *_unused(model)]) | {
        "method": SOLVED,
        "searched": "[]",
        "parameters": json.dumps(list(estimates.parameters())),
        "log_evidence": float(np.logaddexp.reduce(evidences)),
        SOLVED: json.dumps(solved),
    }
    coords = {
        "equation": list(equations),
        "term": names,
        "other_term": names,
        "field": list(model.seen.fields),
    }
    return xr.Dataset(
        variables, coords | {"row": np.arange(len(residual)), "iteration": [0]}, attrs
    )


def _unused(model: Model) -> list[str]:
    given = sum(len(run.samples) for run in model.seen.runs)
    used = sum(len(piece.samples) for piece in model.pieces)
    if used == given:
        return []
    return [
        f"To bound the time taken, only {len(model.pieces)} evenly spread stretches of the record "
        f"were fitted, with {used / given:.0%} of its samples."
    ]


def _grid(samples: Samples, space: str) -> dict[str, Array]:
    """Where to predict: the data's times and places, or even ones if the samples are scattered."""
    axes = [np.unique(samples.t), np.unique(samples.x)]
    if len(axes[0]) * len(axes[1]) > SCATTERED * len(samples):
        axes = [own if len(own) < POINTS else np.linspace(own[0], own[-1], POINTS) for own in axes]
    return {f"{name}_sample": own for name, own in zip((TIME, space), axes)}


def drawn_lanes(case: Case) -> Array:
    """(unknown, lane): the mode, and then draws from the posterior that are shrunk towards it."""
    deviations = np.pad(case.score.deviations(DRAWS), ((0, 0), (1, 0)))
    return case.score.mode.linear.x[:, None] + SHRINK * deviations


def fitted_run(case: Case, index: int, lanes: Array, data: xr.Dataset) -> xr.Dataset:
    """One run's samples beside their fitted values, and the draws of the law's unknowns."""
    linear, model = case.score.mode.linear, case.score.mode.model
    pairs = [own for own in zip(model.pieces, linear.rows) if own[0].stretch.run == index]
    variables: dict[str, Any] = {
        f"sample_{key}": ("sample", np.concatenate([getattr(p.samples, key) for p, _ in pairs]))
        for key in ("t", "x", "field", "values")
    }
    fitted = [rows.mean[: len(piece.samples)] for piece, rows in pairs]
    variables["sample_fitted"] = "sample", np.concatenate(fitted)
    values = model.priors.values(lanes[model.unknowns])
    variables["draws"] = ("unknown", "draw"), np.reshape(list(values.values()), (-1, DRAWS + 1))
    coords = {
        "unknown": np.array([leaf.label for leaf in values], str),
        "draw": np.arange(DRAWS + 1),
    }
    attrs = inherit(data) | {"shrink": SHRINK, "by_sensor": int(model.seen.by_sensor)}
    return xr.Dataset(variables, coords, attrs)


def solved_result(
    case: Case,
    data: Sequence[xr.Dataset],
    stated: Record,
    warnings: Sequence[str],
    spelling: Mapping[str, str] | None = None,
) -> list[xr.Dataset]:
    """The posterior, and then the runs. `stated` is what is needed to read the law again.

    An unknown within a term's name is spelled as its median, or else as in `spelling`.
    """
    model, lanes, runs = case.score.mode.model, drawn_lanes(case), []
    for index, (run, own) in enumerate(zip(model.seen.runs, data)):
        stretches = [
            (piece.stretch, model.arguments(k, lanes)[1])
            for k, piece in enumerate(model.pieces)
            if piece.stretch.run == index
        ]
        fitted = fitted_run(case, index, lanes, own).assign(
            stretch_variables(stretches, run.inputs)
        )
        runs.append(fitted.assign_coords(_grid(run.samples, model.law.space or "x")))
    return [with_ranges(posterior_of(case, data, stated, warnings, spelling or {}), runs), *runs]
