"""Recovery, coefficient error and calibration of the default method, from 0 to 100% noise."""

import math

from common import (
    FILES,
    Case,
    Report,
    cell,
    discover_and_score,
    exact_runs,
    from_config,
    in_parallel,
    median_error,
)

from vbpde.add_noise import add_noise
from vbpde.compare.figures import plot_calibration, plot_recovery
from vbpde.compare.scores import Row, coverage, group, write_summary
from vbpde.compare.tables import percent

SYSTEMS = ("heat1d", "heat2d", "burgers", "kdv", "ks", "wave1d")
LEVELS = (0.0, 0.01, 0.02, 0.05, 0.2, 0.5, 1.0)


def target(system: str, noise: float) -> tuple[float, float]:
    """The least share of exact runs, and the bound on the median error."""
    heat = system.startswith("heat")
    return {
        0.0: (1.0, 1e-3 if system == "heat2d" else 1e-4),
        0.05: (0.95, 2e-3 if heat else 1e-3),
        0.2: (0.95, 5e-3),
        0.5: (0.0, math.inf) if heat else (0.9, 1e-2),
        1.0: (0.0, math.inf) if heat or system == "wave1d" else (0.7, 3e-2),
    }.get(noise, (0.95, math.inf))


def run_cell(case: Case, noise: float, draws: int) -> list[Row]:
    return [
        discover_and_score(case, add_noise(case.data, noise, seed, case.name), noise, seed)
        for seed in range(draws if noise else 1)  # without noise, every draw is the same
    ]


def main() -> None:
    report = Report(__doc__, draws=20)
    sources = [(name, None) for name in SYSTEMS]
    sources += [(name, report.data / file) for name, file in FILES.items() if report.data]
    rows, lines = [], []
    for name, file in sources:
        case, count = from_config(name, file), len(LEVELS)
        lines.append([case.name])
        for noise, runs in zip(
            LEVELS, in_parallel(run_cell, [case] * count, LEVELS, [report.draws] * count)
        ):
            share, bound = target(name, noise)
            met = exact_runs(runs) >= share * len(runs) and median_error(runs) < bound
            lines[-1].append(report.check(met, cell(runs)))
            rows += runs
        print(*lines[-1], sep=" | ", flush=True)
    noisy = group([row for row in rows if row["noise"]], "noise")
    lines.append(
        ["95% intervals hold the truth", "", *(f"{coverage(r):.1%}" for r in noisy.values())]
    )
    report.table(["Data", *map(percent, LEVELS)], lines)

    pooled = coverage(row for row in rows if 0 < row["noise"] <= 0.5)
    report.say(
        "Coverage of 95% intervals, 1% to 50% noise: "
        f"{report.check(0.9 <= pooled <= 0.99, f'{pooled:.1%}')}"
    )
    identified = [row for row in rows if row["verdict"] == "identified"]
    wrong = len(identified) - exact_runs(identified)
    text = report.check(wrong < 0.03 * len(identified), f"{wrong} of {len(identified)}")
    report.say(
        f"Runs called identified that have wrong terms: {text}, from {len(rows)} runs in all"
    )
    write_summary(rows, report.folder / "accuracy.csv")
    plot_recovery(rows, report.folder / "recovery.png")
    plot_calibration(rows, report.folder / "calibration.png")
    report.finish()


if __name__ == "__main__":
    main()
