"""Answers do not depend on units, origins or the order of runs, and ill-posed laws are named."""

import numpy as np
import pytest
import xarray as xr
from fields import equation, heat, modes, noisy, on_grid, terms, waves
from scipy.integrate import solve_ivp

import vbpde
from vbpde.data.standard import standardize
from vbpde.dictionary import build_dictionary
from vbpde.differentiate import differentiate
from vbpde.infer import vb_infer
from vbpde.settings.definitions import DictionarySettings, InferenceSettings, PaperSettings

PRESSURE, EPOCH = 101325.0, 1.7e9
SPRING = "u_tt = -w*u - g*u_t + q"


def fit(data, *laws):
    """By the weak method, however few the samples."""
    runs = [differentiate(standardize(run)) for run in (data if isinstance(data, list) else [data])]
    dictionaries = [build_dictionary(run, DictionarySettings(), laws) for run in runs]
    return vbpde.Result(vb_infer(dictionaries, InferenceSettings(), PaperSettings()), runs)


def unknowns(result):
    return {found["name"]: found for found in result.to_dict()["parameters"]}


def assert_same(one, other, *names):
    for name in names:
        first, second = unknowns(one)[name], unknowns(other)[name]
        assert second["mean"] == pytest.approx(first["mean"], abs=0.01 * first["sd"])
        assert second["sd"] == pytest.approx(first["sd"], rel=0.01)


def oscillator(stiffening=0.0):
    """u_tt = -4 u - 0.3 u_t - stiffening u³."""

    def rates(_, state):
        u, speed = state
        return [speed, -4 * u - 0.3 * speed - stiffening * u**3]

    t = np.linspace(0, 20, 400)
    return xr.DataArray(solve_ivp(rates, (0, 20), [1, 0], t_eval=t, rtol=1e-9).y[0], {"t": t})


def warming(amplitudes=(1, 0.6, 0.5), seed=0):
    """u_t = (0.02 + 0.02 t) u_xx."""
    formula = modes(lambda k, t: np.exp(-(k**2) * (0.02 * t + 0.01 * t**2)), amplitudes)
    return noisy(on_grid(formula, t=(0, 2, 81), x=(0, 1, 60)), 0.01, seed)


def later(u):
    return u.assign_coords(t=u["t"] + EPOCH)


@pytest.fixture(scope="module")
def chain():
    """Thermal waves with D = 0.06, on sensors that are late, out of place and uncalibrated."""
    rng = np.random.default_rng(0)
    lag, shift, offset = rng.normal(0, [[0.03], [0.004], [0.02]], (3, 44))

    def readings(t, x):
        rates = {w: np.sqrt(1j * w / 0.06) for w in (0.7, 1.9)}
        return sum(np.exp(1j * w * (t - lag) - k * (x + shift)).real for w, k in rates.items())

    return noisy(on_grid(readings, t=(0, 12, 90), x=(0, 0.8, 44)) + offset, 0.01)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_a_field_does_not_matter(chain, unit):
    plain, scaled = (fit(data, "u_t = D*u_xx") for data in (chain, unit * chain))
    kinds = [[error["kind"] for error in equation(one)["errors"]] for one in (plain, scaled)]
    assert kinds[0] == kinds[1] != []
    assert equation(scaled)["verdict"] == equation(plain)["verdict"]
    assert unknowns(scaled)["D"]["mean"] == pytest.approx(unknowns(plain)["D"]["mean"], rel=1e-5)
    assert_same(plain, scaled, "D")


def test_two_fields_may_have_very_different_units(chain):
    source = noisy(np.sin(3 * chain["t"]) * np.cos(5 * chain["x"]), 0.01, 1)
    plain, scaled = (
        fit(xr.Dataset({"u": chain, "v": unit * source}), "u_t = D*u_xx + s*v") for unit in (1, 1e9)
    )
    assert_same(plain, scaled, "D")


@pytest.mark.parametrize(
    ("law", "names"),
    [
        (SPRING, "wg"),
        ("u_tt = -4*u - g*u_t + q", "g"),
        ("u_tt = -w*(u - 101325) - g*u_t + q", "wg"),
        ("u_tt = -w*u - g*u_t + q(t)", "wg"),
        (SPRING + " + r*u^2 + s*u^3", "gs"),
    ],
)
def test_the_origin_of_a_field_does_not_matter(law, names):
    u = noisy(oscillator(), 0.01)
    plain, shifted = fit(u, law), fit(u + PRESSURE, law)
    assert unknowns(shifted)["g"]["mean"] == pytest.approx(0.3, rel=0.01)
    assert_same(plain, shifted, *names)


