"""How time and memory grow with the number of samples, and of runs."""

import multiprocessing
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from common import Report

import vbpde

# Samples along (x, y, t) or (x, t); the second of each pair has ten times those of the first.
PAIRS = [
    ((256, 100), (810, 316)),
    ((810, 316), (2560, 1000)),
    ((81, 81, 50), (256, 256, 50)),
    ((81, 81, 50), (81, 81, 500)),
    ((119, 119, 232), (256, 256, 500)),
]
LARGEST, MOST_GROWTH = PAIRS[-1][-1], 12
RUNS, RUNS_MEGABYTES = 17, 1500
SERIES, SERIES_MEGABYTES = 2_000_000, 1000
TERMS = {2: {"u_x", "u_xx"}, 3: {"u_x", "u_y", "u_xx", "u_yy"}}
WAVES = 24  # the highest wavenumber


def drifting_field(shape: tuple[int, ...]) -> xr.DataArray:
    """One random solution of u_t = -u_x + 0.5 u_y + 0.01 ∇²u at any resolution, with 5% noise."""
    rng, space = np.random.default_rng(0), len(shape) - 1
    k = np.meshgrid(*[np.arange(-WAVES, WAVES + 1)] * space, indexing="ij")
    squared = sum(part**2 for part in k)
    spectrum = np.exp(2j * np.pi * rng.random(squared.shape) - squared / (WAVES / 2) ** 2)
    rate = -0.01 * squared + 1j * sum(speed * part for speed, part in zip((-1, 0.5), k))
    coords = {axis: np.linspace(0, 2 * np.pi, n) for axis, n in zip("xy", shape[:-1])}
    waves = [np.exp(1j * np.outer(x, np.arange(-WAVES, WAVES + 1))) for x in coords.values()]
    coords["t"], values = np.linspace(0, 1, shape[-1]), np.empty(shape)
    noise = 0.05 * np.sqrt(np.sum(np.abs(spectrum) ** 2) / 2)
    for index, t in enumerate(coords["t"]):
        frame = waves[0] @ (spectrum * np.exp(rate * t))
        frame = frame @ waves[1].T if space == 2 else frame
        values[..., index] = frame.real + noise * rng.standard_normal(shape[:-1])
    return xr.DataArray(values, coords)


def flume(count: int) -> list[xr.DataArray]:
    """Solitons of u_t = -u_x - 1.5 u u_x - u_xxx / 6, filmed in 151 frames of 1,200 pixels.

    Like measured ones, they have offsets of the frames, and a smooth error that no law explains.
    """
    t, x, runs = np.linspace(0, 25, 151)[:, None], np.linspace(0, 20, 1200), []
    for rng in map(np.random.default_rng, range(count)):
        height, phase = rng.uniform(0.2, 0.5), rng.uniform(0, 2 * np.pi)
        u = height / np.cosh(np.sqrt(0.75 * height) * (x + 5 - (1 + height / 2) * t)) ** 2
        u *= 1 + 0.02 * np.sin(0.7 * x + phase) * np.cos(0.5 * t + phase)
        u += 0.01 * u.std() * (rng.standard_normal(t.shape) + rng.standard_normal(u.shape))
        runs.append(xr.DataArray(u, {"t": t[:, 0], "x": x}))
    return runs


def ringing(samples: int) -> xr.DataArray:
    """A damped oscillator, with noise of 2% of its first swing."""
    t, rng = np.linspace(0, 60, samples), np.random.default_rng(0)
    return xr.DataArray(np.exp(-t / 20) * np.cos(2 * t) + rng.normal(0, 0.02, samples), {"t": t})


class Cost(NamedTuple):
    seconds: float  # of processor time
    megabytes: float  # the peak of the whole process, data included
    terms: set[str]


def _measure(make: Callable, size: Any, law: str) -> Cost:
    vbpde.discover(drifting_field((64, 32)))  # so that imports do not count
    data, started = make(size), time.process_time()
    (equation,) = (vbpde.fit(data, law) if law else vbpde.discover(data)).to_dict()["equations"]
    seconds = time.process_time() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    return Cost(seconds, peak, {term["name"] for term in equation["terms"]})


def measure(make: Callable, size: Any, law: str = "") -> Cost:
    """Of `discover` on `make(size)`, or of `fit` if a `law` is given, in a fresh process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        return fresh.submit(_measure, make, size, law).result()


def _text(shape: tuple[int, ...]) -> str:
    return " × ".join(map(str, shape))


def more_samples(report: Report) -> None:
    shapes = dict.fromkeys(shape for pair in PAIRS for shape in pair)
    costs, lines = {shape: measure(drifting_field, shape) for shape in shapes}, []
    for small, large in PAIRS:
        (seconds, peak, terms), tenth = costs[large], costs[small]
        ratios = seconds / tenth.seconds, peak / tenth.megabytes
        is_exact = terms == tenth.terms == TERMS[len(large)]
        lines.append(
            [
                _text(large),
                _text(small),
                report.check(large != LARGEST or seconds < 60, f"{seconds:.1f} s"),
                report.check(peak <= 2 * 8 * np.prod(large) / 1e6 + 500, f"{peak:.0f} MB"),
                *(report.check(ratio <= MOST_GROWTH, f"{ratio:.1f}") for ratio in ratios),
                report.check(is_exact, "yes" if is_exact else "no"),
            ]
        )
    header = ["Samples", "A tenth", "Time", "Peak memory", "Ratio of times", "Ratio of memory"]
    report.table([*header, "Exact terms"], lines)


def more_runs(report: Report) -> None:
    one, many = measure(flume, 1), measure(flume, RUNS)
    ratio = many.seconds / one.seconds
    line = [
        f"{one.seconds:.1f} s",
        f"{many.seconds:.1f} s",
        report.check(ratio <= RUNS, f"{ratio:.1f}"),
        report.check(many.megabytes < RUNS_MEGABYTES, f"{many.megabytes:.0f} MB"),
        ", ".join(sorted(many.terms)),
    ]
    report.table(["One run", f"{RUNS} runs", "Ratio", "Peak memory", "Terms"], [line])


def long_series(report: Report) -> None:
    lines = []
    for name, law in (("discover", ""), ("fit", "u_tt = -a*u - b*u_t")):
        seconds, peak, terms = measure(ringing, SERIES, law)
        memory = report.check(peak <= SERIES_MEGABYTES, f"{peak:.0f} MB")
        exact = report.check(terms == {"u", "u_t"}, ", ".join(sorted(terms)))
        lines.append([f"`{name}`", f"{seconds:.1f} s", memory, exact])
    report.table([f"A series of {SERIES:,} samples", "Time", "Peak memory", "Terms"], lines)


def main() -> None:
    report = Report(__doc__, draws=1)
    for study in (more_samples, more_runs, long_series):
        study(report)
    report.finish()


if __name__ == "__main__":
    main()
