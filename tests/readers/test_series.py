"""Time series, and what must not be taken for one."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from scipy.io import savemat

import vbpde
from vbpde.cli import main
from vbpde.data.fields import axes_of, fields_of, is_scattered, notes_of
from vbpde.data.standard import standardize

T = np.linspace(0, 6, 200)
XYZ = {"x": np.sin(T), "y": np.cos(2 * T), "z": T * np.sin(T)}
NOISE = np.random.default_rng(0).standard_normal((2, len(T)))


def workbook(path, columns):
    book = openpyxl.Workbook()
    for row in [list(columns), *np.transpose(list(columns.values())).tolist()]:
        book.active.append(row)
    book.save(path)


WRITERS = {
    "a.csv": lambda path, columns: pd.DataFrame(columns).to_csv(path, index=False),
    "a.xlsx": workbook,
    "a.nc": lambda path, columns: pd.DataFrame(columns).set_index("t").to_xarray().to_netcdf(path),
    "rows.nc": lambda path, columns: pd.DataFrame(columns).to_xarray().to_netcdf(path),
    "a.mat": savemat,
    "a.npz": lambda path, columns: np.savez(path, **columns),
}


@pytest.fixture(params=WRITERS)
def saved(request, tmp_path):
    def save(**columns):
        WRITERS[request.param](tmp_path / request.param, {"t": T, **columns})
        return tmp_path / request.param

    return save


@pytest.mark.parametrize("names", ["xyz", "x", "SIR", "xv", ["prey", "predator"]])
def test_each_column_is_a_variable(saved, names):
    columns = dict(zip(names, XYZ.values()))
    data = vbpde.load(saved(**columns))
    assert axes_of(data) == ["t"] and fields_of(data) == sorted(columns)
    assert bool(notes_of(data)) == bool(set(names) - set("xyz"))
    for name, values in columns.items():
        np.testing.assert_allclose(data[name], values, atol=1e-12)
    xr.testing.assert_equal(standardize(data), data)


def test_flags_choose_and_crop_variables(saved):
    data = vbpde.load(saved(**XYZ), variables=["x"], crop={"t": (3, None)})
    assert fields_of(data) == ["x"] and data.sizes == {"t": 100}


@pytest.mark.parametrize("x", [NOISE[0], np.arange(len(T)) % 50 * 0.1], ids=["random", "scanned"])
def test_positions_are_no_variable_unless_named_as_one(saved, x):
    path = saved(x=x, u=NOISE[1])
    assert is_scattered(vbpde.load(path))
    assert fields_of(standardize(vbpde.load(path, variables=["x", "u"]))) == ["u", "x"]


@pytest.mark.parametrize(
    "columns",
    [{"x": 1 + NOISE[0]}, {"x": 2 * T}, {"x": 1 + NOISE[0], "y": XYZ["y"]}],
    ids=["steady and noisy", "at one speed", "one of two"],
)
def test_a_column_that_would_place_nothing_is_a_variable(saved, columns):
    in_memory = pd.DataFrame({"t": T, **columns}).set_index("t").to_xarray()
    for data in (vbpde.load(saved(**columns)), standardize(in_memory)):
        assert axes_of(data) == ["t"] and fields_of(data) == sorted(columns)


def test_replicates_of_x_are_a_series_but_a_bare_grid_is_not(tmp_path):
    path, times = tmp_path / "a.csv", np.repeat(np.arange(50) / 7, 4)
    pd.DataFrame({"t": times, "x": np.sin(times) + 0.1 * NOISE[0]}).to_csv(path, index=False)
    assert fields_of(vbpde.load(path)) == ["x"]
    pd.DataFrame({"t": times, "x": np.tile([0, 1, 2, 3], 50)}).to_csv(path, index=False)
    with pytest.raises(vbpde.DataError, match="no column of numbers"):
        vbpde.load(path)


def test_a_coordinate_places_samples_however_smooth():
    assert is_scattered(standardize(xr.DataArray(XYZ["y"], {"t": T, "x": ("t", XYZ["x"])}, "t")))


def test_numbered_columns_are_asked_about(tmp_path):
    columns = {f"probe_{i}": values for i, values in enumerate(XYZ.values(), 1)}
    WRITERS["a.csv"](path := tmp_path / "a.csv", {"time": T, **columns})
    with pytest.raises(vbpde.DataError, match=r"--coordinates.*--variable probe_1,probe_2,probe_3"):
        vbpde.load(path)
    assert fields_of(vbpde.load(path, variables=list(columns))) == list(columns)


def test_named_sensors_are_one_field_once_they_are_placed(tmp_path):
    columns = dict(zip(["top", "middle", "bottom"], XYZ.values()))
    WRITERS["a.csv"](path := tmp_path / "a.csv", {"time": T, **columns})
    assert "--coordinates" in notes_of(vbpde.load(path))[0]
    assert axes_of(vbpde.load(path, coordinates={"x": [0, 1, 3]})) == ["t", "x"]


def test_a_table_with_no_header_needs_its_axis_named(tmp_path):
    np.savetxt(tmp_path / "a.txt", np.c_[T, XYZ["x"], XYZ["y"]])
    assert fields_of(vbpde.load(tmp_path / "a.txt", axes="t")) == ["u", "v"]


@pytest.mark.parametrize("names", ["x", "xyz"])
def test_inspect_draws_a_series(tmp_path, capsys, names):
    WRITERS["a.csv"](tmp_path / "a.csv", {"t": T} | {name: XYZ[name] for name in names})
    assert main(["inspect", str(tmp_path / "a.csv"), "--plot", str(tmp_path / "a.png")]) == 0
    assert "field  x  200 samples" in capsys.readouterr().out
