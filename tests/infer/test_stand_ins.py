import numpy as np
import pytest
from fields import equation, noisy, terms, waves

import vbpde


def driven(force, speed):
    """u_t = 0.08 u_xx + Σ force[k] cos k(x - speed t)."""
    u = waves(lambda k: -0.08 * k**2, 9, 3)
    for k, size in force.items():
        wave = size * np.exp(1j * k * (u["x"] - speed * u["t"]))
        u = u + (wave / (0.08 * k**2 - 1j * k * speed)).real
    return u


@pytest.mark.parametrize("level", [0.01, 0.05])
@pytest.mark.parametrize("rate", [lambda k: -0.1 * k**1.5, lambda k: 2 * np.expm1(-0.08 * k**2)])
def test_a_series_in_derivatives_is_not_identified(rate, level):
    assert equation(vbpde.discover(noisy(waves(rate, 11, 3), level)))["verdict"] != "identified"


def test_three_derivatives_that_are_clear_are_no_series():
    result = vbpde.discover(noisy(waves(lambda k: -0.3 + 0.1 * k**2 - 0.004 * k**4, 9, 3), 0.01))
    assert terms(result) == pytest.approx({"u": -0.3, "u_xx": -0.1, "u_xxxx": -0.004}, rel=0.01)
    assert equation(result)["verdict"] == "identified"


def test_a_source_that_moves_steadily_is_named():
    found = equation(vbpde.discover(noisy(driven(dict.fromkeys(range(1, 6), 1), 1.5), 0.01)))
    assert found["verdict"] == "ambiguous" and "keeps its shape" in found["reason"]


def test_a_forcing_of_one_wavelength_is_named():
    found = equation(vbpde.discover(noisy(driven({2: 2}, 1.5), 0.01)))
    assert found["verdict"] == "ambiguous" and "hide a forcing" in found["reason"]


@pytest.mark.parametrize("seed", range(3))
def test_a_second_order_law_on_one_branch_is_not_identified(seed):
    u = waves(lambda k: -0.3 * k, 9, 3)  # u_t = -0.3 |∂x| u, and so u_tt = -0.09 u_xx
    found = equation(vbpde.discover(noisy(u, 0.01, seed)))
    assert found["lhs"] == "u_tt" and found["verdict"] == "ambiguous"
    assert "not local" in found["reason"]


def test_a_forced_term_may_exceed_the_time_order():
    result = vbpde.discover(noisy(waves(lambda k: -0.1 * k**2, 7, 2), 0.02), force_terms=["u_xxtt"])
    assert terms(result) == pytest.approx({"u_xx": 0.1, "u_xxtt": 0}, abs=0.005)


def test_a_damped_wave_is_identified_though_it_decays():
    u = waves(lambda k: -0.2 + 1j * (-1) ** k * np.sqrt(k**2 - 0.04), 7, 4)
    result = vbpde.discover(noisy(u, 0.02))
    assert terms(result) == pytest.approx({"u_xx": 1, "u_t": -0.4}, rel=0.01)
    assert equation(result)["verdict"] == "identified"
