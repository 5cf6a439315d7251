"""Starting values for the law of a movie, from the way its Fourier amplitudes change.

The frames are faded towards the rim and each wave is fitted alone, over a few frames at a time.
That ignores the edges and the camera, but it is so cheap that hundreds of values can be tried.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.optimize import minimize

from vbpde.numerics.banded import Array
from vbpde.propose.draws import drawn_unknowns
from vbpde.propose.movies.changes import Changes
from vbpde.score.movies.model import MovieModel
from vbpde.score.rows import STEP

WAVES, GROUPS = 64, 6  # the strongest waves, and the groups of frames at each spacing
WIDER = 4  # from one spacing of the frames to the next
DRAWS, MEMBERS, STEPS = 256, 4, 30
STRIDE = 0.1  # the first step of a descent, which changes a coefficient by 40%
WEIGHT = 100  # the independent values that each spacing is taken to hold, beside the prior
FLOOR = 1e-4  # of the power: what fading the frames leaves unexplained in any case
CONTENDING, SAME = 10.0, 0.5  # deviance behind the best: for a rival, and for the same mode


def _faded(frames: Array) -> Array:
    """Less their means, and times a broad window, so that a pattern stays in view as it moves."""
    x, y = (np.sin(np.pi * (np.arange(count) + 0.5) / count) for count in frames.shape[1:])
    weights, frames = np.outer(x, y) * ~np.isnan(frames), np.nan_to_num(frames)
    means = np.sum(frames * weights, axis=(1, 2)) / np.maximum(weights.sum(axis=(1, 2)), FLOOR)
    return (frames - means[:, None, None]) * weights


@dataclass(frozen=True)
class Spectra:
    """`amplitudes` are over (field, spacing, group, frame, wave), and `lags` lack the ends."""

    waves: Array
    lags: Array
    amplitudes: Array

    @classmethod
    def of(cls, model: MovieModel, run: int) -> "Spectra":
        movie, count = model.movies[run], len(model.movies[run].times)
        length = min(len(model.law.states) + 2, count)
        spacings = WIDER ** np.arange(int(math.log((count - 1) / (length - 1), WIDER)) + 1)
        firsts = np.linspace(0, count - 1 - (length - 1) * spacings, GROUPS).T.round().astype(int)
        frames = firsts[..., None] + spacings[:, None, None] * np.arange(length)
        used, index = np.unique(frames, return_inverse=True)
        spectra = np.zeros((len(movie.values), len(used), *movie.values.shape[2:]), complex)
        for out, own, (_, spread) in zip(spectra, movie.values[:, used], model.seen.moments):
            out[:] = np.fft.fft2(_faded(own)) / spread
        cycles = map(np.fft.fftfreq, spectra.shape[2:], movie.pitch * movie.side)
        x, y = waves = 2 * np.pi * np.reshape(np.meshgrid(*cycles, indexing="ij"), (2, -1))
        spectra = spectra.reshape(*spectra.shape[:2], -1)
        power = np.sum(np.abs(spectra) ** 2, axis=(0, 1)) * ((x > 0) | (x == 0) & (y > 0))
        kept = np.argsort(-power)[:WAVES]
        lags = movie.times[frames] - movie.times[frames[..., :1]]
        return cls(waves[:, kept], lags, spectra[..., kept][:, index.reshape(frames.shape)])

    def deviance(self, model: MovieModel, run: int, z: Array) -> Array:
        """For each lane, from what no start explains: its columns are made orthogonal in turn."""
        formulas, values = list(model.system.readings.values()), model.values_in(run, z)
        table = model.dispersion.responses(formulas, values, self.waves, self.lags.ravel())
        table = table / model.seen.moments[:, 1].reshape(-1, 1, 1, 1, 1)
        columns = list(np.swapaxes(table, 0, 1).reshape(-1, *self.amplitudes.shape, z.shape[1]))
        power = np.sum(np.abs(self.amplitudes) ** 2, axis=(0, 2, 3, 4))[:, None]
        left = (1 + FLOOR) * power

        def dot(a: Array, b: Array) -> Array:
            return np.einsum("fsgtwl,fsgtwl->sgwl", a.conj(), b)[:, :, None]

        while columns:
            own = columns.pop()
            own = own / np.sqrt(dot(own, own).real + np.finfo(float).tiny)
            columns = [other - own * dot(own, other) for other in columns]
            explained = np.abs(dot(self.amplitudes[..., None], own)) ** 2
            left = left - explained.sum(axis=(1, 2, 3))
        return WEIGHT * np.log(left / power).sum(axis=0)


def _stays_in_view(model: MovieModel, z: Array) -> bool:
    """Fourier amplitudes cannot tell a shift from one that is a whole width longer."""
    shifts = (
        model.travel(k, z).speeds * np.diff(m.times).min() for k, m in enumerate(model.movies)
    )
    return all(own.max() < 1 / 2 for own in shifts)


def _sharpens(model: MovieModel, z: Array) -> bool:
    """Whether the law has a negative diffusivity."""
    return bool((model.travel(0, z).diffusivities * model.scales.time < -FLOOR).any())


@dataclass(frozen=True)
class Search:
    model: MovieModel
    guides: Sequence[tuple[int, Spectra | Changes]]  # each with its run

    @classmethod
    def of(cls, model: MovieModel) -> "Search":
        """The spectra see only a law's mean linear part, and the frames' changes show the rest."""
        runs = range(len(model.movies))
        guides: list = [(run, Spectra.of(model, run)) for run in runs]
        if not model.is_linear and Changes.can_guide(model):
            guides += [(run, Changes.of(model, run)) for run in runs]
        return cls(model, guides)

    def point(self, z: Array) -> Array:
        return np.concatenate([np.zeros((self.model.unknowns.start, *z.shape[1:])), z])

    def deviance(self, z: Array) -> Array:
        """With the prior. A law that overflows counts as one that explains nothing."""
        total = sum(own.deviance(self.model, run, z) for run, own in self.guides)
        total = total + np.sum(self.model.from_prior(self.point(z)) ** 2, axis=0)
        return np.nan_to_num(total, nan=WEIGHT, posinf=WEIGHT, neginf=WEIGHT)

    def descended(self, z: Array) -> Array:
        def with_gradient(strides: Array) -> tuple[float, Array]:
            lanes = STRIDE * (strides[:, None] + STEP * np.eye(len(z), len(z) + 1))
            *moved, here = self.deviance(lanes) / WEIGHT
            return here, (np.array(moved) - here) / STEP

        options = {"maxiter": STEPS, "ftol": FLOOR}
        found = minimize(with_gradient, z / STRIDE, jac=True, method="L-BFGS-B", options=options)
        return STRIDE * found.x

    def with_signs_turned(self, z: Array) -> Array:
        """A value is made positive if that fits as well, or undoes a negative diffusivity."""
        for index in np.flatnonzero((z < 0) & (self.model.priors.peaks > 0)):
            turned = np.where(np.arange(len(z)) == index, -z, z)
            is_cure = _sharpens(self.model, z) and not _sharpens(self.model, turned)
            if is_cure or np.diff(self.deviance(np.transpose([z, turned])))[0] < SAME:
                z = turned
        return z

    def starts(self) -> list[Array]:
        """The best of many draws. Half of them have random signs, so that no direction is first."""
        draws = drawn_unknowns(self.model, DRAWS, rng := np.random.default_rng(0))
        signed = self.model.priors.peaks > 0
        draws[signed, 1::2] *= rng.choice([-1, 1], draws[signed, 1::2].shape)
        ranked = draws.T[np.argsort(self.deviance(draws), kind="stable")]
        usable = (z for z in ranked if _stays_in_view(self.model, z))
        return list(islice(usable, MEMBERS)) or [ranked[0]]

    def modes(self) -> list[Array]:
        """The law's coordinates near the modes that contend, best first."""
        if not self.model.priors.coordinates:
            return [np.empty(0)]
        found = [self.with_signs_turned(self.descended(z)) for z in self.starts()]
        found = [z for z in found if _stays_in_view(self.model, z)] or found
        deviances, before, modes = self.deviance(np.transpose(found)), -math.inf, []
        for index in np.argsort(deviances, kind="stable"):
            if before + SAME < deviances[index] < deviances.min() + CONTENDING:
                modes.append(found[index])
            before = deviances[index]
        return modes


def search_spectra(model: MovieModel) -> Iterator[tuple[MovieModel, Array]]:
    """Points from which to climb, best first."""
    search = Search.of(model)
    return ((model, search.point(z)) for z in search.modes())
