"""The paper method's equation is held to the weak method's checks."""

import pytest
import xarray as xr
from fields import BURGERS, burgers, equation, heat, kdv, noisy, terms

import vbpde
from vbpde.paper.verdict import judged
from vbpde.settings.definitions import DictionarySettings, InferenceSettings


def verdict_on(default, **coefficients):
    """As if the paper method had found these coefficients."""
    posterior = default.posterior.copy(deep=True)
    posterior["coefficient"][:] = posterior["selected"][:] = 0
    for name, value in coefficients.items():
        posterior["coefficient"].loc[:, name], posterior["selected"].loc[:, name] = value, 1
    result = judged(posterior, default._runs, DictionarySettings(), InferenceSettings())
    xr.testing.assert_equal(result[["coefficient", "pip"]], posterior[["coefficient", "pip"]])
    return result["verdict"].item(), result["reason"].item()


@pytest.fixture(scope="module")
def solitons():
    return vbpde.discover(noisy(kdv(), 0.01))


def test_the_true_equation_is_identified(solitons):
    assert verdict_on(solitons, **{"u*u_x": -6.01, "u_xxx": -1.01})[0] == "identified"


def test_kdv_without_dispersion_is_not(solitons):
    verdict, reason = verdict_on(solitons, **{"u*u_x": -3.0})
    assert verdict != "identified" and "beyond noise and instrument errors, it is off" in reason
    assert "prefers {u*u_x, u_xxx} for u_t" in reason


def test_a_spare_term_is_named(solitons):
    verdict, reason = verdict_on(solitons, **{"u*u_x": -6.0, "u_xxx": -1.0, "1": 0.1})
    assert verdict == "ambiguous" and "do not establish 1." in reason


def test_the_true_terms_with_a_biased_coefficient(solitons):
    verdict, reason = verdict_on(solitons, **{"u*u_x": -3.0, "u_xxx": -1.0})
    assert verdict == "ambiguous" and "biased" in reason and "u_xxx" not in reason


def test_no_terms(solitons):
    assert verdict_on(solitons)[0] == "inadequate"


@pytest.mark.parametrize("term", [{"u_xx": 2.0}, {"u": -19.74}])
def test_a_single_mode_identifies_neither_of_its_equations(term):
    assert verdict_on(vbpde.discover(noisy(heat((1,)), 0.01)), **term)[0] == "ambiguous"


def test_discover_judges_the_papers_equation():
    result = vbpde.discover(burgers(201, 401), "paper")
    assert terms(result) == pytest.approx(BURGERS, rel=0.03)
    assert equation(result)["verdict"] == "identified"
    assert equation(vbpde.discover(noisy(kdv(), 0.05), "paper"))["verdict"] != "identified"
