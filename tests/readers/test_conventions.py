"""What the binary formats say beside their values, and how much of them is read."""

import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import h5py
import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import pytest
import tifffile
import xarray as xr
from fields import burgers
from PIL import Image
from scipy import sparse
from scipy.io import savemat

import vbpde
from vbpde.data import storage
from vbpde.data.fields import is_scattered, notes_of

U = burgers(11, 17).rename("u")
T, X, VALUES = U["t"].values, U["x"].values, U.values
MOVIE = np.random.default_rng(0).integers(0, 250, (6, 7, 9), dtype=np.uint8)  # (t, y, x)
RUNS = {"run1": {"u": VALUES, "t": T, "x": X}, "run2": {"u": 2 * VALUES, "t": T / 2, "x": 3 * X}}


def hdf5_runs(path, scales):
    with h5py.File(path, "w") as file:
        for run, arrays in RUNS.items():
            for name, values in arrays.items():
                file[f"{run}/{name}"] = values
            for dim, name in zip(file[f"{run}/u"].dims, "tx" * scales):
                file[f"{run}/{name}"].make_scale(name)
                dim.attach_scale(file[f"{run}/{name}"])


def netcdf_runs(path):
    runs = {
        k: xr.DataArray(v["u"], {"t": v["t"], "x": v["x"]}).to_dataset(name="u")
        for k, v in RUNS.items()
    }
    xr.DataTree.from_dict(runs).to_netcdf(path)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("scales.h5", lambda path: hdf5_runs(path, True)),
        ("plain.h5", lambda path: hdf5_runs(path, False)),
        ("structs.mat", lambda path: savemat(path, RUNS)),
        ("groups.nc", netcdf_runs),
    ],
)
def test_each_run_has_its_own_coordinates(tmp_path, name, write):
    write(tmp_path / name)
    with pytest.raises(vbpde.DataError, match="--variable"):
        vbpde.load(tmp_path / name)
    for run, arrays in RUNS.items():
        for axes in ((), ("t", "x")):
            data = vbpde.load(tmp_path / name, variables=f"{run}/u", axes=axes)
            for key, values in arrays.items():
                assert data[key].values == pytest.approx(values)


def test_a_group_inherits_coordinates(tmp_path):
    xr.DataTree.from_dict({"/": xr.Dataset(coords=U.coords), "a/b": U.to_dataset()}).to_netcdf(
        tmp_path / "a.nc"
    )
    xr.testing.assert_allclose(vbpde.load(tmp_path / "a.nc")["u"], U)


@pytest.mark.parametrize("as_coordinate", [True, False])
def test_stations_lie_at_their_auxiliary_coordinate(tmp_path, as_coordinate):
    data = xr.Dataset(
        {"u": (("t", "station"), VALUES), "x": ("station", X)}, {"t": T, "station": np.arange(17)}
    )
    (data.set_coords("x") if as_coordinate else data).to_netcdf(tmp_path / "a.nc")
    xr.testing.assert_allclose(vbpde.load(tmp_path / "a.nc")["u"], U)
    xr.testing.assert_allclose(
        vbpde.load(tmp_path / "a.nc", crop={"station": (2, 9)})["u"], U[:, 2:10]
    )
    assert vbpde.load(tmp_path / "a.nc", spacing={"station": 2})["x"][1] == 2


def test_scattered_samples_in_binary_files(tmp_path, rng):
    t, x = rng.random((2, 8, 5))
    np.savez(tmp_path / "a.npz", t=t.ravel(), x=x.ravel(), u=(t + x).ravel())
    vectors = {"time": t, "x": x, "u": t + x}
    xr.Dataset({k: ("obs", v.ravel()) for k, v in vectors.items()}).to_netcdf(tmp_path / "b.nc")
    xr.Dataset(
        {k: (("obs", "buoy"), v) for k, v in vectors.items() if k != "time"},
        {"time": (("obs", "buoy"), t)},
    ).to_netcdf(tmp_path / "c.nc")
    for path in tmp_path.iterdir():
        data = vbpde.load(path, crop={"x": (0.2, None)})
        assert is_scattered(data) and data["u"].size == (x >= 0.2).sum()
        assert (data["u"] == data["t"] + data["x"]).all()