def test_the_unknown_that_absorbs_a_shift_is_given_as_written():
    u = (noisy(oscillator(), 0.01) + PRESSURE).assign_attrs(units="Pa")
    u["t"].attrs["units"] = "s"
    result = fit(u, SPRING)
    w, q = unknowns(result)["w"], unknowns(result)["q"]
    assert w["mean"] == pytest.approx(4, rel=0.002) and equation(result)["verdict"] == "identified"
    assert q["mean"] / w["mean"] == pytest.approx(PRESSURE, abs=0.002)
    assert q["sd"] == pytest.approx(PRESSURE * w["sd"], rel=1e-3)
    assert (w["unit"], q["unit"]) == ("1/s^2", "Pa/s^2")
    assert (terms(result)["u"], terms(result)["1"]) == pytest.approx((-w["mean"], q["mean"]))


@pytest.mark.parametrize("rate", ["k", "k(t)"])
def test_a_profile_absorbs_a_shift(rate):
    law = f"u_t = (a + b*t)*u_xx + {rate}*u + q(t)"
    plain, shifted = (unknowns(fit(warming() + zero, law)) for zero in (0, PRESSURE))
    k, q = (np.array(plain[name].get("varies", plain[name])["mean"]) for name in "kq")
    assert shifted["q"]["varies"]["mean"] == pytest.approx(q - PRESSURE * k, abs=1e-3)


@pytest.mark.parametrize(
    ("law", "name"),
    [
        ("u_t = (a + b*t)*u_xx", "b"),
        ("u_t = (a + b*t + c*t^2)*u_xx", "c"),
        ("u_t = (a + b*t)*u_xx + f(t)", "b"),
    ],
)
def test_the_origin_of_an_axis_does_not_matter(law, name):
    plain, shifted = fit(warming(), law), fit(later(warming()), law)
    assert_same(plain, shifted, name)
    assert equation(shifted)["verdict"] == equation(plain)["verdict"]


def test_equations_share_unknowns_far_from_the_origin():
    pair = xr.Dataset({"u": warming(), "v": warming((0.3, 1, -0.5), 1)})
    laws = ["u_t = (a + b*t)*u_xx", "v_t = (a + b*t)*v_xx"]
    plain, shifted = fit(pair, *laws), fit(later(pair), *laws)
    assert unknowns(shifted)["b"]["mean"] == pytest.approx(0.02, rel=0.01)
    assert_same(plain, shifted, "b")


def test_advice_gives_places_on_the_axes_of_the_data():
    u = warming()
    u = u + 0.2 * np.exp(-(((u["t"] - 1) / 0.06) ** 2) - ((u["x"] - 0.5) / 0.05) ** 2)
    reason = equation(fit(u.assign_coords(t=u["t"] + 5000), "u_t = (a + b*t)*u_xx"))["reason"]
    assert "between t = 500" in reason


@pytest.mark.parametrize("find", [vbpde.discover, lambda u: fit(u, SPRING)])
def test_a_prediction_far_from_zero(find):
    u = oscillator()
    prediction = find(noisy(u, 0.01) + PRESSURE).predict(draws=20)
    assert prediction.attrs["status"] == "ok"
    assert np.sqrt(((prediction["u"] - PRESSURE - u) ** 2).mean()) < 0.05 * u.std()
    assert prediction["u_sd"].mean() < 0.05 * u.std()


def test_a_prediction_at_a_late_time(tmp_path):
    law = "u_t = (a + b*t)*u_xx"
    fit(later(warming()), law).save(tmp_path / "result.nc")
    shifted = vbpde.Result.load(tmp_path / "result.nc").predict(draws=8)
    plain = fit(warming(), law).predict(draws=8)
    assert shifted["u"].values == pytest.approx(plain["u"].values, abs=1e-3)
    assert float(shifted["u_sd"].mean()) == pytest.approx(float(plain["u_sd"].mean()), rel=0.3)


