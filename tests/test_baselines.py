"""The baselines of the benchmark of functions find plain laws, whatever the units."""

import numpy as np
import pytest
from checkout import ROOT
from fields import burgers, integrated, noisy

T = np.linspace(0, 8, 150)


@pytest.fixture(params=["pysindy_law", "symbolic_law"])
def baseline(request, monkeypatch):
    pytest.importorskip("pysindy")
    pytest.importorskip("pyoperon")
    monkeypatch.syspath_prepend(ROOT / "benchmarks" / "functions")
    return getattr(pytest.importorskip("baselines"), request.param)


def error(found, truth):
    """The benchmark asks for 5% of a right side's root mean square."""
    return np.linalg.norm(found - truth) / np.linalg.norm(truth)


def test_a_saturating_rate_in_any_units(baseline):
    runs = [integrated(lambda t, u: 0.4 - u / (0.5 + u), {"u": u0}, T, 0.01) for u0 in (0.05, 2.5)]
    runs = [(1e3 * run).assign_coords(t=50 + 1e-2 * T) for run in runs]
    u = np.linspace(0.1, 2.3, 60).reshape(3, 20)
    found = baseline(runs)["u_t"]({"u": 1e3 * u, "t": 50.04})
    assert found.shape == u.shape and error(found / 1e5, 0.4 - u / (0.5 + u)) < 0.05


def test_a_lone_series_that_turns_is_of_second_order(baseline):
    swing = integrated(lambda t, y: [y[1], -4 * y[0]], {"u": 1, "v": 0}, T, 0.01)[["u"]]
    ((lhs, law),) = baseline([swing]).items()
    assert lhs == "u_tt" and law({"u": 0.6, "u_t": 1.6, "t": 4}) == pytest.approx(-2.4, rel=0.05)


def test_burgers(baseline):
    law = baseline([noisy(u := burgers(), 0.01).to_dataset(name="u")])["u_t"]
    u_x = u.differentiate("x")
    values = {"u": u.values, "u_x": u_x.values, "u_xx": u_x.differentiate("x").values}
    assert error(law(values), (0.1 * values["u_xx"] - u * u_x).values) < 0.05
