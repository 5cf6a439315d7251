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

from vbpde.numerics.banded import Array
from vbpde.score.errors import GAIN
from vbpde.score.linear import JITTER, Linear, Reduced, cholesky
from vbpde.score.movies.model import MovieModel
from vbpde.score.noise import Noise

TILT_STEP = 0.003  # along a coordinate, which is 1% of a coefficient


def _alike(weights: Array) -> Iterator[list[int]]:
    """The groups of frames that have the same weights, since they lack the same cells."""
    groups: dict[bytes, list[int]] = {}
    for frame, own in enumerate(weights):
        groups.setdefault((own > 0).tobytes(), []).append(frame)
    yield from groups.values()


def _inverse_factor(matrix: Array) -> Array:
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
class _View:
    """One field in one clip: its `rows`, the frame of each, and p over (frame, state, wave)."""

    rows: slice
    frames: Array
    lines: Array  # of each frame
    factors: Array


@dataclass(frozen=True)
class MovieLinear(Linear):
    """`known` holds each start's L⁻¹, if a point with the same law, gains and weights had it.

    The cost gains the first of `tilt`, times the law's coordinates less the second.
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

    def again_at(self, x: Array) -> "MovieLinear":
        """With the shared unknowns of `x`, and the starts that then fit best."""
        there = replace(self, x=x, rows=self._rows_at(x, False), known=())
        if not there.is_finite:
            return there
        x = x.copy()
        for index, (own, inverse) in enumerate(zip(self.model.own, there._inverses)):
            x[own] += inverse.T @ (inverse @ there._crossed(index)[:, -1])
        return replace(self, x=x, rows=self._rows_at(x, True), known=there._inverses)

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
        return replace(self, known=self._inverses, tilt=(self.own_precision * slopes, self.x[law]))

    @property
    def _tilt(self) -> tuple[Array, float]:
        """Its slopes, and what it adds to the cost here."""
        z = self.x[self.model.unknowns]
        slopes, origin = self.tilt or (0 * z, z)
        return slopes, slopes @ (z - origin)

    def cost(self, sizes: Array) -> float:
        return super().cost(sizes) + self._tilt[1]

    def moved(self, x: Array) -> "MovieLinear":
        return self.again_at(x)

    @cached_property
    def _views(self) -> list[list[_View]]:
        model, gains = self.model, self.model.line_errors(self.x)[:, GAIN]
        views = [list[_View]() for _ in self.rows]
        for index, (clip, rows) in enumerate(zip(model.clips, self.rows)):
            values, sds = model.arguments(index, self.x[:, None])[0], model.standards[index][1]
            ends = np.searchsorted(rows.samples.field, np.arange(len(model.seen.fields) + 1))
            for formula, chosen in zip(model.system.readings.values(), map(slice, ends, ends[1:])):
                frames = np.searchsorted(clip.times, rows.samples.t[chosen])
                lines = np.zeros(len(clip.times), int)
                lines[frames] = rows.samples.line[chosen]
                p = np.swapaxes(clip.responses(formula, values, clip.times)[..., 0], 0, 1)
                p = p * sds.reshape(2, *p.shape[1:])[0] * (1 + gains[lines, None, None])
                views[index].append(_View(chosen, frames, lines, p))
        return views

    def _pictures(self, index: int, view: _View, columns: Array) -> Array:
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
            for group in _alike(weights):
                p, shape = view.factors[group].reshape(-1, half), view.factors.shape[1:] * 2
                overlaps = clip.box.overlaps(weights[group[0]] / 2, clip.centres)
                for total, left, overlap in zip((conjugate, plain), (p.conj(), p), overlaps):
                    total += ((left.T @ p).reshape(shape) * overlap[:, None]).reshape(half, half)
        both, apart = conjugate + plain, conjugate - plain
        matrix = np.block([[both.real, -both.imag], [apart.imag, apart.real]])
        np.einsum("ii->i", matrix)[:] += self.own_precision
        return matrix

    @cached_property
    def _inverses(self) -> Sequence[Array]:
        indices = range(len(self.rows))
        return self.known or [_inverse_factor(self._precision_of_start(k)) for k in indices]

    def _crossed(self, index: int) -> Array:
        """JᵀC⁻¹ for a clip's start, times [J by the shared unknowns, r], with the prior's pull."""
        clip, rows = self.model.clips[index], self.rows[index]
        columns = np.column_stack([rows.patterns, rows.slopes, rows.residuals])
        crossed, count = np.zeros((clip.size, self.model.unknowns.stop + 1)), rows.patterns.shape[1]
        for view in self._views[index]:
            sums = clip.box.sums(self._pictures(index, view, columns), clip.centres)
            sums = (sums[:, :, None] * view.factors).reshape(len(sums), len(clip.times), -1)
            sums, present = np.concatenate([sums.real, -sums.imag], axis=-1), np.unique(view.frames)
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
        mixing = self.model.mixing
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
        slopes, added = self._tilt
        total[self.model.unknowns, -1] -= slopes / 2
        total[-1, self.model.unknowns] -= slopes / 2
        total[-1, -1] += added
        return Reduced(total, eliminated, volume)
