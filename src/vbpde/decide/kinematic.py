"""The laws that a single travelling wave or a single mode cannot rule out.

A travelling wave obeys u_t = -c u_x, and a single mode obeys u_t = -k u or u_tt = -ω²u, whatever
law drives them. Systems settle into such states, so it is no coincidence if a longer law fits just
as well. The prior would then choose the short one, though the data cannot decide.
"""

from collections.abc import Iterable

from vbpde.decide.ranking import Solved
from vbpde.propose.laws.candidates import Candidate
from vbpde.propose.laws.equations import Equation
from vbpde.terms.algebra import TIME

MORE_TERMS = 2  # that a lookalike may have
AS_WELL = 1.02  # times the kinematic law's rms residual


def kinematic_term(equation: Equation) -> Candidate | None:
    """Its u_x or else its u, if it holds nothing but those, a constant and its own rate.

    A term that the user forced is beyond doubt.
    """
    name = equation.name
    plain = {name, f"{name}_{TIME}", *(f"{name}_{own.space}" for own in equation.terms)}
    held = [own for own in equation.terms if own.variables != ()]
    if not all(own.is_single and own.highest in plain for own in held):
        return None
    term = max(held, key=lambda own: own.highest_derivative, default=None)
    return None if term and term.is_forced else term


def lookalikes(leader: Solved, index: int, laws: Iterable[Solved]) -> list[Equation]:
    """If one equation is kinematic, those that fit as well without its term."""
    own = leader.proposal.equations[index]
    if not (term := kinematic_term(own)):
        return []
    close = (law for law in laws if law.residuals[index] < AS_WELL * leader.residuals[index])
    others = (law.proposal.equations[index] for law in close)
    most = len(own.terms) + MORE_TERMS
    plain = (one for one in others if not any(t.shape for t in one.terms))  # sin(a*u) may be just u
    return [one for one in plain if term not in one.terms and len(one.terms) <= most]
