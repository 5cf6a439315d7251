"""Whether verdicts, probabilities, intervals and limits are true on random equations.

--draws is the number of systems, and --only keeps those of some families.
"""

import math
import statistics
from collections.abc import Sequence

import numpy as np
import xarray as xr
from random_systems import FAMILIES, family_of, random_case, with_noise
from trials import Trials, compare, discover, fit, identified, share

from vbpde.compare.figures import saved_figure
from vbpde.compare.scores import Row, coefficients, group
from vbpde.compare.tables import percent
from vbpde.equations.answers import Z95
from vbpde.terms.algebra import Equation

EXACT = {0.02: 0.98, 0.2: 0.90, 0.5: 0.75}  # by noise, the least share of the detectable runs
CLEAR = 5.0  # standard deviations from zero at which a term is detectable
EDGES = (0.0, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1.0)
LEAST_IN_BIN = 30  # with fewer, chance alone moves a frequency by over 10 points
AGREEMENT = 0.10
MOST_VARYING = 0.02  # of the runs, whose true coefficients are all constant

Claim = tuple[float, bool]  # a stated probability, and whether the statement is true


def weakest_term(data: xr.Dataset, truth: Sequence[Equation]) -> Row:
    """Given the true terms, the least distance of a true coefficient from zero, in sd."""
    unknowns = {key: f"c{i}" for i, key in enumerate(coefficients(truth))}
    laws = [
        f"{lhs} = " + " + ".join(f"{unknowns[str(lhs), str(term)]}*{term}" for term in rhs)
        for lhs, rhs in truth
    ]
    _, row = fit(data, laws)
    if "crash" in row:  # nothing excuses these runs, so they count as detectable
        return {"clearance": math.inf, "fit_crash": row["crash"]}
    sd = {parameter["name"]: parameter["sd"] for parameter in row["parameters"]}
    return {"clearance": min(abs(c) / sd[unknowns[k]] for k, c in coefficients(truth).items())}


def claims(equations: Sequence[Row], truth: Sequence[Equation]) -> Row:
    """Each probability and limit that a result states, with whether it is borne out."""
    true = coefficients(truth)
    sets = {str(lhs): set(map(str, rhs)) for lhs, rhs in truth}
    terms, whole, limits, found = [], [], {}, set()
    for equation in equations:
        lhs, names = equation["lhs"], [term["name"] for term in equation["terms"]]
        found |= {(lhs, name) for name in names}
        terms += [(pip, (lhs, name) in true) for name, pip in equation["pips"].items()]
        for one in (equation | {"terms": names}, *equation["alternatives"]):
            if one.get("probability") is not None:
                whole.append(
                    (one["probability"], set(one["terms"]) == sets.get(one.get("lhs", lhs)))
                )
        for name, limit in equation.get("limits", {}).items():
            limits[lhs, name] = limit is None or abs(true.get((lhs, name), 0.0)) <= limit
    missed = {key: limits.get(key, False) for key in true if key not in found}
    return {
        "_terms": terms,
        "_equations": whole,
        "_limits": list((limits | missed).values()),
        "limits_hold_on_missed": list(missed.values()),
    }


def run_system(seed: int) -> list[Row]:
    clean, truth = random_case(seed)
    lowest, rows = min(EXACT), []
    given = weakest_term(with_noise(clean, lowest, seed), truth)
    for noise in EXACT:
        equations, outcome = discover(with_noise(clean, noise, seed))
        clearance = given["clearance"] * lowest / noise
        row = {"run": f"seed {seed} at {percent(noise)}", "seed": seed, "noise": noise}
        row |= {"family": family_of(seed), "detectable": clearance >= CLEAR}
        row |= given | {"clearance": clearance} | compare(equations, truth)
        rows.append(row | outcome | claims(equations, truth))
    return rows


def pooled(rows: Sequence[Row], key: str) -> list:
    return [item for row in rows for item in row[key]]


def recovery(report: Trials, rows: Sequence[Row]) -> None:
    lines = []
    for noise, runs in group(rows, "noise").items():
        exact, text = share(row["exact"] for row in runs if row["detectable"])
        lines.append(
            [
                percent(noise),
                share(row["detectable"] for row in runs)[1],
                report.check(exact >= EXACT[noise], text),
                percent(EXACT[noise]),
                share(row["exact"] for row in runs)[1],
                len(identified(runs)),
                sum(not row["exact"] for row in identified(runs)),
                sum(row["false_terms"] > 0 for row in identified(runs)),
                f"{statistics.median(row['seconds'] for row in runs):.1f}",
            ]
        )
    header = ["Noise", "Detectable", "Exact, of those", "Target", "Exact, of all", "Identified"]
    report.table([*header, "of those, inexact", "with a false term", "Median seconds"], lines)
    report.table(
        ["Exact, of the detectable", *map(percent, EXACT)],
        [
            [family]
            + [
                share(row["exact"] for row in runs if row["detectable"])[1]
                for runs in group(own, "noise").values()
            ]
            for family, own in group(rows, "family").items()
        ],
    )


