"""Each check on a solved law, and that no answer depends on a unit, an origin or an order."""

import numpy as np
import pytest
import xarray as xr
from fields import equation, heat, integrated, noisy, on_grid, thermal_waves
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import vbpde

T = np.linspace(0, 12, 60)
X = np.linspace(3, 43, 5)


def judged(data, statements, **options):
    found = equation(vbpde.fit(data, statements, **options))
    return found["verdict"], found["reason"]


def swinging(level=0.01):
    return noisy(on_grid(lambda t: np.exp(-0.1 * t) * np.cos(2 * t), t=(0, 12, 200)), level)


def test_rates_that_can_trade_places_are_two_modes():
    data = integrated(lambda t, y: [2 * y[1] - 0.3 * y[0], -2 * y[1]], {"c": 0, "_g": 5}, T, 0.02)
    law = "c_t = a*g - k*c; g_t = -a*g; c(t=0) = 0"
    result = vbpde.fit(data, law)
    assert (
        equation(result)["verdict"] == "ambiguous" and "several modes" in equation(result)["reason"]
    )
    assert result.parameters["a"].low < 0.31 and result.parameters["a"].high > 2
    assert judged(data, f"{law}; a > 1")[0] == "identified"


def test_unknowns_that_count_only_as_a_ratio():
    verdict, reason = judged(swinging(), "m*u_tt + c*u_t + k*u = 0")
    assert verdict == "ambiguous" and "do not determine m, c and k" in reason
    assert "k/m = 4.0" in reason and "c/m = 0.2" in reason
    assert judged(swinging(), "m*u_tt + c*u_t + k*u = 0; m = 2 +- 0.1")[0] == "identified"


def test_a_rate_too_fast_to_see_has_only_a_lower_limit():
    data = integrated(lambda t, y: [-0.3 * y[0], 0.3 * y[0]], {"A": 1, "P": 0}, T, 0.02)
    result = vbpde.fit(
        data, "A_t = -a*A; C_t = a*A - b*C; P_t = b*C; C(t=0) = 0; P(t=0) = 0; b > 0"
    )
    assert "do not determine b." in equation(result)["reason"]
    assert result.parameters["b"].high > 20 * result.parameters["b"].low > 100


@pytest.mark.parametrize("seed", range(4))
def test_two_sensors_between_unknown_edges_determine_nothing(seed):
    result = vbpde.fit(thermal_waves(X[[0, 2]], seed, frames=60), "u_t = D*u_xx")
    assert "do not determine D" in equation(result)["reason"]
    assert np.isfinite(result.parameters["D"][:4]).all()


@pytest.mark.parametrize("statement", ["g < 0.19", "g = 0.19 +- 0.001"])
def test_a_statement_that_the_data_contradict(statement):
    verdict, reason = judged(swinging(0.003), f"u_tt = -k*u - g*u_t; {statement}")
    assert verdict == "ambiguous" and "press g against" in reason


def test_an_ill_posed_law():
    u = noisy(heat((1, 0.3), end=0.002, frames=4, points=12), 0.001)
    verdict, reason = judged(u.assign_coords(t=-u["t"]), "u_t = D*u_xx; u(x=0) = 0; u(x=1) = 0")
    assert verdict == "inadequate" and "ill-posed" in reason
    verdict, reason = judged(thermal_waves(X), "u_t = -50*u_xx")  # it blows up, so is not solved
    assert verdict != "identified" and "ill-posed" in reason
    assert judged(thermal_waves(X), "u_tt = a*u_xx - b*u_t")[0] != "identified"


def test_a_wrong_law_and_an_approximate_one():
    assert judged(swinging(), "u_t = -k*u + q")[0] == "inadequate"
    verdict, reason = judged(swinging(), "u_tt = -k*u - 0.24*u_t")
    assert verdict == "ambiguous" and "approximation" in reason


def test_noise_alone_is_not_explained(rng):
    noise = swinging().copy(data=rng.normal(size=200))
    assert "next to none" in judged(noise, "u_t = q")[1]


def test_noise_that_is_stated_too_small_is_noticed():
    assert (
        judged(swinging(0.05), "u_tt = -k*u - g*u_t", instrument={"noise": 0.002})[0] == "ambiguous"
    )


def test_errors_too_large_for_an_instrument():
    verdict, reason = judged(thermal_waves(np.linspace(3, 43, 8), gain=0.4), "u_t = D*u_xx")
    assert verdict == "ambiguous" and "larger errors (sensor gain" in reason


