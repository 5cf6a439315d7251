"""How the time and memory of a solved movie grow with ten times the pixels, or the frames.

The target is at most 12 times each. Memory is the peak that Python and NumPy allocate in the call.
"""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np
import xarray as xr
from cameras import HEAT, _movie, _spots, filmed
from tables import generator, print_row

import vbpde

FRAMES, SIDE, MORE, SEED = 6, 120, 10, 6000


def movie(frames: int, side: int) -> xr.DataArray:
    """The same spots fill in, whatever the size."""
    axes = (np.linspace(0, 1, count) for count in (frames, side, side))
    (t, x, y), rng = np.ix_(*axes), generator("cost", SEED)
    return filmed(_movie(_spots(rng, x, y, 2 * 0.008 * t, 6, (0, 1), 0.06), t, x, y), rng)


def cost(call: Callable, data: xr.DataArray) -> np.ndarray:
    """Seconds and megabytes. Tracing slows a call down, so each is measured in its own."""
    began = time.process_time()
    assert call(data).to_dict()["method"] == "solved"
    seconds = time.process_time() - began
    tracemalloc.start()
    call(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak / 1e6])


def main() -> None:
    movies = [
        movie(FRAMES, SIDE),
        movie(FRAMES, round(SIDE * MORE**0.5)),
        movie(MORE * FRAMES, SIDE),
    ]
    vbpde.discover(movie(4, 20))  # so that no import is timed
    grown = [f"Ten times the {own}: time, memory" for own in ("pixels", "frames")]
    print_row(["", f"{FRAMES} frames of {SIDE} × {SIDE}", *grown], is_header=True)
    for name, call in {
        "fit": lambda data: vbpde.fit(data, HEAT),
        "discover": vbpde.discover,
    }.items():
        first, *others = (cost(call, data) for data in movies)
        ratios = ("{:.1f}, {:.1f} times".format(*own / first) for own in others)
        print_row([f"`{name}`", "{:.1f} s, {:.0f} MB".format(*first), *ratios])


if __name__ == "__main__":
    main()
