"""The gallery's scripts find the laws that made their data, and its page shows what they do."""

import os
import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fields import ROOT
from matplotlib import pyplot

SCRIPTS = sorted((ROOT / "examples" / "gallery").glob("*.py"))
PAGE = (ROOT / "docs" / "gallery.md").read_text()
NUMBER = re.compile(r"(?<![\w.])\d+(?:\.\d+)?(?:e[-+]\d+)?")


def section_of(name):
    (section,) = (part for part in PAGE.split("\n## ") if f"(gallery/{name}.png)" in part)
    return section


def block_of(name, language):
    (block,) = re.findall(rf"^```{language}\n(.*?)^```", section_of(name), re.MULTILINE | re.DOTALL)
    return block


def is_printed_as(shown, printed):
    """The words are the same. The last digits may differ between processors."""
    words = [NUMBER.sub("#", line).split() for line in (shown, printed)]
    ours, theirs = ([float(n) for n in NUMBER.findall(line)] for line in (shown, printed))
    return words[0] == words[1] and ours == pytest.approx(theirs, rel=0.03, abs=0.002)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a script, holds the page to what it prints, and returns its variables."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)

    def run_script(name):
        variables = runpy.run_path(str(ROOT / "examples" / "gallery" / f"{name}.py"))
        pyplot.close("all")
        printed = capsys.readouterr().out
        for line in block_of(name, "text").splitlines():
            is_there = any(is_printed_as(line, own) for own in printed.splitlines())
            assert is_there or line in ("", "..."), f"'{line}' is not in:\n{printed}"
        assert pyplot.imread(f"{name}.png").std() > 0
        return variables

    return run_script


def assert_near(parameter, truth, share):
    """The truth is within 3 standard deviations, and one of those is under `share` of it."""
    assert abs(parameter.mean - truth) < 3 * parameter.sd < 3 * share * abs(truth)


def terms_of(result):
    return [{term["name"] for term in own["terms"]} for own in result.to_dict()["equations"]]


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_the_page_shows_the_script(script):
    assert block_of(script.stem, "python") == script.read_text()


def test_rod(run):
    made = run("rod")
    assert terms_of(made["found"]) == [{"u_xx"}]
    assert_near(made["found"].parameters["u_xx"], 66, 0.02)
    assert_near(made["fitted"].parameters["D"], 66, 0.02)


def test_reaction(run):
    made = run("reaction")
    assert_near(made["fitted"].parameters["k1"], 1, 0.05)
    assert_near(made["fitted"].parameters["k2"], 0.4, 0.05)
    assert np.abs(made["solution"]["B"].interp(t=made["t"]) - made["b"]).max() < 0.05
    probabilities = {law["name"]: law["probability"] for law in made["ranking"].to_dict()["laws"]}
    assert probabilities["chain"] > 0.8
    assert probabilities["direct"] < 1e-6


def test_rig(run):
    made = run("rig")
    for name, truth in {"k": 4, "c": 0.5, "g": 2}.items():
        assert_near(made["fitted"].parameters[name], truth, 0.01)
    assert 0.85 < made["check"].attrs["in_band"] < 0.99
    since = np.maximum(made["t"] - 5, 0)
    frequency = np.sqrt(4 - 0.25**2)
    swing = np.cos(frequency * since) + 0.25 / frequency * np.sin(frequency * since)
    assert np.abs(made["response"]["u"] - 0.5 * (1 - np.exp(-0.25 * since) * swing)).max() < 0.01


def test_movie(run):
    made = run("movie")
    assert_near(made["fitted"].parameters["D"], 1.5, 0.03)


def test_flow(run):
    found = run("flow")["found"]
    assert terms_of(found) == [
        {"u*u_x", "v*u_y", "p_x", "u_xx", "u_yy"},
        {"u*v_x", "v*v_y", "p_y", "v_xx", "v_yy"},
    ]
    assert_near(found.parameters["u_t: u*u_x"], -1, 0.01)
    assert_near(found.parameters["u_t: u_xx"], 0.02, 0.01)


def test_batch(run):
    run("batch")
    table = pd.read_csv("plate/parameters.csv").set_index(["file", "name"])
    for number, rate in enumerate([0.3, 0.45, 0.6], start=1):
        rows = {row.Index: row for row in table.loc[f"wells/A{number}.csv"].itertuples()}
        assert_near(rows["r"], rate, 0.05)
        assert_near(rows["K"], 1.2, 0.02)
    assert table.loc["wells/A4.csv", "verdict"].item().startswith("failed:")
