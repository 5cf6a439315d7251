"""The text that particular instruments and programs write."""

import json
import tempfile
from functools import partial
from pathlib import Path

import exports
import numpy as np
import pytest
import xarray as xr
from exports import rows
from fields import burgers
from hypothesis import given, settings
from hypothesis import strategies as st

import vbpde
from vbpde.data.fields import axes_of, constants_of, fields_of, is_scattered, notes_of

U = burgers(11, 5).rename("u")
EXPORTS = {
    "rigol": (exports.rigol, "Volt"),
    "rigol without times": (exports.rigol_without_times, "V"),
    "keysight": (exports.keysight, "Volt"),
    "tektronix panels": (exports.tektronix_panels, "V"),
    "tektronix": (exports.tektronix, "V"),
    "siglent": (exports.siglent, "Volt"),
    "labview": (exports.labview, "Volts"),
    "labview no x": (partial(exports.labview, x_columns="No", decimal=",", segments=2), "Volts"),
    "labview each x": (partial(exports.labview, x_columns="Multi", mark=",", segments=3), "Volts"),
    "tecplot": (exports.tecplot, ""),
    "tecplot blocks": (partial(exports.tecplot, packing="BLOCK", share=True), ""),
    "comsol": (exports.comsol, "mol/m^3"),
    "comsol csv": (partial(exports.comsol, mark=","), "mol/m^3"),
    "openfoam": (exports.openfoam, ""),
    "openfoam vectors": (partial(exports.openfoam, form="({!r} 0 0)"), ""),
    "plotter": (exports.serial, ""),
    "monitor": (
        partial(exports.serial, form="T{} = {!r} C", mark=", ", stamp="12:00:00.100 -> "),
        "C",
    ),
    "spaces": (partial(exports.serial, form="T{}: {!r}", mark=" "), ""),
}


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (tmp_path / "a.txt").write_text(text, encoding="utf-8")
        return vbpde.load(tmp_path / "a.txt", **options)

    return load


def unit(data, name):
    return json.loads(data.attrs["labels"])[name]["unit"]


@pytest.mark.parametrize("name", EXPORTS)
@settings(max_examples=8)
@given(
    st.tuples(st.integers(4, 20), st.integers(3, 8)),
    st.sampled_from([(0, 1), (-1e-3, 1e-4), (20, 0.25)]),
    st.sampled_from([1e-7, 1, 1e4]),
    st.sampled_from(["\n", "\r\n"]),
)
def test_round_trip(name, shape, times, size, ending):
    rng = np.random.default_rng(shape)
    coords = {
        "t": times[0] + times[1] * np.arange(shape[0]),
        "x": rng.integers(1, 9, shape[1]).cumsum(),
    }
    u = xr.DataArray(size * rng.normal(size=shape), coords)
    text, options = EXPORTS[name][0](u)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "a.dat")).write_text(text, newline=ending)
        data = vbpde.load(path, **options)
    xr.testing.assert_allclose(data["u"], u, rtol=1e-10, atol=1e-15)
    assert unit(data, "u") == EXPORTS[name][1]


@pytest.mark.parametrize("name", list(EXPORTS)[:9])
@pytest.mark.parametrize("count", [1, 2])
def test_a_few_channels_are_a_time_series_in_seconds(load, name, count):
    data = load(EXPORTS[name][0](U[:, :count])[0])
    assert np.allclose(data.to_dataarray(), U.values.T[:count]) and np.allclose(data["t"], U["t"])
    assert data["t"].units.lower() in ("s", "second")


def test_the_time_may_be_named_as_the_oscilloscope_does(load):
    assert np.allclose(load(exports.rigol(U[:, :2])[0], time="X")["t"], U["t"])
    data = load(exports.keysight(U)[0], time="x-axis", spacing={"x": 0.5})
    assert np.allclose(data["u"], U) and not notes_of(data)
    assert axes_of(load(exports.tektronix_panels(U[:, :1])[0], axes="t")) == ["t"]


def test_labview_segments_that_start_again_are_runs(load):
    text = exports.labview(U)[0]
    runs = load(text + text[text.index("\t\nChannels") :], spacing={"x": 1})
    assert np.allclose([run["u"] for run in runs], [U, U])


def test_a_serial_monitors_stamps(load):
    lines = [f"12:00:{n / 10:06.3f} -> {line}" for n, line in enumerate(rows([U]).split())]
    data = load("\n".join(lines), axes="t,x")
    assert np.allclose(data["u"], U) and np.allclose(np.diff(data["t"]), 0.1)
    named = load("\n".join(["11:59:59.000 -> a,b,c,d,e", *lines]))
    assert fields_of(named) == list("abcde")
    assert fields_of(load(exports.serial(U)[0])) == [f"T{n}" for n in range(5)]
    with pytest.raises(vbpde.DataError, match="on one line"):
        load("Temp: 2.5\nHumidity: 40\n" * 30)


def test_a_table_below_many_settings_is_no_serial_log(load):
    text = "".join(f"gain {n}: 2\n" for n in range(12)) + "t,a\n" + rows([U["t"], U[:, 1]])
    assert np.allclose(load(text)["a"], U[:, 1])


