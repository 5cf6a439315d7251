"""A movie's pixels, averaged over square cells that are smaller than its finest detail."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from dataclasses import field as default
from functools import cached_property

import numpy as np
import xarray as xr

from vbpde.data.fields import axes_of, constants_of
from vbpde.errors import DataError
from vbpde.laws.formulas import field, symbol
from vbpde.laws.law import Law
from vbpde.numerics.banded import Array
from vbpde.observe.drive import Drive
from vbpde.observe.fineness import Fineness
from vbpde.observe.samples import Observations, Run, Samples
from vbpde.observe.scales import Scales
from vbpde.terms.algebra import TIME

MOST_CYCLES = 15  # across the region: the solver holds no finer detail than this
TOO_FINE = 0.01  # of the pattern's sd: with more unresolved, no law could be `identified`
CELLS_PER_WAVE, LEAST_CELLS = 3, 16  # for the shortest wave, and along each axis
LEAST_PIXELS = 6  # along each axis
FULL = 0.7  # a cell counts if it has this share of the pixels that the typical cell has
TYPICAL = 80  # values that stand for a field
MOST_PAIRS = 24  # of frames, for a field's scales


@dataclass(frozen=True)
class Pixels:
    """Each field over (frame, x, y), cropped to the frames and the rectangle that hold data."""

    axes: Sequence[Array]
    fields: Sequence[Array]

    @classmethod
    def of(cls, run: xr.Dataset, names: Sequence[str]) -> "Pixels":
        fields = [run[name].values for name in names]
        present = np.any([~np.isnan(own) for own in fields], axis=0)
        frames, *spans = (np.flatnonzero(present.any(axis=a)) for a in ((1, 2), (0, 2), (0, 1)))
        if len(frames) < 2 or min(map(len, spans)) < LEAST_PIXELS:
            raise DataError(
                f"A movie needs at least 2 frames, and {LEAST_PIXELS} pixels along each axis, that "
                "are not missing. Check the region of interest and any crop."
            )
        kept = [frames if len(frames) < len(present) else slice(None)]
        kept += [slice(own[0], own[-1] + 1) for own in spans]
        axes = [run[axis].values[own].astype(float) for axis, own in zip(axes_of(run), kept)]
        return cls(axes, [own[tuple(kept)] for own in fields])

    @cached_property
    def details(self) -> list[Fineness]:
        return [Fineness.of(own) for own in self.fields if not np.isnan(own).all()]

    @property
    def finest(self) -> float:
        """The highest frequency that the solver holds, in cycles per pixel."""
        return MOST_CYCLES / math.sqrt(self.fields[0][0].size)

    @property
    def band(self) -> float:
        """The highest frequency that is worth holding."""
        return min(max(own.band for own in self.details), self.finest)

    @property
    def unresolved(self) -> float:
        """The share of the pattern's sd that is too fine for the solver."""
        return max(np.interp(self.finest, own.frequencies, own.beyond) for own in self.details)

    @property
    def side(self) -> int:
        """The most pixels along the side of a cell."""
        most = min(self.fields[0].shape[1:]) // LEAST_CELLS
        return max(int(min(1 / (CELLS_PER_WAVE * self.band or 1e-9), most)), 1)


def z_order(x: Array, y: Array) -> Array:
    """The order of cells along a Z-order curve, where successive ones form ever larger squares."""
    bits = range(int(max(x.max(), y.max(), 1)).bit_length())
    return np.argsort(sum(((x >> k & 1) * 2 + (y >> k & 1)) << 2 * k for k in bits), kind="stable")


def _slope(means: Array, axis: int) -> Array:
    """Per cell, by central differences, or one-sided ones beside a gap."""
    steps = np.diff(means, axis=axis, prepend=np.nan, append=np.nan)
    sides = np.array([np.delete(steps, end, axis) for end in (0, -1)])
    return np.nansum(sides, axis=0) / np.maximum(np.sum(~np.isnan(sides), axis=0), 1)


