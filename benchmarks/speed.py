"""How long `discover` takes with every default, as ratios of times that are taken in turn."""

import statistics
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr
from against_pysindy import fit_pysindy
from common import FILES, Case, from_config
from instrument_errors import SENSOR, Instrument, grid, read, scattered
from measured import ENTRIES, load_runs
from random_systems import family_of, random_case, with_noise
from trials import Trials

import vbpde
from vbpde.add_noise import add_noise

NOISE, REPEATS = 0.05, 3
LEAST_GAIN = 15  # over PySINDy
MOST_FOR_GROWTH = 1.5
MOST_FOR_TENFOLD = 12
POOLED = 8  # runs
MOST_PER_RUN = 1.2  # the same allowance as for ten times the samples


def seconds(*calls: Callable, repeats: int = REPEATS) -> list[float]:
    """The median time of each."""

    def once(call: Callable) -> float:
        started = time.perf_counter()
        call()
        return time.perf_counter() - started

    return list(map(statistics.median, zip(*(map(once, calls) for _ in range(repeats)))))


def peak_bytes(call: Callable) -> int:
    """What Python and NumPy hold at most, beyond what they held before."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def discovery(data: object, **options: int) -> Callable:
    return partial(vbpde.discover, data, **options)


def noisy(case: Case, seed: int) -> xr.Dataset:
    return add_noise(case.data, NOISE, seed, case.name)


def beside_pysindy(report: Trials, cases: list[Case]) -> None:
    lines = []
    for case in cases:
        draws = [noisy(case, seed) for seed in report.seeds]
        pairs = [seconds(discovery(d), partial(fit_pysindy, case, d, 0), repeats=1) for d in draws]
        ours, theirs = map(statistics.median, zip(*pairs))
        ratio = report.check(theirs >= LEAST_GAIN * ours, f"{theirs / ours:.0f}")
        lines.append([case.name, f"{ours:.2f} s", f"{theirs:.1f} s", ratio])
    report.table(["Data at 5% noise", "`discover`", "PySINDy, one fit", "Ratio"], lines)


def growth(report: Trials, cases: list[Case]) -> None:
    """On data that the first dictionary explains."""
    first = report.seeds.start
    seeds = [seed for seed in range(first, first + 30) if family_of(seed) != "two_axes"]
    groups = {case.name: [noisy(case, first)] for case in cases}
    groups["Random equations"] = [with_noise(random_case(s)[0], NOISE, s) for s in seeds]
    lines = []
    for name, sets in groups.items():
        pairs = [seconds(discovery(d), discovery(d, max_derivative=4, max_power=3)) for d in sets]
        free, bound = np.sum(pairs, axis=0)
        lines.append([name, report.check(free <= MOST_FOR_GROWTH * bound, f"{free / bound:.2f}")])
    report.table(["Data at 5% noise", "Time with growth, over that without"], lines)


def measured(report: Trials, cases: list[Case]) -> None:
    ks = cases[-1]
    (theirs,) = seconds(partial(fit_pysindy, ks, noisy(ks, report.seeds.start), 0))
    lines = []
    for name in (name for name, entry in ENTRIES.items() if len(entry.files) == 1):
        (ours,) = seconds(discovery(load_runs(name, report.options.measured)), repeats=1)
        lines.append([name, f"{ours:.1f} s", report.check(ours <= theirs, f"{ours / theirs:.2f}")])
    report.table(["Measured run", "`discover`", f"Over PySINDy's {theirs:.1f} s on KS"], lines)


def more_data(report: Trials, cases: list[Case]) -> None:
    """scale.py has the same for the samples of a grid."""
    seed = report.seeds.start

    def by(errors: tuple[str, ...], places: Callable, runs: int = 1) -> list[xr.DataArray]:
        instrument = Instrument(errors, places)
        return [read(instrument, seed, np.random.default_rng(run))[0] for run in range(runs)]

    sensors = [by(SENSOR, partial(grid, sensors=count)) for count in (32, 320)]
    points = [by((), partial(scattered, count=count, axes="x")) for count in (3000, 30_000)]
    pooled = MOST_PER_RUN * POOLED
    pairs = {
        "320 uncalibrated sensors, over 32": (*sensors, MOST_FOR_TENFOLD),
        "30,000 scattered points, over 3,000": (*points, MOST_FOR_TENFOLD),
        f"{POOLED} runs with white noise, over one": (by((), grid), by((), grid, POOLED), pooled),
        f"{POOLED} runs with frame offsets, over one": (
            by(("frame offset",), grid),
            by(("frame offset",), grid, POOLED),
            pooled,
        ),
    }
    lines = []
    for title, (fewer, more, most) in pairs.items():
        calls = discovery(fewer), discovery(more)
        costs = seconds(*calls, repeats=1), list(map(peak_bytes, calls))
        ratios = [report.check(high <= most * low, f"{high / low:.1f}") for low, high in costs]
        lines.append([title, *ratios, most])
    report.table(["Data", "Ratio of times", "Ratio of peak memory", "Target"], lines)


def main() -> None:
    parts = {part.__name__: part for part in (beside_pysindy, growth, more_data, measured)}
    report = Trials(__doc__, draws=REPEATS, cells=parts, measured=True)
    cases = [from_config(name, report.data and report.data / file) for name, file in FILES.items()]
    vbpde.discover(cases[0].data)  # as for PySINDy, imports are not timed
    for name in report.cells:
        if name == "measured" and not report.options.measured:
            report.say("The measured runs are left out, for want of --measured.")
        else:
            parts[name](report, cases)
    report.finish()


if __name__ == "__main__":
    main()
