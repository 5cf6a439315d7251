"""Cut a movie into clips, and choose the box of each.

The margin of a box must hold all that reaches the region of interest during the clip. So a clip
ends when the law has carried the field over half of the region.
"""

import math
from dataclasses import dataclass

import numpy as np

from vbpde.forward.clip import Box
from vbpde.forward.dispersion import Dispersion, Values
from vbpde.numerics.banded import Array
from vbpde.observe.movie import Movie

# As shares of the region's width: how far the field may travel in a clip that has frames to spare,
# the margin beyond that, in which the box joins up smoothly, and the widest margin.
REACH, JOINT, WIDEST = 0.5, 0.25, 1.75
TAILS = 4.0  # diffusion reaches so many times √(D t), on both sides together
DEPTH = 4.0  # and the margin is so many deeper, to hold what feeds an edge that is driven
SPARE_FRAMES = 2  # in a clip, beyond those that its start can fit by itself
MOST_CLIPS = 8  # of a run
SPARE_CYCLES, LEAST_CYCLES = 1, 5.5  # per period, for the joint
MOST_UNKNOWNS = 1600  # in the start of a lone clip; several share the same work


@dataclass(frozen=True)
class Travel:
    """How fast a law carries and spreads the field along each axis, in widths of the region."""

    speeds: Array
    diffusivities: Array
    depth: float = DEPTH

    @classmethod
    def of(cls, dispersion: Dispersion, values: Values, lengths: Array, widths: Array) -> "Travel":
        """From the growth rates of waves about as long as the field's features."""
        k = np.array([1, 2]) / lengths[:, None]
        waves = (np.eye(2)[:, :, None] * k).reshape(2, -1)
        matrices = np.nan_to_num(dispersion.rates(values, waves)[..., 0])
        rates = np.linalg.eigvals(np.moveaxis(matrices, -1, 0)).reshape(2, 2, -1)
        turns, decays = np.diff(np.abs(rates.imag).max(axis=-1)), np.diff(rates.real.min(axis=-1))
        speeds, diffusivities = (np.abs(turns) / np.diff(k))[:, 0], -(decays / np.diff(k**2))[:, 0]
        return cls(speeds / widths, diffusivities / widths**2)

    def within(self, duration: float) -> Array:
        return self.speeds * duration + TAILS * np.sqrt(np.abs(self.diffusivities) * duration)

    def margin(self, duration: float) -> Array:
        """What a box needs beyond the region."""
        depth = self.depth * np.sqrt(np.abs(self.diffusivities) * duration)
        return np.minimum(self.within(duration) + depth + JOINT, WIDEST)


def cut(times: Array, travel: Travel, states: int, most: int, longest: float) -> list[Array]:
    """The frames of each clip: at most `most` in all, and over at most `longest` in each."""
    least, begins = states + SPARE_FRAMES, [0]
    for index, time in enumerate(times):
        duration = time - times[begins[-1]]
        is_over = duration > longest or travel.within(duration).max() > REACH
        if is_over and min(index - begins[-1], len(times) - index + 1) >= least:
            begins.append(index)
    clips = np.split(np.arange(len(times)), begins[1:])
    clips = [clips[k] for k in _evenly(len(clips), min(MOST_CLIPS, max(most // least, 1)))]
    share = min(most / sum(map(len, clips)), 1)
    return [own[_evenly(len(own), max(int(share * len(own)), least))] for own in clips]


def _evenly(count: int, most: int) -> Array:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def box_for(movie: Movie, margin: Array, states: float, clips: int) -> Box:
    """It holds the movie's band, as far as the cells resolve that and the work allows."""
    periods = movie.widths * (1 + margin)
    cycles = np.maximum(movie.band * periods + SPARE_CYCLES, LEAST_CYCLES)
    cycles = np.minimum(cycles, periods / (2 * movie.side * movie.pitch))
    allowed = MOST_UNKNOWNS / clips ** (1 / 3) / (math.pi * cycles.prod() * states)
    middles = [(own[0] + own[-1]) / 2 for own in movie.centres]
    return Box(middles, periods.tolist(), (cycles * min(math.sqrt(allowed), 1)).tolist())
