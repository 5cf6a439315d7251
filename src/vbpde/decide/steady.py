"""A steady law as datasets: its fit, and for a discovered one the probabilities of its terms."""

import json
import math
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from vbpde.data.fields import is_scattered
from vbpde.data.names import sd_name
from vbpde.data.ranges import with_ranges
from vbpde.decide.answer import DRAWS, SHRINK, drawn_lanes, fitted_run, posterior_of, term_table
from vbpde.decide.checks import Case, listed
from vbpde.decide.estimates import POINTS, Record
from vbpde.equations.answers import Alternative
from vbpde.equations.verdicts import PROBABLE, RIVAL
from vbpde.laws.formulas import Formula
from vbpde.laws.stored import SOLVED, solved_parts
from vbpde.numerics.banded import Array
from vbpde.numerics.polynomials import Points
from vbpde.observe.steady import MOST_SAMPLES
from vbpde.propose.steady_terms import Estimate, order_of
from vbpde.score.steady import SteadyModel

LISTED = 5  # alternatives that are reported
CHANCE, NAMED = 2.0, 3  # sds of a difference in χ² that is no evidence, and the rivals named
CHUNK = 4096  # places at which the solution is read at once

Odds = Sequence[tuple[Estimate, float]]  # likeliest first


def _solution(case: Case, index: int, lanes: Array, grid: Mapping[str, Array]) -> dict:
    """The mean and sd of each measured field, over the grid. It is NaN beyond the samples."""
    model = case.score.mode.model
    assert isinstance(model, SteadyModel)
    solution, basis = model.solve(index, lanes), model.smooths[index].basis
    places = np.reshape(np.meshgrid(*grid.values(), indexing="ij"), (len(grid), -1))
    ends, slack = np.array(basis.ends), np.array([[np.diff(own).max()] for own in grid.values()])
    is_inside = ((places > ends[:, :1] - slack) & (places < ends[:, 1:] + slack)).all(axis=0)
    variables = {}
    for name, formula in model.system.readings.items():
        parts = []
        for own in np.array_split(places, 1 + places.shape[1] // CHUNK, axis=1):
            mean, *draws = solution.at(formula, Points(basis, own)).T  # type: ignore[attr-defined]
            parts.append([mean, np.sqrt(np.sum((draws - mean) ** 2, axis=0) / DRAWS) / SHRINK])
        for key, values in zip((name, sd_name(name, model.seen.fields)), np.hstack(parts)):
            shaped = np.where(is_inside, values, np.nan).reshape(*map(len, grid.values()))
            variables[f"solution_{key}"] = list(grid), shaped
    return variables


def _thinned(runs: Sequence[xr.Dataset]) -> list[str]:
    is_cut = any(is_scattered(run) and run.sizes["sample"] > MOST_SAMPLES for run in runs)
    return [f"At most {MOST_SAMPLES:,} of a run's scattered samples were used."] * is_cut


def steady_result(
    case: Case, data: Sequence[xr.Dataset], stated: Record, warnings: Sequence[str]
) -> list[xr.Dataset]:
    """The posterior, and then the runs, which hold the solution itself."""
    model, lanes, runs = case.score.mode.model, drawn_lanes(case), []
    assert isinstance(model, SteadyModel)
    for index, (smooth, own) in enumerate(zip(model.smooths, data)):
        still, run = smooth.still, fitted_run(case, index, lanes, own)
        grid = {
            f"{axis}_sample": np.linspace(low, high, POINTS)
            if is_scattered(own)
            else own[axis].values
            for axis, (low, high) in zip(still.axes, still.ends)
        }
        places = still.places[:, run["sample_x"].values]
        variables = _solution(case, index, lanes, grid)
        if len(still.axes) == 1 or not still.cells:
            variables |= {f"sample_{key}": ("sample", at) for key, at in zip("xy", places)}
        cells = {f"{axis}_cell": at for axis, at in zip(still.axes, still.cells)}
        side = round(still.pixels**0.5) if len(still.axes) > 1 else 1
        runs.append(run.assign_coords(grid | cells).assign(variables).assign_attrs(cell_side=side))
    posterior = posterior_of(case, data, stated, [*warnings, *_thinned(data)], {})
    return [with_ranges(posterior, runs), *runs]


def _leading(law: Estimate) -> set[Formula]:
    return {own for own in (law.top, *law.terms) if order_of(own) == len(law.top.axes)}


def _is_rival(other: tuple[Estimate, float], best: tuple[Estimate, float]) -> bool:
    """A simple field obeys several laws at once, with other leading derivatives.

    Those test other parts of the noise, so their values of χ² differ by chance, with the sd 2√n.
    """
    (law, probability), (first, most) = other, best
    is_apart = len(law.top.axes) == len(first.top.axes) and not _leading(first) <= _leading(law)
    behind = law.squares + law.rest - first.squares - first.rest
    is_close = is_apart and bool(behind < CHANCE * 2 * math.sqrt(law.rows))
    return probability > RIVAL * most or is_close


def _doubt(odds: Odds, names: Mapping[Formula, str], least: float) -> str:
    rivals = [own[0] for own in odds[1:] if _is_rival(own, odds[0])][:NAMED]
    if sets := [
        f"{own.top} with {{{', '.join(map(names.__getitem__, own.terms))}}}" for own in rivals
    ]:
        return (
            f"Other terms fit the data about as well: {listed(sets)}. A run with other edges may "
            "tell them apart."
        )
    is_unsure = odds[0][1] < max(PROBABLE, least)
    return f"These terms have a probability of only {odds[0][1]:.0%}." * is_unsure


def as_discovered(
    posterior: xr.Dataset, choices: Sequence[Odds], names: Mapping[Formula, str], least: float
) -> xr.Dataset:
    """The posterior of the likeliest laws, with their terms' PIPs and their rivals."""
    solved, equations, pips, rows = solved_parts(posterior), {}, [], []
    for row, (lhs, odds) in enumerate(zip(posterior["equation"].values, choices)):
        own = {name: 0.0 for term, name in names.items() if term is not odds[0][0].top}
        for estimate, probability in odds:
            for term in (
                term for term in [estimate.top, *estimate.terms] if names.get(term) in own
            ):
                own[names[term]] = min(own[names[term]] + probability, 1.0)
        for record in (terms := solved["terms"][lhs]):
            record["pip"] = own.setdefault(record["name"], odds[0][1])
        one, held = posterior.isel(equation=row), [term["name"] for term in terms]
        equations[lhs] = terms, one["covariance"].sel(term=held, other_term=held).values, None
        others = [
            Alternative(
                [names[t] for t in e.terms],
                [*e.terms.values()],
                p,
                _is_rival((e, p), odds[0]),
                str(e.top),
            )
            for e, p in odds[1 : 1 + LISTED]
        ]
        verdict, reason = str(one["verdict"].values), str(one["reason"].values)
        if verdict != "inadequate" and (doubt := _doubt(odds, names, least)):
            verdict, reason = "ambiguous", doubt if verdict == "identified" else f"{reason} {doubt}"
        rows.append((verdict, reason, odds[0][1], json.dumps([vars(own) for own in others])))
        pips.append(own)
    variables, terms = term_table(equations, [name for own in pips for name in own])
    variables["pip"] = ("equation", "term"), [[own.get(n, 0.0) for n in terms] for own in pips]
    variables["candidate"] = (
        ("equation", "term"),
        np.array([[n in own for n in terms] for own in pips], "int8"),
    )
    keys = "verdict", "reason", "probability", "alternatives"
    variables |= {key: ("equation", list(own)) for key, own in zip(keys, zip(*rows))}
    attrs = {"parameters": "[]", SOLVED: json.dumps(solved | {"is_discovered": True, "places": {}})}
    posterior = posterior.drop_dims(["term", "other_term"]).assign_coords(
        term=terms, other_term=terms
    )
    return posterior.assign(variables).assign_attrs(attrs)
