"""The model, linearised about one point. All unknowns can then be integrated out exactly.

With residuals r, their Jacobian J, the noise's covariance C and the prior's covariance S, the
deviance (-2 ln of the marginal likelihood) is

    min over δ of [(r - Jδ)ᵀC⁻¹(r - Jδ) + (x + δ)ᵀS⁻¹(x + δ)] + ln|2πC| + ln|S| + ln|JᵀC⁻¹J + S⁻¹|.

Each stretch's own unknowns are eliminated first, which leaves a small system for the others.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from vbpde.numerics.banded import Array
from vbpde.score.model import Model
from vbpde.score.noise import Noise, Residuals
from vbpde.score.rows import Rows, rows_at

JITTER = 1e-13  # on a diagonal, against rounding where the data determine nothing


def cholesky(matrices: Array) -> Array:
    """Of one or many, with as little jitter as rounding allows."""
    diagonal = np.einsum("...ii->...i", matrices)[..., None] * np.eye(matrices.shape[-1])
    for jitter in JITTER * 100.0 ** np.arange(6):
        try:
            return np.linalg.cholesky(matrices + jitter * diagonal)
        except np.linalg.LinAlgError:
            continue
    return np.sqrt(np.abs(diagonal))


def _log_determinant(factor: Array) -> Array:
    return 2 * np.log(np.einsum("...ii->...i", factor)).sum(axis=-1)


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
    """The normal equations of the shared unknowns, once each stretch's own are eliminated."""

    gram: Array
    eliminated: Sequence[tuple[Array, Array]]  # each stretch's L⁻¹, and that × its other columns
    volume: float  # their part of the last two determinants


@dataclass(frozen=True)
class Gaussian:
    """The posterior of δ for some sizes. Every array has them as its first axis."""

    reduced: Reduced
    factor: Array  # of the shared unknowns' precision
    pull: Array  # factor⁻¹ × the gradient
    squares: Array  # the minimum in the deviance
    volume: Array  # its last two determinants

    @cached_property
    def root(self) -> Array:
        """Times its transpose, it is the covariance of the shared unknowns."""
        return np.swapaxes(np.linalg.inv(self.factor), -1, -2)

    @property
    def mean(self) -> Array:
        return (self.root @ self.pull[..., None])[..., 0]

    def completed(self, shared: Array, weight: float = 1.0, normals: Sequence[Array] = ()) -> Array:
        """δ (unknown, lane) from its `shared` part, with the rest at their conditional mean.

        With `weight` 0 it is a direction from that mean, and with `normals` a draw.
        """
        parts = [shared]
        for index, (inverse, rest) in enumerate(self.reduced.eliminated):
            right = weight * rest[:, -1:] - rest[:, :-1] @ shared
            parts.append(inverse.T @ (right + (normals[index] if normals else 0)))
        return np.concatenate(parts)

    @property
    def step(self) -> Array:
        return self.completed(self.mean[:1].T)[:, 0]


