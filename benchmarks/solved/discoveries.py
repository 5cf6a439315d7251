"""`discover` on every measured set that has a reference law, with every default.

An answer is right if it has exactly the reference's terms. Their values are judged by `fit`'s
table. The sets were in view while the method was designed, so they are no held-out test.
"""

import argparse
import re
import sys
import time
from functools import partial
from pathlib import Path

from measured_movies import movies
from measurements import EXPERIMENTS, solitons, tanks
from tables import in_parallel, print_row

import vbpde

HEAT, LEAKY, LAPLACIAN = "u_t: u_xx", "u_t: u_xx u", "u_xx u_yy"
# The laws that count as right. A set has none if its law needs what `discover` does not offer.
REFERENCES = {
    "Single pendulum": ["u_tt: sin(u) u_t"],
    "Double pendulum": [],
    "Stage": ["u_tt: f u_t sign(u_t) 1"],
    "Heaters": [],
    "Tanks": [],
    "Tennis ball": ["u_tt: 1 u_t^2", "u_tt: 1 u_t", "u_tt: 1 abs(u_t)*u_t"],
    "Coral": ["u_t: u u^2"],
    "Rods, pooled": [HEAT],
    "Ladder": [LEAKY],
    "Long ladder": [LEAKY],
    "Sea ice": [HEAT],
    "Soil, from 0.3 m": [HEAT],
    "Streambed": [HEAT],
    "Scratch assay": ["u_t: u_xx u u^2", "u_t: u*u_xx u_x^2 u u^2"],
    "Wells": ["u_t: u_xx x^-1*u_x u"],
    "Wave tank": ["u_tt: u_xx", "u_t: u_x"],
    "Solitons, pooled": [f"u_t: u_x u*u_x {a}{b}" for a in ("u_xxx", "u_xxt") for b in ("", " u")],
    "Convection": [],
    "Bilayer": [f"u_t: {LAPLACIAN}"],
    "Plate": [f"u_tt: {LAPLACIAN}"],
    "Droplet": [f"u_t: {LAPLACIAN} u"],
    "Rain": ["u_t: u_x u_y"],
}
INPUTS = {"Stage": ["f"], "Heaters": ["Q1", "Q2"], "Tanks": ["f"]}
FLUME_RUNS = 8


def load(folder: Path, name: str):
    if name == "Solitons, pooled":
        return [solitons(folder, run + 1) for run in range(FLUME_RUNS)]
    if name == "Convection":
        spacing = {"x": 0.458167, "t": 1.5625}
        return vbpde.load(folder / "convection" / "data182.mat", axes=["x", "t"], spacing=spacing)
    loaders = {"Tanks": tanks} | {own.name: own.load for own in EXPERIMENTS}
    return loaders[name](folder) if name in loaders else {m[0]: m[1] for m in movies(folder)}[name]


def _law(equation: dict) -> tuple[str, set[str]]:
    """Its left side and terms, without the fitted scales."""
    return equation["lhs"], {re.sub(r"\([\d.]+\*", "(", own["name"]) for own in equation["terms"]}


def row(folder: Path, name: str) -> list[str]:
    data, began = load(folder, name), time.process_time()
    record = vbpde.discover(data, inputs=INPUTS.get(name, ())).to_dict()
    equations, seconds = record["equations"], time.process_time() - began
    laws = [(own.split(":")[0], set(own.split()[1:])) for own in REFERENCES[name]]
    sides = (" ".join(f"{t['mean']:+.3g} {t['name']}" for t in own["terms"]) for own in equations)
    found = "<br>".join(f"`{e['lhs']} = {side}`" for e, side in zip(equations, sides))
    verdicts = ", ".join(dict.fromkeys(f"`{own['verdict']}`" for own in equations))
    is_right = "Yes" if _law(equations[0]) in laws else "No"
    cells = [name, found, is_right, verdicts, record["method"], f"{seconds:.0f} s"]
    print(*cells, file=sys.stderr, flush=True)
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--measured", type=Path, required=True)
    parser.add_argument("--only", nargs="+", choices=list(REFERENCES), default=list(REFERENCES))
    given = parser.parse_known_args()[0]
    rows = in_parallel(partial(row, given.measured), given.only)
    print_row(["Data", "Found", "Right terms", "Verdict", "Method", "Time"], is_header=True)
    for cells in rows:
        print_row(cells)
    wrong = [cells for cells in rows if cells[2] == "No"]
    sure = sum("identified" in cells[3] for cells in wrong)
    print(f"\nRight on {len(rows) - len(wrong)} of {len(rows)}. Wrong and `identified`: {sure}.")


if __name__ == "__main__":
    main()
