"""What tables, workbooks and arrays say beyond their plain values: clocks, flags, cells, runs."""

import datetime
import json
import re
import zipfile

import h5py
import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from fields import burgers
from scipy.io import savemat

import vbpde
from vbpde.cli import main
from vbpde.data.fields import axes_of, constants_of, fields_of, is_scattered, notes_of

U = burgers(21, 5).rename("u")
T, X, VALUES = U["t"].values, U["x"].values, U.values
SENSORS = {f"T{5 * n}cm": values for n, values in enumerate(VALUES.T, 1)}


@pytest.fixture
def load(tmp_path):
    def load(cells, **options):
        pd.DataFrame(cells).to_csv(tmp_path / "a.csv", index=False)
        return vbpde.load(tmp_path / "a.csv", **options)

    return load


def said(data):
    return " ".join(notes_of(data))


@pytest.mark.parametrize(
    ("step", "parts"),
    [
        (3600, {"Year": "%Y", "Month": "%m", "Day": "%d", "Hour": "%H%M"}),
        (600, {"Year": "%Y", "Month": "%m", "Day": "%d", "Hour": "%H", "Min": "%M"}),
        (1800, {"YY": "%y", "MM": "%m", "DD": "%d", "hh": "%H", "mm": "%M"}),
        (5400, {"year": "%Y", "DOY": "%j", "hhmm": "%H%M"}),
        (3600, {"Date": "%F", "Hour": "%H"}),
        (1800, {"Date": "%F", "Time": "%H%M"}),
        (600, {"hhmm": "%H%M"}),
        (15, {"Time": "%H%M%S"}),
        (7, {"yr": "%Y", "mo": "%m", "dy": "%d", "hr": "%H", "mn": "%M", "sec": "%S"}),
    ],
)
def test_a_stamp_in_parts(load, step, parts):
    stamps = pd.date_range("2023-12-31 23:00", periods=21, freq=f"{step}s")
    data = load({name: stamps.strftime(form) for name, form in parts.items()} | SENSORS)
    assert list(data["t"] - data["t"][0]) == list(step * np.arange(21))


def test_parts_that_are_no_stamp(load):
    day = {"Year": 2024, "Month": 6, "Day": 1}
    with pytest.raises(vbpde.DataError, match="Line 8 has 60 as its minute"):
        load(day | {"Hour": 10 * np.arange(21)} | SENSORS)
    assert fields_of(load(day | {"Hour": np.arange(21), "min": VALUES[:, 1]})) == ["min"]
    series = load({"Year": 1900 + np.arange(21), "mm": VALUES[:, 1], "lynx": VALUES[:, 2]})
    assert fields_of(series) == ["lynx", "mm"] and series["t"][0] == 1900


@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("Europe/Berlin", "2024-03-30"),
        ("America/Denver", "2024-11-02"),
        ("Europe/London", "2024-10-26"),
    ],
)
def test_zones_by_name(load, zone, start):
    stamps = pd.date_range(start, periods=21, freq="3h", tz=zone).strftime("%F %T %Z")
    assert list(load({"time": stamps} | SENSORS)["t"]) == list(10800 * np.arange(21))
    with pytest.raises(vbpde.DataError, match="offset of XYT"):
        load({"time": [*stamps[:-1], stamps[-1][:20] + "XYT"]} | SENSORS)


def test_utc_has_no_change_of_the_clock(load):
    stamps = pd.date_range("2024-04-13 20:00", periods=21, freq="h").strftime("%FT%TZ")
    data = load(pd.DataFrame({"time": stamps} | SENSORS).iloc[np.r_[:7, 6:21]])
    assert list(data["t"]) == list(3600 * np.arange(21))


@pytest.mark.parametrize("rate", [24, 25, 30, 100])
def test_timecodes(load, rate):
    def codes(first):
        return {"time": [f"00:00:{n // rate:02}:{n % rate:02}" for n in range(first, first + 21)]}

    assert np.diff(load(codes(rate - 9) | SENSORS)["t"]) == pytest.approx(1 / rate)
    with pytest.raises(vbpde.DataError, match="count of frames"):
        load(codes(0) | SENSORS)


def test_several_codes_for_missing_samples(load):
    table = pd.DataFrame({"t": T} | SENSORS)
    table.iloc[3, 1], table.iloc[5, 2], table.iloc[6, 2] = -9999, -7999, 9.9e37
    assert load(table)["u"].isnull().sum() == 3


def test_a_column_of_flags_is_no_field(load):
    assert fields_of(load(U.to_dataframe().reset_index().assign(u_qc=np.arange(105) % 2))) == ["u"]