@dataclass(frozen=True)
class Linear:
    """`weights` are C^(-1/2) for each stretch's rows. They follow from each field's `noise`."""

    model: Model
    x: Array
    rows: Sequence[Rows]
    noise: Sequence[Noise] = ()
    weights: Sequence[Array] = ()

    @classmethod
    def at(cls, model: Model, x: Array) -> Self:
        return cls(model, x, [rows_at(model, index, x, True) for index in range(len(model.pieces))])

    def with_noise(self, noise: Sequence[Noise]) -> Self:
        weights = [np.ones(len(own.mean)) for own in self.rows]
        for index, own in enumerate(weights):
            for k, field in enumerate(noise):
                chosen, part = self._part(index, k)
                own[chosen] = ((field.memory + field.doubt) * field.variance(part)) ** -0.5
        return replace(self, noise=noise, weights=weights)

    def _rows_at(self, x: Array, with_slopes: bool) -> list[Rows]:
        return [rows_at(self.model, index, x, with_slopes) for index in range(len(self.rows))]

    def again_at(self, x: Array) -> "Linear":
        """About another point, with the same weights."""
        return replace(self, x=x, rows=self._rows_at(x, True))

    def moved(self, x: Array) -> "Linear":
        """With the residuals at `x`, but the same Jacobian and weights. It costs one solution."""
        rows = []
        for index, old in enumerate(self.rows):
            rows.append(
                replace(
                    rows_at(self.model, index, x, False), slopes=old.slopes, patterns=old.patterns
                )
            )
        return replace(self, x=x, rows=rows)

    @cached_property
    def is_finite(self) -> bool:
        return all(
            np.isfinite(np.vdot(r.slopes, r.slopes) + r.residuals @ r.residuals) for r in self.rows
        )

    def _part(self, index: int, field: int) -> tuple[slice, Residuals]:
        piece, seen = self.model.pieces[index], self.model.seen
        chosen = slice(*np.searchsorted(piece.samples.field, [field, field + 1]))
        samples = piece.samples.take(chosen)
        groups = piece.stretch.run + len(seen.runs) * samples.line * seen.by_sensor
        return chosen, Residuals(samples, self.rows[index].mean[chosen], groups)

    def residuals(self, field: int) -> list[Residuals]:
        """Those of one field, in each stretch that has any."""
        parts = (self._part(index, field)[1] for index in range(len(self.rows)))
        return [own for own in parts if len(own.samples)]

    def variances(self, field: int) -> Array:
        """Of the noise in each sample of one field."""
        return np.concatenate([self.noise[field].variance(own) for own in self.residuals(field)])

    def standardized(self) -> Array:
        """Each residual over the sd of the noise there."""
        if not self.noise:  # a filter's rows, of which the second half are those of the variances
            return np.concatenate([np.split(own.residuals, 2)[0] for own in self.rows])
        fields = range(len(self.noise))
        values = np.concatenate([own.values for k in fields for own in self.residuals(k)])
        return values / np.sqrt(np.concatenate([self.variances(k) for k in fields]))

    def log_likelihood(self) -> float:
        """Of the samples at this point, taken as independent."""
        total = sum(len(piece.samples) for piece in self.model.pieces) * math.log(2 * math.pi)
        if not self.noise:
            return -(total + self.squares) / 2
        total += sum(np.log(self.variances(k)).sum() for k in range(len(self.noise)))
        return -(total + np.sum(self.standardized() ** 2)) / 2

    def rms(self, field: int) -> float:
        return math.sqrt(
            np.mean(np.concatenate([own.values for own in self.residuals(field)]) ** 2)
        )

    @cached_property
    def squares(self) -> float:
        """rᵀC⁻¹r, with what else the rows stand for."""
        pairs = zip(self.rows, self.weights)
        return sum(np.sum((rows.residuals * own) ** 2) + rows.constant for rows, own in pairs)

    @cached_property
    def _departure(self) -> Array:
        return self.model.from_prior(self.x)

    @property
    def own_precision(self) -> float:
        """Of the prior of the stretches' own unknowns."""
        return 1.0

    def precision(self, sizes: Array) -> Array:
        """Of the shared unknowns' prior."""
        return np.exp(-2 * sizes @ self.model.errors.loadings.T)

    def cost(self, sizes: Array) -> float:
        """What is minimised: the bracket in the deviance, at this point."""
        shared, own = np.split(self._departure**2, [self.model.unknowns.stop])
        cost = self.squares + self.precision(sizes) @ shared + self.own_precision * own.sum()
        return float(cost) if np.isfinite(cost) else math.inf

    def _gram(self, index: int) -> Array:
        """XᵀC⁻¹X for one stretch, where X = [J by its varied unknowns, by the shared ones, r]."""
        model, rows, weights = self.model, self.rows[index], self.weights[index]
        errors, count = model.unknowns.start, len(model.errors.patterns)
        dense = np.empty((len(weights), rows.slopes.shape[1] + 1))
        np.multiply(rows.slopes, weights[:, None], out=dense[:, :-1])
        dense[:, -1] = rows.residuals * weights
        size, gram = len(self.x[model.varied(index)]), np.zeros([dense.shape[1] + errors] * 2)
        columns = np.r_[:size, size + errors : len(gram)]
        gram[np.ix_(columns, columns)] = dense.T @ dense
        gram[-1, -1] += rows.constant
        lines, patterns = rows.samples.line, rows.patterns * weights[:, None]
        ends = np.flatnonzero(np.diff(lines, prepend=-1, append=-1)) if count else ()
        for begin, end in zip(ends, ends[1:]):  # a line's errors act on its own samples alone
            own, part = (
                slice(size + lines[begin] * count, size + (lines[begin] + 1) * count),
                patterns[begin:end],
            )
            gram[own, own], gram[own, columns] = part.T @ part, part.T @ dense[begin:end]
            gram[columns, own] = gram[own, columns].T
        return gram

    @cached_property
    def _grams(self) -> list[Array]:
        return [self._gram(index) for index in range(len(self.rows))]

    def _reduce(self, damping: float) -> Reduced:
        total, eliminated, volume = 0.0, [], 0.0
        for gram, own in zip(self._grams, self.model.own):
            size = own.stop - own.start
            gram = _with_prior(gram.copy(), self.x[own], np.ones(size), damping)
            factor = cholesky(gram[:size, :size])
            inverse = np.linalg.inv(factor)
            eliminated.append((inverse, rest := inverse @ gram[:size, size:]))
            total, volume = (
                total + gram[size:, size:] - rest.T @ rest,
                volume + _log_determinant(factor),
            )
        return Reduced(np.asarray(total), eliminated, float(volume))

    @cached_property
    def _reduced(self) -> Reduced:
        return self._reduce(0.0)

    def posterior(
        self, sizes: Array, damping: float = 0.0, scales: Array | float = 1.0
    ) -> Gaussian:
        """For each row of `sizes`, and perhaps with the noise's variance times each of `scales`."""
        reduced = self._reduce(damping) if damping else self._reduced
        precision = self.precision(np.atleast_2d(sizes))
        grams = reduced.gram / (scales * np.ones(len(precision)))[:, None, None]
        _with_prior(grams, self._departure[: precision.shape[1]], precision, damping)
        least = grams[:, -1, -1].copy()
        grams[:, -1, -1] = (
            2 * np.abs(least) + 1 + np.sum(grams[:, -1, :-1] ** 2 / precision, axis=1)
        )
        bordered = cholesky(grams)  # its last row is the pull, whatever stands in the corner
        factor, pull = bordered[:, :-1, :-1], bordered[:, -1, :-1]
        volume = reduced.volume + _log_determinant(factor) - np.log(precision).sum(axis=1)
        return Gaussian(reduced, factor, pull, least - np.sum(pull**2, axis=1), volume)

    def gram_of(self, slopes: Sequence[Array], sizes: Array) -> Array:
        """XᵀC⁻¹X for X = [other slopes in the place of the law's, r], given for each stretch.

        Starts, edges and the lines' errors are integrated out.
        """
        rows = [
            replace(old, slopes=np.c_[old.slopes[:, : own.stop - own.start], new])
            for old, own, new in zip(self.rows, self.model.own, slopes)
        ]
        gram, count = replace(self, rows=rows)._reduced.gram, self.model.unknowns.start
        gram = _with_prior(gram, self.x[:count], self.precision(sizes)[:count])
        rest = np.linalg.solve(cholesky(gram[:count, :count]), gram[:count, count:])
        return gram[count:, count:] - rest.T @ rest

    @property
    def independent(self) -> float:
        """The number of independent values that the samples count as."""
        counts = (
            sum(len(own.samples) for own in self.residuals(k)) for k in range(len(self.noise))
        )
        return sum(n / (own.memory + own.doubt) for n, own in zip(counts, self.noise))

    def fitted_share(self, sizes: Array) -> float:
        """The effective number of unknowns, over the number of samples."""
        gaussian = self.posterior(sizes)
        left = np.sum(gaussian.root[0] ** 2, axis=1) @ self.precision(sizes)
        left += self.own_precision * sum(np.sum(own**2) for own, _ in gaussian.reduced.eliminated)
        count = sum(len(piece.samples) for piece in self.model.pieces)
        return float(np.clip((len(self.x) - left) / count, 0, 1 - 1 / count))
