"""The ways in which the coefficient of a vector may vary, in the momentum equation of a flow."""

from collections.abc import Iterator
from dataclasses import dataclass

from vbpde.equations.flows import is_uniform_force
from vbpde.equations.profiles import RUN
from vbpde.hypotheses.variation import Domain, Form, Variation
from vbpde.terms.algebra import ONE, TIME, Expression, Term, combine
from vbpde.terms.vectors import curl_step, direction


@dataclass(frozen=True, eq=False)
class VectorVariation(Variation):
    """A coefficient that multiplies `vector` and varies.

    `form` is the curl of that product, which the search uses to rank the ways to vary. A uniform
    force has no curl to measure its modes against, so it is ranked as a source of vorticity.
    """

    vector: Expression

    @classmethod
    def of(cls, vector: Expression, over: tuple[str, ...], domain: Domain) -> "VectorVariation":
        space, form = [axis for axis in domain.ranges if axis != TIME], Form()
        for term, weight in vector.items():
            axis, sign = curl_step(term, space)
            form[axis] = form.get(axis, {}) | {term: sign * weight}
        return cls({"": {ONE: 1.0}} if is_uniform_force(vector) else form, over, domain, vector)

    def parts(self, coefficient: Expression) -> dict[Term, Expression]:
        return {term: combine([(coefficient, weight)]) for term, weight in self.vector.items()}


def vector_variations(vector: Expression, domain: Domain) -> Iterator[Variation]:
    """A force shows only where it varies across its own direction.

    Any force that varies over the plane differs by a gradient from one along the first axis, so
    only that one is offered.
    """
    x, y = (axis for axis in domain.ranges if axis != TIME)
    overs = [(TIME,), (x,), (y,), (x, y), *[(RUN,)] * (domain.runs > 1)]
    if is_uniform_force(vector):
        overs = [(x,)] if direction(*vector) else [(y,), (x, y)]
    return (VectorVariation.of(vector, over, domain) for over in overs)
