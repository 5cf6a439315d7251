import numpy as np
import pytest
from fields import equation, hump, scattered

import vbpde
from vbpde.data.smoothed import Smoothed
from vbpde.data.standard import standardize
from vbpde.differentiate import differentiate

BURGERS = "u_t = -c*u*u_x + nu*u_xx"


def assert_covers(result, **truth):
    for found in result.to_dict()["parameters"]:
        assert abs(found["mean"] - truth[found["name"]]) < 3.5 * found["sd"] < 0.2 * found["mean"]


def test_random_samples_give_the_coefficients_and_the_noise(tmp_path):
    u = scattered(hump, 2000, 0.05, t=(1, 5), x=(-2, 6))
    result = vbpde.fit(u, BURGERS)
    assert_covers(result, c=1, nu=0.1)
    assert result.to_dict()["noise_sd"]["u"] == pytest.approx(0.05 * float(u.std()), rel=0.1)
    result.save(tmp_path / "result.nc")
    assert vbpde.Result.load(tmp_path / "result.nc").to_dict() == result.to_dict()


def test_sensors_with_their_own_clocks_have_offsets():
    u = scattered(hump, 2000, 0.03, t=(1, 5), x=np.linspace(-2, 6, 40))
    offsets = 0.05 * np.random.default_rng(5).standard_normal(40)
    result = vbpde.fit(u + offsets[np.unique(u["x"], return_inverse=True)[1]], BURGERS)
    assert_covers(result, c=1, nu=0.1)
    (found,) = (e for e in equation(result)["errors"] if e["kind"] == "sensor offset")
    assert found["size"] == pytest.approx(0.05, rel=0.35)


def test_a_region_without_samples_is_a_hole_in_two_space_axes():
    def wave(t, x, y):
        return np.sin(x - t) * np.cos(y)

    u = scattered(wave, 4000, 0.1, t=(0, 1), x=(-2, 2), y=(-2, 2)) + 300
    data = Smoothed.of(differentiate(standardize(u[np.hypot(u["x"], u["y"]).values > 1.2])))
    t, x, y = np.meshgrid(*(axis.centres for axis in data.axes), indexing="ij")
    assert data.hole[np.hypot(x, y) < 0.4].all() and not data.hole[np.hypot(x, y) > 1.2].any()
    assert np.std((data.smooth[0] - 300 - wave(t, x, y))[~data.hole]) < 0.02


def test_a_few_frames_of_scattered_positions():
    u = scattered(hump, 1500, 0.05, t=np.linspace(1, 3, 6), x=(-2, 6))
    result = vbpde.fit(u, BURGERS)
    assert result.to_dict()["noise_sd"]["u"] == pytest.approx(0.05 * float(u.std()), rel=0.1)
    assert_covers(result, c=1, nu=0.1)


def test_the_axis_that_is_not_resolved_is_named():
    u = scattered(hump, 600, 0.05, t=(1, 5), x=np.array([0.0, 1, 2]))
    along_t, along_x = Smoothed.of(differentiate(standardize(u))).roughness
    assert along_t < 0.02 < 0.1 < along_x


def test_what_cannot_be_done_with_scattered_samples_is_said():
    u = scattered(hump, 200, 0.05, t=(1, 5), x=(-2, 6))
    with pytest.raises(vbpde.DataError, match="paper method needs samples on a grid"):
        vbpde.discover(u, "paper")
    with pytest.raises(vbpde.DataError, match="at least 100"):
        vbpde.discover(u[:50])
    with pytest.raises(vbpde.DataError, match="one or two space axes"):
        vbpde.fit(u.assign_coords(y=u["x"] ** 2, z=u["x"] ** 3), BURGERS)
