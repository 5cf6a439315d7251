"""The model, linearised about one point. All unknowns can then be integrated out exactly.

With residuals r, their Jacobian J, the noise's covariance C and the prior's covariance S, the
deviance (-2 ln of the marginal likelihood) is

    min over δ of [ (r - Jδ)ᵀC⁻¹(r - Jδ) + (x + δ)ᵀS⁻¹(x + δ) ] + ln|2πC| + ln|S| + ln|JᵀC⁻¹J + S⁻¹|.

Each stretch's own unknowns are eliminated first, which leaves a small system for the others.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vbpde.forward.solver import Solution
from vbpde.numerics.banded import Array
from vbpde.observe.samples import Samples
from vbpde.observe.sketch import PRECISION
from vbpde.score.errors import DELAY, GAIN, OFFSET, SHIFT
from vbpde.score.model import Model
from vbpde.score.whitening import normal_equations, whiten

STEP = 1e-6  # for derivatives by differences; every coordinate is of order 1
LINE_STEP = 1e-4
JITTER = 1e-13  # on a diagonal, against rounding where the data determine nothing


def scoring_rows(values: Array, mean: Array, variance: Array, step: float) -> tuple[Array, Array]:
    """Rows [J, r] whose least squares are Fisher's scoring for a mean and variance that both vary.

    The last axis holds the point, after a step along each unknown. Also gives the deviance.
    """
    sd = np.sqrt(variance[..., :1])
    surprise = (values - mean[..., :1]) / sd
    of_mean = np.concatenate([(mean[..., 1:] - mean[..., :1]) / step / sd, surprise], axis=-1)
    of_variance = np.concatenate([np.log(variance[..., 1:] / sd**2) / step, surprise**2 - 1], axis=-1)
    deviance = (surprise**2 + 2 * np.log(sd)).sum(axis=0)[..., 0]
    return np.concatenate([of_mean, of_variance / math.sqrt(2)]), deviance


def _pattern(model: Model, solution: Solution, samples: Samples, errors: Array, kind: int) -> Array:
    """The derivative of each reading by one error of its own line."""
    units = model.errors.line_units[:, model.errors.patterns.index(kind)]
    if kind == OFFSET:
        return units[samples.line]
    if kind == GAIN:
        return model.field_at(solution, samples, errors)[:, 0] - model.seen.moments[samples.field, 0]
    assert kind in (DELAY, SHIFT)
    step = LINE_STEP * np.outer(units, np.arange(4) == kind)
    after, before = (model.readings(solution, samples, errors + s)[:, 0] for s in (step, -step))
    return (after - before) / (2 * LINE_STEP)


@dataclass(frozen=True)
class Rows:
    """One stretch's columns: J by its own unknowns and the law's, r, and J by the lines' errors."""

    columns: Array
    samples: Samples
    mean: Array
    constant: float = 0.0  # what the deviance holds beside these rows


def _rows(model: Model, index: int, x: Array, with_slopes: bool) -> Rows:
    samples, errors = model.pieces[index].samples, model.line_errors(x)
    free = np.r_[model.own[index], model.unknowns] if with_slopes else np.arange(0)
    lanes = x[:, None].repeat(1 + len(free), axis=1)
    lanes[free, 1 + np.arange(len(free))] += STEP
    solution = model.solve(index, lanes)
    if model.law.forcing:
        mean, variance = model.forecasts(solution, samples)
        columns, deviance = scoring_rows(samples.values[:, None], mean, variance, STEP)
        twice = samples.take(np.tile(np.arange(len(samples)), 2))
        return Rows(columns, twice, np.tile(mean[:, 0], 2), deviance - np.sum(columns[:, -1] ** 2))
    mean, patterns = model.readings(solution, samples, errors), model.errors.patterns * with_slopes
    columns = np.empty((len(samples), len(free) + 1 + len(patterns)))
    columns[:, : len(free)] = (mean[:, 1:] - mean[:, :1]) / STEP
    columns[:, len(free)] = samples.values - mean[:, 0]
    first = solution.first_lane() if patterns else solution
    for column, kind in enumerate(patterns, start=len(free) + 1):
        columns[:, column] = _pattern(model, first, samples, errors, kind)
    return Rows(columns, samples, mean[:, 0].copy())


