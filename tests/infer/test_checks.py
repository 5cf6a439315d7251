"""For each check on the weak form's verdict, data that fail it."""

import numpy as np
import pytest
import xarray as xr
from fields import ROOT, burgers, equation, heat, noisy, on_grid, on_ring, waves, weak_fit

import vbpde
from vbpde.decide.weak.checks import CHECKS

DIFFUSION = "u_t = D*u_xx"


def diffusing(rate=0.1):
    return waves(lambda k: -rate * k**2, 5, 3)


def ripples(count):
    def formula(t, x):
        return sum(np.sin(k * x - k**1.5 * t + k**2) for k in 2.2 + 0.77 * np.arange(count))

    return noisy(on_grid(formula, t=(0, 6, 200), x=(0, 23, 24)), 0.02)


def reacting(reaction):
    data = on_ring(
        lambda t, d, u: [0.05 * d(u, 2) + reaction(u)], 2, u=lambda x: 3 * np.sin(x) + np.cos(3 * x)
    )
    return noisy(data["u"], 0.01)


def pure_noise():
    return xr.DataArray(np.random.default_rng(0).standard_normal((80, 90)), dims=["t", "x"])


def with_background():
    u = diffusing()
    return noisy(u + 0.3 * np.exp(-2 * (u["x"] - 3) ** 2), 0.01)


CASES = {
    "Unreadable samples": (lambda: vbpde.discover(ripples(20)), "No equation can be read"),
    "No term": (lambda: vbpde.discover(pure_noise()), "No term stands out"),
    "Large equation error": (
        lambda: weak_fit(noisy(burgers(), 0.01), DIFFUSION),
        "does not describe",
    ),
    "Ill-posed": (lambda: weak_fit(noisy(diffusing(-0.02), 0.01), DIFFUSION), "ill-posed"),
    "Aliasing": (lambda: vbpde.discover(ripples(5)), "may be aliases"),
    "Approximation": (
        lambda: weak_fit(noisy(burgers(), 0.002), "u_t = -a*u*u_x + 0.12*u_xx"),
        "is an approximation",
    ),
    "Background": (lambda: weak_fit(with_background(), DIFFUSION), "fixed background"),
    "Stand-in": (
        lambda: vbpde.discover(noisy(waves(lambda k: -0.3 * k, 9, 3), 0.01)),
        "not local",
    ),
    "Unnamed function": (
        lambda: vbpde.discover(reacting(lambda u: np.exp(-4 * (u - 1) ** 2))),
        "free curve",
    ),
    "Rivals": (lambda: vbpde.discover(noisy(heat([1]), 0.02)), "fit the data as well"),
    "Many powers": (
        lambda: vbpde.discover(reacting(lambda u: -np.sin(u)), max_derivative=2, max_power=7),
        "So many powers",
    ),
    "Doubtful term": (
        lambda: weak_fit(noisy(diffusing(), 0.01), DIFFUSION + " + a*u_x"),
        "do not establish a",
    ),
}


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.name)
def test_a_check_lowers_the_verdict_and_says_why(check):
    run, words = CASES[check.name]
    found = equation(run())
    assert found["verdict"] == check.verdict and words in found["reason"]
    assert f"| {check.name} | `{check.verdict}` |" in (ROOT / "docs" / "methods.md").read_text()


def test_equations_that_disagree_on_a_shared_unknown():
    pair = xr.Dataset({"u": noisy(diffusing(0.1), 0.01), "v": noisy(diffusing(0.11), 0.01, 1)})
    found = equation(weak_fit(pair, [DIFFUSION, "v_t = D*v_xx"]))
    assert found["verdict"] == "ambiguous" and "disagree" in found["reason"]
