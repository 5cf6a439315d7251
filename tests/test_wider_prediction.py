"""Predictions with mixed derivatives, a centre, coefficients that vary, and no space axis."""

import numpy as np
import pytest
import xarray as xr
from fields import heat, noisy, on_grid
from scipy.special import j0, j1, jn_zeros

import vbpde
from vbpde.compare.scores import score
from vbpde.data.fields import coordinates_of, fields_of
from vbpde.data.smoothed import Smoothed
from vbpde.data.standard import standardize
from vbpde.differentiate import differentiate
from vbpde.equations.profiles import RUN, Profile, profile_variables
from vbpde.predict.smooth_copy import copy_on
from vbpde.terms.parsing import parse_equation

NUS = (0.2, 0.5)
PERIOD = (0, 2 * np.pi * 63 / 64, 64)


def given(data, equation):
    """A result that holds just this equation, without the cost of inference."""
    runs = [differentiate(standardize(run)) for run in (data if isinstance(data, list) else [data])]
    lhs, rhs = parse_equation(equation, fields_of(runs[0]), coordinates_of(runs[0]))
    variables = {
        "coefficient": (("equation", "term"), [list(rhs.values())]),
        "covariance": (("equation", "term", "other_term"), np.zeros((1, len(rhs), len(rhs)))),
    }
    coords = {"equation": [str(lhs)], "term": list(map(str, rhs))}
    return vbpde.Result(xr.Dataset(variables, coords, runs[0].attrs), runs)


def error(result, u, *arguments, **options):
    return float(abs(result.predict(*arguments, draws=0, **options)["u"] - u).max(skipna=False))


def soliton(t, x):
    return 1.5 / np.cosh((x - 1.5 * t) / np.sqrt(2)) ** 2


def waves(in_time):
    return lambda t, x: sum(np.real(in_time(k, t) * np.exp(1j * k * x)) / k for k in (1, 2, 3))


def damped(k, t):
    decay = 0.1 * k**2
    frequency = np.sqrt(k**2 - decay**2)
    return np.exp(-decay * t) * (np.cos(frequency * t) + decay * np.sin(frequency * t) / frequency)


def test_the_soliton_of_benjamin_bona_and_mahony():
    u = on_grid(soliton, t=(0, 6, 121), x=(-4, 8, 121))
    assert error(vbpde.fit(u, "u_t = -u_x - u*u_x + u_xxt/6"), u) < 2e-3


@pytest.mark.parametrize(
    ("equation", "in_time"),
    [
        ("u_t = u_xx + u_xt", lambda k, t: np.exp(-(k**2) * t / (1 - 1j * k))),
        ("u_t = u_xxt + u_xxxxxx/10", lambda k, t: np.exp(-(k**6) * t / (1 + k**2) / 10)),
        ("u_t = u_xx + (1 + t)*u_xxt", lambda k, t: (1 + k**2) / (1 + k**2 * (1 + t))),
        ("u_tt = u_xx + u_xxtt", lambda k, t: np.cos(k * t / np.sqrt(1 + k**2))),
        ("u_tt = u_xx + 0.2*u_xxt", damped),
    ],
)
def test_mixed_derivatives(equation, in_time):
    u = on_grid(waves(in_time), t=(0, 2, 101), x=PERIOD)
    result = given(u, equation)
    assert error(result, u, u[0], boundary="periodic") < 2e-3
    assert error(result, u) < 0.02


def test_time_derivatives_that_cancel_are_ill_posed():
    with pytest.warns(UserWarning, match="cancel"):
        prediction = given(heat(), "u_t = u_xx - 0.1*u_xxt").predict(draws=0)
    assert prediction.attrs["status"] == "ill-posed"


@pytest.mark.parametrize("first", [0, 1 / 101], ids=["nodes", "cells"])
@pytest.mark.parametrize(
    ("equation", "mode", "roots"),
    [
        ("u_t = u_rr + u_r/r", j0, jn_zeros(0, 3)),
        ("u_t = u_rr + 2*u_r/r", lambda z: np.sinc(z / np.pi), np.pi * np.arange(1, 4)),
        ("u_t = u_rr + u_r/r - u/r^2", j1, jn_zeros(1, 3)),
    ],
    ids=["disc", "ball", "swirl"],
)
def test_a_centre_on_the_grid(equation, mode, roots, first):
    def solution(t, r):
        return sum(np.exp(-(k**2) * t) * mode(k * r) for k in roots)

    u = on_grid(solution, t=(0, 0.1, 101), r=(first, 1, 51))
    result = given(u, equation)
    assert error(result, u) < 2e-3 and error(result, u, u[0]) < 2e-3


def varying(result, term, over, at, mean, root=None, others=0.0):
    """The result with a profile for `term`, and the root `others` for the remaining terms."""
    root = np.zeros_like(mean) if root is None else root
    profile = Profile("u_t", term, True, over, at, mean, root[..., None])
    roots = xr.full_like(result.posterior["coefficient"], others).expand_dims("factor", -1)
    result.posterior = result.posterior.assign(profile_variables([profile]) | {"root": roots})
    return result


def test_a_speed_that_varies_in_space():
    u = on_grid(lambda t, x: np.sin(3 * (np.log(x) - t)), t=(0, 2, 101), x=(1, 4, 80))
    x = np.linspace(1, 4, 20)
    assert error(varying(given(u, "u_t = -u_x"), "u_x", ("x",), (x,), -x), u) < 2e-3


