"""`discover` on time series, whose laws are solved. SciPy makes the data."""

import re

import numpy as np
import pytest
import sympy
import xarray as xr
from scipy.integrate import solve_ivp

import vbpde


def runs_of(rate, starts, t, names, noise=0.01, seed=0):
    """`noise` is a share of each field's sd over all runs. States beyond `names` are unmeasured."""
    options = {"method": "DOP853", "t_eval": t, "rtol": 1e-10, "atol": 1e-11}
    clean = np.array([solve_ivp(rate, t[[0, -1]], own, **options).y for own in starts])
    draws = np.random.default_rng(seed).normal(size=clean.shape)
    noisy = clean + noise * clean.std(axis=(0, 2), keepdims=True) * draws
    return [xr.Dataset({k: ("t", v) for k, v in zip(names, own)}, {"t": t}) for own in noisy]


def equations(runs, **options):
    return vbpde.discover(runs, **options).to_dict()["equations"]


def terms(equation):
    return {term["name"]: term["mean"] for term in equation["terms"]}


def right_side(equation, **values):
    return sympy.lambdify(list(values), sympy.sympify(equation["formula"]))(*values.values())


def uptake(noise=0.01):
    t = np.linspace(0, 8, 150)
    return runs_of(lambda _, u: 0.4 - u / (0.25 + u), [[0.02], [2.5]], t, "u", noise)


@pytest.fixture(scope="module")
def saturating():
    return vbpde.discover(uptake())


def test_a_saturating_rate_is_found_with_its_scale(saturating):
    (equation,) = saturating.to_dict()["equations"]
    u = np.linspace(0, 5, 20)
    assert right_side(equation, u=u) == pytest.approx(0.4 - u / (0.25 + u), abs=0.01)
    assert equation["verdict"] == "identified"
    assert [name[:9] for name in sorted(terms(equation))] == ["1", "u*inv(0.2"]
    assert saturating.parameters["K"].low < 0.25 < saturating.parameters["K"].high


def test_a_discovered_law_is_stored_reported_and_predicted(saturating, tmp_path):
    saturating.write(tmp_path)
    loaded = vbpde.Result.load(tmp_path / "result.nc")
    assert loaded.to_dict() == saturating.to_dict()
    assert "Discovered equation" in (tmp_path / "report.html").read_text()
    assert loaded.predict(run=1)["u"].values == pytest.approx(uptake(0)[1]["u"].values, abs=0.01)
    with pytest.warns(UserWarning, match="outside the range"):
        loaded.predict(start=5.0)


def test_the_variational_bound_never_falls(saturating):
    assert np.all(np.diff(saturating.posterior["elbo"].values[0]) > -1e-8)


@pytest.mark.parametrize(("field", "time", "origin"), [(1e-6, 1e3, 0), (1e5, 1e-2, 1e4)])
def test_no_answer_depends_on_units_the_clock_or_the_order_of_runs(saturating, field, time, origin):
    runs = [(field * run).assign_coords(t=time * run["t"] + origin) for run in uptake()[::-1]]
    (own,), (other,) = saturating.to_dict()["equations"], equations(runs)
    u = np.linspace(0, 5, 20)
    scaled = right_side(other, u=field * u) * time / field
    assert scaled == pytest.approx(right_side(own, u=u), abs=1e-3)
    assert other["probability"] == pytest.approx(own["probability"], abs=0.03)


def test_a_pendulum_in_degrees():
    def rate(_, s):
        return [s[1], -229.2 * np.sin(np.radians(s[0])) - 0.1 * s[1]]

    result = vbpde.discover(runs_of(rate, [[140, 0]], np.linspace(0, 20, 400), "u"))
    (equation,) = result.to_dict()["equations"]
    assert list(terms(equation).values()) == pytest.approx([-0.1, -229.2], rel=0.01)
    assert result.parameters["a"].mean == pytest.approx(np.pi / 180, rel=0.01)


