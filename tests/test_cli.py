import json
import re
import subprocess
import sys

import numpy as np
import pytest
from fields import burgers, noisy

import vbpde
from vbpde.cli import main
from vbpde.compare.scores import write_summary


@pytest.fixture
def file(tmp_path):
    noisy(burgers(), 0.02).rename("u").to_netcdf(tmp_path / "a.nc")
    return str(tmp_path / "a.nc")


def test_json_is_alone_on_standard_output(file, result, capsys):
    assert main(["discover", file, "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out) == result.to_dict()
    assert "121 samples from -2 to 6" in err


def test_flags_reach_the_library(tmp_path, capsys):
    np.save(tmp_path / "a.npy", noisy(burgers(), 0.02).T)
    flags = "--axes x,t --spacing x=0.0666667,t=0.0666667 --crop x=:7 --force-term u --max-power 1"
    assert main(["discover", str(tmp_path / "a.npy"), *flags.split()]) == 0
    out = capsys.readouterr().out
    assert "105 samples" in out and re.search(r"u_t = \S+ u - [01]\.\S+ u\*u_x \+ 0\.\S+ u_xx", out)


@pytest.mark.parametrize(
    "flags",
    [
        ["missing.nc"],
        ["--add-term", "exec(u)"],
        ["--crop", "t=1:1.2"],
        ["--max-derivative", "99"],
        ["--input", "u"],
    ],
)
def test_bad_input_is_one_paragraph_and_no_output(file, tmp_path, capsys, flags):
    assert main(["discover", file, *flags, "--output", str(tmp_path / "out")]) == 2
    out, err = capsys.readouterr()
    assert not out and err.count("\n") == 1 and not (tmp_path / "out").exists()


def test_names_from_files_stay_text(tmp_path, capsys):
    name = "<script>alert(1)</script> $\\frac{$ \x1b[31m"
    table = noisy(burgers(), 0.02).to_dataframe(f"{name} (<img src=x>)")
    table.to_csv(tmp_path / "a.csv")
    assert main(["discover", str(tmp_path / "a.csv"), "--output", str(tmp_path / "out")]) == 0
    page = (tmp_path / "out" / "report.html").read_text()
    assert "&lt;script&gt;" in page and "<script" not in page and "<img src=x" not in page
    assert page.count('src="data:image/png') == page.count('src="') == 4
    assert "\x1b" not in capsys.readouterr().out
    stored = vbpde.Result.load(tmp_path / "out" / "result.nc")
    assert stored.to_dict() == json.loads((tmp_path / "out" / "result.json").read_text())


def test_cells_are_not_formulas(tmp_path):
    write_summary([{"system": "=1+1", "noise": -1.0}], tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text().splitlines()[1].startswith("'=1+1,-1,")


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "vbpde", "discover", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--max-derivative" in done.stdout and "numpy" not in done.stderr
