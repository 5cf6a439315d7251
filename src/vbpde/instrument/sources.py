"""The kinds of error, each a Gaussian random field: a pattern times independent modes.

Along each axis a kind is constant, smooth on one of a few scales, or white. So an offset of each
sensor is constant in time and white in space, and an error of each frame's timing is white in time,
constant in space, and has the pattern u_t.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.fft import dct, idct

from vbpde.numerics.banded import Array, along, apply_each
from vbpde.numerics.splines import wave_modes
from vbpde.terms.algebra import TIME, Factor, field
from vbpde.weakform.basis import Basis, Orders
from vbpde.weakform.system import Block

CONSTANT, BROAD, MEDIUM, FINE, WHITE = SCALES = range(5)
# Shorter waves hardly reach the test functions. On a full grid the modes need not carry the noise.
MODES_PER_ROW = {False: 4.0, True: 2.5}
# Patterns are taken from the data, so a large enough error of gain or timing would explain any data
# away, and so would a drift through a nonlinear term. They are at most this share of the sd.
MODEST = 0.15
MISFIT = ("forcing", "misfit", "smooth noise")  # kinds that cannot be told from a missing term
SOURCE = "steady source"
BROADEST = 2.0  # half waves across an axis


class Kind(NamedTuple):
    """One size to estimate. `axis` is that of an error of position."""

    name: str
    field: str
    in_time: int = WHITE
    in_space: int = WHITE
    axis: str = ""

    @property
    def largest(self) -> float:
        """The size that the prior allows."""
        if self.name in ("noise", "forcing", SOURCE, "misfit"):
            return np.inf
        patterned = self.name.split()[-1] in ("gain", "lag", "timing", "position")
        return MODEST if patterned or self.in_time in (BROAD, MEDIUM) else 1.0


@dataclass(frozen=True, eq=False)
class Source:
    """The field pattern × (⊗ factors) root a, with independent amplitudes a.

    Their variances are `known` plus each kind's spectrum times its squared size.
    """

    field: int | None  # None for an error of the equation
    pattern: Any
    factors: Sequence[Array]  # for each axis, (cell, mode)
    spectra: dict[Kind, Array]
    known: Any = 0.0
    root: Array | None = None

    @property
    def size(self) -> int:
        modes = math.prod(factor.shape[1] for factor in self.factors)
        return modes if self.root is None else self.root.shape[1]

    def analyse(self, values: Array) -> Array:
        amplitudes = apply_each([f.T for f in self.factors], self.pattern * values).ravel()
        return amplitudes if self.root is None else amplitudes @ self.root

    def synthesise(self, amplitudes: Array) -> Array:
        amplitudes = amplitudes if self.root is None else self.root @ amplitudes
        shape = [factor.shape[1] for factor in self.factors]
        return self.pattern * apply_each(self.factors, amplitudes.reshape(shape))

    def effects(self, basis: Basis, gains: Mapping[Orders, Any]) -> Array:
        """What each amplitude does to the rows, as (row, amplitude)."""
        patterned = {orders: g * self.pattern for orders, g in gains.items()}
        columns = basis.apply_to_modes(patterned, self.factors)
        return columns if self.root is None else columns @ self.root


def outer(vectors: Sequence[Array]) -> Array:
    return reduce(np.multiply.outer, vectors).ravel()


def _spectrum(scale: int, modes: int, rows: int, samples: float) -> Array:
    """Variances of orthonormal modes that give a field of variance 1 along one axis."""
    if scale == WHITE:
        return np.ones(modes)
    cutoffs = [1e-9, *np.geomspace(BROADEST, max(rows / 2, BROADEST), 3)]
    shape = (1 + (np.arange(modes) / cutoffs[scale]) ** 2) ** -4.0
    return samples * shape / shape.sum()


class Modes:
    """The modes of one block, on the sites where the instrument measures or else on the cells."""

    def __init__(self, block: Block, on_cells: bool = False) -> None:
        full = sum(not axis.sparse for axis in block.data.axes)
        density = 1.0 if on_cells else MODES_PER_ROW[block.data.is_full] ** (1 / max(full, 1))
        self.rows, self.factors, self.samples = list(block.basis.shape), [], []
        for axis, rows in zip(block.data.axes, block.basis.shape):
            grid, counts = axis.sites, axis.counts
            if on_cells:
                grid, counts = axis.centres, np.ones(len(axis.centres))
            modes = wave_modes(grid, math.ceil(density * (rows + 2)), counts)
            self.factors.append(modes if on_cells or axis.mixing is None else axis.mixing @ modes)
            self.samples.append(float(counts.sum()))
            self.rows[len(self.factors) - 1] = min(rows, len(grid))

    def pairs(self, scales: Sequence[int]) -> list[tuple[int, int]]:
        """The scales in time and in space. A time series is one sensor, which counts as white."""
        in_space = scales if len(self.factors) > 1 else [WHITE]
        constant = (CONSTANT, in_space[0])  # that is the field's mean, or the term 1
        return [pair for pair in product(scales, in_space) if pair != constant]

    def spectrum(self, in_time: int, in_space: int) -> Array:
        scales = [in_time, *[in_space] * (len(self.factors) - 1)]
        parts = zip(scales, self.factors, self.rows, self.samples)
        return outer([_spectrum(scale, f.shape[1], rows, n) for scale, f, rows, n in parts])


def _additive_name(in_time: int, in_space: int) -> str:
    if in_time == CONSTANT:
        return "sensor offset" if in_space == WHITE else "background"
    if in_space == CONSTANT:
        return "frame offset"
    return "correlated noise" if WHITE in (in_time, in_space) else "smooth noise"


def noise_sources(block: Block, modes: Modes, index: int, unit: float) -> Iterator[Source]:
    """Errors that add to one field. A size of 1 is a standard deviation of `unit`."""
    data, name = block.data, block.data.fields[index]
    spectra = {
        Kind(_additive_name(*scales), name, scales[0], scales[1]): unit**2 * modes.spectrum(*scales)
        for scales in modes.pairs(SCALES)
        if scales != (WHITE, WHITE)
    }
    if len(data.scatter):
        yield Source(index, 1.0, [axis.modes for axis in data.axes], {}, 1.0, data.scatter[index])
        smooth = {k: v for k, v in spectra.items() if WHITE not in (k.in_time, k.in_space)}
        yield Source(index, 1.0, modes.factors, smooth)
        return
    filtered = [a.transfer(index, f.shape[1]) ** 2 for a, f in zip(data.axes, modes.factors)]
    noise = data.assumed_density[index] * outer(filtered)
    spectra[Kind("noise", name)] = noise
    if data.profile[index].size > 1:
        yield Source(index, np.sqrt(data.profile[index]), modes.factors, {}, noise)
        noise = 0 * noise
    yield Source(index, 1.0, modes.factors, spectra, noise)
    envelope = activity(block, block.derivative(field(name, TIME)))  # a disturbance where it moves
    envelope /= max(np.sqrt(np.mean(envelope**2)), 1e-300)
    kinds = {Kind("misfit", name, s, s, TIME): modes.spectrum(s, s) for s in (FINE, WHITE)}
    yield Source(index, unit * envelope, modes.factors, kinds)


def patterns(block: Block, index: int) -> dict[Kind, Any]:
    """What each sensor's or each frame's error multiplies."""
    name, smooth = block.data.fields[index], block.data.smooth[index]
    centred, rate = smooth - smooth.mean(), block.derivative(field(name, TIME))
    timing = {Kind("frame timing", name, WHITE, CONSTANT): rate}
    if len(block.data.axes) == 1:  # there are no other sensors to differ from
        return timing
    found = {
        Kind("sensor offset", name, CONSTANT, WHITE): 1.0,
        Kind("sensor gain", name, CONSTANT, WHITE): centred,
        Kind("sensor lag", name, CONSTANT, WHITE): rate,
        Kind("frame gain", name, WHITE, CONSTANT): centred,
        **timing,
    }
    for axis in block.data.axis_names[1:]:
        slope = block.derivative(field(name, axis))
        found[Kind("sensor position", name, CONSTANT, WHITE, axis)] = slope
    return found


def patterned_source(block: Block, modes: Modes, kind: Kind, pattern: Any) -> Source:
    """One error for each sensor or frame, of mean zero."""
    per_sensor = kind.in_time == CONSTANT
    factors = [
        factor if (position > 0) == per_sensor else np.ones((len(factor), 1))
        for position, factor in enumerate(modes.factors)
    ]
    spectrum = np.r_[0.0, np.ones(math.prod(factor.shape[1] for factor in factors) - 1)]
    return Source(block.data.fields.index(kind.field), pattern, factors, {kind: spectrum})


def activity(block: Block, values: Array) -> Array:
    """The size of `values` nearby, over about the span of a test function."""
    power = values**2 * ~block.data.hole
    for axis, (cells, rows) in enumerate(zip(block.data.shape, block.basis.shape)):
        waves = along(np.pi * np.arange(cells) / rows, axis, power.ndim)
        power = idct(dct(power, axis=axis) * np.exp(-(waves**2) / 2), axis=axis)
    return np.sqrt(np.maximum(power, 0))


def equation_sources(block: Block, lhs: Factor) -> list[Source]:
    """An error that is the same everywhere, and one that follows the size of the left side."""
    modes, envelope = Modes(block, on_cells=True), activity(block, block.derivative(lhs))
    sources = []
    for name, pattern in (("forcing", np.sqrt(np.mean(envelope**2))), ("misfit", envelope)):
        steady = SOURCE if name == "forcing" else name
        spectra = {
            Kind(name if scales[0] else steady, lhs.name, scales[0], scales[1]): modes.spectrum(
                *scales
            )
            for scales in modes.pairs((CONSTANT, BROAD, FINE, WHITE))
        }
        sources.append(Source(None, pattern, modes.factors, spectra))
    return sources
