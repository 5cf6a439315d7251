"""The reason points at what a wrong equation leaves."""

import numpy as np
from fields import burgers, equation, heat, noisy, on_grid

import vbpde


def waves(t, x):
    """u_t = 0.05 u_xx."""
    return sum(np.exp(-0.05 * k**2 * t) * np.sin(k * x + k**2) for k in range(1, 6))


def reason(data, law):
    found = equation(vbpde.fit(noisy(data, 0.002), law))
    assert found["verdict"] != "identified"
    return found["reason"]


def test_a_missing_term_is_named():
    assert "looks like the term u*u_x" in reason(burgers(), "u_t = 0.1*u_xx")


def test_an_event_is_located():
    def disturbed(t, x):
        return waves(t, x) + np.exp(-((4 * (t - 2)) ** 2) - (x - 3) ** 2) * np.sin(3 * x + 8 * t)

    text = reason(on_grid(disturbed, t=(0, 4, 120), x=(0, 2 * np.pi, 96)), "u_t = D*u_xx")
    low, high = map(float, text.partition("between x = ")[2].partition(". See")[0].split(" and "))
    assert 2 < low < 3 < high < 4
    first, last = map(float, text.partition("between t = ")[2].partition(",")[0].split(" and "))
    assert 1.5 < first < 2 < last < 2.5


def test_a_single_mode_is_named_as_the_cause_of_rivals():
    assert "single mode" in equation(vbpde.discover(noisy(heat([1]), 0.02)))["reason"]
