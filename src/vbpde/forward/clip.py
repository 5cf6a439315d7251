"""A stretch of a movie, whose start is a sum of plane waves on a periodic box.

The box is wider than the region of interest. What starts in that margin is unknown too, and comes
in later, so it stands for the unknown edges.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vbpde.forward.dispersion import Dispersion, Values
from vbpde.laws.formulas import Formula
from vbpde.numerics.banded import Array


def real_form(conjugate: Array, plain: Array) -> Array:
    """The real matrix, over real and then imaginary parts, of a ↦ conjugate a + conj(plain a)."""
    both, apart = conjugate + plain, conjugate - plain
    return np.block([[both.real, -both.imag], [apart.imag, apart.real]])


@dataclass(frozen=True)
class Box:
    """It holds the waves within an ellipse of `cycles` per period, one of each opposite pair."""

    middles: Sequence[float]
    periods: Sequence[float]
    cycles: Sequence[float]

    @cached_property
    def orders(self) -> Array:
        """(axis, wave): the cycles per period of each wave."""
        x, y = (int(own) for own in self.cycles)
        m, n = np.mgrid[: x + 1, -y : y + 1].reshape(2, -1)
        kept = (np.hypot(m / self.cycles[0], n / self.cycles[1]) <= 1) & ((m > 0) | (n >= 0))
        return np.array([m[kept], n[kept]])

    @cached_property
    def waves(self) -> Array:
        return 2 * np.pi * self.orders / np.array(self.periods)[:, None]

    @cached_property
    def _tables(self) -> dict[tuple, list[Array]]:
        return {}

    def _phases(self, places: Sequence[Array], reach: int) -> list[Array]:
        """For each axis, (place, order). Negative orders come last, and so are indices too."""
        if (key := (reach, *(own.tobytes() for own in places))) not in self._tables:
            orders = (np.r_[: reach * int(n) + 1, -reach * int(n) : 0] for n in self.cycles)
            self._tables[key] = [
                np.exp(2j * np.pi * np.outer((x - middle) / period, own))
                for x, middle, period, own in zip(places, self.middles, self.periods, orders)
            ]
        return self._tables[key]

    def pictures(self, amplitudes: Array, places: Sequence[Array]) -> Array:
        """(..., x, y): Re Σ amplitude × exp(i k·x), from amplitudes (..., wave)."""
        (x, y), rows = self._phases(places, 1), self.orders[0].max() + 1
        table = np.zeros((*amplitudes.shape[:-1], rows, y.shape[1]), complex)
        table[..., self.orders[0], self.orders[1]] = amplitudes
        half = (table.reshape(-1, y.shape[1]) @ y.T).reshape(*table.shape[:-1], -1)
        both = np.concatenate([half.real, half.imag], axis=-2)
        return np.hstack([x[:, :rows].real, -x[:, :rows].imag]) @ both

    def sums(self, pictures: Array, places: Sequence[Array]) -> Array:
        """(..., wave): Σ picture × exp(i k·x), from pictures (..., x, y)."""
        (x, y), rows = self._phases(places, 1), self.orders[0].max() + 1
        half = x[:, :rows].real.T @ pictures + 1j * (x[:, :rows].imag.T @ pictures)
        table = (half.reshape(-1, len(y)) @ y).reshape(*half.shape[:-1], -1)
        return table[..., self.orders[0], self.orders[1]]

    @cached_property
    def _pairs(self) -> list[Array]:
        shape = [4 * int(own) + 1 for own in self.cycles]
        return [
            np.ravel_multi_index(
                self.orders[:, None] + sign * self.orders[..., None], shape, "wrap"
            )
            for sign in (-1, 1)
        ]

    def overlaps(self, weights: Array, places: Sequence[Array]) -> list[Array]:
        """Σ weight × exp(i (k' - k)·x) and Σ weight × exp(i (k' + k)·x), each over (k, k')."""
        x, y = self._phases(places, 2)
        table = (x.T @ weights @ y).ravel().astype(np.result_type(weights, np.complex64))
        return [table.take(own) for own in self._pairs]


@dataclass(frozen=True)
class Clip:
    """Its own unknowns are the start's amplitudes, over (real or imaginary part, state, wave).

    It is read at the frames `times`, as means over cells of `side` pixels about the `centres`.
    """

    run: int
    dispersion: Dispersion
    box: Box
    times: Array
    centres: Sequence[Array]
    pitch: Array
    side: int

    @property
    def size(self) -> int:
        return 2 * len(self.dispersion.sizes) * self.box.orders.shape[1]

    @cached_property
    def blur(self) -> Array:
        """The mean of each wave over a cell, as a share of its value at the centre."""
        offsets = np.arange(self.side) - (self.side - 1) / 2
        angles = (self.box.waves * self.pitch[:, None])[..., None] * offsets
        return np.cos(angles).mean(axis=-1).prod(axis=0)

    def responses(self, formula: Formula, values: Values, times: Array) -> Array:
        """(state, time, wave, lane): what the cells show of each wave in the start."""
        own = self.dispersion.responses([formula], values, self.box.waves, times - self.times[0])[0]
        return own * self.blur[:, None]

    def shown(self, formula: Formula, values: Values, amplitudes: Array) -> Array:
        """(frame, wave, column): what the cells show of amplitudes (frame, state, wave, column)."""
        factors = self.dispersion.slopes([formula], values, self.box.waves)[0] * self.blur[:, None]
        return (amplitudes * factors).sum(axis=1)

    def sampled(self, pictures: Array, t: Array, x: Array) -> Array:
        """(sample, lane) from (frame, lane, x, y), at the times `t` and the cells numbered `x`."""
        table = pictures.reshape(*pictures.shape[:2], -1)
        return table[np.searchsorted(self.times, t), :, x.astype(int)]

    def solve(self, values: Values, own: Array, group: int = 0) -> "Frames":
        real, imaginary = own.reshape(2, len(self.dispersion.sizes), 1, -1, own.shape[1])
        return Frames(self, values, real + 1j * imaginary)


@dataclass(frozen=True)
class Frames:
    """A clip's solution. `start` is over (state, 1, wave, lane)."""

    clip: Clip
    values: Values
    start: Array

    def pictures(self, formula: Formula, times: Array) -> Array:
        """(time, lane, x, y)."""
        clip = self.clip
        amplitudes = (clip.responses(formula, self.values, times) * self.start).sum(axis=0)
        uniform = clip.dispersion.uniform(formula, self.values, times - clip.times[0])
        amplitudes[:, 0] += uniform  # the first wave is the constant one
        return clip.box.pictures(np.swapaxes(amplitudes, 1, 2), clip.centres)

    def read(self, formula: Formula, t: Array, x: Array) -> Array:
        return self.clip.sampled(self.pictures(formula, self.clip.times), t, x)

    def first_lane(self) -> "Frames":
        first = {key: np.ravel(own)[:1] for key, own in self.values.items()}
        return Frames(self.clip, first, self.start[..., :1])
