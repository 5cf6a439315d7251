"""A solved law's views, files and predictions, from Python and from the command."""

import json

import numpy as np
import pytest
import sympy
from fields import equation, heat, integrated, noisy, terms, thermal_waves

import vbpde
from vbpde.cli import main

T = np.linspace(0, 6, 40)
UPTAKE = "u_t = -V*u/(K + u)"


def uptake(start, t=T, level=0.0):
    return integrated(lambda t, u: -1.5 * u / (0.8 + u), {"u": start}, t, level)


@pytest.fixture(scope="module")
def enzyme():
    data = uptake(5, level=0.01)
    data["u"].attrs["units"], data["t"].attrs["units"] = "<mM>", "s"
    return vbpde.fit(data, UPTAKE)


@pytest.fixture(scope="module")
def rod():
    return vbpde.fit(noisy(heat((1, 0.4), end=0.03, frames=5, points=40), 0.005), "u_t = D*u_xx")


def test_the_record_has_the_keys_of_any_other(enzyme, result):
    record, usual = enzyme.to_dict(), result.to_dict()
    assert record.keys() == usual.keys() and equation(enzyme).keys() == equation(result).keys()
    (term,) = equation(enzyme)["terms"]
    assert term.keys() == equation(result)["terms"][0].keys() and term["share"] == pytest.approx(1)
    assert terms(enzyme) == {
        f"u*inv({enzyme.parameters['K'].mean:.6g} + u)": -enzyme.parameters["V"].mean
    }
    assert [own.unit for own in enzyme.parameters.values()] == ["(<mM>)/s", "(<mM>)"]


def test_the_formula_is_read_by_fit_and_by_sympy(enzyme):
    formula, (symbolic,) = equation(enzyme)["formula"], enzyme.to_sympy()
    assert equation(vbpde.fit(uptake(5, level=0.01), f"u_t = {formula}"))["verdict"] == "identified"
    rate = float(sympy.parse_expr(formula).subs("u", 2))
    assert rate == pytest.approx(-3 / 2.8, rel=0.01)
    assert float(symbolic.rhs.subs(symbolic.lhs.expr, 2)) == pytest.approx(rate)


def test_the_law_is_shown_as_it_was_written(enzyme):
    assert str(enzyme).startswith(UPTAKE) and "Log evidence" in str(enzyme)
    assert r"u_{t} &= -\frac{V \, u}{K + u}" in enzyme.to_latex()
    assert "<mfrac>" in enzyme._repr_html_() and "<mM>" not in enzyme._repr_html_()


def test_a_stored_result_keeps_its_numbers_and_predicts_alike(rod, tmp_path):
    rod.write(tmp_path)
    stored = vbpde.Result.load(tmp_path / "result.nc")
    assert stored.to_dict() == rod.to_dict() == json.loads((tmp_path / "result.json").read_text())
    assert stored.predict().identical(rod.predict())
    assert 'alt="Data minus prediction"' in (tmp_path / "report.html").read_text()


def test_a_series_is_predicted_beyond_its_data_and_from_a_new_start(enzyme):
    t = np.linspace(0, 12, 30)
    for start, prediction in ((5, enzyme.predict(times=t)), (12, enzyme.predict(12, t))):
        misses = abs(prediction["u"] - uptake(start, t)["u"])
        assert (misses < 3.5 * prediction["u_sd"] + 1e-3).all() and prediction["u_sd"].max() < 0.2


@pytest.mark.parametrize(
    ("boundary", "shape", "wavenumber"),
    [
        (None, np.sin, 3 * np.pi),
        ("neumann", np.cos, np.pi),
        ("periodic", np.cos, 2 * np.pi * 39 / 40),
    ],
)
def test_a_field_from_a_new_start(rod, boundary, shape, wavenumber):
    x, t = np.linspace(0, 1, 40), np.linspace(0, 0.02, 5)
    prediction = rod.predict(shape(wavenumber * x), t, boundary=boundary, draws=2)
    decay = np.exp(-rod.parameters["D"].mean * wavenumber**2 * t)
    assert np.abs(prediction["u"].values - np.outer(decay, shape(wavenumber * x))).max() < 2e-3


def test_what_cannot_be_predicted_is_said(rod, enzyme):
    with pytest.raises(vbpde.DataError, match="only from t = 0 to 0.03"):
        rod.predict(times=[0, 1])
    with pytest.raises(vbpde.DataError, match="no state"):
        enzyme.predict({"v": 1})
    growing = vbpde.fit(integrated(lambda t, u: u**2, {"u": 1}, T / 8, 0.01), "u_t = a*u^2")
    with pytest.warns(UserWarning, match="blew up"):
        assert growing.predict(times=[0, 0.5, 2])["u"].isnull().all()


def test_the_command_takes_statements_and_an_instrument(tmp_path, capsys):
    u = thermal_waves(np.linspace(3, 43, 5), frames=50, lag=0).rename("u")
    u.to_netcdf(path := tmp_path / "rod.nc")
    flags = ["--equation", "∂u/∂t = D Δu", "--equation", "D > 0", "--instrument", "sensor lag=0"]
    assert main(["fit", str(path), *flags, "--json", "--output", str(tmp_path / "out")]) == 0
    expected = vbpde.fit(vbpde.load(path), ["∂u/∂t = D Δu", "D > 0"], instrument={"sensor lag": 0})
    assert json.loads(capsys.readouterr().out) == expected.to_dict()
    assert 'alt="Each sensor gain in u"' in (tmp_path / "out" / "report.html").read_text()
