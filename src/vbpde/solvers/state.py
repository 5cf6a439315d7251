"""Equations of first or second order in time, as one first-order system."""

from collections.abc import Collection, Mapping, Sequence

from vbpde.errors import DataError
from vbpde.terms.algebra import (
    TIME,
    Equation,
    Expression,
    Factor,
    Term,
    field,
    product,
    term_of,
    unknowns,
)

# A state that exceeds its start by this factor has blown up.
BLOW_UP_FACTOR = 1e6


class IntegrationError(DataError):
    """An equation could not be integrated. `status` is a short word for the kind of failure."""

    def __init__(self, status: str, message: str) -> None:
        super().__init__(message)
        self.status = status


def split(variable: Factor) -> tuple[Factor, str]:
    """`u_xxt` as the state `u_t` and the space axes `xx`."""
    space = variable.axes.replace(TIME, "")
    return field(variable.name, TIME * variable.axes.count(TIME)), space


def first_order_system(equations: Sequence[Equation]) -> dict[Factor, Expression]:
    """The rate of each state: u, and also u_t where the equation gives u_tt."""
    rates: dict[Factor, Expression] = {}
    for lhs, rhs in equations:
        if lhs.axes == TIME * 2:
            rates[field(lhs.name)] = {term_of(field(lhs.name, TIME)): 1.0}
        rates[field(lhs.name, lhs.axes[1:])] = rhs
    return rates


def rate_variables(rates: Mapping[Factor, Collection[Term]]) -> dict[Factor, Factor]:
    """Each variable on the right that holds the rate of a state, as `u_xxt` may, and its state."""
    highest, found = {state.name: state for state in rates}, {}
    for term in (term for rate in rates.values() for term in rate):
        own = [v for v in unknowns(term) if v.name in highest and split(v)[0] not in rates]
        for variable in own:
            found[variable] = state = highest[variable.name]
            others = unknowns(product([*term.factors, (variable, -1)]))
            if variable.axes.count(TIME) > len(state.axes) + 1 or set(others) & set(own):
                raise IntegrationError(
                    "implicit",
                    f"The term {term} keeps the equation from being solved for its time "
                    "derivative, so it cannot be integrated. Leave the term out.",
                )
    return found
