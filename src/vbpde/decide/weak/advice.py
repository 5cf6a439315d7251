"""What to try next, from the shape of what an equation leaves and from why it has rivals."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from vbpde.hypotheses.origins import measured_from
from vbpde.hypotheses.problem import Problem
from vbpde.numerics.banded import Array
from vbpde.regression.systems import column_lengths
from vbpde.score.weak.fit import Fit
from vbpde.score.weak.regression import Regression
from vbpde.terms.algebra import (
    ONE,
    TIME,
    Expression,
    Factor,
    Kind,
    Term,
    field,
    function,
    is_linear,
    product,
    term_of,
)
from vbpde.terms.vectors import without_direction
from vbpde.weakform.basis import highest_orders
from vbpde.weakform.system import WeakSystem

CLEAR = 0.5  # the share of what is left that a pattern must account for
DEGREE = 8  # of a smooth function of place, time or the field's value
NARROW = 0.2  # of an axis: a part of the record that could be cropped
MOSTLY = 0.75  # of what is left, in such a part
DECISIVE = math.log(20)  # a rise in the log evidence, at the odds by which `rank` decides
SIZES = np.geomspace(0.01, 3, 6)  # of what an equation lacks, over its left side
RATIOS = (1 / 8, 1 / 3, 2 / 3, 3 / 2, 3, 8)  # to a fixed number, of the values that are tried
UNBOUND = "Leave out --max-derivative and --max-power, so that the dictionary can grow."
NOTHING_HELPS = "None of the changes to the equation that were tried raises its evidence."


class Pattern(NamedTuple):
    columns: Array  # (row, column): what is left may be a sum of these
    text: str


def _averages(system: WeakSystem, terms: list[Term]) -> Array:
    """(row, term): each term's mean over each test function."""
    mass, *columns = system.smooth_columns([{term: 1.0} for term in (ONE, *terms)]).T
    return np.transpose(columns) / mass[:, None]


def _means(problem: Problem, expression: Expression) -> Array:
    """(row, 1): the same for a part of the equation, as the user would write it."""
    written = measured_from(expression, problem.origins)
    mass, column = problem.system.smooth_columns([{ONE: 1.0}, written]).T
    return (column / mass)[:, None]


def _smooth_functions(values: Array) -> Array:
    scaled = 2 * (values - values.min()) / max(np.ptp(values), 1e-300) - 1
    return np.polynomial.chebyshev.chebvander(scaled, DEGREE)


def _with_number(expression: Expression, old: Factor, part: Term, ratio: float) -> Expression:
    """With the number that multiplies `part` in the function `old` changed by this ratio."""
    new = function(old.name, {t: c * (ratio if t == part else 1) for t, c in old.argument})
    return {
        product((new if factor == old else factor, power) for factor, power in term.factors): c
        for term, c in expression.items()
    }


def _fixed_numbers(problem: Problem) -> Iterator[Pattern]:
    """The numbers that the user wrote: coefficients, and those within functions.

    The second kind acts nonlinearly, so the term is tried with several other values of it.
    """
    law = problem.hypothesis.law
    for term in law.fixed:
        text = f"is as if the fixed coefficient of {without_direction(term)} were wrong"
        yield Pattern(_means(problem, {term: 1.0}), f"{text}. Fit it as an unknown")
    for expression in (*({term: 1.0} for term in law.fixed), *law.unknowns.values()):
        functions = {f: term for term in expression for f, _ in term.factors if f.argument}
        for own, term in functions.items():
            for part, number in ((t, c) for t, c in own.argument if t == ONE or abs(c) != 1):
                text = f"is as if the fixed number {abs(number):g} in {without_direction(term)}"
                for ratio in RATIOS:
                    columns = _means(problem, _with_number(expression, own, part, ratio))
                    columns = columns - _means(problem, expression)
                    yield Pattern(columns, f"{text} were wrong. Fit it as an unknown")


