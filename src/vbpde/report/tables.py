"""The report's tables with all their digits, as rows for CSV files."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from vbpde.equations.answers import Z95
from vbpde.report.record import Record
from vbpde.report.text import alternative_line, error_unit, listed_unknowns, searched_terms

ESTIMATE = ("name", "mean", "sd", "low", "high", "unit")


def _estimate(own: Record) -> Record:
    ends = {"low": own["mean"] - Z95 * own["sd"], "high": own["mean"] + Z95 * own["sd"]}
    return {key: (ends | own)[key] for key in ESTIMATE}


def _sensors(view: Record) -> Iterator[Record]:
    for own in view["sensors"]:
        for kind, error in own["errors"].items():
            about = {"kind": kind, "field": own["field"], "axis": next(iter(own["place"]), "")}
            factor, unit = error_unit(about, view["symbols"])
            numbers = {key: factor * error[key] for key in ("mean", "sd")}
            yield {"field": own["field"], **own["place"], "kind": kind, **numbers, "unit": unit}


def _of_equation(equation: Record, symbols: Record) -> Iterator[tuple[str, Record]]:
    """Each row with the name of its table."""
    for term in searched_terms(equation):
        yield "terms", _estimate(term) | {key: term[key] for key in ("pip", "share", "meaning")}
    for other in equation["alternatives"]:
        line = alternative_line(equation["lhs"], other)
        yield "other_equations", {"terms": line} | {k: other[k] for k in ("probability", "rival")}
    for error in equation["errors"]:
        factor, unit = error_unit(error, symbols)
        yield "errors", {"axis": ""} | error | {"size": factor * error["size"], "unit": unit}
    for name, limit in equation["limits"].items():
        yield "limits", {"name": name, "limit": limit}


def tables_of(view: Record) -> Mapping[str, Sequence[Record]]:
    """Those that have rows, by name."""
    names, matrix = view["correlations"]["names"], view["correlations"]["matrix"]
    tables: dict[str, list[Record]] = {
        "unknowns": [
            _estimate(own) | {"determined": own["name"] not in view["undetermined"]}
            for own in listed_unknowns(view)
        ],
        "correlations": [
            {"name": names[i], "other": names[j], "correlation": float(matrix[i, j])}
            for i, j in np.argwhere(np.triu(np.isfinite(matrix), 1))
        ],
        "sensors": list(_sensors(view)),
        "symbols": [
            {"symbol": symbol, **own, "noise_sd": view["noise_sd"].get(symbol)}
            | view["ranges"].get(symbol, {})
            for symbol, own in view["symbols"].items()
        ],
    }
    for equation in view["equations"][: 1 if view["law"] else None]:
        for name, row in _of_equation(equation, view["symbols"]):
            tables.setdefault(name, []).append({"lhs": equation["lhs"]} | row)
    return {name: rows for name, rows in tables.items() if rows}
