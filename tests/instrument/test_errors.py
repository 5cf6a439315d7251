import numpy as np
import pytest
import xarray as xr
from fields import equation, noisy, on_grid, terms

import vbpde
from vbpde.instrument.model import Covariance, Effects
from vbpde.instrument.sizes import fit_sizes, slopes

LAW = {"u_x": -0.8, "u_xx": 0.2}


def waves(t, x):
    """A solution of LAW."""
    return sum(np.exp(-0.2 * k**2 * t) * np.sin(k * (x - 0.8 * t) + k**2) for k in (0.5, 1, 1.6))


def read(rng, frames=81, sensors=48, late=0.0, astray=0.0, duration=4):
    t, x = np.linspace(0, duration, frames), np.linspace(0, 10, sensors)
    values = waves(
        (t + late * rng.standard_normal(frames))[:, None], x + astray * rng.standard_normal(sensors)
    )
    return xr.DataArray(values, {"t": t, "x": x})


ERRORS = {  # each of a standard deviation of 0.03
    "sensor offset": lambda rng: read(rng) + 0.03 * rng.standard_normal(48),
    "sensor gain": lambda rng: read(rng) * (1 + 0.03 * rng.standard_normal(48)),
    "sensor position": lambda rng: read(rng, astray=0.03),
    "frame offset": lambda rng: read(rng) + 0.03 * rng.standard_normal((81, 1)),
    "frame gain": lambda rng: read(rng) * (1 + 0.03 * rng.standard_normal((81, 1))),
    "frame timing": lambda rng: read(rng, late=0.03),
}


def assert_finds_the_law(result):
    assert terms(result) == pytest.approx(LAW, rel=0.05)
    assert all(abs(t["mean"] - LAW[t["name"]]) < 4 * t["sd"] for t in equation(result)["terms"])


@pytest.mark.parametrize("kind", ERRORS)
def test_each_error_is_named_and_sized(kind, rng):
    result = vbpde.discover(noisy(ERRORS[kind](rng), 0.01))
    assert_finds_the_law(result)
    found = {error["kind"]: error["size"] for error in equation(result)["errors"]}
    assert 0.01 < found[kind] < 0.06


@pytest.mark.parametrize("sampling", [{"sensors": 10}, {"frames": 5, "duration": 2}], ids=str)
def test_few_sensors_or_frames(sampling, rng):
    assert_finds_the_law(vbpde.discover(noisy(read(rng, **sampling), 0.01)))


def test_a_background_leaves_the_terms_but_is_not_told_from_a_source(rng):
    u = read(rng)
    result = vbpde.discover(noisy(u + 0.3 * np.exp(-((u["x"] - 4) ** 2)), 0.01))
    assert_finds_the_law(result)
    assert equation(result)["verdict"] == "ambiguous"
    assert "background" in equation(result)["reason"]


@pytest.mark.parametrize(("count", "verdict"), [(5, "ambiguous"), (20, "inadequate")])
def test_sampling_that_does_not_resolve_the_field_is_named(count, verdict):
    def ripples(t, x):  # some equation fits the aliases of a few waves, and none many
        return sum(np.sin(k * x - k**1.5 * t + k**2) for k in 2.2 + 0.77 * np.arange(count))

    found = equation(vbpde.discover(noisy(on_grid(ripples, t=(0, 6, 200), x=(0, 23, 24)), 0.02)))
    assert found["verdict"] == verdict
    assert "along x" in found["reason"] and "along t" not in found["reason"]


def test_sizes_agree_with_the_analysis_of_variance(rng):
    """For balanced groups of mean zero, the likeliest variance between them has a closed form."""
    groups = np.kron(np.eye(12), np.ones((5, 1)))
    values = groups @ rng.normal(0, 3, 12) + rng.standard_normal(60)
    covariance = Covariance([[Effects(groups, np.ones((1, 12)))]], [np.eye(60)])
    (size,), _, _ = fit_sizes(covariance, values, np.zeros(1), np.full(1, np.inf), 20)
    assert size == pytest.approx(np.mean((values @ groups / 5) ** 2) - 1 / 5, rel=0.05)


def test_traces_in_single_precision_survive_a_strong_error(rng):
    columns = np.c_[100 * rng.standard_normal((40, 2)), rng.standard_normal((40, 3))]
    tiny = Effects(1e-25 * columns, 1e50 * np.eye(5))  # beyond single precision's range
    covariance, sizes = Covariance([[tiny]], [np.eye(40)]), np.array([1.0, 1, 0, 0, 0])
    found = slopes(covariance, covariance.whitening(sizes), np.ones(40)).expected
    whole = np.eye(40) + columns * sizes @ columns.T
    assert found == pytest.approx(np.sum(columns * np.linalg.solve(whole, columns), 0), rel=1e-3)
