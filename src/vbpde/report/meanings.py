"""The plain names of common terms, and the order in which an equation is usually written."""

from vbpde.equations.flows import Flow, holds_pressure
from vbpde.terms.algebra import (
    TIME,
    Factor,
    Kind,
    Term,
    complexity,
    is_linear,
    product,
    term_of,
    unknowns,
)

Names = tuple[str | None, str | None]  # with a positive coefficient, and with a negative one

# A field's own linear terms, by the time order of its equation and then by their orders in space
# and in time.
LINEAR: dict[int, dict[tuple[int, int], Names]] = {
    1: {
        (0, 0): ("growth", "decay"),
        (1, 0): ("advection", "advection"),
        (2, 0): ("diffusion", "antidiffusion"),
        (3, 0): ("dispersion", "dispersion"),
        (4, 0): (None, "hyperdiffusion"),
        (5, 0): ("dispersion", "dispersion"),
        (6, 0): ("hyperdiffusion", None),
        (2, 1): ("dispersion", None),
    },
    2: {
        (0, 0): ("repelling force", "restoring force"),
        (0, 1): ("amplification", "damping"),
        (1, 1): ("advection", "advection"),
        (2, 0): ("wave propagation", None),
        (2, 1): ("viscous damping", None),
        (2, 2): ("dispersion", None),
        (4, 0): ("dispersion", "bending stiffness"),
    },
}
SOURCE = {1: "source", 2: "forcing"}
NONLINEAR = {1: "reaction", 2: "nonlinear force"}
RADIAL = {1: "radial diffusion", 2: "radial spreading"}
IN_A_FLOW = {
    "decay": "drag",
    "diffusion": "viscosity",
    "antidiffusion": "negative viscosity",
    "hyperdiffusion": "hyperviscosity",
}
AFTER_ADVECTION = (0, 1.5, 0.0)  # the place of a pressure gradient in the `reading_order`
NO_NAMES: Names = (None, None)


def _linear(factor: Factor, order: int) -> Names:
    space = factor.axes.replace(TIME, "")
    if len(space) % 2 == 0 and any(space.count(axis) % 2 for axis in space):  # as u_xy
        return NO_NAMES
    return LINEAR[order].get((len(space), factor.axes.count(TIME)), NO_NAMES)


def _is_radial(term: Term) -> bool:
    """Whether it holds u_r/r."""
    below = {f.name for f, power in term.factors if f.kind == Kind.COORDINATE and power == -1}
    return any(factor.axes in below - {TIME} for factor, _ in term.factors)


def _without_derivatives(lhs: Factor, term: Term, has_space: bool) -> str | None:
    others = ", ".join(sorted({v.name for v in unknowns(term)} - {lhs.name}))
    if others:
        return f"interaction with {others}"
    return NONLINEAR[len(lhs.axes)] if has_space or len(lhs.axes) == 2 else None


def meaning(
    lhs: Factor, term: Term, coefficient: float, constants: dict[str, float], has_space: bool
) -> str | None:
    """What a physicist would call the term in the equation for `lhs`, if it has a usual name."""
    order, names = len(lhs.axes), sorted({v.name for v in unknowns(term)})
    if not names:
        return SOURCE[order]
    if lhs.name not in names:
        return f"coupling to {', '.join(names)}"
    known = [(f, power) for f, power in term.factors if f.kind == Kind.COORDINATE]
    flips = sum(power for f, power in known if constants.get(f.name, 0) < 0)
    is_negative = (coefficient < 0) != flips % 2
    dynamic = product(pair for pair in term.factors if unknowns(term_of(pair[0])))
    derivatives = [v for v in unknowns(term) if v.axes]
    if not derivatives and not is_linear(dynamic):
        return _without_derivatives(lhs, term, has_space)
    acted_on = (derivatives or unknowns(term))[0]
    carrier = product([*dynamic.factors, (acted_on, -1)])
    if acted_on.name != lhs.name or any(v.axes for v in unknowns(carrier)):
        return None
    if _is_radial(term):
        return None if is_negative or carrier.factors else RADIAL[order]
    pair = _linear(acted_on, order)
    rest = product([*term.factors, (acted_on, -1)]).factors
    if pair[0] != pair[1] and any(p % 2 and f.name not in constants for f, p in rest):
        return None  # the sign may change from place to place
    name, carriers = pair[is_negative], [v.name for v in unknowns(carrier)]
    if not name or not carriers:
        return name
    if lhs.name in carriers or name != "advection":
        return f"nonlinear {name}"
    return f"advection by {', '.join(carriers)}"


def momentum_meaning(flow: Flow, lhs: Factor, term: Term, coefficient: float) -> str | None:
    """The same in the equation for one component of a flow's velocity."""
    names, has_derivative = {v.name for v in unknowns(term)}, any(v.axes for v in unknowns(term))
    if holds_pressure(term):
        return "pressure gradient"
    if not names & set(flow.velocity):
        return f"force from {', '.join(sorted(names))}" if names else "body force"
    if lhs.name in names and not has_derivative and not is_linear(term):
        return "nonlinear drag" if coefficient < 0 else None
    usual = meaning(lhs, term, coefficient, {}, True) or ""
    return "advection" if "advection" in usual else IN_A_FLOW.get(usual, usual) or None


def reading_order(term: Term) -> tuple[int, float, float]:
    """Space derivatives from low to high, then time derivatives, reactions and sources."""
    space = sum(len(f.axes.replace(TIME, "")) * abs(power) for f, power in term.factors)
    if space:
        return 0, space + _is_radial(term), complexity(term) + _is_radial(term)
    group = 1 if any(v.axes for v in unknowns(term)) else 2 if unknowns(term) else 3
    return group, 0, complexity(term)