def test_positions_and_steps_with_their_unit(load, tmp_path, capsys):
    table = {"t": T} | {f"probe_{n}": values for n, values in enumerate(VALUES.T)}
    for given in (
        "3mm,8mm,1.3cm,18 mm,0.03m",
        "3,8,13,18,30 mm",
        ["3mm", "8mm", "13mm", "18mm", "3cm"],
    ):
        x = load(table, coordinates={"x": given})["x"]
        assert x.values == pytest.approx([3, 8, 13, 18, 30]) and x.units == "mm"
    flags = ["--coordinates", "x=3mm,8mm,9mm,12mm,2cm", "--spacing", "t=2.5ms"]
    assert main(["inspect", str(tmp_path / "a.csv"), *flags]) == 0
    assert re.search(r"step 2.5, in ms\n.*12, 20, in mm", capsys.readouterr().out)
    with pytest.raises(vbpde.DataError, match="one unit"):
        load(table, coordinates={"x": "1mm,2s,3mm,4mm,5mm"})


def test_a_series_with_no_column_of_times(load, tmp_path):
    columns = {"pump": VALUES[:, 1], "level": VALUES[:, 2]}
    np.savez(tmp_path / "a.npz", dt=4, **columns)
    stated = columns | {"Ts": [4] + [None] * 20}
    for data in (load(stated), load(columns, spacing={"t": 4}), vbpde.load(tmp_path / "a.npz")):
        assert list(data["t"]) == list(4 * np.arange(21)) and np.allclose(
            data["level"], VALUES[:, 2]
        )
    with pytest.raises(vbpde.DataError, match="--spacing t="):
        load(columns)


def test_runs_in_one_table(load):
    def drops(name):
        return pd.concat(
            pd.DataFrame({name: n, "t": T + n / 99, "h": VALUES[:, n]}) for n in (1, 2)
        )

    for runs in (load(drops("Drop #")), load(drops("nu"), split="nu")):
        assert np.allclose([run["h"] for run in runs], VALUES.T[1:3]) and fields_of(runs[0]) == [
            "h"
        ]
    assert constants_of(load(drops("nu"), split="nu", run=2)) == {"nu": 2}
    with pytest.raises(vbpde.DataError, match="wherever 'nu' changes.*--split"):
        load(drops("nu"))


def test_blocks_of_columns_at_the_same_positions(tmp_path):
    matrix = np.block([[0, X, X], [T[:, None], VALUES, VALUES**2]])
    np.savetxt(tmp_path / "a.csv", matrix, delimiter=",")
    assert np.allclose(vbpde.load(tmp_path / "a.csv", axes="t,x", edges="both")["v"], VALUES**2)


