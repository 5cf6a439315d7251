import pickle

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from fields import burgers
from scipy.io import savemat

import vbpde

U = burgers(21, 33)
T, X, VALUES = U["t"].values, U["x"].values, U.values


def matlab_73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        pairs = np.zeros(VALUES.shape, [("real", float), ("imag", float)])
        pairs["real"] = VALUES
        file["usol"], file["x"], file["t"] = pairs, X[None], T[:, None]
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


def hdf5(path):
    with h5py.File(path, "w") as file:
        file["run/data"], file["grid/X"], file["grid/time"] = VALUES.T[::-1], X[::-1], T


def packed(path, **options):
    encoding = {"u": {"dtype": "int16", "scale_factor": 1e-4, "_FillValue": -32768}}
    U.rename("u").rename(t="time").T.to_netcdf(path, encoding=encoding, **options)


WRITERS = {
    "packed.nc": packed,
    "classic.nc": lambda path: packed(path, format="NETCDF3_64BIT"),
    "v5.mat": lambda path: savemat(path, {"uu": VALUES.T + 0j, "tt": T, "x": X, "nu": 0.1}),
    "struct.mat": lambda path: savemat(path, {"s": {"U": VALUES, "T": T, "X": X}}),
    "v73.mat": matlab_73,
    "groups.h5": hdf5,
    "single.npz": lambda path: np.savez(path, u=VALUES.astype("f4"), x=X.astype("f4"), t=T),
    "mesh.npz": lambda path: np.savez(path, u=VALUES, **dict(zip("XT", np.meshgrid(X, T)))),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_field(tmp_path, name):
    WRITERS[name](tmp_path / name)
    xr.testing.assert_allclose(vbpde.load(tmp_path / name)["u"], U, atol=1e-4)


@pytest.mark.parametrize("kept", [0.02, 0.6, 0.97])
@pytest.mark.parametrize("name", WRITERS)
def test_truncated_files(tmp_path, name, kept):
    WRITERS[name](path := tmp_path / name)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(vbpde.DataError, match="truncated"):
        vbpde.load(path)


def test_fill_values_and_dates(tmp_path):
    dated = U.where(U < 1).assign_coords(t=pd.date_range("2024-05-01", periods=21, freq="h"))
    dated.rename("u").to_netcdf(tmp_path / "a.nc", encoding={"u": {"_FillValue": -999.0}})
    data = vbpde.load(tmp_path / "a.nc")
    assert int(data["u"].isnull().sum()) == (VALUES >= 1).sum()
    assert (float(data["t"][1]), data["t"].attrs["units"]) == (3600, "seconds")


def test_a_square_matrix_is_never_guessed(tmp_path):
    np.savez(tmp_path / "a.npz", u=VALUES[:, :21].T, x=X[:21], t=T)
    with pytest.raises(vbpde.DataError, match="--axes x,t"):
        vbpde.load(tmp_path / "a.npz")
    xr.testing.assert_allclose(vbpde.load(tmp_path / "a.npz", axes=["x", "t"])["u"], U[:, :21])


def test_a_bare_array_with_spacing_and_crop(tmp_path):
    np.save(tmp_path / "a.npy", VALUES)
    with pytest.raises(vbpde.DataError, match="--axes"):
        vbpde.load(tmp_path / "a.npy")
    data = vbpde.load(
        tmp_path / "a.npy", axes="t,x", spacing={"t": 0.2, "x": 0.25}, crop={"t": (1, None)}
    )
    assert (data["u"].values == VALUES[5:]).all()
    assert data["x"].values == pytest.approx(X - X[0])


def test_choosing_a_variable(tmp_path):
    np.savez(tmp_path / "a.npz", heat=VALUES, salt=VALUES**2, x=X, t=T)
    assert list(vbpde.load(tmp_path / "a.npz")) == ["heat", "salt"]
    assert list(vbpde.load(tmp_path / "a.npz", variables="salt")) == ["salt"]
    with pytest.raises(vbpde.DataError, match="Did you mean 'salt'"):
        vbpde.load(tmp_path / "a.npz", variables=["slat"])


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


def test_nothing_is_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", np.array([[Trap()] * 2] * 2))
    np.savez(tmp_path / "b.npz", u=np.array([[Trap()] * 2] * 2))
    (tmp_path / "c.npy").write_bytes(pickle.dumps(Trap()))
    for path in tmp_path.iterdir():
        with pytest.raises(vbpde.DataError, match="pickled"):
            vbpde.load(path)


def test_a_huge_array_is_refused_unread(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("u", (10**6, 10**6), float, chunks=(10, 10))
    with pytest.raises(vbpde.DataError, match="limit"):
        vbpde.load(tmp_path / "a.h5")