def test_bare_arrays_of_sensors_that_move_or_lie_in_a_plane(tmp_path, rng):
    x, y = rng.random((2, 11, 5))
    np.savez(tmp_path / "a.npz", t=T, x=x, u=T[:, None] + x)
    np.savez(tmp_path / "b.npz", t=T, x=x[0], y=y[0], u=T[:, None] + x[0])
    assert "--axes t,sensor" in notes_of(vbpde.load(tmp_path / "a.npz"))[0]
    for path in tmp_path.iterdir():
        data = vbpde.load(path, axes="t,sensor")
        assert is_scattered(data) and (data["u"] == data["t"] + data["x"]).all()


def test_a_field_may_be_called_y(tmp_path):
    xr.Dataset({"u": (("t", "x"), VALUES), "y": (("t", "x"), -VALUES)}).to_netcdf(tmp_path / "a.nc")
    assert list(vbpde.load(tmp_path / "a.nc")) == ["u", "y"]


@pytest.mark.parametrize(
    ("dtype", "attrs", "bad"),
    [
        ("f8", {"valid_range": [-5.0, 5.0]}, 99),
        ("f4", {"valid_min": np.float32(-1)}, -2),
        ("i2", {"scale_factor": 1e-3, "valid_max": np.int16(5000)}, 6000),
        ("i2", {"scale_factor": 1e-3, "valid_range": [-5.0, 5.0]}, 6000),
        ("i2", {"scale_factor": 1e-3}, None),
        ("f4", {}, None),
    ],
)
def test_invalid_and_unwritten_samples_are_missing(tmp_path, dtype, attrs, bad):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("t", 11), file.createDimension("x", 17)
        variable = file.createVariable("u", dtype, ("t", "x"))
        variable.setncatts(attrs)
        variable[:9] = VALUES[:9]
        variable.set_auto_maskandscale(False)
        if bad:
            variable[9:] = bad
    read = vbpde.load(tmp_path / "a.nc")["u"].values
    assert np.isnan(read[9:]).all() and read[:9] == pytest.approx(VALUES[:9], abs=1e-3)


def test_longitudes_across_the_date_line(tmp_path):
    U.assign_coords(x=(X + 358) % 360 - 180).rename(x="lon").to_netcdf(tmp_path / "a.nc")
    xr.testing.assert_allclose(vbpde.load(tmp_path / "a.nc")["u"], U.assign_coords(x=X + 178))


def test_other_matlab_variables_do_not_matter(tmp_path):
    savemat(
        tmp_path / "a.mat",
        RUNS["run1"] | {"L": sparse.eye(30_000), "note": "text"},
        do_compression=True,
    )
    words = [14, 48, 6, 8, 17, 0, 0x10001, ord("d"), 0x40001, 0x534F434D, 0x10001, ord("c"), 14, 0]
    with open(tmp_path / "a.mat", "ab") as stream:  # an object, as MATLAB saves a datetime
        stream.write(np.array(words, "<u4").tobytes())
    xr.testing.assert_allclose((data := vbpde.load(tmp_path / "a.mat"))["u"], U)
    assert "MATLAB objects" in notes_of(data)[0]


def test_loading_and_saving_from_threads(tmp_path):
    U.to_netcdf(tmp_path / "a.nc")

    def there_and_back(index):
        storage.save([vbpde.load(tmp_path / "a.nc")] * 2, tmp_path / f"{index}.nc")
        return storage.restore(tmp_path / f"{index}.nc")[1]["u"]

    with ThreadPoolExecutor(4) as pool:
        for read in pool.map(there_and_back, range(16)):
            xr.testing.assert_allclose(read, U)


