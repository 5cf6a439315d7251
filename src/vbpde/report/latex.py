"""Equations as LaTeX."""

import re

import xarray as xr

from vbpde.equations.answers import equations_of
from vbpde.report.record import Record, to_record
from vbpde.report.text import shown_unit, with_uncertainty
from vbpde.terms.algebra import ONE, Factor, Kind, Term, signed_sum

IN_UNITS = {" ": r"\,", "°": r"{}^\circ ", "µ": r"\mu ", "μ": r"\mu ", "Ω": r"\Omega "}
IN_UNITS |= {"\\": r"\backslash ", "^": r"\wedge ", "~": r"\sim "}
IN_UNITS |= {character: "\\" + character for character in "#$%&_{}"}


def _number(text: str) -> str:
    return re.sub(r"e([-+]?\d+)$", lambda match: rf" \times 10^{{{int(match[1])}}}", text)


def _unit(estimate: Record) -> str:
    def typeset(match: re.Match[str]) -> str:
        return f"{{}}^{{{match[1]}}}" if match[1] else IN_UNITS.get(match[0], match[0])

    unit = re.sub(r"\^(-?\d+(?:\.\d+)?)|.", typeset, shown_unit(estimate))
    return unit and r"\mathrm{" + re.sub(r"(?<=\w)\{\}\^\{", "^{", unit) + "}"


def _name(name: str) -> str:
    return name if len(name) == 1 else r"\mathrm{" + name.replace("_", r"\_") + "}"


def _factor(factor: Factor, power: int = 1) -> str:
    exponent = "" if power == 1 else f"^{{{power}}}"
    if factor.kind == Kind.FUNCTION:
        inner = signed_sum(
            _scaled("" if c == 1 and t != ONE else f"{c:g}", t) for t, c in factor.argument
        )
        return rf"\operatorname{{{factor.name}}}{exponent}({inner})"
    return _name(factor.name) + (f"_{{{factor.axes}}}" if factor.axes else "") + exponent


def _scaled(coefficient: str, term: Term, unit: str = "") -> str:
    parts = [_number(coefficient), unit, *(_factor(*pair) for pair in term.factors)]
    return r" \, ".join(part for part in parts if part)


def _estimated(estimate: Record, term: Term) -> str:
    unit = _unit(estimate)
    number = with_uncertainty(estimate["mean"], estimate["sd"])
    return _scaled(number, term, f"[{unit}]" if unit and term != ONE else unit)


def to_latex(posterior: xr.Dataset) -> str:
    """For math mode, without the delimiters. Named unknowns follow the equations."""
    rows, record = [], to_record(posterior)
    for (lhs, rhs), equation in zip(equations_of(posterior), record["equations"]):
        estimates = {term["name"]: term for term in equation["terms"]}
        rows.append((_factor(lhs), signed_sum(_estimated(estimates[str(t)], t) for t in rhs)))
    rows += [(_name(unknown["name"]), _estimated(unknown, ONE)) for unknown in record["parameters"]]
    if len(rows) == 1:
        return " = ".join(rows[0])
    return r"\begin{aligned} " + r" \\ ".join(" &= ".join(row) for row in rows) + r" \end{aligned}"
