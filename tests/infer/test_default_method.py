from itertools import product

import numpy as np
import pytest
import xarray as xr
from fields import BURGERS, burgers, equation, heat, kdv, noisy, on_grid, rivals, terms, wave

import vbpde
from vbpde.settings.definitions import System
from vbpde.simulate import simulate

CASES = {
    "burgers": (burgers, "u_t", BURGERS),
    "kdv": (kdv, "u_t", {"u*u_x": -6, "u_xxx": -1}),
    "heat": (heat, "u_t", {"u_xx": 2}),
    "wave": (wave, "u_tt", {"u_xx": 1}),
}


@pytest.mark.parametrize(("level", "error"), [(0, 1e-4), (0.05, 0.01), (0.2, 0.05)])
@pytest.mark.parametrize("name", CASES)
def test_analytic_solutions(name, level, error):
    make, lhs, truth = CASES[name]
    result = vbpde.discover(noisy(make(), level))
    assert (equation(result)["lhs"], equation(result)["verdict"]) == (lhs, "identified")
    assert terms(result) == pytest.approx(truth, rel=error)
    expected = level * float(make().std())
    assert result.to_dict()["noise_sd"]["u"] == pytest.approx(expected, rel=0.05, abs=1e-4)


@pytest.mark.parametrize(
    ("file", "truth"),
    [
        ("burgers", BURGERS),
        ("kdv", {"u*u_x": -6, "u_xxx": -1}),
        ("kuramoto_sivishinky", {"u*u_x": -1, "u_xx": -1, "u_xxxx": -1}),
    ],
)
def test_third_party_data_at_half_noise(third_party, file, truth):
    u = vbpde.load(third_party / f"{file}.mat")["u"]
    assert terms(vbpde.discover(noisy(u, 0.5))) == pytest.approx(truth, rel=0.1)


def test_error_bars_are_the_right_size():
    found = [equation(vbpde.discover(noisy(burgers(), 0.1, seed)))["terms"] for seed in range(20)]
    errors = [(t["mean"] - BURGERS[t["name"]]) / t["sd"] for run in found for t in run]
    assert 0.7 < np.sqrt(np.mean(np.square(errors))) < 1.35


def test_units_change_only_the_coefficients():
    u = noisy(burgers(), 0.1)
    plain = terms(vbpde.discover(u))
    scaled = terms(vbpde.discover((1e-9 * u).assign_coords(x=1e6 * u["x"] + 5e6, t=1e-3 * u["t"])))
    expected = {"u*u_x": plain["u*u_x"] * 1e18, "u_xx": plain["u_xx"] * 1e15}
    assert scaled == pytest.approx(expected, rel=1e-6)


def soliton():
    return on_grid(lambda t, x: 0.5 / np.cosh((x - t) / 2) ** 2, t=(0, 10, 81), x=(-15, 25, 160))


@pytest.mark.parametrize("level", [0, 0.05])
@pytest.mark.parametrize(
    ("data", "offered"),
    [
        (heat([1]), [{"u"}, {"u_xx"}]),
        (wave([1]), [{"u"}, {"u_xx"}]),
        (soliton(), [{"u_x"}, {"u*u_x", "u_xxx"}]),
    ],
)
def test_one_mode_or_wave_is_ambiguous(data, offered, level):
    result = vbpde.discover(noisy(data, level))
    assert equation(result)["verdict"] == "ambiguous"
    for option in offered:
        assert option in [set(terms(result)), *rivals(result)]
        assert all(0.01 < equation(result)["pips"][name] < 0.99 for name in option)


@pytest.mark.parametrize("level", [0.001, 0.003, 0.01, 0.03])
def test_one_wave_is_ambiguous_whatever_the_draw_of_noise(level):
    front = on_grid(lambda t, x: 1 - np.tanh((x - t) / 0.6), t=(0, 4, 80), x=(-4, 8, 160))
    for data, seed in product([soliton(), front], range(3)):
        result = vbpde.discover(noisy(data, level, seed))
        assert equation(result)["verdict"] == "ambiguous"
        assert terms(result) == pytest.approx({"u_x": -1}, rel=0.01)


