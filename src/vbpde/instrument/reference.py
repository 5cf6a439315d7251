"""The model of the data that knows no equation, against which every equation is weighed.

It is Gaussian: the noise, plus a field whose covariance is a product of one factor for each axis.
Each factor is the data's own, from their singular vectors along that axis, so whatever drives the
field costs an equation nothing. A time series has no other lines to learn from, and so its
covariance is that of its own spectrum.
"""

import math
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.fft import dct, idct
from scipy.linalg import cholesky, solve_triangular
from scipy.linalg.blas import dsyrk
from scipy.ndimage import uniform_filter1d

from vbpde.instrument.whitening import Whitening
from vbpde.numerics.banded import Array, along, apply_dense, apply_each
from vbpde.weakform.patch import Line, Patch
from vbpde.weakform.system import Operator, WeakSystem

MAX_MODES = 1200
DRAWS = 6
NEIGHBOURS = 9  # frequencies whose power is averaged
ABOVE_NOISE = 2.0  # noise alone gives that average this many times its level once in thirty


class Density(NamedTuple):
    """The parts of -2 ln N(z; 0, B), with B = C + GGᵀ.

    C is the residual's covariance from noise, G is what the signal's modes give, and z is what the
    data give.
    """

    square: float = 0.0  # zᵀB⁻¹z
    noise: float = 0.0  # ln|C|
    signal: float = 0.0  # ln|B| - ln|C|: the credit for all that the equation rules out


@dataclass(frozen=True)
class Signal:
    """One field in one block: ⊗ factors times standard normal amplitudes.

    `rest` is the data without their mean, and without any signal in modes beyond those. The factors
    follow the noise a little, and `followed` holds draws of the noise that they take up.
    """

    factors: list[Array]
    rest: Array
    followed: Sequence[Array] = ()


class _Colour:
    """Along one axis: the map that gives white noise of one level the data's weights and filter."""

    def __init__(self, axis: Line, field: int) -> None:
        cells, white = len(axis.centres), axis.kernels[field].max() == 1
        self.sd = (
            np.full(cells, axis.counts.sum() / cells) if axis.sparse else axis.counts
        ) ** -0.5
        self.filter = None if white or axis.sparse else axis.transfer(field, cells)

    def _filtered(self, values: Array, axis: int, power: int) -> Array:
        if self.filter is None:
            return values
        gains = along(self.filter**power, axis, values.ndim)
        return idct(dct(values, axis=axis) * gains, axis=axis)

    def apply(self, values: Array, axis: int) -> Array:
        return self._filtered(values, axis, 1) * along(self.sd, axis, values.ndim)

    def undo(self, values: Array, axis: int) -> Array:
        return self._filtered(values / along(self.sd, axis, values.ndim), axis, -1)


def _stationary(values: Array, noise: float) -> Array:
    """(cell, mode): the cosines that stand out of a series' noise, each at its strength there."""
    power = uniform_filter1d(dct(values, norm="ortho") ** 2, NEIGHBOURS, mode="mirror")
    kept = np.union1d(np.flatnonzero(power > ABOVE_NOISE * noise), [power.argmax()])
    amplitudes = np.zeros((len(values), len(kept)))
    amplitudes[kept, np.arange(len(kept))] = np.sqrt(np.maximum(power[kept] - noise, 0))
    return idct(amplitudes, axis=0, norm="ortho")


def _followed(values: Array, vectors: Sequence[Array], noise: Array) -> Array:
    """The part of each draw of `noise` that would move the singular `vectors` of `values`."""
    total = np.zeros(noise.shape)
    for axis, left in enumerate(vectors):
        right = np.moveaxis(apply_dense(left.T, values, axis), axis, 0)
        flat = right.reshape(len(right), -1)
        flat = flat / np.maximum(np.linalg.norm(flat, axis=1, keepdims=True), 1e-300)
        moved = np.moveaxis(noise, axis + 1, 1).reshape(len(noise), len(left), -1) @ flat.T
        moved -= left @ (left.T @ moved)
        total += np.moveaxis((moved @ flat).reshape(len(noise), -1, *right.shape[1:]), 1, axis + 1)
    return total


def _patterns(values: Array, axis: int, edge: float) -> tuple[Array, Array]:
    """The singular vectors along an axis whose power is above `edge`, and their strengths."""
    lines = np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1)
    if len(lines) <= lines.shape[1]:
        powers, left = np.linalg.eigh(lines @ lines.T)
    else:
        powers, right = np.linalg.eigh(lines.T @ lines)
        left = lines @ right / np.sqrt(np.maximum(powers, 1e-300))
    kept = slice(None, -max(1, int(np.sum(powers > edge))) - 1, -1)
    return left[:, kept], np.maximum(powers[kept], 0) ** (1 / (2 * values.ndim))