def test_a_fitted_profile_predicts_within_its_band_and_is_scored_as_varying():
    u = on_grid(lambda t, x: np.sin(3 * (np.log(x) - t)), t=(0, 2, 101), x=(1, 4, 80))
    result = vbpde.fit(noisy(u, 0.02), "u_t = c(x)*u_x")
    prediction = result.predict()
    missed = float((prediction["u"] - u).std())
    assert missed < 0.01 and 0.3 < prediction["u_sd"].mean() / missed < 3
    row = score(result.posterior, [parse_equation("u_t = -2.5*u_x", ["u"], ["t", "x"])])
    assert not row["exact"] and row["equation"].endswith("u_x in u_t varies with x")


def test_a_source_over_space_and_time():
    u = on_grid(lambda t, x: np.sin(t) * np.cos(x), t=(0, 3, 61), x=(0, 5, 50))
    x, t = np.linspace(0, 5, 30), np.linspace(0, 3, 20)
    source = np.outer(np.cos(x), np.cos(t) + np.sin(t))
    result = varying(given(u, "u_t = u_xx + 1"), "1", ("x", "t"), (x, t), source)
    assert error(result, u) < 1e-3
    with pytest.raises(vbpde.DataError, match="known only from t = 0 to 3"):
        result.predict(times=[1, 4], boundary="neumann")


@pytest.mark.parametrize("over", [("y",), ("x", "y"), ("y", "x")])
def test_a_rate_over_two_space_axes(over):
    def rate(x=0, y=0):
        return -np.sin(x) - y

    def solution(t, x, y):
        return np.exp(t * rate(x * ("x" in over), y))

    u = on_grid(solution, t=(0, 1, 21), x=(0, 2, 20), y=(0, 1, 24))
    at = tuple(np.linspace(0, float(u[axis][-1]), 9 + i) for i, axis in enumerate(over))
    mean = rate(**dict(zip(over, np.meshgrid(*at, indexing="ij"))))
    result = varying(given(u, "u_t = -u"), "u", over, at, mean)
    assert error(result, u, u[0], boundary="neumann") < 1e-3


def test_a_profile_is_drawn_jointly_with_the_other_coefficients():
    """The two uncertainties cancel in the first mode, where u_xx = -π² u, and add otherwise."""
    u, x = heat((1,)), np.linspace(0, 1, 8)

    def band(sign):
        result = given(u, "u_t = u_xx - 9.87*u")
        root = np.full(8, sign * 0.1 / np.pi**2)
        varying(result, "u_xx", ("x",), (x,), np.ones(8), root, others=0.1)
        return result.predict(u[0])["u_sd"].max()

    assert band(1) < 0.01 * band(-1)


def diffusing(nu):
    u = on_grid(waves(lambda k, t: np.exp(-nu * k**2 * t)), t=(0, 1, 41), x=PERIOD)
    return u.to_dataset(name="u")


def test_each_run_has_its_own_coefficient():
    runs = list(map(diffusing, NUS))
    result = varying(given(runs, "u_t = u_xx"), "u_xx", (RUN,), (np.arange(2),), np.array(NUS))
    assert max(error(result, run["u"], run=index) for index, run in enumerate(runs)) < 1e-3


def test_each_run_has_its_own_known_number():
    runs = [diffusing(nu).assign(nu=nu) for nu in NUS]
    result = vbpde.fit(runs, "u_t = nu*u_xx")
    assert max(error(result, run["u"], run=index) for index, run in enumerate(runs)) < 1e-3


def test_a_second_order_series_goes_beyond_its_data():
    t = np.linspace(0, 40, 801)
    u = xr.DataArray(damped(1, t), {"t": t})
    result = vbpde.fit(u[:300], "u_tt = -u - 0.2*u_t")
    assert error(result, u, times=t) < 2e-3
    assert error(result, 2 * u, 2.0, t) < 1e-3
    assert error(result, u, {"u": 1, "u_t": 0}, t) < 1e-3
    with pytest.raises(vbpde.DataError, match="one finite number"):
        result.predict([1.0, 0.0])


def test_a_series_is_driven_by_an_input_and_its_rate():
    t = np.linspace(0, 10, 400)
    data = xr.Dataset({"u": ("t", np.sin(t) + np.exp(-t)), "v": ("t", np.sin(t))}, {"t": t})
    result = given(data, "u_t = v_t + v - u")
    assert error(result, data["u"]) < 2e-3
    with pytest.raises(vbpde.DataError, match="inputs only from"):
        result.predict(times=[5, 20])


def front(t, x, y):
    """An exact front of u_t = Δu + u - u^3, which runs along a diagonal."""
    return 1 / (1 + np.exp((0.6 * x + 0.8 * y) / np.sqrt(2) - 1.5 * t))


def test_a_movie_in_a_round_dish():
    """The window's edges lie in the mask, where the smooth copy is only a guess."""
    u = on_grid(front, t=(-3, 3, 24), x=(-12, 12, 44), y=(-12, 12, 44))
    seen = np.hypot(u["x"], u["y"]) < 10
    result = given(noisy(u, 0.03).where(seen), "u_t = u_xx + u_yy + u - u^3")
    assert abs(result.predict(draws=0)["u"] - u).where(seen).mean() < 0.01


def test_the_start_does_not_swing_between_the_outer_samples(rng):
    """With a spline for nearly every sample, the copy is far noisier in the outer gaps."""
    u = on_grid(lambda t, x: np.exp(-t) * np.sin(2.2 * x), t=(0, 1, 20), x=(0, 29, 30))
    data = Smoothed.of(differentiate(standardize(noisy(u, 0.03))))
    (time, axis), points = data.axes, np.linspace(0, 29, 200)
    noise = rng.standard_normal((50, *data.spline.shape))
    assert np.linalg.norm(axis.modes_at(points), axis=1).max() > 5
    assert copy_on(data, "u", noise, [time.samples[:1], points]).std(axis=1).max() < 1.3
