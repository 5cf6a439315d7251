"""A fitted law on other runs, and under other inputs and edges, against exact solutions."""

import numpy as np
import pytest
import xarray as xr
from fields import ROOT, burgers, heat, integrated, noisy, on_grid, thermal_waves, weak_fit
from scipy.signal import lfilter

import vbpde

pytestmark = pytest.mark.filterwarnings("ignore:The (solution|start) reaches")

T, X = np.linspace(0, 12, 200), np.linspace(3, 43, 5)


def driven(rate, start, level=0.0, seed=0, k=0.5):
    data = integrated(lambda t, u: 2 * np.sin(rate * t) - k * u, {"u": start}, T, level, seed)
    return data.assign(q=("t", np.sin(rate * T)))


@pytest.fixture(scope="module")
def rig():
    data = driven(1, 1, 0.02)
    data["u"].attrs["units"] = "V"
    return vbpde.fit(data, "u_t = g*q - k*u; u(t=0) = 1")


@pytest.fixture(scope="module")
def rod():
    return vbpde.fit(thermal_waves(X, frames=60), "u_t = D*u_xx")


def test_only_the_start_is_fitted_again(rig):
    same, other = (rig.validate(driven(1.3, -2, 0.02, 1, k)) for k in (0.5, 0.6))
    assert same.attrs["error"] == pytest.approx(0.02, rel=0.15)
    assert 0.9 < same.attrs["in_band"] < 0.99
    assert (abs(same["u"] - driven(1.3, -2)["u"]) < 4 * same["u_sd"]).all()
    assert other.attrs["error"] > 0.05 and other.attrs["in_band"] < 0.5


def test_a_run_that_does_not_match_is_refused(rig):
    run = driven(1, 1)
    with pytest.raises(vbpde.DataError, match="needs 'q'"):
        rig.validate(run["u"])
    with pytest.raises(vbpde.DataError, match="in V, but it is now given in mV"):
        rig.validate(run.assign(u=run["u"].assign_attrs(units="mV")))


def test_the_fitted_sensors_keep_their_errors_and_others_do_not(rod):
    same = rod.validate(thermal_waves(X, frames=70))
    assert same.attrs["error"] < 0.012 and 0.9 < same.attrs["in_band"] < 0.99
    with pytest.warns(UserWarning, match="moved or replaced"):
        other = rod.validate(thermal_waves(X, 2, frames=70))
    assert other["u_reading_sd"].mean() > 5 * same["u_reading_sd"].mean()


def test_a_result_of_the_release_is_validated():
    stored = vbpde.Result.load(ROOT / "tests" / "data" / "format1.nc")
    found = stored.validate(noisy(burgers(41, 81), 0.02, 5)).attrs
    assert found["error"] < 0.025 and 0.9 < found["in_band"] < 0.99


def spot(diffusivity, seed):
    def formula(t, x, y):
        return np.exp(-(x**2 + y**2) / (1 + 4 * diffusivity * t)) / (1 + 4 * diffusivity * t)

    return noisy(on_grid(formula, t=(0, 1, 4), x=(-3, 3, 20), y=(-3, 3, 20)), 0.05, seed)


def fin(k, seed):
    return noisy(on_grid(lambda x: np.cosh(k**0.5 * (x - seed)), x=(-1, 2, 100)), 0.02, seed)


@pytest.mark.parametrize(("run", "law"), [(spot, "u_t = D*Δu"), (fin, "u_xx = k*u")])
def test_movies_and_steady_fields(run, law):
    result = vbpde.fit(run(0.3, 0), law)
    same, other = result.validate(run(0.3, 1)), result.validate(run(3, 1))
    assert same["u"].shape == run(0.3, 1).shape and 0.88 < same.attrs["in_band"] < 0.99
    assert other.attrs["error"] > 3 * same.attrs["error"]


def test_the_band_of_a_reading_holds_random_forcing(rng):
    t, kept = np.arange(400) / 4, np.exp(-1 / 4)
    u = xr.DataArray(
        lfilter([np.sqrt((1 - kept**2) / 2)], [1, -kept], rng.normal(size=400)), {"t": t}
    )
    result = vbpde.fit(noisy(u, 0.1, 1), "u_t = -k*u + s*noise()")
    late, (k, s) = result.predict().isel(t=-1), (result.parameters[name].mean for name in "ks")
    stationary = np.hypot(s / np.sqrt(2 * k), result.to_dict()["noise_sd"]["u"])
    assert late["u_reading_sd"] == pytest.approx(stationary, rel=0.05) and late["u_sd"] < 1e-6


def test_the_response_to_a_step(rig):
    t = np.linspace(100, 110, 41)
    response = rig.predict(0, inputs=xr.Dataset({"q": ("t", 1.0 * (t >= 102))}, {"t": t}))
    g, k = (rig.parameters[name].mean for name in "gk")
    exact = g / k * -np.expm1(-k * np.maximum(t - 102, 0))
    assert response["u"].values == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("is_weak", [False, True])
def test_the_response_to_new_edges(is_weak):
    data = noisy(heat(frames=20 if is_weak else 5, points=34, end=0.03), 0.003)
    result = (weak_fit if is_weak else vbpde.fit)(data, "u_t = D*u_xx")
    t, x = np.linspace(0, 0.3, 7), data["x"].values
    response = result.predict(
        0, t, inputs={"q": 2}, edges=["u(x=0) = q", "u_x(x=1.5) = 0"], draws=2
    )
    k = (np.arange(300)[:, None, None] + 0.5) * np.pi / 1.5
    decays = np.exp(-result.parameters["D"].mean * k**2 * t[:, None])
    exact = 2 - np.sum(4 / 1.5 / k * np.sin(k * x) * decays, axis=0)
    assert np.abs(response["u"].values - exact)[1:].max() < 0.01


def test_edges_that_are_not_replaced_follow_the_data(rod):
    usual, response = rod.predict(), rod.predict(edges="u(x=3) = 0", draws=2)
    assert abs(response["u"][1:, 0]).max() < 1e-6
    assert abs(response["u"] - usual["u"])[:, -1].max() < 1e-3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"inputs": {"Q": 1}}, "no input 'Q'"),
        ({"inputs": {"q": T}}, "Give it coordinates"),
        ({"inputs": driven(1, 1), "times": [0, 20]}, "only from t = 0 to 12"),
        ({"edges": "u(x=0) = 1"}, "no edges"),
    ],
)
def test_bad_inputs(rig, arguments, message):
    with pytest.raises(vbpde.DataError, match=message):
        rig.predict(**arguments)


@pytest.mark.parametrize(
    ("edges", "message"),
    [("u(x=0) = b", "neither"), ("D = 3", "no edge"), ("u(x=20) = 0", "at those ends")],
)
def test_bad_edges(rod, edges, message):
    with pytest.raises(vbpde.DataError, match=message):
        rod.predict(edges=edges)


def test_a_discovered_law_has_its_coefficients_as_parameters(result):
    assert result.parameters.keys() == {"u*u_x", "u_xx"}
    assert result.parameters["u_xx"].low < 0.1 < result.parameters["u_xx"].high
