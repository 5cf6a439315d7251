"""Whether the dictionary grows to textbook equations that it does not hold at first."""

import math
import statistics

from trials import Trials, attempt, compare, identified, share, terms_of
from wider_systems import SYSTEMS, case

import vbpde
from vbpde.compare.scores import Row, coefficients, group
from vbpde.compare.tables import percent

NOISE = 0.02
LEAST_EXACT = 0.9
MOST_ERROR = 0.05  # of each coefficient, in each exact run


def run_system(name: str, seed: int) -> list[Row]:
    data, truth = case(name, seed, NOISE)
    inputs = sorted(set(data.data_vars) - {lhs.name for lhs, _ in truth})
    equations, outcome = attempt(lambda: vbpde.discover(data, inputs=inputs))
    row = {"run": f"{name}, seed {seed}", "cell": name, "seed": seed} | compare(equations, truth)
    if row["exact"]:
        found = terms_of(equations)
        row["error"] = max(abs(found[k]["mean"] / c - 1) for k, c in coefficients(truth).items())
    return [row | outcome]


def main() -> None:
    report = Trials(__doc__, draws=10, cells=SYSTEMS)
    report.say(f"{report.draws} seeds from {report.seeds.start}, at {percent(NOISE)} noise.")
    rows = report.run(run_system, [(name, seed) for name in report.cells for seed in report.seeds])
    lines = []
    for name, own in group(rows, "cell").items():
        exact, text = share(row["exact"] for row in own)
        error = max((row["error"] for row in own if row["exact"]), default=math.nan)
        lines.append(
            [
                name,
                report.check(exact >= LEAST_EXACT, text),
                report.check(error <= MOST_ERROR, f"{error:.1%}") if exact else "",
                len(identified(own)),
                sum(not row["exact"] for row in identified(own)),
                f"{statistics.median(row['seconds'] for row in own):.1f}",
            ]
        )
    header = ["Equation", "Exact", "Worst coefficient", "Identified", "of those, inexact"]
    report.table([*header, "Median seconds"], lines)
    report.say(
        f"Targets: {percent(LEAST_EXACT)} exact, and in those runs every coefficient within "
        f"{percent(MOST_ERROR)}."
    )
    report.finish()


if __name__ == "__main__":
    main()
