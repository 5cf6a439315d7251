"""Equations as MathML, which browsers typeset with no script and no download."""

from collections.abc import Sequence
from html import escape

from vbpde.laws.law import Law
from vbpde.report.record import Record
from vbpde.report.solved.notation import equations_in, typeset, typeset_sum
from vbpde.report.typeset import GREEK, Typesetter

THIN_SPACE = '<mspace width="0.2em"></mspace>'
LOWERED = "padding-top: 0.4em"  # else a subscript sits on the line, in a font not made for MathML


def _element(tag: str, *children: str) -> str:
    return f"<{tag}>{''.join(children)}</{tag}>"


class MathML:
    """Every method gives one element."""

    def name(self, name: str) -> str:
        """A letter is slanted by style, since many fonts lack MathML's own italic letters."""
        if len(name := GREEK.get(name, name)) > 1:
            return _element("mi", escape(name))
        return f'<mi mathvariant="normal" style="font-style: italic">{escape(name)}</mi>'

    def number(self, digits: str) -> str:
        return _element("mn", digits.replace("-", "−"))

    def operator(self, sign: str) -> str:
        return f'<mo form="infix">{sign.replace("-", "−")}</mo>'

    def negative(self, inner: str) -> str:
        return self.row('<mo form="prefix">−</mo>', inner)

    def row(self, *parts: str) -> str:
        return _element("mrow", *parts)

    def product(self, parts: Sequence[str]) -> str:
        return self.row(THIN_SPACE.join(parts)) if parts else ""

    def scripts(self, base: str, below: str, above: str) -> str:
        tag = "m" + "sub" * bool(below) + "sup" * bool(above)
        below = below and f'<mrow style="{LOWERED}">{below}</mrow>'
        return _element(tag, base, below, above) if below or above else base

    def fraction(self, above: str, below: str) -> str:
        return _element("mfrac", above, below)

    def root(self, inner: str) -> str:
        """As a power, since a root sign needs a font for mathematics."""
        return self.row(self.scripts(self.fenced(inner, "()"), "", self.number("1/2")))

    def fenced(self, inner: str, fences: str) -> str:
        left, right = (f'<mo stretchy="false" lspace="0" rspace="0">{f}</mo>' for f in fences)
        return self.row(left, inner, right)

    def function(self, name: str) -> str:
        return _element("mi", name)


def _broken(left: str, right: Sequence[str]) -> str:
    """Browsers never break a line within a `math` element, so each summand has its own."""
    parts = [left, MathML().operator("=") + right[0], *right[1:]]
    return "".join(f'<math displaystyle="true">{part}</math>' for part in parts)


def to_mathml(equation: Record) -> str:
    setter = Typesetter(MathML())
    return _broken(setter.term(equation["parsed"]), setter.right_side(equation["terms"]))


def law_to_mathml(law: Law) -> list[str]:
    setter = Typesetter(MathML())
    return [_broken(typeset(setter, a), typeset_sum(setter, b)) for a, b in equations_in(law)]
