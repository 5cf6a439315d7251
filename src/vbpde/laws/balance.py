"""Dimensional analysis: the linear equations that the logarithms of a law's sizes must obey.

The parts of a sum are alike in size, and the argument of a function such as exp is near 1. With
magnitudes for sizes, that gives each unknown its natural scale. With units, it gives its unit.
"""

from collections.abc import Callable, Container, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from vbpde.laws.formulas import ONE, Formula, factors, summands, symbol
from vbpde.laws.parsing import NOISE
from vbpde.terms.algebra import TIME

Form = dict[Hashable, float]  # a linear combination of logarithms
POWER = "power"  # in a key, beside an unknown exponent, which leaves the power's unit open
# What counts of a formula: its size, how much it varies, or how fast it turns as an angle.
Aspect = Literal["size", "variation", "rate"]


def combined(parts: Iterable[tuple[float, Form]]) -> Form:
    total: Form = {}
    for weight, form in parts:
        for key, value in form.items():
            total[key] = total.get(key, 0.0) + weight * value
    return total


@dataclass
class Balance:
    """Each of `equations` is a form that should be zero. An unknown's key is its name.

    `measure` gives the form of a formula if it can, as it must for axes. Sums that hold one of
    the `offsets` count by their variation, and the `neutral` factors count as 1.
    """

    measure: Callable[[Formula, Aspect], Form | None]
    offsets: Container[Formula] = ()
    neutral: Container[Formula] = ()
    equations: list[Form] = field(default_factory=list)

    def alike(self, parts: Sequence[Formula], aspect: Aspect = "size") -> Form:
        if aspect == "size" and any(part in self.offsets for part in parts):
            aspect = "variation"
        common: Form = {object(): 1.0}
        for part in parts:
            self.equations.append(combined([(1, self.of(part, aspect)), (-1, common)]))
        return common

    def equal(self, left: Formula, right: Formula) -> None:
        self.alike([part for side in (left, right) for _, part in summands(side)])

    def _product(self, node: Formula, aspect: Aspect) -> Form:
        """The factors that can be measured are measured as one, if `measure` can do that."""
        parts = list(factors(node))
        known = [own for own in parts if self.measure(own[1], "size") is not None]
        product = ONE
        for power, part in known:
            product = product * part if power > 0 else product / part
        together = self.measure(product, aspect) if known else None
        apart = [own for own in parts if together is None or own not in known]
        forms = [(power * (part not in self.neutral), self.of(part)) for power, part in apart]
        return combined([*forms, (1, together or {})])

    def of(self, node: Formula, aspect: Aspect = "size") -> Form:
        if (measured := self.measure(node, aspect)) is not None:
            return measured
        kind, parts = node.kind, node.parts
        if kind in ("+", "-"):
            return self.alike([part for _, part in summands(node)], aspect)
        if kind in ("min", "max"):
            return self.alike(parts, aspect)
        if kind in ("*", "/", "neg"):
            return self._product(node, aspect)
        if kind == "call" and node.label == NOISE:
            return combined([(-0.5, self.of(symbol(TIME), "rate"))])
        if kind in ("symbol", "field", "call"):
            steps = parts * len(node.axes) if kind == "call" else map(symbol, node.axes)
            is_derivative = kind == "field" and node.axes
            own = self.of(Formula(kind, label=node.label)) if is_derivative else {node.label: 1.0}
            return combined([(1, own), *((-1, self.of(step, "rate")) for step in steps)])
        if kind == "delayed":
            self.alike([part for _, part in summands(parts[0])], "rate")
            return self.of(Formula("field", label=node.label, axes=node.axes), aspect)
        if kind == "^" and parts[1].kind != "number":
            self.equations.append(self.of(parts[1]))
            return self.of(parts[0]) | {(POWER, parts[1]): 1.0}
        if kind in ("^", "sqrt", "abs"):
            power = {"sqrt": 0.5, "abs": 1.0}.get(kind) or parts[1].label
            return combined([(power, self.of(parts[0]))])
        angle = kind in ("sin", "cos", "tan")
        inner = self.of(parts[0], "rate" if angle else "size" if kind == "log" else "variation")
        if kind != "sign":
            self.equations.append(inner)
        return {}