def cholesky(matrices: Array) -> Array:
    """Of one or many, with as little jitter as rounding allows."""
    diagonal = np.einsum("...ii->...i", matrices)[..., None] * np.eye(matrices.shape[-1])
    for jitter in JITTER * 100.0 ** np.arange(6):
        try:
            return np.linalg.cholesky(matrices + jitter * diagonal)
        except np.linalg.LinAlgError:
            continue
    return np.sqrt(np.abs(diagonal))


def _with_prior(grams: Array, x: Array, precision: Array, damping: float = 0.0) -> Array:
    """Add the prior of the first unknowns to normal equations whose last row is the residual's."""
    own = np.arange(len(x))
    grams[..., own, own] += precision * (1 + damping)
    grams[..., own, -1] -= precision * x
    grams[..., -1, own] -= precision * x
    grams[..., -1, -1] += (precision * x**2).sum(axis=-1)
    return grams


@dataclass(frozen=True)
class Reduced:
    """For each of some noises: the normal equations of the shared unknowns, and what else counts."""

    grams: Array
    noise: Array  # ln|2πC|
    volume: Array  # the stretches' part of the last two determinants
    eliminated: Sequence[tuple[Array, Array]]  # each stretch's factor L, and L⁻¹ × its other columns


@dataclass(frozen=True)
class Gaussian:
    """The posterior of δ for some sizes. Every array has them as its first axis."""

    reduced: Reduced
    factor: Array  # of the shared unknowns' precision
    pull: Array  # factor⁻¹ × the gradient
    squares: Array  # the minimum in the deviance
    volume: Array  # its last two determinants

    @property
    def deviance(self) -> Array:
        return self.squares + self.reduced.noise + self.volume

    @cached_property
    def root(self) -> Array:
        """Times its transpose, it is the covariance of the shared unknowns."""
        return np.swapaxes(np.linalg.inv(self.factor), -1, -2)

    @property
    def mean(self) -> Array:
        return (self.root @ self.pull[..., None])[..., 0]

    def completed(self, shared: Array, weight: float = 1.0, normals: Sequence[Array] = ()) -> Array:
        """δ (unknown, lane) from its `shared` part, with the rest at their conditional mean.

        That holds for the first sizes. With `weight` 0 it is a direction, and with `normals` a draw.
        """
        parts = [shared]
        for index, (factor, rest) in enumerate(self.reduced.eliminated):
            right = weight * rest[0, :, -1:] - rest[0, :, :-1] @ shared
            parts.append(np.linalg.solve(factor[0].T, right + (normals[index] if normals else 0)))
        return np.concatenate(parts)

    @property
    def step(self) -> Array:
        return self.completed(self.mean[:1].T)[:, 0]


