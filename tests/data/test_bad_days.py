"""Interrupts, full disks, rival writers, and data that would pass for what they are not."""

import json
import os
import signal
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from fields import burgers

import vbpde
from vbpde.cli import main
from vbpde.data import storage
from vbpde.data.fields import notes_of
from vbpde.data.names import sd_name
from vbpde.data.replacement import replacing
from vbpde.data.standard import check_poolable, standardize
from vbpde.smoothing.smoother import SplineBasis

U = burgers(21, 17).rename("u")
posix = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's signals and file names")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@posix
def test_an_interrupt_waits_for_the_netcdf_library(tmp_path, monkeypatch):
    storage.save([standardize(U)], tmp_path / "a.nc")
    before, write, finished = contents(tmp_path), xr.Dataset.to_netcdf, []

    def interrupted(*arguments, **options):
        signal.raise_signal(signal.SIGINT)
        finished.append(write(*arguments, **options))

    monkeypatch.setattr(xr.Dataset, "to_netcdf", interrupted)
    with pytest.raises(KeyboardInterrupt):
        storage.save([standardize(2 * U)], tmp_path / "a.nc")
    assert finished and contents(tmp_path) == before
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


FULL_DISK = """
import resource, signal, sys, vbpde, vbpde.report.page
from pathlib import Path
from vbpde.report.folder import write_folder
vbpde.report.page.report_html = lambda *_: "x" * 3_000_000
result = vbpde.Result.load(sys.argv[1] + "/result.nc")
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
for room in (100, 30_000, 2_900_000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, resource.RLIM_INFINITY))
    try:
        write_folder(Path(sys.argv[1]), result.posterior, [], [], "")
    except vbpde.DataError as error:
        print(error)
"""


@posix
def test_a_full_disk_leaves_the_earlier_output_whole(tmp_path, result):
    result.save(tmp_path / "result.nc")
    for name in ("result.json", "report.html"):
        (tmp_path / name).write_text("old")
    before = contents(tmp_path)
    done = subprocess.run(
        [sys.executable, "-c", FULL_DISK, tmp_path], capture_output=True, timeout=99
    )
    assert done.stdout.count(b"Free some space") == 3 and not done.returncode, done.stderr
    assert b"Traceback" not in done.stderr and contents(tmp_path) == before


@posix
def test_two_writers_leave_one_set(tmp_path, monkeypatch):
    replace, ready = os.replace, threading.Barrier(2)
    monkeypatch.setattr(os, "replace", lambda *a: (replace(*a), threading.Event().wait(0.02)))

    def write(names):
        with replacing(tmp_path, names) as scratch:
            for name in names:
                storage.write_text(scratch / name, names)
            ready.wait(20)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(write, ["abc", "cba"]))
    assert len(contents(tmp_path)) == 3 and len(set(contents(tmp_path).values())) == 1


@posix
def test_the_next_write_clears_what_a_killed_one_left(tmp_path):
    code = """
import os, pathlib, sys
from vbpde.data.replacement import replacing
with replacing(pathlib.Path(sys.argv[1]), ["a"]) as scratch:
    (scratch / "a").write_text("half")
    os._exit(9)"""
    subprocess.run([sys.executable, "-c", code, tmp_path])
    assert list(tmp_path.glob(".*.partial/a"))
    storage.write_text(tmp_path / "b", "whole")
    assert contents(tmp_path) == {"b": b"whole"}


@posix
def test_names_in_latin_1(tmp_path, result, capsys):
    folder = tmp_path / os.fsdecode(b"caf\xe9")
    storage.save([standardize(U)], path := folder / os.fsdecode(b"m\xe5l.nc"))
    xr.testing.assert_equal(storage.restore(path)[0]["u"], vbpde.load(path)["u"])
    assert main(["inspect", str(path)]) == 0
    result.write(folder, path.name)
    assert vbpde.Result.load(folder / "result.nc").to_dict() == result.to_dict()


def test_a_run_that_is_given_twice():
    runs = [standardize(u) for u in (U, 2 * U, U)]
    check_poolable(runs)
    assert [len(notes_of(run)) for run in runs] == [0, 0, 1]
    warnings = json.dumps(vbpde.fit([burgers(), burgers()], "u_t = -u*u_x + D*u_xx").to_dict())
    assert "Runs 1 and 2 hold the same samples" in warnings


def test_runs_may_spell_one_unit_differently():
    timed = [U.assign_coords(t=U["t"].assign_attrs(units=unit)) for unit in ("s", "seconds", "ms")]
    check_poolable([standardize(u) for u in timed[:2]])
    with pytest.raises(vbpde.DataError, match="different units"):
        check_poolable([standardize(u) for u in timed])


def test_stamps_in_nanoseconds_stay_even(tmp_path):
    stamped = U.assign_coords(t=1_700_000_000_123_456_789 + 1000 * np.arange(21))
    assert list(standardize(stamped)["t"]) == list(1000 * np.arange(21))
    stamped.to_dataframe().to_csv(tmp_path / "long.csv")
    pd.DataFrame({"t": stamped["t"], "a": U[:, 3]}).to_csv(tmp_path / "series.csv", index=False)
    for path in tmp_path.iterdir():
        assert vbpde.load(path)["t"].values == pytest.approx(1e-6 * np.arange(21), abs=1e-15)


@pytest.mark.parametrize("step", [1e300, 1e-300])
def test_an_absurd_step(step):
    with pytest.raises(vbpde.DataError, match="axis 't' runs from.*Change its unit"):
        vbpde.discover(U.assign_coords(t=step * np.arange(21)))


def test_a_field_keeps_a_name_that_a_deviation_would_have():
    assert [sd_name(name, ["N", "N_sd"]) for name in ("N", "N_sd")] == ["N_sd_", "N_sd_sd"]


def test_the_splines_of_a_long_series_take_little_memory():
    grid = np.arange(200_000.0)
    tracemalloc.start()
    basis = SplineBasis(grid, 200)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * grid.nbytes
    assert basis.squared_error(np.sin(grid / 9000)[:, None]) < 1e-12
