"""The noise, as the residuals show it: its level, its growth with the signal, and its memory.

Where a law misses something, neighbouring residuals agree, and many samples say no more than one.
Each sample then counts as 1/τ of an independent one, where τ is the residuals' integrated
autocorrelation. The fit stays the least-squares one, and its intervals widen by √τ. Modelling that
error as a Gaussian process would let the fit lean on the finest detail, where a real law is worst.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from vbpde.numerics.banded import Array
from vbpde.observe.samples import Samples
from vbpde.observe.sketch import PRECISION

# Noise that grows with the signal has the variance ρ²(c + (u - u₀)²). These values of c
# are tried, over the signal's variance, and the deviance that each must gain over even noise.
FLOORS = np.geomspace(1e-8, 1, 9)
PRICES = 8 + (np.log(FLOORS) / 4) ** 2
ORIGINS = 9  # values of u₀ that are tried, across the signal's range, so that no origin is special
MOST_EXAMINED = 600  # samples, for that
# A group's variance is pooled with so many samples of the common one, and is at least this share of
# it, since a free edge can follow its own sensor closely.
COMMON, LEAST_FACTOR = 8, 0.25
LEAST_BLOCKS = 4
SIGNIFICANT = 3.2  # sds by which the means of blocks must exceed those of independent residuals
SMOOTH = 0.5  # neighbours that are correlated by more than this are no white noise
UNSEEN = 1.5  # the fit has absorbed the part of a smooth error that mimics its unknowns


@dataclass(frozen=True)
class Residuals:
    """Those of one field in one stretch, with the values that the law gives there.

    Each sample belongs to a `group` whose noise may differ: a sensor in one run, or else the run.
    """

    samples: Samples
    mean: Array
    group: Array

    @property
    def values(self) -> Array:
        return self.samples.values - self.mean

    @property
    def rates(self) -> Array:
        """The law's rate of change at each sample of one time series. Otherwise they are zero."""
        t = self.samples.t
        is_series = len(t) > 1 and not np.ptp(self.samples.x) and np.diff(t).min() > 0
        return np.gradient(self.mean, t) if is_series else 0 * t


@dataclass(frozen=True)
class Noise:
    """One field's noise has the variance sd² + share² (u - origin)², times its group's factor.

    In a time series whose clock has a `jitter`, the second term is jitter² u_t² instead.
    A sample counts as 1 / (`memory` + `doubt`) of an independent one. `freedom` is the number of
    independent residuals that these estimates rest on.
    """

    sd: float
    share: float = 0.0
    origin: float = 0.0
    factors: Array | None = None
    memory: float = 1.0
    doubt: float = 0.0
    freedom: float = math.inf
    jitter: float = 0.0

    def times(self, factor: float) -> "Noise":
        sizes = factor * self.sd, factor * self.share, factor * self.jitter
        return replace(self, sd=sizes[0], share=sizes[1], jitter=sizes[2])

    def variance(self, part: Residuals) -> Array:
        variance = self.sd**2 + (self.share * (part.mean - self.origin)) ** 2
        variance = variance + (self.jitter * part.rates) ** 2 if self.jitter else variance
        return variance if self.factors is None else variance * self.factors[part.group]


def _limit(counts: Array, share: Array | float = 1.0) -> Array:
    """What a mean of so many squared normals seldom exceeds, after Wilson and Hilferty."""
    scatter = 2 / (9 * counts) * share
    return (1 - scatter + SIGNIFICANT * np.sqrt(scatter)) ** 3


