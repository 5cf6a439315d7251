"""A flow's one equation between vectors, written out as its two momentum equations."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vbpde.equations.answers import Alternative, Answer, Parameters
from vbpde.equations.catalogue import Catalogue, Question
from vbpde.equations.flows import PRESSURE, is_uniform_force
from vbpde.numerics.banded import Array
from vbpde.terms.algebra import TIME, Term, field, term_of
from vbpde.terms.vectors import UNIT_VECTORS, direction, without_direction


def plain_terms(catalogue: Catalogue) -> list[Term]:
    """Its terms without their unit vectors, and the components of the pressure's gradient."""
    space = catalogue.flow.space if catalogue.flow else ()
    gradient = (term_of(field(PRESSURE, axis)) for axis in space)
    return list(dict.fromkeys([*map(without_direction, catalogue.terms), *gradient]))


def _without_uniform_forces(answer: Answer, terms: Sequence[Term]) -> Answer:
    """The data say nothing of a force's average, since the pressure can balance it.

    It is counted as part of the pressure's gradient, which leaves a force that averages to zero.
    """
    own, columns = answer.parameters, answer.question.columns
    assert own and own.naming
    uniform = np.array([is_uniform_force({term: 1.0}) for term in terms])
    kept = np.ones(len(own.mean))
    kept[[row.argmax() for row in own.expansion[uniform] if row.any()]] = 0
    expansion = own.expansion * ~uniform[:, None]
    parameters = replace(
        own,
        expansion=expansion,
        shapes=[replace(shape, matrix=shape.matrix * kept) for shape in own.shapes],
        naming=replace(own.naming, matrix=own.naming.matrix * kept),
    )
    varies = own.expansion[columns].any(axis=1) & uniform[columns]
    return replace(
        answer,
        mean=np.where(varies, 0.0, answer.mean),
        covariance=answer.covariance * np.outer(~varies, ~varies),
        limits=np.where(uniform[columns], np.nan, answer.limits),
        parameters=parameters,
    )


class _Writer:
    """Moves answers from the terms of a flow's `catalogue` to the `plain` ones."""

    def __init__(self, catalogue: Catalogue, plain: Sequence[Term]) -> None:
        self.catalogue, self.plain = catalogue, plain
        self.places = np.array([plain.index(without_direction(term)) for term in catalogue.terms])
        self.directions = np.array([direction(term) for term in catalogue.terms])

    def _name(self, name: str, index: int | None) -> str:
        """A term's name without its unit vector. It is empty in the other component."""
        factors = name.split("*")
        if index is not None and UNIT_VECTORS[index] not in factors:
            return ""
        return "*".join(factor for factor in factors if factor not in UNIT_VECTORS) or "1"

    def _parameters(self, own: Parameters, index: int | None) -> Parameters:
        """A named unknown is listed with each component that holds it."""
        assert own.naming
        chosen, expansion = self.directions == index, np.zeros((len(self.plain), len(own.mean)))
        expansion[self.places[chosen]] = own.expansion[chosen]
        terms = {n: int(self.places[j]) for n, j in own.naming.terms.items() if chosen[j]}
        shapes = [
            replace(s, name=self._name(s.name, index)) if s.is_term else s for s in own.shapes
        ]
        return replace(
            own,
            names=[name if name in terms else "" for name in own.names],
            expansion=expansion,
            shapes=[s for s in shapes if (s.name if s.is_term else s.name in terms)],
            naming=replace(own.naming, terms=terms),
        )

    def scalar(self, answer: Answer) -> Answer:
        assert answer.parameters
        question = answer.question
        target, columns = int(self.places[question.target]), self.places[question.columns]
        question = replace(question, target=target, columns=columns)
        return replace(
            answer, question=question, parameters=self._parameters(answer.parameters, None)
        )

    def component(self, answer: Answer, index: int) -> Answer:
        flow, factor, question = self.catalogue.flow, self.catalogue.pressure, answer.question
        assert flow and answer.parameters
        lhs = field(flow.velocity[index], TIME)
        pressure = term_of(field(PRESSURE, flow.space[index]))
        own = self.directions[question.columns] == index

        def part(values: Array | float, of_pressure: float) -> Array:
            return np.append(np.broadcast_to(values, own.shape)[own], of_pressure)

        def alternative(other: Alternative) -> Alternative:
            terms = {self._name(n, index): c for n, c in zip(other.terms, other.coefficients)}
            terms = {name: c for name, c in terms.items() if name} | {str(pressure): factor}
            varying = list(filter(None, (self._name(name, index) for name in other.varying)))
            coefficients = list(terms.values())
            return replace(
                other, terms=list(terms), coefficients=coefficients, lhs=str(lhs), varying=varying
            )

        columns = np.append(self.places[question.columns[own]], self.plain.index(pressure))
        target = self.plain.index(term_of(lhs))
        return replace(
            answer,
            question=Question(lhs, target, columns, part(question.forced, True)),
            pip=part(answer.pip, 1.0),
            selected=part(answer.selected, True),
            mean=part(answer.mean, factor),
            covariance=np.pad(answer.covariance[np.ix_(own, own)], (0, 1)),
            limits=part(answer.limits, np.nan),
            shares=part(answer.shares, np.nan),
            mean_field=part(answer.mean_field, factor),
            alternatives=list(map(alternative, answer.alternatives)),
            parameters=self._parameters(answer.parameters, index),
        )


def in_components(
    answers: Sequence[Answer], first: Catalogue, grown: Catalogue
) -> tuple[list[Answer], list[Term]]:
    """An answer for each field, and the terms that they refer to, those of `first` first."""
    assert grown.flow
    plain = list(dict.fromkeys([*plain_terms(first), *plain_terms(grown)]))
    writer, written = _Writer(grown, plain), []
    for answer in answers:
        if answer.question.lhs.name in grown.flow.velocity:
            whole = _without_uniform_forces(answer, grown.terms)
            written += [writer.component(whole, index) for index in (0, 1)]
        else:
            written.append(writer.scalar(answer))
    return written, plain
