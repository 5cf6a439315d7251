"""Results and data as plain text."""

import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence

from vbpde.equations.answers import Z95
from vbpde.report.record import Record
from vbpde.terms.algebra import TIME, signed_sum

WIDTH = 96
MOST_DIGITS = 9
LIMITS_IN_TEXT = 5  # the shortest absent terms; the JSON and the report have them all
SHARES = ("sensor gain", "frame gain", "equation", "saturation")
IN_TIME = ("sensor lag", "frame timing")
MEANINGS = {
    "sensor offset": "each sensor reads high or low by a fixed amount",
    "sensor gain": "each sensor's response is scaled",
    "sensor lag": "each sensor responds early or late",
    "sensor position": "each sensor is off its stated place",
    "frame offset": "each frame is shifted as a whole",
    "frame gain": "each frame is scaled as a whole",
    "frame timing": "each frame is off its stated time",
    "background": "a fixed pattern lies under the field",
    "steady source": "a fixed pattern is added to the right side",
    "correlated noise": "noise that neighbouring samples share",
    "equation": "the share of the left side that nothing explains",
    "quantisation": "the step that values are rounded to",
    "saturation": "the share of samples that are clipped",
}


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
    parts = zip(alternative["coefficients"], alternative["terms"])
    return _sum(alternative.get("lhs", lhs), ((f"{c:.4g}", name) for c, name in parts))


def shown_unit(estimate: Record) -> str:
    """Nothing for a pure number."""
    return printable(estimate["unit"]) if estimate["unit"] != "1" else ""


def _estimate_cells(estimate: Record) -> list[str]:
    name, mean, sd = estimate["name"], estimate["mean"], estimate["sd"]
    if not sd:
        return [name, f"{mean:.{MOST_DIGITS}g}", shown_unit(estimate), "fixed", ""]
    digits = min(max(3, math.ceil(math.log10(abs(mean) / sd)) + 2), MOST_DIGITS) if mean else 5
    low, high = (f"{mean + side * Z95 * sd:.{digits}g}" for side in (-1, 1))
    return [name, f"{mean:.{digits}g}", shown_unit(estimate), f"{sd:.2g}", f"{low} to {high}"]


def _filled(header: list[str], rows: list[list[str]]) -> list[list[str]]:
    """A table with its header, less the columns that are empty. Without rows it is empty."""
    kept = [j for j in range(len(header)) if any(row[j] for row in rows)]
    return [[row[j] for j in kept] for row in (header, *rows)] if rows else []


def term_rows(equation: Record) -> list[list[str]]:
    rows = [[*_estimate_cells(term), f"{term['pip']:.3f}"] for term in equation["terms"]]
    return _filled(["term", "coefficient", "unit", "sd", "95% interval", "PIP"], rows)


def parameter_rows(record: Record) -> list[list[str]]:
    rows = [_estimate_cells(unknown) for unknown in record["parameters"]]
    return _filled(["unknown", "value", "unit", "sd", "95% interval"], rows)


def _error_size(error: Record, symbols: Record) -> str:
    if error["kind"] in SHARES:
        return f"{100 * error['size']:.3g}%"
    if error["kind"] == "steady source":  # in the unit of the left side
        return f"{error['size']:.3g}"
    symbol = TIME if error["kind"] in IN_TIME else error.get("axis") or error["field"]
    unit = symbols[symbol]["unit"].partition(" since ")[0]
    return f"{error['size']:.3g} {printable(unit)}".rstrip()


def error_rows(equation: Record, symbols: Record) -> list[list[str]]:
    rows = [
        [
            error["kind"] + (f" along {error['axis']}" if error.get("axis") else ""),
            error["field"],
            _error_size(error, symbols),
            MEANINGS.get(error["kind"], ""),
        ]
        for error in equation["errors"]
    ]
    return _filled(["error found", "in", "size", "meaning"], rows)


def limit_rows(equation: Record) -> list[list[str]]:
    """The shortest terms first."""
    limits = sorted(equation["limits"].items(), key=lambda item: len(item[0]))
    rows = [[name, f"{limit:.2g}"] for name, limit in limits]
    return _filled(["absent term", "coefficient within ±"], rows)


def _table(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _paragraph(text: str) -> str:
    return textwrap.fill(printable(text), WIDTH, subsequent_indent="  ", break_on_hyphens=False)


def _details(equation: Record, record: Record) -> Iterator[list[str]]:
    """The blocks of lines on one equation. Any may be empty."""
    lhs, searched = equation["lhs"], len(equation["pips"]) > len(equation["terms"])
    yield [_paragraph(f"Verdict for {lhs}: {equation['verdict']}. {equation['reason']}")]
    yield _table(term_rows(equation))
    rivals = [a for a in equation["alternatives"] if a["rival"]]
    rows = [[f"{a['probability']:.3f}", alternative_line(lhs, a)] for a in rivals]
    yield _table(_filled(["probability", "rival"], rows))
    yield _table(error_rows(equation, record["symbols"]))
    notes = []
    if searched and equation["probability"] is not None:
        notes.append(f"Probability of exactly these terms: {equation['probability']:.3f}")
    if limits := limit_rows(equation)[1 : 1 + LIMITS_IN_TEXT]:
        listed = ", ".join(f"{limit} for {name}" for name, limit in limits)
        notes.append(_paragraph(f"95% limits on absent terms: {listed}"))
    yield notes


def format_record(record: Record) -> str:
    lines = [equation_line(equation) for equation in record["equations"]]
    details = (block for equation in record["equations"] for block in _details(equation, record))
    for block in filter(None, [_table(parameter_rows(record)), *details]):
        lines += ["", *block]
    noise = ", ".join(f"{name} {sd:.3g}" for name, sd in record["noise_sd"].items())
    lines += ["", f"Noise standard deviation: {noise}"]
    if unit := record["symbols"]["t"]["unit"]:
        lines.append(f"Time unit: {printable(unit)}")
    return "\n".join(lines + [_paragraph(f"Warning: {warning}") for warning in record["warnings"]])
