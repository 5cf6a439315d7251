"""The weak system of one or more runs, whose rows are stacked and whose noises are independent."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import xarray as xr

from vbpde.core.banded import Array
from vbpde.core.catalogue import Catalogue
from vbpde.core.evaluation import Evaluator
from vbpde.core.smoothed import Smoothed
from vbpde.core.terms import Expression, Factor, combine
from vbpde.regression.systems import column_lengths
from vbpde.weakform.basis import Basis, highest_orders
from vbpde.weakform.by_parts import linearisation
from vbpde.weakform.columns import Columns
from vbpde.weakform.noise_map import Gains, NoiseMap, Whitener
from vbpde.weakform.resolution import typical_wavenumbers

KEPT_DERIVATIVE_BYTES = 96 * 2**20

Combination = Sequence[tuple[int, float]]  # (column, weight)


class _Run:
    def __init__(self, dictionary: xr.Dataset, catalogue: Catalogue) -> None:
        self.data = data = Smoothed.of(dictionary)
        self.orders = highest_orders(catalogue.terms, data.axis_names)
        self.basis = Basis(data, dictionary.attrs["intervals"].tolist(), self.orders)
        self.columns, self.noise = Columns(data, self.basis), NoiseMap(data, self.basis)
        everything = slice(0, data.shape[0])
        self._smooth = lru_cache(max(4, KEPT_DERIVATIVE_BYTES // data.smooth[0].nbytes))(
            lambda factor: self.columns.derivative(data.smooth, factor, everything)
        )

    def gains(self, form: dict[tuple[str, str], Expression]) -> Gains:
        gains = {}
        for (name, axes), g in form.items():
            field = self.data.fields.index(name)
            values = Evaluator(self._smooth).expression(g)
            gains[field, self.basis.orders(axes)] = values * self.noise.sd[field]
        return gains

    def neutral_sources(self, lhs: Factor) -> list[Gains]:
        """Noise as an equation would pass it on whose highest derivatives all weigh as its lhs."""
        field = self.data.fields.index(lhs.name)
        frequency, *wavenumbers = typical_wavenumbers(self.data, field)
        sd = np.sqrt(np.mean(self.noise.sd[field] ** 2, keepdims=True))
        sources: list[Gains] = [{(field, self.basis.orders(lhs.axes)): sd}]
        for axis, order, k in zip(self.basis.axes[1:], self.orders[1:], wavenumbers):
            gain = frequency ** len(lhs.axes) / k**order
            sources.append({(field, self.basis.orders(axis * order)): sd * gain})
        return sources


@dataclass(frozen=True)
class Whitening:
    """Block-diagonal over runs."""

    blocks: Sequence[Whitener]
    splits: Array

    def whiten(self, rows: Array) -> Array:
        parts = np.split(rows, self.splits)
        return np.concatenate([block.whiten(part) for block, part in zip(self.blocks, parts)])

    def weights(self, whitened: Array) -> Array:
        parts = np.split(whitened, self.splits)
        return np.concatenate([block.weights(part) for block, part in zip(self.blocks, parts)])


@dataclass(frozen=True)
class Sensitivity:
    """The map L from white noise η, one flat vector for all runs, to a combination of columns."""

    system: "WeakSystem"
    gains: Sequence[Gains]

    def apply(self, white: Array) -> Array:
        parts = zip(self.system.runs, self.gains, self.system.unflatten(white))
        return np.concatenate([run.noise.apply(gains, part) for run, gains, part in parts])

    def apply_transposed(self, rows: Array) -> Array:
        parts = zip(self.system.runs, self.gains, np.split(rows, self.system.splits))
        return np.concatenate([run.noise.apply_transposed(g, r).ravel() for run, g, r in parts])

    def whitening(self) -> Whitening:
        blocks = [run.noise.whitener([g]) for run, g in zip(self.system.runs, self.gains)]
        return Whitening(blocks, self.system.splits)


class WeakSystem:
    """`matrix` has columns of unit length; `lengths` holds what they were divided by."""

    def __init__(self, dictionaries: Sequence[xr.Dataset]) -> None:
        self.catalogue = Catalogue.of(dictionaries[0])
        self.runs = [_Run(dictionary, self.catalogue) for dictionary in dictionaries]
        matrix = np.vstack([dictionary["matrix"].values for dictionary in dictionaries])
        self.lengths = column_lengths(matrix)
        self.matrix = matrix / self.lengths
        self.splits = np.cumsum([len(run.basis) for run in self.runs])[:-1]

    @property
    def correlated(self) -> bool:
        """Whether the noise model has correlation along any axis."""
        return any((axis.kernels < 1).all(axis=1).any() for r in self.runs for axis in r.data.axes)

    def unflatten(self, white: Array) -> list[Array]:
        parts = np.split(white, np.cumsum([run.data.smooth.size for run in self.runs])[:-1])
        return [part.reshape(run.data.smooth.shape) for run, part in zip(self.runs, parts)]

    def residual(self, target: int, support: Sequence[int], coefficients: Array) -> Array:
        """r = Dc - Y."""
        return self.matrix[:, list(support)] @ coefficients - self.matrix[:, target]

    @cached_property
    def probe(self) -> Array:
        """One fixed draw of white noise, to gauge how much of it a combination lets through."""
        return np.random.default_rng(0).standard_normal(sum(r.data.smooth.size for r in self.runs))

    def sensitivity(self, combination: Combination) -> Sensitivity:
        form: dict[Any, Expression] = {}
        for column, weight in combination:
            for key, g in linearisation(self.catalogue.terms[column]).items():
                form[key] = combine([(form.get(key, {}), 1.0), (g, weight / self.lengths[column])])
        return Sensitivity(self, [run.gains(form) for run in self.runs])

    def neutral_whitening(self, lhs: Factor, target: int) -> Whitening:
        """A whitening that favours no equation, and in which no column is mostly noise."""
        blocks = []
        for run in self.runs:
            sources = run.neutral_sources(lhs)
            scaled = [{key: g / self.lengths[target] for key, g in s.items()} for s in sources]
            blocks.append(run.noise.whitener(scaled))
        return Whitening(blocks, self.splits)

    def denoised(self, white: Array) -> Array:
        """Every column with the first-order effect of the noise `white` taken out."""
        effects = [
            run.columns.response(self.catalogue.terms, run.noise.in_fields(part))
            for run, part in zip(self.runs, self.unflatten(white))
        ]
        return self.matrix - np.vstack(effects) / self.lengths