def _group_factors(parts: Sequence[Residuals], noise: Noise, used: float) -> Array | None:
    """Each group's variance over the common one, if the groups clearly differ (Bartlett's test)."""
    groups = np.concatenate([own.group for own in parts])
    squares = np.concatenate([own.values**2 / noise.variance(own) for own in parts]) / (1 - used)
    counts, sums = np.bincount(groups), np.bincount(groups, squares)
    ratios = sums[counts > 0] / counts[counts > 0] / squares.mean()
    gain, freedom = -np.log(ratios) @ counts[counts > 0] / noise.memory, len(ratios) - 1
    if not (
        freedom and gain > freedom * _limit(np.array(freedom)) and squares.mean() > LEAST_FACTOR
    ):
        return None
    weight = COMMON * noise.memory
    return np.maximum((sums + weight) / (counts + weight), LEAST_FACTOR)


def _growing(parts: Sequence[Residuals], squares: Array, floor: float, even: Noise) -> Noise:
    """The likeliest noise that grows with the signal or its rate, if that beats `even` noise."""
    mean = np.concatenate([own.mean for own in parts])
    rates = np.concatenate([own.rates for own in parts])
    stride, spread = 1 + len(mean) // MOST_EXAMINED, mean.var()
    some, origins = squares[::stride] + floor**2, np.linspace(mean.min(), mean.max(), ORIGINS)
    time = math.sqrt(spread / np.mean(rates**2)) if rates.any() else 0.0
    patterns = np.r_[mean[::stride] - origins[:, None], [time * rates[::stride]]]
    shapes = spread * FLOORS[:, None, None] + patterns**2
    losses = np.log(np.mean(some / shapes, axis=-1) / some.mean()) + np.log(shapes).mean(axis=-1)
    losses = np.nan_to_num(losses, nan=np.inf) * min(len(some), len(mean) / even.memory)
    row, column = np.unravel_index((losses + PRICES[:, None]).argmin(), losses.shape)
    if losses[row, column] + PRICES[row] >= 0:
        return even
    pattern = mean - origins[column] if column < ORIGINS else time * rates
    share = math.sqrt(np.mean(squares / (spread * FLOORS[row] + pattern**2)))
    even = replace(even, sd=math.sqrt(share**2 * spread * FLOORS[row] + floor**2))
    if column < ORIGINS:
        return replace(even, share=share, origin=float(origins[column]))
    return replace(even, jitter=share * time)


def _stated_level(mean: Array, squares: Array, floor: float, stated: Mapping[str, float]) -> Noise:
    share = stated.get("proportional noise", 0.0)
    if "noise" in stated:
        return Noise(math.hypot(stated["noise"], stated.get("correlated noise", 0.0), floor), share)
    extra = floor**2 + squares.mean() * np.geomspace(1e-6 if share else 1, 1, 40)
    variances = extra[:, None] + (share * mean) ** 2
    return Noise(
        math.sqrt(extra[np.sum(squares / variances + np.log(variances), axis=1).argmin()]), share
    )


def _halved(table: Array, axis: int) -> Array:
    return np.add.reduceat(table, np.arange(0, table.shape[axis], 2), axis)


def _tables(part: Residuals, noise: Noise) -> Array:
    """(2, pattern, line, place along it): sums of residual × pattern, and of pattern².

    The patterns are 1, the signal and its slope. A slow error in the level, the amplitude or the
    phase then adds up over a block, even where the signal oscillates.
    """
    samples, sd = part.samples, np.sqrt(noise.variance(part))
    (lines, row), (places, column) = (
        np.unique(v, return_inverse=True) for v in (samples.line, samples.along)
    )
    column = column // max(len(lines) * len(places) // (2 * len(row)), 1)
    cells, shape = row * (column.max() + 1) + column, (len(lines), column.max() + 1)
    slope = np.diff(part.mean, prepend=0) * (np.diff(row, prepend=-1) == 0)
    patterns = np.array([np.ones(len(row)), part.mean - part.mean.mean(), slope])
    sums = [
        np.bincount(cells, own, math.prod(shape))
        for own in (*patterns * part.values / sd, *patterns**2)
    ]
    return np.reshape(sums, (2, len(patterns), *shape))


