"""`fit` on other people's measurements, beside their references.

These were in view while the method was designed, so they are no held-out test.
"""

import argparse
import time
from functools import partial
from pathlib import Path

import numpy as np
from measurements import EXPERIMENTS, TANKS, tanks
from tables import in_parallel, print_row

import vbpde


def row(folder: Path, index: int) -> tuple[list[str], list[bool]]:
    """An interval holds a range of references if it reaches into it. A miss is in bold."""
    own = EXPERIMENTS[index]
    data, began = own.load(folder), time.perf_counter()
    result = vbpde.fit(data, own.statements)
    seconds, record = time.perf_counter() - began, result.to_dict()
    found, references, holds = [], [], []
    for name, reference in own.reference.items():
        estimate, (low, high) = result.parameters[name], np.resize(reference, 2)
        holds.append(estimate.low <= high and low <= estimate.high)
        text = f"{name} = {estimate.mean:.4g} ({estimate.low:.4g} to {estimate.high:.4g})"
        found.append(text if holds[-1] else f"**{text}**")
        references.append(f"{low:.4g}" if low == high else f"{low:.4g} to {high:.4g}")
    widest = max((p.sd / abs(p.mean) for k, p in result.parameters.items() if k in own.reference))
    verdict = f"`{record['equations'][0]['verdict']}`" + ", weak form" * (
        record["method"] == "weak"
    )
    leaves = f"{own.leaves:.1%}" if own.leaves else ""
    cells = [
        own.name,
        "<br>".join(found),
        "<br>".join(references),
        leaves,
        f"{widest:.1%}",
        verdict,
    ]
    return [*cells, f"{seconds:.1f} s"], holds


def validate_tanks(folder: Path) -> None:
    """The law's values are held, and only the start is fitted to the validation record."""
    result = vbpde.fit(tanks(folder), TANKS)
    values = [f"{name} = {own.mean!r}" for name, own in result.parameters.items()]
    for part, fitted in (
        ("Est", result),
        ("Val", vbpde.fit(tanks(folder, "Val"), [TANKS, *values])),
    ):
        level = tanks(folder, part)["y"]
        error = float(np.sqrt(((fitted.predict()["y"] - level) ** 2).mean()))
        share = error / float(level.std())
        print(f"Tanks, {part}: an rms error of {error:.2f} V, or {share:.0%} of the sd")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--measured", type=Path, required=True)
    folder = parser.parse_known_args()[0].measured
    header = ["Data", "Fitted, with its 95% interval", "Reference", "Leaves", "Largest sd"]
    print_row([*header, "Verdict", "Time"], is_header=True)
    rows = in_parallel(partial(row, folder), range(len(EXPERIMENTS)))
    for cells, _ in rows:
        print_row(cells)
    holds = [own for _, some in rows for own in some]
    print(f"\n{sum(holds)} of {len(holds)} intervals hold their reference.")
    validate_tanks(folder)


if __name__ == "__main__":
    main()
