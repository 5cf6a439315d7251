"""The whole error model: every source, and the covariance that they give an equation's residual."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vbpde.instrument.measurement import Measurement
from vbpde.instrument.sources import MISFIT, Source, equation_sources
from vbpde.instrument.whitening import Whitening
from vbpde.numerics.banded import Array
from vbpde.numerics.cholesky import DenseWhitener, plus_square
from vbpde.terms.algebra import Factor
from vbpde.weakform.basis import Gains
from vbpde.weakform.system import Block, Operator

NEGLIGIBLE = 1e-13  # of the largest variance that an amplitude gives the rows: lost in rounding


@dataclass(frozen=True)
class Effects:
    """What independent amplitudes do to the rows, and their variances for each kind of size 1."""

    columns: Array
    spectra: Array

    @cached_property
    def squares(self) -> Array:
        """The squared length of each column."""
        return np.maximum(np.einsum("ij,ij->j", self.columns, self.columns), 1e-300)

    @cached_property
    def single(self) -> tuple[Array, Array]:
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


def _whitening(covariances: Iterable[Array]) -> Whitening:
    blocks = list(map(DenseWhitener, covariances))
    return Whitening(blocks, [len(block.factor) for block in blocks])


@dataclass(frozen=True)
class Covariance:
    """A(θ) = C + Σ_s θ_s K_s, for squared sizes θ. Each block's errors are its own."""

    effects: Sequence[Sequence[Effects]]  # of each block's sources
    known: Sequence[Array]  # the lower half of each block's C

    def whitening(self, sizes: Array) -> Whitening:
        roots = (np.hstack([source.root(sizes) for source in own]) for own in self.effects)
        return _whitening(map(plus_square, self.known, roots))


class ErrorModel:
    """For one left side, in rows that are divided by `scale`."""

    def __init__(self, measurement: Measurement, lhs: Factor, scale: float) -> None:
        self.measurement, self.system = measurement, measurement.system
        in_equation = [equation_sources(block, lhs) for block in self.system.blocks]
        forcings = [own[0] for own in in_equation]
        unit = float(np.sqrt(np.mean([forcing.pattern**2 for forcing in forcings])))
        steady = (kind for kind in forcings[0].spectra if kind.name not in MISFIT)
        self.units = measurement.units | dict.fromkeys(steady, unit)
        sources = [source for own in (*measurement.sources, *in_equation) for source in own]
        self.kinds = list(dict.fromkeys(kind for source in sources for kind in source.spectra))
        self.is_misfit = np.array([kind.name in MISFIT for kind in self.kinds])
        self.largest = np.array([measurement.largest(kind) ** 2 for kind in self.kinds])
        self.spectra = {
            source: np.array([source.spectra.get(k, np.zeros(source.size)) for k in self.kinds])
            for source in sources
        }
        plain = {(0,) * len(self.system.orders): 1 / scale}
        self._in_equation = [
            [Effects(source.effects(block.basis, plain), self.spectra[source]) for source in own]
            for block, own in zip(self.system.blocks, in_equation)
        ]

    def covariance(self, operators: Sequence[Operator]) -> Covariance:
        """For errors that pass each of the operators independently."""
        measurement, effects = self.measurement, []
        for b, (sources, in_equation) in enumerate(zip(measurement.sources, self._in_equation)):
            passed = measurement.passed(b, operators, [s for s in sources if s.spectra])
            effects.append([*in_equation, *(Effects(own, self.spectra[s]) for s, own in passed)])
        return Covariance(effects, list(measurement.known_covariance(operators)))

    def noise_whitening(self, operator: Operator) -> Whitening:
        """For the errors of known size alone."""
        return _whitening(self.measurement.known_covariance([operator]))

    def sized(self, sizes: Array, with_noise: bool = True) -> list["SizedErrors"]:
        """The errors in each block's fields, at these squared sizes."""
        sizes = sizes * [with_noise or kind.name != "noise" for kind in self.kinds]

        def sd(source: Source) -> Array:
            return np.sqrt(with_noise * source.known + sizes @ self.spectra[source])

        parts = zip(self.system.blocks, self.measurement.sources)
        return [SizedErrors(block, {source: sd(source) for source in own}) for block, own in parts]


@dataclass(frozen=True)
class SizedErrors:
    """One block's errors, as e = Rη. Here η holds the amplitudes of its sources, over their sds."""

    block: Block
    sd: Mapping[Source, Array]

    def apply_transposed(self, each: Sequence[Gains], rows: Array) -> Array:
        errors = self.block.basis.apply_transposed(each, rows, len(self.block.data.fields))
        amplitudes = [[s.analyse(own[s.field]) for own in errors] for s in self.sd]
        return np.hstack(amplitudes) * np.concatenate(list(self.sd.values()))

    def in_fields(self, white: Array) -> Array:
        total, ends = np.zeros(self.block.data.smooth.shape), np.cumsum([s.size for s in self.sd])
        for (source, sd), own in zip(self.sd.items(), np.split(white, ends)):
            if sd.any():
                total[source.field] += source.synthesise(own * sd)
        return total

    def apply(self, each: Sequence[Gains], white: Array) -> Array:
        errors = self.in_fields(white)
        return np.array([self.block.basis.apply(gains, errors) for gains in each])
