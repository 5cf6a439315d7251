"""Equations as LaTeX."""

import re
from collections.abc import Sequence

from vbpde.report.record import Record
from vbpde.report.solved.notation import equations_in, typeset
from vbpde.report.text import shown_unit
from vbpde.report.typeset import GREEK, Typesetter
from vbpde.terms.algebra import ONE

IN_UNITS = {" ": r"\,", "°": r"{}^\circ ", "µ": r"\mu ", "μ": r"\mu ", "Ω": r"\Omega "}
IN_UNITS |= {"\\": r"\backslash ", "^": r"\wedge ", "~": r"\sim "}
IN_UNITS |= {character: "\\" + character for character in "#$%&_{}"}
COMMANDS = {spelling: "\\" + name for name, letter in GREEK.items() for spelling in (name, letter)}


class Latex:
    def name(self, name: str) -> str:
        if name in COMMANDS:
            return COMMANDS[name]
        return name if len(name) == 1 else r"\mathrm{" + name.replace("_", r"\_") + "}"

    def number(self, digits: str) -> str:
        return digits

    def operator(self, sign: str) -> str:
        return {"×": r" \times ", ",": ", ", "′": r"\prime "}.get(sign, f" {sign} ")

    def negative(self, inner: str) -> str:
        return "-" + inner

    def row(self, *parts: str) -> str:
        spaced = (part + " " if re.search(r"\\[A-Za-z]+$", part) else part for part in parts[:-1])
        return "".join([*spaced, *parts[-1:]])

    def product(self, parts: Sequence[str]) -> str:
        return r" \, ".join(parts)

    def scripts(self, base: str, below: str, above: str) -> str:
        return base + (below and f"_{{{below}}}") + (above and f"^{{{above}}}")

    def fraction(self, above: str, below: str) -> str:
        return rf"\frac{{{above}}}{{{below}}}"

    def root(self, inner: str) -> str:
        return rf"\sqrt{{{inner}}}"

    def fenced(self, inner: str, fences: str) -> str:
        left, right = (r"\left", r"\right") if r"\frac" in inner else ("", "")
        return f"{left}{fences[0]}{inner}{right}{fences[1]}"

    def function(self, name: str) -> str:
        return rf"\operatorname{{{name}}}" if name in ("sign", "atan") else "\\" + name


def _unit(estimate: Record) -> str:
    """In square brackets, if a term follows it."""

    def typeset(match: re.Match[str]) -> str:
        return f"{{}}^{{{match[1]}}}" if match[1] else IN_UNITS.get(match[0], match[0])

    unit = re.sub(r"\^(-?\d+(?:\.\d+)?)|.", typeset, shown_unit(estimate))
    unit = unit and r"\mathrm{" + re.sub(r"(?<=\w)\{\}\^\{", "^{", unit) + "}"
    return f"[{unit}]" if unit and estimate.get("parsed", ONE) != ONE else unit


def to_latex(view: Record) -> str:
    """For math mode, without the delimiters. Named unknowns follow, and the means of functions."""
    setter = Typesetter(Latex(), _unit)
    written = equations_in(view["law"]) if view["law"] else ()
    sides = [(typeset(setter, left), typeset(setter, right)) for left, right in written]
    rows = [(setter.term(own["parsed"]), own["terms"]) for own in view["equations"] if not sides]
    rows += [(setter.symbol(p["name"]), [p]) for p in view["parameters"] if "varies" not in p]
    for own in view["functions"]:
        average = rf"\langle {setter.call(own['name'], own['varies']['over'])} \rangle"
        rows.append((average, [{key: own[key] for key in ("mean", "sd", "unit")}]))
    sides += [(left, "".join(setter.right_side(right))) for left, right in rows]
    if len(sides) == 1:
        return " = ".join(sides[0])
    return r"\begin{aligned} " + r" \\ ".join(map(" &= ".join, sides)) + r" \end{aligned}"
