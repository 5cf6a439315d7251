"""A coefficient that varies: a constant, plus modes of mean zero under a Gaussian prior.

Along axes, or over the values of a field, the modes are cosines over a padded range. They
approximate a Gaussian process (Solin and Särkkä 2020). From run to run they are indicators.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import product

import numpy as np

from vbpde.equations.profiles import RUN
from vbpde.numerics.banded import Array, along
from vbpde.terms.algebra import (
    ONE,
    TIME,
    Expression,
    Factor,
    Kind,
    Term,
    combine,
    derivative,
    field,
    function,
    multiply,
    partial,
    term_of,
)
from vbpde.terms.evaluation import Evaluator
from vbpde.terms.parsing import parse_expression
from vbpde.weakform.by_parts import divergence_form

PADDING = 0.25  # of the range, on each side, so that a profile may have any slope at the ends
HALF_WAVES = (32, 8, 4, 3)  # across the range at most, for a profile over one, two or more axes
FIELD_HALF_WAVES = 16  # the same over the values of a field
GRID_POINTS = (129, 33, 17, 9)  # at which such a profile is reported
SAMPLES_PER_HALF_WAVE = 2.0
SCALES, BROADEST = 6, 2.0  # the lengths in the prior, and the greatest in half waves

Form = dict[str, Expression]  # {axis or "": h} stands for Σ ∂_axis(coefficient × h)


def indicator(run: int) -> str:
    """The name of a known number that is 1 in this run, and 0 in the others."""
    return f"{RUN} {run}"


def difference(one: str, other: str) -> str:
    """The name of the difference of two fields, which is also its formula."""
    return "({} - {})".format(*sorted([one, other]))


@dataclass(frozen=True)
class Domain:
    """What all runs together cover."""

    ranges: Mapping[str, tuple[float, float]]
    samples: Mapping[str, int]
    runs: int
    levels: Mapping[str, tuple[float, float]]  # the range of each field, and of their differences
    fields: Sequence[str]

    def parsed(self, text: str) -> Expression:
        return parse_expression(text, self.fields, [TIME])

    def span(self, name: str) -> tuple[float, float]:
        return self.levels[name] if name in self.levels else self.ranges[name]

    def variable(self, name: str) -> Factor:
        return field(name) if name in self.levels else Factor(Kind.COORDINATE, name)

    def grid(self, over: Sequence[str]) -> tuple[Array, ...]:
        points = GRID_POINTS[len(over) - 1]
        return tuple(
            np.arange(self.runs) if axis == RUN else np.linspace(*self.span(axis), points)
            for axis in over
        )

    def values(self, expression: Expression, over: Sequence[str]) -> Array:
        """A function of the coordinates, on the grid."""
        grid = self.grid(over)
        known = {axis: along(at, i, len(over)) for i, (axis, at) in enumerate(zip(over, grid))}
        if RUN in over:
            known |= {indicator(run): known[RUN] == run for run in range(self.runs)}
        values = Evaluator(lambda factor: known[factor.name]).expression(expression)
        return np.broadcast_to(values, [len(at) for at in grid]).astype(float)

    def phase(self, axis: str, at: Array) -> Array:
        """From 0 to π across the padded range."""
        low, high = self.span(axis)
        return math.pi * ((at - low) / (high - low) + PADDING) / (1 + 2 * PADDING)

    def cosine(self, axis: str, wave: int) -> Expression:
        low, high = self.span(axis)
        k = math.pi * wave / ((1 + 2 * PADDING) * (high - low))
        phase = {term_of(self.variable(axis)): k, ONE: k * (PADDING * (high - low) - low)}
        return {term_of(function("cos", phase)) if wave else ONE: 1.0}


@dataclass(frozen=True, eq=False)
class Variation:
    form: Form
    over: tuple[str, ...]
    domain: Domain

    @property
    def field(self) -> Factor | None:
        """The field that the coefficient is a function of, if any. A difference counts as one."""
        return field(self.over[0]) if self.over[0] in self.domain.levels else None

    @cached_property
    def half_waves(self) -> dict[str, float]:
        """Of the shortest mode, across the range of each axis along which it varies."""
        if self.field:
            return {self.field.name: FIELD_HALF_WAVES}
        most, samples = HALF_WAVES[len(self.over) - 1], self.domain.samples
        return {a: min(most, samples[a] / SAMPLES_PER_HALF_WAVE) for a in self.over if a != RUN}

    @cached_property
    def waves(self) -> Array:
        """(mode, axis): half waves across the padded range, the longest first."""
        if self.over == (RUN,):
            return np.arange(self.domain.runs)[:, None]
        most = [(1 + 2 * PADDING) * self.half_waves[axis] for axis in self.over]
        waves = np.array(list(product(*(range(int(n) + 1) for n in most))))[1:]
        waves = waves[np.linalg.norm(waves / most, axis=1) <= 1]
        return waves[np.argsort(np.linalg.norm(waves, axis=1), kind="stable")]

    @cached_property
    def spectra(self) -> Array:
        """(choice, mode): variances that sum to 1, for smooth and for rougher profiles."""
        if self.over == (RUN,):
            return np.ones((1, self.domain.runs))
        k = np.linalg.norm(self.waves, axis=1)
        squares = (k / np.geomspace(BROADEST, max(k[-1] / 2, BROADEST), SCALES)[:, None]) ** 2
        shapes = np.vstack([np.exp(-squares / 2), (1 + squares[::2]) ** -2.0]) + 1e-12
        return shapes / shapes.sum(axis=1, keepdims=True)

    def _shape(self, waves: Sequence[int]) -> Expression:
        if self.over == (RUN,):
            return {term_of(Factor(Kind.COORDINATE, indicator(waves[0]))): 1.0}
        return reduce(multiply, map(self.domain.cosine, self.over, waves))

    @cached_property
    def means(self) -> Array:
        """Of each mode before it is centred."""
        shapes = map(self._shape, self.waves.tolist())
        return np.array([self.domain.values(shape, self.over).mean() for shape in shapes])

    def mode(self, index: int) -> Expression:
        return self._shape(self.waves[index].tolist()) | {ONE: -float(self.means[index])}

    @cached_property
    def mode_values(self) -> Array:
        """(point, mode) on the domain's grid, with a constant first."""
        modes = [{ONE: 1.0}, *map(self.mode, range(len(self.waves)))]
        return np.transpose([self.domain.values(mode, self.over) for mode in modes])

    def times(self, coefficient: Expression) -> Expression:
        """The expanded form, with this coefficient."""
        parts = self.parts(coefficient).items()
        return combine((multiply(factor, {term: 1.0}), 1.0) for term, factor in parts)

    def parts(self, coefficient: Expression) -> dict[Term, Expression]:
        """For each term of the expanded form, the function that multiplies it."""
        found: dict[Term, Expression] = {}
        for axis, inner in self.form.items():
            pairs = [(coefficient, derivative(inner, axis))]
            if axis and self.field:
                slope = derivative({term_of(self.field): 1.0}, axis)
                pairs.append((partial(coefficient, self.field), multiply(slope, inner)))
            elif axis:
                pairs.append((derivative(coefficient, axis), inner))
            for factor, expression in pairs:
                for term, weight in expression.items() if factor else ():
                    found[term] = combine([(found.get(term, {}), 1.0), (factor, weight)])
        return found

    @cached_property
    def mode_parts(self) -> list[dict[Term, Expression]]:
        return [self.parts(self.mode(index)) for index in range(len(self.waves))]

    @cached_property
    def terms(self) -> list[Term]:
        """Those whose coefficients vary."""
        slanted = {term_of(self.domain.variable(axis)): 1.0 for axis in self.over}
        return list(self.parts(slanted))


