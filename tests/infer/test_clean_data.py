"""Data with no noise give the exact terms, though the grid's own error is then the largest."""

import numpy as np
import pytest
from fields import equation, noisy, on_ring, terms

import vbpde


def start(x):
    return np.sin(x) + 0.4 * np.cos(2 * x + 1)


@pytest.mark.parametrize(
    ("rate", "truth"),
    [
        (lambda d, u: 0.05 * d(u, 2) + u - u**3, {"u_xx": 0.05, "u": 1, "u^3": -1}),
        (lambda d, u: -u * d(u) + 0.05 * d(u, 2), {"u*u_x": -1, "u_xx": 0.05}),
        (lambda d, u: 0.1 * d(u, 2) + 0.5 * d(u) ** 2, {"u_xx": 0.1, "u_x^2": 0.5}),
        (lambda d, u: 0.05 * d(u, 2) - np.sin(u), {"u_xx": 0.05, "sin(u)": -1}),
    ],
    ids=["Allen-Cahn", "Burgers", "KPZ", "sine"],
)
def test_solved_equations(rate, truth):
    result = vbpde.discover(on_ring(lambda t, d, u: [rate(d, u)], 2, u=start))
    assert terms(result) == pytest.approx(truth, rel=2e-3)
    assert equation(result)["verdict"] == "identified"


@pytest.mark.parametrize("level", [0, 0.001])
def test_a_shock_that_is_two_samples_wide(level):
    def rates(_, d, u):
        return [-d(u**2) / 2 + 0.01 * d(u, 2)]

    u = on_ring(rates, 3, points=256, frames=100, refinement=4, u=np.sin)["u"]
    found = terms(vbpde.discover(noisy(u, level)))
    assert found == pytest.approx({"u*u_x": -1, "u_xx": 0.01}, rel=0.01)
