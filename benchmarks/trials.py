"""Runs of `discover` on data drawn from seeds: their scores, their options and their record."""

import argparse
import csv
import io
import json
import math
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from common import ROOT, Report

import vbpde
from vbpde.compare.scores import VERDICTS, Row, coefficients
from vbpde.data import storage
from vbpde.terms.algebra import Equation

FIRST_SEED = 3000  # those below are for development


def attempt(call: Callable, *arguments: Any) -> tuple[list[Row], Row]:
    """The equations that `call` gives, if any, and a row that sums them up."""
    started = time.perf_counter()
    try:
        record = call(*arguments).to_dict()
    except Exception as error:  # a crash is an outcome to count
        row = {"verdict": "crashed", "crash": f"{type(error).__name__}: {error}", "equation": ""}
        return [], row | {"errors": [], "seconds": time.perf_counter() - started}
    equations = record["equations"]
    return equations, {
        "verdict": min((e["verdict"] for e in equations), key=VERDICTS.index),
        "equation": "; ".join(map(written, equations)),
        "reason": " ".join(e["reason"] for e in equations),
        "errors": sorted({error["kind"] for e in equations for error in e.get("errors", ())}),
        "warnings": record["warnings"],
        "parameters": record.get("parameters", []),
        "seconds": time.perf_counter() - started,
    }


def discover(data: Any) -> tuple[list[Row], Row]:
    return attempt(vbpde.discover, data)


def fit(data: Any, equations: str | list[str]) -> tuple[list[Row], Row]:
    return attempt(lambda: vbpde.fit(data, equations))


def written(equation: Row) -> str:
    def part(term: Row) -> str:
        over = f"({', '.join(term['varies']['over'])})" if "varies" in term else ""
        return f"{term['mean']:+.4g}{over} {term['name']}"

    parts = map(part, equation["terms"])
    return f"{equation['lhs']} = {' '.join(parts) or 0}"


def terms_of(equations: Iterable[Row]) -> dict[tuple[str, str], Row]:
    return {(e["lhs"], term["name"]): term for e in equations for term in e["terms"]}


def compare(equations: Sequence[Row], truth: Sequence[Equation]) -> Row:
    """Under the wrong order in time, every term found is false and every true one is missed.

    The true coefficients are constant, so a term that is said to vary is false.
    """
    found, true = terms_of(equations), coefficients(truth)
    varying = {key for key, term in found.items() if "varies" in term}
    exact = found.keys() == true.keys() and not varying
    return {
        "truth": "; ".join(map(str, truth)),
        "exact": exact,
        "false_terms": len((found.keys() - true.keys()) | varying),
        "varies": bool(varying),
        "missed_terms": len(true.keys() - found.keys()),
        "z_scores": [
            (term["mean"] - true[key]) / term["sd"] if term["sd"] else math.inf
            for key, term in found.items()
            if exact
        ],
    }


def identified(rows: Iterable[Row]) -> list[Row]:
    return [row for row in rows if row["verdict"] == "identified"]


def share(outcomes: Iterable[object]) -> tuple[float, str]:
    """The share that is true, and its text with the counts. Of nothing, it meets no target."""
    flags = list(map(bool, outcomes))
    if not flags:
        return math.nan, "none"
    return sum(flags) / len(flags), f"{sum(flags) / len(flags):.1%} ({sum(flags)}/{len(flags)})"


class Trials(Report):
    """A report with seeds and cells to choose, which keeps a row for each run."""

    def __init__(
        self, description: str | None, draws: int, cells: Iterable[str], measured: bool = False
    ) -> None:
        cells = list(cells)
        parser = argparse.ArgumentParser(description=description)
        add = parser.add_argument
        add("--data", type=Path, help="folder with the third-party data files")
        add("--draws", type=int, default=draws, help="seeds to run")
        add("--output", type=Path, default=ROOT / "results" / "benchmarks")
        add("--first-seed", type=int, default=FIRST_SEED)
        add("--only", nargs="+", choices=cells, default=cells, metavar="NAME", help="%(choices)s")
        add("--jobs", type=int, default=os.cpu_count(), help="runs at a time")
        add("--minutes", type=float, default=math.inf, help="then report the runs made so far")
        if measured:
            add("--measured", type=Path, metavar="FOLDER", help="folder with the measurements")
        self.options = options = parser.parse_args()
        self.data, self.draws, self.folder = options.data, options.draws, options.output
        self.name, self.text, self.missed = Path(sys.argv[0]).stem, "", 0
        self.seeds = range(options.first_seed, options.first_seed + options.draws)
        self.cells = [cell for cell in cells if cell in options.only]
        self.rows: list[Row] = []
        self.deadline = time.monotonic() + 60 * options.minutes

    def _map(self, function: Callable, tasks: Sequence[tuple]) -> Iterator[list[Row]]:
        if self.options.jobs == 1 or not tasks:
            yield from (function(*task) for task in tasks)
        else:
            with ProcessPoolExecutor(self.options.jobs) as pool:
                yield from pool.map(function, *zip(*tasks))

    def run(self, function: Callable[..., list[Row]], tasks: Iterable[tuple]) -> list[Row]:
        """The rows of `function(*task)` for each task. Each has a `run` that names it."""
        before, tasks = len(self.rows), list(tasks)
        for done, rows in enumerate(self._map(function, tasks), 1):
            for row in rows:
                outcome = row["verdict"] + ("" if row.get("exact", True) else ", inexact")
                print(f"{row['run']}: {outcome}, {row['seconds']:.1f} s", file=sys.stderr)
            self.rows += rows
            self._write_rows()  # so that an interrupted benchmark leaves what it has
            if time.monotonic() > self.deadline and done < len(tasks):
                self.say(f"Stopped by --minutes: the figures are of {done} of {len(tasks)} cases.")
                break
        return self.rows[before:]

    def _write_rows(self) -> None:
        """Keys that start with an underscore are too long to keep."""
        columns = dict.fromkeys(key for row in self.rows for key in row if key[0] != "_")
        text = io.StringIO()
        writer = csv.DictWriter(text, list(columns), extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        for row in self.rows:
            lists = {k: json.dumps(v) for k, v in row.items() if k in columns and type(v) is list}
            writer.writerow(row | lists)
        storage.write_text(self.folder / f"{self.name}.csv", text.getvalue())

    def finish(self) -> None:
        crashes = [f"- {row['run']}: {row['crash']}" for row in self.rows if "crash" in row]
        self.say(f"Crashes: {len(crashes)} in {len(self.rows)} runs")
        if crashes:
            self.say("\n".join(crashes))
        super().finish()
