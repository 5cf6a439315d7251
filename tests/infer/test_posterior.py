from itertools import combinations

import numpy as np
import pytest
from fields import BURGERS, burgers, equation, noisy, on_grid, terms, waves
from scipy.stats import multivariate_normal

import vbpde
from vbpde.propose.weak.beam import beam_search
from vbpde.score.weak.regression import Regression


def test_the_beam_agrees_with_exact_enumeration(rng):
    design = rng.standard_normal((30, 7)) + rng.standard_normal((30, 1))
    target, costs = design[:, [1, 4]] @ [1.0, -0.6] + rng.standard_normal(30), rng.uniform(1, 4, 7)
    exact = {}
    for support in (s for size in range(8) for s in combinations(range(7), size)):
        columns = design[:, list(support)]
        density = multivariate_normal(cov=np.eye(30) + 2 * columns @ columns.T).logpdf(target)
        exact[support] = -2 * density - 30 * np.log(2 * np.pi) + costs[list(support)].sum()
    beams = beam_search(Regression.of(design, target, 2.0), costs, 7, ())
    found = {support: score for beam in beams for support, score in beam.items()}
    assert found == pytest.approx({support: exact[support] for support in found})
    weights = {support: np.exp(-score / 2) for support, score in exact.items()}
    assert sum(weights[support] for support in found) > 0.999 * sum(weights.values())


def test_a_term_that_noise_hides_is_under_its_limit():
    def decaying(t, x):
        return np.exp(-0.002 * t - (x - t) ** 2 / (1 + 0.8 * t)) / np.sqrt(1 + 0.8 * t)

    u = on_grid(decaying, t=(0, 3, 60), x=(-4, 7, 100))
    loud, quiet = (equation(vbpde.discover(noisy(u, level))) for level in (0.3, 0.1))
    assert loud["limits"].keys() == loud["pips"].keys() - {"u_x", "u_xx"}
    assert 0.002 < quiet["limits"]["u"] < loud["limits"]["u"] < 0.5


def test_kelvin_for_celsius_changes_only_what_it_must():
    u = noisy(burgers(), 0.05)
    plain, shifted = (vbpde.discover(v) for v in (u, u + 300))
    expected = terms(plain) | {"u_x": -300 * terms(plain)["u*u_x"]}
    assert terms(shifted) == pytest.approx(expected, rel=0.01)
    assert equation(shifted)["verdict"] == equation(plain)["verdict"] == "identified"


def test_a_solver_s_error_is_no_term():
    def dispersed(t, x):  # u_t = -u_x + 0.1 u_xx, with the u_xxx that central differences add
        waves = ((k, np.exp(-0.1 * k**2 * t) / k) for k in (1, 2, 3))
        return sum(size * np.sin(k * (x - t) + 2e-4 * k**3 * t + k) for k, size in waves)

    result = vbpde.discover(on_grid(dispersed, t=(0, 4, 80), x=(0, 2 * np.pi, 96)))
    assert terms(result) == pytest.approx({"u_x": -1, "u_xx": 0.1}, rel=2e-3)
    assert equation(result)["verdict"] == "identified"


def test_the_result_states_the_probability_of_its_terms(result):
    found = equation(result)
    assert terms(result).keys() == BURGERS.keys()
    others = sum(other["probability"] for other in found["alternatives"])
    assert 0.9 < found["probability"] <= 1 - others + 1e-9


@pytest.mark.parametrize("seed", range(3))
def test_a_fourth_derivative_is_found_behind_the_noise_that_it_amplifies(seed):
    u = waves(lambda k: -3j * k - 0.2 * k**4, 7, 2)
    assert terms(vbpde.discover(noisy(u, 0.5, seed))) == pytest.approx(
        {"u_x": -3, "u_xxxx": -0.2}, rel=0.2
    )
