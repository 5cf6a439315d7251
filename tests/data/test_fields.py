import numpy as np
import pandas as pd
import pytest
import xarray as xr
from fields import burgers

from vbpde import DataError
from vbpde.data import storage
from vbpde.data.coordinates import undo_rounding
from vbpde.data.fields import moments
from vbpde.data.standard import standardize


def test_layout_and_names_do_not_matter():
    u = burgers()
    other = u.T[::-1].rename(t="Time", x="position").astype(complex)
    xr.testing.assert_equal(standardize(other), standardize(u))


def test_standard_form_is_kept():
    once = standardize(burgers().rename("<b>").rename(x="depth"))
    xr.testing.assert_identical(standardize(once), once)


def test_dates_become_seconds():
    u = burgers().assign_coords(t=pd.date_range("2024-01-01", periods=61, freq="2min"))
    t = standardize(u.rename(t="when"))["t"]
    assert (float(t[1]), t.attrs["units"]) == (120.0, "seconds")


def test_a_complex_field_becomes_two():
    assert list(standardize(burgers() * np.exp(1j * burgers()["t"]))) == ["u_im", "u_re"]


@pytest.mark.parametrize(
    "rounded", [lambda x: x.round(3), lambda x: (x + 900).astype("f4") - 900.0]
)
def test_rounded_coordinates_are_restored(rounded):
    x = np.linspace(0, 2 * np.pi, 200)
    assert np.abs(undo_rounding(rounded(x).astype(float)) - x).max() < 5e-5


def test_uneven_coordinates_are_not_restored(rng):
    for x in (np.delete(np.arange(100) / 10, 50), np.arange(100) + rng.uniform(-0.1, 0.1, 100)):
        assert (undo_rounding(x) == x).all()


@pytest.mark.parametrize(
    "x", [[5, 10, 20, 30, 40], [0.1, 0.3, 0.6, 0.8], [3, 8, 13, 18, 23, 29], [0, 100, 201, 300]]
)
def test_a_few_sensors_stay_where_they_are(x):
    assert list(undo_rounding(np.array(x, float))) == x


def test_moments_over_slabs(rng):
    values = rng.normal(1e6, 2, (3000, 1000))
    values[5, 5] = np.nan
    assert moments(values) == pytest.approx(
        (np.nanmean(values), np.nanstd(values), values.size - 1)
    )


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda u: u * 0, "constant"),
        (lambda u: u.where(u < 1, np.inf), "infinite"),
        (lambda u: u * np.nan, "missing"),
        (lambda u: u.assign_coords(x=u["x"].round()), "duplicate"),
        (lambda u: u.rename(t="a"), "is time"),
        (lambda u: u[0].rename(x="a"), "space axes"),
        (lambda u: u.values, "DataArray"),
    ],
)
def test_unusable_data(spoil, message):
    with pytest.raises(DataError, match=message):
        standardize(spoil(burgers()))


def test_runs_on_different_grids_share_a_file(tmp_path):
    runs = [standardize(burgers()), standardize(burgers(20, 121))]
    storage.save(runs, tmp_path / "a.nc")
    for stored, run in zip(storage.restore(tmp_path / "a.nc"), runs, strict=True):
        xr.testing.assert_equal(stored, run)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    storage.write_text(tmp_path / "a", "old")
    with pytest.raises(KeyboardInterrupt), storage.atomic(tmp_path / "a") as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_newer_format_is_refused(tmp_path):
    storage.save([standardize(burgers())], tmp_path / "a.nc", {"format_version": 99})
    with pytest.raises(DataError, match="Upgrade"):
        storage.restore(tmp_path / "a.nc")