def test_an_oscillation_far_from_zero():
    def rate(_, s):
        return [s[1], -4 * s[0] - 0.3 * s[1]]

    (run,) = runs_of(rate, [[1, 0]], np.linspace(0, 20, 400), "u")
    (equation,) = equations(run + 101325)
    assert terms(equation) == pytest.approx({"1": 405300, "u": -4, "u_t": -0.3}, rel=0.01)
    assert equation["verdict"] == "identified"


def test_a_forcing_is_found_with_its_frequency():
    def rate(t, s):
        return [s[1], -0.2 * s[1] - s[0] - 0.5 * s[0] ** 3 + 0.8 * np.cos(1.4 * t)]

    result = vbpde.discover(runs_of(rate, [[1, 0]], np.linspace(0, 30, 300), "q"))
    assert result.parameters["a"].mean == pytest.approx(1.4, rel=0.005)
    assert len(result.to_dict()["equations"][0]["terms"]) == 4


def test_fields_that_hardly_leave_their_fixed_point():
    def rate(_, s):
        x, y, z = s
        return [0.1 * (y - x), 0.21 * (x * z - y), 1.394 - 0.34 * z - 1.054 * x * y]

    runs = runs_of(rate, [[1.3, 1.1, 0.9], [0.89, 1.3, 1.1]], np.linspace(0, 10, 150), "xyz")
    truth = (
        {"x": -0.1, "y": 0.1},
        {"y": -0.21, "x*z": 0.21},
        {"1": 1.394, "z": -0.34, "x*y": -1.054},
    )
    assert list(map(terms, equations(runs))) == [pytest.approx(own, rel=0.02) for own in truth]


def test_noise_in_proportion_to_the_signal():
    runs = runs_of(lambda _, x: 0.303 - 0.361 * x, [[0.1], [6]], np.linspace(0, 10, 150), "x", 0)
    rng = np.random.default_rng(0)
    (equation,) = equations([run * (1 + 0.015 * rng.normal(size=150)) for run in runs])
    assert terms(equation) == pytest.approx({"1": 0.303, "x": -0.361}, rel=0.02)
    assert [own["kind"] for own in equation["errors"]] == ["proportional noise"]


def test_correlated_noise_does_not_swallow_the_signal():
    runs = runs_of(lambda _, u: u - u**2, [[0.05], [2]], np.linspace(0, 8, 300), "u", 0)
    draws = np.random.default_rng(0).normal(0, 0.02, (2, 304))
    runs = [run + np.convolve(own, np.ones(5) / 5, "valid") for run, own in zip(runs, draws)]
    assert terms(equations(runs)[0]) == pytest.approx({"u": 1, "u^2": -1}, rel=0.05)


