"""Every view of coefficients that vary, mostly of profiles that the tests set."""

import json

import numpy as np
import pytest
import sympy
from fields import burgers, noisy

import vbpde
from vbpde.equations.profiles import Profile, profile_variables
from vbpde.report.text import alternative_line

GRIDS = {"t": np.linspace(1, 5, 5), "x": np.linspace(-2, 6, 9), "run": np.arange(3)}
t, x = sympy.symbols("t x")
u = sympy.Function("u")(t, x)


def profile(name, over, scale, is_term=True):
    at = tuple(GRIDS[axis] for axis in over)
    mean = np.linspace(1, 2, np.prod([len(own) for own in at])).reshape([len(own) for own in at])
    return Profile("u_t", name, is_term, over, at, scale * mean, 0.01 * mean[..., None])


def varied(result, *profiles, **attrs):
    posterior = result.posterior.assign(profile_variables(profiles)).assign_attrs(attrs)
    return vbpde.Result(posterior, result._runs)


@pytest.mark.parametrize(
    ("over", "words", "panels"),
    [(("x",), "with x", 3), (("t", "x"), "with t and x", 4), (("run",), "between runs", 3)],
)
def test_a_discovered_function(result, over, words, panels):
    shown, call = varied(result, profile("u_xx", over, 0.1)), f"c1({', '.join(over)})"
    sentence = f"{call}, the coefficient of u_xx, varies {words}, from 0.1 to 0.2."
    assert f"+ {call} u_xx" in str(shown) and sentence in str(shown)
    assert sentence in shown._repr_html_() and r"\langle c_{1}(" in shown.to_latex()
    assert len(shown.plot().axes) == panels
    function = sympy.Function("c1")(*sympy.symbols(over))
    assert shown.to_sympy()[0].rhs.coeff(u.diff(x, 2)) == function


def test_an_unknown_of_fit_keeps_its_name():
    result = vbpde.fit(burgers(), "u_t = -c*u*u_x + 0.1*u_xx")
    shown = varied(result, profile("u*u_x", ("x",), -1), profile("c", ("x",), 1, is_term=False))
    assert str(shown).startswith("u_t = -c(x) u*u_x + 0.1 u_xx\n\nc(x) varies with x, from 1 to 2.")
    assert shown.to_sympy()[0].rhs.coeff(u.diff(x)) == -sympy.Function("c")(x) * u
    assert len(shown.plot().axes) == 3


def test_a_coefficient_of_both_signs_has_both_names():
    result = vbpde.fit(burgers(), "u_t = -u*u_x + 0.1*u_xx + k*u")
    shown = varied(result, profile("u", ("x",), np.linspace(-1, 1, 9)))
    assert "growth and decay" in str(shown)


def test_the_range_leaves_out_what_is_extrapolated(result):
    own = profile("u_xx", ("x",), 0.1)
    own.mean[-1], own.root[-1] = 5.0, 10.0
    shown = varied(result, own)
    assert "from 0.1 to 0.188 where the data determine it" in " ".join(str(shown).split())
    assert shown.plot().axes[-1].get_ylim()[1] < 1


def test_a_fitted_function_end_to_end(tmp_path):
    result = vbpde.fit(noisy(burgers(), 0.02), "u_t = -c(t)*u*u_x + 0.1*u_xx")
    assert str(result).startswith("u_t = -c(t) u*u_x + 0.1 u_xx")
    result.write(tmp_path)
    assert 'alt="c(t) with its 95% band"' in (tmp_path / "report.html").read_text()


def test_shares_and_what_was_searched(result):
    shown = varied(result, searched=json.dumps(["powers", "<sines>"]))
    shown.posterior["share"] = 0 * shown.posterior["pip"] + 0.42
    assert shown.to_dict()["equations"][0]["terms"][0]["share"] == 0.42
    assert "42%    diffusion" in str(shown) and "Searched: powers; <sines>" in str(shown)
    assert "42%" in shown._repr_html_() and "&lt;sines&gt;" in shown._repr_html_()


def test_a_rival_says_which_terms_vary():
    rival = {"terms": ["u_x", "u_xx"], "coefficients": [-1.0, 0.5], "varying": ["u_x"]}
    assert alternative_line("u_t", rival) == "u_t = -1(varies) u_x + 0.5 u_xx"