def _memory(parts: Sequence[Residuals], noise: Noise, is_stated: bool) -> float:
    """τ, from the variance of sums over blocks of every size, along the lines and across them."""
    totals: dict[tuple[int, int], Array] = {}
    for part in parts:
        lines = _tables(part, noise)
        for across in range(math.ceil(math.log2(lines.shape[2])) + 1):
            blocks, lines = lines, _halved(lines, 2)
            for along in range(math.ceil(math.log2(blocks.shape[3])) + 1):
                (sums, weights), blocks = blocks.reshape(2, 3, -1), _halved(blocks, 3)
                own = np.array(
                    [(sums**2).sum(axis=1), weights.sum(axis=1), (weights**2).sum(axis=1)]
                )
                totals[across, along] = totals.get((across, along), 0) + own
    squares, weights, spreads = np.stack(list(totals.values()), axis=1)
    ratios, counts = squares / weights, weights**2 / spreads
    limits = _limit(counts, 1 - counts / counts[0] * (not is_stated))
    # Blocks are held against single samples, unless the noise is stated or is under its floor.
    single = ratios[0, 0] if is_stated else min(2 * ratios[0, 0], 1)
    ratios *= single / np.maximum(ratios[0], ratios[0, 0])
    shown = ratios[(ratios > limits) & (counts > LEAST_BLOCKS - 1)]
    return (
        float(1 + UNSEEN * (shown.max(initial=1) - 1))
        if shown.size
        else _short_memory(parts, noise)
    )


def _short_memory(parts: Sequence[Residuals], noise: Noise) -> float:
    """τ of a record that has too few blocks to show it, from the steps between neighbours.

    Half the mean square of a step is the variance times 1 - ρ, where ρ is their correlation. For
    independent residuals, that ratio is 1 with an sd of 1/√n (von Neumann 1941).
    """
    values = np.concatenate([own.values for own in parts])
    steps = np.concatenate([np.diff(own.values)[np.diff(own.samples.line) == 0] for own in parts])
    total = np.mean(values**2)
    if not (steps.size and total > noise.sd**2 / 4):  # the noise's floor covers what is left
        return 1.0
    ratio = np.mean(steps**2) / (2 * total)
    if ratio > min(1 - SIGNIFICANT / math.sqrt(len(steps)), SMOOTH):
        return 1.0
    return float(min(2 / max(ratio, PRECISION) - 1, len(values) / LEAST_BLOCKS))


def even_noise(parts: Sequence[Residuals], spread: float, used: float = 0.0) -> Noise:
    """The same for every sample. `used` is the share of them that the unknowns have fitted."""
    squares = np.mean(np.concatenate([own.values for own in parts]) ** 2) / (1 - used)
    return Noise(math.sqrt(squares + (PRECISION * spread) ** 2))


def estimate_noise(
    parts: Sequence[Residuals], spread: float, used: float, stated: Mapping[str, float]
) -> Noise:
    """The noise of a field whose sd is `spread`, as far as the user has not `stated` it."""
    mean, floor = np.concatenate([own.mean for own in parts]), PRECISION * spread
    squares = np.concatenate([own.values for own in parts]) ** 2 / (1 - used)
    is_white = 0 in (stated.get("correlated noise"), stated.get("misfit"), stated.get("equation"))

    def with_memory(noise: Noise) -> Noise:
        memory = 1.0 if is_white else _memory(parts, noise, "noise" in stated)
        is_known = "noise" in stated and memory == 1
        freedom = math.inf if is_known else max(len(mean) * (1 - used) / memory, 1)
        return replace(noise, memory=memory, freedom=freedom)

    if stated.keys() & {"noise", "proportional noise"}:
        return with_memory(_stated_level(mean, squares, floor, stated))
    even = with_memory(even_noise(parts, spread, used))
    noise = _growing(parts, squares, floor, even)
    if (factors := _group_factors(parts, noise, used)) is not None:
        noise = replace(noise, factors=factors)
    return even if noise is even else with_memory(noise)