def _patterns(fit: Fit, places: dict[str, Array], named: bool) -> Iterator[Pattern]:
    problem, u = fit.problem, field(fit.problem.lhs.name)
    system, own = problem.system, [problem.terms[j] for j in problem.constants(fit.support)]
    orders = zip(list(places)[1:], system.orders[1:])
    slopes = [field(u.name, axis * k) for axis, order in orders for k in range(1, order + 1)]
    usual = [ONE, term_of(u), *map(term_of, slopes), term_of(u, u)]
    usual += [term_of(u, slope) for slope in slopes if len(slope.axes) == 1]
    yield from _fixed_numbers(problem)
    for term in (term for term in usual if named and term not in (*own, *problem.hypothesis.fixed)):
        whole = problem.completed(term)
        if np.less_equal(highest_orders([*whole], [*places]), system.orders).all():
            yield Pattern(_means(problem, whole), f"looks like the term {term}. Add that")
    for axis, values in places.items():
        if axis == TIME:
            text = f"depends on time alone, like a drift or a forcing. Fit it as a({axis})"
        else:
            text = f"depends on {axis} alone, like a steady source. Fit it as f({axis})"
        yield Pattern(_smooth_functions(values), text)
    level = _smooth_functions(_averages(system, [term_of(u)])[:, 0])
    yield Pattern(level, f"depends on {u} alone, like a reaction. Fit it as f({u})")
    for term in (term for term in own if is_linear(term)):
        column = _means(problem, problem.completed(term))
        for axis, values in places.items():
            text = f"is as if the coefficient of {term} varied. Fit it as c({axis})*{term}"
            yield Pattern(_smooth_functions(values) * column, text)
        text = f"is as if the coefficient of {term} depended on {u}. Fit it as c({u})*{term}"
        yield Pattern(level * column, text)


def _share(columns: Array, own: Array, left: Array) -> float:
    """Of the squares of `left` that the law's `own` columns leave, less what chance explains."""

    def squares(design: Array) -> float:
        design = design / column_lengths(design)
        rest = left - design @ np.linalg.lstsq(design, left, rcond=1e-8)[0]
        return float(rest @ rest) / max(len(left) - design.shape[1], 1e-9)

    return 1 - squares(np.c_[own, columns]) / max(squares(own), 1e-300)


def _gain(fit: Fit, columns: Array) -> float:
    """The rise in the log evidence if these columns join the equation.

    Their size is averaged over, and each further one of a smooth function is expected to be
    smaller. The errors keep the sizes that were fitted without them, and are scaled up if the
    equation leaves more, so the rise is understated.
    """
    local, count = fit.local, columns.shape[1]
    sd = math.sqrt(max(local.chi_square / len(local.residual), 1.0))
    design = np.c_[local.design, local.whitening.whiten(columns / column_lengths(columns))] / sd
    target = (local.design @ local.about - local.residual) / sd
    every, gains = tuple(range(design.shape[1])), []
    for size in SIZES:
        slab = np.r_[local.prior.variances(fit.coefficients), (size / (1 + np.arange(count))) ** 2]
        regression = Regression.of(design, target, slab)
        gains.append((regression.score(every[:-count]) - regression.score(every)) / 2)
    return float(logsumexp(gains) - math.log(len(SIZES)))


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
    """`misfit` is the equation's error in each row. `named` equations have no dictionary.

    Of the patterns that account for enough of it, the one with the most evidence is named.
    """
    system = fit.problem.system
    axes = system.blocks[0].data.axis_names
    centres = _averages(system, [term_of(Factor(Kind.COORDINATE, axis)) for axis in axes])
    centres += [fit.problem.origins.get(axis, 0.0) for axis in axes]
    places, mass = dict(zip(axes, centres.T)), system.smooth_columns([{ONE: 1.0}])[:, 0]
    general = [UNBOUND] * (bounded and not named)
    if not (left := misfit / mass).any():
        return " ".join(general)
    own = fit.problem.smooth_design[:, list(fit.support)] / mass[:, None]
    # The errors that were fitted may have taken up what is missing, so they are not removed.
    residual = fit.problem.residual(fit.support, fit.coefficients) / mass
    with np.errstate(all="ignore"):  # another number may put a pole among the samples
        patterns = [p for p in _patterns(fit, places, named) if np.isfinite(p.columns).all()]
    found = [
        (gain, share, pattern.text)
        for pattern in patterns
        if (share := _share(pattern.columns, own, residual)) >= CLEAR
        and (gain := _gain(fit, pattern.columns * mass[:, None])) > DECISIVE
    ]
    if found:
        _, share, text = max(found)
        sentences = [f"Of what is left, {share:.0%} {text}, which would raise the evidence."]
    else:
        where = (
            f"Of what is left, {share:.0%} {text}." for share, text in _gatherings(left, places)
        )
        sentences = [NOTHING_HELPS, *where]
    return " ".join([*sentences, *general])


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
