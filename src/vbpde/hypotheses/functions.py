"""Named functions of a field, such as u/(K + u), whose scales are unknowns too.

About given scales s, c f(u; s + δ) = c f + Σ c δ ∂f/∂s. So the function and its slope by each scale
are columns of a linear regression, whose covariance and Occam factor then include the scales.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from vbpde.equations.answers import Z95
from vbpde.equations.shapes import PHASE, Shape, Trials, is_within, spelled
from vbpde.hypotheses.variation import Variation
from vbpde.numerics.banded import Array
from vbpde.terms.algebra import Expression, Factor, Kind, Term, combine, function, product
from vbpde.terms.evaluation import Evaluator
from vbpde.terms.parsing import MAX_POWER, parse_expression

DIFFERENCE = 1e-4  # of the gap between trials: the step that gives the slope by a scale
LONGEST_STEP = 2.0  # in such gaps, for a step of Gauss and Newton's method
TINY = 1e-300  # stands for a base that is not positive, whose powers count as zero

Scales = Mapping[str, float]


@cache
def _with_free_scales(shape: Shape, names: tuple[str, ...]) -> Expression:
    """The function of z, with its scales as symbols. A term's power must be a number."""
    text = re.sub(r"\{(\w)\}\^\{n\}", r"exp({n}*log({\1}))", shape.text)
    return parse_expression(text.format(z="z", **{name: name for name in names}), ["z"], names)


def middle_of(shape: Shape, span: Array) -> float:
    """Where its argument is measured from. A phase is fitted at the middle of the data."""
    return float(span.mean()) if f"{{{PHASE}}}" in shape.text else 0.0


@dataclass(frozen=True, eq=False)
class Candidate:
    """That a shape takes the place of the coefficient in `form`, with these prior odds.

    Under the prior, each scale is as likely to lie near one of its `trials` as near another.
    """

    shape: Shape
    form: Variation
    trials: Trials
    odds: float

    @cached_property
    def middle(self) -> float:
        return middle_of(self.shape, np.array(self.form.domain.span(*self.form.over)))

    @cached_property
    def _gaps(self) -> dict[str, tuple[Array, Array]]:
        distinct = {name: np.unique(own) for name, own in self.trials.items() if name != PHASE}
        return {
            name: (own, np.gradient(own) if len(own) > 1 else np.abs(own))
            for name, own in distinct.items()
        }

    def gap(self, name: str, value: Array | float) -> Array:
        """Between the trials near this value. Over such a step the function is nearly linear."""
        if name == PHASE:
            return np.full(np.shape(value), math.pi / 4)
        return np.asarray(np.interp(value, *self._gaps[name]))

    def width(self, name: str, value: Array | float) -> Array:
        """One over the prior density of a scale."""
        return self.gap(name, value) * (4 if name == PHASE else len(self._gaps[name][0]))

    def trusted(self, scales: Mapping[str, Array], steps: Mapping[str, Array]) -> Array:
        """The share of these steps that can be trusted. A phase follows its wavenumber."""
        lengths = [np.abs(steps[n]) / self.gap(n, scales[n]) for n in scales if n != PHASE]
        return LONGEST_STEP / np.maximum(np.max(lengths, axis=0), LONGEST_STEP)

    def values(self, z: Array, scales: Mapping[str, Array]) -> Array:
        """(trial, z), for one value of each scale in each trial."""
        known = {name: own[:, None] for name, own in scales.items()}
        known["z"] = np.maximum(z, TINY) if "n" in scales else z - self.middle
        formula = _with_free_scales(self.shape, tuple(self.trials))
        return np.atleast_2d(Evaluator(lambda factor: known[factor.name]).expression(formula))

    def about_zero(self, scales: Scales) -> Scales:
        """With the phase at zero, as a formula has it, between -π and π."""
        if PHASE not in scales:
            return scales
        phase = scales[PHASE] - scales["a"] * self.middle
        return {**scales, PHASE: math.remainder(phase, 2 * math.pi)}

    def expression(self, scales: Scales) -> Expression:
        texts = {name: str(own) for name, own in self.about_zero(scales).items()}
        text = self.shape.written(self.form.over[0], texts)
        return self.form.times(self.form.domain.parsed(text))


