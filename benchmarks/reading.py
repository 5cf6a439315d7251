"""How fast and in how much memory files are read, and how soon what is past a limit is refused.

Each measurement has a fresh process, with its address space capped.
"""

import multiprocessing
import resource
import tempfile
import time
import timeit
import zipfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr
from common import Report

import vbpde

ROWS = 250_000
MOST_SLOWDOWN = 5
SIZES, ALLOWANCE_MB = 5, 200  # memory may be so many times the file's size, and this much more
CAP_BYTES = 4 * 2**30
MOST_SECONDS = 5
# What instruments write: the header, the form of a row, and what pandas must be told.
EXPORTS = {
    "Oscilloscope": ("X,CH1,CH2,Start,Increment\nSequence,V,V,0,1e-6", "%d,%e,%e", {}),
    "LabVIEW": ("LabVIEW Measurement\nX_Value\ta\tb", "%f\t%f\t%f", {"sep": "\t"}),
    "Tecplot": (f"VARIABLES = time a b\nZONE I={ROWS}, F=POINT", "%f %f %f", {"sep": " "}),
    "Serial log": ("Ready", "t:%d,a:%.3f,b:%.3f", {"names": list("tab")}),
}


def fresh(function: Callable, *arguments: Any) -> Any:
    cap = (resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES))
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), resource.setrlimit, cap
    ) as pool:
        return pool.submit(function, *arguments).result()


def peak_megabytes() -> float:
    """Of this process alone; `getrusage` would count what its parent held."""
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def write_tables(folder: Path) -> dict[str, tuple[Path, dict[str, Any]]]:
    """Each kind of table, with what pandas must be told to read it."""
    rng = np.random.default_rng(0)
    t, x = np.mgrid[:500, :500].reshape(2, -1) * [[0.01], [1 / 499]]
    long = pd.DataFrame({"t": t, "x": x, "u": rng.normal(size=ROWS)})
    large = pd.DataFrame(np.mgrid[:1200, :1000].reshape(2, -1).T / [100, 1000], columns=["t", "x"])
    large["u"] = rng.normal(size=len(large)).round(8)
    stamps = pd.date_range("2020-01-01", periods=ROWS, freq="10min").strftime("%d/%m/%Y %H:%M")
    logger = pd.DataFrame(rng.normal(9, 3, (ROWS, 14)).round(4), stamps.rename("time"))
    logger.columns = [f"T{5 * n}cm" for n in range(14)]
    tables = {
        "Long": (long, {}),
        "Long, 4 decimals": (long.round(4), {}),
        "Long, shuffled": (long.sample(frac=1, random_state=0), {}),
        "Long, decimal commas": (long, {"sep": ";", "decimal": ","}),
        "Long, with error cells": (long.assign(u=long["u"].mask(long["u"] > 3, "#DIV/0!")), {}),
        "Scattered": (long.assign(t=rng.random(ROWS), x=rng.random(ROWS)), {}),
        "Long, 1,200,000 rows": (large, {}),
        "Logger, with dates": (logger.reset_index(), {}),
    }
    for index, (table, options) in enumerate(tables.values()):
        table.to_csv(folder / f"{index}.csv", index=False, **options)
    files = {name: (folder / f"{i}.csv", tables[name][1]) for i, name in enumerate(tables)}
    for name, (head, form, options) in EXPORTS.items():
        with open(path := folder / f"{name}.txt", "w") as stream:
            np.savetxt(
                stream, np.c_[np.arange(ROWS), logger.iloc[:, :2]], form, header=head, comments=""
            )
        files[name] = path, options | {"skiprows": head.count("\n")}
    return files


def measure_table(path: Path, options: dict[str, Any]) -> tuple[float, float, float]:
    """The best seconds of `load` and of pandas, and the peak memory of the first load."""
    vbpde.load(path)
    peak = peak_megabytes()
    readers = (lambda: vbpde.load(path), lambda: pd.read_csv(path, low_memory=False, **options))
    ours, theirs = np.min([[timeit.timeit(r, number=1) for r in readers] for _ in range(5)], axis=0)
    return ours, theirs, peak


