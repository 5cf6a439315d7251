import json

import numpy as np
import pytest
import xarray as xr
from fields import ROOT, burgers, heat, hump, noisy, wave

import vbpde
from vbpde.report.text import with_uncertainty


def with_equation(result, **coefficients):
    posterior = result.posterior.copy(deep=True)
    posterior["coefficient"][:] = posterior["sd"][:] = 0
    for name, value in coefficients.items():
        posterior["coefficient"].loc[:, name] = value
    return vbpde.Result(posterior, result._runs)


@pytest.mark.parametrize(
    ("mean", "sd", "text"),
    [
        (-1.00021, 0.0007, "-1.0002(7)"),
        (0.09971, 0.00098, "0.100(1)"),
        (1234.0, 30.0, "1.23(3)e3"),
        (2.5e-9, 4e-12, "2.500(4)e-9"),
        (8.5e-5, 9.6e-5, "1(1)e-4"),
        (0.01, 2.0, "0(2)"),
    ],
)
def test_uncertainty_notation(mean, sd, text):
    assert with_uncertainty(mean, sd) == text


def test_views(result):
    assert str(result).startswith("u_t = -")
    assert "identified" in result._repr_html_()
    assert result.to_latex().startswith("u_{t} = -") and r"u \, u_{x}" in result.to_latex()
    assert len(result.plot().axes) == 2


def test_the_record_has_the_promised_keys(result):
    record = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    (equation,) = record["equations"]
    assert record["format_version"] == 1 and {"noise_sd", "warnings"} <= record.keys()
    assert equation["terms"][0].keys() == {"name", "mean", "sd", "pip", "unit", "meaning", "share"}
    assert np.diag(equation["covariance"]) == pytest.approx(
        [t["sd"] ** 2 for t in equation["terms"]]
    )


def test_save_and_load(result, tmp_path):
    result.save(tmp_path / "a.nc")
    loaded = vbpde.Result.load(tmp_path / "a.nc")
    assert loaded.to_dict() == result.to_dict()
    xr.testing.assert_equal(loaded.predict(draws=2), result.predict(draws=2))


def holds(new, old):
    """Whether `new` is `old` with only keys added, at any depth."""
    if isinstance(old, dict):
        return all(holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def test_format_version_1_still_opens(tmp_path):
    stored = vbpde.Result.load(ROOT / "tests" / "data" / "format1.nc")
    record = json.loads((ROOT / "tests" / "data" / "format1.json").read_text())
    assert holds(stored.to_dict(), record)
    assert "Verdict" in str(stored) and stored.to_latex()
    stored.write(tmp_path)
    assert "Data minus prediction" in (tmp_path / "report.html").read_text()
    assert stored.predict(draws=0).attrs["status"] == "ok"


def test_the_band_is_about_as_wide_as_the_error(result):
    prediction = result.predict(draws=20)
    error = abs(prediction["u"] - burgers())
    assert error.max() < 0.03
    assert (error < 3 * prediction["u_sd"]).mean() > 0.9
    assert prediction["u_sd"].mean() < 5 * error.mean()


def test_a_new_start_beyond_the_data(result):
    x = burgers()["x"].values
    prediction = result.predict(hump(2, x), times=[2, 4, 6], draws=2)
    assert prediction["u"][-1].values == pytest.approx(hump(6, x), abs=0.02)


@pytest.mark.parametrize(("boundary", "shape"), [("dirichlet", np.sin), ("neumann", np.cos)])
def test_boundaries(boundary, shape):
    x = heat()["x"]
    prediction = vbpde.discover(heat()).predict(shape(2 * np.pi * x), boundary=boundary, draws=0)
    assert (
        abs(prediction["u"] - np.exp(-8 * np.pi**2 * prediction["t"]) * shape(2 * np.pi * x)).max()
        < 1e-3
    )


def test_periodic_edges(result):
    x = burgers()["x"]
    k = 2 * np.pi / (8 + 8 / 120)
    prediction = with_equation(result, u_x=-1).predict(
        np.sin(k * x), [0, 10], boundary="periodic", draws=0
    )
    assert abs(prediction["u"][-1] - np.sin(k * (x - 10))).max() < 1e-3


def test_second_order_in_time():
    assert abs(vbpde.discover(noisy(wave(), 0.01)).predict(draws=2)["u"] - wave()).max() < 0.06


@pytest.mark.parametrize(
    ("coefficients", "limit", "status"),
    [
        ({"u_xx": -0.1}, 60, "ill-posed"),
        ({"u^3": 5}, 60, "blew up"),
        ({"u_xx": 0.1}, 1e-6, "timed out"),
    ],
)
def test_failures_are_reported(result, coefficients, limit, status):
    with pytest.warns(UserWarning):
        prediction = with_equation(result, **coefficients).predict(time_limit=limit)
    assert prediction.attrs["status"] == status and prediction["u"].isnull().all()


@pytest.mark.parametrize(
    "arguments",
    [
        {"times": [1, 99]},
        {"times": [3, 2]},
        {"start": np.ones(3)},
        {"boundary": "open"},
        {"run": 1},
    ],
)
def test_bad_scenarios(result, arguments):
    with pytest.raises(vbpde.DataError):
        result.predict(**arguments)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (noisy(burgers(), 1e4), {}),
        (burgers(), {"method": "paper"}),
        ([noisy(heat([1]), 0.02), noisy(heat([0, 1], 0.03, 90, 60), 0.02, 1)], {}),
        (noisy(burgers(), 0.02).where(lambda u: abs(u["x"] - 1) > 0.3), {}),
        (xr.Dataset({"u": wave(), "v": wave().differentiate("t")}), {"max_derivative": 2}),
    ],
    ids=["no terms", "paper", "pooled", "masked", "two fields"],
)
def test_every_kind_of_result_has_a_report(tmp_path, data, options):
    result = vbpde.discover(data, **options)
    result.write(tmp_path)
    assert vbpde.Result.load(tmp_path / "result.nc").to_latex() == result.to_latex()
    assert "predictive standard deviation" in (tmp_path / "report.html").read_text()
