"""Advice names a cause only where adding it raises the evidence."""

import numpy as np
import pytest
from fields import equation, integrated, noisy, on_ring

import vbpde

T = np.linspace(0, 6, 60)
UPTAKE = "u_t = -V*u/(K + u)"


def reason(*arguments, **options):
    return equation(vbpde.fit(*arguments, **options))["reason"]


def uptake(level=0.003):
    return integrated(lambda t, u: -1.5 * u / (0.8 + u), {"u": 5}, T, level)


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ("K = 3", "Fitting the fixed number 3 in"),
        ("K = 3 +- 0.01", "Leaving out the prior on K"),
        ("u(t=0) = 5.5", "Adding an unknown constant to 'u(t=0) = 5.5'"),
    ],
)
def test_a_wrong_statement_is_named(wrong, words):
    text = reason(uptake(), [UPTAKE, wrong])
    assert words in text and "leaves only noise" in text and "noise()" not in text


def test_too_small_a_stated_noise_is_named():
    assert "stated noise of 0.005" in reason(uptake(0.03), UPTAKE, instrument={"noise": 0.005})


def test_a_missing_term_is_named_and_rank_agrees():
    def duffing(t, y):
        return [y[1], -4 * y[0] - 0.3 * y[1] - 1.5 * y[0] ** 3]

    data, law = integrated(duffing, {"u": 1, "_v": 0}, 2 * T, 0.01), "u_tt = -k*u - c*u_t"
    ranking = vbpde.rank(data, {"stated": law, "advised": f"{law} + b*u^3"})
    assert "Adding the term u^3 raises" in equation(ranking["stated"])["reason"]
    assert ranking.to_dict()["laws"][0]["name"] == "advised"


def test_no_cause_is_named_if_none_helps():
    driven = integrated(lambda t, u: -u + 0.3 * np.sin(3 * t), {"u": 3}, T, 0.003)
    assert reason(driven, "u_t = -k*u").endswith("that were tried raises its evidence.")


def test_the_weak_form_names_a_wrong_number_and_no_source():
    def rates(t, d, u):
        return [0.1 * d(u, 2) - 0.3 * u / (0.25 + u)]

    u = on_ring(rates, 3, 64, refinement=1, u=lambda x: 1.1 + 0.6 * np.sin(x) + 0.4 * np.cos(2 * x))
    text = reason(noisy(u["u"], 0.002), "u_t = D*u_xx - V*u/(1 + u)")
    assert "the fixed number 1 in u*inv(1 + u)" in text and "f(x)" not in text
