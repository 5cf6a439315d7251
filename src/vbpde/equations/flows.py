"""The momentum equation of an incompressible flow in a plane, and the terms that it may hold.

It is one equation between vectors, so each unknown has the same value in both components. The
pressure is not measured and can balance any gradient. The data therefore show only a term's curl,
and cannot tell terms apart whose curls agree wherever u_x + v_y = 0.
"""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from vbpde.data.fields import axes_of, coordinates_of, fields_of
from vbpde.equations.families import HIGHER_DERIVATIVES, laplacian
from vbpde.equations.laws import Law, parse_laws
from vbpde.errors import DataError, suggest
from vbpde.terms.algebra import (
    ONE,
    TIME,
    Expression,
    Factor,
    Term,
    combine,
    derivative,
    field,
    function,
    multiply,
    product,
    term_of,
    unknowns,
)
from vbpde.terms.vectors import UNIT_VECTORS, curl, curl_step, is_vector, vector, without_direction

PRESSURE = "p"  # over the density
FORCES = "body forces"  # that family's members are uniform, and show only by varying


def is_uniform_force(expression: Expression) -> bool:
    """Whether it is a constant vector. That is a gradient, so it shows only if it varies."""
    return is_vector(expression) and all(without_direction(term) == ONE for term in expression)


def holds_pressure(term: Term) -> bool:
    return any(variable.name == PRESSURE for variable in unknowns(term))


