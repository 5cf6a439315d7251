"""Equations as LaTeX."""

import re

import xarray as xr

from vbpde.core.answers import equations_of
from vbpde.core.terms import ONE, Factor, Kind, Term, signed_sum
from vbpde.report.text import with_uncertainty


def _number(text: str) -> str:
    return re.sub(r"e([-+]?\d+)$", lambda match: rf" \times 10^{{{int(match[1])}}}", text)


def _factor(factor: Factor, power: int = 1) -> str:
    exponent = "" if power == 1 else f"^{{{power}}}"
    if factor.kind == Kind.FUNCTION:
        inner = signed_sum(
            _scaled("" if c == 1 and t != ONE else f"{c:g}", t) for t, c in factor.argument
        )
        return rf"\operatorname{{{factor.name}}}{exponent}({inner})"
    name = (
        factor.name
        if len(factor.name) == 1
        else r"\mathrm{" + factor.name.replace("_", r"\_") + "}"
    )
    return name + (f"_{{{factor.axes}}}" if factor.axes else "") + exponent


def _scaled(coefficient: str, term: Term) -> str:
    parts = [_number(coefficient), *(_factor(*pair) for pair in term.factors)]
    return r" \, ".join(part for part in parts if part)


def to_latex(posterior: xr.Dataset) -> str:
    """For math mode, without the delimiters."""
    rows = []
    for lhs, rhs in equations_of(posterior):
        sd = posterior["sd"].sel(equation=str(lhs))
        parts = (
            _scaled(with_uncertainty(c, float(sd.sel(term=str(t)))), t) for t, c in rhs.items()
        )
        rows.append((_factor(lhs), signed_sum(parts)))
    if len(rows) == 1:
        return " = ".join(rows[0])
    return r"\begin{aligned} " + r" \\ ".join(" &= ".join(row) for row in rows) + r" \end{aligned}"
