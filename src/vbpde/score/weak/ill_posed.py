"""Equations under which short waves grow without bound."""

from collections.abc import Sequence

import numpy as np

from vbpde.numerics.banded import Array
from vbpde.score.weak.fit import Fit
from vbpde.terms.algebra import TIME, Expression, Kind, Term, combine, unknowns
from vbpde.terms.vectors import component
from vbpde.weakform.basis import Gains

MOST = 0.5  # of a run: a law is ill-posed if short waves grow over more, as for a prediction


def _only_carries(expression: Expression) -> bool:
    """Whether its highest derivative is odd and in space, so that it neither damps nor drives."""
    highest = max((v.axes for term in expression for v in unknowns(term)), key=len, default="")
    return len(highest) % 2 == 1 and TIME not in highest


def _without_carriers(expression: Expression) -> Expression:
    """Without its odd derivatives if one is its highest, and the products that come with those.

    So nothing is left of (u*u_xx)_x = u*u_xxx + u_x*u_xx, while u_xx is left of u_xxx + u_xx.
    """

    def stays(term: Term) -> bool:
        derivatives = sum(power for f, power in term.factors if f.kind == Kind.DERIVATIVE)
        return derivatives <= 1 and not _only_carries({term: 1.0})

    carries = _only_carries(expression)
    return {term: c for term, c in expression.items() if not carries or stays(term)}


def _shares_in_run(run: Sequence[Gains], own: int, in_time: int) -> list[float]:
    """For each space axis: over how much of a run the highest even derivative drives short waves.

    That is among the derivatives of order `in_time` in time. It decides only if it is higher than
    all that have more time derivatives.
    """
    keys, shares = [key for key in run[0] if key[1][0] >= in_time], []
    for axis in range(1, len(keys[0][1])):
        order = max(orders[axis] for _, orders in keys)
        (index, orders), *others = (key for key in keys if key[1][axis] == order)
        is_plain = index == own and orders[0] == in_time and order == sum(orders[1:])
        if is_plain and order > 0 and order % 2 == 0 and not others:
            growth = [(-1) ** (order // 2) * gains[index, orders] for gains in run]
            total = sum(np.mean(np.abs(g)) for g in growth)
            shares.append(sum(np.mean(np.maximum(g, 0)) for g in growth) / total if total else 0.0)
    return shares


def _growing_shares(fit: Fit) -> Array:
    """(run, order in time): the greatest such share along any axis."""
    problem, system = fit.problem, fit.problem.system
    weights = fit.coefficients * problem.units[list(fit.support)]
    parts = [*zip((problem.expressions[j] for j in fit.support), weights.tolist())]
    fixed = combine([(problem.rate, 1.0), (problem.left, -1.0)])
    kept = [(_without_carriers(part), weight) for part, weight in [*parts, (fixed, 1.0)]]
    operator = system.operator(component(combine([*kept, (problem.rate, -1.0)]), 0))
    own, shares = system.blocks[0].data.fields.index(problem.lhs.name), []
    for places in problem.runs:
        run = [operator[b] for b in places]
        shares.append(
            [max(_shares_in_run(run, own, k), default=0) for k in range(problem.order + 1)]
        )
    return np.array(shares, float)


def ill_posed_share(fit: Fit) -> float:
    """Over how much of the data its highest even derivative blows short waves up, as -u_xx does."""
    return float(_growing_shares(fit)[:, 0].mean())


def is_ill_posed(fit: Fit) -> bool:
    """Whether short waves blow up over most of some run, also through a term such as -u_xxt."""
    return bool(_growing_shares(fit).max() > MOST)
