"""Incompressible flows: the momentum equations from the velocity alone."""

import importlib
import json

import numpy as np
import pytest
import sympy
import xarray as xr
from fields import ROOT, terms
from flows import MOMENTUM, NU, forced, lifted, sampled, vortices, wake
from matplotlib.figure import Figure

import vbpde
from vbpde.baseline import sindy_baseline
from vbpde.cli import main
from vbpde.data.refusals import REFUSED
from vbpde.data.standard import standardize
from vbpde.dictionary import build_dictionary
from vbpde.differentiate import differentiate
from vbpde.equations.candidates import build_catalogue
from vbpde.equations.flows import flow_of
from vbpde.report.comparison import Comparison
from vbpde.report.maps import comparison_panels, vorticity_panels
from vbpde.settings.definitions import BaselineSettings, DictionarySettings
from vbpde.terms.vectors import is_vector

UV = ["u", "v"]


def holds(result, **truth):
    return all(
        abs(result.parameters[k].mean - true) < 4 * result.parameters[k].sd
        for k, true in truth.items()
    )


@pytest.fixture(scope="module")
def benchmarks():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "benchmarks" / "flows")
        yield importlib.import_module("navier_stokes"), importlib.import_module("recordings")


@pytest.fixture(scope="module")
def turbulence(benchmarks):
    """Noisy, with missing vectors and in odd units."""
    recording = benchmarks[1].record("Navier-Stokes", 13)
    return recording, vbpde.discover(recording.data, velocity=UV)


@pytest.fixture(scope="module")
def cells():
    return vbpde.fit(sampled(vortices, 0.02), MOMENTUM, velocity=UV)


def test_the_benchmarks_solver_is_exact(benchmarks):
    assert benchmarks[0].analytic_error() < 1e-7


def test_navier_stokes_is_discovered(turbulence):
    recording, result = turbulence
    for equation in result.to_dict()["equations"]:
        found = {term["name"]: term["mean"] for term in equation["terms"]}
        assert found == pytest.approx(recording.truth[equation["lhs"]], rel=0.01)
        assert equation["verdict"] == "identified"
    assert not result.to_dict()["warnings"]


def test_the_result_reads_as_the_momentum_equations(turbulence, tmp_path):
    turbulence[1].save(tmp_path / "a.nc")
    result = vbpde.Result.load(tmp_path / "a.nc")
    first, second = str(result).splitlines()[:2]
    assert " v*u_y - p_x + " in first and " v*v_y - p_y + " in second
    assert "viscosity" in str(result) and "- p_{y}" in result.to_latex()
    t, x, y = sympy.symbols("t x y")
    assert result.to_sympy()[1].rhs.coeff(sympy.Function("p")(t, x, y).diff(y)) == -1
    assert "î" not in json.dumps(result.to_dict(), ensure_ascii=False)


def test_a_formula_can_be_fitted_again(turbulence):
    recording, result = turbulence
    texts = [f"{own['lhs']} = {own['formula']}" for own in result.to_dict()["equations"]]
    again = vbpde.fit(recording.data, texts, velocity=UV).to_dict()["equations"]
    assert [own["verdict"] for own in again] == ["identified"] * 2


def test_a_nonlinear_flow_in_any_units_and_with_other_names():
    law = [text.replace("-u*u_x - v*u_y", "-a*(u*u_x + v*u_y)") for text in MOMENTUM]
    law[1] = law[1].replace("-u*v_x - v*v_y", "-a*(u*v_x + v*v_y)")
    result = vbpde.fit(data := sampled(wake, 0.01), law, velocity=UV)
    assert holds(result, a=1, nu=NU) and result.parameters["nu"].sd < 0.05 * NU
    scaled = (1e-3 * data).assign_coords(
        x=1e2 * data["x"] + 7, y=1e2 * data["y"], t=1e5 * data["t"]
    )
    law = [text.replace("nu", "k").replace("u", "w") for text in law]
    other = vbpde.fit(scaled.rename(u="w"), law, velocity=["w", "v"]).parameters["k"]
    assert 10 * np.array(other[:2]) == pytest.approx(result.parameters["nu"][:2], rel=1e-4)


