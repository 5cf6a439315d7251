"""The whole error model: every source, and the covariance that they give an equation's residual."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from vbpde.instrument.interpolation import interpolation_source
from vbpde.instrument.sources import (
    MISFIT,
    Kind,
    Modes,
    Source,
    equation_sources,
    noise_sources,
    patterned_source,
    patterns,
)
from vbpde.instrument.whitening import Whitening
from vbpde.numerics.banded import Array
from vbpde.terms.algebra import Factor
from vbpde.weakform.basis import Gains
from vbpde.weakform.noise_map import NoiseMap, Whitener
from vbpde.weakform.system import Operator, WeakSystem


@dataclass(frozen=True)
class Effects:
    """What independent amplitudes do to the rows, and their variances for each kind of size 1."""

    columns: Array
    spectra: Array

    @classmethod
    def join(cls, parts: Sequence["Effects"]) -> "Effects":
        return cls(np.hstack([p.columns for p in parts]), np.hstack([p.spectra for p in parts]))

    def root(self, sizes: Array) -> Array:
        variances = sizes @ self.spectra
        used = variances > 1e-13 * variances.max(initial=0)
        return (self.columns if used.all() else self.columns[:, used]) * np.sqrt(variances[used])


@dataclass(frozen=True)
class Covariance:
    """A(θ) = Σ_s θ_s K_s, from the effects within each block and those that blocks share."""

    own: Sequence[Effects]
    shared: Effects
    noise: Sequence[Array | float]  # each block's covariance of known size

    def whitening(self, sizes: Array) -> Whitening:
        roots = [effects.root(sizes) for effects in self.own]
        blocks = [Whitener((r @ r.T).T + noise, dense=True) for r, noise in zip(roots, self.noise)]
        return Whitening(blocks, [len(root) for root in roots], self.shared.root(sizes))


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


class ErrorModel:
    """For one left side, in rows that are divided by `scale`."""

    def __init__(self, system: WeakSystem, lhs: Factor, scale: float) -> None:
        self.system = system
        measured, self.units = _field_sources(system)
        uses = Counter(source.key for own in measured for source in own)
        self.shared_keys = [key for key, count in uses.items() if key and count > 1]
        self.sources = [
            [s if s.key in self.shared_keys else replace(s, key=(b, i)) for i, s in enumerate(own)]
            for b, own in enumerate(measured)
        ]
        modelled = [equation_sources(block, lhs) for block in system.blocks]
        forcing = modelled[0][0]
        self.units |= {k: float(forcing.pattern) for k in forcing.spectra if k.name not in MISFIT}
        kinds = [k for own in (*measured, *modelled) for source in own for k in source.spectra]
        self.kinds = list(dict.fromkeys(kinds))
        self.is_misfit = np.array([kind.name in MISFIT for kind in self.kinds])
        self.largest = np.array([kind.largest**2 for kind in self.kinds])
        # On a full grid the noise is exact, since waves beyond any set of modes get through.
        self._noise = [
            NoiseMap(block.data, block.basis, dense=True) if block.data.is_full else None
            for block in system.blocks
        ]
        self._spectra = {s.key: self._table(s) for own in self.sources for s in own}
        ends = np.cumsum([table.shape[1] for table in self._spectra.values()])
        self.places: dict[Hashable, slice] = {
            key: slice(end - table.shape[1], end)
            for (key, table), end in zip(self._spectra.items(), ends)
        }
        self.spectra = np.hstack(list(self._spectra.values()))
        plain = {(0,) * len(system.blocks[0].data.axes): 1 / scale}
        self._modelled = [
            Effects.join([Effects(s.effects(block.basis, plain), self._table(s)[1:]) for s in own])
            for block, own in zip(system.blocks, modelled)
        ]

    def _table(self, source: Source) -> Array:
        table = np.zeros((1 + len(self.kinds), source.size))
        table[0] = source.known
        for kind, spectrum in source.spectra.items():
            table[1 + self.kinds.index(kind)] = spectrum
        return table

    def _effects(self, b: int, source: Source, gains: Gains) -> Effects | None:
        own = {orders: g for (field, orders), g in gains.items() if field == source.field}
        if not own:
            return None
        return Effects(
            source.effects(self.system.blocks[b].basis, own), self._spectra[source.key][1:]
        )

    def _nothing(self, rows: int) -> Effects:
        return Effects(np.zeros((rows, 0)), np.zeros((len(self.kinds), 0)))

    def covariance(self, operators: Sequence[Operator], known: bool = False) -> Covariance:
        """For errors that pass each operator independently; if `known`, those of known size."""
        own, noise, rows = [], [], self.system.split(np.arange(self.system.rows))
        shared: dict[Hashable, Effects] = {}
        for b, (sources, exact) in enumerate(zip(self.sources, self._noise)):
            parts = [self._nothing(len(rows[b])) if known else self._modelled[b]]
            noise.append(exact.covariance(o[b] for o in operators) if exact else 0.0)
            for (number, operator), source in product(enumerate(operators), sources):
                is_noise, is_sized = (
                    not exact and np.any(source.known),
                    source.spectra and not known,
                )
                if not (
                    effects := (is_noise or is_sized) and self._effects(b, source, operator[b])
                ):
                    continue
                if is_noise:
                    root = effects.columns * np.sqrt(source.known)
                    noise[b] += root @ root.T
                if source.key in self.shared_keys:
                    empty = replace(effects, columns=np.zeros((self.system.rows, source.size)))
                    shared.setdefault((number, source.key), empty).columns[rows[b]] = (
                        effects.columns
                    )
                elif is_sized:
                    parts.append(effects)
            own.append(Effects.join(parts))
        return Covariance(
            own, Effects.join([*shared.values(), self._nothing(self.system.rows)]), noise
        )

    def systematic(self, sizes: Array) -> "SizedErrors":
        """The errors that the smooth copy holds too."""
        kept = sizes * [kind.name != "noise" for kind in self.kinds]
        return SizedErrors(self, np.sqrt(kept @ self.spectra[1:]))

    def sized(self, sizes: Array) -> "SizedErrors":
        return SizedErrors(self, np.sqrt(np.r_[1.0, sizes] @ self.spectra))


@dataclass(frozen=True)
class SizedErrors:
    """The errors of measurement as e = Rη, with the same methods as `NoiseOnly`."""

    model: ErrorModel
    sd: Array

    def pull(self, operator: Operator, weights: Array) -> Array:
        system, white = self.model.system, np.zeros(len(self.sd))
        parts = zip(system.blocks, self.model.sources, operator, system.split(weights))
        for block, sources, gains, rows in parts:
            errors = block.basis.apply_transposed(gains, rows, len(block.data.fields))
            for source in sources:
                if self.sd[place := self.model.places[source.key]].any():
                    white[place] += source.analyse(errors[source.field])
        return white * self.sd

    def in_fields(self, white: Array) -> Sequence[Array]:
        amplitudes = white * self.sd
        errors = [np.zeros(block.data.smooth.shape) for block in self.model.system.blocks]
        for total, sources in zip(errors, self.model.sources):
            for source in sources:
                if (part := amplitudes[self.model.places[source.key]]).any():
                    total[source.field] += source.synthesise(part)
        return errors

    def push(self, operator: Operator, white: Array) -> Array:
        return self.model.system.apply(operator, self.in_fields(white))
