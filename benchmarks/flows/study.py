"""Discovery of flows from their velocity alone, at 5% noise and with 10% of the vectors missing."""

import argparse
import sys
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from navier_stokes import analytic_error
from recordings import KINDS, Recording, record

import vbpde

FIRST_SEED = 6000  # development used seeds below 1000
CLOSE, ENOUGH = (
    0.03,
    0.9,
)  # the target: exact, with the viscosity this close, in this share of draws
OTHER_KINDS = 1 / 3  # of the draws of Navier-Stokes
UNKNOWNS = ("u*u_x", "u_xx", "u", "c", "u*c_x", "c_xx")  # one term for each


class Outcome(NamedTuple):
    is_exact: bool
    is_identified: bool
    error: float  # of the viscosity, as a share; infinite unless the terms are exact
    holds: list[bool]  # for each unknown, whether its 95% interval holds the truth
    seconds: float


def _outcome(recording: Recording) -> Outcome:
    began = time.process_time()
    equations = vbpde.discover(recording.data, velocity=["u", "v"]).to_dict()["equations"]
    seconds, truth = time.process_time() - began, recording.truth
    found = {(own["lhs"], term["name"]): term for own in equations for term in own["terms"]}
    true = {(lhs, name): c for lhs, terms in truth.items() for name, c in terms.items()}
    varying = {key: term["varies"]["over"] for key, term in found.items() if "varies" in term}
    is_exact = found.keys() == true.keys() and varying == {k: ["y"] for k in true if not true[k]}
    keys = [key for key in true if key[1] in UNKNOWNS and is_exact]
    return Outcome(
        is_exact,
        all(own["verdict"] == "identified" for own in equations),
        abs(found["u_t", "u_xx"]["mean"] / true["u_t", "u_xx"] - 1) if is_exact else np.inf,
        [abs(found[key]["mean"] - true[key]) < 1.96 * found[key]["sd"] for key in keys],
        seconds,
    )


def _row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def _scores(errors: np.ndarray) -> list[str]:
    exact = errors[np.isfinite(errors)]
    counts = (f"{count}/{len(errors)}" for count in (len(exact), np.sum(exact < CLOSE)))
    return [*counts, f"{np.median(exact):.2%}" if len(exact) else ""]


def _of_vbpde(kind: str, recordings: Sequence[Recording]) -> float:
    """Returns the share of the draws that meet the target."""
    outcomes = []
    for recording in recordings:
        outcomes.append(own := _outcome(recording))
        print(f"Re = {recording.reynolds:.0f}", own, file=sys.stderr, flush=True)
    errors, holds = np.array([o.error for o in outcomes]), [h for o in outcomes for h in o.holds]
    identified = sum(own.is_identified for own in outcomes)
    wrongly = sum(own.is_identified and not own.is_exact for own in outcomes)
    seconds = np.median([own.seconds for own in outcomes])
    intervals = f"{np.mean(holds):.0%} of {len(holds)}"
    _row(kind, *_scores(errors), intervals, f"{identified}, {wrongly}", f"{seconds:.1f} s")
    return float(np.mean(errors < CLOSE))


def _of_pysindy(recordings: Sequence[Recording], seeds: Sequence[int]) -> None:
    from vorticity_sindy import viscosities

    errors, seconds = [], []
    for recording, seed in zip(recordings, seeds):
        found, own = viscosities(recording, seed)
        errors.append(np.abs(found / recording.truth["u_t"]["u_xx"] - 1))
        seconds.append(own)
    table = np.nan_to_num(errors, nan=np.inf, posinf=np.inf)
    best = np.lexsort((np.isfinite(table).sum(axis=0), (table < CLOSE).sum(axis=0)))[-1]
    timed = f"{np.median(seconds, axis=0)[best]:.1f} s"
    _row(f"PySINDy, the best of {table.shape[1]} settings", *_scores(table[:, best]), "", "", timed)
    _row("PySINDy, the best setting for each draw", *_scores(table.min(axis=1)), "", "", "")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=30, help="of Navier-Stokes")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    given, share = parser.parse_known_args()[0], 1.0
    print(f"The solver's error on exact solutions: {analytic_error():.0e}\n")
    header = ["Flow", "Exact", f"And ν within {CLOSE:.0%}", "Median error of ν"]
    _row(*header, "Intervals that hold", "`identified`, and wrongly so", "Median time")
    print("|" + "---|" * 7)
    for kind in given.kinds:
        count = given.draws if kind == KINDS[0] else round(OTHER_KINDS * given.draws)
        seeds = range(given.first_seed, given.first_seed + count)
        met = _of_vbpde(kind, recordings := [record(kind, seed) for seed in seeds])
        if kind == KINDS[0]:
            share = met
            _of_pysindy(recordings, seeds)
    sys.exit(0 if share >= ENOUGH else "The target for Navier-Stokes was missed.")


if __name__ == "__main__":
    main()