def test_a_buoyant_scalar_is_fitted_and_predicted():
    law = [MOMENTUM[0], MOMENTUM[1] + " + g*c - 9.81", "c_t = -u*c_x - v*c_y + D*Δc"]
    result = vbpde.fit(sampled(lifted, 0.01), law, velocity=UV)
    assert holds(result, nu=NU, g=0.7, D=0.2)
    assert "c" in terms(result, 1) and "c" not in terms(result, 0)
    error = abs(result.predict(draws=0) - sampled(lifted))
    assert max(error[name].mean() for name in "uvc") < 0.005


def test_a_body_force_is_found_but_for_its_average():
    law = [MOMENTUM[0] + " - 0.3*u + f(y)", MOMENTUM[1] + " - 0.3*v"]
    result = vbpde.fit(sampled(forced, 0.01), law, velocity=UV)
    force = next(own for own in result.to_dict()["parameters"] if own["name"] == "f")["varies"]
    true = np.sin(2 * np.array(force["at"][0]))
    assert holds(result, nu=NU) and np.median(force["sd"]) < 0.02
    assert np.median(np.abs(force["mean"] - (true - true.mean()))) < 0.02


def test_negative_viscosity_is_ill_posed():
    data = sampled(vortices, 0.02)
    backwards = (-data).assign_coords(t=-data["t"])
    assert (
        "ill-posed"
        in vbpde.fit(backwards, MOMENTUM, velocity=UV).to_dict()["equations"][1]["reason"]
    )


def test_one_mode_is_ambiguous_through_the_command_too(tmp_path, capsys):
    """Its drag cannot be told from viscosity. The workflow's baselines stand aside."""
    (data := sampled(vortices, 0.02)).to_netcdf(path := tmp_path / "a.nc")
    main(["discover", str(path), "--velocity", "u,v", "--json"])
    record = vbpde.discover(vbpde.load(path), velocity=UV).to_dict()
    assert record == json.loads(capsys.readouterr().out)
    for equation, name in zip(record["equations"], UV, strict=True):
        rivals = [set(other["terms"]) for other in equation["alternatives"] if other["rival"]]
        assert equation["verdict"] == "ambiguous" and any(f"{name}_xx" in own for own in rivals)
    run = differentiate(standardize(data))
    dictionary = build_dictionary(run, DictionarySettings(velocity=("u", "v")))
    assert REFUSED in sindy_baseline([dictionary], BaselineSettings())[0].attrs


def test_the_maps_keep_their_proportions_and_ignore_wild_values(cells):
    run, prediction = cells._runs[0].copy(deep=True), cells.predict(draws=0)
    run["observed"][0, 10, 5:8, 5] = 1e3
    comparison = Comparison(run, "u", prediction, offsets=False)
    panels = dict(comparison_panels(comparison, run))
    panels |= vorticity_panels(flow_of(cells.posterior), run, prediction)
    limits = {"Prediction": 4, "Data minus prediction": 0.2, "Predicted vorticity": 6}
    for title, limit in limits.items():
        panels[title](ax := Figure().subplots())
        assert ax.get_aspect() == 1 and limit / 4 < ax.images[0].get_clim()[1] < limit


def test_the_prediction_follows_the_flow(cells):
    prediction, true = cells.predict(draws=4), sampled(vortices)
    for name in UV:
        error = abs(prediction[name] - true[name])
        assert error.mean() < 0.004 and (error < 3 * prediction[f"{name}_sd"]).mean() > 0.7


def test_the_pressure_in_a_periodic_box():
    """Without it, the cells would steepen."""
    grid = 2 * np.pi * np.arange(24) / 24
    t, x, y = np.meshgrid(times := np.linspace(0, 1, 14), grid, grid, indexing="ij")
    fields = {name: (("t", "x", "y"), own) for name, own in vortices(t, x, y).items()}
    true = xr.Dataset(fields, {"t": times, "x": grid, "y": grid})
    result = vbpde.fit(true, [text.replace("nu", str(NU)) for text in MOMENTUM], velocity=UV)
    prediction = result.predict(dict(true.isel(t=0)), boundary="periodic", draws=0)
    assert abs(prediction[UV] - true).to_array().max() < 0.01
    with pytest.raises(vbpde.DataError, match="cannot have the boundary 'neumann'"):
        result.predict(boundary="neumann")


