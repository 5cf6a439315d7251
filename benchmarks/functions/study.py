"""`discover` on random systems whose laws hold functions, beside PySINDy and Operon.

Half are time series and half are fields. A system's error is the rms error of its worst right side
over that of the true one, at points that span the data's range or twice that range.
"""

import argparse
import math
import os
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import fields
import numpy as np
import series
import xarray as xr

import vbpde

KINDS = {"Time series": series, "Fields": fields}
REPORTED_SEEDS = 5000  # development used seeds below 1000
WITHIN = 0.05
Law = dict[str, Callable[[dict[str, np.ndarray]], np.ndarray]]


class Outcome(NamedTuple):
    near: float  # the error over the data's range
    far: float  # and over twice that range
    seconds: float
    is_identified: bool = False
    is_empty: bool = False
    has_crashed: bool = False


def _right_side(terms: list[dict], evaluate: Callable, values: dict[str, np.ndarray]) -> np.ndarray:
    """Beyond its ends a curve keeps the value there."""
    total = 0.0
    for term in terms:
        coefficient = term["mean"]
        if curve := term.get("varies"):
            coefficient = np.interp(values[curve["over"][0]], curve["at"][0], curve["mean"])
        total = total + coefficient * evaluate(term["name"], values)
    return total


def _discovered(runs: list[xr.Dataset], evaluate: Callable) -> tuple[Law, bool, bool]:
    equations = vbpde.discover(runs).to_dict()["equations"]
    law = {
        own["lhs"]: partial(evaluate, own["formula"])
        if "formula" in own
        else partial(_right_side, own["terms"], evaluate)
        for own in equations
    }
    is_identified = all(own["verdict"] == "identified" for own in equations)
    return law, is_identified, not all(own["terms"] for own in equations)


def _error(law: Law, truth: dict[str, str], evaluate: Callable, values: dict) -> float:
    try:
        trues = {lhs: evaluate(text, values) for lhs, text in truth.items()}
        errors = [np.linalg.norm(law[k](values) - v) / np.linalg.norm(v) for k, v in trues.items()]
    except KeyError:  # it is of another order, or depends on something that the truth does not
        return math.inf
    return float(np.nan_to_num(np.max(errors), nan=np.inf))


def trial(method: str, kind: str, seed: int) -> Outcome:
    module = KINDS[kind]
    runs, truth = module.draw(np.random.default_rng(seed))
    if method != "vbpde":
        import baselines
    began, flags = time.process_time(), []
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            if method == "vbpde":
                law, *flags = _discovered(runs, module.evaluate)
            else:
                law = {"PySINDy": baselines.pysindy_law, "Operon": baselines.symbolic_law}[method](
                    runs
                )
        except Exception as error:
            print(f"{method} failed on {kind.lower()} {seed}: {error!r}", flush=True)
            return Outcome(math.inf, math.inf, time.process_time() - began, has_crashed=True)
        seconds = time.process_time() - began
        near, far = (_error(law, truth, module.evaluate, module.states(runs, k)) for k in (1, 2))
    return Outcome(near, far, seconds, *flags)


def row(method: str, kind: str, outcomes: list[Outcome]) -> list[object]:
    identified = [own for own in outcomes if own.is_identified]
    wrong = f"{sum(own.near > WITHIN for own in identified)} of {len(identified)}"
    return [
        f"{kind}, {len(outcomes)}",
        method,
        f"{np.mean([own.near < WITHIN for own in outcomes]):.0%}",
        f"{np.mean([own.far < WITHIN for own in outcomes]):.0%}",
        *([wrong, sum(own.is_empty for own in outcomes)] if method == "vbpde" else ["", ""]),
        sum(own.has_crashed for own in outcomes),
        f"{np.median([own.seconds for own in outcomes]):.1f} s",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=100, help="systems of each kind")
    parser.add_argument("--first-seed", type=int, default=REPORTED_SEEDS)
    parser.add_argument("--methods", nargs="+", default=["vbpde", "PySINDy", "Operon"])
    parser.add_argument("--kinds", nargs="+", default=list(KINDS), choices=list(KINDS))
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    given = parser.parse_known_args()[0]
    seeds = range(given.first_seed, given.first_seed + given.draws)
    print(
        "| Systems | Method | Within 5% over the range | Over twice the range | `identified`, but "
        "off by 5% | Empty | Crashed | Median time |\n" + "|---" * 8 + "|"
    )
    with ProcessPoolExecutor(given.processes) as pool:
        for kind in given.kinds:
            for method in given.methods:
                outcomes = list(pool.map(partial(trial, method, kind), seeds))
                print("|", " | ".join(map(str, row(method, kind, outcomes))), "|", flush=True)


if __name__ == "__main__":
    main()
