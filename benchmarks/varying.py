"""Whether a coefficient that varies is found, with its profile and a band that holds it."""

import statistics

import numpy as np
from trials import Trials, discover, identified, share, terms_of
from varying_systems import SYSTEMS, Curve, Truth, case

from vbpde.compare.scores import Row, group
from vbpde.compare.tables import percent
from vbpde.equations.answers import Z95

NOISE = 0.05
LEAST_RIGHT = 0.9
MOST_ERROR = 0.03  # RMS, as a share of the true profile's own RMS
LEAST_HELD = 0.85


def profile_scores(varies: Row, true: Curve) -> tuple[float, float]:
    """The relative RMS error, and the share of points at which the 95% band holds the truth."""
    points = dict(zip(varies["over"], np.meshgrid(*varies["at"], indexing="ij")))
    values = true.at(*(points[axis] for axis in true.over))
    errors = np.reshape(varies["mean"], values.shape) - values
    held = np.abs(errors) <= Z95 * np.reshape(varies["sd"], values.shape)
    return float(np.linalg.norm(errors) / np.linalg.norm(values)), float(held.mean())


def compare(equations: list[Row], truth: Truth) -> Row:
    """A run is exact if it has the true terms, and each varies over its true axes alone."""
    found = terms_of(equations)
    curves = {key: true for key, true in truth.items() if isinstance(true, Curve)}
    varying = {key: sorted(t["varies"]["over"]) for key, t in found.items() if "varies" in t}
    row: Row = {"right_terms": found.keys() == truth.keys()}
    row["exact"] = row["right_terms"] and varying == {k: sorted(c.over) for k, c in curves.items()}
    if row["exact"]:
        errors, held = zip(*(profile_scores(found[k]["varies"], c) for k, c in curves.items()))
        row |= {"error": errors[0], "worse": max(errors), "held": statistics.mean(held)}
    return row


def run_system(name: str, seed: int) -> list[Row]:
    data, truth = case(name, seed, NOISE)
    equations, outcome = discover(data)
    row = {"run": f"{name}, seed {seed}", "cell": name, "seed": seed}
    return [row | compare(equations, truth) | outcome]


def profile_cells(report: Trials, exact: list[Row]) -> list[str]:
    if not exact:
        return ["", "", "", ""]
    errors, held = [row["error"] for row in exact], statistics.mean(row["held"] for row in exact)
    return [
        report.check(statistics.median(errors) <= MOST_ERROR, f"{statistics.median(errors):.1%}"),
        f"{max(errors):.1%}",
        f"{statistics.median(row['worse'] for row in exact):.1%}",
        report.check(held >= LEAST_HELD, f"{held:.1%}"),
    ]


def main() -> None:
    report = Trials(__doc__, draws=10, cells=SYSTEMS)
    report.say(f"{report.draws} seeds from {report.seeds.start}, at {percent(NOISE)} noise.")
    rows = report.run(run_system, [(name, seed) for name in report.cells for seed in report.seeds])
    lines = []
    for name, own in group(rows, "cell").items():
        exact, text = share(row["exact"] for row in own)
        lines.append(
            [
                name,
                share(row["right_terms"] for row in own)[1],
                report.check(exact >= LEAST_RIGHT, text),
                *profile_cells(report, [row for row in own if row["exact"]]),
                sum(not row["exact"] for row in identified(own)),
                f"{statistics.median(row['seconds'] for row in own):.1f}",
            ]
        )
    header = ["System", "Right terms", "and the right ones vary", "Median error", "Worst error"]
    more = ["With its slope", "In the band", "Identified but inexact", "Median seconds"]
    report.table([*header, *more], lines)
    report.say(
        f"Targets: {percent(LEAST_RIGHT)} right; in those runs, a median RMS error of at most "
        f"{percent(MOST_ERROR)}, and {percent(LEAST_HELD)} of the points in the 95% band. Within "
        "a flux, a coefficient's slope is that of a further term, whose median error is given too."
    )
    report.finish()


if __name__ == "__main__":
    main()
