"""The laws that a single travelling wave or a single mode cannot rule out.

A travelling wave obeys u_t = -c u_x, and a single mode obeys u_t = -k u, whatever law drives them.
Systems settle into such states, so it is no coincidence if a longer law fits just as well. The
prior would then choose the short one, though the data cannot decide.
"""

from vbpde.propose.laws.equations import Equation
from vbpde.propose.laws.selection import Selection

MORE_TERMS = 2  # that a lookalike may have
AS_WELL = 6.0  # the deviance of its fit, above that of the kinematic equation


def lookalikes(equation: Equation, selection: Selection) -> list[Equation]:
    """If the equation is kinematic, the best one with higher derivatives that can do without it."""
    terms, regression = equation.terms, selection.regression
    is_linear = all(own.variables is not None and len(own.variables) < 2 for own in terms)
    here = selection.of(equation)
    if not (here and is_linear and equation.highest_derivative < 2):
        return []
    held = [own for own in terms if own.variables and not own.is_forced]
    found = list[Equation]()
    for dropped in held[-1:]:
        others = [own for own in selection.terms if own != dropped and not own.shape]
        without = Selection(regression, others).search(2)
        for length in range(1, len(terms) + MORE_TERMS + 1):
            if (own := without.best_of(length)) and own.equation.highest_derivative >= 2:
                loss = regression.deviance(own.squares) - regression.deviance(here.squares)
                found += [own.equation] * bool(loss < AS_WELL)
    return found[:1]