def write_netcdf(path: Path, side: int) -> Path:
    """A field of side x side samples, of which only a corner is written."""
    with netCDF4.Dataset(path, "w") as file:
        for axis in "tx":
            file.createDimension(axis, side)
        field = file.createVariable("u", "f8", ("t", "x"), chunksizes=(100, 100))
        field[:200, :200] = np.random.default_rng(0).random((200, 200))
    return path


def measure_crop(path: Path) -> float:
    vbpde.load(path, crop={"t": (0, 199), "x": (0, 199)})
    return peak_megabytes()


def past_limits(folder: Path) -> dict[str, tuple[Any, dict[str, Any]]]:
    """Files or data, with options of `discover`, that are each past one limit."""
    with open(folder / "large.csv", "wb") as stream:
        stream.truncate(2**29)
    np.lib.format.open_memmap(folder / "large.npy", "w+", np.uint8, (30_000, 30_000))
    with zipfile.ZipFile(folder / "large.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", b" " * 2**28)
    values = np.random.default_rng(0).random((40, 40))
    u = xr.DataArray(values, {"t": np.arange(40.0), "x": np.arange(40.0)})
    return {
        "NetCDF, 1e10 samples": (write_netcdf(folder / "large.nc", 100_000), {}),
        ".npy, 9e8 samples": (folder / "large.npy", {}),
        "CSV, 512 MB": (folder / "large.csv", {}),
        "Workbook, 256 MB unpacked": (folder / "large.xlsx", {}),
        "12 fields to the power 10": (
            xr.Dataset(dict.fromkeys("abcdefghijkl", u)),
            {"max_power": 10},
        ),
        "`sin` nested 20 deep": (u, {"add_terms": "sin(" * 20 + "u" + ")" * 20}),
        "`((u^16)^16)^16`": (u, {"add_terms": "((u^16)^16)^16"}),
        "A sum of 99 large powers": (u, {"add_terms": "+".join(["(u+u_x+x+t)^12"] * 99)}),
    }


def measure_refusal(data: Any, options: dict[str, Any]) -> tuple[float, bool]:
    started = time.perf_counter()
    try:
        vbpde.discover(vbpde.load(data) if isinstance(data, Path) else data, **options)
    except vbpde.DataError as error:
        named = any(words in str(error) for words in ("limit", "at most", "too many"))
        return time.perf_counter() - started, named
    return time.perf_counter() - started, False


def main() -> None:
    report, lines = Report(__doc__, draws=1), []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, (path, options) in write_tables(folder).items():
            ours, theirs, peak = fresh(measure_table, path, options)
            size, ratio = path.stat().st_size / 1e6, ours / theirs
            allowed = SIZES * size + ALLOWANCE_MB
            slowdown = report.check(ratio <= MOST_SLOWDOWN, f"{ratio:.1f}")
            memory = report.check(peak <= allowed, f"{peak:.0f} of {allowed:.0f} MB")
            lines.append([name, f"{size:.0f} MB", f"{ours:.2f} s", slowdown, memory])
        report.table([f"{ROWS:,} rows", "Size", "Time", "Over pandas'", "Peak memory"], lines)

        large, small = (
            fresh(measure_crop, write_netcdf(folder / "a.nc", n)) for n in (20_000, 200)
        )
        ratio = report.check(large < 1.2 * small, f"{large / small:.2f}")
        report.say(
            f"A crop of 4e8 samples takes {large:.0f} MB, {ratio} times the part's own file."
        )

        lines = []
        for name, arguments in past_limits(folder).items():
            seconds, refused = fresh(measure_refusal, *arguments)
            lines.append(
                [name, report.check(refused and seconds < MOST_SECONDS, f"{seconds:.2f} s")]
            )
        report.table(["Past a limit", "Refused after"], lines)
    report.finish()


if __name__ == "__main__":
    main()
