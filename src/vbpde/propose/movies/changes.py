"""A cheap guide to the values of a nonlinear law, from the change between a movie's frames.

The frames are smoothed. The change from one to the next should then be near the mean of the law's
rates at the two, times the time between them. Each frame's mean is left to the camera.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from vbpde.laws.formulas import Formula, evaluate, field, find, symbol
from vbpde.numerics.banded import Array
from vbpde.score.movies.model import MovieModel
from vbpde.terms.algebra import TIME

BLUR = 0.12  # the sd of the smoothing, over the field's length scale
PAIRS, PLACES = 6, 300  # of frames, and in each
WEIGHT = 300  # the independent values that the changes are taken to hold
FLOOR = 1e-3  # of the changes' variance: what the smoothing leaves unexplained in any case


def _smoothed(frames: Array, blur: Array) -> Array:
    """Frames (..., x, y). A gap is filled from its surroundings, and is NaN if it is wide."""
    sds = [0] * (frames.ndim - 2) + blur.tolist()
    weights = ndimage.gaussian_filter(1.0 * ~np.isnan(frames), sds)
    return ndimage.gaussian_filter(np.nan_to_num(frames), sds) / np.where(
        weights > 1 / 2, weights, np.nan
    )


@dataclass(frozen=True)
class Changes:
    """`known` holds the axes, the fields and their derivatives over (2, pair, place, 1)."""

    known: Mapping[Formula, Array]

    @staticmethod
    def can_guide(model: MovieModel) -> bool:
        """Only if every state is measured as it is."""
        return all(model.law.readings.get(str(own)) is own for own in model.law.states)

    @classmethod
    def of(cls, model: MovieModel, run: int) -> "Changes":
        movie, space, count = model.movies[run], model.law.space, len(model.movies[run].times)
        steps = movie.pitch * movie.side
        lag = max((count - 1) // (2 * PAIRS), 1)
        firsts = np.unique(np.linspace(0, count - 1 - lag, PAIRS).round().astype(int))
        frames = np.array([firsts, firsts + lag])
        blur, times = np.maximum(BLUR * model.lengths / steps, 1), movie.times[frames]
        pictures = {
            field(name): _smoothed(own[frames], blur)
            for name, own in zip(model.seen.fields, movie.values)
        }
        for name, drive in movie.drives.items():
            own = [[drive.at("", time, movie.centres) for time in row] for row in times]
            pictures[field(name)] = _smoothed(np.array(own), blur)
        for leaf in find("field", *model.system.rates.values()):
            pictures[leaf] = pictures[field(leaf.label)]
            for axis in map(space.index, leaf.axes):
                pictures[leaf] = np.gradient(pictures[leaf], steps[axis], axis=2 + axis)
        pictures |= dict(zip(map(symbol, space), (movie.centres[0][:, None], movie.centres[1])))
        pictures[symbol(TIME)] = times[..., None, None]
        tables = np.reshape(
            np.broadcast_arrays(*pictures.values()), (len(pictures), *times.shape, -1)
        )
        usable = np.flatnonzero(np.isfinite(tables).all(axis=(0, 1, 2)))
        chosen = np.random.default_rng(0).permutation(usable)[:PLACES]
        return cls(dict(zip(pictures, tables[..., chosen, None])))

    def table(self, name: str, terms: Sequence[Formula]) -> Array:
        """(change, term): what each term adds to a field's changes, and last the changes.

        The offset of a pair of frames is taken out, all but the steady part that a term may give.
        """
        known = dict(self.known)
        gaps, level = np.diff(known[symbol(TIME)], axis=0)[0], known[field(name)]
        columns = [gaps * (evaluate(own, known) + 0 * level).mean(axis=0) for own in terms]
        table = np.concatenate([*columns, np.diff(level, axis=0)[0]], axis=-1)
        means, lengths = table.mean(axis=1, keepdims=True), gaps[:, :1]
        table += lengths * means.sum(axis=0) / lengths.sum() - means
        return table.reshape(-1, table.shape[-1])

    def deviance(self, model: MovieModel, run: int, z: Array) -> Array:
        """For each lane, from the share of the changes that the law leaves unexplained."""
        known, total = {**self.known, **model.values_in(run, z)}, np.zeros(z.shape[1])
        gaps = np.diff(known[symbol(TIME)], axis=0)[0]
        for state, rate in model.system.rates.items() if gaps.size else ():
            change = np.diff(known[state], axis=0)[0]
            left = change - gaps * (evaluate(rate, known) + 0 * known[state]).mean(axis=0)
            total += np.log(left.var(axis=1).sum(axis=0) / change.var(axis=1).sum() + FLOOR)
        return WEIGHT * total
