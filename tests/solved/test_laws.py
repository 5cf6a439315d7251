"""Each kind of statement and of data, fitted with no guesses."""

import numpy as np
import pytest
import xarray as xr
from fields import equation, holds, hump, integrated, noisy, on_grid, scattered, thermal_waves
from scipy.special import erfc

import vbpde

T = np.linspace(0, 10, 120)


def check(data, statements, precision=0.1, **truth):
    result = vbpde.fit(data, statements)
    assert equation(result)["verdict"] == "identified", equation(result)["reason"]
    assert holds(result, **truth), result
    assert all(result.parameters[k].sd < precision * abs(value) for k, value in truth.items())
    return result


def test_a_rate_that_saturates_without_noise():
    data = integrated(lambda t, s: 0.6 - 1.5 * s / (0.3 + s), {"s": 0.5}, np.linspace(0, 4, 41))
    check(data, "s_t = j - V*s/(K + s)", 0.01, j=0.6, V=1.5, K=0.3)


def test_forcing_of_unknown_frequencies():
    def rate(t, y):
        return [y[1], -0.2 * y[1] - y[0] - 0.5 * y[0] ** 3 + 0.8 * np.cos(1.4 * t)]

    data = integrated(rate, {"q": 0, "_": 0}, np.linspace(0, 60, 600), 0.01)
    check(data, "q_tt = -d*q_t - a*q - b*q^3 + F*cos(w*t)", d=0.2, a=1, b=0.5, F=0.8, w=1.4)


def test_a_prefactor_far_from_any_scale_of_the_data():
    def rate(t, y):
        return [-1e9 * np.exp(-8000 / y[1]) * y[0], 5]

    data = integrated(rate, {"c": 0.001, "T": 300}, T * 1.4 * 1.5, 0.005)
    check(data, "c_t = -A*exp(-E/T)*c; T_t = r", 0.2, A=1e9, E=8000)


def test_hills_form_is_not_its_own_rival():
    def rate(t, u):
        return 3 * u**4 / (16 + u**4) - 0.5 * u + 0.2

    runs = [integrated(rate, {"u": start}, T, 0.01, k) for k, start in enumerate((1, 1.8, 9))]
    check(runs, "u_t = V*u^n/(K^n + u^n) - k*u + j", V=3, n=4, K=2, k=0.5, j=0.2)


def test_an_oscillator_about_a_distant_origin():
    u = noisy(on_grid(lambda t: np.exp(-0.15 * t) * np.cos(1.99437 * t), t=(0, 20, 400)), 0.01)
    result = check(101325 + u, "u_tt = -w*u - g*u_t + q", w=4, g=0.3, q=405300)
    assert abs(result.predict()["u"] - 101325 - u).max() < 0.02


def test_replicates_and_a_sum_of_rates():
    t = np.repeat([0, 1, 2, 5, 10, 15, 25, 40, 60, 90, 120], 2)
    data = integrated(
        lambda t, y: [-0.08 * y[0], 0.05 * y[0] - 0.008 * y[1]], {"A": 100, "B": 0}, t, 0.04
    )
    check(data, "A_t = -a*A - b*A; B_t = a*A - c*B", a=0.05, b=0.03, c=0.008)


def test_unmeasured_species_in_several_runs():
    def rate(t, y):
        net = y[0] * y[1] - 0.1 * y[2]
        return [-net, -net, net - 2 * y[2], 2 * y[2] - 0.8 * y[3], 0.8 * y[3]]

    runs = [
        integrated(rate, {"A": a, "B": b, "_C": 0, "_D": 0, "F": 0}, T[::3], 0.005, seed)
        for seed, (a, b) in enumerate([(1, 0.5), (0.5, 2), (2, 2)])
    ]
    law = (
        "r = k*A*B - b*C; A_t = -r; B_t = -r; C_t = r - c*C; D_t = c*C - d*D; F_t = d*D; "
        "C(t=0) = 0; D(t=0) = 0"
    )
    result = check(runs, law, 0.2, k=1, b=0.1, c=2, d=0.8)
    assert {"C", "D_sd"} <= set(result.predict(run=2))


def test_a_stiff_reaction():
    def rate(t, y):
        back, fast = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [-back, back - fast, fast]

    data = integrated(rate, {"A": 1, "B": 0, "C": 0}, np.r_[0, np.geomspace(1e-4, 1e3, 40)], 0.01)
    law = "A_t = c*B*C - a*A; B_t = a*A - c*B*C - b*B^2; C_t = b*B^2; "
    law += "A(t=0) = 1; B(t=0) = 0; C(t=0) = 0"
    check(data, law, a=0.04, c=1e4, b=3e7)


