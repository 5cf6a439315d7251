"""The whole error model: every source, and the covariance that they give an equation's residual."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vbpde.instrument.measurement import Measurement
from vbpde.instrument.sources import MISFIT, equation_sources
from vbpde.instrument.whitening import Whitening
from vbpde.numerics.banded import Array
from vbpde.numerics.cholesky import DenseWhitener, plus_square
from vbpde.terms.algebra import Factor
from vbpde.weakform.system import Operator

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


class SizedErrors:
    """The errors in the fields at given sizes, as e = Rη. It has the methods of `NoiseOnly`."""

    def __init__(self, model: ErrorModel, sizes: Array, with_noise: bool = True) -> None:
        self.system, self.sources = model.system, model.measurement.sources
        sizes = sizes * [with_noise or kind.name != "noise" for kind in model.kinds]
        self.sd = {
            source: np.sqrt(with_noise * source.known + sizes @ model.spectra[source])
            for own in self.sources
            for source in own
        }

    def pull_each(self, operators: Sequence[Operator], weights: Array) -> Array:
        system, white = self.system, []
        parts = zip(system.blocks, self.sources, zip(*operators), system.split(weights))
        for block, sources, each, rows in parts:
            errors = block.basis.apply_transposed(each, rows, len(block.data.fields))
            white += [[s.analyse(own[s.field]) * self.sd[s] for own in errors] for s in sources]
        return np.hstack(white)

    def in_fields(self, white: Array) -> Sequence[Array]:
        parts = dict(zip(self.sd, np.split(white, np.cumsum([s.size for s in self.sd]))))
        errors = [np.zeros(block.data.smooth.shape) for block in self.system.blocks]
        for total, sources in zip(errors, self.sources):
            for source in (source for source in sources if self.sd[source].any()):
                total[source.field] += source.synthesise(parts[source] * self.sd[source])
        return errors

    def push_each(self, operators: Sequence[Operator], white: Array) -> Array:
        errors = self.in_fields(white)
        return np.array([self.system.apply(operator, errors) for operator in operators])