def test_a_prediction_is_right_or_says_that_rounding_swamps_it():
    u, law = oscillator(stiffening=4), SPRING + " + r*u^2 + s*u^3"
    prediction = fit(noisy(u, 0.002) + 300, law).predict(draws=8)
    assert abs(prediction["u"] - 300 - u).max() < 0.05 and prediction["u_sd"].max() < 0.05
    with pytest.warns(UserWarning, match="rounding"):
        prediction = fit(noisy(u, 0.002) + PRESSURE, law).predict(draws=0, time_limit=5)
    assert prediction.attrs["status"] == "imprecise"


@pytest.mark.parametrize(
    ("law", "rate"),
    [
        ("u_t = D*u_xx", lambda k: 0.02 * k**2),
        ("u_t = -0.02*u_xx", lambda k: 0.02 * k**2),
        ("u_t = D*u_xx + ...", lambda k: 0.02 * k**2),
        ("u_t = D*u_xx - 0.01*u_xxx", lambda k: 0.02 * k**2 + 0.01j * k**3),
        ("u_t = a*u_xx + b*u_xxt", lambda k: -0.02 * k**2 / (1 - 0.01 * k**2)),
        ("u_tt = a*u_xx - b*u_t", lambda k: -0.2 - np.sqrt(0.04 + 0.09 * k**2)),
    ],
)
def test_an_ill_posed_law_is_not_identified(law, rate):
    found = equation(fit(noisy(waves(rate, 7, 3), 0.01), law))
    assert found["verdict"] == "ambiguous" and "ill-posed" in found["reason"]


def test_an_ill_posed_law_that_does_not_fit_says_both():
    found = equation(fit(noisy(heat(), 0.01), "u_t = -2*u_xx"))
    assert found["verdict"] == "inadequate" and "ill-posed" in found["reason"]


@pytest.mark.parametrize(
    ("law", "rate"),
    [
        ("u_t = a*u_xx + b*u_xxxx", lambda k: 0.1 * k**2 - 0.004 * k**4),
        ("u_t = a*u_xx + b*u_xxt", lambda k: 0.05 * k**2 / (1 + 0.1 * k**2)),
    ],
)
def test_growth_that_is_bounded_is_well_posed(law, rate):
    """The first is the linear part of the Kuramoto-Sivashinsky equation."""
    result = fit(noisy(waves(rate, 9, 3), 0.01), law)
    assert unknowns(result)["a"]["mean"] < 0 and equation(result)["verdict"] == "identified"


@pytest.mark.parametrize("size", [0.01, 100])
def test_one_ill_posed_run_is_enough(size):
    forward = noisy(size * waves(lambda k: -0.05 * k**2, 7, 3), 0.01)
    backward = noisy(waves(lambda k: 0.02 * k**2, 7, 3), 0.01, 1)
    for runs, signs in (([forward, backward], [1, -1]), ([backward, forward], [-1, 1])):
        result = fit(runs, "u_t = D(run)*u_xx")
        assert np.sign(unknowns(result)["D"]["varies"]["mean"]).tolist() == signs
        assert "ill-posed" in equation(result)["reason"]


@pytest.mark.parametrize("size", [0.001, 1])
def test_the_order_of_runs_does_not_matter(size):
    """Both obey u_tt = -0.09 u_xx, and together they show both of its branches. It is ill-posed."""
    decaying = noisy(waves(lambda k: -0.3 * k, 9, 3), 0.01, 2)
    growing = noisy(size * waves(lambda k: 0.3 * k, 6, 3), 0.01, 11)
    one, other = (equation(vbpde.discover(r)) for r in ([decaying, growing], [growing, decaying]))
    assert one["verdict"] == other["verdict"] == "ambiguous" and "ill-posed" in one["reason"]
    assert [term["name"] for term in one["terms"]] == ["u_xx"] and one["probability"] > 0.9
    assert one["probability"] == pytest.approx(other["probability"], abs=1e-9)


def test_runs_that_all_decay_are_still_on_one_branch():
    runs = [noisy(waves(lambda k: -0.3 * k, count, 3), 0.01, count) for count in (6, 9)]
    assert "not local" in equation(vbpde.discover(runs))["reason"]


@pytest.mark.parametrize("start", [0, 1000])
def test_a_distant_origin_of_space_is_no_radius(start):
    u = noisy(waves(lambda k: -0.5j * k - 0.1 * k**2, 5, 3), 0.02)
    result = vbpde.discover(u.assign_coords(x=u["x"] + start))
    assert terms(result) == pytest.approx({"u_x": -0.5, "u_xx": 0.1}, rel=0.01)
    assert equation(result)["verdict"] == "identified"