def test_a_square_wave_is_an_exact_input():
    t = np.arange(600) / 10
    f, y = (t // 7.5 % 2 == 0) - 0.3, np.zeros(len(t))
    for k in range(1, len(t)):
        y[k] = f[k - 1] + (y[k - 1] - f[k - 1]) * np.exp(-0.03)
    y += np.random.default_rng(0).normal(0, 0.003, len(t))
    (equation,) = equations(xr.Dataset({"f": ("t", f), "y": ("t", y)}, {"t": t}), inputs=["f"])
    assert terms(equation) == pytest.approx({"f": 0.3, "y": -0.3}, rel=0.01)


def test_a_chaotic_record_too_coarse_to_smooth():
    def rate(_, s):
        x, y, z = s
        return [10 * (y - x), 28 * x - y - x * z, x * y - 8 / 3 * z]

    found = equations(runs_of(rate, [[-8, 7, 27]], np.arange(120) / 10, "xyz", 0))
    truth = {"x": -10, "y": 10}, {"x": 28, "y": -1, "x*z": -1}, {"z": -8 / 3, "x*y": 1}
    assert list(map(terms, found)) == [pytest.approx(own, rel=1e-3) for own in truth]


def test_a_stated_instrument_is_refused_for_the_paper_method():
    field = xr.DataArray(np.random.default_rng(0).normal(size=(40, 40)), dims=("t", "x"))
    with pytest.raises(vbpde.DataError, match="only for the default method"):
        vbpde.discover(field, "paper", instrument={"noise": 0.1})


def decay():
    return runs_of(lambda _, u: -0.5 * u, [[1], [-2]], np.linspace(0, 6, 40), "u")


def test_a_forced_term_with_a_rate_sets_the_order():
    (equation,) = equations(decay(), force_terms=["u*u_t"], max_power=1)
    assert equation["lhs"] == "u_tt" and "u*u_t" in terms(equation)


def test_a_forced_term_that_is_not_defined_is_named():
    with pytest.raises(vbpde.DataError, match=r"log\(u\) are not finite"):
        vbpde.discover(decay(), force_terms=["log(u)"])


def test_an_excluded_power_does_not_return_with_a_fitted_exponent():
    runs = runs_of(lambda _, u: u - u**2, [[0.05], [2]], np.linspace(0, 8, 60), "u")
    (equation,) = equations(runs, exclude_terms=["u^2"])
    assert not any(re.fullmatch(r"u\^[12]\.\d+|u\^2", name) for name in terms(equation))


def test_an_input_may_be_constant_in_a_control_run():
    t = np.linspace(0, 10, 80)
    (driven,) = runs_of(lambda t, u: np.sin(t) + 0.3 * t - u, [[0]], t, "u")
    (control,) = runs_of(lambda _, u: -u, [[2]], t, "u")
    runs = [driven.assign(f=("t", np.sin(t) + 0.3 * t)), control.assign(f=("t", 0 * t))]
    assert terms(equations(runs, inputs=["f"])[0]) == pytest.approx({"f": 1, "u": -1}, rel=0.02)


def bump():
    """A rate that no named function has."""

    def rate(_, u):
        return 0.6 + 1.5 * np.exp(-((u - 1.2) ** 2) / 0.15) + np.exp(-((u - 2.6) ** 2) / 0.3) / 2

    return runs_of(rate, [[0], [0.4]], np.linspace(0, 3.5, 150), "u", 0.003), rate


def test_a_free_function_wins_where_no_named_one_fits():
    runs, rate = bump()
    result = vbpde.discover(runs).to_dict()
    curve = result["parameters"][0]["varies"]
    u = np.array(curve["at"][0])
    inside = (u > 0.2) & (u < 3)
    assert curve["over"] == ["u"] and "formula" not in result["equations"][0]
    assert np.array(curve["mean"])[inside] == pytest.approx(rate(0, u)[inside], rel=0.1)
    assert "No named function of u beats" in result["equations"][0]["reason"]


def langevin():
    rng, u = np.random.default_rng(0), np.zeros(800)
    for k in range(1, len(u)):
        u[k] = 0.95 * u[k - 1] + rng.normal()
    return xr.Dataset({"u": ("t", u)}, {"t": np.arange(len(u)) / 20})


def hidden_drive(size):
    """An oscillator with a smooth, unmeasured force."""

    def rate(t, s):
        force = sum(np.cos(w * t + w**2) for w in (0.13, 0.31, 0.47, 0.71, 1.3, 1.7, 2.3, 2.9))
        return [s[1], -s[0] - 0.05 * s[1] + size * force]

    return runs_of(rate, [[2, 0]], np.linspace(0, 50, 500), "u", 0.002)


def harvest():
    t = np.linspace(0, 10, 150)
    return runs_of(lambda _, x: x - x**2 - 0.08 * x / (0.8 + x), [[0.3], [0.6]], t, "x")


@pytest.mark.parametrize(
    ("data", "verdict", "words"),
    [
        (langevin, "inadequate", ["No term stands out", "random forcing. To"]),
        (lambda: hidden_drive(0.6), "inadequate", ["does not describe"]),
        (lambda: hidden_drive(0.03), "ambiguous", ["approximation", "not meas"]),
        (harvest, "ambiguous", ["about as well"]),
    ],
)
def test_each_check_gives_its_reason(data, verdict, words):
    (equation,) = equations(data())
    assert equation["verdict"] == verdict
    assert all(own in equation["reason"] for own in words), equation["reason"]
