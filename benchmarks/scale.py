"""How time and memory grow with the number of samples."""

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import xarray as xr
from common import Report

import vbpde

# Samples along (x, y, t) or (x, t); the second of each pair has ten times those of the first.
PAIRS = [((256, 100), (810, 316)), ((810, 316), (2560, 1000)), ((119, 119, 232), (256, 256, 500))]
LARGEST = PAIRS[-1][-1]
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


def measure(shape: tuple[int, ...]) -> tuple[float, float, bool]:
    """Seconds, the whole process's peak memory in MB, and whether the terms are right."""
    vbpde.discover(drifting_field((64, 32)))
    data = drifting_field(shape)
    started = time.perf_counter()
    (equation,) = vbpde.discover(data).to_dict()["equations"]
    seconds = time.perf_counter() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    return seconds, peak, {term["name"] for term in equation["terms"]} == TERMS[len(shape)]


def main() -> None:
    report, measured = Report(__doc__, draws=1), {}
    for shape in dict.fromkeys(shape for pair in PAIRS for shape in pair):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            measured[shape] = fresh.submit(measure, shape).result()
    smaller, lines = {large: small for small, large in PAIRS}, []
    for shape, (seconds, peak, exact) in measured.items():
        size = 8 * np.prod(shape) / 1e6
        ratio = seconds / measured[smaller[shape]][0] if shape in smaller else None
        lines.append(
            [
                " × ".join(map(str, shape)),
                f"{size:.1f} MB",
                report.check(shape != LARGEST or seconds < 60, f"{seconds:.2f} s"),
                report.check(ratio <= 12, f"{ratio:.1f}") if ratio else "",
                report.check(peak <= 2 * size + 500, f"{peak:.0f} MB"),
                report.check(exact, "yes" if exact else "no"),
            ]
        )
    report.table(
        ["Samples", "Size", "Time", "Time over a tenth's", "Peak memory", "Exact terms"], lines
    )
    report.finish()


if __name__ == "__main__":
    main()
