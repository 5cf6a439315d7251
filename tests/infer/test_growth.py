"""Equations from beyond the first dictionary, on their analytic solutions."""

import numpy as np
import pytest
from fields import BURGERS, burgers, equation, noisy, on_grid, terms
from scipy.special import j0

import vbpde


def breather(t, x):
    return 4 * np.arctan(4 / 3 * np.sin(0.6 * t) / np.cosh(0.8 * x))


def in_a_cylinder(t, r):
    return sum(a * np.exp(-0.1 * k**2 * t) * j0(k * r) for k, a in ((1, 1), (2.5, -0.8), (4, 0.7)))


def waves(rate):
    """Of a linear equation, given the rate of growth of each wavenumber."""

    def formula(t, x):
        return sum(np.exp(1j * (k * x + k**2) + rate(k) * t).real / k for k in range(1, 7))

    return on_grid(formula, t=(0, 4, 100), x=(0, 2 * np.pi, 128))


CASES = {
    "functions of a field": (
        lambda: on_grid(breather, t=(0, 12, 120), x=(-8, 8, 120)),
        {"u_xx": 1, "sin(u)": -1},
    ),
    "radial terms": (
        lambda: on_grid(in_a_cylinder, t=(0, 3, 80), r=(0, 4, 100)),
        {"u_rr": 0.1, "r^-1*u_r": 0.1},
    ),
    "mixed derivatives": (
        lambda: waves(lambda k: -2j * k / (1 + k**2 / 6)),
        {"u_x": -2, "u_xxt": 1 / 6},
    ),
    "higher derivatives": (
        lambda: waves(lambda k: -1j * k + 1e-3j * k**5),
        {"u_x": -1, "u_xxxxx": 1e-3},
    ),
}


@pytest.mark.parametrize("family", CASES)
def test_the_dictionary_grows(family):
    make, truth = CASES[family]
    result = vbpde.discover(noisy(make(), 0.01))
    assert terms(result) == pytest.approx(truth, rel=0.02)
    assert equation(result)["verdict"] == "identified" and family in result.to_dict()["searched"]


def test_a_size_that_is_given_is_a_bound():
    result = vbpde.discover(noisy(CASES["higher derivatives"][0](), 0.01), max_derivative=3)
    assert not any("xxxx" in name for name in equation(result)["pips"])
    assert equation(result)["verdict"] != "identified"


def test_with_both_sizes_nothing_is_added():
    result = vbpde.discover(noisy(burgers(), 0.02), max_derivative=2, max_power=1)
    assert terms(result) == pytest.approx(BURGERS, rel=0.02) and not result.to_dict()["searched"]


def test_an_excluded_term_stays_out():
    data = noisy(CASES["functions of a field"][0](), 0.01)
    assert "sin(u)" not in equation(vbpde.discover(data, exclude_terms=["sin(u)"]))["pips"]