def workbook(path, rows, merged=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(list(row))
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(path)
    return path


@pytest.mark.parametrize("merged", [(), ("A1:A2", "B1:F1", "G1:K1")])
def test_a_header_in_two_rows(tmp_path, merged):
    upper = ["Time (s)", "Heat (K)", *[None] * 4, "Wet (%)"]
    lower = [None, *[f"{5 * n} cm" for n in range(1, 6)] * 2]
    data = vbpde.load(
        workbook(tmp_path / "a.xlsx", [upper, lower, *np.c_[T, VALUES, -VALUES]], merged)
    )
    assert np.allclose(data["Heat"], VALUES) and np.allclose(data["Wet"], -VALUES)
    assert list(data["x"]) == [5, 10, 15, 20, 25]
    assert json.loads(data.attrs["labels"])["Wet"]["unit"] == "%"


def test_merged_times(tmp_path):
    U.to_dataframe().to_excel(tmp_path / "a.xlsx")
    xr.testing.assert_allclose(vbpde.load(tmp_path / "a.xlsx")["u"], U)


def test_negative_durations(tmp_path, load):
    spans = [datetime.timedelta(minutes=n - 3) for n in range(21)]
    path = workbook(tmp_path / "a.xlsx", [["Time", *SENSORS], *zip(spans, *VALUES.T)])
    texts = [f"{'-' * (n < 3)}0:{abs(n - 3):02}:00" for n in range(21)]
    for data in (vbpde.load(path), load({"t": spans} | SENSORS), load({"t": texts} | SENSORS)):
        assert list(data["t"]) == list(range(-180, 1080, 60))


@pytest.mark.parametrize(
    ("stored", "missing"), [(b"<v/>", 21), (b"<v>0</v>", 21), (b"<v>7</v>", 0)]
)
def test_formulas_that_were_never_computed(tmp_path, stored, missing):
    rows = [["t", *SENSORS], *([t, *values[:4], "=1+6"] for t, values in zip(T, VALUES))]
    with zipfile.ZipFile(workbook(tmp_path / "a.xlsx", rows)) as old:
        parts = {name: old.read(name) for name in old.namelist()}
    with zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        for name, part in parts.items():
            new.writestr(name, re.sub(rb"<v ?/>|<v></v>", stored, part))
    data = vbpde.load(tmp_path / "b.xlsx")
    assert data["u"].isnull().sum() == missing and ("never computed" in said(data)) == bool(missing)


def test_an_old_workbook(tmp_path):
    book = pytest.importorskip("xlwt").Workbook()
    sheet = book.add_sheet("log")
    for r, row in enumerate([["t", *SENSORS], *np.c_[T, VALUES].tolist()]):
        for c, cell in enumerate(row):
            sheet.write(r, c, cell)
    book.save(tmp_path / "a.xls")
    assert np.allclose(vbpde.load(tmp_path / "a.xls")["u"], VALUES)
    (tmp_path / "a.xls").write_bytes((tmp_path / "a.xls").read_bytes()[:2000])
    with pytest.raises(vbpde.DataError, match="truncated"):
        vbpde.load(tmp_path / "a.xls")


def test_a_stray_cell_far_away(tmp_path):
    book = openpyxl.load_workbook(
        workbook(tmp_path / "a.xlsx", [["t", *SENSORS], *np.c_[T, VALUES]])
    )
    book.active["XFD1048576"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(vbpde.DataError, match="stray"):
        vbpde.load(tmp_path / "a.xlsx")


@pytest.mark.parametrize("names", [["dx", "Dx"], ["Dx", "dx"], ["Dx"]])
def test_a_diffusivity_is_no_step(tmp_path, names):
    np.savez(tmp_path / "a.npz", u=VALUES, t=T, **{n: {"dx": 0.25, "Dx": 0.1}[n] for n in names})
    assert vbpde.load(tmp_path / "a.npz")["x"][1] == (0.25 if "dx" in names else 1)


@pytest.mark.parametrize("order", ["yxt", "tyx", "txy"])
@pytest.mark.parametrize("width", [6, 8])
def test_meshgrids_that_lack_the_time(tmp_path, rng, order, width):
    u = xr.DataArray(
        rng.random((4, width, 6)), {"t": T[:4], "x": np.arange(width) / 4, "y": np.arange(6) / 2}
    )
    frame = u.transpose(*order).isel(t=0)
    grids = {a.upper(): frame[a].broadcast_like(frame).transpose(*frame.dims).values for a in "xy"}
    savemat(tmp_path / "a.mat", {"u": u.transpose(*order).values, "t": T[:4], **grids})
    xr.testing.assert_allclose(vbpde.load(tmp_path / "a.mat")["u"], u)


def cells(arrays):
    held = np.empty(len(arrays), object)
    held[:] = list(arrays)
    return held


def matlab_73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            if values.dtype == object:
                parts = [
                    file.create_dataset(f"#refs#/{name}{n}", data=v.T) for n, v in enumerate(values)
                ]
                file.create_dataset(name, data=[[p.ref for p in parts]], dtype=h5py.ref_dtype)
                file[name].attrs["MATLAB_class"] = "cell"
            else:
                file[name] = values.T
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


@pytest.mark.parametrize("save", [savemat, matlab_73])
def test_cell_arrays(tmp_path, save):
    for parts in (VALUES, VALUES.T):
        save(path := tmp_path / "a.mat", {"u": cells(parts), "t": T, "x": X})
        xr.testing.assert_allclose(vbpde.load(path)["u"], U)
    save(path, {"Y": cells([VALUES[:9, 1:3].T, VALUES[9:, 1:3].T]), "Time": cells([T[:9], T[9:]])})
    runs = vbpde.load(path)
    assert [axes_of(run) for run in runs] == [["t"]] * 2 and np.allclose(runs[1]["t"], T[9:])
    assert np.allclose(runs[1]["v"], VALUES[9:, 2])
    second = vbpde.load(path, axes="variable,t", crop={"variable": (1, 1)}, run=1)
    assert np.allclose(second.to_dataarray(), VALUES[:9, 2])


def test_matlab_4(tmp_path):
    savemat(tmp_path / "a.mat", {"u": VALUES, "t": T, "x": X}, format="4")
    xr.testing.assert_allclose(vbpde.load(tmp_path / "a.mat")["u"], U)


def test_values_that_pile_up_at_their_types_limit(tmp_path):
    counts = (1000 * VALUES + 9).astype(np.uint16)
    for expected in (False, True):
        with h5py.File(tmp_path / "a.h5", "w") as file:
            file["u"], file["t"], file["x"] = counts, T, X
        assert ("pile up at 65535" in said(vbpde.load(tmp_path / "a.h5"))) == expected
        counts[3] = 65535


@pytest.mark.parametrize(("north", "east"), [("lat", "lon"), ("nj", "ni"), ("northing", "easting")])
def test_x_runs_east(tmp_path, rng, north, east):
    coords = {"time": T[:4], north: (north, X, {"axis": "Y"}), east: (east, T, {"axis": "X"})}
    xr.DataArray(rng.random((4, 5, 21)), coords, list(coords)).to_netcdf(tmp_path / "a.nc")
    assert dict(vbpde.load(tmp_path / "a.nc").sizes) == {"t": 4, "x": 21, "y": 5}


@pytest.mark.parametrize(
    ("attrs", "missing"),
    [
        ({"flag_values": [1, 2, 4], "flag_meanings": "good probably_good bad_data"}, 3),
        ({"flag_masks": [2, 4], "flag_meanings": "warm sensor_failed"}, 3),
        ({}, 0),
    ],
)
def test_quality_flags(tmp_path, attrs, missing):
    flags = xr.ones_like(U, "i1").assign_attrs(attrs)
    flags[5, :3], flags[6] = 4, 2
    xr.Dataset({"temp": U, "temp_qc": flags.T}).to_netcdf(tmp_path / "a.nc")
    data = vbpde.load(tmp_path / "a.nc", crop={"t": (T[2], None)})
    assert fields_of(data) == ["temp"] and "temp_qc" in said(data)
    assert data["temp"].isnull().sum() == data["temp"][3].isnull().sum() == missing


def test_a_record_whose_time_was_never_written(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("time", None), file.createDimension("x", 5)
        file.createVariable("u", "f8", ("time", "x"))[:] = VALUES
        file.createVariable("time", "f8", "time")[:20] = T[:20]
    data = vbpde.load(tmp_path / "a.nc")
    assert np.allclose(data["t"], T[:20]) and np.allclose(data["u"], VALUES[:20])


@pytest.mark.parametrize("index", [np.arange(21), np.r_[:9, 12:24]])
def test_dates_in_float32(tmp_path, index):
    days = ("t", (8766 + index / 144).astype("f4"), {"units": "days since 2000-01-01"})
    U.assign_coords(t=days).to_netcdf(tmp_path / "a.nc")
    assert list(vbpde.load(tmp_path / "a.nc")["t"]) == list(600 * index)


@pytest.mark.parametrize("indexed", [False, True])
def test_ragged_arrays(tmp_path, rng, indexed):
    sizes = [30, 21, 25, 9, 14]
    owners, t = np.repeat(range(5), sizes), np.linspace(0, 1, 99)
    owners = rng.permutation(owners) if indexed else owners
    keeping = (
        ("obs", owners, {"instance_dimension": "station"})
        if indexed
        else ("station", sizes, {"sample_dimension": "obs"})
    )
    variables = {"u": ("obs", t + X[owners]), "time": ("obs", t), "x": ("station", X), "n": keeping}
    xr.Dataset(variables).to_netcdf(tmp_path / "a.nc")
    data = vbpde.load(tmp_path / "a.nc")
    assert is_scattered(data) and fields_of(data) == ["u"] and data["u"].size == 99
    assert np.allclose(data["u"], data["t"] + data["x"])


def test_zarrs_packing_and_its_default_fill_value(tmp_path):
    zarr = pytest.importorskip("zarr")
    counts = np.where(VALUES > 0.01, 1000 * VALUES, 0).astype("i2")
    packed, named = (zarr.open_group(tmp_path / name, mode="w", zarr_format=2) for name in "ab")
    for name, values in {"u": counts, "t": T - T[0], "x": X}.items():
        attrs = {"_ARRAY_DIMENSIONS": ["t", "x"] if name == "u" else [name]}
        named.create_array(name, data=values, fill_value=0, attributes=attrs)
        packed.create_array(name, data=values)
    assert (vbpde.load(tmp_path / "b")["u"] == counts).all()
    packed["u"].attrs.update({"scale_factor": 0.001, "_FillValue": -9999})
    packed["u"][4] = -9999
    expected = np.where(np.arange(21)[:, None] == 4, np.nan, counts / 1000)
    np.testing.assert_allclose(vbpde.load(tmp_path / "a")["u"], expected, 1e-6)


def test_quantities_that_share_their_headers_are_not_made_one(tmp_path):
    path = workbook(tmp_path / "a.xlsx", [["t", *SENSORS, *SENSORS], *np.c_[T, VALUES, -VALUES]])
    with pytest.raises(vbpde.DataError, match="several quantities"):
        vbpde.load(path, spacing={"x": 1})