@dataclass(frozen=True)
class Flow:
    velocity: tuple[str, ...]  # along each space axis
    space: tuple[str, ...]
    scalars: tuple[str, ...]  # the other fields

    @classmethod
    def of(cls, velocity: Sequence[str], fields: Sequence[str], axes: Sequence[str]) -> "Flow":
        """Raises the reason why these fields cannot be a flow, if they cannot."""
        if len(axes) != 3 or axes[0] != TIME:
            raise DataError(
                f"A flow needs time and two space axes, and the data have {', '.join(axes)}. "
                "Leave out --velocity, or give one plane of the flow over time."
            )
        for name in (name for name in velocity if name not in fields):
            raise DataError(f"The velocity '{name}' is not a field. {suggest(name, fields)}")
        if len(velocity) != 2 or velocity[0] == velocity[1]:
            raise DataError(
                f"The velocity has one component along {axes[1]} and one along {axes[2]}. Name "
                "those two fields in that order, as in --velocity u,v."
            )
        if PRESSURE in fields:
            raise DataError(
                f"With --velocity, {PRESSURE} is the pressure that was not measured, but the data "
                f"hold a field {PRESSURE}. Leave it out with --variable, or rename it."
            )
        scalars = tuple(name for name in fields if name not in velocity)
        return cls(tuple(velocity), tuple(axes[1:]), scalars)

    def _each(self, axes: str = "") -> Expression:
        """The velocity, differentiated along these axes."""
        return vector(*({term_of(field(name, axes)): 1.0} for name in self.velocity))

    @property
    def rate(self) -> Expression:
        return self._each(TIME)

    def _forces(self, scalar: Expression) -> list[Expression]:
        return [vector(scalar, {}), vector({}, scalar)]

    @cached_property
    def vectors(self) -> list[Expression]:
        """The first dictionary: advection, viscosity, drag, a uniform drift, and buoyancy."""
        drifts = [self._each(axis) for axis in self.space]
        carried = (multiply({term_of(field(n)): 1.0}, d) for n, d in zip(self.velocity, drifts))
        advection, drag = combine((part, 1.0) for part in carried), self._each()
        forces = (f for name in self.scalars for f in self._forces({term_of(field(name)): 1.0}))
        return [advection, laplacian(drag, self.space), drag, *drifts, *forces]

    @cached_property
    def families(self) -> dict[str, list[Expression]]:
        """What the dictionary may grow by."""
        velocity, space = self._each(), self.space
        square = {term_of(field(name), field(name)): 1.0 for name in self.velocity}
        speed = {term_of(function("sqrt", square)): 1.0}
        squares = ({term_of(field(name), field(name)): 1.0} for name in self.scalars)
        return {
            FORCES: self._forces({ONE: 1.0}),
            "nonlinear drag": [multiply(speed, velocity), multiply(square, velocity)],
            "anisotropy": [
                *({term: 1.0} for term in velocity),
                *(derivative(velocity, axis * 2) for axis in space),
            ],
            "higher powers": [force for own in squares for force in self._forces(own)],
            HIGHER_DERIVATIVES: [laplacian(laplacian(velocity, space), space)],
        }

    def visible(self, expression: Expression) -> Expression:
        """A vector's curl, with v_y written as -u_x. It is empty for a gradient."""
        (u, v), (x, y) = self.velocity, self.space

        def reduced(term: Term) -> Expression:
            factors, sign = list[tuple[Factor, float]](), 1.0
            for factor, power in term.factors:
                if factor.name == v and y in factor.axes and not power % 1:
                    factor = field(u, factor.axes.replace(y, x, 1))
                    sign = -sign if power % 2 else sign
                factors.append((factor, power))
            return {product(factors): sign}

        return combine((reduced(term), c) for term, c in curl(expression, self.space).items())

    def are_distinct(self, vectors: Sequence[Expression]) -> bool:
        """Whether no sum of multiples of these vectors is a gradient."""
        curls = list(map(self.visible, vectors))
        if not all(curls):
            return False
        terms = list(dict.fromkeys(term for own in curls for term in own))
        rows = [[own.get(t, 0.0) / max(map(abs, own.values())) for t in terms] for own in curls]
        return not rows or int(np.linalg.matrix_rank(rows)) == len(rows)

    def standing_for(self, term: Term, known: Sequence[Expression]) -> list[Expression]:
        """The vectors that a user's term stands for.

        Those are the `known` ones that hold it, or else the term in each component where it
        adds something to them.
        """
        if holding := [own for own in known if term in map(without_direction, own)]:
            return holding
        found = list[Expression]()
        for force in self._forces({term: 1.0}):
            found += [force] * self.are_distinct([*known, *found, force])
        return found

    def _pressure_of(self, laws: Sequence[Law]) -> float:
        """The factor of the pressure's gradient, which is -1 if that is not written."""
        wanted = [term_of(field(PRESSURE, axis)) for axis in self.space]
        written = [{t: c for t, c in law.fixed.items() if holds_pressure(t)} for law in laws]
        factor = written[0].get(wanted[0], -1.0)
        is_gradient = not any(written) or written == [{term: factor} for term in wanted]
        parts = (part for law in laws for part in law.unknowns.values())
        if not is_gradient or any(holds_pressure(term) for part in parts for term in part):
            raise DataError(
                f"Write the pressure as -{wanted[0]} in the equation for {laws[0].lhs}, and as "
                f"-{wanted[1]} in that for {laws[1].lhs}. It is not measured, so no unknown or "
                "field can multiply it."
            )
        return factor

    def _check_visible(self, law: Law) -> None:
        constant = list[Expression]()
        for name, part in law.unknowns.items():
            if (over := law.functions.get(name)) and is_uniform_force(part):
                is_seen = any(curl_step(term, self.space)[0] in over for term in part)
            else:
                constant += [] if over else [part]
                is_seen = self.are_distinct([part])
            if not is_seen:
                raise DataError(
                    f"{name} multiplies a gradient, which the pressure balances at any size, so "
                    "the velocity cannot show it. Leave the term out."
                )
            if not self.are_distinct(constant):
                raise DataError(
                    f"In an incompressible flow, {name} has the same effect as the unknowns "
                    "before it, so no data can tell them apart. Write one unknown for their sum."
                )

    def parse_laws(self, texts: Sequence[str], axes: Sequence[str]) -> tuple[list[Law], float]:
        """The laws, with the momentum's as one and without the pressure; the pressure's factor."""
        laws = parse_laws(texts, [*self.velocity, *self.scalars, PRESSURE], axes)
        others = [law for law in laws if law.lhs.name not in self.velocity]
        for law in others:
            if law.lhs.name == PRESSURE or any(map(holds_pressure, law.terms)):
                raise DataError(
                    "The pressure is not measured, so it may stand only as its gradient in the "
                    f"velocity's equations. Remove it from the equation for {law.lhs}."
                )
        if len(others) == len(laws):
            return laws, -1.0
        rates = [field(name, TIME) for name in self.velocity]
        both = [law for rate in rates for law in laws if law.lhs == rate]
        if len(both) < 2:
            raise DataError(
                "The pressure couples the components of the velocity. Give an equation for "
                f"{rates[0]} and one for {rates[1]}."
            )
        factor, names = self._pressure_of(both), {n: 0 for law in both for n in law.unknowns}
        fixed = vector(*(law.fixed for law in both))
        momentum = Law(
            rates[0],
            {term: c for term, c in fixed.items() if not holds_pressure(term)},
            {name: vector(*(law.unknowns.get(name, {}) for law in both)) for name in names},
            any(law.is_open for law in both),
            both[0].functions | both[1].functions,
        )
        self._check_visible(momentum)
        return [momentum if law is both[0] else law for law in laws if law is not both[1]], factor


def terms_in(vectors: Iterable[Expression]) -> list[Term]:
    return list(dict.fromkeys(term for own in vectors for term in own))


def flow_of(dataset: xr.Dataset) -> Flow | None:
    """The flow of a dictionary or a posterior, if the user named a velocity."""
    velocity = json.loads(dataset.attrs.get("velocity", "[]"))
    return Flow.of(velocity, fields_of(dataset), axes_of(dataset)) if velocity else None


def symbols_of(dataset: xr.Dataset) -> tuple[list[str], list[str]]:
    """The fields and the coordinates that the terms of a dictionary or a posterior may hold."""
    fields, coordinates = fields_of(dataset), coordinates_of(dataset)
    if flow_of(dataset):
        return [*fields, PRESSURE], [*coordinates, *UNIT_VECTORS]
    return fields, coordinates