def test_a_chaotic_record_is_fitted_in_stretches():
    def rate(t, y):
        return [10 * (y[1] - y[0]), y[0] * (28 - y[2]) - y[1], y[0] * y[1] - 8 / 3 * y[2]]

    data = integrated(rate, {"u": 1, "v": 2, "w": 20}, np.linspace(0, 20, 600), 0.03)
    check(data, "u_t = s*(v - u); v_t = u*(r - w) - v; w_t = u*v - b*w", s=10, r=28, b=8 / 3)


def steps(t):
    return 1.0 * (np.floor(np.maximum(t, 0) / T[20] + 1e-9) % 2)


def test_exact_steps_with_a_delay_through_what_the_instrument_sees():
    data = integrated(lambda t, u: -0.8 * u + steps(t - 0.63), {"y": 0}, T, 0.01)
    data = (3 * data + 10).assign(q=("t", steps(T)))
    law = "u_t = -k*u + q(t - d); y = a*u + b; u(t=0) = 0; 0 < d < 1.5"
    check(data, law, k=0.8, d=0.63, a=3, b=10)


def test_a_delayed_input_that_was_running_before_the_record():
    def q(t):
        return np.sin(t) + np.sin(2.7 * t)

    data = integrated(lambda t, u: -0.5 * u + 2 * q(t - 1.5), {"u": 1}, 2 * T, 0.01)
    result = check(data.assign(q=q(data["t"])), "u_t = -k*u + g*q(t - d)", k=0.5, g=2, d=1.5)
    assert "unknown before the record" in result.to_dict()["warnings"][0]


def test_an_instrument_that_shows_a_logarithm():
    n = integrated(lambda t, n: n * (1 - n / 1e9), {"n": 1e3}, 2 * T)["n"]
    check(noisy(np.log10(n), 0.02).rename("y"), "n_t = r*n*(1 - n/K); y = log10(n)", r=1, K=1e9)


def test_runs_that_lack_a_field_or_hold_an_input_still():
    def run(q, seed):
        data = integrated(lambda t, y: [q(t) - y[0], 0.4 * y[0]], {"A": 3, "B": 0}, T, 0.01, seed)
        return data.assign(q=("t", q(T)))

    runs = [run(steps, 0), run(lambda t: 0 * t + 0.5, 1).drop_vars("B")]
    check(runs, "A_t = g*q - k*A; B_t = c*A", g=1, k=1, c=0.4)


def test_an_unknown_function_of_the_field():
    data = integrated(lambda t, u: 2 * steps(t) - 2 * np.tanh(u), {"u": 2}, T, 0.005)
    found, _ = check(data.assign(q=("t", steps(T))), "u_t = f(u) + g*q", g=2).to_dict()[
        "parameters"
    ]
    (at,), mean, sd = (np.array(found["varies"][key]) for key in ("at", "mean", "sd"))
    assert found["varies"]["over"] == ["u"] and np.median(sd) < 0.03
    assert np.mean(np.abs(mean + 2 * np.tanh(at)) < 3 * sd) > 0.9


def test_one_value_for_each_run_and_a_known_number():
    runs = [integrated(lambda t, u, k=k: 1 - k * u, {"u": 0}, T / 2, 0.01, k) for k in (1, 2)]
    found, _ = vbpde.fit(runs, "u_t = -k(run)*u + q").to_dict()["parameters"]
    assert found["varies"]["mean"] == pytest.approx([1, 2], rel=0.02)
    check([run.assign(c=k / 4) for k, run in enumerate(runs, 1)], "u_t = -a*c*u + q", a=4, q=1)


def test_noise_in_proportion_to_the_signal(rng):
    u = np.exp(-0.7 * T) * (1 + 0.05 * rng.normal(size=len(T)))
    result = check(xr.DataArray(u, {"t": T}), "u_t = -k*u", 0.005, k=0.7)
    (error,) = equation(result)["errors"]
    assert (error["kind"], error["size"]) == ("proportional noise", pytest.approx(0.05, rel=0.2))


def test_spikes_are_set_aside():
    data = integrated(lambda t, u: -0.7 * u, {"u": 1}, T, 0.01)
    data["u"][[30, 77]] = 50
    assert "2 isolated spikes" in check(data, "u_t = -k*u", 0.01, k=0.7).to_dict()["warnings"][0]


def test_a_steep_rise_at_one_of_few_sensors_is_no_spike():
    u = noisy(on_grid(heated, t=(0, 40, 60), x=(1, 9, 2)), 0.003)
    assert not check(u, FROM_REST.replace("40", "80"), 0.2, D=2).to_dict()["warnings"]


