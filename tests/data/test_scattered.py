"""Samples that lie on no grid, and dimensions that only count."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from vbpde import DataError
from vbpde.data import storage
from vbpde.data.fields import is_scattered, notes_of
from vbpde.data.standard import standardize

TIMES = np.arange(6.0)


def law(t, x, y=0):
    return t + 10 * x + 100 * y


def check(data, axes, count):
    assert is_scattered(data) and dict(data.sizes) == {"sample": count} and not data.indexes
    assert data.attrs["axes"] == axes and set(data.coords) == set(axes)
    assert (np.diff(data["t"]) >= 0).all() and data["t"].dtype == data["x"].dtype == float
    np.testing.assert_allclose(data["u"], law(*(data[axis].values for axis in axes)))
    xr.testing.assert_identical(standardize(data), data)


@pytest.fixture
def frame(rng):
    t, x, y = rng.random((3, 50))
    return pd.DataFrame({"time": t, "x": x, "y": y, "u": law(t, x, y)})


def test_one_dimension_in_any_guise(frame):
    for data in (
        frame.to_xarray(),
        frame.set_index("time").to_xarray(),
        frame.to_xarray().set_coords(["time", "x", "y"])["u"],
    ):
        check(standardize(data), "txy", 50)


def test_the_order_of_samples_does_not_matter(frame):
    frame["time"] = frame["time"].round(1)
    xr.testing.assert_identical(*(standardize(f.to_xarray()) for f in (frame, frame[::-1])))


def test_part_of_a_stacked_grid():
    grid = xr.DataArray(law(TIMES[:, None], TIMES), {"t": TIMES, "depth": TIMES})
    data = standardize(grid.stack(point=("t", "depth"))[::5])
    check(data, "tx", 8)
    assert json.loads(data.attrs["labels"])["x"]["name"] == "depth"


def test_samples_without_a_value_or_a_place_are_left_out(frame):
    frame.loc[3, "u"] = frame.loc[4, "x"] = np.nan
    check(data := standardize(frame.to_xarray()), "txy", 48)
    assert "1 samples lack a coordinate" in notes_of(data)[0]


def sensors(values, **places):
    return xr.DataArray(
        values, {"time": TIMES, "sensor": np.arange(5), **places}, ("time", "sensor")
    )


def test_moving_sensors(rng):
    x = rng.random((6, 5))
    check(standardize(sensors(law(TIMES[:, None], x), x=(("sensor", "time"), x.T))), "tx", 30)


def test_sensors_in_a_plane(rng):
    x, y = rng.random((2, 5))
    data = sensors(law(TIMES[:, None], x, y), x=("sensor", x), y=("sensor", y))
    check(standardize(data), "txy", 30)


def test_fixed_sensors_in_a_line_stay_a_grid(rng):
    x = rng.random(5)
    for places in (
        {"x": ("sensor", x)},
        {"depth": ("sensor", x), "lat": ("sensor", 0 * x), "serial": ("sensor", np.arange(5))},
        {"x": (("time", "sensor"), np.tile(x, (6, 1)))},
    ):
        data = standardize(sensors(law(TIMES[:, None], x), **places))
        assert not is_scattered(data) and (data["x"] == np.sort(x)).all()
        xr.testing.assert_allclose(data["u"], law(data["t"], data["x"]))


def test_a_sensors_number_is_no_silent_position():
    data = standardize(sensors(law(TIMES[:, None], np.arange(5))))
    assert "only count the sensors" in notes_of(data)[0]


def test_samples_without_times_are_refused(frame):
    with pytest.raises(DataError, match="Scattered samples need"):
        standardize(frame[["u"]].to_xarray())


def test_scattered_samples_can_be_stored(frame, tmp_path):
    storage.save([data := standardize(frame.to_xarray())], tmp_path / "a.nc")
    xr.testing.assert_equal(storage.restore(tmp_path / "a.nc")[0], data)
