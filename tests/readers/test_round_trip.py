"""A random field, written in a random layout, reads back with its values and coordinates."""

import tempfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import tifffile
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import vbpde


@st.composite
def fields(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    frames, sensors = draw(st.integers(4, 30)), draw(st.integers(5, 14))
    coords = {}
    for axis, size in (("t", frames), ("x", sensors + (sensors == frames))):
        steps = rng.integers(1, 9, size) if draw(st.booleans()) else np.ones(size)
        coords[axis] = (np.cumsum(steps) + draw(st.integers(-20, 20))) * draw(
            st.sampled_from([0.25, 2.0])
        )
    values = rng.normal(draw(st.sampled_from([0, 30])), 1, [len(c) for c in coords.values()])
    values[rng.random(values.shape) < draw(st.sampled_from([0, 0.05]))] = np.nan
    return xr.DataArray(values * draw(st.sampled_from([1e-7, 1, 1e4])), coords, name="u")


def long(u):
    return u.to_dataframe().reset_index().sample(frac=1, random_state=0), {}


def wide(u):
    return u.to_pandas().rename_axis("t\\x").reset_index(), {}


def transposed(u):
    return u.T.to_pandas().rename_axis("x\\t").reset_index(), {}


def named_logger(u):
    table = u.to_pandas().rename(columns="T {:g} mm".format).rename_axis("Time (s)").reset_index()
    return table.assign(site="A", battery=np.linspace(12, 11, len(table))), {}


def numbered_logger(u):
    table = pd.DataFrame(u.values, u["t"].to_index()).add_prefix("probe_").reset_index()
    return table, {"columns": "probe_*", "coordinates": {"x": u["x"]}}


def check(u, path, options):
    read = vbpde.load(path, **options)["u"]
    xr.testing.assert_allclose(read, u, rtol=1e-12, atol=1e-12 * float(abs(u).max()))


TABLES = st.sampled_from([long, wide, transposed, named_logger, numbered_logger])


@settings(max_examples=200)
@given(
    fields(),
    TABLES,
    st.sampled_from(
        [(",", "."), (";", ","), ("\t", "."), ("\t", ","), ("|", "."), (",", ","), (" ", ".")]
    ),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["", "Run 7\n\n", "# logger v2.1, 10 Hz\n"]),
    st.sampled_from([0, 1, 2]),
)
def test_text(u, layout, marks, encoding, ending, title, quoting):
    table, options = layout(u)
    text = table.to_csv(
        sep=marks[0], decimal=marks[1], index=False, lineterminator="\n", quoting=quoting,
        na_rep="NaN" if marks[0] == " " else "",
    )  # fmt: skip
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "a.txt")).write_text(title + text, encoding, newline=ending)
        check(u, path, options)


@settings(max_examples=20)
@given(fields(), TABLES, st.integers(0, 3), st.integers(0, 2))
def test_workbooks(u, layout, row, column):
    table, options = layout(u)
    with tempfile.TemporaryDirectory() as folder:
        table.to_excel(path := Path(folder, "a.xlsx"), index=False, startrow=row, startcol=column)
        check(u, path, options)


def placed(u):
    return {"axes": u.dims, "coordinates": {axis: u[axis] for axis in u.dims}}


def hdf5(u, path):
    with h5py.File(path, "w") as file:
        file["g/u"], file["g/t"], file["x"] = u.values, u["t"].values, u["x"].values


def zarr(u, path):
    pytest.importorskip("zarr")
    u.to_dataset().to_zarr(path, consolidated=False, zarr_format=2 + u.size % 2)


def slices(u, path):
    path.mkdir()
    for index, line in enumerate(u):
        line.to_pandas().to_csv(path / f"part{index}.csv")
    return {"stack": u.dims[0], "coordinates": {u.dims[0]: u[u.dims[0]]}}


WRITERS = {
    "a.nc": lambda u, path: u.to_netcdf(path),
    "a.cdf": lambda u, path: u.to_netcdf(path, engine="scipy"),
    "a.h5": hdf5,
    "a.zarr": zarr,
    "a.mat": lambda u, path: savemat(path, {"u": u.values, "t": u["t"].values, "x": u["x"].values}),
    "a.npz": lambda u, path: np.savez(path, u=np.asfortranarray(u), t=u["t"], x=u["x"]),
    "a.npy": lambda u, path: np.save(path, u.astype(">f8")) or placed(u),
    "a.tif": lambda u, path: tifffile.imwrite(path, u.values) or placed(u),
    "a.dat": lambda u, path: np.savetxt(path, u) or placed(u) | {"edges": "none"},
    "folder": slices,
}


@settings(max_examples=120)
@given(fields(), st.sampled_from(list(WRITERS)), st.booleans(), st.booleans(), st.booleans())
def test_arrays(u, name, transpose, descend, crop):
    stored = u[:, ::-1] if descend else u
    with tempfile.TemporaryDirectory() as folder:
        options = WRITERS[name](stored.T if transpose else stored, path := Path(folder, name)) or {}
        ranges = {"x": (float(u["x"][1]), float(u["x"][-2]))} if crop else {}
        check(u[:, 1:-1] if crop else u, path, options | {"crop": ranges})