def test_random_forcing_is_fitted_or_else_suggested(rng):
    u = np.zeros(1500)
    for index, kick in enumerate(0.5 * np.sqrt((1 - np.exp(-0.2)) / 2) * rng.normal(size=1499)):
        u[index + 1] = np.exp(-0.1) * u[index] + kick
    data = xr.DataArray(u, {"t": 0.1 * np.arange(1500)})
    check(data, "u_t = -k*u + s*noise()", 0.15, k=1, s=0.5)
    without = equation(vbpde.fit(data[:400], "u_t = -k*u"))
    assert without["verdict"] == "inadequate" and "noise()" in without["reason"]


def heated(t, x):
    """A long rod with D = 2, whose end is held at 1 from t = 0."""
    return erfc(x / np.sqrt(8 * np.maximum(t, 1e-9)))


FROM_REST = "u_t = D*u_xx; u(t=0) = 0; u(x=0) = 1; u(x=40) = 0"


def test_one_sensor_with_a_known_place():
    data = noisy(on_grid(lambda t: heated(t, 3.0), t=(0, 10, 60)), 0.01).assign_coords(x=3.0)
    result = check(data, FROM_REST, D=2)
    assert abs(result.predict()["u"] - data).max() < 0.02
    with pytest.raises(vbpde.DataError, match="State its edges"):
        vbpde.fit(data, "u_t = D*u_xx")


def test_sensors_with_times_of_their_own():
    check(scattered(heated, 90, 0.01, t=(0.1, 10), x=np.array([2.0, 5.0])), FROM_REST, D=2)


def test_an_input_that_lacks_the_space_axis_drives_an_edge():
    u = noisy(on_grid(lambda t, x: np.exp(-x) * np.cos(t - x), t=(0, 15, 90), x=(0.5, 2, 3)), 0.01)
    check(u.to_dataset(name="u").assign(q=np.cos(u["t"])), "u_t = D*u_xx; u(x=0) = q", D=0.5)


def test_an_edge_that_loses_heat():
    def cooling(t, x):  # the roots of k tan k = 1
        return 20 + sum(
            a * np.cos(k * x) * np.exp(-0.3 * k**2 * t) for a, k in [(50, 0.86033), (20, 3.42562)]
        )

    u = noisy(on_grid(cooling, t=(0, 6, 150), x=(0.1, 0.9, 3)), 0.005)
    check(u, "u_t = D*u_xx; u_x(x=0) = 0; u_x(x=1) = -h*(u - T_a)", D=0.3, h=1, T_a=20)


@pytest.mark.parametrize(("frames", "level"), [(2, 0.01), (5, 0)])
def test_frames_far_apart(frames, level):
    u = on_grid(
        lambda t, x: np.exp(-(x**2) / (1 + 4 * t)) / np.sqrt(1 + 4 * t),
        t=(0, 2, frames),
        x=(-8, 8, 50),
    )
    check(noisy(u, level), "u_t = D*u_xx", 0.02, D=1)


def test_a_nonlinear_law_in_few_frames():
    u = noisy(on_grid(hump, t=(1, 5, 4), x=(-2, 6, 80)), 0.01)
    check(u, "u_t = -a*u^n*u_x + u_xx/Re", a=1, n=1, Re=10)


def test_waves_between_sensors():
    u = on_grid(
        lambda t, x: np.sin(x - 1.5 * t) + np.sin(2 * x + 3 * t) / 2, t=(0, 12, 90), x=(0, 4, 6)
    )
    check(noisy(u, 0.02), "u_tt = c^2*u_xx", c=1.5)


@pytest.mark.parametrize("count", [3, 5, 20])
def test_uncalibrated_sensors(count):
    results = [
        vbpde.fit(thermal_waves(np.linspace(3, 43, count), seed), "u_t = D*u_xx")
        for seed in range(3)
    ]
    assert all(holds(result, D=66) and result.parameters["D"].sd < 12 for result in results)


def test_the_bad_sensor_is_found_and_stated_errors_are_used():
    u = thermal_waves(np.linspace(3, 43, 9), gain=0, lag=0, position=0)
    u[:, 3] *= 1.1
    result = vbpde.fit(u, "u_t = D*u_xx", instrument={"sensor lag": 0, "sensor position": 0})
    sensors = result.to_dict()["sensors"]
    gains = np.array([own["errors"]["sensor gain"]["mean"] for own in sensors])
    assert sensors[3]["place"] == {"x": 18} and "sensor lag" not in sensors[3]["errors"]
    assert gains[3] - np.median(gains) == pytest.approx(0.1, abs=0.01) and "u, x = 18" in str(
        result
    )
    assert holds(result, D=66)
