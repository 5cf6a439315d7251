"""Equations as typeset mathematics, in any notation."""

import re
from collections.abc import Callable, Sequence
from typing import Protocol

from vbpde.report.record import Record
from vbpde.report.text import with_uncertainty
from vbpde.terms.algebra import ONE, Factor, Kind, Term

GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi rho sigma tau phi "
    "chi psi omega Gamma Delta Theta Lambda Sigma Phi Psi Omega"
)
GREEK = dict(zip(GREEK_NAMES.split(), "αβγδεζηθικλμνξρστφχψωΓΔΘΛΣΦΨΩ", strict=True))

Summand = tuple[bool, str]  # whether it is subtracted, and its magnitude


class Notation(Protocol):
    """Each method returns markup. Those that take a name, digits or a sign take them as text."""

    def name(self, name: str) -> str: ...
    def number(self, digits: str) -> str: ...
    def operator(self, sign: str) -> str: ...
    def negative(self, inner: str) -> str: ...
    def row(self, *parts: str) -> str: ...
    def product(self, parts: Sequence[str]) -> str: ...
    def scripts(self, base: str, below: str, above: str) -> str: ...
    def fraction(self, above: str, below: str) -> str: ...
    def root(self, inner: str) -> str: ...
    def fenced(self, inner: str, fences: str) -> str: ...
    def function(self, name: str) -> str: ...


class Typesetter:
    """`unit` gives the markup that follows an estimate's number."""

    def __init__(self, notation: Notation, unit: Callable[[Record], str] = lambda _: "") -> None:
        self.write, self.unit = notation, unit

    def symbol(self, name: str, axes: str = "", power: str = "") -> str:
        """Digits at the end of a name such as c1 become its subscript."""
        write, numbered = self.write, re.fullmatch(r"([^\W\d_]+)_?([0-9]+)", name)
        if numbered and not axes:
            return write.scripts(write.name(numbered[1]), write.number(numbered[2]), power)
        return write.scripts(write.name(name), axes and write.row(*map(write.name, axes)), power)

    def number(self, text: str) -> str:
        write, (digits, _, exponent) = self.write, text.partition("e")
        if not exponent:
            return write.number(digits)
        scale = write.scripts(write.number("10"), "", write.number(str(int(exponent))))
        return write.row(write.number(digits), write.operator("×"), scale)

    def _argument(self, factor: Factor) -> str:
        summands = [
            (c < 0, self._scaled(self._multiple(c, term != ONE), term))
            for term, c in factor.argument
        ]
        return self.write.row(*self.signed(summands))

    def _factor(self, factor: Factor, power: float, is_alone: bool) -> str:
        """For `inv`, this is its argument, which `term` puts on the other side of the fraction."""
        write = self.write
        above = "" if power == 1 else write.number(str(power))
        if factor.kind != Kind.FUNCTION:
            return self.symbol(factor.name, factor.axes, above)
        inner = self._argument(factor)
        bracketed = write.fenced(inner, "()")
        special = {
            "inv": inner if is_alone and not above else bracketed,
            "sqrt": write.root(inner),
            "abs": write.fenced(inner, "||"),
        }
        if factor.name in special:
            return write.scripts(special[factor.name], "", above)
        return write.row(write.scripts(write.function(factor.name), "", above), bracketed)

    def term(self, term: Term) -> str:
        """Negative powers and `inv` go under a fraction bar."""
        sides: tuple[list[tuple[Factor, float]], ...] = ([], [])
        for factor, power in term.factors:
            is_inverse = factor.kind == Kind.FUNCTION and factor.name == "inv"
            sides[(power < 0) != is_inverse].append((factor, abs(power)))
        write, is_fraction = self.write, bool(sides[1])
        above, below = (
            write.product([self._factor(*pair, is_fraction and len(side) == 1) for pair in side])
            for side in sides
        )
        return write.fraction(above or write.number("1"), below) if is_fraction else above

    def _multiple(self, factor: float, is_followed: bool) -> list[str]:
        return [] if abs(factor) == 1 and is_followed else [self.number(f"{abs(factor):.5g}")]

    def _scaled(self, coefficient: Sequence[str], term: Term) -> str:
        return self.write.product([part for part in (*coefficient, self.term(term)) if part])

    def signed(self, summands: Sequence[Summand]) -> list[str]:
        write = self.write
        (is_negative, first), *rest = summands or [(False, write.number("0"))]
        return [
            write.negative(first) if is_negative else first,
            *(write.row(write.operator("-" if minus else "+"), size) for minus, size in rest),
        ]

    def call(self, name: str, over: Sequence[str]) -> str:
        write = self.write
        parts = [part for axis in over for part in (write.operator(","), write.name(axis))]
        return write.row(self.symbol(name), write.fenced(write.row(*parts[1:]), "()"))

    def right_side(self, estimates: Sequence[Record]) -> list[str]:
        """Each summand with its sign, so that a line may break between them."""
        summands = []
        for own in estimates:
            term = own.get("parsed", ONE)
            if "function" in own:
                function = self.call(own["function"], own["varies"]["over"])
                value, parts = own["factor"], [*self._multiple(own["factor"], True), function]
            elif own["sd"]:
                number = self.number(with_uncertainty(abs(own["mean"]), own["sd"]))
                value, parts = own["mean"], [number, self.unit(own)]
            else:
                is_followed = term != ONE and not self.unit(own)
                multiple = self._multiple(own["mean"], is_followed)
                value, parts = own["mean"], [*multiple, self.unit(own)]
            summands.append((value < 0, self._scaled(parts, term)))
        return self.signed(summands)
