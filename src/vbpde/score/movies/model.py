"""The model of a movie. Its pieces are clips, and its lines are frames."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vbpde.forward.clip import Clip
from vbpde.forward.dispersion import Dispersion, Values
from vbpde.forward.system import first_order, values_in_run
from vbpde.laws.law import Law
from vbpde.numerics.banded import Array
from vbpde.observe.movie import Movie, movie_scales, observe_frames
from vbpde.score.errors import CAMERA_PRIORS, GAIN, ErrorModel, per_cell
from vbpde.score.layout import Detail, Piece
from vbpde.score.magnitudes import magnitudes_of
from vbpde.score.model import Model
from vbpde.score.movies.layout import Travel, box_for, cut
from vbpde.score.priors import Priors

MOST_FRAMES, LEAST_FRAMES = 96, 12  # of all runs and fields together, and of each run
DRIFT = 3.0  # the prior rms of the steady drift in a run, over that of the flicker
WIDER = 300  # a start's prior, over that in one axis, since its margin must make up the edges too


@dataclass(frozen=True)
class MovieModel(Model):
    movies: Sequence[Movie] = ()

    @classmethod
    def of_movies(
        cls, law: Law, movies: Sequence[Movie], instrument: Mapping[str, float]
    ) -> "MovieModel":
        """It has no clips yet, since those depend on the values of the unknowns."""
        frames = [np.arange(0, len(own.times), 1 + len(own.times) // MOST_FRAMES) for own in movies]
        seen, scales = observe_frames(law, movies, frames), movie_scales(law, movies)
        priors = Priors.of(law, seen, scales, magnitudes_of(law, scales))
        errors = ErrorModel.of(
            law, seen, scales, priors, per_cell(instrument, seen.pixels, CAMERA_PRIORS)
        )
        system = first_order(law, priors.shapes, None)
        return cls(law, seen, scales, priors, errors, system, movies=movies)

    @cached_property
    def dispersion(self) -> Dispersion:
        centres, sizes = np.transpose([(self.centre(s), self.spread(s)) for s in self.law.states])
        return Dispersion(self.system, centres, sizes)

    @property
    def lengths(self) -> Array:
        return np.array([self.scales.over(axis) for axis in self.law.space])

    def values_in(self, run: int, z: Array) -> Values:
        """The unknowns and known numbers of one run, from the law's coordinates (unknown, lane)."""
        return values_in_run(self.law, self.priors.values(z), self.movies[run].numbers, run)

    def travel(self, run: int, z: Array) -> Travel:
        values = self.values_in(run, z[:, None])
        return Travel.of(self.dispersion, values, self.lengths, self.movies[run].widths)

    def cut_for(self, z: Array, longest: float = math.inf) -> "MovieModel":
        """With clips that suit the law at the coordinates `z`, and last at most `longest`."""
        most = max(MOST_FRAMES // (len(self.movies) * len(self.seen.fields)), LEAST_FRAMES)
        states, clips, frames = len(self.law.states), [], []
        for run, movie in enumerate(self.movies):
            travel = self.travel(run, z)
            parts = cut(movie.times, travel, math.ceil(states / len(movie.values)), most, longest)
            margin = travel.margin(max(np.ptp(movie.times[own]) for own in parts))
            box, cells = box_for(movie, margin, states, len(parts)), (movie.pitch, movie.side)
            for own in parts:
                clips.append(
                    Clip(run, self.dispersion, box, movie.times[own], movie.centres, *cells)
                )
            frames.append(np.concatenate(parts))
        seen, pieces = observe_frames(self.law, self.movies, frames), []
        for clip in clips:
            samples = seen.runs[clip.run].samples
            inside = (samples.t >= clip.times[0]) & (samples.t <= clip.times[-1])
            pieces.append(Piece(clip, samples.take(inside)))  # type: ignore[arg-type]
        used, given = sum(map(len, frames)), sum(len(own.times) for own in self.movies)
        note = f"To bound the time taken, {used} of the {given:,} frames were fitted."
        seen = replace(seen, warnings=[note] * (used < given))
        errors = ErrorModel.of(self.law, seen, self.scales, self.priors, self.errors.stated)
        return replace(self, seen=seen, errors=errors, pieces=pieces, detail=Detail(longest))

    @property
    def clips(self) -> list[Clip]:
        return [piece.stretch for piece in self.pieces]  # type: ignore[misc]

    def varied(self, index: int) -> slice:
        """None, since the readings' derivatives by a clip's start are known in closed form."""
        return slice(0, 0)

    @cached_property
    def mixing(self) -> Array:
        """The matrix that gives the frames' errors from independent ones.

        It adds a steady drift over each run, unless the size is stated. It then takes from each
        gain the mean of its clip, which only rescales the start, and would grow to spare its prior.
        """
        lines, patterns = self.seen.lines, self.errors.patterns
        matrix, kinds = np.eye(self.unknowns.stop), list(CAMERA_PRIORS)
        for key in np.unique(lines[:, :2], axis=0):
            own = np.flatnonzero((lines[:, :2] == key).all(axis=1))
            trend = (lines[own, 2] - lines[own, 2].mean()) / lines[own, 2].std()
            for k in (
                k for k, kind in enumerate(patterns) if kinds[kind] not in self.errors.stated
            ):
                block = np.ix_(*[own * len(patterns) + k] * 2)
                matrix[block] += DRIFT * np.outer(trend, trend) / len(own) ** 0.5
        for samples in (piece.samples for piece in self.pieces if GAIN in patterns):
            for field in np.unique(samples.field):
                own = np.unique(samples.line[samples.field == field]) * len(patterns)
                own += patterns.index(GAIN)
                matrix[own] -= matrix[own].mean(axis=0)
        return matrix

    def line_errors(self, x: Array) -> Array:
        return super().line_errors(self.mixing @ x[: self.unknowns.stop])

    @cached_property
    def standards(self) -> list[Array]:
        """A wave's prior sd is in proportion to 1 / (1 + (k × the field's length scale)²)."""
        tables, freedoms = [], [WIDER * self.freedom(state) for state in self.law.states]
        for clip in self.clips:
            shape = 1 / (1 + np.sum((clip.box.waves.T * self.lengths) ** 2, axis=1))
            sds = np.tile(np.outer(freedoms, shape / np.linalg.norm(shape)).ravel(), 2)
            tables.append(np.array([0 * sds, sds])[..., None])
        return tables
