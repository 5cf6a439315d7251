"""Noise that is correlated over a few cells, read from the floor of the data's spectrum.

A field's own power fills only part of the wavenumber-frequency box. Elsewhere the periodogram is
the noise's, which is modelled as a level times one shape per axis. The model is fitted to the
periodogram's lower envelope, and is believed only if it matches a good part of the box.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vbpde.numerics.banded import Array, along, apply_each, read_slab

FREQUENCIES = np.linspace(0, np.pi, 257)
WINDOW_SAMPLES = 2**17
MIN_SAMPLES = 16
TAPER_POWER = 3  # of a sine window, whose side lobes then fall by 24 dB an octave
TAPER_LOSS = 1.6  # per axis, the factor by which the taper cuts the independent values in a cell
MIN_MATCHED = 0.45  # share of all cells that the model must match
# It must also match a share of the cells in which it is within e^-PLATEAU of its level. On its
# steep flanks, a smooth field's own spectrum could pass for it.
PLATEAU, MIN_PLATEAU_MATCHED = 7.0, 0.2
MIN_PLATEAU_VALUES = 150  # independent values in those cells
MIN_GAIN = 0.25  # over white noise, in log-likelihood per cell
EM_STEPS = 3
SPECTRUM_FLOOR = 0.02  # no frequency is trusted to be quieter than this share of the lowest


def _box(k: Array, samples: int) -> Array:
    """The power that the mean of so many samples passes."""
    return (np.sinc(k * samples / 2 / np.pi) / np.sinc(k / 2 / np.pi)) ** 2


def _shapes() -> Array:
    """Spectra, 1 at frequency 0: white, autoregressive, Gaussian-filtered and moving averages."""
    k, shapes = FREQUENCIES, [np.ones(len(FREQUENCIES))]
    for length in np.geomspace(0.25, 3.3, 96):  # closely, since the flanks magnify any error
        first_order = 1 / (1 + (2 * length * np.sin(k / 2)) ** 2)
        shapes += [first_order, first_order**2]
        if length > 0.4:
            taps = np.arange(-20, 21)
            weights = np.exp(-0.5 * (taps / length) ** 2)
            shapes.append((np.cos(np.outer(k, taps)) @ weights / weights.sum()) ** 2)
    shapes += [_box(k, samples) ** passes for samples in range(2, 8) for passes in (1, 2)]
    return np.maximum(shapes, 1e-12)


SHAPES = _shapes()


@dataclass(frozen=True)
class Noise:
    """Noise with the spectrum density × Π shapes[axis](k). White noise has density σ²."""

    density: float
    shapes: tuple[int, ...]  # rows of SHAPES

    @property
    def sd(self) -> float:
        return math.sqrt(self.density * math.prod(SHAPES[s].mean() for s in self.shapes))

    def shortest(self, axis: int) -> float:
        """The power of the shortest waves along an axis, over the density."""
        return max(float(SHAPES[self.shapes[axis], -1]), SPECTRUM_FLOOR)

    def degrees_of_freedom(self, axis: int, modes: int, samples: int) -> float:
        """The noise power, over the density, in the lowest `modes` modes of an axis."""
        spectrum = np.maximum(SHAPES[self.shapes[axis]], SPECTRUM_FLOOR)
        return float(np.interp(np.pi * np.arange(modes) / samples, FREQUENCIES, spectrum).sum())

    def kernel(self, axis: int, stride: float, reach: int) -> Array:
        """The filter that turns white noise into this noise, averaged over `stride` samples."""
        count = round(stride)
        aliases = (FREQUENCIES + 2 * np.pi * np.arange(count)[:, None]) / count
        aliases = np.minimum(aliases, 2 * np.pi - aliases)
        powers = np.interp(aliases, FREQUENCIES, SHAPES[self.shapes[axis]])
        spectrum = np.sum(powers * _box(aliases, count), axis=0)
        taps = np.fft.irfft(np.sqrt(spectrum + SPECTRUM_FLOOR))[np.arange(-reach, reach + 1)]
        taps[np.abs(taps) < 0.01 * taps.max()] = 0
        return taps / taps.sum()


def _cell_powers(values: Array) -> tuple[Array, Array, list[Array]]:
    """The log periodogram in cells, its sampling variance, and each shape's log per axis cell."""
    side = max(MIN_SAMPLES, int(WINDOW_SAMPLES ** (1 / values.ndim)))
    window = tuple(slice(max(0, (n - side) // 2), (n + side) // 2) for n in values.shape)
    part = read_slab(values, window)
    part = part - part.mean()
    averages, shapes, counts = [], [], np.ones(())
    for axis, size in enumerate(part.shape):
        taper = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** TAPER_POWER
        part = part * along(taper / np.linalg.norm(taper), axis, part.ndim)
        k = np.abs(2 * np.pi * np.fft.fftfreq(size))
        cells = min(24 // part.ndim, size // 6)
        cell = np.minimum(cells - 1, (cells * (k / np.pi) ** 0.7).astype(int))  # finer at low k
        members = (cell == np.unique(cell)[:, None]).astype(float)
        averages.append(members / members.sum(axis=1, keepdims=True))
        nearest = np.rint(k / np.pi * (len(FREQUENCIES) - 1)).astype(int)
        shapes.append(np.log(SHAPES[:, nearest] @ averages[-1].T))
        counts = np.multiply.outer(counts, members.sum(axis=1) / TAPER_LOSS)
    power = apply_each(averages, np.abs(np.fft.fftn(part)) ** 2)
    return np.log(power + 1e-300), 2 / counts, shapes


def _envelope_fit(power: Array, variance: Array, models: Array) -> tuple[Array, Array, Array]:
    """For each model (row): the loss per cell, the log level, and whether it matches enough cells.

    A cell is either noise, scattered about the model, or signal, anywhere above it. The level is
    that mixture's maximum likelihood, so the cells far down the flanks count least.
    """
    excess = power.ravel() - models
    spread = np.sqrt(variance.ravel() + (0.05 - 0.03 * models) ** 2)

    def densities(levels: Array) -> tuple[Array, Array, Array]:
        z = (excess - levels[..., None]) / spread
        noise = 0.4 * np.exp(-0.5 * np.minimum(z**2, 200)) / spread
        return z, noise, noise + np.where(z > 0, 0.1, 1e-4)

    starts = np.sort(excess, axis=1)[:, (np.array([0.15, 0.3, 0.5]) * power.size).astype(int)].T
    level = starts[np.log(densities(starts)[2]).sum(axis=2).argmax(axis=0), range(len(models))]
    for _ in range(EM_STEPS):
        _, noise, total = densities(level)
        weights = noise / total / spread**2
        level = np.sum(weights * excess, axis=1) / weights.sum(axis=1)
    z, _, total = densities(level)
    plateau, matched = models > -PLATEAU, np.abs(z) < 2.5
    enough = matched.mean(axis=1) >= MIN_MATCHED
    enough &= (plateau & matched).sum(axis=1) >= MIN_PLATEAU_MATCHED * plateau.sum(axis=1)
    enough &= (plateau & matched) @ (1 / variance.ravel()) >= MIN_PLATEAU_VALUES
    return -np.log(total).mean(axis=1), level, enough


def correlated_noise(values: Array, least_density: float, field_sd: float) -> Noise | None:
    """The correlated model, if the spectrum's floor calls for one above `least_density`."""
    if min(values.shape) < MIN_SAMPLES:
        return None
    power, variance, shapes = _cell_powers(values)

    def fit(choices: Sequence[Sequence[int]]) -> tuple[float, float, bool, list[int]]:
        models = np.zeros(len(choices))
        for axis, picked in enumerate(np.transpose(choices)):
            models = models[..., None] + shapes[axis][picked].reshape(len(choices), *[1] * axis, -1)
        loss, level, matched = _envelope_fit(power, variance, models.reshape(len(choices), -1))
        best = int(loss.argmin())
        return loss[best], level[best], matched[best], list(choices[best])

    every, flat = range(len(SHAPES)), fit([[0] * values.ndim])
    found = []
    for best in (flat, fit([[s] * values.ndim for s in every[1:]])):
        for axis in [*range(values.ndim)] * 2:
            best = fit([[*best[3][:axis], s, *best[3][axis + 1 :]] for s in every])
        found.append(best)
    loss, level, matched, choice = min(found)
    noise = Noise(math.exp(level), tuple(choice))
    believable = matched and loss < flat[0] - MIN_GAIN and noise.sd < 0.75 * field_sd
    return noise if believable and noise.density > least_density else None
