"""`fit` on other people's movies, beside their references and PySINDy's time on the KS file.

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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--measured", type=Path, required=True)
    parser.add_argument("--data", type=Path, required=True)
    given = parser.parse_known_args()[0]
    theirs = pysindy_seconds(given.data)
    header = ["Movie", "Fitted, with its 95% interval", "Reference", "Verdict", "Time"]
    print_row([*header, f"Over PySINDy's {theirs:.1f} s"], is_header=True)
    for name, data, law, camera, references in movies(given.measured):
        result, seconds = timed(partial(vbpde.fit, data, law, instrument=camera))
        found = []
        for key, reference in references.items():
            own = result.parameters[key]
            text = f"{key} = {own.mean:.3g} ({own.low:.3g} to {own.high:.3g})"
            found.append(text if own.low <= reference <= own.high else f"**{text}**")
        verdict = f"`{result.to_dict()['equations'][0]['verdict']}`"
        both = "<br>".join(found), "<br>".join(map(str, references.values()))
        print_row([name, *both, verdict, f"{seconds:.1f} s", f"{seconds / theirs:.1f}"])


if __name__ == "__main__":
    main()
