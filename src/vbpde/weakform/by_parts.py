"""Integration by parts, done on symbols.

A vector F is tested against the divergence-free functions w = (ψ_y, -ψ_x). Since ∫w·F = ∫ψ curl F,
that is one more outer derivative of each term, and it removes any gradient such as the pressure's.
"""

import itertools
import math
from collections.abc import Sequence
from functools import cache

from vbpde.terms.algebra import (
    Expression,
    Factor,
    Kind,
    Term,
    combine,
    derivative,
    field,
    join_axes,
    partial,
    product,
    unknowns,
)
from vbpde.terms.vectors import curl_step


def poles(term: Term) -> list[str]:
    """The coordinates that the term divides by."""
    return [f.name for f, power in term.factors if f.kind == Kind.COORDINATE and power < 0]


def _lower(term: Term) -> tuple[str, Expression, Expression] | None:
    """(axis, flux, rest) with term = ∂_axis(flux) + rest, if that lowers the highest derivative.

    For R wⁿ w_x, the flux is R wⁿ⁺¹ / (n + 1) and the rest is -R_x wⁿ⁺¹ / (n + 1).
    """
    powers = dict(term.factors)
    tops = [f for f, power in term.factors if f.kind == Kind.DERIVATIVE and power == 1]
    top = max(tops, key=lambda f: len(f.axes), default=None)
    for axis in dict.fromkeys(top.axes) if top else ():
        assert top
        w = field(top.name, top.axes.replace(axis, "", 1))
        n = powers.get(w, 0)
        multiplier = product((f, power) for f, power in term.factors if f not in (top, w))
        if n >= 0 and all(len(v.axes) + 1 < len(top.axes) for v in unknowns(multiplier)):

            def times_power(t: Term, w: Factor = w, n: float = n) -> Term:
                return product((*t.factors, (w, n + 1)))

            slope = derivative({multiplier: 1.0}, axis)
            rest = {times_power(t): -c / (n + 1) for t, c in slope.items()}
            return axis, {times_power(multiplier): 1 / (n + 1)}, rest
    return None


@cache
def divergence_form(term: Term) -> dict[str, Expression]:
    """{axes: h} with term = Σ ∂_axes h, and derivatives inside h of the lowest order possible.

    The outer derivatives move onto the test function. u*u_x gives {"x": u²/2}, and u*u_xx gives
    {"xx": u²/2, "": -u_x²}. A term such as u_r/r stays whole, as its parts are infinite at r = 0.
    """
    lowered = None if poles(term) else _lower(term)
    if lowered is None:
        return {"": {term: 1.0}}
    axis, flux, rest = lowered
    form: dict[str, Expression] = {}
    for outer, expression in ((axis, flux), ("", rest)):
        for inner, c in expression.items():
            for axes, h in divergence_form(inner).items():
                key = join_axes(outer, axes)
                form[key] = combine([(form.get(key, {}), 1.0), (h, c)])
    return {axes: h for axes, h in form.items() if h}


@cache
def linearisation(term: Term) -> dict[tuple[str, str], Expression]:
    """{(field, axes): g} such that a small change e in a field changes the term by Σ ∂_axes(g e).

    By Leibniz' rule, h ∂^α e = Σ_{β≤α} (-1)^|α-β| C(α, β) ∂^β(e ∂^(α-β) h).
    """
    form: dict[tuple[str, str], Expression] = {}
    for variable in unknowns(term):
        h = partial({term: 1.0}, variable)
        counts = {axis: variable.axes.count(axis) for axis in variable.axes}
        for kept in itertools.product(*(range(n + 1) for n in counts.values())):
            outer = "".join(axis * k for axis, k in zip(counts, kept))
            inner = "".join(axis * (n - k) for (axis, n), k in zip(counts.items(), kept))
            weight = (-1) ** len(inner) * math.prod(map(math.comb, counts.values(), kept))
            key = (variable.name, outer)
            form[key] = combine([(form.get(key, {}), 1.0), (derivative(h, inner), weight)])
    return {key: g for key, g in form.items() if g}


def weak_form(term: Term, space: Sequence[str]) -> tuple[dict[str, Expression], float]:
    """The `divergence_form` of a scalar's term or of the curl of a vector's, and its sign."""
    outer, sign = curl_step(term, space)
    return {join_axes(axes, outer): h for axes, h in divergence_form(term).items()}, sign


def weak_linearisation(
    term: Term, space: Sequence[str]
) -> tuple[dict[tuple[str, str], Expression], float]:
    """The same for its `linearisation`."""
    (outer, sign), form = curl_step(term, space), linearisation(term)
    return {(name, join_axes(axes, outer)): g for (name, axes), g in form.items()}, sign


@cache
def expansion(
    h: Term,
) -> tuple[list[tuple[Factor, Expression]], list[tuple[Factor, Factor, Expression]]]:
    """The slopes ∂h/∂a, and the curvatures ½ ∂²h/∂a∂b over unordered pairs within one field."""
    slopes = [(a, partial({h: 1.0}, a)) for a in unknowns(h)]
    curvatures = [
        (a, b, combine([(partial(slope, b), 0.5 if a == b else 1.0)]))
        for a, slope in slopes
        for b in unknowns(h)
        if a <= b and a.name == b.name
    ]
    return slopes, [entry for entry in curvatures if entry[2]]
