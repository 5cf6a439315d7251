"""The whole error model: every source, and the covariance that they give an equation's residual."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from vbpde.instrument.measurement import Measurement
from vbpde.instrument.sources import MISFIT, Source, equation_sources
from vbpde.instrument.whitening import Whitening
from vbpde.numerics.banded import Array
from vbpde.numerics.cholesky import DenseWhitener, plus_square
from vbpde.terms.algebra import Factor
from vbpde.weakform.basis import Gains
from vbpde.weakform.system import Operator

NEGLIGIBLE = 1e-13  # of the largest variance that an amplitude gives the rows: lost in rounding


@dataclass(frozen=True)
class Effects:
    """What independent amplitudes do to the rows, and their variances for each kind of size 1."""

    columns: Array
    spectra: Array

    @classmethod
    def join(cls, parts: Sequence["Effects"]) -> "Effects":
        return cls(np.hstack([p.columns for p in parts]), np.hstack([p.spectra for p in parts]))

    @cached_property
    def squares(self) -> Array:
        """The squared length of each column."""
        return np.maximum(np.einsum("ij,ij->j", self.columns, self.columns), 1e-300)

    @cached_property
    def rough(self) -> tuple[Array, Array]:
        """Columns of length 1 in single precision, and the spectra that go with them."""
        columns, squares = np.empty(self.columns.shape, np.float32), self.squares
        return np.multiply(self.columns, squares**-0.5, out=columns), self.spectra * squares

    def root(self, sizes: Array) -> Array:
        """The columns times their amplitudes' standard deviations, without negligible ones.

        Amplitudes have different units, so they are compared by what they do to the rows.
        """
        variances = sizes @ self.spectra
        in_rows = variances * self.squares
        used = in_rows > NEGLIGIBLE * in_rows.max(initial=0)
        root = self.columns.compress(used, axis=1)
        root *= np.sqrt(variances[used])
        return root


@dataclass(frozen=True)
class Covariance:
    """A(θ) = Σ_s θ_s K_s, from the effects within each block and those that blocks share."""

    own: Sequence[Effects]
    shared: Effects
    noise: Sequence[Array]  # the lower half of each block's covariance of known size

    def whitening(self, sizes: Array) -> Whitening:
        roots = [effects.root(sizes) for effects in self.own]
        blocks = [DenseWhitener(plus_square(noise, r)) for r, noise in zip(roots, self.noise)]
        return Whitening(blocks, [len(root) for root in roots], self.shared.root(sizes))


class ErrorModel:
    """For one left side, in rows that are divided by `scale`."""

    def __init__(self, measurement: Measurement, lhs: Factor, scale: float) -> None:
        self.measurement, system = measurement, measurement.system
        self.system, self.sources = system, measurement.sources
        modelled = [equation_sources(block, lhs) for block in system.blocks]
        forcings = [own[0] for own in modelled]
        unit = float(np.sqrt(np.mean([forcing.pattern**2 for forcing in forcings])))
        steady = (kind for kind in forcings[0].spectra if kind.name not in MISFIT)
        self.units = measurement.units | dict.fromkeys(steady, unit)
        kinds = [k for own in (*self.sources, *modelled) for source in own for k in source.spectra]
        self.kinds = list(dict.fromkeys(kinds))
        self.is_misfit = np.array([kind.name in MISFIT for kind in self.kinds])
        self.largest = np.array([measurement.largest(kind) ** 2 for kind in self.kinds])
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
        return Effects(self.measurement.effects(b, source, own), self._spectra[source.key][1:])

    def _nothing(self, rows: int) -> Effects:
        return Effects(np.zeros((rows, 0)), np.zeros((len(self.kinds), 0)))

    def covariance(self, operators: Sequence[Operator], known: bool = False) -> Covariance:
        """For errors that pass each operator independently; if `known`, those of known size."""
        own, noise, rows = [], [], self.system.split(np.arange(self.system.rows))
        shared: dict[Hashable, Effects] = {}
        for b, (sources, exact) in enumerate(zip(self.sources, self.measurement.noise)):
            parts = [self._nothing(len(rows[b])) if known else self._modelled[b]]
            square = (len(rows[b]),) * 2
            noise.append(exact.covariance(o[b] for o in operators) if exact else np.zeros(square).T)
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
                    noise[b] = plus_square(noise[b], effects.columns * np.sqrt(source.known))
                if source.key in self.measurement.shared_keys:
                    if (key := (number, source.key)) not in shared:
                        empty = np.zeros((self.system.rows, source.size))
                        shared[key] = replace(effects, columns=empty)
                    shared[key].columns[rows[b]] = effects.columns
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

    def pull_each(self, operators: Sequence[Operator], weights: Array) -> Array:
        system, white = self.model.system, np.zeros((len(operators), len(self.sd)))
        parts = zip(system.blocks, self.model.sources, zip(*operators), system.split(weights))
        for block, sources, each, rows in parts:
            errors = block.basis.apply_transposed(each, rows, len(block.data.fields))
            for source in sources:
                if self.sd[place := self.model.places[source.key]].any():
                    white[:, place] += [source.analyse(own[source.field]) for own in errors]
        return white * self.sd

    def in_fields(self, white: Array) -> Sequence[Array]:
        amplitudes = white * self.sd
        errors = [np.zeros(block.data.smooth.shape) for block in self.model.system.blocks]
        for total, sources in zip(errors, self.model.sources):
            for source in sources:
                if (part := amplitudes[self.model.places[source.key]]).any():
                    total[source.field] += source.synthesise(part)
        return errors

    def push_each(self, operators: Sequence[Operator], white: Array) -> Array:
        errors = self.in_fields(white)
        return np.array([self.model.system.apply(operator, errors) for operator in operators])
