import json

import pytest
import xarray as xr
from fields import BURGERS, burgers, equation, heat, noisy, terms, wave

import vbpde
from vbpde.cli import main


def unknowns(result):
    return {found["name"]: found["mean"] for found in result.to_dict()["parameters"]}


@pytest.fixture(scope="module")
def pulse():
    return noisy(burgers(), 0.02)


def test_a_number_stays_fixed(pulse):
    result = vbpde.fit(pulse, "u_t = -u*u_x + nu*u_xx")
    fixed, _ = equation(result)["terms"]
    assert (fixed["mean"], fixed["sd"]) == (-1, 0) and "fixed" in str(result)
    assert unknowns(result) == pytest.approx({"nu": 0.1}, rel=0.02)
    assert equation(result)["verdict"] == "identified"
    assert json.loads(result.posterior.attrs["settings"])["equations"] == ["u_t = -u*u_x + nu*u_xx"]


def test_a_name_used_twice_is_one_unknown(pulse):
    result = vbpde.fit(pulse, "u_t = a*u_xx - 10*a*u*u_x")
    assert unknowns(result) == pytest.approx({"a": 0.1}, rel=0.01)
    assert terms(result)["u*u_x"] == pytest.approx(-10 * terms(result)["u_xx"])


def test_equations_share_an_unknown():
    pair = xr.Dataset({"u": noisy(heat(), 0.05), "v": noisy(heat((0.3, 1, -0.5)), 0.05, 1)})
    (both,) = vbpde.fit(pair, ["u_t = D*u_xx", "v_t = D*v_xx"]).to_dict()["parameters"]
    (alone,) = vbpde.fit(pair, "u_t = D*u_xx").to_dict()["parameters"]
    assert both["mean"] == pytest.approx(2, rel=0.01) and both["sd"] < 0.9 * alone["sd"]


def test_the_dots_find_the_rest(pulse):
    result = vbpde.fit(pulse, "u_t = nu*u_xx + ...", max_derivative=2, max_power=1)
    assert terms(result) == pytest.approx(BURGERS, rel=0.02) and list(unknowns(result)) == ["nu"]
    assert "u_x" in equation(result)["limits"] and "limits on absent terms" in str(result)


def test_second_order_in_time():
    assert unknowns(vbpde.fit(noisy(wave(), 0.02), "u_tt = c2*u_xx")) == pytest.approx(
        {"c2": 1}, rel=0.01
    )


def test_an_equation_without_unknowns_is_only_judged(pulse, tmp_path):
    result = vbpde.fit(pulse, "u_t = -u*u_x + 0.1*u_xx")
    assert terms(result) == BURGERS and not unknowns(result)
    assert equation(result)["verdict"] == "identified"
    result.write(tmp_path)


@pytest.mark.parametrize("law", ["u_t = D*u_xx", "u_t = u*u_x + 0.1*u_xx", "u_t = 0"])
def test_an_equation_that_does_not_hold(pulse, law):
    assert equation(vbpde.fit(pulse, law))["verdict"] == "inadequate"


@pytest.mark.parametrize(
    ("equations", "message"), [([], "No equation"), (3, "'equations' cannot be")]
)
def test_what_is_no_equation(pulse, equations, message):
    with pytest.raises(vbpde.DataError, match=message):
        vbpde.fit(pulse, equations)


def test_units_reach_every_view():
    u = noisy(heat(), 0.02).assign_attrs(units="<K%>")
    u["t"].attrs["units"], u["x"].attrs["units"] = "s", "mm"
    result = vbpde.fit(u, "u_t = D*u_xx + q")
    assert [p["unit"] for p in result.to_dict()["parameters"]] == ["mm^2/s", "(<K%>)/s"]
    assert equation(result)["terms"][0]["unit"] == "mm^2/s" and "mm^2/s" in str(result)
    assert r"\mathrm{mm^{2}/s}" in result.to_latex() and r"K\%" in result.to_latex()
    assert "&lt;K%&gt;" in result._repr_html_()


def test_the_command(pulse, tmp_path, capsys):
    pulse.rename("u").to_netcdf(path := str(tmp_path / "a.nc"))
    flags = ["--equation", "u_t = nu*u_xx + ...", "--max-derivative", "1", "--max-power", "1"]
    assert main(["fit", path, *flags, "--exclude-term", "u", "--crop", "t=2:", "--json"]) == 0
    (found,) = json.loads(capsys.readouterr().out)["equations"]
    assert found["pips"].keys() == {"1", "u_x", "u*u_x", "u_x^2", "u_xx"}
    assert main(["fit", path, "--equation", "u_t = a*b*u + ..."]) == 2
    assert "not linear" in capsys.readouterr().err
