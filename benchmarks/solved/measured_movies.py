"""`fit` and `discover` on other people's movies, beside their references and PySINDy's time.

These were in view while the method was designed, so they are no held-out test.
"""

import argparse
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import xarray as xr
from tables import print_row

import vbpde

HEAT = "u_t = D*(u_xx + u_yy)"
INSIDE_DROPLET = {"t": (4, 99), "x": (16, 40), "y": (15, 39)}
Z95 = 1.96
TERMS = {  # the references, by the names that `discover` gives the terms
    "Bilayer": {"u_xx": 1.69},
    "Plate": {"u_xx": 4.8},
    "Droplet": {"u_xx": 0.155, "u": -0.0043},
    "Rain": {"u_x": -1.42, "u_y": -0.65},
    "Gel": {},
}


def movies(folder: Path) -> list[tuple[str, xr.Dataset, str, dict, dict]]:
    """Each with its law, what is stated of the camera, and its reference."""
    bilayer = vbpde.load(folder / "bilayer_binned.nc")
    droplet = vbpde.load(
        folder / "droplet/droplet_01.tif", spacing={"t": "1s"}, crop=INSIDE_DROPLET
    )
    return [
        ("Bilayer", bilayer, HEAT, {}, {"D": 1.69}),
        ("Bilayer, `frame gain=0`", bilayer, HEAT, {"frame gain": 0}, {"D": 1.69}),
        ("Plate", vbpde.load(folder / "plate/plate.nc"), "u_tt = c*(u_xx + u_yy)", {}, {"c": 4.8}),
        ("Droplet", droplet, f"{HEAT} - k*u", {}, {"D": 0.155, "k": 0.0043}),
        (
            "Rain",
            vbpde.load(folder / "rain/rain.nc"),
            "u_t = -a*u_x - b*u_y",
            {},
            {"a": 1.42, "b": 0.65},
        ),
    ]


def timed(call: Callable) -> tuple:
    began = time.process_time()
    return call(), time.process_time() - began


def pysindy_seconds(folder: Path) -> float:
    sys.path.insert(0, str(Path(__file__).parents[1]))
    from against_pysindy import fit_pysindy
    from common import FILES, from_config
    from speed import noisy

    *_, (name, file) = FILES.items()
    case = from_config(name, folder / file)
    return timed(partial(fit_pysindy, case, noisy(case, 0), 0))[1]


def _estimate(name: str, mean: float, low: float, high: float, reference: float | None) -> str:
    """In bold if the interval misses the reference."""
    text = f"{name} = {mean:.3g} ({low:.3g} to {high:.3g})"
    return text if reference is None or low <= reference <= high else f"**{text}**"


def _row(name: str, found: list[str], references: dict, result, seconds: float, theirs: float):
    verdict = f"`{result.to_dict()['equations'][0]['verdict']}`"
    both = "<br>".join(found), "<br>".join(map(str, references.values()))
    print_row([name, *both, verdict, f"{seconds:.1f} s", f"{seconds / theirs:.1f}"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--measured", type=Path, required=True)
    parser.add_argument("--data", type=Path, required=True)
    given = parser.parse_known_args()[0]
    theirs, cases = pysindy_seconds(given.data), movies(given.measured)
    header = ["Reference", "Verdict", "Time", f"Over PySINDy's {theirs:.1f} s"]
    print_row(["Movie", "Fitted, with its 95% interval", *header], is_header=True)
    for name, data, law, camera, references in cases:
        result, seconds = timed(partial(vbpde.fit, data, law, instrument=camera))
        pairs = ((key, result.parameters[key]) for key in references)
        found = [_estimate(k, own.mean, own.low, own.high, references[k]) for k, own in pairs]
        _row(name, found, references, result, seconds, theirs)
    print()
    print_row(["Movie", "Discovered, with 95% intervals", *header], is_header=True)
    gel = vbpde.load(given.data / "electrophoresis.npy", axes=["x", "y", "t"])
    for name, data in [*((own[0], own[1]) for own in cases if not own[3]), ("Gel", gel)]:
        result, seconds = timed(partial(vbpde.discover, data))
        (equation,), references = result.to_dict()["equations"], TERMS[name]
        found = [f"for {equation['lhs']}:"]
        for own in equation["terms"]:
            ends = own["mean"] - Z95 * own["sd"], own["mean"] + Z95 * own["sd"]
            found.append(_estimate(own["name"], own["mean"], *ends, references.get(own["name"])))
        _row(name, found, references, result, seconds, theirs)


if __name__ == "__main__":
    main()
