"""The words, numbers and tables that the terminal, the notebook and the report share."""

import math
from collections.abc import Iterable

import numpy as np

from vbpde.data.ranges import span_text
from vbpde.equations.answers import Z95
from vbpde.equations.profiles import RUN
from vbpde.report.record import Record
from vbpde.terms.algebra import TIME, signed_sum

MOST_DIGITS = 9
STRONG, MOST_PAIRS = 0.9, 4  # a correlation that the text names, and how many it names
SHARES = (
    "sensor gain",
    "sensor nonlinearity",
    "frame gain",
    "equation",
    "saturation",
    "proportional noise",
    "misfit",
)
IN_TIME = ("sensor lag", "frame timing")
MEANINGS = {
    "sensor offset": "each sensor reads high or low by a fixed amount",
    "sensor gain": "each sensor's response is scaled",
    "sensor lag": "each sensor responds early or late",
    "sensor position": "each sensor is off its stated place",
    "sensor nonlinearity": "each sensor's gain changes by this over one sd of the field",
    "frame offset": "each frame is shifted as a whole",
    "frame gain": "each frame is scaled as a whole",
    "frame timing": "each frame is off its stated time",
    "background": "a fixed pattern lies under the field",
    "steady source": "a fixed pattern is added to the right side",
    "correlated noise": "noise that neighbouring samples share",
    "equation": "the share of the left side that nothing explains",
    "misfit": "a smooth error that the law leaves, as a share of the field's sd",
    "proportional noise": "noise that grows with the signal, as a share of it",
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
    exponent = 0 if leading >= -3 and last <= 0 and leading < 6 else max(leading, last)
    digits = max(1, round(sd / 10.0**last))
    text = f"{mean / 10.0**exponent:z.{max(exponent - last, 0)}f}({digits})"
    return f"{text}e{exponent}" if exponent else text


def call(name: str, varies: Record) -> str:
    """`D(x, y)`."""
    return f"{name}({', '.join(varies['over'])})"


def _coefficient(term: Record) -> str:
    if term.get("is_pressure") and abs(term["mean"]) == 1:
        return "-" * (term["mean"] < 0)
    if "function" not in term:
        return with_uncertainty(term["mean"], term["sd"])
    factor = {1: "", -1: "-"}.get(term["factor"], f"{term['factor']:.5g} ")
    return factor + call(term["function"], term["varies"])


def _sum(lhs: str, parts: Iterable[tuple[str, str]]) -> str:
    texts = (c if name == "1" else c + " " * (c not in ("", "-")) + name for c, name in parts)
    return f"{lhs} = " + signed_sum(texts)


def equation_line(equation: Record) -> str:
    return _sum(equation["lhs"], ((_coefficient(term), term["name"]) for term in equation["terms"]))


def alternative_line(lhs: str, alternative: Record) -> str:
    varying = alternative.get("varying", ())
    parts = (
        (f"{c:.4g}" + "(varies)" * (name in varying), name)
        for c, name in zip(alternative["coefficients"], alternative["terms"])
    )
    return _sum(alternative.get("lhs", lhs), parts)


def variation(function: Record) -> str:
    """A sentence on a coefficient that varies."""
    varies, role = function["varies"], function["role"] and f", {function['role']},"
    how = "between runs" if varies["over"] == [RUN] else f"with {' and '.join(varies['over'])}"
    known = np.array(varies["mean"])[function["known"]]
    extent = f"{known.min():.3g} to {known.max():.3g} {shown_unit(function)}".rstrip()
    extent += "" if function["known"].all() else " where the data determine it"
    return (
        f"{call(function['name'], varies)}{role} varies {how}, from {extent}. "
        "The table gives its average."
    )


def range_line(view: Record) -> str:
    spans = [
        f"{name} {span_text(**own)} {printable(view['symbols'][name]['unit'])}".rstrip()
        for name, own in view["ranges"].items()
    ]
    listed = " and ".join(filter(None, [", ".join(spans[:-1]), *spans[-1:]]))
    return f"The law was seen for {listed}, and is claimed only there." if spans else ""


def flow_line(view: Record) -> str:
    if not (flow := view["flow"]) or all(
        own["lhs"] != f"{flow.velocity[0]}_t" for own in view["equations"]
    ):
        return ""
    (u, v), (x, y) = flow.velocity, flow.space
    return (
        f"The flow is taken as incompressible, {u}_{x} + {v}_{y} = 0, and the equations for {u}_t "
        f"and {v}_t are fitted as one. The pressure p was not measured. It takes up any force that "
        "is a gradient."
    )


def searched_line(view: Record) -> str:
    return f"Searched: {'; '.join(view['searched'])}" if view["searched"] else ""


def shown_unit(estimate: Record) -> str:
    """Nothing for a pure number."""
    return printable(estimate["unit"]) if estimate["unit"] != "1" else ""


def _estimate_cells(estimate: Record) -> list[str]:
    name, mean, sd = estimate["name"], estimate["mean"], estimate["sd"]
    if not sd:
        return [name, f"{mean:.{MOST_DIGITS}g}", shown_unit(estimate), "fixed", ""]
    digits = min(max(3, math.ceil(math.log10(abs(mean) / sd)) + 2), MOST_DIGITS) if mean else 5
    ends = (estimate.get(key, mean + side * Z95 * sd) for key, side in (("low", -1), ("high", 1)))
    low, high = (f"{end:.{digits}g}" for end in ends)
    return [name, f"{mean:.{digits}g}", shown_unit(estimate), f"{sd:.2g}", f"{low} to {high}"]


def _filled(header: list[str], rows: list[list[str]]) -> list[list[str]]:
    """A table with its header, less the columns that are empty. Without rows it is empty."""
    kept = [j for j in range(len(header)) if any(row[j] for row in rows)]
    return [[row[j] for j in kept] for row in (header, *rows)] if rows else []


def _share(share: float | None) -> str:
    if share is None:
        return ""
    return f"{share:.0%}" if share >= 0.095 else f"{share:.1%}"


def searched_terms(equation: Record) -> list[Record]:
    """A term that the user imposed has no inclusion probability, and its unknowns have rows."""
    return [term for term in equation["terms"] if not term["is_imposed"]]


def is_searched(equation: Record) -> bool:
    """Whether it has any candidate that the user did not impose."""
    return len(equation["pips"]) > len(equation["terms"]) - len(searched_terms(equation))


def listed_unknowns(view: Record) -> list[Record]:
    """All but a function that is the coefficient of a term, and so has its row there."""
    terms = (term for equation in view["equations"] for term in searched_terms(equation))
    shown = {term.get("function") for term in terms if abs(term.get("factor", 0)) == 1}
    return [own for own in view["parameters"] if own["name"] not in shown]


def fixed_line(view: Record) -> str:
    """The numbers in an equation that is printed with its estimates, but which the user gave."""
    terms = (term for own in view["equations"] if not view["law"] for term in own["terms"])
    names = [t["name"] for t in terms if t["is_imposed"] and not (t["sd"] or t["is_pressure"])]
    subject = "coefficients of {} are" if names[1:] else "coefficient of {} is"
    return f"The {subject.format(', '.join(names))} fixed, as you stated." * bool(names)


def undetermined_line(view: Record) -> str:
    if names := view["undetermined"]:
        return f"Not determined by the data: {', '.join(map(printable, names))}."
    holds = all(own["verdict"] == "identified" for own in view["equations"])
    return "The data determine every unknown." * bool(holds and view["parameters"])


def correlation_line(view: Record, at_least: int = 1) -> str:
    """The strong correlations, or else the `at_least` strongest."""
    names, matrix = view["correlations"]["names"], view["correlations"]["matrix"]
    pairs = np.argwhere(np.triu(np.isfinite(matrix), 1)).tolist()
    pairs.sort(key=lambda pair: -abs(matrix[*pair]))
    strong = [pair for pair in pairs if abs(matrix[*pair]) > STRONG]
    parts = [
        printable(f"{matrix[i, j]:.{3 if strong else 2}f} between {names[i]} and {names[j]}")
        for i, j in strong[:MOST_PAIRS] or pairs[:at_least]
    ]
    if len(pairs) < 2 or not parts:
        return "".join(f"The correlation is {part}." for part in parts)
    if len(parts) == 1:
        return f"The strongest correlation is {parts[0]}."
    return f"The strongest correlations are {'; '.join(parts)}."


def term_rows(equation: Record) -> list[list[str]]:
    rows = [
        [*_estimate_cells(t), f"{t['pip']:.3f}", _share(t["share"]), t["meaning"] or ""]
        for t in searched_terms(equation)
    ]
    header = ["term", "coefficient", "unit", "sd", "95% interval", "PIP", "share", "meaning"]
    return _filled(header, rows)


def parameter_rows(view: Record) -> list[list[str]]:
    rows = []
    for own in listed_unknowns(view):
        name = call(own["name"], own["varies"]) if "varies" in own else own["name"]
        rows.append([*_estimate_cells(own | {"name": name}), own.get("meaning") or ""])
    return _filled(["unknown", "value", "unit", "sd", "95% interval", "meaning"], rows)


def error_unit(error: Record, symbols: Record) -> tuple[float, str]:
    """The factor and the unit with which an error's size is shown."""
    if error["kind"] in SHARES:
        return 100, "%"
    if error["kind"] == "steady source":  # in the unit of the left side
        return 1, ""
    symbol = error["axis"] if error["kind"] == "sensor position" else error["field"]
    unit = symbols[TIME if error["kind"] in IN_TIME else symbol]["unit"]
    return 1, printable(unit.partition(" since ")[0])


def judged_equations(view: Record) -> list[tuple[str, Record]]:
    """Each equation that has findings of its own, with the left sides that they are for.

    Stated equations that were fitted together, as a flow's are, share theirs.
    """
    groups: dict[str, list[Record]] = {}
    for own in view["equations"]:
        findings = [own[key] for key in ("verdict", "reason", "errors", "misfit")]
        groups.setdefault(own["lhs"] if is_searched(own) else str(findings), []).append(own)
    return [(", ".join(own["lhs"] for own in group), group[0]) for group in groups.values()]


def _error_size(error: Record, symbols: Record) -> str:
    factor, unit = error_unit(error, symbols)
    return f"{factor * error['size']:.3g}{' ' * (unit != '%')}{unit}".rstrip()


def sensor_rows(view: Record) -> list[list[str]]:
    """Each sensor's errors, with their sds in brackets."""
    header, rows = ["sensor"], []
    for own in view["sensors"]:
        cells = [", ".join([own["field"], *(f"{k} = {v:.6g}" for k, v in own["place"].items())])]
        header[1:] = (kind.removeprefix("sensor ") for kind in own["errors"])
        for kind, error in own["errors"].items():
            about = {"kind": kind, "field": own["field"], "axis": next(iter(own["place"]), "")}
            factor, unit = error_unit(about, view["symbols"])
            cells.append(
                f"{with_uncertainty(factor * error['mean'], factor * error['sd'])} {unit}".rstrip()
            )
        rows.append(cells)
    return _filled(header, rows)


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
