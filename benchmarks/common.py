"""What the benchmarks share: their data, how a run is scored, and how targets are reported."""

import argparse
import statistics
import sys
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import xarray as xr
import yaml

import vbpde
from vbpde.compare.scores import Row, score
from vbpde.compare.tables import markdown_table
from vbpde.data import storage
from vbpde.data.standard import standardize
from vbpde.equations.systems import parse_system
from vbpde.settings.definitions import System
from vbpde.simulate import simulate
from vbpde.terms.algebra import Equation
from vbpde.workflow.config import load_config

ROOT = Path(__file__).resolve().parents[1]
DEFINITIONS = load_config(yaml.safe_load((ROOT / "config.yaml").read_text())).definitions
FILES = {"burgers": "burgers.mat", "kdv": "kdv.mat", "ks": "kuramoto_sivishinky.mat"}


@dataclass(frozen=True)
class Case:
    """Clean data, the options that `discover` gets, and the truth that it does not."""

    name: str
    data: xr.Dataset
    truth: list[Equation]
    options: dict[str, Any] = field(default_factory=dict)


def simulated(name: str, system: System, solver: Callable = simulate) -> Case:
    return Case(name, standardize(solver(system)), parse_system(system).equations)


def from_config(name: str, file: Path | None = None) -> Case:
    """A system of config.yaml with its dictionary, simulated or else read from `file`."""
    system, dictionary = DEFINITIONS[name].simulation, DEFINITIONS[name].dictionary
    options = {key: getattr(dictionary, key) for key in ("max_derivative", "max_power", "inputs")}
    data = vbpde.load(file) if file else simulate(system)
    return Case(file.name if file else name, data, parse_system(system).equations, options)


def discover_and_score(case: Case, data: Any, noise: float, seed: int) -> Row:
    result = vbpde.discover(data, **case.options)
    run = {"system": case.name, "noise": noise, "seed": seed, "method": "weak"}
    return run | score(result.posterior, case.truth)


def in_parallel(function: Callable, *arguments: Iterable) -> list[Any]:
    with ProcessPoolExecutor() as pool:
        return list(pool.map(function, *arguments))


def exact_runs(rows: Sequence[Row]) -> int:
    return sum(row["exact"] for row in rows)


def median_error(rows: Sequence[Row]) -> float:
    return statistics.median(row["coefficient_error"] for row in rows)


def cell(rows: Sequence[Row]) -> str:
    """Exact runs of all runs, and the median coefficient error over all of them."""
    return f"{exact_runs(rows)}/{len(rows)}, {median_error(rows):.1e}" if rows else ""


class Report:
    """Collects Markdown, and fails the benchmark at the end if a target was missed."""

    def __init__(self, description: str | None, draws: int) -> None:
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("--data", type=Path, help="folder with the third-party data files")
        parser.add_argument("--draws", type=int, default=draws, help="noise draws a cell")
        parser.add_argument("--output", type=Path, default=ROOT / "results" / "benchmarks")
        arguments = parser.parse_args()
        self.data, self.draws, self.folder = arguments.data, arguments.draws, arguments.output
        self.name, self.text, self.missed = Path(sys.argv[0]).stem, "", 0
        if not self.data:
            self.say("Without --data, the third-party files are left out.")

    def say(self, text: str) -> None:
        print(text, end="\n\n", flush=True)
        self.text += text + "\n\n"

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        self.say(markdown_table(header, rows).rstrip())

    def check(self, met: bool, text: str) -> str:
        """`text`, marked if it misses its target."""
        self.missed += not met
        return text if met else f"**{text} (missed)**"

    def finish(self) -> None:
        self.say(f"Targets missed: {self.missed}")
        storage.write_text(self.folder / f"{self.name}.md", self.text)
        sys.exit(1 if self.missed else 0)
