"""Replicates, inputs that lack axes, and records of very few sensors or frames."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from fields import burgers
from scipy.io import savemat

import vbpde
from vbpde.cli import build_parser
from vbpde.data.fields import axes_of, constants_of, fields_of, is_scattered, notes_of
from vbpde.data.standard import standardize
from vbpde.differentiate import differentiate

U = burgers(21, 9).rename("u")


def arrays(data):
    return {name: own.values for name, own in data.variables.items()}


WRITERS = {
    "a.nc": lambda data, path: data.to_netcdf(path),
    "a.npz": lambda data, path: np.savez(path, **arrays(data)),
    "a.mat": lambda data, path: savemat(path, arrays(data)),
    "a.csv": lambda data, path: data.to_dataframe().to_csv(path),
}


@pytest.fixture(params=[*WRITERS, None])
def through(request, tmp_path):
    def read(data, **options):
        if request.param is None:
            return standardize(data)
        WRITERS[request.param](data, tmp_path / request.param)
        return vbpde.load(tmp_path / request.param, **options)

    return read


def table(tmp_path, cells, **options):
    pd.DataFrame(cells).to_csv(tmp_path / "a.csv", index=False)
    return vbpde.load(tmp_path / "a.csv", **options)


@pytest.mark.parametrize("copies", [2, 3])
@pytest.mark.parametrize("times", [[0, 1, 2, 5, 10, 30], range(12)])
def test_replicates_are_all_kept(through, rng, times, copies):
    t = np.tile(np.array(times, float), copies)
    values = 100 * np.exp(-t / 9) + rng.normal(0, 2, len(t))
    values[t == 0] = 100
    data = through(xr.Dataset({"A": ("t", values)}, {"t": t}))
    order = np.argsort(t, kind="stable")
    assert list(data["t"]) == list(t[order]) and data["A"].values == pytest.approx(values[order])
    xr.testing.assert_equal(standardize(data), data)
    with pytest.raises(vbpde.DataError, match="repeated times.*`fit` takes"):
        differentiate(data)


def test_stamps_that_lack_digits_are_no_replicates(through, rng):
    t = np.arange(200) / 4
    data = xr.Dataset({"A": ("t", np.sin(t / 3) + rng.normal(0, 0.02, 200))}, {"t": t // 1})
    with pytest.raises(vbpde.DataError, match="duplicate.*--spacing"):
        through(data)


def test_repeated_rows_of_a_long_table(tmp_path, rng):
    rows = pd.concat([U.to_dataframe().reset_index().assign(rep=n) for n in (1, 2)])
    rows["u"] += rng.normal(0, 0.01, len(rows))
    data = table(tmp_path, rows)
    assert is_scattered(data) and fields_of(data) == ["u"] and "replicates" in str(notes_of(data))
    assert np.sort(data["u"]) == pytest.approx(np.sort(rows["u"]))
    with pytest.raises(vbpde.DataError, match="differ in level"):
        table(tmp_path, rows.rename(columns={"rep": "level"}))
    coarse = burgers(80, 9).assign_coords(t=np.arange(80) // 2)
    with pytest.raises(vbpde.DataError, match="more digits"):
        table(tmp_path, coarse.to_dataframe("u").reset_index())


def test_inputs_that_lack_axes(through):
    given = xr.Dataset({"u": U, "q": np.sin(U["t"]), "g": U["x"] ** 2})
    data = through(given, variables=["q", "u", "g"])
    for name in given:
        xr.testing.assert_allclose(data[name], given[name].broadcast_like(U))
    assert standardize(given)["q"].values.strides[1] == 0


@pytest.mark.parametrize("options", [{}, {"columns": "T*"}])
def test_an_input_beside_a_loggers_sensors(tmp_path, options):
    columns = {"time": U["t"], "current/A": np.cos(U["t"])}
    columns |= {f"T{n}mm": U[:, n] for n in range(2, 6)}
    data = table(tmp_path, columns, variables=["u", "current"], **options)
    assert np.allclose(data["current"], columns["current/A"].values[:, None])
    assert data["u"].values == pytest.approx(U.values[:, 2:6])


@pytest.mark.parametrize("part", [np.s_[:, 3:5], np.s_[:, 3:6], np.s_[:2]])
def test_few_sensors_or_frames(through, part):
    xr.testing.assert_allclose(through(U[part].to_dataset())["u"], U[part])


def test_one_sensor_is_a_series_at_a_known_place(through):
    data = through(U[:, 3:4].to_dataset())
    assert axes_of(data) == ["t"] and constants_of(data) == {"x": float(U["x"][3])}


@pytest.mark.parametrize(
    ("names", "options"),
    [
        (["T5cm", "T20cm"], {}),
        (["x=5", "x=20"], {}),
        (["top", "end"], {"coordinates": {"x": [5, 20]}}),
        (["a1", "a2"], {"columns": "a*", "coordinates": {"x": [5, 20]}}),
        (["T5cm"], {}),
        (["T5cm"], {"columns": "T5cm"}),
        (["top"], {"coordinates": {"x": [5]}}),
        (["T5cm", "T20cm", "T30cm"], {"crop": {"x": (4, 6)}}),
    ],
)
def test_a_logger_with_one_or_two_sensors(tmp_path, names, options):
    data = table(tmp_path, {"time": U["t"], **dict(zip(names, U.values.T))}, **options)
    (field,) = data.values()
    assert field.values == pytest.approx(U.values[:, : field.size // len(U)].squeeze())
    assert list(data["x"]) == [5, 20] if len(names) == 2 else constants_of(data) == {"x": 5}


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_few_files_with_their_own_times(tmp_path, count):
    for n in range(1, count + 1):
        t = np.geomspace(n, 50, 8 + n).round(2)
        np.savetxt(tmp_path / f"p{30 * n}.txt", np.c_[t, t / n], header="time (d), head (m)")
    data = vbpde.load(tmp_path, stack="x", coordinates={"x": [30, 60, 90][:count]})
    (field,) = data.values()
    x = data["x"].values if count > 1 else constants_of(data)["x"]
    assert field.values == pytest.approx(30 * data["t"].values / x)


def test_the_instrument_flag():
    def parsed(*more):
        return vars(build_parser().parse_args(["fit", "a", "--equation", "u_t = 0", *more]))

    assert "instrument" not in parsed()
    sizes = parsed("--instrument", "sensor lag=0", "--instrument", "noise=0.01,sensor position=.5")
    assert sizes["instrument"] == {"sensor lag": 0, "noise": 0.01, "sensor position": 0.5}
