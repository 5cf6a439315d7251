"""How often `fit` reaches the right mode, and its 95% intervals hold, in each kind of problem."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from problems import KINDS, Problem
from tables import generator, in_parallel, print_row, seeds

import vbpde

RIGHT_MODE = 5.0  # sds within which every true value lies
ALONG = slice(10, -5, 20)  # of the points at which an unknown function is given


@dataclass(frozen=True)
class Outcome:
    holds: list[bool]
    is_right: bool
    verdict: str


def outcome(problem: Problem, record: dict) -> Outcome:
    """An unknown function counts as its values at five points."""
    holds, misses = [], []
    for own in record["parameters"]:
        if varies := own.get("varies"):
            at, mean, sd = (np.ravel(varies[key])[ALONG] for key in ("at", "mean", "sd"))
            z = np.abs(mean - problem.curves[own["name"]](at)) / sd
            holds, misses = [*holds, *(z < 1.96)], [*misses, *z]
        else:
            true = problem.truth[own["name"]]
            holds.append(own["low"] <= true <= own["high"])
            misses.append(abs(own["mean"] - true) / own["sd"])
    return Outcome(holds, max(misses) < RIGHT_MODE, record["equations"][0]["verdict"])


def run(kind: str, seed: int) -> Outcome:
    problem = KINDS[kind](generator(kind, seed))
    try:
        return outcome(problem, vbpde.fit(problem.data, problem.statements).to_dict())
    except vbpde.DataError:
        return Outcome([False] * len(problem.truth), False, "refused")


def cells(outcomes: list[Outcome]) -> list[object]:
    holds = [own for one in outcomes for own in one.holds]
    identified = [one for one in outcomes if one.verdict == "identified"]
    return [
        f"{sum(one.is_right for one in outcomes)}/{len(outcomes)}",
        f"{np.mean(holds):.1%} of {len(holds)}",
        len(identified),
        sum(not one.is_right for one in identified),
    ]


def main() -> None:
    chosen, everything = seeds(__doc__, 150), []
    header = ["Kind", "Right mode", "Intervals that hold", "`identified`", "Of those, wrong"]
    print_row(header, is_header=True)
    for kind in KINDS:
        everything += (outcomes := in_parallel(partial(run, kind), chosen))
        print_row([kind, *cells(outcomes)])
    print_row(["All", *cells(everything)])


if __name__ == "__main__":
    main()
