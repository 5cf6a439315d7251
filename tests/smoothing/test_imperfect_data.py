import runpy

import numpy as np
import pytest
from fields import BURGERS, ROOT, burgers, equation, kdv, noisy, on_grid, terms

import vbpde
from vbpde.data.standard import standardize
from vbpde.smoothing.gridded import smooth_data

FLAWS = runpy.run_path(str(ROOT / "benchmarks" / "flaws.py"))["FLAWS"]


@pytest.mark.parametrize("flaw", FLAWS, ids=lambda flaw: flaw.__name__)
def test_each_flaw_needs_no_flag(flaw, rng):
    expected = {
        "spikes": "spikes",
        "blurred_noise": "correlated",
        "autoregressive_noise": "correlated",
    }
    results = [vbpde.discover(flaw(burgers(101, 256), rng)) for _ in range(3)]
    assert sum(equation(result)["verdict"] == "identified" for result in results) >= 2
    for result in results:
        found, warnings = equation(result), result.to_dict()["warnings"]
        assert found["explained"] == 1 and terms(result) == pytest.approx(BURGERS, rel=0.03)
        assert all(abs(t["mean"] - BURGERS[t["name"]]) < 4 * t["sd"] for t in found["terms"])
        assert len(warnings) == (flaw.__name__ in expected)
        assert all(expected[flaw.__name__] in warning for warning in warnings)


@pytest.mark.parametrize("make", [burgers, kdv])
def test_clean_data_are_not_taken_for_spikes_or_correlated_noise(make, rng):
    u = make()
    hole = (abs(u["x"] - 1) < 0.5) & (u["t"] > u["t"].mean())
    for data in (u, u.where(~hole), u.isel(x=rng.random(u.sizes["x"]) > 0.2)):
        assert vbpde.discover(data).to_dict()["warnings"] == []


def test_a_hole_is_filled_without_kinks_that_take_many_splines():
    u = noisy(burgers(101, 256), 0.05)
    whole, masked = (smooth_data(standardize(d)) for d in (u, u.where(abs(u["x"] - 2.4) > 0.4)))
    assert masked.sizes["x_mode"] < 2 * whole.sizes["x_mode"]


def test_the_smooth_copy_does_not_follow_a_fixed_pattern_in_blurred_noise(rng):
    u = burgers(101, 256)
    white = rng.standard_normal((101, 257)) + rng.standard_normal(257)
    assert smooth_data(standardize(u + 0.01 * (white[:, 1:] + white[:, :-1]))).sizes["x_mode"] < 64


def test_an_obstacle_in_two_dimensions():
    def spots(t, x, y):
        spread = 0.6 + 0.8 * t
        centres = ((-2, 1.5), (1, -2), (0.5, 2))
        return sum(np.exp(-((x - a - t) ** 2 + (y - b) ** 2) / spread) for a, b in centres) / spread

    u = on_grid(spots, t=(0, 1, 25), x=(-4, 4, 56), y=(-4, 4, 56))
    result = vbpde.discover(noisy(u, 0.03).where(u["x"] ** 2 + u["y"] ** 2 > 0.8), max_derivative=2)
    assert terms(result) == pytest.approx({"u_x": -1, "u_xx": 0.2, "u_yy": 0.2}, rel=0.03)


def test_the_measured_gel(third_party):
    gel = vbpde.load(third_party / "electrophoresis.npy", axes=["x", "y", "t"])
    result = vbpde.discover(gel, time_order=1)
    assert terms(result).keys() == {"u_x", "u_xx", "u_yy"}
    assert 2.3 < terms(result)["u_x"] < 3.1 and min(terms(result).values()) > 0