@dataclass(frozen=True)
class Linear:
    """`quietest` is each field's value at which noise in proportion to the signal vanishes."""

    model: Model
    x: Array
    rows: Sequence[Rows]
    quietest: Array
    levels: Sequence[Array]

    @classmethod
    def at(cls, model: Model, x: Array, quietest: Array) -> "Linear":
        rows = [_rows(model, index, x, True) for index in range(len(model.pieces))]
        return cls(model, x, rows, quietest, ()).with_quietest(quietest)

    def with_quietest(self, quietest: Array) -> "Linear":
        levels = [(own.mean - quietest[own.samples.field]) ** 2 for own in self.rows]
        return replace(self, quietest=quietest, levels=levels)

    def moved(self, x: Array) -> "Linear":
        """With the residuals at `x`, but the same Jacobian and weights. It costs one solution."""
        rows = []
        for index, old in enumerate(self.rows):
            new, columns = _rows(self.model, index, x, False), old.columns.copy()
            columns[:, self._residual] = new.columns[:, 0]
            rows.append(replace(new, columns=columns))
        return replace(self, x=x, rows=rows)

    @property
    def _residual(self) -> int:
        return -1 - len(self.model.errors.patterns)

    @cached_property
    def is_finite(self) -> bool:
        return all(np.isfinite(np.sum(own.columns**2)) for own in self.rows)

    def by_field(self) -> list[tuple[Array, Array]]:
        """The model's values and the residuals of each field."""
        parts = ((own.samples.field, own.mean, own.samples.values) for own in self.rows)
        field, mean, values = map(np.concatenate, zip(*parts))
        return [(mean[field == k], (values - mean)[field == k]) for k in range(len(self.quietest))]

    def _noises(self, sizes: Array) -> Array:
        """(..., field, 4): σ, ρ, a and ℓ in the data's units. A filter's rows are white already."""
        spreads = self.model.seen.moments[:, 1]
        count = 4 * len(spreads)
        units = [size.unit for size in self.model.errors.sizes[:count]]
        noises = (units * np.exp(sizes[..., :count])).reshape(*sizes.shape[:-1], -1, 4)
        noises[..., 0] = np.hypot(noises[..., 0], PRECISION * spreads)
        return 0 * noises + [1, 0, 0, 1] if self.model.law.forcing else noises

    def _lines(self, index: int) -> tuple[Array, Array, Array, Array]:
        own = self.rows[index].samples
        return own.line, own.along, own.field, self.levels[index]

    def whitened(self, sizes: Array) -> Array:
        """The residuals, which should be independent standard normals."""
        parts = []
        for index, rows in enumerate(self.rows):
            column = np.ascontiguousarray(rows.columns[:, [self._residual]])
            whiten(column.copy(), *self._lines(index), self._noises(sizes), column)
            parts.append(column[:, 0])
        return np.concatenate(parts)

    @cached_property
    def _departure(self) -> Array:
        return self.model.from_prior(self.x)

    def precision(self, sizes: Array) -> Array:
        """Of the shared unknowns' prior."""
        return np.exp(-2 * sizes @ self.model.errors.loadings.T)

    def cost(self, sizes: Array) -> float:
        """What is minimised: the bracket in the deviance, at this point."""
        shared = self.model.unknowns.stop
        prior = self.precision(sizes) @ self._departure[:shared] ** 2 + np.sum(self.x[shared:] ** 2)
        cost = np.sum(self.whitened(sizes) ** 2) + prior + sum(own.constant for own in self.rows)
        return float(cost) if np.isfinite(cost) else math.inf

    def reduce(self, sizes: Array, damping: float = 0.0) -> Reduced:
        """For each row of `sizes`, of which only the noise counts here."""
        model, noises, shared = self.model, self._noises(sizes), self.model.unknowns.stop
        total, eliminated = np.zeros((len(sizes), shared + 1, shared + 1)), []
        noise = math.log(2 * math.pi) * sum(len(piece.samples) for piece in model.pieces)
        volume = np.zeros(len(sizes))
        for index, rows in enumerate(self.rows):
            size = model.pieces[index].stretch.size
            targets = np.r_[:size, size + model.unknowns.start : size + shared + 1]
            layout = targets, len(model.errors.patterns), size, size + shared + 1
            grams, logarithm = normal_equations(rows.columns, *self._lines(index), noises, *layout)
            _with_prior(grams, self.x[model.own[index]], np.ones(size), damping)
            factor = cholesky(grams[:, :size, :size])
            rest = np.linalg.solve(factor, grams[:, :size, size:])
            total += grams[:, size:, size:] - np.swapaxes(rest, 1, 2) @ rest
            total[:, -1, -1] += rows.constant
            noise, volume = noise + logarithm, volume + _log_determinant(factor)
            eliminated.append((factor[:1].copy(), rest[:1].copy()))
        return Reduced(total, noise, volume, eliminated)  # type: ignore[arg-type]

    def posterior(self, sizes: Array, reduced: Reduced | None = None, damping: float = 0.0) -> Gaussian:
        """For each row of `sizes`. One `reduced` serves all rows that have its noise."""
        sizes = np.atleast_2d(sizes)
        reduced, precision = reduced or self.reduce(sizes, damping), self.precision(sizes)
        grams = reduced.grams + np.zeros((len(sizes), 1, 1))
        _with_prior(grams, self._departure[: precision.shape[1]], precision, damping)
        least = grams[:, -1, -1].copy()
        grams[:, -1, -1] = 2 * np.abs(least) + 1 + np.sum(grams[:, -1, :-1] ** 2 / precision, axis=1)
        bordered = cholesky(grams)  # its last row is the pull, whatever stands in the corner
        factor, pull = bordered[:, :-1, :-1], bordered[:, -1, :-1]
        volume = reduced.volume + _log_determinant(factor) - np.log(precision).sum(axis=1)
        return Gaussian(reduced, factor, pull, least - np.sum(pull**2, axis=1), volume)


def _log_determinant(factor: Array) -> Array:
    return 2 * np.log(np.einsum("...ii->...i", factor)).sum(axis=-1)