def test_an_ill_posed_equation_is_found_but_not_identified():
    forward = heat()
    result = vbpde.discover(noisy(forward.copy(data=forward.values[::-1]), 0.02))
    assert terms(result) == pytest.approx({"u_xx": -2}, rel=0.01)
    assert equation(result)["verdict"] == "ambiguous" and "ill-posed" in equation(result)["reason"]


@pytest.mark.parametrize("seed", range(3))
def test_noise_that_a_high_derivative_amplifies_does_not_hide_a_wave(seed):
    result = vbpde.discover(noisy(wave(), 0.5, seed), max_derivative=6, max_power=6)
    assert equation(result)["lhs"] == "u_tt"
    assert terms(result) == pytest.approx({"u_xx": 1}, rel=0.02)


def test_two_ambiguous_runs_are_identified_together():
    runs = [noisy(heat([1]), 0.02), noisy(heat([0, 1], 0.03, 90, 60), 0.02, 1)]
    result = vbpde.discover(runs)
    assert equation(result)["verdict"] == "identified"
    assert terms(result) == pytest.approx({"u_xx": 2}, rel=0.01)


def test_too_small_a_dictionary_is_named_as_a_cause():
    found = equation(vbpde.discover(noisy(kdv(), 0.02), max_derivative=1, max_power=1))
    assert found["verdict"] != "identified"
    assert "--max-derivative" in found["reason"]


@pytest.mark.parametrize("seed", range(4))
def test_pure_noise_yields_nothing(seed):
    values = np.random.default_rng(seed).standard_normal((80, 90))
    found = equation(vbpde.discover(xr.DataArray(values, dims=["t", "x"])))
    assert found["verdict"] == "inadequate" and "No term stands out" in found["reason"]
    assert max(found["pips"].values()) < 0.5


def test_a_misfit_leaves_the_terms_with_wider_intervals():
    u = burgers()
    drifting_gain = 1 + 0.03 * np.sin(2 * u["x"] + 3 * u["t"])
    honest, flawed = (vbpde.discover(noisy(v, 0.005)) for v in (u, u * drifting_gain))
    assert terms(flawed) == pytest.approx(BURGERS, rel=0.1)
    assert 0.9 < equation(flawed)["explained"] < 1
    assert equation(flawed)["terms"][0]["sd"] > 5 * equation(honest)["terms"][0]["sd"]
    assert any("more than noise" in warning for warning in flawed.to_dict()["warnings"])


def test_added_terms():
    kink_pair = on_grid(  # the sine-Gordon breather
        lambda t, x: 4 * np.arctan(4 / 3 * np.sin(0.6 * t) / np.cosh(0.8 * x)),
        t=(0, 12, 120),
        x=(-8, 8, 120),
    )
    result = vbpde.discover(noisy(kink_pair, 0.02), add_terms=["sin(u)"])
    assert terms(result) == pytest.approx({"u_xx": 1, "sin(u)": -1}, rel=0.01)


def test_a_coefficient_that_varies_in_space():
    def stretched(t, x):
        return np.exp(-((x * np.exp(-t) - 1) ** 2) * 8) + np.sin(3 * x * np.exp(-t))

    result = vbpde.discover(
        noisy(on_grid(stretched, t=(0, 1, 60), x=(0, 4, 120)), 0.02), add_terms="x*u_x"
    )
    assert terms(result) == pytest.approx({"x*u_x": -1}, rel=0.01)


def test_forced_and_excluded_terms():
    result = vbpde.discover(noisy(heat([1]), 0.02), exclude_terms=["u"], force_terms=["1"])
    assert terms(result) == pytest.approx({"1": 0, "u_xx": 2}, abs=0.02)
    assert "u" not in equation(result)["pips"]