def honesty(report: Trials, rows: Sequence[Row]) -> None:
    false, false_text = share(row["false_terms"] for row in identified(rows))
    lines = [["Identified runs with a false term", report.check(false < 0.01, false_text), "< 1%"]]
    varying, text = share(row["varies"] for row in rows)
    met = varying < MOST_VARYING
    lines.append(["Runs that report variation", report.check(met, text), f"< {MOST_VARYING:.0%}"])
    said = [row["verdict"] == "identified" for row in rows if row["exact"]]
    sure = [true for pip, true in pooled(rows, "_terms") if pip > 0.95]
    held = [abs(z) <= Z95 for z in pooled(rows, "z_scores")]
    for title, outcomes, low, high in (
        ("Exact runs that are identified", said, 0.75, 1),
        ("Terms with a PIP over 0.95 that are true", sure, 0.98, 1),
        ("95% intervals that hold, in exact runs", held, 0.93, 0.98),
        ("Limits that hold, on all absent terms", pooled(rows, "_limits"), 0.9, 1),
        ("Limits that hold, on missed true terms", pooled(rows, "limits_hold_on_missed"), 0.9, 1),
    ):
        value, text = share(outcomes)
        met = low <= value <= high or not outcomes
        lines.append([title, report.check(met, text), f"{percent(low)} to {percent(high)}"])
    report.table(["Over all runs", "Found", "Target"], lines)
    report.say("A missed true term that was given no limit counts as a limit that fails.")


def reliability(stated: Sequence[Claim]) -> list[tuple[str, float, float, int]]:
    """For each bin that is not empty: its range, mean probability, frequency and count."""
    probability, true = np.array(stated, float).reshape(-1, 2).T
    bins = np.digitize(probability, EDGES[1:-1])
    return [
        (f"{EDGES[i]:g} to {EDGES[i + 1]:g}", probability[own].mean(), true[own].mean(), own.sum())
        for i in np.unique(bins)
        for own in [bins == i]
    ]


def probabilities(report: Trials, rows: Sequence[Row]) -> None:
    lines = []
    with saved_figure(report.folder / "probabilities.png", 9, 4.4) as figure:
        for axes, title in zip(figure.subplots(1, 2), ("Terms", "Equations")):
            axes.fill_between(
                [0, 1], [-AGREEMENT, 1 - AGREEMENT], [AGREEMENT, 1 + AGREEMENT], color="0.92"
            )
            axes.plot([0, 1], [0, 1], color="0.6", linewidth=1)
            for name, stated, frequency, size in reliability(pooled(rows, f"_{title.lower()}")):
                judged = size >= LEAST_IN_BIN
                met = abs(stated - frequency) <= AGREEMENT or not judged
                text = report.check(met, f"{frequency:.1%}")
                lines.append([title, name, size, f"{stated:.1%}", text])
                axes.plot(stated, frequency, "o", color="C0", mfc="C0" if judged else "white")
                axes.annotate(
                    str(size), (stated, frequency), (0, 6), textcoords="offset points", ha="center"
                )
            axes.set(title=title, xlabel="Stated probability", ylabel="Share that is true")
            axes.set(xlim=(-0.06, 1.06), ylim=(-0.04, 1.08))
    report.table(["Claims about", "Probability", "Count", "Stated", "True"], lines)
    report.say(
        f"Target: within {100 * AGREEMENT:g} points, in each bin of {LEAST_IN_BIN} claims or more. "
        "Equations are the leading ones and their listed alternatives."
    )


def main() -> None:
    report = Trials(__doc__, draws=600, cells=FAMILIES)
    seeds = [seed for seed in report.seeds if family_of(seed) in report.cells]
    report.say(f"{len(seeds)} systems, from {report.draws} seeds starting at {report.seeds.start}.")
    rows = report.run(run_system, zip(seeds))
    recovery(report, rows)
    honesty(report, rows)
    probabilities(report, rows)
    if failed := {row["seed"]: row["fit_crash"] for row in rows if "fit_crash" in row}:
        report.say(report.check(False, "The fit of the true terms crashed; counted as detectable"))
        report.say("\n".join(f"- seed {seed}: {crash}" for seed, crash in failed.items()))
    report.finish()


if __name__ == "__main__":
    main()
