"""`discover` and `fit` on public measurements, with every default, beside their known laws.

Each set is run in its file's own units, and the coefficients are converted afterwards. Nothing here
is drawn, so --draws and --first-seed change nothing.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import measured_laws as laws
import numpy as np
import xarray as xr
from measured_files import measured_files
from trials import Trials, discover, fit, written

import vbpde
from vbpde.compare.scores import Row
from vbpde.equations.answers import Z95

RODS = tuple(f"rod_{period}s" for period in (10, 20, 50))
FLUME_RUNS = tuple(f"solitons_{run}" for run in range(1, 9))
FROST_DEPTH = 30.0  # cm
TOLERANCE = 0.15  # of a fitted coefficient's error, and of its sd
SAMPLING = re.compile(r"resolv|alias|sampling|too (far apart|coarse|sparse)", re.IGNORECASE)
ADEQUATE, MODEST, INADEQUATE = "Not inadequate", "Not identified if wrong", "Inadequate"


@dataclass(frozen=True)
class Entry:
    """`sought` is where the law must be: leading, listed (leading or as a rival), or neither."""

    files: tuple[str, ...]
    law: laws.Law | None
    verdict: str = ADEQUATE
    sought: str = "leading"
    reference: laws.Reference | None = None


ENTRIES = {
    **{name: Entry((name,), laws.ROD) for name in RODS},
    "rods_pooled": Entry(RODS, laws.ROD),
    "ladder": Entry(("ladder",), laws.LADDER),
    "sea_ice": Entry(("sea_ice",), laws.ICE),
    "solitons_pooled": Entry(FLUME_RUNS, laws.SOLITONS),
    **{name: Entry((name,), laws.SOLITONS, MODEST, "") for name in FLUME_RUNS},
    "soil": Entry(("soil",), laws.SOIL, MODEST, "listed"),
    "soil_deep": Entry(("soil",), laws.SOIL, MODEST, "listed"),
    "gel": Entry((), laws.GEL, ""),
    "convection": Entry(("convection",), None, MODEST, "", laws.CONVECTION_FIT),
    "seismic": Entry(("seismic",), None, INADEQUATE, ""),
}


def load_runs(name: str, folder: Path) -> list[xr.Dataset]:
    """The entry's runs as they are read, with the fields named as the laws name them."""
    if name == "gel":
        runs = [vbpde.load(folder / "electrophoresis.npy", axes=["x", "y", "t"])]
    else:
        runs = [measured_files(folder)[file].load() for file in ENTRIES[name].files]
    if name == "soil_deep":
        runs = [run.sel(x=slice(FROST_DEPTH, None)) for run in runs]
    return [run.rename({str(f): laws.WAVES.get(str(f), "u") for f in run}) for run in runs]


def converted(lhs: str, terms: dict[str, float], law: laws.Law, u: np.ndarray) -> dict[str, float]:
    """In the law's units. Where the diffusivity may vary, u_xx is its mean over the data."""
    if varying := [name for name in laws.VARYING if name in terms and name in law.allowed]:
        extra = sum(terms[name] * np.nanmean(u ** laws.VARYING[name]) for name in varying)
        terms = terms | {"u_xx": terms.get("u_xx", 0.0) + extra}
    return {name: c * law.units.factor(lhs, name) for name, c in terms.items()}


def means(equation: Row) -> dict[str, float]:
    return {term["name"]: term["mean"] for term in equation["terms"]}


def judge(equation: Row, law: laws.Law, u: np.ndarray) -> Row:
    lhs = equation["lhs"]
    rivals = [
        (other.get("lhs", lhs), dict(zip(other["terms"], other["coefficients"])))
        for other in equation["alternatives"]
        if other["rival"]
    ]
    right = [
        law.holds(left, converted(left, terms, law, u))
        for left, terms in [(lhs, means(equation)), *rivals]
    ]
    shown = [{"name": n, "mean": c * law.units.factor(lhs, n)} for n, c in means(equation).items()]
    return {
        "leading": right[0],
        "listed": any(right),
        "shown": written(equation | {"terms": shown}),
    }