def _signal(data: Patch, index: int, rng: np.random.Generator) -> Signal:
    """The patterns are found where the noise is white, so that faint short waves show too."""
    colours = [_Colour(axis, index) for axis in data.axes]

    def coloured(values: Array) -> Array:
        for axis, colour in enumerate(colours, values.ndim - len(colours)):
            values = colour.apply(values, axis)
        return values

    centred, noise = data.observed[index] - data.observed[index].mean(), data.assumed_density[index]
    values = centred * ~data.hole
    for axis, colour in enumerate(colours):
        values = colour.undo(values, axis)
    if values.ndim == 1:
        return Signal([colours[0].apply(_stationary(values, noise), 0)], centred)
    sizes = np.array([len(axis.sites) for axis in data.axes])
    edges = noise * (np.sqrt(sizes) + np.sqrt(sizes.prod() / sizes)) ** 2  # Marchenko and Pastur's
    vectors, strengths = map(list, zip(*(_patterns(values, *pair) for pair in enumerate(edges))))
    core = apply_each([v.T for v in vectors], values)
    while math.prod(map(len, strengths)) > MAX_MODES:
        weakest = int(np.argmin([s[-1] / s[0] for s in strengths]))
        strengths[weakest] = strengths[weakest][:-1]
    core[tuple(slice(len(s)) for s in strengths)] = 0
    factors = [c.apply(v[:, : len(s)] * s, 0) for c, v, s in zip(colours, vectors, strengths)]
    sd = np.sqrt(data.density[index] * data.profile[index]) * ~data.hole
    draws = sd * rng.standard_normal((DRAWS, *values.shape)) if data.is_full else None
    followed = [] if draws is None else list(coloured(_followed(values, vectors, draws)))
    return Signal(factors, centred - coloured(apply_each(vectors, core)), followed)


class Reference:
    def __init__(self, system: WeakSystem) -> None:
        self.system, rng = system, np.random.default_rng(0)
        self.signals = [
            [_signal(block.data, index, rng) for index in range(len(block.data.fields))]
            for block in system.blocks
        ]

    def _free(self, operator: Operator) -> Container[int]:
        """The fields that are drawn from the model. The others are given, but for their noise.

        In a time series that is the left side's alone, which the equation derives from the others.
        Those are far from independent of it, and drawing them too would reward using more of them.
        """
        data = self.system.blocks[0].data
        if len(data.axes) > 1:
            return range(len(data.fields))
        return max(operator[0], key=lambda key: key[1])[:1]

    def _rests(self, free: Container[int]) -> Iterator[Array]:
        for block, signals in zip(self.system.blocks, self.signals):
            fields = enumerate(zip(signals, block.data.observed, block.data.smooth))
            yield np.array(
                [s.rest if i in free else raw - smooth for i, (s, raw, smooth) in fields]
            )

    def density(self, operator: Operator, noise: Whitening) -> Density:
        """Of the residual if no equation holds, given the whitening for the known `noise`."""
        free = self._free(operator)
        rests = self.system.split(self.system.apply(operator, list(self._rests(free))))
        square = log_det = 0.0
        parts = zip(self.system.blocks, self.signals, operator, noise.blocks, rests)
        for block, signals, gains, whitener, rest in parts:
            columns = [
                block.basis.apply_to_modes(own, signal.factors)
                for index, signal in enumerate(signals)
                if index in free
                and (own := {orders: g for (i, orders), g in gains.items() if i == index})
            ]
            followed = [
                block.basis.apply(gains, own) / math.sqrt(DRAWS)
                for own in zip(*(signal.followed for signal in signals))
            ]
            modes = whitener.whiten(np.hstack(columns))
            z = whitener.whiten(np.column_stack([rest, *followed]))
            tall = modes.shape[1] < len(modes)
            gram = dsyrk(1.0, modes.T, trans=not tall, lower=1)
            gram[np.diag_indices(len(gram))] += 1 + 1e-15 * gram.diagonal().max()
            factor = cholesky(gram, lower=True, overwrite_a=True, check_finite=False)
            solved = solve_triangular(
                factor, modes.T @ z if tall else z, lower=True, check_finite=False
            )
            square += np.sum(z**2) - np.sum(solved**2) if tall else np.sum(solved**2)
            log_det += 2 * np.log(factor.diagonal()).sum()
        return Density(float(square), noise.log_det, float(log_det))
