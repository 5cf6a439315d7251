"""The model of the data that knows no equation, against which every equation is weighed.

It is Gaussian: the noise, plus a field whose covariance is a product of one factor for each axis.
Each factor is the data's own, from their singular vectors along that axis, so whatever drives the
field costs an equation nothing.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from vbpde.instrument.whitening import Whitening
from vbpde.numerics.banded import Array, along, apply_each
from vbpde.weakform.system import Block, Operator, WeakSystem

MAX_MODES = 1200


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

    `rest` is the data without their mean, and without any signal in modes beyond those.
    """

    factors: list[Array]
    rest: Array


def _signal(block: Block, index: int) -> Signal:
    data, count = block.data, len(block.data.axes)
    weights = [
        np.sqrt(np.full(len(a.centres), a.counts.sum() / len(a.centres)) if a.sparse else a.counts)
        for a in data.axes
    ]
    weight = math.prod(along(w, axis, count) for axis, w in enumerate(weights))
    mean = data.observed[index].mean()
    values = (data.observed[index] - mean) * weight * ~data.hole
    noise = data.assumed_density[index]
    sizes = [len(axis.sites) for axis in data.axes]
    vectors, strengths = [], []
    for axis, size in enumerate(sizes):
        lines = np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1)
        if len(lines) <= lines.shape[1]:
            powers, left = np.linalg.eigh(lines @ lines.T)
        else:
            powers, right = np.linalg.eigh(lines.T @ lines)
            left = lines @ right / np.sqrt(np.maximum(powers, 1e-300))
        edge = noise * (math.sqrt(size) + math.sqrt(math.prod(sizes) / size)) ** 2
        kept = max(1, int(np.sum(powers > edge)))  # Marchenko and Pastur's edge of pure noise
        vectors.append(left[:, : -kept - 1 : -1])
        strengths.append(np.maximum(powers[: -kept - 1 : -1], 0) ** (1 / (2 * count)))
    core = apply_each([v.T for v in vectors], values)
    while math.prod(map(len, strengths)) > MAX_MODES:
        weakest = int(np.argmin([s[-1] / s[0] for s in strengths]))
        strengths[weakest] = strengths[weakest][:-1]
    core[tuple(slice(len(s)) for s in strengths)] = 0
    rest = data.observed[index] - mean - apply_each(vectors, core) / weight
    factors = [v[:, : len(s)] * s / w[:, None] for v, s, w in zip(vectors, strengths, weights)]
    return Signal(factors, rest)


class Reference:
    def __init__(self, system: WeakSystem) -> None:
        self.system = system
        self.signals = [
            [_signal(block, index) for index in range(len(block.data.fields))]
            for block in system.blocks
        ]
        self.rests = [np.array([signal.rest for signal in own]) for own in self.signals]

    def density(self, operator: Operator, noise: Whitening) -> Density:
        """Of the residual if no equation holds, given the whitening for the known `noise`."""
        rests = self.system.split(self.system.apply(operator, self.rests))
        square = log_det = 0.0
        parts = zip(self.system.blocks, self.signals, operator, noise.blocks, rests)
        for block, signals, gains, whitener, rest in parts:
            columns = [
                block.basis.apply_to_modes(own, signal.factors)
                for index, signal in enumerate(signals)
                if (own := {orders: g for (i, orders), g in gains.items() if i == index})
            ]
            modes, z = whitener.whiten(np.hstack(columns)), whitener.whiten(rest)
            tall = modes.shape[1] < len(modes)
            gram = modes.T @ modes if tall else modes @ modes.T
            gram[np.diag_indices(len(gram))] += 1 + 1e-15 * gram.diagonal().max()
            factor = cholesky(gram, lower=True, check_finite=False)
            solved = solve_triangular(factor, z @ modes if tall else z, lower=True)
            square += z @ z - solved @ solved if tall else solved @ solved
            log_det += 2 * np.log(factor.diagonal()).sum()
        return Density(float(square), noise.log_det, float(log_det))
