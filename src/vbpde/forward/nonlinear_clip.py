"""A clip whose law is not linear, or varies with place or time, and so is solved in time steps.

The law is split into its mean linear part, which moves each plane wave exactly, and a remainder,
which is worked out on a grid. The steps are Lawson's: fourth-order Runge-Kutta with an integrating
factor. The remainder fades out across the margin, and sees each field only within its `ranges`.
So the law holds in the region of interest, and whatever stands in the margin cannot blow up.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property, lru_cache, partial
from itertools import pairwise

import numpy as np

from vbpde.forward.clip import Clip, real_form
from vbpde.forward.dispersion import Values, exponential, product, slope_of
from vbpde.forward.system import state_of
from vbpde.laws.formulas import ZERO, Formula, evaluate, find, nodes, summands, symbol, total
from vbpde.numerics.banded import Array
from vbpde.observe.drive import Drive
from vbpde.terms.algebra import TIME

POINTS_PER_CYCLE = 3  # of the grid, so that the product of two waves has no alias

Rate = Callable[[float, Array], Array]  # of amplitudes (state, wave, lane), at a time
Stage = tuple[float, Array]  # a time, and the amplitudes at which the rate was worked out


@lru_cache(maxsize=256)
def curved_part(rate: Formula, axes: str, states: tuple[Formula, ...]) -> Formula:
    """The sum of the summands that are not linear in the states with constant coefficients."""

    def is_curved(part: Formula) -> bool:
        leaves = find("field", part)
        slopes = [slope_of(part, leaf) for leaf in leaves]
        is_driven = any(state_of(leaf) not in states for leaf in leaves)
        is_placed = not set(map(symbol, axes)).isdisjoint(nodes(part))
        return is_driven or is_placed or bool(find("field", *slopes, *find("sign", part)))

    return total(part * sign for sign, part in summands(rate) if is_curved(part))


@dataclass(frozen=True)
class NonlinearClip(Clip):
    """`widths` are those of the region of interest, and `pace` is the longest time step."""

    widths: Array
    ranges: Mapping[str, Sequence[float]]
    drives: Mapping[str, Drive]
    pace: float

    @property
    def linear(self) -> Clip:
        """The clip of the law's mean linear part."""
        return Clip(*(getattr(self, own.name) for own in fields(Clip)))

    @cached_property
    def grid(self) -> list[Array]:
        box = self.box
        counts = (POINTS_PER_CYCLE * int(own) + 1 for own in box.cycles)
        shares = ((np.arange(count) + 0.5) / count - 0.5 for count in counts)
        return [at + period * own for at, period, own in zip(box.middles, box.periods, shares)]

    @cached_property
    def _window(self) -> Array:
        """(x, y): 1 in the region of interest, falling smoothly to 0 where the box joins up."""
        sides = []
        for at, middle, period, width in zip(
            self.grid, self.box.middles, self.box.periods, self.widths
        ):
            depth = np.maximum(2 * np.abs(at - middle) - width, 0) / (period - width)
            sides.append(1 - depth + np.sin(2 * np.pi * depth) / (2 * np.pi))
        return np.outer(*sides)

    @cached_property
    def _shares(self) -> Array:
        """Of each wave's sum over the grid, in its amplitude. The constant one has no twin."""
        return np.where(self.box.orders.any(axis=0), 2, 1) / self._window.size

    @cached_property
    def _curved(self) -> dict[int, Formula]:
        """By the number of each state that has such a part in its rate."""
        system = self.dispersion.system
        parts = (
            curved_part(rate, TIME + system.space, tuple(system.states))
            for rate in system.rates.values()
        )
        return {row: own for row, own in enumerate(parts) if own is not ZERO}

    @cached_property
    def _leaves(self) -> list[Formula]:
        return find("field", *self._curved.values())

    @cached_property
    def _shown(self) -> Callable[[Formula], tuple[int, Array]]:
        return cache(partial(self.dispersion.shown, waves=self.box.waves))

    def _known(
        self, leaves: Sequence[Formula], values: Values, stage: Stage, at: Sequence[Array]
    ) -> dict[Formula, Array]:
        """What formulas are evaluated with, over (lane, x, y), at the places `at`."""
        dispersion, (time, amplitudes) = self.dispersion, stage
        known = {key: np.reshape(own, (-1, 1, 1)) for key, own in values.items()}
        known |= dict(zip(map(symbol, dispersion.system.space), (at[0][:, None], at[1])))
        for leaf in leaves:
            if leaf.label in self.drives:
                known[leaf] = self.drives[leaf.label].at(leaf.axes, time, at)
            else:
                row, factors = self._shown(leaf)
                picture = self.box.pictures(amplitudes[row].T * factors, at)
                known[leaf] = picture + dispersion.centre(leaf)
        return known | {symbol(TIME): np.array(time)}

    def _on_grid(
        self, leaves: Sequence[Formula], values: Values, stage: Stage
    ) -> dict[Formula, Array]:
        known = self._known(leaves, values, stage, self.grid)
        for leaf in (own for own in leaves if str(own) in self.ranges):
            low, high = self.ranges[str(leaf)]
            known[leaf] = np.clip(known[leaf], low, high)
        return known

    def _projected(self, pictures: Array) -> Array:
        """(wave, lane): the amplitudes of pictures (lane, x, y), faded out across the margin."""
        return (self.box.sums(pictures * self._window, self.grid).conj() * self._shares).T

    def _remainder(self, values: Values) -> Rate:
        """The rate, less what the mean linear part gives."""
        dispersion, rates = self.dispersion, list(self.dispersion.system.rates.values())
        levels = {row: dispersion.level(own, values) for row, own in self._curved.items()}
        slopes = {row: dispersion.mean_slopes(own, values) for row, own in self._curved.items()}
        constants = [dispersion.level(rate, values) for rate in rates]

        def rate(time: float, amplitudes: Array) -> Array:
            known = self._on_grid(self._leaves, values, (time, amplitudes))
            change = np.zeros_like(amplitudes)
            for row, formula in self._curved.items():
                rest = evaluate(formula, known) - levels[row][:, None, None]
                for leaf, slope in slopes[row].items():
                    rest = rest - slope[:, None, None] * (known[leaf] - dispersion.centre(leaf))
                change[row] = self._projected(rest)
            for own, constant in zip(change, constants):
                own[0] += constant
            return change / dispersion.sizes[:, None, None]

        return rate

    def _integrated(self, values: Values, amplitudes: Array, rate: Rate) -> Array:
        """(frame, state, wave, lane), from the amplitudes at the first frame."""
        linear, frames = self.dispersion.rates(values, self.box.waves), [amplitudes]
        for begin, end in pairwise(self.times):
            times = np.linspace(begin, end, 2 * math.ceil((end - begin) / self.pace) + 1).tolist()
            step = times[2] - times[0]
            half = exponential(linear * step / 2).astype(amplitudes.dtype)

            def moved(own: Array, half: Array = half) -> Array:
                return product(half, own[:, None])[:, 0]

            for early, middle, late in zip(times[::2], times[1::2], times[2::2]):
                centre, first = moved(amplitudes), moved(rate(early, amplitudes))
                second = rate(middle, centre + step / 2 * first)
                third = rate(middle, centre + step / 2 * second)
                last = rate(late, moved(centre + step * third))
                amplitudes = moved(centre + step / 6 * (first + 2 * (second + third)))
                amplitudes += step / 6 * last
            frames.append(amplitudes)
        return np.array(frames)

    def solve(self, values: Values, own: Array, group: int = 0) -> "Path":  # type: ignore[override]
        real, imaginary = own.reshape(2, len(self.dispersion.sizes), -1, own.shape[1])
        remainder, stages = self._remainder(values), []

        def rate(time: float, amplitudes: Array) -> Array:
            stages.append((time, amplitudes[..., :1].copy()))
            return remainder(time, amplitudes)

        return Path(self, values, self._integrated(values, real + 1j * imaginary, rate), stages)

    def _jacobian(self, values: Values, stage: Stage) -> Array:
        """Of the remainder, by the real and then the imaginary parts of all amplitudes."""
        dispersion, known = self.dispersion, self._on_grid(self._leaves, values, stage)
        count, waves = len(dispersion.sizes), len(self._shares)
        both = np.zeros((2, count, waves, count, waves), np.complex64)
        for row, formula in self._curved.items():
            for leaf, mean in dispersion.mean_slopes(formula, values).items():
                slope = evaluate(slope_of(formula, leaf), known) - mean[0]
                if str(leaf) in self.ranges:
                    slope = slope * ~np.isin(known[leaf], self.ranges[str(leaf)])
                column, factors = self._shown(leaf)
                weights = np.nan_to_num(slope * self._window / 2, posinf=0, neginf=0)
                factors = (factors / dispersion.sizes[row]).astype(np.complex64)
                weights = weights.reshape(self._window.shape).astype(np.float32)
                for table, overlap in zip(both, self.box.overlaps(weights, self.grid)):
                    table[row, :, column] += overlap * factors
        both *= self._shares[:, None, None].astype(np.float32)
        return real_form(*both.reshape(2, count * waves, -1))

    def _carried(self, values: Values, stage: Stage, changes: Array) -> Array:
        """What the remainder adds to the rate of small changes in the amplitudes."""
        parts = np.array([changes.real, changes.imag], np.float32)
        parts = self._jacobian(values, stage) @ parts.reshape(self.size, -1)
        real, imaginary = parts.reshape(2, *changes.shape)
        return real + 1j * imaginary


