"""The normal equations of a movie whose clips are solved in time steps.

Their readings are not linear in the starts, and the Jacobian by a start is a full matrix for each
frame. That costs a hundred solutions, so it is kept until the solution has moved.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vbpde.forward.clip import Clip, real_form
from vbpde.forward.nonlinear_clip import NonlinearClip
from vbpde.numerics.banded import Array
from vbpde.score.errors import GAIN, OFFSET
from vbpde.score.movies.linear import MovieLinear, View, alike, inverse_factor
from vbpde.score.movies.model import MovieModel
from vbpde.score.noise import Noise

MOVED = 0.02  # of a field's sd: a Jacobian is worked out anew once the solution has moved so far
ACCURATE = 1e-3  # of that sd: what halving the time steps may change
MOST_TIME_STEPS = 100  # in a clip
CORRECTIONS, SHARES = 3, (1, 0.3)  # steps of the starts for given unknowns, and the shares tried
PROBES, PROBE_STEP = 6, 1e-3  # the step is in sds of the prior
# A start's step is damped as by a prior so many times as precise, at first and at least. That falls
# by the last factor after a good step, and rises by it for each of the shares of a step that fails.
FIRST_DAMPING, LEAST_DAMPING, STIFFER = 300.0, 0.1, 10.0
STEP_SHARES = (1, 0.5, 0.2)
WORTH = 1.0  # the gain in deviance for which another such step is made


def _moved(model: MovieModel, index: int, change: Array) -> float:
    """The rms of a change in one clip's readings, over their fields' sds."""
    spreads = model.seen.moments[model.pieces[index].samples.field, 1]
    return float(np.sqrt(np.mean((change / spreads) ** 2)))


def _with_clips(model: MovieModel, clips: Sequence[Clip]) -> MovieModel:
    pieces = [replace(p, stretch=own) for p, own in zip(model.pieces, clips)]  # type: ignore[arg-type]
    return replace(model, pieces=pieces)


def _paced(model: MovieModel, x: Array) -> tuple[MovieModel, bool]:
    """With time steps that are short enough at `x`, and whether the limit on them allowed that."""
    clips, errors, is_accurate = [], model.line_errors(x), True
    for index, clip in enumerate(model.clips):
        assert isinstance(clip, NonlinearClip)
        arguments, samples = model.arguments(index, x[:, None]), model.pieces[index].samples
        coarse = model.field_at(clip.solve(*arguments), samples, errors)  # type: ignore[arg-type]
        while np.ptp(clip.times) / clip.pace < MOST_TIME_STEPS:
            finer = replace(clip, pace=clip.pace / 2)
            fine = model.field_at(finer.solve(*arguments), samples, errors)  # type: ignore[arg-type]
            if _moved(model, index, (fine - coarse)[:, 0]) < ACCURATE:
                break
            clip, coarse = finer, fine
        else:
            is_accurate = False
        clips.append(clip)
    return _with_clips(model, clips), is_accurate


@dataclass(frozen=True)
class NonlinearMovie(MovieLinear):
    """`views` hold the Jacobians by the starts, as they were when the fields were `anchors`.

    A point at which the time steps cannot be made accurate counts as one where the law blows up.
    """

    views: Sequence[Sequence[View]] = ()
    anchors: Sequence[Array] = ()
    is_accurate: bool = True
    damping: float = FIRST_DAMPING

    @classmethod
    def opening(cls, model: MovieModel, x: Array, noise: Sequence[Noise]) -> "NonlinearMovie":
        """With starts that fit the first frames of each clip, under the law's mean linear part."""
        clips = [own.linear for own in model.clips if isinstance(own, NonlinearClip)]
        plain = MovieLinear.at(_with_clips(model, clips), x).with_noise(noise)
        count = -(-len(model.law.states) // len(model.seen.fields))
        weights = [
            own * (piece.samples.t <= clip.times[:count][-1])
            for own, piece, clip in zip(plain.weights, model.pieces, clips)
        ]
        return cls.about(model, replace(plain, weights=weights).again_at(x).x, noise)

    @classmethod
    def about(cls, model: MovieModel, x: Array, noise: Sequence[Noise]) -> "NonlinearMovie":
        model, is_accurate = _paced(model, x)
        linear = cls.at(model, x).with_noise(noise)
        assert isinstance(linear, cls)
        if not (is_accurate and linear.is_finite):
            return replace(linear, is_accurate=is_accurate)
        views = [linear._views_of(index) for index in range(len(model.pieces))]
        return replace(linear, views=views, anchors=linear._fields)

    @property
    def _fields(self) -> list[Array]:
        """Each clip's readings, without the camera's errors."""
        errors, means, found = self.model.line_errors(self.x), self.model.seen.moments[:, 0], []
        for rows in self.rows:
            offsets, gains = errors[rows.samples.line][:, [OFFSET, GAIN]].T
            found.append((rows.mean - means[rows.samples.field] - offsets) / (1 + gains))
        return found

    def refreshed(self) -> MovieLinear:
        changes = map(np.subtract, self._fields, self.anchors)
        if all(_moved(self.model, *own) < MOVED for own in enumerate(changes)):
            return self
        new = self.about(self.model, self.x, self.noise)
        new = replace(new, weights=self.weights, tilt=self.tilt, damping=self.damping)
        return new if new.is_finite else self

    @cached_property
    def is_finite(self) -> bool:
        factors = (view.factors for own in self.views for view in own)
        return (
            self.is_accurate
            and super().is_finite
            and all(np.isfinite(own.sum()) for own in factors)
        )

    def again_at(self, x: Array) -> "NonlinearMovie":
        return replace(self, x=x, rows=self._rows_at(x, True), known=self._inverses)

    def damped(self) -> list[Array]:
        """Each start's L⁻¹, if the `damping` times its prior's precision is added to L Lᵀ."""
        weight = self.damping * self.own_precision
        return [
            inverse_factor(np.eye(len(own)) + weight * own @ own.T) @ own for own in self._inverses
        ]

    def trials(self, sizes: Array) -> Iterator[MovieLinear]:
        """Levenberg's steps. Far steps of what the data barely see would be very nonlinear."""
        for turn, share in enumerate(STEP_SHARES):
            here = replace(self, damping=self.damping * STIFFER**turn, known=self._inverses)
            damped = here.damped()
            step = share * replace(here, known=damped).step(sizes)
            trial = here.corrected(self.x + step, sizes, damped)
            yield replace(trial, damping=max(here.damping / STIFFER ** (not turn), LEAST_DAMPING))

    def corrected(self, x: Array, sizes: Array, damped: Sequence[Array]) -> "NonlinearMovie":
        """With the law's unknowns of `x`, and the others moved to suit them.

        The frames' errors move with the starts, since a growth can trade against a gain.
        """

        def at(x: Array) -> MovieLinear:
            pairs = zip(self._rows_at(x, False), self.rows)
            rows = [
                replace(new, slopes=0 * old.slopes, patterns=old.patterns) for new, old in pairs
            ]
            return replace(self, x=x, rows=rows, known=damped)

        there = at(x)
        for _ in range(CORRECTIONS if there.is_finite else 0):
            cost, step = there.cost(sizes), there.step(sizes, 0.0)
            trials = (at(there.x + share * step) for share in SHARES)
            there = next((own for own in trials if own.cost(sizes) < cost), there)
            if cost - there.cost(sizes) < WORTH:
                break
        return self.again_at(there.x)

    def tilted(self) -> MovieLinear:
        """The slope of the starts' effective number, by the frames' errors too, from random probes.

        With H the starts' precision and λ their prior's, it is the mean of 2 (J δ)ᵀC⁻¹(∂J δ), where
        δ is normal with the covariance λ H⁻².
        """
        model, rng, shared = self.model, np.random.default_rng(0), self.model.unknowns.stop
        by_law, by_lines = (
            np.zeros(len(model.priors.names)),
            np.zeros(model.errors.line_units.shape),
        )
        for _ in range(PROBES):
            probe = [own.T @ (own @ rng.normal(size=len(own))) for own in self._inverses]
            step = PROBE_STEP * np.concatenate([np.zeros(shared), *probe]) * self.own_precision**0.5
            for old, new, weights in zip(
                self.rows, self._rows_at(self.x + step, True), self.weights
            ):
                pull = 2 * weights**2 * (new.mean - old.mean) / (PROBES * PROBE_STEP**2)
                by_law += pull @ (new.slopes - old.slopes)
                np.add.at(by_lines, old.samples.line, pull[:, None] * (new.patterns - old.patterns))
        slopes = np.nan_to_num(np.r_[model.mixing.T @ by_lines.ravel(), by_law])
        return replace(
            self, known=self._inverses, tilt=(slopes * self.own_precision, self.x[:shared])
        )

    @property
    def _views(self) -> Sequence[Sequence[View]]:  # type: ignore[override]
        return self.views

    def _factors(self, index: int) -> list[Array]:
        """For each field, (frame, real or imaginary part and wave, unknown)."""
        model, clip = self.model, self.model.clips[index]
        path = model.solve(index, self.x[:, None])
        tangents, tables = path.tangents(), []  # type: ignore[attr-defined]
        for formula in model.system.readings.values():
            own = clip.shown(formula, model.arguments(index, self.x[:, None])[0], tangents)
            tables.append(np.hstack([own.real, own.imag]) * model.standards[index][1, :, 0])
        return tables

    def _precision_of_start(self, index: int) -> Array:
        clip = self.model.clips[index]
        matrix = self.own_precision * np.eye(clip.size)
        for view in self.views[index]:
            (weights,) = self._pictures(index, view, np.ones((len(self.weights[index]), 1)))
            for group in alike(weights):
                overlaps = real_form(*clip.box.overlaps(weights[group[0]] / 2, clip.centres))
                for own in (view.factors[frame] for frame in group):
                    matrix += own.T @ (overlaps @ own)
        return matrix

    def _pulled(self, view: View, sums: Array) -> Array:
        parts = np.concatenate([sums.real, -sums.imag], axis=-1)
        return np.swapaxes(np.swapaxes(parts, 0, 1) @ view.factors, 0, 1)
