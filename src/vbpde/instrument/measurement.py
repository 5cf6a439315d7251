"""The sources of error in the measured fields, which are the same for every equation."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg.blas import daxpy

from vbpde.instrument.interpolation import interpolation_source
from vbpde.instrument.sources import (
    BROAD,
    MISFIT,
    Kind,
    Modes,
    Source,
    noise_sources,
    patterned_source,
    patterns,
)
from vbpde.numerics.banded import Array
from vbpde.terms.algebra import TIME
from vbpde.weakform.basis import Orders
from vbpde.weakform.noise_map import NoiseMap
from vbpde.weakform.system import WeakSystem

KEPT_EFFECT_BYTES = 192 * 2**20  # enough for every derivative on one run in one space axis


def _field_sources(system: WeakSystem) -> tuple[list[list[Source]], dict[Kind, float]]:
    """The sources of each block, and for each kind what a size of 1 is in the data's units."""
    blocks, units = system.blocks, dict[Kind, float]()
    runs = {block.data.run for block in blocks}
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
            own += (
                patterned := [
                    patterned_source(block, waves, k, units[k] * p) for k, p in shape.items()
                ]
            )
            for source in (source for source in patterned if source.key and len(runs) > 1):
                ((kind, spectrum),) = source.spectra.items()
                units[drift := kind._replace(in_time=BROAD)] = units[kind]
                key = source.key, block.data.run
                own.append(replace(source, spectra={drift: spectrum}, key=key))
            sparse = np.flatnonzero([axis.sparse for axis in block.data.axes])
            own += [interpolation_source(block, index, position) for position in sparse.tolist()]
    return sources, units


class Measurement:
    def __init__(self, system: WeakSystem) -> None:
        self.system = system
        found, self.units = _field_sources(system)
        uses = Counter(source.key for own in found for source in own)
        self.shared_keys = [key for key, count in uses.items() if key and count > 1]
        self.sources = [
            [s if s.key in self.shared_keys else replace(s, key=(b, i)) for i, s in enumerate(own)]
            for b, own in enumerate(found)
        ]
        # On a full grid the noise is exact, since waves beyond any set of modes get through.
        self.noise = [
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

    def effects(self, block: int, source: Source, gains: Mapping[Orders, Any]) -> Array:
        """As (row, amplitude). They are linear in the gains, so a constant one's are kept."""
        basis, rest, kept = self.system.blocks[block].basis, {}, []
        for orders, g in gains.items():
            key = block, source.key, orders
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
