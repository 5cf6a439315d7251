"""What to try next, from the shape of what an equation leaves and from why it has rivals."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vbpde.hypotheses.problem import Problem
from vbpde.numerics.banded import Array
from vbpde.score.weak.fit import Fit
from vbpde.terms.algebra import ONE, TIME, Factor, Kind, Term, field, is_linear, term_of
from vbpde.weakform.basis import highest_orders
from vbpde.weakform.system import WeakSystem

CLEAR = 0.5  # the share of what is left that a pattern must account for
DEGREE = 8  # of a smooth function of place, time or the field's value
NARROW = 0.2  # of an axis: a part of the record that could be cropped
MOSTLY = 0.75  # of what is left, in such a part
OPEN_UP = "End the equation with '+ ...' to search for what it lacks."
UNBOUND = "Leave out --max-derivative and --max-power, so that the dictionary can grow."
SHAPELESS = (
    "What is left follows neither place, time nor the field's value. A field that was not "
    "measured, or a law that is not local, would do that. Give other measured fields too, name "
    "likely terms with --add-term, and check that the axes are not swapped."
)


class Pattern(NamedTuple):
    columns: Array  # (row, column): what is left may be a sum of these
    text: str


def _averages(system: WeakSystem, terms: list[Term]) -> Array:
    """(row, term): each term's mean over each test function."""
    mass, *columns = system.smooth_columns([{term: 1.0} for term in (ONE, *terms)]).T
    return np.transpose(columns) / mass[:, None]


def _as_term(problem: Problem, term: Term) -> Array:
    """(row, 1): the same for a term of the equation, which in a flow stands for a vector."""
    mass, column = problem.system.smooth_columns([{ONE: 1.0}, problem.completed(term)]).T
    return (column / mass)[:, None]


def _smooth_functions(values: Array) -> Array:
    scaled = 2 * (values - values.min()) / max(np.ptp(values), 1e-300) - 1
    return np.polynomial.chebyshev.chebvander(scaled, DEGREE)


def _patterns(fit: Fit, places: dict[str, Array], named: bool) -> Iterator[Pattern]:
    problem, u = fit.problem, field(fit.problem.lhs.name)
    system, own = problem.system, [problem.terms[j] for j in problem.constants(fit.support)]
    orders = zip(list(places)[1:], system.orders[1:])
    slopes = [field(u.name, axis * k) for axis, order in orders for k in range(1, order + 1)]
    usual = [ONE, term_of(u), *map(term_of, slopes), term_of(u, u)]
    usual += [term_of(u, slope) for slope in slopes if len(slope.axes) == 1]
    for term in (term for term in usual if named and term not in own):
        if np.less_equal(
            highest_orders([*problem.completed(term)], [*places]), system.orders
        ).all():
            yield Pattern(_as_term(problem, term), f"looks like the term {term}. Add that")
    for axis, values in places.items():
        if axis == TIME:
            text = f"depends on time alone, like a drift or a forcing. Fit it as a({axis})"
        else:
            text = f"depends on {axis} alone, like a steady source. Fit it as f({axis})"
        yield Pattern(_smooth_functions(values), text)
    level = _smooth_functions(_averages(system, [term_of(u)])[:, 0])
    yield Pattern(level, f"depends on {u} alone, like a reaction. Add a term such as exp({u})")
    for term in (term for term in own if is_linear(term)):
        column = _as_term(problem, term)
        for axis, values in places.items():
            text = f"is as if the coefficient of {term} varied. Fit it as c({axis})*{term}"
            yield Pattern(_smooth_functions(values) * column, text)
        text = f"is as if the coefficient of {term} depended on {u}. Add terms such as {u}*{term}"
        yield Pattern(level * column, text)


def _share(columns: Array, left: Array) -> float:
    """Of the squares of `left`, less what as many columns would explain by chance."""
    rest = left - columns @ np.linalg.lstsq(columns, left, rcond=1e-8)[0]
    return float(1 - rest @ rest / (left @ left) / max(1 - columns.shape[1] / len(left), 1e-9))


def _densest(squares: Array, values: Array) -> Array:
    """Which rows lie in the narrow range of `values` that holds most of `squares`.

    Rows at one place differ by rounding, which must not decide between them.
    """
    order = np.argsort(values)
    ranks = np.empty(len(values), int)
    ranks[order] = np.cumsum(np.r_[False, np.diff(values[order]) > 1e-6 * np.ptp(values)])
    count = math.ceil(NARROW * (ranks.max() + 1))
    first = np.convolve(np.bincount(ranks, squares), np.ones(count), "valid").argmax()
    return (first <= ranks) & (ranks < first + count)


def _gatherings(left: Array, places: dict[str, Array]) -> Iterator[tuple[float, str]]:
    """The part of the record that holds most of what is left, if there is one."""
    squares, within, ranges = left**2 / (left @ left), np.ones(len(left), bool), []
    for axis, values in places.items():
        rows = _densest(squares, values)
        if rows.mean() < 0.5 and squares[rows].sum() > MOSTLY:
            within &= rows
            low, high = values[rows].min(), values[rows].max()
            digits = 3 + int(np.log10(max(np.abs(values).max() / np.ptp(values), 1)))
            ranges.append(f"between {axis} = {low:.{digits}g} and {high:.{digits}g}")
    if ranges:
        text = f"lies {', and '.join(ranges)}. See what happens there, or --crop it"
        yield float(squares[within].sum()), text


def on_misfit(fit: Fit, misfit: Array, named: bool, bounded: bool) -> str:
    """`misfit` is the equation's error in each row. `named` equations have no dictionary."""
    system = fit.problem.system
    axes = system.blocks[0].data.axis_names
    centres = _averages(system, [term_of(Factor(Kind.COORDINATE, axis)) for axis in axes])
    centres += [fit.problem.origins.get(axis, 0.0) for axis in axes]
    places, mass = dict(zip(axes, centres.T)), system.smooth_columns([{ONE: 1.0}])[:, 0]
    general = [OPEN_UP] if named else [UNBOUND] * bounded
    if not (left := misfit / mass).any():
        return " ".join(general)
    found = [
        (p.columns.shape[1], _share(p.columns, left), p.text) for p in _patterns(fit, places, named)
    ]
    enough = max(CLEAR, MOSTLY * max(share for _, share, _ in found))
    found.sort(key=lambda one: (one[0], -one[1]))  # the simplest first
    clear = [(share, text) for _, share, text in found if share >= enough]
    clear += _gatherings(left, places)
    if not clear:
        return " ".join(general or [SHAPELESS])
    return " ".join([f"Of what is left, {clear[0][0]:.0%} {clear[0][1]}.", *general])


def on_rivals(fit: Fit, approximate: bool) -> str:
    """Why the data cannot tell equations apart, and what would."""
    if fit.problem.is_kinematic(fit.support):
        return (
            "The data are close to a single mode or travelling wave, which obeys many equations. "
            "Add a run from a different start."
        )
    if approximate:
        return "They differ by less than the equation's own error."
    return "The errors hide their difference. Add a run from a different start, or with less noise."