def _as_flux(expression: Expression) -> Form | None:
    """The expression as the divergence of a flux with at most one derivative, if it is one."""
    flux: Form = {}
    for term, weight in expression.items():
        for axes, inner in divergence_form(term).items():
            if not 1 <= len(axes) <= 2 or TIME in axes:
                return None
            part = derivative(inner, axes[1:])
            flux[axes[0]] = combine([(flux.get(axes[0], {}), 1.0), (part, weight)])
    return flux


def variations_of(expression: Expression, domain: Domain) -> Iterator[Variation]:
    """The ways in which a term's coefficient may vary: outside the term, or within its flux."""
    space = tuple(axis for axis in domain.ranges if axis != TIME)
    overs = [(axis,) for axis in domain.ranges] + [space] * (len(space) == 2)
    for over in overs + [(RUN,)] * (domain.runs > 1):
        yield Variation({"": expression}, over, domain)
        if (flux := _as_flux(expression)) and set(flux) & set(over):
            yield Variation(flux, over, domain)


def field_variations(name: str, domain: Domain) -> Iterator[Variation]:
    """Where a function of a field may stand in the equation for the field `name`.

    That is f(w), f(u - w), u f(w) and w f(u) as reactions, f(u) u_x as advection, and ∇·(D(w)∇u).
    """
    space, u = [axis for axis in domain.ranges if axis != TIME], field(name)
    for other in domain.fields:
        yield Variation({"": {ONE: 1.0}}, (other,), domain)
        if other != name:
            yield Variation({"": {ONE: 1.0}}, (difference(name, other),), domain)
            yield Variation({"": {term_of(field(other)): 1.0}}, (name,), domain)
            yield Variation({"": {term_of(u): 1.0}}, (other,), domain)
        if space:
            yield Variation({a: {term_of(field(name, a)): 1.0} for a in space}, (other,), domain)
    for axis in space:
        yield Variation({"": {term_of(field(name, axis)): 1.0}}, (name,), domain)
