"""Vectors in a plane as expressions, in which each term holds one of the unit vectors î and ĵ.

So î*u_xx + ĵ*v_xx is one expression with one coefficient, and all the algebra of terms applies.
"""

from collections.abc import Sequence

from vbpde.terms.algebra import (
    Expression,
    Factor,
    Kind,
    Term,
    combine,
    derivative,
    multiply,
    product,
    term_of,
)

UNIT_VECTORS = ("î", "ĵ")  # along the first space axis, and along the second
_UNITS = [Factor(Kind.COORDINATE, name) for name in UNIT_VECTORS]


def vector(first: Expression, second: Expression) -> Expression:
    parts = zip(_UNITS, (first, second))
    return combine((multiply({term_of(unit): 1.0}, part), 1.0) for unit, part in parts)


def direction(term: Term) -> int | None:
    """0 for a term of a vector's first component, 1 for one of its second, and else None."""
    return next((k for k, unit in enumerate(_UNITS) if (unit, 1) in term.factors), None)


def is_vector(expression: Expression) -> bool:
    return any(direction(term) is not None for term in expression)


def without_direction(term: Term) -> Term:
    return product(pair for pair in term.factors if pair[0] not in _UNITS)


def component(expression: Expression, index: int) -> Expression:
    """The terms along one direction, and any that have none. So a scalar comes back whole."""
    own = ((term, c) for term, c in expression.items() if direction(term) in (index, None))
    return {without_direction(term): c for term, c in own}


def curl_step(term: Term, space: Sequence[str]) -> tuple[str, float]:
    """The axis and the sign of the derivative that the curl takes of a term; none of a scalar.

    The curl of î*f + ĵ*g is g_x - f_y.
    """
    index = direction(term)
    return ("", 1.0) if index is None else (space[1 - index], 2.0 * index - 1)


def curl(expression: Expression, space: Sequence[str]) -> Expression:
    steps = ((term, c, *curl_step(term, space)) for term, c in expression.items())
    return combine(
        (derivative({without_direction(term): c}, axis), sign) for term, c, axis, sign in steps
    )