def run_discover(name: str, folder: Path) -> list[Row]:
    runs, law = load_runs(name, folder), ENTRIES[name].law
    equations, outcome = discover(runs)
    row = {"run": f"discover {name}", "cell": name, "leading": False, "listed": False}
    row |= {"shown": outcome["equation"]} | outcome
    if equations and law:
        row |= judge(equations[0], law, runs[0]["u"].values)
    row["wrongly_identified"] = row["verdict"] == "identified" and not row["leading"]
    if equations and name == "convection":
        right = [laws.is_ginzburg_landau(e["lhs"], means(e)) for e in equations]
        said = [e["verdict"] == "identified" for e in equations]
        row["leading"] = row["listed"] = all(right)
        row["wrongly_identified"] = any(s and not r for s, r in zip(said, right))
    return [row]


def run_fit(name: str, folder: Path, equations: list[str]) -> list[Row]:
    return [{"run": f"fit {name}", "cell": name} | fit(load_runs(name, folder), equations)[1]]


def discovery_line(report: Trials, row: Row) -> list[str]:
    entry, verdict = ENTRIES[row["cell"]], row["verdict"]
    outcome = "right" if row["leading"] else "a rival is right" if row["listed"] else "wrong"
    met, wanted = row[entry.sought] if entry.sought else True, str(entry.law or "Ginzburg-Landau")
    if entry.verdict == INADEQUATE:
        met = bool(SAMPLING.search(" ".join([row.get("reason", ""), *row.get("warnings", ())])))
        wanted, outcome = "Names the sampling", "named" if met else "not named"
    fair = {
        ADEQUATE: verdict != "inadequate",
        MODEST: not row["wrongly_identified"],
        INADEQUATE: verdict == "inadequate",
    }.get(entry.verdict, True)
    return [
        row["cell"],
        f"`{row['shown']}`",
        wanted,
        report.check(met, outcome),
        report.check(fair and verdict != "crashed", verdict),
        entry.verdict,
        ", ".join(row["errors"]),
        f"{row['seconds']:.1f}",
    ]


def fit_lines(report: Trials, row: Row, reference: dict[str, laws.Range]) -> list[list[str]]:
    """The convection's values are only set beside those of its owners."""
    ending = [row["verdict"], f"{row['seconds']:.1f}"]
    if "crash" in row:
        return [[row["cell"], "", report.check(False, "none"), "", "", "", *ending]]
    lines = []
    for parameter in row["parameters"]:
        name, mean, sd = (parameter[key] for key in ("name", "mean", "sd"))
        cells = [f"{mean:.4g}", f"{sd:.2g}", "", ""]
        if name in reference:
            low, high = reference[name]
            middle, covers = (low + high) / 2, low - Z95 * sd <= mean <= high + Z95 * sd
            cells[2] = f"{low:g}" if low == high else f"{low:g} to {high:g}"
            cells[3] = "yes" if covers else "no"
            if row["cell"] != "convection":
                cells[0] = report.check(abs(mean - middle) <= TOLERANCE * abs(middle), cells[0])
                cells[1] = report.check(sd < TOLERANCE * abs(mean), cells[1])
                cells[3] = report.check(covers, cells[3])
        lines.append([row["cell"], name, *cells, *ending])
    return lines


def report_fits(report: Trials, tasks: Sequence[tuple[str, Path]]) -> None:
    lines = []
    for name, folder in tasks:
        if reference := ENTRIES[name].reference:
            (row,) = report.run(run_fit, [(name, folder, reference[0])])
            lines += fit_lines(report, row, reference[1])
    if lines:
        header = ["Data", "Unknown", "Fitted", "sd", "Reference", "In the 95% interval"]
        report.table([*header, "Verdict", "Seconds"], lines)
        report.say(f"Target: within {TOLERANCE:.0%} of the reference, with an sd under as much.")


def main() -> None:
    report = Trials(__doc__, draws=1, cells=ENTRIES, measured=True)
    folders = {n: report.data if n == "gel" else report.options.measured for n in report.cells}
    tasks = [(name, folder) for name, folder in folders.items() if folder]
    if absent := [name for name, folder in folders.items() if not folder]:
        report.say(f"Left out, for want of --measured or (the gel) --data: {', '.join(absent)}.")
    header = ["Data", "Found", "Wanted", "Terms", "Verdict", "Wanted", "Errors found", "Seconds"]
    report.table(header, [discovery_line(report, row) for row in report.run(run_discover, tasks)])
    report.say(
        "Units: mm and s for the rod, nodes and s for the ladder, m and days for ice and soil, the "
        "depth h and √(h/g) for solitons, and pixels and frames for the gel."
    )
    report_fits(report, tasks)
    report.finish()


if __name__ == "__main__":
    main()
