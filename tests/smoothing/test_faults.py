import numpy as np
import pytest
from fields import burgers, equation, heat, kdv, noisy, on_grid, terms

import vbpde
from vbpde.data.fields import errors_of, notes_of
from vbpde.data.standard import standardize
from vbpde.differentiate import differentiate

HEAT, BURGERS = "u_t = D*u_xx", "u_t = -c*u*u_x + nu*u_xx"


def smoothed(u):
    return differentiate(standardize(u))


def sizes(errors):
    return {error["kind"]: error["size"] for error in errors}


def test_rounding_sets_a_floor_under_the_noise():
    u = (heat() / 0.03).round() * 0.03 + 273.15
    result = vbpde.fit(u.round(3), HEAT)
    assert sizes(equation(result)["errors"])["quantisation"] == pytest.approx(0.03, rel=0.01)
    assert result.to_dict()["noise_sd"]["u"] >= 0.99 * 0.03 / 12**0.5
    assert terms(result)["u_xx"] == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize("level", [0.01, 0.1])
def test_a_saturated_region_is_left_out(level):
    u = noisy(burgers(101, 256), level)
    limit = float(u.quantile(0.92))
    result = vbpde.fit(u.clip(max=limit), BURGERS)
    assert sizes(equation(result)["errors"])["saturation"] == pytest.approx(0.08, rel=0.05)
    assert terms(result) == pytest.approx({"u*u_x": -1, "u_xx": 0.1}, rel=0.03)


def test_exact_zeros_fixed_edges_and_small_counts_are_not_saturation(rng):
    def drop(t, x):
        return np.maximum(1 - x**2 / (12 * t ** (2 / 3)), 0) / t ** (1 / 3)

    porous = on_grid(drop, t=(1, 4, 80), x=(-8, 8, 150))
    held = abs(noisy(heat(), 0.01))
    held[:, [0, -1]] = 0
    counts = porous.copy(data=rng.poisson(0.2 + 50 * porous))
    for u in (porous, held, porous * (1 + 0.05 * rng.standard_normal(porous.shape)), kdv()):
        assert errors_of(smoothed(u)) == []
    assert "saturation" not in sizes(errors_of(smoothed(counts)))


def test_a_long_gap_in_one_of_few_sensors_is_a_hole(rng):
    u = noisy(heat(points=9, frames=400), 0.01)
    assert "hole" not in smoothed(u.where(rng.random(u.shape) > 0.1))
    u[150:230, 3] = np.nan
    hole = smoothed(u)["hole"]
    assert hole[:, 3].mean() == pytest.approx(0.2, abs=0.04) and hole.sum() == hole[:, 3].sum()
    assert terms(vbpde.fit(u, HEAT))["u_xx"] == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize("shape", [{"points": 5}, {"frames": 4, "points": 100}])
def test_five_sensors_or_four_frames_are_enough(shape):
    u = noisy(heat((1, 0.4), end=0.03, **shape), 0.005)
    (found,) = vbpde.fit(u, HEAT).to_dict()["parameters"]
    assert abs(found["mean"] - 2) < 3 * found["sd"] < 1


@pytest.mark.parametrize("spoilt", [np.s_[40, :], np.s_[40:43, :], np.s_[40, 10:30]])
def test_an_artefact_in_a_few_frames_is_a_spike(spoilt):
    u = noisy(burgers(101, 256), 0.02)
    before = smoothed(u)["observed"]
    u[spoilt] += 1
    after = smoothed(u)
    assert "spikes" in notes_of(after)[0]
    assert after["observed"].max() < 1.05 * before.max()
    assert terms(vbpde.fit(u, BURGERS)) == pytest.approx({"u*u_x": -1, "u_xx": 0.1}, rel=0.02)
