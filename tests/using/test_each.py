"""`--each`: one table from many files."""

import csv
import os
from pathlib import Path

import numpy as np
import pytest

import vbpde
from vbpde.cli import main
from vbpde.workflow.paths import folders_of

LAW = "u_t = -k*u"


def write(name, k):
    t = np.linspace(0, 4, 20)
    u = 3 * np.exp(-k * t) + np.random.default_rng(0).normal(0, 0.01, len(t))
    np.savetxt(name, np.c_[t, u], delimiter=",", header="t (s),u", comments="")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("=a.csv", 0.7)
    Path("bad.csv").write_text("nothing")


def test_a_bad_file_gets_a_row_and_only_changed_files_run_again(capsys):
    command = ["fit", "*.csv", "--each", "--equation", LAW, "--output", "out", "--jobs", "1"]

    def table():
        assert main(command) == 0
        return list(csv.DictReader(Path("out/parameters.csv").read_text().splitlines()))

    good, bad = table()
    expected = vbpde.fit(vbpde.load("=a.csv"), LAW).parameters["k"]._asdict()
    row = {"file": "'=a.csv", "name": "k", **expected, "verdict": "identified"}
    assert list(good.items()) == [(key, str(own)) for key, own in row.items()]
    assert bad["verdict"].startswith("failed: bad.csv") and "bad.csv" in capsys.readouterr().err
    os.utime(report := Path("out/files/a/report.html"), (0, 0))
    write("bad.csv", 0.3)
    again, mended = table()
    assert again == good and not report.stat().st_mtime
    assert float(mended["mean"]) == pytest.approx(0.3, rel=0.02)
    Path("=a.csv").write_text("nothing")
    assert table()[0]["verdict"].startswith("failed") and not report.exists()


def test_in_parallel_and_with_no_good_file(capsys):
    assert main(["discover", "bad.csv", "gone.csv", "--each", "--jobs", "2"]) == 2
    assert capsys.readouterr().err.count(" failed: ") == 2


def test_files_of_one_name_get_folders_of_their_own():
    folders = folders_of(["a/run.csv", "b/Run.csv", "other.csv", "...", "日本.csv"])
    assert len({own.lower() for own in folders.values()}) == 5 and folders["other.csv"] == "other"
    assert all(own[0].isalnum() for own in folders.values())
