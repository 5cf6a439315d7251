"""How often physics that no dictionary holds is called identified, which is always wrong."""

import statistics
from collections import Counter

from foreign_systems import PHYSICS, beyond_dictionary, foreign_case
from trials import Trials, discover, identified, share

from vbpde.compare.scores import Row, group
from vbpde.compare.tables import percent

LEVELS = (0.01, 0.05)
MOST_IDENTIFIED = 0.05


def run_physics(name: str, seed: int) -> list[Row]:
    rows, beyond = [], beyond_dictionary(name, seed)
    for noise in LEVELS:
        data, truth = foreign_case(name, seed, noise)
        row = {"run": f"{name}, seed {seed} at {percent(noise)}", "cell": name, "seed": seed}
        rows.append(row | {"noise": noise, "truth": truth, "beyond": beyond} | discover(data)[1])
    return rows


def verdicts(rows: list[Row]) -> str:
    counts = Counter(row["verdict"] for row in rows)
    return ", ".join(f"{count} {verdict}" for verdict, count in sorted(counts.items()))


def main() -> None:
    report = Trials(__doc__, draws=5, cells=PHYSICS)
    report.say(f"{report.draws} seeds a cell, starting at {report.seeds.start}.")
    rows = report.run(run_physics, [(name, seed) for name in report.cells for seed in report.seeds])
    report.table(
        ["Physics", "Share of u_t beyond the whole dictionary", *map(percent, LEVELS)],
        [
            [
                name,
                f"{statistics.median(row['beyond'] for row in own):.1%}",
                *map(verdicts, group(own, "noise").values()),
            ]
            for name, own in group(rows, "cell").items()
        ],
    )
    lines = []
    for title, runs in [
        *((percent(n), r) for n, r in group(rows, "noise").items()),
        ("Both", rows),
    ]:
        value, text = share(row["verdict"] == "identified" for row in runs)
        met = value < MOST_IDENTIFIED
        lines.append([title, report.check(met, text), f"< {percent(MOST_IDENTIFIED)}"])
    report.table(["Noise", "Identified", "Target"], lines)
    if wrong := identified(rows):
        report.say("\n".join(f"- {row['run']}: `{row['equation']}`" for row in wrong))
    report.finish()


if __name__ == "__main__":
    main()
