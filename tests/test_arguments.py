"""What `predict` is given, limits on what `discover` is given, and users' own settings."""

import datetime
import os
import subprocess
import sys

import matplotlib
import numpy as np
import pytest
import xarray as xr
from fields import burgers, noisy, terms

import vbpde
from vbpde.equations.candidates import build_catalogue
from vbpde.numerics.threads import THREAD_COUNTS
from vbpde.settings.definitions import DictionarySettings
from vbpde.solvers.lines import Problem, integrate_lines
from vbpde.terms.algebra import field, term_of
from vbpde.terms.parsing import parse_expression

U = noisy(burgers(), 0.02).rename(x="depth")
U["t"].attrs["units"] = "min"


@pytest.fixture(scope="module")
def by_depth():
    return vbpde.discover(U[:, ::-1])


def test_a_start_is_matched_by_its_coordinates(by_depth):
    start = burgers()[0]
    plain = by_depth.predict(start.values, [1, 1.2], draws=0)
    for same in (
        start[::-1],
        start.rename(x="depth")[::-1],
        start.rename(x="Depth").roll(Depth=9, roll_coords=True),
    ):
        xr.testing.assert_allclose(by_depth.predict(same, [1, 1.2], draws=0), plain, atol=1e-6)
    for wrong, message in (
        (start.rename(x="z"), "Rename"),
        (start[:60], "covers"),
        (start + 1j, "real"),
    ):
        with pytest.raises(vbpde.DataError, match=message):
            by_depth.predict(wrong)


def test_durations_are_converted_to_the_datas_unit(by_depth, result):
    for times in (
        np.array([1, 2], "m8[m]"),
        np.array([60, 120], "m8[s]"),
        [datetime.timedelta(minutes=1), datetime.timedelta(minutes=2)],
    ):
        assert list(by_depth.predict(times=times, draws=0)["t"]) == [1, 2]
    with pytest.raises(vbpde.DataError, match="no known unit"):
        result.predict(times=np.array([1, 2], "m8[m]"))
    with pytest.raises(vbpde.DataError, match="dates"):
        by_depth.predict(times=np.array([1, 2], "M8[m]"))


def test_the_origin_of_time_does_not_matter_to_the_solver():
    x, times = np.linspace(0, 1, 40), np.arange(9) / 2**20
    u, rates = field("u"), {field("u"): {term_of(field("u", "xx")): 1e4}}
    problem = Problem(rates, {"x": x}, {u: np.sin(np.pi * x)[None]}, "dirichlet", {}, times)
    early, late = (integrate_lines(problem, t0 + times, tolerance=1e-6) for t0 in (0, 2.0**30))
    assert (early["u"] == late["u"]).all()


def test_an_axis_keeps_its_capital():
    found = vbpde.discover(U.rename(depth="S"), add_terms=["S*u_S", "s^2*u_ss"])
    assert set(terms(found)) == {"u*u_S", "u_SS"}
    assert {"S*u_S", "S^2*u_SS"} <= set(found.to_dict()["equations"][0]["pips"])


@pytest.mark.parametrize(
    ("fields", "settings"),
    [
        ("abcdefghijkl", {"max_power": 10}),
        ("u", {"add_terms": ("sin(" * 20 + "u" + ")" * 20,)}),
        ("u", {"add_terms": ("((u^16)^16)^16",)}),
        ("u", {"add_terms": ("sin((u^16)^2)",)}),
        ("u", {"add_terms": ("tanh(tanh(tanh(u)))^9*u_xxxxxxxx",)}),
        ("u", {"add_terms": ("sin((1+" * 7 + "u" + ")^16)" * 7,)}),
        ("u", {"force_terms": tuple(f"sin({k}*u)" for k in range(1, 5000))}),
    ],
)
def test_what_is_past_a_limit_is_refused(fields, settings):
    with pytest.raises(vbpde.DataError, match="limit|at most|too many"):
        build_catalogue(list(fields), ["t", "x"], DictionarySettings(**settings), "weak")


@pytest.mark.parametrize("text", ["1e999*u", "sin(1e300^2*u)", "+".join(["(u+u_x+x+t)^12"] * 99)])
def test_a_formula_is_bounded(text):
    with pytest.raises(vbpde.DataError, match="too large|too many"):
        parse_expression(text, ["u"], ["t", "x"])


def test_a_matplotlibrc_cannot_spoil_the_report(result, tmp_path):
    result.write(tmp_path / "plain")
    with matplotlib.rc_context({"text.usetex": True, "axes.formatter.use_mathtext": True}):
        result.write(tmp_path / "styled")
    assert len({path.read_text() for path in tmp_path.glob("*/report.html")}) == 1


def test_a_blas_that_a_stage_loads_is_limited_too():
    code = """
from threadpoolctl import threadpool_info
from vbpde.numerics.threads import _controller, single_threaded
single_threaded(lambda: __import__("scipy.linalg"))()
assert len(_controller().info()) == len(threadpool_info())"""
    free = {name: value for name, value in os.environ.items() if name not in THREAD_COUNTS}
    subprocess.run([sys.executable, "-c", code], check=True, env=free)


def test_a_workflow_job_has_one_thread_without_importing_scipy():
    code = """
import sys
from threadpoolctl import threadpool_info
from vbpde.numerics.threads import single_threaded
assert single_threaded(lambda: "scipy" not in sys.modules)()
import scipy.linalg
assert {library["num_threads"] for library in threadpool_info()} == {1}"""
    job = os.environ | dict.fromkeys(THREAD_COUNTS, "1")
    subprocess.run([sys.executable, "-c", code], check=True, env=job)