def _rounded(term: Term, digits: int) -> Term:
    """With fewer digits in the numbers that were worked out from the scales, as K^n is."""

    def shorter(factor: Factor) -> Factor:
        inner = {_rounded(t, digits): float(f"{c:.{digits}g}") for t, c in factor.argument}
        return function(factor.name, inner) if factor.kind == Kind.FUNCTION else factor

    return product((shorter(factor), round(power, 11)) for factor, power in term.factors)


@dataclass(frozen=True, eq=False)
class Function:
    """A candidate at given scales. Those that share the candidate stand for the same law."""

    candidate: Candidate
    scales: Scales

    @cached_property
    def expression(self) -> Expression:
        return self.candidate.expression(self.scales)

    @cached_property
    def widths(self) -> Array:
        return np.array([self.candidate.width(*pair) for pair in self.scales.items()])

    @cached_property
    def gaps(self) -> Array:
        return np.array([self.candidate.gap(*pair) for pair in self.scales.items()])

    @property
    def is_allowed(self) -> bool:
        """Whether the prior allows the scales, and the parser can read the terms' names."""
        trials, scales = self.candidate.trials, self.scales
        is_flat = any(abs(scales[n]) < np.abs(trials[n]).min() for n in scales if n != PHASE)
        if is_flat or not is_within(trials, scales):
            return False
        return all(abs(power) < MAX_POWER for term in self.expression for _, power in term.factors)

    def steps(self, coefficients: Array) -> Array:
        """In the scales, given the coefficients of the function and of its `slopes`."""
        return self.widths * coefficients[1:] / (coefficients[0] or np.inf)

    def moved(self, steps: Array) -> "Function":
        values = (np.array(list(self.scales.values())) + steps).tolist()
        return replace(self, scales=dict(zip(self.scales, values)))

    @cached_property
    def _neighbours(self) -> list[tuple[Expression, float]]:
        """For each scale: the expression a short step away, and the width over that step."""
        steps = DIFFERENCE * self.gaps
        moved = (self.moved(step).expression for step in np.diag(steps))
        return list(zip(moved, (self.widths / steps).tolist()))

    @property
    def slopes(self) -> list[Expression]:
        """Width times ∂f/∂s, for each scale s. Its coefficient is c δ / width."""
        return [combine([(near, k), (self.expression, -k)]) for near, k in self._neighbours]

    @property
    def weight_slopes(self) -> Array:
        """(scale, term): the same for the weights, as that of u_x² in (exp(b*u)*u_x)_x is b."""
        own = np.array(list(self.expression.values()))
        rows = [k * (np.array(list(near.values())) - own) for near, k in self._neighbours]
        return np.reshape(rows, (-1, len(own)))

    @property
    def changes(self) -> list[Expression]:
        """What is left of the `slopes` if the weights stay as they are."""
        found = []
        for near, k in self._neighbours:
            before = dict(zip(self.expression, near.values()))
            found.append(combine([(near, k), (before, -k)]))
        return found

    def spelled(self, sds: Array) -> tuple["Function", list[Term]]:
        """At the scales that its name shows, given their errors, and with the terms so named.

        A scale is called 1 only if that is near enough for the other unknowns to follow linearly.
        """
        errors = np.minimum(sds, self.gaps / Z95).tolist()
        texts = {name: spelled(own, sd) for (name, own), sd in zip(self.scales.items(), errors)}
        if PHASE in texts:
            texts[PHASE] = f"{self.scales[PHASE]:.{max(2, 1 - int(math.log10(errors[-1])))}f}"
        shown = replace(self, scales={name: float(text) for name, text in texts.items()})
        digits = 1 + max((len(text.strip("-0.")) for text in texts.values()), default=0)
        return shown, [_rounded(term, digits) for term in shown.expression]