@pytest.mark.filterwarnings("ignore:The solution reaches")
def test_the_flow_goes_round_an_obstacle(cells):
    """Potential flow past a masked cylinder, with a circulation that no smooth fill could have."""

    def past(t, x, y):
        z = x - 2.1 + 1j * (y - 1)
        w = (1 + 0.3 * np.sin(2 * t)) * (1 - 0.3 / z**2) + 0.4j / z
        return {"u": w.real, "v": -w.imag}

    seen = np.hypot((data := sampled(past, 0.01, points=48))["x"] - 2.1, data["y"] - 1) > 0.6
    run = differentiate(standardize(data.where(seen)))
    prediction = vbpde.Result(cells.posterior, [run]).predict(draws=0)
    assert abs(prediction[UV] - sampled(past, points=48)).where(seen).to_array().mean() < 0.01


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data.rename(u="v", v="u"), "as in --velocity v,u"),
        (lambda data: data.assign(v=-data["v"]), "Change the sign of v or of y"),
        (lambda data: data.assign(p=data["u"]), "the data hold a field p"),
        (lambda data: data.rename(v="w"), "The velocity 'v' is not a field"),
        (lambda data: data.isel(y=3, drop=True), "two space axes"),
        (lambda data: data.isel(t=3, drop=True), "needs time"),
    ],
)
def test_data_that_are_no_flow_as_named(change, message):
    def eddies(t, x, y):
        return {
            "u": np.cos(x + 2 * y - t) * 2 + np.sin(2 * x - y),
            "v": -np.cos(x + 2 * y - t) + 2 * np.sin(2 * x - y),
        }

    with pytest.raises(vbpde.DataError, match=message):
        vbpde.discover(change(sampled(eddies, 0.05)), velocity=UV)


def test_a_compressible_flow_gets_a_warning():
    def squeezed(t, x, y):
        return {"u": np.exp(-NU * t) * np.sin(x), "v": np.exp(-NU * t) * np.sin(y + x / 2)}

    result = vbpde.fit(sampled(squeezed, 0.3), ["u_t = nu*Δu", "v_t = nu*Δv"], velocity=UV)
    assert "far from incompressible" in result.to_dict()["warnings"][0]
    assert not vbpde.fit(sampled(vortices, 0.3), MOMENTUM, velocity=UV).to_dict()["warnings"]


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ("u_t = -p_x + nu*Δu", "", "Give an equation for u_t and one for v_t"),
        ("u_t = -p_x + nu*Δu", "v_t = nu*Δv", "Write the pressure as -p_x"),
        ("u_t = -a*p_x", "v_t = -a*p_y", "no unknown or field can multiply it"),
        ("u_t = f*v", "v_t = -f*u", "f multiplies a gradient"),
        ("u_t = nu*Δu", "v_t = nu*Δv - g", "g multiplies a gradient"),
        ("u_t = f(x)", "v_t = nu*Δv", "f multiplies a gradient"),
        ("u_t = a*u*u_x + b*u*v_y", "v_t = 0", "b has the same effect"),
        ("u_t = nu*Δu; nu > 0", "v_t = nu*Δv", "not for a flow"),
    ],
)
def test_laws_that_the_velocity_cannot_test(first, second, message):
    with pytest.raises(vbpde.DataError, match=message):
        vbpde.fit(sampled(vortices), [first, second], velocity=UV)


def test_a_pressure_without_a_velocity():
    with pytest.raises(vbpde.DataError, match="name the velocity with --velocity"):
        vbpde.fit(sampled(vortices), MOMENTUM)


def test_a_users_terms_stand_for_vectors():
    def offered(**changes):
        settings = DictionarySettings(velocity=("u", "v"), **changes)
        own = build_catalogue(["T", "u", "v"], ["t", "x", "y"], settings, "weak")
        chosen = zip(own.terms, own.candidates, own.forced)
        return {
            str(t): forced for t, is_offered, forced in chosen if is_offered and is_vector({t: 1})
        }

    usual = offered()
    assert set(offered(add_terms=("sin(2*y)", "u_xx"))) - set(usual) == {"î*sin(2*y)"}
    assert set(usual) - set(offered(exclude_terms=("v",))) == {"î*u", "ĵ*v"}
    assert [term for term, forced in offered(force_terms=("u",)).items() if forced] == [
        "î*u",
        "ĵ*v",
    ]
