"""The model of a movie. Its pieces are clips, and its lines are frames."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from vbpde.forward.clip import Clip
from vbpde.forward.dispersion import Dispersion, Values
from vbpde.forward.nonlinear_clip import NonlinearClip
from vbpde.forward.system import first_order, values_in_run
from vbpde.laws.law import Law
from vbpde.numerics.banded import Array
from vbpde.observe.movie import Movie, movie_scales, observe_frames
from vbpde.observe.scales import Scales
from vbpde.score.errors import CAMERA_PRIORS, ErrorModel, per_cell
from vbpde.score.layout import Detail, Piece
from vbpde.score.magnitudes import magnitudes_of
from vbpde.score.model import Model
from vbpde.score.movies.camera import mixing_of, with_drifts
from vbpde.score.movies.layout import Travel, box_for, cut
from vbpde.score.priors import Priors

MOST_FRAMES, LEAST_FRAMES = 96, 12  # of all runs and fields together, and of each run
WIDER = 300  # a start's prior, over that in one axis, since its margin must make up the edges too
# A law that is solved in time steps has a Jacobian that costs the cube of a start's unknowns for
# each step and frame. So it gets these shares of the frames and of the unknowns.
FEWER_FRAMES, FEWER_UNKNOWNS = 1 / 6, 1 / 2
FINER = 1.5  # its box holds so much finer waves, since those under the noise act on the others
MODES = 8  # of an unknown function, since the work grows as their square
FIRST_TIME_STEPS = 8  # in a clip
NARROWER = 3  # its start's prior, as above: a wild margin would make its fit very nonlinear
BEYOND = 0.1  # of a field's range: how far beyond the samples such a law is still applied
SHORT, DIRECTIONS = (1e2, 1e3), 8  # of the waves that test a law, over the field's own wavenumber
THINNED = 5  # every so many of the typical values serve for the mean linear part


def _with_fewer_modes(priors: Priors) -> Priors:
    dropped = {k for name in priors.ranges for k in priors.modes(name)[MODES:]}
    kept = [own for k, own in enumerate(priors.coordinates) if k not in dropped]
    ranges = {name: (low, high, MODES) for name, (low, high, _) in priors.ranges.items()}
    return replace(priors, coordinates=kept, ranges=ranges)


@dataclass(frozen=True)
class MovieModel(Model):
    """`width` is that of a start's prior, over that in one axis."""

    movies: Sequence[Movie] = ()
    width: float = WIDER

    @classmethod
    def of_movies(
        cls,
        law: Law,
        movies: Sequence[Movie],
        instrument: Mapping[str, float],
        scales: Scales | None = None,
    ) -> "MovieModel":
        """It has no clips yet, since those depend on the values of the unknowns."""
        frames = [np.arange(0, len(own.times), 1 + len(own.times) // MOST_FRAMES) for own in movies]
        seen, scales = observe_frames(law, movies, frames), scales or movie_scales(law, movies)
        priors = _with_fewer_modes(Priors.of(law, seen, scales, magnitudes_of(law, scales)))
        errors = ErrorModel.of(
            law, seen, scales, priors, per_cell(instrument, seen.pixels, CAMERA_PRIORS)
        )
        system = first_order(law, priors.shapes, None)
        width = WIDER if law.has_plane_waves else NARROWER
        return cls(law, seen, scales, priors, errors, system, movies=movies, width=width)

    @cached_property
    def is_linear(self) -> bool:
        return self.law.has_plane_waves

    @cached_property
    def dispersion(self) -> Dispersion:
        centres, sizes = np.transpose([(self.centre(s), self.spread(s)) for s in self.law.states])
        typical = {
            str(leaf): own[THINNED // 2 :: THINNED].tolist()
            for leaf, own in self.priors.sizes.typical.items()
            if not (leaf.axes or self.is_linear)
        }
        return Dispersion(self.system, centres, sizes, typical)

    @cached_property
    def ranges(self) -> dict[str, list[float]]:
        """Of the fields that are measured as they are. None is widened past zero."""
        ranges = dict[str, list[float]]()
        for index, name in enumerate(self.seen.fields):
            values = np.concatenate([own.values[index].ravel() for own in self.movies])
            low, high = float(np.nanmin(values)), float(np.nanmax(values))
            least = max(low - BEYOND * (high - low), low / 2 if low >= 0 else -math.inf)
            most = min(high + BEYOND * (high - low), high / 2 if high <= 0 else math.inf)
            ranges |= {name: [least, most]} if name in self.law.orders else {}
        return ranges

    def in_steps(self, clip: Clip) -> NonlinearClip:
        """The clip, to be solved in time steps."""
        movie, pace = self.movies[clip.run], np.ptp(clip.times) / FIRST_TIME_STEPS
        given = (getattr(clip, own.name) for own in fields(Clip))
        return NonlinearClip(*given, movie.widths, self.ranges, movie.drives, pace)  # type: ignore[call-arg]

    @property
    def lengths(self) -> Array:
        return np.array([self.scales.over(axis) for axis in self.law.space])

    def values_in(self, run: int, z: Array) -> Values:
        """The unknowns and known numbers of one run, from the law's coordinates (unknown, lane)."""
        return values_in_run(self.law, self.priors.values(z), self.movies[run].numbers, run)

    def travel(self, run: int, z: Array) -> Travel:
        values = self.values_in(run, z[:, None])
        travel = Travel.of(self.dispersion, values, self.lengths, self.movies[run].widths)
        return travel if self.is_linear else replace(travel, depth=0.0)

    def is_well_posed(self, z: Array) -> bool:
        """Unless its mean linear part makes a wave grow the faster, the shorter it is."""
        angles = np.pi * np.arange(DIRECTIONS) / DIRECTIONS
        waves = np.array([np.cos(angles), np.sin(angles)]) / self.lengths[:, None]
        rates = (self.dispersion.rates(self.values_in(0, z[:, None]), k * waves) for k in SHORT)
        slow, fast = (np.linalg.eigvals(np.nan_to_num(own[..., 0].T)).real.max() for own in rates)
        return not fast > max(2 * slow, 1 / self.scales.time)

    def cut_for(self, z: Array, longest: float = math.inf) -> "MovieModel":
        """With clips that suit the law at the coordinates `z`, and last at most `longest`."""
        shares = (1, 1) if self.is_linear else (FEWER_FRAMES, FEWER_UNKNOWNS)
        most = int(shares[0] * MOST_FRAMES) // (len(self.movies) * len(self.seen.fields))
        most = max(most, LEAST_FRAMES)
        states, clips, frames = len(self.law.states), [], []
        for run, movie in enumerate(self.movies):
            travel = self.travel(run, z)
            parts = cut(movie.times, travel, math.ceil(states / len(movie.values)), most, longest)
            margin = travel.margin(max(np.ptp(movie.times[own]) for own in parts))
            finer = movie if self.is_linear else replace(movie, band=FINER * movie.band)
            box = box_for(finer, margin, states / shares[1], len(parts))
            cells = movie.centres, movie.pitch, movie.side
            for own in parts:
                clip = Clip(run, self.dispersion, box, movie.times[own], *cells)
                clips.append(clip if self.is_linear else self.in_steps(clip))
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
        errors = with_drifts(errors, seen)
        return replace(self, seen=seen, errors=errors, pieces=pieces, detail=Detail(longest))

    @property
    def clips(self) -> list[Clip]:
        return [piece.stretch for piece in self.pieces]  # type: ignore[misc]

    def varied(self, index: int) -> slice:
        """None, since the readings' derivatives by a clip's start are known in closed form."""
        return slice(0, 0)

    @cached_property
    def mixing(self) -> Array:
        return mixing_of(self.errors, self.seen.lines, [piece.samples for piece in self.pieces])

    def line_errors(self, x: Array) -> Array:
        return super().line_errors(self.mixing @ x[: self.unknowns.start])

    @cached_property
    def standards(self) -> list[Array]:
        """A wave's prior sd is in proportion to 1 / (1 + (k × the field's length scale)²)."""
        tables, freedoms = [], [self.width * self.freedom(state) for state in self.law.states]
        for clip in self.clips:
            shape = 1 / (1 + np.sum((clip.box.waves.T * self.lengths) ** 2, axis=1))
            sds = np.tile(np.outer(freedoms, shape / np.linalg.norm(shape)).ravel(), 2)
            tables.append(np.array([0 * sds, sds])[..., None])
        return tables
