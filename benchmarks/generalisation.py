"""The default method, with every default, on equations that are not in the paper."""

from pathlib import Path

import yaml
from accuracy import run_cell
from common import Report, cell, in_parallel, simulated
from py_pde_solver import solve_with_py_pde

from vbpde.compare.scores import Row, write_summary
from vbpde.compare.tables import percent
from vbpde.settings.definitions import System
from vbpde.settings.validation import validate
from vbpde.simulate import simulate

LEVELS = (0.0, 0.01, 0.1)
SOLVERS = {"py-pde": solve_with_py_pde, "vbpde": simulate}


def run_system(solver: str, name: str, system: System, draws: int) -> list[list[Row]]:
    case = simulated(name, system, SOLVERS[solver])
    return [run_cell(case, noise, draws) for noise in LEVELS]


def main() -> None:
    report = Report(__doc__, draws=10)
    listed = yaml.safe_load(Path(__file__).with_name("unseen.yaml").read_text())
    jobs = [
        (solver, name, validate(System, entry), report.draws)
        for solver, entries in listed.items()
        for name, entry in entries.items()
    ]
    results = in_parallel(run_system, *zip(*jobs))
    report.table(
        ["System", "Equation", "Solver", *map(percent, LEVELS)],
        [
            [name, f"`{system.equations[0]}`", solver, *map(cell, cells)]
            for (solver, name, system, _), cells in zip(jobs, results)
        ],
    )
    rows = [row for cells in results for runs in cells for row in runs]
    for row in rows:
        if not row["exact"] or row["verdict"] != "identified":
            report.say(
                f"{row['system']} at {percent(row['noise'])}, seed {row['seed']}: "
                f"{row['verdict']}, `{row['equation']}`"
            )
    write_summary(rows, report.folder / "generalisation.csv")
    report.finish()


if __name__ == "__main__":
    main()