X, Y = (grid.ravel() for grid in np.meshgrid(np.arange(8) / 4, np.arange(6) / 2))
MASKED, OUTLIER = (X == 0) & (Y < 1), (X == 1) & (Y == 2)
BAD = MASKED | OUTLIER
VECTORS = {
    "openpiv": lambda u: "# x\ty\tu\tv\tflags\tmask\n" + rows([X, Y, u, -u, OUTLIER, MASKED], "\t"),
    "insight": lambda u: (
        'TITLE="a" VARIABLES="X mm", "Y mm", "U m/s", "V m/s", "CHC", '
        'DATASETAUXDATA App="PIV" ZONE I=8, J=6, F=POINT\n' + rows([X, Y, u, -u, 1 - 2 * BAD], ", ")
    ),
    "davis": lambda u: (
        '#DaVis 8.1 2D-vector 16 8 6 "position" "mm" "position" "mm" "velocity" '
        '"m/s"\n' + rows([X, Y, u, -u], "\t").replace(".", ",")
    ),
    "pivlab": lambda u: (
        "PIVlab, ASCII chart output\nFRAME: 1\n"
        "x [m],y [m],u [m/s],v [m/s],Vector type [-]\n" + rows([X, Y, u, -u, ~BAD + 2 * OUTLIER])
    ),
}


@pytest.mark.parametrize("name", VECTORS)
def test_vectors_that_were_not_measured_are_missing(tmp_path, rng, name):
    frames = rng.normal(size=(3, 48))
    for index, frame in enumerate(frames):
        (tmp_path / f"pair{index}.vec").write_text(VECTORS[name](np.where(BAD, 0, frame)))
    data = vbpde.load(tmp_path, stack="t").transpose("t", "y", "x")
    assert fields_of(data) == ["u", "v"] and [data["x"][1], data["y"][1]] == [0.25, 0.5]
    np.testing.assert_allclose(-data["v"].values.reshape(3, -1), np.where(BAD, np.nan, frames))


def test_tecplot_meshes_and_faults(load, rng):
    x, y = rng.random((2, 30))
    zones = (
        f"ZONE N=30, E=1, F=FEPOINT, SOLUTIONTIME={t}\n{rows([x, y, x + t], ' ')}1 2 3\n"
        for t in (0, 2)
    )
    data = load("VARIABLES = X, Y, T\n" + "".join(zones))
    assert is_scattered(data) and np.allclose(data["T"], data["x"] + data["t"])
    text = exports.tecplot(U)[0]
    with pytest.raises(vbpde.DataError, match="Zone 11 has.*truncated"):
        load(text[:-45])
    with pytest.raises(vbpde.DataError, match="cell centres"):
        load(text.replace("I=5", "I=5, VARLOCATION=([2]=CELLCENTERED)"))


def test_comsol_in_a_plane_with_a_sweep(load):
    cases = [(k, t, name) for k in (1, 2) for t in (0, 0.5, 1) for name in "Tc"]
    names = "  ".join(f"{name} (K) @ t={t}, k={k}" for k, t, name in cases)
    values = [X + 10 * Y + k * t + (name == "c") for k, t, name in cases]
    runs = load(
        f"% Model: a.mph\n% Length unit: m\n% X   Y   {names}\n" + rows([X, Y, *values], "  ")
    )
    for k, run in enumerate(runs, 1):
        assert (
            constants_of(run) == {"k": k} and run["c"].shape == (3, 8, 6) and run["y"].units == "m"
        )
        assert np.allclose(run["T"], run["t"] * k + run["x"] + 10 * run["y"])


def test_openfoam_probes_on_a_slant_or_outside_the_mesh(load):
    head = "".join(f"# Probe {n} ({3 * n} {4 * n} 0)\n" for n in range(5))
    data = load(head + rows([U["t"], U[:, :4], np.full(11, -1e300)], " "))
    assert np.allclose(data["x"], [0, 5, 10, 15]) and np.allclose(data["u"], U[:, :4])


def test_loggers_units(load):
    hobo = '"Plot Title: a"\n"#","Date Time, GMT-04:00","Temp, °C (LGR S/N: 10, SEN S/N: 10)"\n'
    hobo += "".join(f"{n},06/13/24 0{n}:00:00 AM,{n * n}\n" for n in range(1, 9))
    assert unit(load(hobo), "Temp") == "°C"
    toa5 = (
        f"TOA5,a\nTIMESTAMP,{exports.channels(U, 'T_Avg({})')}\nTS,{exports.channels(U, 'Deg C')}\n"
    )
    assert unit(load(toa5 + rows([U["t"], U]), spacing={"x": 1}), "u") == "Deg C"


def test_a_step_among_the_settings(load):
    data = load(exports.owon(U[:, :2])[0])
    assert np.allclose(data["t"], 1e6 * (U["t"] - U["t"][0])) and data["t"].units == "us"


@pytest.mark.parametrize("write", [exports.rigol, exports.tektronix_panels, exports.siglent])
def test_an_oscilloscopes_file_that_a_spreadsheet_saved_again(load, write):
    text = write(U[:, :2])[0].replace(",", ";").replace(".", ",").replace("X;", '"X";')
    data = load(f"Run 3\n\n{text}")
    assert np.allclose(data["t"], U["t"]) and np.allclose(data["CH2"], U[:, 1])
