import json
import re
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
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
    assert "105 samples" in out and re.search(r"u_t = -\S+ u\*u_x \+ 0\.\S+ u_xx . \S+ u\n", out)


@pytest.mark.parametrize(
    "flags",
    [
        ["missing.nc"],
        ["--add-term", "exec(u)"],
        ["--crop", "t=1:1.01"],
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
    assert page.count('src="data:image/png') == page.count('src="') > 4
    assert "\x1b" not in capsys.readouterr().out
    stored = vbpde.Result.load(tmp_path / "out" / "result.nc")
    assert stored.to_dict() == json.loads((tmp_path / "out" / "result.json").read_text())


def test_inspect_shows_what_was_read(file, tmp_path, capsys):
    assert main(["inspect", file, "--crop", "x=0:", "--plot", str(tmp_path / "a.png")]) == 0
    out = capsys.readouterr().out
    assert "91 samples from 0 to 6" in out and "u_t" not in out
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def numbered(path):
    table = pd.DataFrame(burgers(9, 6).values, [f"0{day}/02/2024" for day in range(1, 10)])
    table.add_prefix("$(probe) '").to_csv(path)


def traces(path):
    path.mkdir()
    for index, trace in enumerate(burgers(9, 6).T):
        np.savetxt(path / f"{index}.txt", np.c_[trace["t"], trace])


def placed_traces(path):
    traces(path)
    for trace in list(path.iterdir()):
        trace.rename(path / f"at_{2 * int(trace.stem)}mm.txt")


def coarse_stamps(path):
    stamps = pd.date_range("2024-01-01", periods=9, freq="500ms").strftime("%F %T").rename("time")
    pd.DataFrame(burgers(9, 6).values, stamps, [f"T{2 * n}cm" for n in range(6)]).to_csv(path)


@pytest.mark.parametrize(
    ("name", "write", "shown"),
    [
        ("it's; a $file.csv", coarse_stamps, "9 samples from 0 to 4, step 0.5, in s"),
        (
            "a.nc",
            lambda path: burgers().rename(t="shot").to_netcdf(path),
            "t  61 samples from 1 to 5",
        ),
        ("traces", placed_traces, "6 samples from 0 to 10, step 2, in mm"),
    ],
)
def test_the_command_that_an_error_offers_is_right(tmp_path, capsys, name, write, shown):
    write(tmp_path / name)
    assert main(["inspect", str(tmp_path / name)]) == 2
    program, *arguments = shlex.split(capsys.readouterr().err.splitlines()[-1])
    assert program == "vbpde" and main(arguments) == 0 and shown in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "write", "answer"),
    [
        ("a.csv", numbered, "--spacing x=1 --dates dmy"),
        ("a.npy", lambda path: np.save(path, burgers()), "--axes t,x"),
        (
            "a.npz",
            lambda path: np.savez(path, a=burgers(), b=burgers().T),
            "--variable a --axes t,x",
        ),
        (
            "a.txt",
            lambda path: np.savetxt(path, burgers().to_dataframe("u").reset_index()),
            "--axes t,x",
        ),
        ("traces", traces, "--stack x"),
    ],
)
def test_what_a_file_does_not_settle_is_asked_with_no_command(
    tmp_path, capsys, name, write, answer
):
    write(tmp_path / name)
    assert main(["inspect", str(tmp_path / name)]) == 2
    (question,) = capsys.readouterr().err.splitlines()
    assert answer.split()[0] in question
    assert main(["inspect", str(tmp_path / name), *answer.split()]) == 0


def test_columns_and_coordinates_as_flags(tmp_path, capsys):
    numbered(path := tmp_path / "a.csv")
    (tmp_path / "x.txt").write_text("depth (mm)\n1\n2\n4\n8\n9\n20\n")
    for given in ("x=1,2,4,8,9,20", f"x={tmp_path / 'x.txt'}", str(tmp_path / "x.txt")):
        flags = ["--columns", "*probe*", "--dates", "dmy", "--coordinates", given]
        assert main(["inspect", str(path), *flags]) == 0
        assert "at 1, 2, 4, 8, 9, 20" in capsys.readouterr().out


def test_cells_are_not_formulas(tmp_path):
    write_summary([{"system": "=1+1", "noise": -1.0}], tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text().splitlines()[1].startswith("'=1+1,-1,")


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "vbpde", "discover", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--max-derivative" in done.stdout and "numpy" not in done.stderr
