"""The normal equations of a movie, without ever forming the Jacobian by a start.

The column of a wave is Re f or -Im f, where f = p(t) exp(i k·x). A product of two columns is
therefore a sum over frames times a sum over cells, as long as the weights are the same in each.

The readings are linear in the starts. So at each point the starts are put at their best values,
which is known as variable projection (Golub and Pereyra 1973).
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from vbpde.forward.clip import real_form
from vbpde.numerics.banded import Array
from vbpde.score.errors import GAIN
from vbpde.score.linear import JITTER, Linear, Reduced, cholesky
from vbpde.score.movies.model import MovieModel
from vbpde.score.noise import Noise

TILT_STEP = 0.003  # along a coordinate, which is 1% of a coefficient
LONGEST = 0.3  # step along a coordinate, which is a factor of 3 in a coefficient
SHARES = (1, 0.3, 0.1)  # of a step, tried in turn


def alike(weights: Array) -> Iterator[list[int]]:
    """The groups of frames that have the same weights, since they lack the same cells."""
    groups: dict[bytes, list[int]] = {}
    for frame, own in enumerate(weights):
        groups.setdefault((own > 0).tobytes(), []).append(frame)
    yield from groups.values()


def inverse_factor(matrix: Array) -> Array:
    """L⁻¹, where L Lᵀ is the matrix. LAPACK's own routines take a third of the time of NumPy's."""
    np.einsum("ii->i", matrix)[:] *= 1 + JITTER
    factor, has_failed = lapack.dpotrf(matrix.T, lower=True)
    return lapack.dtrtri(cholesky(matrix) if has_failed else factor, True, overwrite_c=True)[0]


def _gain(equations: Array) -> Array:
    """What solving normal equations gains, and in how many directions they outweigh the prior."""
    values, directions = np.linalg.eigh(equations[:, :-1])
    pulls, told = equations[:, -1] @ directions, values > 1
    return np.array([np.sum(pulls[told] ** 2 / values[told]), told.sum()])


@dataclass(frozen=True)
class View:
    """One field in one clip: its `rows`, the frame of each, and p over (frame, state, wave)."""

    rows: slice
    frames: Array
    lines: Array  # of each frame
    factors: Array


@dataclass(frozen=True)
class MovieLinear(Linear):
    """`known` holds each start's L⁻¹, if a point with the same law, gains and weights had it.

    The cost gains the first of `tilt`, times the shared unknowns less the second.
    """

    model: MovieModel
    known: Sequence[Array] = ()
    tilt: tuple[Array, Array] | None = None

    @property
    def own_precision(self) -> float:
        """It falls with the samples' weight, or else a misfit would shrink the start."""
        return 1 / max(own.memory + own.doubt for own in self.noise)

    def with_noise(self, noise: Sequence[Noise]) -> "MovieLinear":
        """Each cell's variance is taken to be its mean over the frames of the clip."""
        weights = []
        for piece, own in zip(self.model.pieces, super().with_noise(noise).weights):
            cells = piece.samples.x * len(noise) + piece.samples.field
            weights.append((np.bincount(cells, own**-2)[cells] / np.bincount(cells)[cells]) ** -0.5)
        return replace(self, noise=noise, weights=weights, known=())

    def doubted(self, factor: float, freedom: float | None = None) -> "MovieLinear":
        """With every sample counted `factor` times less than its memory alone would have it."""
        change = factor / self.doubt
        noise = [
            replace(own, doubt=own.memory * (factor - 1), freedom=freedom or own.freedom)
            for own in self.noise
        ]
        return replace(
            self,
            noise=noise,
            weights=[own / change**0.5 for own in self.weights],
            known=[own * change**0.5 for own in self._inverses],
            tilt=self.tilt and (self.tilt[0] / change, self.tilt[1]),
        )

    @property
    def doubt(self) -> float:
        """That factor."""
        return 1 + self.noise[0].doubt / self.noise[0].memory

    def again_at(self, x: Array) -> "MovieLinear":
        """With the shared unknowns of `x`, and the starts that then fit best."""
        there = replace(self, x=x, rows=self._rows_at(x, False), known=())
        if not there.is_finite:
            return there
        x = x.copy()
        for index, (own, inverse) in enumerate(zip(self.model.own, there._inverses)):
            x[own] += inverse.T @ (inverse @ there._crossed(index)[:, -1])
        return replace(self, x=x, rows=self._rows_at(x, True), known=there._inverses)

    def step(self, sizes: Array, longest: float = LONGEST) -> Array:
        """That of Gauss and Newton. If the law's part is too long, that part is shortened.

        The frames' errors and the starts still go to their best values for what remains of it.
        """
        gaussian, law = self.posterior(sizes), self.model.unknowns
        shared, factor = gaussian.mean[0], gaussian.factor[0]
        shared[law] *= longest / max(np.abs(shared[law]).max(initial=0), LONGEST)
        pull = gaussian.pull[0, : law.start] - factor[law, : law.start].T @ shared[law]
        shared[: law.start] = gaussian.root[0, : law.start, : law.start] @ pull
        return gaussian.completed(shared[:, None])[:, 0]

    def trials(self, sizes: Array) -> Iterator["MovieLinear"]:
        """The points to try next, each nearer than the last.

        A decay can trade against the frames' errors along a curve, so each is also corrected.
        """
        step = self.step(sizes)
        for share in SHARES:
            yield (trial := self.again_at(self.x + share * step))
            if trial.is_finite:
                yield trial.again_at(trial.x + trial.step(sizes, 0.0))

    def refreshed(self) -> "MovieLinear":
        """With the Jacobian of its own point, which these equations always have."""
        return self

    def gram_with(self, columns: Sequence[Array]) -> Array:
        """The normal equations of the frames' errors and of other unknowns than the law's.

        `columns` are each clip's derivatives by those. The starts are eliminated.
        """
        rows = [replace(old, slopes=own) for old, own in zip(self.rows, columns)]
        return replace(self, rows=rows, known=self._inverses, tilt=None)._reduced.gram

    def tilted(self) -> "MovieLinear":
        """With the bias removed that comes of fitting the starts to the noise.

        They lower the expected cost by their effective number, which depends on the law's unknowns.
        So the slope of that number is added to the cost.
        """

        def unfitted(linear: "MovieLinear") -> float:
            return self.own_precision * sum(np.sum(own**2) for own in linear._inverses)

        law = self.model.unknowns
        steps = TILT_STEP * np.eye(law.stop, len(self.x))[law]
        moved = [unfitted(replace(self, x=self.x + step, known=())) for step in steps]
        slopes = np.nan_to_num(unfitted(self) - np.array(moved)) / TILT_STEP
        slopes = np.pad(self.own_precision * slopes, (law.start, 0))
        return replace(self, known=self._inverses, tilt=(slopes, self.x[: law.stop]))

    @cached_property
    def untilted(self) -> "MovieLinear":
        return replace(self, known=self._inverses, tilt=None) if self.tilt else self

    @property
    def _tilt(self) -> tuple[Array, float]:
        """Its slopes, and what it adds to the cost here."""
        z = self.x[: self.model.unknowns.stop]
        slopes, origin = self.tilt or (0 * z, z)
        return slopes, slopes @ (z - origin)

    def cost(self, sizes: Array) -> float:
        return super().cost(sizes) + self._tilt[1]

    def moved(self, x: Array) -> "MovieLinear":
        return self.again_at(x)

    def _factors(self, index: int) -> list[Array]:
        """For each field, p over (frame, state, wave), for a start that is one sd of its prior."""
        model, clip = self.model, self.model.clips[index]
        values, sds = model.arguments(index, self.x[:, None])[0], model.standards[index][1]
        tables = (clip.responses(own, values, clip.times) for own in model.system.readings.values())
        sds = sds.reshape(2, len(model.law.states), -1)[0]
        return [np.swapaxes(own[..., 0], 0, 1) * sds for own in tables]

    def _views_of(self, index: int) -> list[View]:
        clip, samples, views = self.model.clips[index], self.rows[index].samples, []
        gains = 1 + self.model.line_errors(self.x)[:, GAIN]
        ends = np.searchsorted(samples.field, np.arange(len(self.model.seen.fields) + 1))
        for factors, chosen in zip(self._factors(index), map(slice, ends, ends[1:])):
            frames = np.searchsorted(clip.times, samples.t[chosen])
            lines = np.zeros(len(clip.times), int)
            lines[frames] = samples.line[chosen]
            views.append(View(chosen, frames, lines, factors * gains[lines, None, None]))
        return views

    @cached_property
    def _views(self) -> Sequence[Sequence[View]]:
        return [self._views_of(index) for index in range(len(self.rows))]

    def _pictures(self, index: int, view: View, columns: Array) -> Array:
        """(column, frame, x, y): columns (sample, column) times C⁻¹, and zero in missing cells."""
        clip, cells = self.model.clips[index], self.rows[index].samples.x[view.rows]
        shape = columns.shape[1], len(clip.times), *map(len, clip.centres)
        pictures = np.zeros((*shape[:2], math.prod(shape[2:])))
        pictures[:, view.frames, cells] = columns[view.rows].T * self.weights[index][view.rows] ** 2
        return pictures.reshape(shape)

    def _precision_of_start(self, index: int) -> Array:
        """JᵀC⁻¹J + S⁻¹ for a clip's start."""
        clip, half = self.model.clips[index], self.model.clips[index].size // 2
        conjugate, plain = np.zeros((2, half, half), complex)
        for view in self._views[index]:
            (weights,) = self._pictures(index, view, np.ones((len(self.weights[index]), 1)))
            for group in alike(weights):
                p, shape = view.factors[group].reshape(-1, half), view.factors.shape[1:] * 2
                overlaps = clip.box.overlaps(weights[group[0]] / 2, clip.centres)
                for total, left, overlap in zip((conjugate, plain), (p.conj(), p), overlaps):
                    total += ((left.T @ p).reshape(shape) * overlap[:, None]).reshape(half, half)
        matrix = real_form(conjugate, plain)
        np.einsum("ii->i", matrix)[:] += self.own_precision
        return matrix

    @cached_property
    def _inverses(self) -> Sequence[Array]:
        indices = range(len(self.rows))
        return self.known or [inverse_factor(self._precision_of_start(k)) for k in indices]

    def _pulled(self, view: View, sums: Array) -> Array:
        """(column, frame, unknown), from the sums (column, frame, wave) of pictures × waves."""
        sums = (sums[:, :, None] * view.factors).reshape(*sums.shape[:2], -1)
        return np.concatenate([sums.real, -sums.imag], axis=-1)

    def _crossed(self, index: int) -> Array:
        """JᵀC⁻¹ for a clip's start, times [J by the shared unknowns, r], with the prior's pull."""
        clip, rows = self.model.clips[index], self.rows[index]
        columns = np.column_stack([rows.patterns, rows.slopes, rows.residuals])
        crossed = np.zeros((clip.size, self.model.unknowns.start + rows.slopes.shape[1] + 1))
        count = rows.patterns.shape[1]
        for view in self._views[index]:
            sums = clip.box.sums(self._pictures(index, view, columns), clip.centres)
            sums, present = self._pulled(view, sums), np.unique(view.frames)
            for pattern in range(count):  # a frame's errors act on that frame alone
                crossed[:, view.lines[present] * count + pattern] += sums[pattern, present].T
            crossed[:, count - len(sums) :] += sums[count:].sum(axis=1).T
        crossed[:, -1] -= self.own_precision * self.x[self.model.own[index]]
        return crossed

    def discord(self) -> tuple[float, int]:
        """How far the clips disagree on the law's unknowns: χ², and its degrees of freedom."""
        parts, law = [], self.model.unknowns
        for gram, (_, rest) in zip(self._grams, self._reduced.eliminated):
            parts.append(gram[law, law.start :] - rest[:, law].T @ rest[:, law.start :])

        squares, freedom = np.sum(list(map(_gain, parts)), axis=0) - _gain(np.sum(parts, axis=0))
        return squares, round(freedom)

    def _reduce(self, damping: float) -> Reduced:
        """A start needs no damping."""
        total, eliminated, volume = np.sum(self._grams, axis=0), [], 0.0
        mixing, errors = np.eye(len(total) - 1), self.model.unknowns.start
        mixing[:errors, :errors] = self.model.mixing
        for index, (own, inverse) in enumerate(zip(self.model.own, self._inverses)):
            crossed = self._crossed(index)
            used, rest = (
                np.r_[np.flatnonzero(crossed[:, :-1].any(axis=0)), -1],
                np.zeros(crossed.shape),
            )
            rest[:, used] = blas.dtrmm(1.0, inverse, crossed[:, used], lower=True)
            total[np.ix_(used, used)] -= rest[:, used].T @ rest[:, used]
            total[-1, -1] += self.own_precision * self.x[own] @ self.x[own]
            volume -= np.log(inverse.diagonal() ** 2 * self.own_precision).sum()
            rest[:, :-1] = rest[:, used[:-1]] @ mixing[used[:-1]]
            eliminated.append((inverse, rest))
        total[:-1] = mixing.T @ total[:-1]
        total[:, :-1] = total[:, :-1] @ mixing
        if self.tilt:
            slopes, added = self._tilt
            total[:-1, -1] -= slopes / 2
            total[-1, :-1] -= slopes / 2
            total[-1, -1] += added
        return Reduced(total, eliminated, volume)
