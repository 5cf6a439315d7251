"""The sources of error in the measured fields, which are the same for every equation."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
from scipy.linalg.blas import daxpy

from vbpde.instrument.interpolation import interpolation_source
from vbpde.instrument.sources import (
    MISFIT,
    Kind,
    Modes,
    Source,
    noise_sources,
    patterned_source,
    patterns,
)
from vbpde.numerics.banded import Array
from vbpde.numerics.cholesky import plus_square
from vbpde.terms.algebra import TIME
from vbpde.weakform.basis import Orders
from vbpde.weakform.noise_map import NoiseMap
from vbpde.weakform.system import Operator, WeakSystem

KEPT_EFFECT_BYTES = 64 * 2**20  # enough for every derivative on one run


def _field_sources(system: WeakSystem) -> tuple[list[list[Source]], dict[Kind, float]]:
    """The sources of each block, and for each kind what a size of 1 is in the data's units."""
    blocks, units = system.blocks, dict[Kind, float]()
    sources, modes = [list[Source]() for _ in blocks], [Modes(block) for block in blocks]
    for index in range(len(blocks[0].data.fields)):
        spread = float(np.sqrt(np.mean([block.data.spread(index) ** 2 for block in blocks])))
        shapes = [{} if len(block.data.scatter) else patterns(block, index) for block in blocks]
        for kind in max(shapes, key=len):
            squares = [np.mean(np.square(shape[kind])) for shape in shapes if shape]
            units[kind] = spread / max(float(np.sqrt(np.mean(squares))), 1e-300)
        for block, own, waves, shape in zip(blocks, sources, modes, shapes):
            own += (additive := list(noise_sources(block, waves, index, spread)))
            kinds = (kind for source in additive for kind in source.spectra)
            units |= {kind: spread for kind in kinds if kind.name not in ("noise", *MISFIT)}
            own += [patterned_source(block, waves, k, units[k] * p) for k, p in shape.items()]
            sparse = np.flatnonzero([axis.sparse for axis in block.data.axes])
            own += [interpolation_source(block, index, position) for position in sparse.tolist()]
    return sources, units


class Measurement:
    def __init__(self, system: WeakSystem) -> None:
        self.system = system
        self.sources, self.units = _field_sources(system)
        # On a full grid the noise is exact, since waves beyond any set of modes get through.
        self._noise = [
            NoiseMap(block.data, block.basis, dense=True) if block.data.is_full else None
            for block in system.blocks
        ]
        self._kept, self._room = dict[tuple, Array](), KEPT_EFFECT_BYTES

    def largest(self, kind: Kind) -> float:
        """The size that the prior allows. A sensor or frame is within half a gap of its place."""
        if kind.name not in ("sensor position", "frame timing"):
            return kind.largest
        name = kind.axis or TIME
        lines = [a for block in self.system.blocks for a in block.data.axes if a.name == name]
        gap = max(np.ptp(axis.sites) / (axis.counts.sum() - 1) for axis in lines)
        return min(kind.largest, gap / 2 / self.units[kind])

    def passed(
        self, block: int, operators: Sequence[Operator], sources: Sequence[Source]
    ) -> Iterator[tuple[Source, Array]]:
        """What these sources of a block do to its rows, through each operator that they reach."""
        for operator, source in product(operators, sources):
            gains = {orders: g for (i, orders), g in operator[block].items() if i == source.field}
            if gains:
                yield source, self._effects(block, source, gains)

    def known_covariance(self, operators: Sequence[Operator]) -> Iterator[Array]:
        """The lower half of each block's C, from noise and interpolation."""
        for b, (block, noise) in enumerate(zip(self.system.blocks, self._noise)):
            if noise:
                yield noise.covariance(operator[b] for operator in operators)
                continue
            passed = self.passed(b, operators, [s for s in self.sources[b] if np.any(s.known)])
            root = np.hstack([columns * np.sqrt(source.known) for source, columns in passed])
            yield plus_square(np.zeros((len(block.basis),) * 2, order="F"), root)

    def _effects(self, block: int, source: Source, gains: Mapping[Orders, Any]) -> Array:
        """As (row, amplitude). They are linear in the gains, so a constant one's are kept."""
        basis, rest, kept = self.system.blocks[block].basis, {}, []
        for orders, g in gains.items():
            key = source, orders
            if not np.ndim(g) and key not in self._kept and self._room > 0:
                self._kept[key] = source.effects(basis, {orders: 1.0}).ravel()
                self._room -= self._kept[key].nbytes
            if not np.ndim(g) and key in self._kept:
                kept.append((self._kept[key], g))
            else:
                rest[orders] = g
        total = source.effects(basis, rest).ravel() if rest else np.zeros(len(basis) * source.size)
        for unit, g in kept:
            total = daxpy(unit, total, a=g)
        return total.reshape(len(basis), -1)