def _cell_means(frame: Array, side: int) -> Array:
    """Where pixels are missing, the mean of the others is moved to the centre along the slope."""
    blocks = frame.reshape(len(frame) // side, side, -1, side)
    present = ~np.isnan(blocks)
    if present.all() or not present.any():
        return blocks.mean(axis=(1, 3), dtype=float)
    counts = present.sum(axis=(1, 3))
    counts = np.where(counts >= FULL * np.median(counts[counts > 0]), counts, np.nan)
    means = np.nansum(blocks, axis=(1, 3), dtype=float) / counts
    places = (np.arange(side) - (side - 1) / 2) / side
    shifts = np.einsum("xiyj,i->xy", present, places), np.einsum("xiyj,j->xy", present, places)
    return means - sum(shift / counts * _slope(means, k) for k, shift in enumerate(shifts))


@dataclass(frozen=True)
class Movie:
    """`values` (field, frame, x, y) are the means of cells of `side` × `side` pixels."""

    times: Array
    centres: Sequence[Array]
    values: Array
    side: int
    pitch: Array  # of the pixels, along each axis
    band: Array  # the highest frequency along each axis, in cycles per unit of length
    noise: Array  # roughly, the variance of each field's noise in a cell
    numbers: Mapping[str, float]
    unresolved: float  # the share of the pattern's sd that is too fine for the solver
    drives: Mapping[str, Drive] = default(default_factory=dict)  # the law's inputs

    @classmethod
    def of(cls, pixels: Pixels, side: int, numbers: Mapping[str, float]) -> "Movie":
        times, *axes = pixels.axes
        kept = [slice(len(own) % side // 2, len(own) - (len(own) % side + 1) // 2) for own in axes]
        values = np.array([[_cell_means(f[tuple(kept)], side) for f in v] for v in pixels.fields])
        centres = [own[part].reshape(-1, side).mean(axis=1) for own, part in zip(axes, kept)]
        pitch, noise = np.array([np.diff(own).mean() for own in axes]), np.zeros(len(values))
        noise[~np.isnan(values).all(axis=(1, 2, 3))] = [own.noise for own in pixels.details]
        band = pixels.band / pitch
        return cls(
            times, centres, values, side, pitch, band, noise / side**2, numbers, pixels.unresolved
        )

    @property
    def widths(self) -> Array:
        return self.pitch * self.side * self.values.shape[2:]

    @cached_property
    def _order(self) -> Array:
        return z_order(*np.indices(self.values.shape[2:]).reshape(2, -1))

    def samples(self, frames: Array, lines: Array) -> Samples:
        """Of those frames, given their `lines` (field, frame).

        A sample's `x` is the number of its cell, and `along` is the area of the cells before it.
        """
        table = self.values[:, frames].reshape(*lines.shape, -1)[..., self._order]
        name, frame, rank = index = np.nonzero(~np.isnan(table))
        along = rank * np.prod(self.pitch * self.side)
        t = self.times[frames][frame]
        return Samples(t, self._order[rank], name, table[index], lines[name, frame], along)

    def scales(self, index: int) -> Array:
        """Along each axis, the distance over which a field makes half of all its change."""
        values, found = self.values[index], []
        values = values - np.ma.masked_invalid(values).mean(axis=(1, 2)).data[:, None, None]
        for axis, places in enumerate((self.times, *self.centres)):
            lags, changes = np.unique(np.geomspace(1, max(len(places) // 2, 1), 12).astype(int)), []
            for lag in lags:
                stride = 1 + len(values) // MOST_PAIRS
                own = values if axis == 0 else np.moveaxis(values[::stride], axis, 0)
                pairs = slice(None, None, stride if axis == 0 else 1)
                squares = np.ma.masked_invalid(own[lag:][pairs] - own[:-lag][pairs]) ** 2
                changes.append(np.ma.filled(squares.mean(), 0.0) - 2 * self.noise[index])
            found.append(lags[np.argmax(changes >= np.max(changes) / 2)] * np.diff(places).mean())
        return np.array(found)


def _drives(run: xr.Dataset, law: Law) -> dict[str, Drive]:
    axes = {axis: run[axis].values.astype(float) for axis in axes_of(run)}
    return {name: Drive.of(name, axes, run[name].values) for name in law.inputs}


def movies_of(runs: Sequence[xr.Dataset], law: Law, known: Sequence[str]) -> list[Movie]:
    """All runs get cells of the same number of pixels."""
    pixels = [Pixels.of(run, list(law.readings)) for run in runs]
    side = min(own.side for own in pixels)
    numbers = [{name: constants_of(run)[name] for name in known} for run in runs]
    movies = [Movie.of(own, side, given) for own, given in zip(pixels, numbers)]
    return [replace(own, drives=_drives(run, law)) for own, run in zip(movies, runs)]


def observe_frames(law: Law, movies: Sequence[Movie], frames: Sequence[Array]) -> Observations:
    """The samples of the chosen `frames` of each movie. Each frame of each field is a line."""
    runs, lines = [], list[tuple[int, int, float]]()
    for index, (movie, chosen) in enumerate(zip(movies, frames)):
        keys = [(k, index, t) for k in range(len(movie.values)) for t in movie.times[chosen]]
        numbers = len(lines) + np.arange(len(keys)).reshape(-1, len(chosen))
        runs.append(Run(movie.samples(chosen, numbers), {}, movie.numbers))
        lines += keys
    return Observations(list(law.readings), runs, False, np.array(lines), (), movies[0].side ** 2)


def movie_scales(law: Law, movies: Sequence[Movie]) -> Scales:
    shares, logs, typical = (np.arange(TYPICAL) + 0.5) / TYPICAL, [], []
    for movie in movies:
        own = {symbol(name): np.full(TYPICAL, value) for name, value in movie.numbers.items()}
        for axis, places in zip(TIME + law.space, (movie.times, *movie.centres)):
            own[symbol(axis)] = np.quantile(places, shares)
        for index, name in enumerate(law.readings):
            holders = [m for m in (movie, *movies) if not np.isnan(m.values[index]).all()]
            values = holders[0].values[index]
            own[field(name)] = np.quantile(values[~np.isnan(values)], shares)
            logs.append(np.log(holders[0].scales(index)))
        for name, drive in movie.drives.items():
            own[field(name)] = np.quantile(drive.values, shares)
        typical.append(own)
    time, *lengths = np.exp(np.mean(logs, axis=0))
    return Scales(
        time,
        math.sqrt(math.prod(lengths)),
        [(movie.centres[0][0], movie.centres[0][-1]) for movie in movies],
        [],
        {key: np.concatenate([own[key] for own in typical]) for key in typical[0]},
        dict(zip(law.space, lengths)),
    )
