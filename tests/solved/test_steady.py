"""`fit` and `discover` on data with no time axis, against closed-form solutions."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import vbpde
from vbpde.cli import main

COOLED = "u_xx + u_yy = k*u"


def cooled(x, y):
    """It has k = 25."""
    return np.exp(3 * x - 4 * y) - 0.3 * np.exp(4 * y - 3 * x) + 10 * np.exp(-4 * x - 3 * y)


def plane(solution, sd=0.02, count=30):
    x, y = np.linspace(0, 1, count), np.linspace(0, 0.8, count - 4)
    values = solution(x[:, None], y)
    values = values + sd * np.random.default_rng(0).normal(size=values.shape)
    return xr.DataArray(values, {"x": x, "y": y}, name="u")


def line(solution, x, sd):
    noise = sd * np.random.default_rng(0).normal(size=len(x))
    return xr.DataArray(solution(x) + noise, {"x": x}, name="u")


def check(result, rel, **truth):
    assert result.to_dict()["equations"][0]["verdict"] == "identified"
    for name, true in truth.items():
        own = result.parameters[name]
        assert abs(own.mean - true) < 3 * own.sd < rel * abs(true)


def test_a_plate_in_a_region_of_any_shape_is_fitted_and_predicted(tmp_path):
    u = plane(cooled, 0.05, count=90)  # so many pixels are averaged
    result = vbpde.fit(u.where(u["x"] + u["y"] < 1.4), COOLED)
    check(result, 0.03, k=25)
    assert result.to_dict()["noise_sd"]["u"] == pytest.approx(0.05, rel=0.1)
    result.write(tmp_path)
    prediction = vbpde.Result.load(tmp_path / "result.nc").predict()
    errors = (prediction["u"] - plane(cooled, 0, 90)).where(u["x"] + u["y"] < 1.4)
    assert errors.std() < 0.01 and (abs(errors) > 2 * prediction["u_sd"]).mean() < 0.15
    assert [str(own) for own in result.to_sympy()[0].lhs.free_symbols] in (["x", "y"], ["y", "x"])


def test_no_unit_origin_or_direction_matters():
    u, law = plane(cooled), "Δu = k*(u - A)"
    changed = (1000 * u + 3e5).assign_coords(x=7 - 20 * u["x"], y=20 * u["y"] + 1e4)
    plain, other = (vbpde.fit(own, law).parameters["k"] for own in (u, changed))
    assert other[:4] == pytest.approx(np.array(plain[:4]) / 400, rel=2e-3)


def test_a_nonlinear_law_with_a_measured_source():
    def field(x, y):
        return 1.5 + np.sin(4 * x) * np.cos(3 * y)

    def source(x, y):
        return -25 * (field(x, y) - 1.5) - 30 * field(x, y) / (1 + field(x, y))

    data = xr.Dataset({"u": plane(field, 0.002), "q": plane(source, 0)})
    check(vbpde.fit(data, ["Δu = V*u/(K + u) + q", "K > 0"]), 0.1, V=30, K=1)


def test_a_fin_with_seven_sensors_and_an_insulated_tip_beyond_them():
    u = line(lambda x: 20 + 60 * np.cosh(3 * (1 - x)) / np.cosh(3), np.linspace(0, 0.8, 7), 0.1)
    result = vbpde.fit(u, ["u_xx = m^2*(u - A)", "u_x(x=1) = 0"], instrument={"noise": 0.1})
    check(result, 0.1, m=3, A=20)


def test_a_wrong_law_is_inadequate():
    u = plane(lambda x, y: np.sin(7 * x) * np.sin(6 * y))
    assert vbpde.fit(u, "Δu = 0").to_dict()["equations"][0]["verdict"] == "inadequate"


def test_discovery_takes_the_highest_derivative_as_the_left_side(tmp_path):
    result = vbpde.discover(plane(lambda x, y: cooled(x, y) + np.cosh(5 * y - 2)))
    (found,) = result.to_dict()["equations"]
    assert (found["lhs"], found["verdict"]) == ("u_xx", "identified")
    terms = {own["name"]: own["mean"] for own in found["terms"]}
    assert terms == pytest.approx({"u_yy": -1, "u": 25}, rel=0.03)
    assert found["pips"]["u"] > 0.99 > 0.1 > found["pips"]["u^2"] and "u_xx =" in str(result)
    result.write(tmp_path)
    assert "Inclusion probabilities" in (tmp_path / "report.html").read_text()


def test_a_field_that_obeys_several_laws_is_not_identified():
    """Its exponentials run along only two directions."""
    (found,) = vbpde.discover(plane(cooled)).to_dict()["equations"]
    assert found["verdict"] == "ambiguous" and "Other terms fit" in found["reason"]


def test_the_lowest_order_that_describes_a_field_wins():
    """exp(-2x) obeys u_x = -2u, and so u_xx = 4u too."""
    u = line(lambda x: np.exp(-2 * x), np.linspace(0, 2, 80), 0.005)
    (found,) = vbpde.discover(u, exclude_terms=["u_x"]).to_dict()["equations"]
    assert found["lhs"] == "u_xx" and found["terms"][0]["mean"] == pytest.approx(4, rel=0.03)
    (found,) = vbpde.discover(u).to_dict()["equations"]
    assert found["lhs"] == "u_x" and found["terms"][0]["mean"] == pytest.approx(-2, rel=0.02)


def test_the_command_reads_tables_of_places(tmp_path, capsys):
    rng = np.random.default_rng(0)
    x, y = rng.random((2, 500))
    tables = {
        COOLED: {"x": x, "y": y, "u": cooled(x, y) + 0.02 * rng.normal(size=500)},
        "u_xx = k*u": {"x": x, "u": np.cosh(5 * x - 2) + 0.02 * rng.normal(size=500)},
    }
    for law, columns in tables.items():
        pd.DataFrame(columns).to_csv(path := str(tmp_path / "a.csv"), index=False)
        assert main(["fit", path, "--equation", law, "--json", "--output", f"{tmp_path}/out"]) == 0
        (found,) = json.loads(capsys.readouterr().out)["parameters"]
        assert abs(found["mean"] - 25) < 3 * found["sd"] < 1
        assert main(["inspect", path, "--plot", str(tmp_path / "a.png")]) == 0
        assert "space  x" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("statements", "message"),
    [
        ("u_t = D*u_xx", "no time axis"),
        ("u_xx = k*u + ...", "searches no dictionary"),
        ("u = k*x", "has no derivative"),
        (f"{COOLED}; u(x=0) = 1", "always estimated"),
    ],
)
def test_what_steady_data_cannot_take_is_said(statements, message):
    with pytest.raises(vbpde.DataError, match=message):
        vbpde.fit(plane(cooled), statements)
