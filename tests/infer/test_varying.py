"""Coefficients that vary, sources and known numbers, on analytic solutions."""

import numpy as np
import pytest
from fields import BURGERS, equation, hump, noisy, on_grid, term, terms

import vbpde

SPAN = {"t": (0, 4, 80), "x": (0, 2 * np.pi, 96)}


def diffusing(spread):
    """u_t = D u_xx, where `spread` is the integral of D over time."""
    return lambda t, x: sum(np.exp(-(k**2) * spread(t)) * np.sin(k * x + k**2) for k in range(1, 6))


def carried(t, x):
    """u_t = -(1 + x / 20) u_x."""
    start = 20 * np.log1p(x / 20) - t
    return np.sin(1.5 * start) + 0.7 * np.cos(0.6 * start + 1) + 0.5 * np.sin(2.3 * start)


def check_profile(found, over, truth, error):
    varies = found["varies"]
    true = truth(np.array(varies["at"][0]))
    off = np.abs(varies["mean"] - true)
    assert varies["over"] == [over] and np.linalg.norm(off) < error * np.linalg.norm(true)
    assert np.mean(off < 3 * np.array(varies["sd"])) > 0.85


def test_a_speed_that_varies_in_space():
    result = vbpde.discover(noisy(on_grid(carried, t=(0, 8, 80), x=(0, 16, 128)), 0.03))
    assert list(terms(result)) == ["u_x"]
    check_profile(term(result, "u_x"), "x", lambda x: -1 - x / 20, 0.01)


def test_two_coefficients_that_vary():
    u = on_grid(lambda t, x: carried(t, x) * np.exp(0.3 * np.sin(x)), t=(0, 8, 80), x=(0, 16, 128))
    result = vbpde.discover(noisy(u, 0.01))
    assert list(terms(result)) == ["u", "u_x"]
    check_profile(term(result, "u_x"), "x", lambda x: -1 - x / 20, 0.01)
    check_profile(term(result, "u"), "x", lambda x: 0.3 * (1 + x / 20) * np.cos(x), 0.03)


def test_a_forcing_in_time():
    def shaken(t, x):  # Burgers' equation in a frame that is moved by -0.2 sin(t² / 2)
        return hump(t, x + 0.2 * np.sin(t**2 / 2)) - 0.2 * t * np.cos(t**2 / 2)

    def force(t):
        return 0.2 * (t**2 * np.sin(t**2 / 2) - np.cos(t**2 / 2))

    result = vbpde.discover(noisy(on_grid(shaken, t=(1, 5, 101), x=(-2, 6, 121)), 0.02))
    assert terms(result).keys() == {"1", *BURGERS}
    check_profile(term(result, "1"), "t", force, 0.03)


def test_a_diffusivity_that_varies_in_time():
    data = noisy(on_grid(diffusing(lambda t: 0.05 * (t + 0.3 * np.sin(t))), **SPAN), 0.01)
    for result in (vbpde.discover(data), vbpde.fit(data, "u_t = D(t)*u_xx")):
        assert list(terms(result)) == ["u_xx"]
        check_profile(term(result, "u_xx"), "t", lambda t: 0.05 * (1 + 0.3 * np.cos(t)), 0.03)
    assert result.to_dict()["parameters"][0]["varies"]["over"] == ["t"]


@pytest.mark.parametrize("seed", range(8))
def test_a_named_profile_may_be_finer_than_the_field(seed):
    u = on_grid(diffusing(lambda t: 0.05 * (t + 0.1 * np.sin(3 * t + seed))), **SPAN)
    found = term(vbpde.fit(noisy(u, 0.05, seed), "u_t = D(t)*u_xx"), "u_xx")
    check_profile(found, "t", lambda t: 0.05 * (1 + 0.3 * np.cos(3 * t + seed)), 0.15)


def heated(t, x):
    """u_t = 0.2 u_xx + sin(x) + cos(3x), from rest."""
    return -np.expm1(-0.2 * t) * np.sin(x) / 0.2 - np.expm1(-1.8 * t) * np.cos(3 * x) / 1.8


def test_an_unknown_source():
    result = vbpde.fit(noisy(on_grid(heated, **SPAN), 0.005), "u_t = D*u_xx + f(x)")
    assert terms(result)["u_xx"] == pytest.approx(0.2, rel=0.03)
    check_profile(term(result, "1"), "x", lambda x: np.sin(x) + np.cos(3 * x), 0.03)


def test_a_background_is_no_source():
    u = on_grid(diffusing(lambda t: 0.05 * t), **SPAN)
    result = vbpde.discover(noisy(u + 0.3 * np.exp(-2 * (u["x"] - 3) ** 2), 0.01))
    assert terms(result) == pytest.approx({"u_xx": 0.05}, rel=0.02)
    assert "background" in equation(result)["reason"]


@pytest.fixture(scope="module")
def runs():
    return [
        noisy(on_grid(diffusing(lambda t, nu=nu: nu * t), **SPAN), 0.02, seed).assign_coords(nu=nu)
        for seed, nu in enumerate((0.04, 0.05, 0.07))
    ]


def test_a_coefficient_for_each_run(runs):
    for result in (vbpde.discover(runs), vbpde.fit(runs, "u_t = D(run)*u_xx")):
        varies = term(result, "u_xx")["varies"]
        assert varies["over"] == ["run"]
        assert varies["mean"] == pytest.approx([0.04, 0.05, 0.07], rel=0.02)


def test_a_known_number(runs):
    for result in (vbpde.discover(runs, inputs=["nu"]), vbpde.fit(runs, "u_t = a*nu*u_xx")):
        assert terms(result) == pytest.approx({"nu*u_xx": 1}, rel=0.01)
