"""How `fit` and `discover` do on simulated movies with a camera's errors."""

import argparse
import re
import time
from collections.abc import Iterator

import numpy as np
from cameras import NONLINEAR, SCENES, filmed
from tables import generator, print_row, seeds

import vbpde

RIGHT = 5.0  # sds within which every true value lies
Z95 = 1.96
KINDS = SCENES | NONLINEAR


def _draws(kind: str, chosen: range, call) -> Iterator[tuple]:
    """Each scene, with its result and the seconds that this took."""
    for seed in chosen:
        scene = KINDS[kind](rng := generator(kind, seed))
        movie, began = filmed(scene.field, rng, kind in NONLINEAR), time.process_time()
        yield scene, call(movie, scene.law), time.process_time() - began


def _summary(holds: list, errors: list) -> list[str]:
    return [f"{np.mean(holds):.0%} of {len(holds)}", f"{np.median(errors):.2%}"]


def fits(kind: str, chosen: range) -> list:
    holds, errors, right, identified, times = [], [], 0, 0, []
    for scene, result, seconds in _draws(kind, chosen, vbpde.fit):
        pairs = [(result.parameters[name], true) for name, true in scene.truth.items()]
        holds += [own.low <= true <= own.high for own, true in pairs]
        errors += [abs(own.mean / true - 1) for own, true in pairs]
        right += all(abs(own.mean - true) < RIGHT * own.sd for own, true in pairs)
        identified += result.to_dict()["equations"][0]["verdict"] == "identified"
        times.append(seconds)
    shares = _summary(holds, errors)
    return [f"{right}/{len(chosen)}", *shares, identified, f"{np.median(times):.1f} s"]


def discoveries(kind: str, chosen: range) -> list:
    """Intervals are counted in the exact draws, and once for the terms of a sum."""
    holds, errors, exact, sure, times = [], [], [], [], []
    for scene, result, seconds in _draws(kind, chosen, lambda movie, _: vbpde.discover(movie)):
        (equation,) = result.to_dict()["equations"]
        found = {re.sub(r"inv\([^ ]+", "inv(K", own["name"]): own for own in equation["terms"]}
        exact.append(
            found.keys() == scene.terms.keys() and scene.law.startswith(f"{equation['lhs']} ")
        )
        sure.append(equation["verdict"] == "identified")
        times.append(seconds)
        terms = scene.terms.items() if exact[-1] else ()
        for mean, sd, true in {(found[k]["mean"], found[k]["sd"], true) for k, true in terms}:
            holds.append(abs(mean - true) <= Z95 * sd)
            errors.append(abs(mean / true - 1))
    counts = sum(sure), sum(np.array(sure) & ~np.array(exact))
    shares = _summary(holds, errors)
    return [f"{sum(exact)}/{len(chosen)}", *shares, *counts, f"{np.median(times):.1f} s"]


def main() -> None:
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("--discover", action="store_true")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    given, chosen = parser.parse_known_args()[0], seeds(__doc__, 30)
    shared = ["Intervals that hold", "Median error", "`identified`"]
    header = ["Exact", *shared, "Of those, wrong"] if given.discover else ["Within 5 sd", *shared]
    print_row(["Movie", *header, "Median time"], is_header=True)
    for kind in given.kinds:
        print_row([kind, *(discoveries if given.discover else fits)(kind, chosen)])


if __name__ == "__main__":
    main()