@pytest.mark.parametrize("suffix", ["nc", "h5"])
def test_a_crop_of_an_array_past_the_limit(tmp_path, suffix):
    with h5py.File(path := tmp_path / f"a.{suffix}", "w") as file:
        file.create_dataset("u", (10**5, 10**5), float, chunks=(20, 20))[:11, :17] = VALUES
    if suffix == "nc":
        with netCDF4.Dataset(path, "w") as file:
            file.createDimension("t", 10**5), file.createDimension("x", 10**5)
            file.createVariable("u", "f8", ("t", "x"), chunksizes=(20, 20))[:11, :17] = VALUES
    with pytest.raises(vbpde.DataError, match="limit"):
        vbpde.load(path, axes="t,x")
    data = vbpde.load(path, axes="t,x", crop={"t": (0, 10), "x": (None, 16)})
    assert (data["u"].values == VALUES).all()


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.npy", np.save),
        ("a.npz", np.savez_compressed),
        ("a.tif", tifffile.imwrite),
        ("b.tif", lambda path, u: tifffile.imwrite(path, u, compression="zlib")),
        ("a.nc", lambda path, u: xr.DataArray(u, dims=list("tyx")).to_netcdf(path, engine="scipy")),
    ],
)
def test_a_crop_reads_only_what_is_kept(tmp_path, name, write):
    movie = np.zeros((200, 100, 100), np.float32)
    movie[50:56, :7, :9] = MOVIE
    write(tmp_path / name, movie)
    options = {"axes": "t,y,x", "crop": {"t": (50, 55), "y": (0, 6), "x": (0, 8)}}
    vbpde.load(tmp_path / name, **options)  # imports are not to be counted
    tracemalloc.start()
    data = vbpde.load(tmp_path / name, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (data["u"].transpose("t", "y", "x").values == MOVIE).all() and peak < movie.nbytes


IMAGEJ = {"imagej": True, "resolution": (4, 2)}
OME = {"axes": "TYX", "PhysicalSizeX": 0.25, "PhysicalSizeY": 0.5}


@pytest.mark.parametrize(
    "options",
    [
        IMAGEJ | {"metadata": {"axes": "TYX", "finterval": 3, "unit": "um"}},
        IMAGEJ | {"metadata": {"axes": "ZYX", "finterval": 3, "unit": "um"}, "truncate": True},
        {"ome": True, "metadata": OME | {"TimeIncrement": 3}, "compression": "zlib"},
        {"ome": True, "metadata": OME | {"Plane": {"DeltaT": [0, 3, 6, 9, 12, 15]}}},
    ],
)
def test_a_tiffs_calibration(tmp_path, options):
    tifffile.imwrite(tmp_path / "a.tif", MOVIE, **options)
    data = vbpde.load(tmp_path / "a.tif")
    assert [float(data[axis][1]) for axis in "txy"] == [3, 0.25, 0.5]
    assert data["x"].units in ("um", "µm") and data["t"].units == "s"
    assert (data["u"].transpose("t", "y", "x").values == MOVIE).all()


def test_tiffs_without_calibration(tmp_path):
    first, *rest = map(Image.fromarray, MOVIE)
    first.save(
        tmp_path / "lzw.tif",
        save_all=True,
        append_images=rest,
        compression="tiff_lzw",
        dpi=(72, 72),
    )
    tifffile.imwrite(tmp_path / "grey.tif", np.stack([MOVIE] * 3, axis=-1))
    for frame in MOVIE:
        tifffile.imwrite(tmp_path / "appended.tif", frame, append=True)
    for path in tmp_path.iterdir():
        data = vbpde.load(path)
        assert (data["u"].transpose("t", "y", "x").values == MOVIE).all() and data["x"][1] == 1
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
        with pytest.raises(vbpde.DataError, match="truncated"):
            vbpde.load(path)


def test_channels_are_fields(tmp_path):
    tifffile.imwrite(
        tmp_path / "a.tif",
        np.stack([MOVIE, MOVIE // 2], axis=1),
        imagej=True,
        metadata={"axes": "TCYX"},
    )
    assert (vbpde.load(tmp_path / "a.tif")["channel2"].values == MOVIE.swapaxes(1, 2) // 2).all()


def test_a_workbooks_sheets_dates_and_errors(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Operator", "A. N. Other", 3])
    sheet = book.create_sheet("log")
    sheet.append(["Cooling run"]), sheet.append([])
    sheet.append([None, "Date", *(f"T {x} cm" for x in X)])
    for stamp, row in zip(pd.date_range("2024-01-01", periods=11, freq="12h"), VALUES):
        sheet.append([None, stamp, *row])
    sheet["D5"] = "#DIV/0!"
    book.save(tmp_path / "a.xlsx")
    data = vbpde.load(tmp_path / "a.xlsx")
    assert data["t"][1] == 43200 and "#DIV/0!" in "".join(notes_of(data))
    assert (
        data["u"].fillna(VALUES[1, 1]).values == pytest.approx(VALUES)
        and data["u"].isnull().sum() == 1
    )
    book.copy_worksheet(sheet)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(vbpde.DataError, match="--sheet"):
        vbpde.load(tmp_path / "a.xlsx")
    xr.testing.assert_equal(vbpde.load(tmp_path / "a.xlsx", sheet="log Copy"), data)


def test_zarr_names_its_extra(tmp_path, monkeypatch):
    (tmp_path / "zarr.json").write_text("{}")
    monkeypatch.setitem(sys.modules, "zarr", None)
    with pytest.raises(vbpde.DataError, match=r"vbpde\[zarr\]"):
        vbpde.load(tmp_path)
