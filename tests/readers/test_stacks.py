"""One file for each sensor or each frame."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from fields import burgers
from PIL import Image

import vbpde
from vbpde.data.fields import is_scattered, notes_of

U = burgers(13, 12).rename("u")
T, X, VALUES = U["t"].values, U["x"].values, U.values


def traces(folder, names):
    for name, values in zip(names, VALUES.T):
        np.savetxt(folder / name, np.c_[T, values], delimiter=",", header="size=13")
    return [folder / name for name in names]


def test_numbered_files_are_taken_in_natural_order(tmp_path):
    paths = traces(tmp_path, [f"V{number}.csv" for number in range(2, 14)])
    (tmp_path / "notes.csv").write_text("Not a trace")
    np.savetxt(tmp_path / "where.txt", X)
    for given in (sorted(paths), tmp_path):
        data = vbpde.load(given, stack="x", coordinates={"x": tmp_path / "where.txt"})
        xr.testing.assert_allclose(data["u"], U)
    assert "notes.csv" in notes_of(data)[0]
    assert "no coordinates" in notes_of(vbpde.load(paths, stack="x"))[-1]
    assert "unevenly" in "".join(notes_of(vbpde.load(paths[:3] + paths[4:], stack="x")))
    with pytest.raises(vbpde.DataError, match="stack="):
        vbpde.load(paths)


def test_other_files_stay_in_the_order_given(tmp_path):
    paths = traces(tmp_path, ["top.csv", "middle.csv", "bottom.csv"])
    assert (vbpde.load(paths, stack="x", spacing={"x": 2})["u"].values == VALUES[:, :3]).all()


def test_positions_in_the_files_names(tmp_path):
    traces(tmp_path, [f"probe_{depth}mm.csv" for depth in (0.25, 0.5, 2, 10)])
    data = vbpde.load(tmp_path, stack="x")
    assert list(data["x"]) == [0.25, 0.5, 2, 10] and data["x"].units == "mm"


def test_a_crop_opens_only_the_files_that_are_kept(tmp_path):
    traces(tmp_path, [f"{number}.csv" for number in range(12)])[-1].write_text("damaged")
    data = vbpde.load(
        tmp_path, stack="x", coordinates={"x": X}, crop={"x": (X[2], X[7]), "t": (2, None)}
    )
    xr.testing.assert_allclose(data["u"], U[3:, 2:8])
    with pytest.raises(vbpde.DataError, match="11.csv"):
        vbpde.load(tmp_path, stack="x")


@pytest.mark.parametrize(
    "write",
    [
        lambda frame, path: frame.to_netcdf(f"{path}.nc"),
        lambda frame, path: frame.expand_dims("t").rename(t="time").to_netcdf(f"{path}.nc"),
        lambda frame, path: np.savez(path, u=frame, x=X, t=frame["t"]),
        lambda frame, path: frame.to_dataframe().to_csv(f"{path}.csv"),
    ],
)
def test_frames_that_hold_their_own_time(tmp_path, write):
    for index, frame in enumerate(U):
        write(frame, tmp_path / f"frame{index}")
    xr.testing.assert_allclose(vbpde.load(tmp_path, stack="t")["u"], U)


def test_a_record_in_several_files(tmp_path):
    stamps = pd.date_range("2024-01-20", periods=13, freq="6h", name="time")
    table = pd.DataFrame(VALUES, stamps, [f"T{5 * n}cm" for n in range(12)])
    for day, rows in table.groupby(table.index.day):
        rows.to_csv(tmp_path / f"2024-01-{day}.csv")
    data = vbpde.load(tmp_path, stack="t", crop={"t": (86400, None)})
    assert data["u"].values == pytest.approx(VALUES[4:])


def test_sensors_with_their_own_clocks(tmp_path, rng):
    for index in range(5):
        t = np.sort(rng.random(20 + index))
        pd.DataFrame({"Time (s)": t, f"V{index}": t + index}).to_csv(tmp_path / f"{index}.csv")
    data = vbpde.load(tmp_path, stack="x", spacing={"x": 1})
    assert is_scattered(data) and data["u"].values == pytest.approx((data["t"] + data["x"]).values)


def test_a_folder_of_images(tmp_path, rng):
    movie = rng.integers(0, 60_000, (11, 5, 7), dtype=np.uint16)
    for index, frame in enumerate(movie):
        Image.fromarray(frame).save(tmp_path / f"shot{index}.png")
    data = vbpde.load(tmp_path, spacing={"t": 2, "x": 0.1, "y": 0.2}, crop={"x": (0.2, None)})
    assert (data["u"].transpose("t", "y", "x").values == movie[..., 2:]).all()
    assert [float(data[axis][-1]) for axis in "txy"] == pytest.approx([20, 0.6, 0.8])
    Image.fromarray(movie[0].T).save(tmp_path / "shot11.png")
    with pytest.raises(vbpde.DataError, match="shot11.png.*must match"):
        vbpde.load(tmp_path)
