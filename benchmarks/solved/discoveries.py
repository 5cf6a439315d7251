"""`discover` on the measurements that `benchmarks/measured.py` lacks, beside their known laws.

These were in view while the method was designed, so they are no held-out test.
"""

import argparse
import time
from functools import partial
from pathlib import Path

from measurements import EXPERIMENTS, tanks
from tables import in_parallel, print_row

import vbpde

INPUTS = {"Stage": ["f"], "Heaters": ["Q1", "Q2"], "Tanks": ["f"]}
NAMES = [
    *("Single pendulum", "Double pendulum", "Stage", "Heaters", "Tanks", "Tennis ball", "Coral"),
    *("Long ladder", "Streambed", "Scratch assay", "Wells", "Wave tank"),
]


def row(folder: Path, name: str) -> list[str]:
    load = next((own.load for own in EXPERIMENTS if own.name == name), tanks)
    data, began = load(folder), time.perf_counter()
    try:
        result = vbpde.discover(data, inputs=INPUTS.get(name, ()))
    except vbpde.DataError as error:
        return [name, str(error), "Refused", ""]
    equations = str(result).split("\n\n")[0].splitlines()
    verdicts = (f"`{own['verdict']}`" for own in result.to_dict()["equations"])
    seconds = f"{time.perf_counter() - began:.0f} s"
    return [name, "<br>".join(f"`{own}`" for own in equations), "<br>".join(verdicts), seconds]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--measured", type=Path, required=True)
    folder = parser.parse_known_args()[0].measured
    print_row(["Data", "Found", "Verdict", "Time"], is_header=True)
    for cells in in_parallel(partial(row, folder), NAMES):
        print_row(cells)


if __name__ == "__main__":
    main()
