"""What a paper needs of a report: its origin, each unknown once, and its figures as files."""

import csv
import json
from xml.etree import ElementTree

import numpy as np
import pytest
from fields import burgers, integrated, noisy
from scipy.optimize import curve_fit

import vbpde
from vbpde.cli import main
from vbpde.report.origin import origin_of
from vbpde.report.view import to_view

T = np.linspace(0, 3, 80)
COOLING = "u_t = -k*(u - a); u(t=0) = b"


def cooling():
    return integrated(lambda t, u: -0.7 * (u + 2), {"u": 5}, T, 0.01)


def rows(path):
    with path.open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Written by the command, over an earlier report and a file of the user's."""
    root, data = tmp_path_factory.mktemp("paper"), cooling()
    data["u"].attrs["units"] = "=cmd()"
    data.to_netcdf(root / "a.nc")
    (files := root / "out" / "report_files").mkdir(parents=True)
    for name in ("figure_99_old.svg", "mine.svg"):
        (files / name).write_text("<svg/>")
    assert (
        main(["fit", str(root / "a.nc"), "--equation", COOLING, "--output", str(root / "out")]) == 0
    )
    return root / "out"


def test_the_page_says_how_it_was_made(folder):
    page = (folder / "report.html").read_text()
    assert f"a.nc --equation &#39;{COOLING}&#39;" in page and f"vbpde {vbpde.__version__}" in page
    stored = vbpde.Result.load(folder / "result.nc")
    again = eval(origin_of(stored.posterior)["call"], {"vbpde": vbpde, "data": cooling()})
    assert again.parameters["k"].mean == stored.parameters["k"].mean


def test_every_figure_has_its_vectors_and_its_numbers(folder):
    files = folder / "report_files"
    figures = sorted(files.glob("figure_*.svg"))
    assert len(figures) == (folder / "report.html").read_text().count("<img") == 4
    assert all(ElementTree.parse(own) and rows(own.with_suffix(".csv")) for own in figures)
    drawn = [own for own in rows(figures[1].with_suffix(".csv")) if own["series"] == "data"]
    assert [float(own["u (=cmd())"]) for own in drawn] == list(cooling()["u"].values)
    assert (files / "mine.svg").exists() and not (files / "figure_99_old.svg").exists()


def test_tables_keep_their_digits_and_text_stays_text(folder):
    record = json.loads((folder / "result.json").read_text())
    listed = rows(folder / "report_files" / "table_unknowns.csv")
    assert [float(own["mean"]) for own in listed] == [own["mean"] for own in record["parameters"]]
    assert rows(folder / "report_files" / "table_symbols.csv")[-1]["unit"] == "'=cmd()"


def test_correlations_are_those_of_least_squares(folder):
    def curve(t, k, a, b):
        return a + (b - a) * np.exp(-k * t)

    covariance = curve_fit(curve, T, cooling()["u"].values, [1, 0, 5])[1]
    expected = covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    found = rows(folder / "report_files" / "table_correlations.csv")
    assert len(found) == 3
    for own in found:
        pair = "kab".index(own["name"]), "kab".index(own["other"])
        assert float(own["correlation"]) == pytest.approx(expected[pair], abs=0.02)


def test_an_imposed_term_has_no_pip_and_an_unknown_one_row():
    result = vbpde.fit(noisy(burgers(), 0.02), "u_t = -c*u*u_x + nu*u_xx + k*u_x")
    assert "PIP" not in str(result) + result._repr_html_()
    assert str(result).count("diffusion") == 1 and "Not determined by the data: k." in str(result)
    (equation,) = result.to_dict()["equations"]
    assert all(own["pip"] == 1 for own in equation["terms"])
    names, covariance = [own["name"] for own in equation["terms"]], np.array(equation["covariance"])
    i, j = names.index("u*u_x"), names.index("u_x")
    expected = -covariance[i, j] / np.sqrt(covariance[i, i] * covariance[j, j])
    assert to_view(result.posterior)["correlations"]["matrix"][0, 2] == pytest.approx(expected)


def test_only_the_terms_that_were_found_have_a_pip():
    lines = str(vbpde.fit(noisy(burgers(), 0.02), "u_t = nu*u_xx + ...")).splitlines()
    first = next(k for k, line in enumerate(lines) if "PIP" in line)
    assert lines[first + 1].split()[0] == "u*u_x" and not lines[first + 2]
