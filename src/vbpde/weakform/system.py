"""The weak system of one or more patches of data, whose rows are stacked."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from vbpde.numerics.banded import Array
from vbpde.terms.algebra import Expression, Factor, Term, combine
from vbpde.terms.evaluation import Evaluator
from vbpde.weakform.basis import Basis, Gains, highest_orders
from vbpde.weakform.by_parts import linearisation
from vbpde.weakform.columns import Columns
from vbpde.weakform.patch import Patch
from vbpde.weakform.resolution import typical_wavenumbers

KEPT_DERIVATIVE_BYTES = 96 * 2**20

Operator = Sequence[Gains]  # an equation linearised at the smooth copy, on each block


class Block:
    """One patch with its test functions."""

    def __init__(self, data: Patch, intervals: Sequence[int], terms: Sequence[Term]) -> None:
        self.data, self.orders = data, highest_orders(terms, data.axis_names)
        self.basis = Basis(data, intervals, self.orders)
        self.columns = Columns(data, self.basis)
        self.derivative = lru_cache(max(4, KEPT_DERIVATIVE_BYTES // data.smooth[0].nbytes))(
            lambda factor: self.columns.derivative(data.smooth, factor, slice(0, data.shape[0]))
        )

    def gains(self, form: dict[tuple[str, str], Expression], errors: Array | None) -> Gains:
        values = Evaluator(self.derivative)
        if errors is not None:
            corrected, everything = self.data.smooth - errors, slice(0, self.data.shape[0])
            values = Evaluator(lambda f: self.columns.derivative(corrected, f, everything))
        return {
            (self.data.fields.index(name), self.basis.orders(axes)): values.expression(g)
            for (name, axes), g in form.items()
            if g
        }

    def typical_gains(self, lhs: Factor) -> list[Gains]:
        """The left side, and the highest derivative along each space axis scaled to match it."""
        field = self.data.fields.index(lhs.name)
        frequency, *wavenumbers = typical_wavenumbers(self.data, field)
        gains: list[Gains] = [{(field, self.basis.orders(lhs.axes)): 1.0}]
        for axis, order, k in zip(self.basis.axes[1:], self.orders[1:], wavenumbers):
            gain = frequency ** len(lhs.axes) / k**order
            gains.append({(field, self.basis.orders(axis * order)): gain})
        return gains


class WeakSystem:
    """`matrix` holds each term against each test function, and is computed unless it is given."""

    def __init__(
        self,
        patches: Sequence[tuple[Patch, Sequence[int]]],
        terms: Sequence[Term],
        matrix: Array | None = None,
    ) -> None:
        self.terms = list(terms)
        self.blocks = [Block(data, intervals, terms) for data, intervals in patches]
        if matrix is None:
            matrix = np.vstack([block.columns.matrix(terms) for block in self.blocks])
        self.matrix, self.rows = matrix, len(matrix)
        self._splits = np.cumsum([len(block.basis) for block in self.blocks])[:-1]

    def split(self, rows: Array) -> list[Array]:
        return np.split(rows, self._splits)

    def operator(self, weights: Array, errors: Sequence[Array] | None = None) -> Operator:
        """L, for the sum of the terms with these `weights`, at the smooth copy less `errors`."""
        form: dict[Any, Expression] = {}
        for column in np.flatnonzero(weights):
            for key, g in linearisation(self.terms[column]).items():
                form[key] = combine([(form.get(key, {}), 1.0), (g, weights[column])])
        return [
            block.gains(form, errors[b] if errors else None) for b, block in enumerate(self.blocks)
        ]

    def apply(self, operator: Operator, errors: Sequence[Array]) -> Array:
        parts = zip(self.blocks, operator, errors)
        return np.concatenate([block.basis.apply(gains, e) for block, gains, e in parts])

    def without(self, errors: Sequence[Array]) -> Array:
        """Every column with the first-order effect of the `errors` taken out."""
        effects = [b.columns.response(self.terms, e) for b, e in zip(self.blocks, errors)]
        return self.matrix - np.vstack(effects)

    @cached_property
    def smooth_matrix(self) -> Array:
        """The columns of the smooth copy."""
        return self.without([block.data.observed - block.data.smooth for block in self.blocks])
