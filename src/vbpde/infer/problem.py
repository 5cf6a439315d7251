"""A hypothesis posed on a weak system, in units where a coefficient of 1 is as large as the lhs."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from vbpde.infer.hypotheses import Hypothesis, leading_term, measured_from
from vbpde.numerics.banded import Array
from vbpde.regression.systems import column_lengths
from vbpde.terms.algebra import TIME, Expression, field, is_linear, product, term_of, unknowns
from vbpde.weakform.system import Operator, WeakSystem

Support = tuple[int, ...]  # unknowns, ascending


class Problem:
    """The residual is r = Dc - Y. Columns of `weights` give D from the system's terms."""

    def __init__(
        self, system: WeakSystem, hypothesis: Hypothesis, origins: Mapping[str, float]
    ) -> None:
        self.system, self.hypothesis, self.lhs = system, hypothesis, hypothesis.lhs
        self.order = len(self.lhs.axes)
        self._places = {term: j for j, term in enumerate(system.terms)}
        left = self._vector({term_of(self.lhs): 1.0})
        expressions = [measured_from(u.expression, origins) for u in hypothesis.unknowns]
        weights = np.reshape([self._vector(e) for e in expressions], (-1, len(left))).T
        self.scale = float(column_lengths(system.smooth_matrix @ left[:, None])[0])
        lengths = column_lengths(system.smooth_matrix @ weights)
        self.units = self.scale / lengths  # from a coefficient here to one in the data's units
        self.weights = weights / lengths
        self.rate = left / self.scale
        self.left = (left - self._vector(measured_from(hypothesis.fixed, origins))) / self.scale
        self.design, self.target = system.matrix @ self.weights, system.matrix @ self.left
        self.terms = [leading_term(unknown) for unknown in hypothesis.unknowns]
        odds = np.array([unknown.odds for unknown in hypothesis.unknowns])
        self.forced = tuple(np.flatnonzero(np.isinf(odds)).tolist())
        self.costs = np.where(np.isinf(odds), 0.0, -2 * np.log(odds))  # -2 ln of the prior odds

    def _vector(self, expression: Expression) -> Array:
        vector = np.zeros(len(self._places))
        vector[[self._places[term] for term in expression]] = list(expression.values())
        return vector

    @cached_property
    def plain_orders(self) -> dict[int, int]:
        """The order of each unknown that is the field or its derivative along one space axis.

        A Laplacian takes the place of its terms.
        """
        sums = [u.expression for u in self.hypothesis.unknowns]
        summed = {t for s in sums if len(s) > 1 and all(map(is_linear, s)) for t in s}
        orders = {}
        for j, term in enumerate(self.terms):
            if is_linear(term) and (len(sums[j]) > 1 or term not in summed):
                (v,) = unknowns(term)
                if v.name == self.lhs.name and len(set(v.axes)) <= 1 and TIME not in v.axes:
                    orders[j] = len(v.axes)
        return orders

    def is_guessed(self, unknown: int) -> bool:
        """Whether it takes more than two derivatives along an axis of few samples."""
        sparse = {a.name for block in self.system.blocks for a in block.data.axes if a.sparse}
        return any(v.axes.count(a) > 2 for v in unknowns(self.terms[unknown]) for a in sparse)

    def repeats(self, support: Support) -> int:
        """How many free terms differ from another in their power alone, as in a polynomial."""
        own, terms = field(self.lhs.name), [self.terms[j] for j in support if j not in self.forced]
        return len(terms) - len({product(p for p in term.factors if p[0] != own) for term in terms})

    def is_kinematic(self, support: Support) -> bool:
        """Whether the terms only move or rescale the field, as in any single wave or mode."""
        terms = [self.terms[j] for j in support]
        simple = all(is_linear(term) and len(unknowns(term)[0].axes) <= 1 for term in terms)
        return simple and bool(support) and not self.forced and not self.hypothesis.fixed

    def residual(self, support: Support, coefficients: Array) -> Array:
        return self.design[:, list(support)] @ coefficients - self.target

    def operator(
        self, support: Support, coefficients: Array, errors: Sequence[Array] | None = None
    ) -> Operator:
        """L, by which errors in the fields reach the residual."""
        weights = self.weights[:, list(support)] @ coefficients - self.left
        return self.system.operator(weights, errors)

    def partial(self, unknown: int) -> Operator:
        """∂L/∂c."""
        return self.system.operator(self.weights[:, unknown])

    def neutral(self) -> list[Operator]:
        """Operators that pass errors on as a typical equation would, and so favour none."""
        gains = zip(*(block.typical_gains(self.lhs) for block in self.system.blocks))
        return [[{k: g / self.scale for k, g in own.items()} for own in part] for part in gains]

    @cached_property
    def smooth_design(self) -> Array:
        return self.system.smooth_matrix @ self.weights

    @cached_property
    def smooth_target(self) -> Array:
        return self.system.smooth_matrix @ self.left