def test_a_term_that_is_undefined_on_the_data():
    with pytest.raises(vbpde.DataError, match=r"log\(u\) is not finite"):
        vbpde.discover(wave(), add_terms=["log(u)"])


def test_two_space_axes_with_a_cross_term():
    def spot(t, x, y):  # the covariance grows by 2Dt, with D = [[1, 0.25], [0.25, 0.5]]
        a, b, c = 0.3 + 2 * t, 0.5 * t, 0.5 + t
        determinant = a * c - b**2
        return np.exp(-(c * x**2 - 2 * b * x * y + a * y**2) / 2 / determinant) / np.sqrt(
            determinant
        )

    u = on_grid(spot, t=(0, 0.6, 25), x=(-3, 3, 36), y=(-3, 3, 32))
    truth = {"u_xx": 1, "u_xy": 0.5, "u_yy": 0.5}
    assert terms(vbpde.discover(noisy(u, 0.02), max_derivative=2)) == pytest.approx(truth, rel=0.02)


def test_three_space_axes():
    def cloud(t, x, y, z):
        return np.exp(-((x - t) ** 2 + y**2 + z**2) / (1 + 1.2 * t)) / (1 + 1.2 * t) ** 1.5

    u = on_grid(cloud, t=(0, 1, 14), **dict.fromkeys("xyz", (-2.5, 3, 20)))
    truth = {"u_x": -1, "u_xx": 0.3, "u_yy": 0.3, "u_zz": 0.3}
    result = vbpde.discover(noisy(u, 0.02), max_derivative=2, max_power=1)
    assert terms(result) == pytest.approx(truth, rel=0.02)


def test_a_complex_field():
    def breather(t, x):  # Satsuma and Yajima's solution of the nonlinear Schrödinger equation
        top = 4 * (np.cosh(3 * x) + 3 * np.exp(4j * t) * np.cosh(x)) * np.exp(0.5j * t)
        return top / (np.cosh(4 * x) + 4 * np.cosh(2 * x) + 3 * np.cos(4 * t))

    u = on_grid(breather, t=(0, 3, 200), x=(-4, 4, 200))
    result = vbpde.discover(noisy(u.real, 0.05) + 1j * noisy(u.imag, 0.05, 1))
    assert terms(result, 0) == pytest.approx(
        {"u_re_xx": 0.5, "u_re^3": 1, "u_im^2*u_re": 1}, rel=0.01
    )
    assert terms(result, 1) == pytest.approx(
        {"u_im_xx": -0.5, "u_im^3": -1, "u_im*u_re^2": -1}, rel=0.01
    )


def test_an_input_field_with_its_own_noise():
    grid = {"t": (0, 4, 81), "x": (0, 2 * np.pi, 96)}
    forcing = {"f": "sin(x - 2*t) + cos(3*x)*sin(t)"}
    data = simulate(System(("u_t = 0.2*u_xx + 2*f",), grid, {"u": "cos(2*x)"}, inputs=forcing))
    result = vbpde.discover(
        data.assign(u=noisy(data["u"], 0.02), f=noisy(data["f"], 0.2, 1)), inputs=["f"]
    )
    assert len(result.to_dict()["equations"]) == 1
    assert terms(result) == pytest.approx({"u_xx": 0.2, "f": 2}, rel=0.02)
    assert result.to_dict()["noise_sd"]["f"] == pytest.approx(
        0.2 * float(data["f"].std()), rel=0.05
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": burgers(61, 2)}, "too few samples"),
        ({"data": burgers(61, 8), "max_derivative": 8}, "too few samples"),
        ({"data": []}, "empty"),
        ({"data": [burgers(), burgers().rename("v")]}, "same fields"),
        ({"method": "week"}, "Did you mean 'weak'"),
        ({"max_power": -1}, "max_power"),
        ({"time_order": 3}, "time_order"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(vbpde.DataError, match=message):
        vbpde.discover(**{"data": burgers()} | arguments)
