"""A result as the terminal shows it."""

import textwrap
from collections.abc import Iterator, Sequence

from vbpde.report.record import Record
from vbpde.report.text import (
    alternative_line,
    correlation_line,
    equation_line,
    error_rows,
    fixed_line,
    flow_line,
    judged_equations,
    limit_rows,
    parameter_rows,
    printable,
    range_line,
    searched_line,
    sensor_rows,
    term_rows,
    undetermined_line,
    variation,
)

WIDTH = 96
LIMITS_IN_TEXT = 5  # the shortest absent terms; the JSON and the report have them all


def _table(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _paragraph(text: str) -> str:
    return textwrap.fill(printable(text), WIDTH, subsequent_indent="  ", break_on_hyphens=False)


def _details(lefts: str, equation: Record, view: Record) -> Iterator[list[str]]:
    """The blocks of lines on one equation. Any may be empty."""
    lhs, searched = equation["lhs"], len(equation["pips"]) > len(equation["terms"])
    yield [_paragraph(f"Verdict for {lefts}: {equation['verdict']}. {equation['reason']}")]
    yield _table(term_rows(equation))
    rivals = [a for a in equation["alternatives"] if a["rival"]]
    rows = [[f"{a['probability']:.3f}", alternative_line(lhs, a)] for a in rivals]
    yield _table([["probability", "rival"], *rows] if rows else [])
    yield _table(error_rows(equation, view["symbols"]))
    notes = []
    if searched and equation["probability"] is not None:
        notes.append(f"Probability of exactly these terms: {equation['probability']:.3f}")
    if limits := limit_rows(equation)[1 : 1 + LIMITS_IN_TEXT]:
        listed = ", ".join(f"{limit} for {name}" for name, limit in limits)
        notes.append(_paragraph(f"95% limits on absent terms: {listed}"))
    yield notes


def _solved_details(view: Record) -> Iterator[list[str]]:
    """A solved law has one verdict. Its sensors are listed if the data show errors in them."""
    equation = view["equations"][0]
    lefts = ", ".join(own["lhs"] for own in view["equations"])
    yield [_paragraph(f"Verdict for {lefts}: {equation['verdict']}. {equation['reason']}")]
    yield _table(error_rows(equation, view["symbols"]))
    if any(error["kind"].startswith("sensor") for error in equation["errors"]):
        yield _table(sensor_rows(view))
    yield [f"Log evidence: {view['log_evidence']:.1f}"]


def format_view(view: Record) -> str:
    stated = list(map(printable, view["statements"]))
    lines = stated if view["law"] else list(map(equation_line, view["equations"]))
    varying = [_paragraph(variation(function)) for function in view["functions"]]
    varying += filter(None, [_paragraph(flow_line(view)), _paragraph(fixed_line(view))])
    details = (block for own in judged_equations(view) for block in _details(*own, view))
    blocks = _solved_details(view) if view["law"] else details
    notes = [undetermined_line(view)] * bool(view["undetermined"]) + [correlation_line(view, 0)]
    joint = [_paragraph(note) for note in notes if note]
    for block in filter(None, [varying, _table(parameter_rows(view)), *blocks, joint]):
        lines += ["", *block]
    noise = ", ".join(f"{name} {sd:.3g}" for name, sd in view["noise_sd"].items())
    lines += [
        "",
        *filter(None, [_paragraph(range_line(view))]),
        f"Noise standard deviation: {noise}",
    ]
    if unit := view["symbols"].get("t", {}).get("unit"):
        lines.append(f"Time unit: {printable(unit)}")
    if searched := searched_line(view):
        lines.append(_paragraph(searched))
    return "\n".join(lines + [_paragraph(f"Warning: {warning}") for warning in view["warnings"]])
