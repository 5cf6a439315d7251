"""The weak system of one or more patches of data, whose rows are stacked."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from vbpde.numerics.banded import Array, apply_each
from vbpde.terms.algebra import Expression, Term, combine, unknowns
from vbpde.terms.evaluation import Evaluator
from vbpde.terms.vectors import curl_step
from vbpde.weakform.basis import Basis, Gains
from vbpde.weakform.by_parts import weak_linearisation
from vbpde.weakform.columns import Columns, Frozen
from vbpde.weakform.patch import Patch
from vbpde.weakform.resolution import typical_wavenumbers

KEPT_DERIVATIVE_BYTES = 96 * 2**20
UNSEEN = 1e-10  # a ridge, for modes that the cells do not tell apart

Operator = Sequence[Gains]  # an equation linearised at the smooth copy, on each block


class Block:
    """One patch with its test functions."""

    def __init__(self, data: Patch, intervals: Sequence[int], orders: Sequence[int]) -> None:
        self.data, self.orders = data, orders
        self.basis = Basis(data, intervals, self.orders)
        self.columns = Columns(data, self.basis)
        self.derivative = lru_cache(max(4, KEPT_DERIVATIVE_BYTES // data.smooth[0].nbytes))(
            lambda factor: self.columns.derivative(data.smooth, factor, slice(0, data.shape[0]))
        )

    @np.errstate(divide="ignore", invalid="ignore")
    def values(self, expression: Expression, evaluator: Evaluator | None = None) -> Any:
        """On the cells, by default of the smooth copy."""
        found = (evaluator or Evaluator(self.derivative)).expression(expression)
        return self.columns.across_poles(found, expression)

    def gains(self, form: dict[tuple[str, str], Expression], errors: Array | None) -> Gains:
        values = Evaluator(self.derivative)
        if errors is not None:
            corrected, everything = self.data.smooth - errors, slice(0, self.data.shape[0])
            values = Evaluator(lambda f: self.columns.derivative(corrected, f, everything))
        return {
            (self.data.fields.index(name), self.basis.orders(axes)): self.values(g, values)
            for (name, axes), g in form.items()
            if g
        }

    @cached_property
    def _analyses(self) -> list[Array]:
        """For each axis, (mode, cell): least squares on modes that are nearly orthonormal."""
        analyses = []
        for axis in self.data.axes:
            weighted = axis.modes.T * axis.counts
            gram = weighted @ axis.modes + UNSEEN * np.eye(len(weighted))
            analyses.append(np.linalg.solve(gram, weighted))
        return analyses

    def smoothed(self, fields: Array) -> Array:
        """What the smoother would keep of these values on the cells."""
        modes = [axis.modes for axis in self.data.axes]
        return np.array([apply_each(modes, apply_each(self._analyses, own)) for own in fields])

    def typical_gains(self, left: Term) -> list[Gains]:
        """A term of the left side, and each space axis' highest derivative scaled to match it."""
        (lhs,), (outer, _) = unknowns(left), curl_step(left, self.basis.axes[1:])
        field, size = self.data.fields.index(lhs.name), self.columns.length if outer else 1.0
        frequency, *wavenumbers = typical_wavenumbers(self.data, field)
        gains: list[Gains] = [{(field, self.basis.orders(lhs.axes + outer)): size}]
        for axis, highest, k in zip(self.basis.axes[1:], self.orders[1:], wavenumbers):
            order = highest - outer.count(axis)
            gain = size * frequency ** len(lhs.axes) / k**order
            gains.append({(field, self.basis.orders(axis * order + outer)): gain})
        return gains


class WeakSystem:
    """Gives any sum of terms against each test function. Those of `known` are not computed."""

    def __init__(
        self,
        patches: Sequence[tuple[Patch, Sequence[int]]],
        orders: Sequence[int],
        known: Mapping[Term, Array] | None = None,
    ) -> None:
        self.blocks = [Block(data, intervals, orders) for data, intervals in patches]
        self.orders, sizes = orders, [len(block.basis) for block in self.blocks]
        self.rows, self._splits = sum(sizes), np.cumsum(sizes)[:-1]
        self._columns: dict[Frozen, Array] = {((t, 1.0),): c for t, c in (known or {}).items()}
        self._smooth: dict[Frozen, Array] = {}

    def split(self, rows: Array) -> list[Array]:
        return np.split(rows, self._splits)

    def operator(self, expression: Expression, errors: Sequence[Array] | None = None) -> Operator:
        """L, at the smooth copy less `errors`."""
        parts, space = defaultdict(list), self.blocks[0].data.axis_names[1:]
        for term, weight in expression.items():
            linear, sign = weak_linearisation(term, space)
            for key, g in linear.items():
                parts[key].append((g, sign * weight))
        form = {key: combine(own) for key, own in parts.items()}
        return [
            block.gains(form, errors[b] if errors else None) for b, block in enumerate(self.blocks)
        ]

    def apply(self, operator: Operator, errors: Sequence[Array]) -> Array:
        parts = zip(self.blocks, operator, errors)
        return np.concatenate([block.basis.apply(gains, e) for block, gains, e in parts])

    def _recall(
        self, memory: dict[Frozen, Array], expressions: Sequence[Expression], compute: Callable
    ) -> Array:
        keys = [tuple(expression.items()) for expression in expressions]
        if new := [key for key in keys if key not in memory]:
            memory |= zip(new, compute([dict(key) for key in new]).T)
        return np.reshape([memory[key] for key in keys], (-1, self.rows)).T

    def columns(self, expressions: Sequence[Expression]) -> Array:
        """(row, expression)."""
        return self._recall(
            self._columns,
            expressions,
            lambda new: np.vstack([block.columns.matrix(new) for block in self.blocks]),
        )

    def without(self, expressions: Sequence[Expression], errors: Sequence[Array]) -> Array:
        """The columns with the first-order effect of the `errors` taken out."""
        effects = [b.columns.response(expressions, e) for b, e in zip(self.blocks, errors)]
        return self.columns(expressions) - np.vstack(effects)

    def smooth_columns(self, expressions: Sequence[Expression]) -> Array:
        """Those of the smooth copy."""
        rough = (block.data.observed - block.data.smooth for block in self.blocks)
        return self._recall(self._smooth, expressions, lambda new: self.without(new, list(rough)))
