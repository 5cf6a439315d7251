"""Numerical values of terms and expressions."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from vbpde.terms.algebra import Factor, Kind, Term

# Shared products are remembered up to this size, so that large dictionaries stay in bounded memory.
MEMO_BYTES = 64 * 2**20


class Evaluator:
    """Evaluates terms on one block of samples, sharing the products that they have in common.

    `variable` gives the values of a coordinate, field or derivative. Values broadcast: a constant
    comes back as a float. Callers must not write to what they get.
    """

    def __init__(self, variable: Callable[[Factor], Any]) -> None:
        self._variable = variable
        self._factors: dict[Factor, Any] = {}
        self._products: dict[tuple, Any] = {}

    def factor(self, factor: Factor) -> Any:
        if factor not in self._factors:
            if factor.kind == Kind.FUNCTION:
                apply = np.reciprocal if factor.name == "inv" else getattr(np, factor.name)
                self._factors[factor] = apply(self.expression(dict(factor.argument)))
            else:
                self._factors[factor] = self._variable(factor)
        return self._factors[factor]

    def term(self, term: Term) -> Any:
        return self._product(term.factors)

    def expression(self, expression: Mapping[Term, float]) -> Any:
        total: Any = 0.0
        for index, (term, coefficient) in enumerate(expression.items()):
            value = self.term(term) if coefficient == 1 else coefficient * self.term(term)
            total = total + value if index else value
        return total

    def _product(self, factors: tuple[tuple[Factor, float], ...]) -> Any:
        if not factors:
            return 1.0
        if factors in self._products:
            return self._products[factors]
        (factor, power), rest = factors[0], factors[1:]
        if power % 1 and not rest:
            base = self.factor(factor)
            value = np.where(base > 0, base, np.inf if power < 0 else 0.0) ** power
        elif power < 0 and not power % 1:
            value = self._product(rest) / self._product(((factor, -power),))
        elif rest:
            value = self._product(factors[:1]) * self._product(rest)
        elif power > 1:
            value = self._product(((factor, power - 1),)) * self.factor(factor)
        else:
            return self.factor(factor)
        if len(self._products) * getattr(value, "nbytes", 0) > MEMO_BYTES:
            self._products.clear()
        self._products[factors] = value
        return value