@dataclass(frozen=True)
class Path:
    """A solution, as `amplitudes` (frame, state, wave, lane). `stages` are the first lane's."""

    clip: NonlinearClip
    values: Values
    amplitudes: Array
    stages: Sequence[Stage]

    def pictures(self, formula: Formula, times: Array) -> Array:
        """(time, lane, x, y), at some of the clip's frames."""
        clip, frames = self.clip, []
        shape = self.amplitudes.shape[-1], *map(len, clip.centres)
        for time, own in zip(times, self.amplitudes[np.searchsorted(clip.times, times)]):
            stage = time, own * clip.blur[:, None]
            known = clip._known(find("field", formula), self.values, stage, clip.centres)
            frames.append(np.broadcast_to(evaluate(formula, known), shape))
        return np.array(frames)

    def read(self, formula: Formula, t: Array, x: Array) -> Array:
        return self.clip.sampled(self.pictures(formula, self.clip.times), t, x)

    def first_lane(self) -> "Path":
        first = {key: np.ravel(own)[:1] for key, own in self.values.items()}
        return replace(self, values=first, amplitudes=self.amplitudes[..., :1])

    def tangents(self) -> Array:
        """(frame, state, wave, unknown): the amplitudes' derivatives by the start's unknowns.

        Single precision is enough for a Jacobian, and twice as fast.
        """
        clip, stages = self.clip, iter(self.stages)
        real, imaginary = np.eye(clip.size, dtype=np.float32).reshape(
            2, *self.amplitudes.shape[1:3], -1
        )
        return clip._integrated(
            self.values,
            real + 1j * imaginary,
            lambda _, changes: clip._carried(self.values, next(stages), changes),
        )

    def effects(self, terms: Sequence[Formula]) -> Array:
        """(frame, state, wave, term): the derivatives by a coefficient of each term.

        The terms are added to the rate of the last state, and fade out across the margin.
        """
        clip, stages, leaves = self.clip, iter(self.stages), find("field", *terms)
        shape, forcings = (*self.amplitudes.shape[1:3], len(terms)), dict[float, Array]()

        def rate(time: float, changes: Array) -> Array:
            stage = next(stages)
            if time not in forcings:  # stages at one time differ too little to matter here
                known = clip._on_grid(leaves, self.values, stage)
                pictures = np.empty((len(terms), *clip._window.shape))
                for picture, term in zip(pictures, terms):
                    picture[None] = evaluate(term, known)
                forcings.clear()
                forcings[time] = clip._projected(pictures) / clip.dispersion.sizes[-1]
            change = np.zeros(shape, complex)
            change[-1] = forcings[time]
            if clip._curved:  # each is scaled, so that no unit overflows single precision
                sizes = np.abs(changes).max(axis=(0, 1)) + np.finfo(float).tiny
                change += sizes * clip._carried(self.values, stage, changes / sizes)
            return change

        return clip._integrated(self.values, np.zeros(shape, complex), rate)
