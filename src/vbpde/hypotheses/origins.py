"""Measuring fields and axes from the middle of the data, so that their zeros do not matter.

The prior expects each unknown's term to be about as large as the left side. In -w*u + q with u near
1e5, both terms are far larger and nearly cancel. The same law written as -w*(u - mean) + p meets
that expectation wherever the zero of u lies. That form is fitted, and q = p + w*mean is reported.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vbpde.numerics.banded import Array
from vbpde.terms.algebra import (
    Expression,
    Factor,
    Kind,
    combine,
    complexity,
    function,
    product,
    shifted,
    variables,
)
from vbpde.weakform.patch import Patch

CANCELLED = 1e-12  # a sum below this share of its parts is their rounding


def with_axes_from(patch: Patch, origins: Mapping[str, float]) -> Patch:
    """The patch with each axis measured from its origin, if it has one."""
    axes = [
        replace(axis, centres=axis.centres - origin, sites=axis.sites - origin)
        if (origin := origins.get(axis.name))
        else axis
        for axis in patch.axes
    ]
    return replace(patch, axes=axes)


def _recast(expression: Expression, names: Collection[str], kind: Kind) -> Expression:
    """With the variables of these names as factors of another kind."""

    def recast(factor: Factor) -> Factor:
        if factor.kind == Kind.FUNCTION:
            return function(factor.name, _recast(dict(factor.argument), names, kind))
        return factor._replace(kind=kind) if factor.name in names else factor

    return {product((recast(f), p) for f, p in term.factors): c for term, c in expression.items()}


def _shifted(expression: Expression, origins: Mapping[str, float]) -> Expression:
    """`shifted`, which moves fields alone, for axes too."""
    used = (v for term in expression for v in variables(term))
    if not (axes := {v.name for v in used if v.kind == Kind.COORDINATE} & origins.keys()):
        return shifted(expression, origins)
    return _recast(shifted(_recast(expression, axes, Kind.FIELD), origins), axes, Kind.COORDINATE)


def measured_from(expression: Expression, origins: Mapping[str, float]) -> Expression:
    """The expression in each field or axis less its origin, without what cancels to rounding."""
    if not any(origins.values()):
        return expression
    sizes = _shifted(
        {term: abs(c) for term, c in expression.items()}, {k: abs(v) for k, v in origins.items()}
    )
    moved = _shifted(expression, origins)
    return {term: c for term, c in moved.items() if abs(c) > CANCELLED * sizes.get(term, 0)}


def _eliminate(expressions: Sequence[Expression], allowed: Array) -> tuple[Array, Array]:
    """Gauss-Jordan elimination: each of the first expressions takes its longest term from the rest.

    `allowed` is (expression, first expression), and says which may be subtracted from which.
    Returns the weights (result, expression), and whether anything is left of each.
    """
    terms = sorted({t for e in expressions for t in e}, key=lambda t: (-complexity(t), t))
    rows = np.array([[expression.get(term, 0.0) for term in terms] for expression in expressions])
    weights, sizes = np.eye(len(rows)), np.abs(rows)
    for j in (j for j in range(allowed.shape[1]) if rows[j].any()):
        pivot = np.flatnonzero(rows[j])[0]
        multiples = rows[:, pivot] / rows[j, pivot] * allowed[:, j]
        multiples[j] = 0
        weights -= np.outer(multiples, weights[j])
        rows -= np.outer(multiples, rows[j])
        sizes += np.outer(np.abs(multiples), sizes[j])
        rows[np.abs(rows) <= CANCELLED * sizes] = 0
    return weights, np.count_nonzero(rows, axis=1) > 0


def bare_variables(expressions: Sequence[Expression]) -> set[Factor]:
    """The fields and coordinates that multiply a term, and not through a derivative or function."""
    factors = (pair for expression in expressions for term in expression for pair in term.factors)
    return {f for f, power in factors if power > 0 and f.kind in (Kind.FIELD, Kind.COORDINATE)}


def _absorbs(parts: Sequence[Expression], variable: Factor) -> bool:
    """Whether a shift of the variable's powers adds to each part only a sum of the parts."""
    slopes = [
        {
            product([*term.factors, (variable, -1)]): power * c
            for term, c in part.items()
            if (power := dict(term.factors).get(variable, 0)) > 0
        }
        for part in parts
    ]
    left = _eliminate([*parts, *slopes], np.ones((2 * len(parts), len(parts))))[1]
    return not left[len(parts) :].any()


class Centred(NamedTuple):
    """fixed + Σ c_j parts_j. The law as written has the coefficients `matrix` @ c + `offset`."""

    fixed: Expression
    parts: Sequence[Expression]
    matrix: Array
    offset: Array


def centred_law(
    fixed: Expression,
    parts: Sequence[Expression],
    overs: Sequence[tuple[str, ...]],
    middles: Mapping[str, float],
) -> Centred:
    """fixed + Σ c_j parts_j, about the `middles` of the variables whose shifts it can absorb.

    `overs` holds what each c_j varies over. One that varies can pass a shift on only to another
    that varies alike.
    """
    whole, count = [*parts, fixed], len(parts)
    bare = (v for v in bare_variables(whole) if v.name in middles)
    absorbed = {v.name: middles[v.name] for v in bare if parts and _absorbs(parts, v)}
    if not absorbed:
        return Centred(fixed, parts, np.eye(count), np.zeros(count))
    allowed = np.array([[own in ((), other) for other in overs] for own in (*overs, ())])
    weights = _eliminate([measured_from(part, absorbed) for part in whole], allowed)[0]
    *new, rest = (combine(zip(whole, row)) for row in weights.tolist())
    return Centred(rest, new, weights[:count, :count].T, weights[count, :count])