def test_a_solver_at_its_limit_says_so(monkeypatch):
    monkeypatch.setattr("vbpde.forward.resolution.MOST_NODES", 10)
    u = noisy(heat((0, 0, 0, 0, 0, 0, 0, 1), end=0.002, frames=40, points=4)[:, 1:3], 1e-4)
    law = "u_t = D*u_xx; u(t=0) = sin(8*pi*x); u(x=0) = 0; u(x=1) = 0"
    assert judged(u, law)[0] != "identified"
    monkeypatch.undo()
    assert judged(u, law)[0] == "identified"


def same(one, other, factors):
    """To a tenth of an sd, or of an end's reach, which importance sampling blurs in a long tail."""
    assert equation(one)["verdict"] == equation(other)["verdict"]
    for name, factor in factors.items():
        first, second = one.parameters[name], other.parameters[name]
        ends = sorted(own / factor for own in (second.low, second.mean, second.high))
        reaches = np.subtract([first.low, first.mean, first.high], first.mean)
        assert np.subtract(ends, first.mean) == pytest.approx(reaches, rel=0.1, abs=0.1 * first.sd)


UNITS = st.floats(-9, 9).map(lambda power: 10**power)
ORIGINS = st.floats(-1e4, 1e4)
SEEDS = st.integers(0, 1000)


@settings(max_examples=8, phases=[Phase.generate])
@given(SEEDS, UNITS, UNITS, ORIGINS, ORIGINS)
def test_a_series_in_other_units_and_about_other_origins(seed, unit, second, zero, epoch):
    data = integrated(lambda t, u: -0.4 * (u - 2) ** 1.5, {"u": 6}, T, 0.02, seed)
    law = "u_t = -k*abs(u - c)^n"
    moved = (unit * (data + zero)).assign_coords(t=second * (T + epoch))
    one, other = vbpde.fit(data, law), vbpde.fit(moved, law)
    same(one, other, {"n": 1})
    found = other.parameters["c"].mean / unit - zero
    assert found == pytest.approx(one.parameters["c"].mean, abs=0.1 * one.parameters["c"].sd)
    shift = len(T) * np.log(unit)  # a density has a unit
    assert other.to_dict()["log_evidence"] + shift == pytest.approx(
        one.to_dict()["log_evidence"], abs=0.1
    )


@settings(max_examples=5, phases=[Phase.generate])
@given(SEEDS, UNITS, UNITS, UNITS, ORIGINS, st.sampled_from([-1, 1]))
def test_sensors_in_other_units_and_in_the_other_direction(seed, unit, second, metre, zero, way):
    u = thermal_waves(X, seed, frames=60)
    moved = (unit * (u + zero)).assign_coords(
        t=second * (u["t"] - zero), x=way * metre * (X + zero)
    )
    same(vbpde.fit(u, "u_t = D*u_xx"), vbpde.fit(moved, "u_t = D*u_xx"), {"D": metre**2 / second})


@settings(max_examples=3, phases=[Phase.generate])
@given(SEEDS)
def test_a_drift_in_the_other_direction(seed):
    def drifting(t, x):
        return np.exp(-((x - t) ** 2) / (1 + t)) / np.sqrt(1 + t)

    u, law = (
        noisy(on_grid(drifting, t=(0, 3, 4), x=(-4, 8, 45)), 0.02, seed),
        "u_t = D*u_xx - c*u_x",
    )
    same(vbpde.fit(u, law), vbpde.fit(u.assign_coords(x=-u["x"]), law), {"D": 1, "c": -1})


@settings(max_examples=5, phases=[Phase.generate])
@given(SEEDS, st.permutations(range(3)))
def test_runs_in_another_order(seed, order):
    runs = [
        integrated(lambda t, s: -s / (2 + s), {"s": start}, T[:count], 0.03, seed + count)
        for start, count in ((1, 20), (4, 60), (8, 45))
    ]
    law = "s_t = -V*s/(K + s)"
    same(vbpde.fit(runs, law), vbpde.fit([runs[k] for k in order], law), {"V": 1, "K": 1})


def test_a_smooth_error_in_a_short_series_is_not_taken_for_noise():
    """A turns into C by way of B, so C lags behind what the law allows."""
    t, rng = np.linspace(0, 10, 25), np.random.default_rng(0)
    a = np.exp(-t)
    fields = {"A": a, "C": 1 - a - (np.exp(-0.4 * t) - a) / 0.6}
    data = xr.Dataset(
        {k: ("t", v + 0.02 * rng.normal(size=25)) for k, v in fields.items()}, {"t": t}
    )
    assert "identified" not in vbpde.fit(data, "A_t = -k*A; C_t = k*A").posterior["verdict"].values
