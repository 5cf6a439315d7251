"""Results and data as plain text."""

import math
import textwrap
from collections.abc import Iterable, Sequence

from vbpde.core.answers import Z95
from vbpde.core.terms import signed_sum
from vbpde.report.record import Record

WIDTH = 96
MOST_DIGITS = 9


def printable(text: str) -> str:
    """Text from a user's file, with nothing left that a terminal would act on."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def with_uncertainty(mean: float, sd: float) -> str:
    """`-1.0002(7)`: the digits in brackets are the standard deviation in the last places."""
    if not (mean and sd > 0):
        return f"{mean:.5g}"
    leading = math.floor(math.log10(max(abs(mean), sd)))
    last = max(math.floor(math.log10(sd / 0.95)), leading - MOST_DIGITS + 1)
    exponent = 0 if leading >= -3 and last <= 0 and leading < 6 else leading
    digits = max(1, round(sd / 10.0**last))
    text = f"{mean / 10.0**exponent:.{max(exponent - last, 0)}f}({digits})"
    return f"{text}e{exponent}" if exponent else text


def _sum(lhs: str, parts: Iterable[tuple[str, str]]) -> str:
    return f"{lhs} = " + signed_sum(c if name == "1" else f"{c} {name}" for c, name in parts)


def equation_line(equation: Record) -> str:
    terms = equation["terms"]
    return _sum(equation["lhs"], ((with_uncertainty(t["mean"], t["sd"]), t["name"]) for t in terms))


def alternative_line(lhs: str, alternative: Record) -> str:
    return _sum(
        lhs, ((f"{c:.4g}", n) for c, n in zip(alternative["coefficients"], alternative["terms"]))
    )


def term_rows(equation: Record) -> list[list[str]]:
    """The table of terms, with its header."""
    rows = [["term", "coefficient", "sd", "95% interval", "PIP"]]
    for term in equation["terms"]:
        mean, sd = term["mean"], term["sd"]
        digits = (
            min(max(3, math.ceil(math.log10(abs(mean) / sd)) + 2), MOST_DIGITS)
            if mean and sd
            else 5
        )
        low, high = (f"{mean + side * Z95 * sd:.{digits}g}" for side in (-1, 1))
        rows.append(
            [
                term["name"],
                f"{mean:.{digits}g}",
                f"{sd:.2g}",
                f"{low} to {high}",
                f"{term['pip']:.3f}",
            ]
        )
    return rows


def _table(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _paragraph(text: str) -> str:
    return textwrap.fill(printable(text), WIDTH, subsequent_indent="  ", break_on_hyphens=False)


def format_record(record: Record) -> str:
    lines = [equation_line(equation) for equation in record["equations"]]
    for equation in record["equations"]:
        lhs = equation["lhs"]
        lines += ["", _paragraph(f"Verdict for {lhs}: {equation['verdict']}. {equation['reason']}")]
        if equation["terms"]:
            lines += ["", *_table(term_rows(equation))]
        rivals = [a for a in equation["alternatives"] if a["rival"]]
        if rivals:
            rows = [[f"{a['probability']:.3f}", alternative_line(lhs, a)] for a in rivals]
            lines += ["", *_table([["probability", "rival"], *rows])]
    noise = ", ".join(f"{name} {sd:.3g}" for name, sd in record["noise_sd"].items())
    lines += ["", f"Noise standard deviation: {noise}"]
    if unit := record["symbols"]["t"]["unit"]:
        lines.append(f"Time unit: {printable(unit)}")
    return "\n".join(lines + [_paragraph(f"Warning: {warning}") for warning in record["warnings"]])
