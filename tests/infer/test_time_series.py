"""Ordinary differential equations: discovery with no space axis."""

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import vbpde
from vbpde import fitting
from vbpde.smoothing import smoother

PREDATION = {"x_t": {"x": 1.0, "x*y": -0.5}, "y_t": {"y": -0.8, "x*y": 0.3}}


def series(rate, start, t, names, noise=0.03):
    states = solve_ivp(lambda _, s: rate(*s), (0, t[-1]), start, "DOP853", t, rtol=1e-9, atol=1e-9)
    draws = np.random.default_rng(0).standard_normal(states.y.shape)
    noisy = states.y + noise * states.y.std(axis=1, keepdims=True) * draws
    return xr.Dataset({name: ("t", values) for name, values in zip(names, noisy)}, {"t": t})


def predation(start=(5, 1), t=None, noise=0.03):
    t = np.linspace(0, 30, 1000) if t is None else t
    return series(lambda x, y: [x - 0.5 * x * y, 0.3 * x * y - 0.8 * y], start, t, "xy", noise)


def check(result, truth, rel=0.02):
    record = result.to_dict()
    found = {e["lhs"]: {t["name"]: t["mean"] for t in e["terms"]} for e in record["equations"]}
    assert found == {lhs: pytest.approx(terms, rel=rel) for lhs, terms in truth.items()}
    return record


def test_lorenz_is_identified():
    def lorenz(x, y, z):
        return [10 * (y - x), 28 * x - y - x * z, x * y - 8 / 3 * z]

    data = series(lorenz, (-8, 7, 27), np.arange(0, 10, 0.005), "xyz", 0.01)
    truth = {
        "x_t": {"x": -10, "y": 10},
        "y_t": {"x": 28, "y": -1, "x*z": -1},
        "z_t": {"z": -8 / 3, "x*y": 1},
    }
    record = check(vbpde.discover(data), truth, 0.05)
    assert {equation["verdict"] for equation in record["equations"]} == {"identified"}


def test_van_der_pol_shows_in_its_position_alone():
    data = series(lambda x, v: [v, 2 * (1 - x**2) * v - x], (0.5, 0), np.arange(0, 30, 0.02), "x")
    check(vbpde.discover(data["x"]), {"x_tt": {"x": -1, "x_t": 2, "x^2*x_t": -2}}, 0.04)


def test_a_plain_decay_is_of_first_order():
    data = series(lambda u: [-0.5 * u], (1,), np.linspace(0, 6, 25), "u")
    check(vbpde.discover(data), {"u_t": {"u": -0.5}}, 0.05)


def test_runs_are_pooled_and_named_equations_fitted():
    runs = [predation(), predation((2, 3))]
    check(vbpde.discover(runs), PREDATION)
    check(vbpde.fit(runs, ["x_t = a*x - b*x*y", "y_t = c*x*y - d*y"]), PREDATION)


def test_spikes_and_gaps_are_set_aside():
    data = predation()
    data["x"][50::200] += 20
    data["y"][500:560] = np.nan
    assert "5 isolated spikes" in check(vbpde.discover(data), PREDATION)["warnings"][0]


def test_uncertain_times_are_named_and_no_sensor_is_blamed():
    t = np.linspace(0.1, 30, 750)
    true = t + np.random.default_rng(1).uniform(-0.019, 0.019, len(t))
    record = check(vbpde.discover(predation(t=true, noise=0).assign_coords(t=t)), PREDATION)
    assert {e["kind"] for own in record["equations"] for e in own["errors"]} == {"frame timing"}


def test_a_record_with_too_much_detail_is_cut(monkeypatch):
    """Only a very long series is left to the weak form."""
    monkeypatch.setattr(fitting, "SHORT_SERIES", 1000)
    monkeypatch.setattr(smoother, "MAX_SIZE", 60)
    record = check(vbpde.discover(predation(t=np.linspace(0, 120, 4000))), PREDATION)
    assert "only its start" in record["warnings"][0]


def test_a_random_walk_has_no_equation():
    walk = xr.DataArray(np.random.default_rng(0).standard_normal(500).cumsum(), dims="t")
    assert vbpde.discover(walk).to_dict()["equations"][0]["verdict"] == "inadequate"
