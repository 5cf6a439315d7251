import pytest

from vbpde import DataError
from vbpde.equations.candidates import build_catalogue
from vbpde.equations.laws import parse_law, parse_laws
from vbpde.settings.definitions import DictionarySettings
from vbpde.terms.algebra import format_expression

FIELDS, AXES = ["u", "v"], ["t", "x"]


@pytest.mark.parametrize(
    ("text", "fixed", "unknowns", "is_open"),
    [
        ("u_t = -u*u_x + nu*u_xx", "-u*u_x", {"nu": "u_xx"}, False),
        ("u_t = D*(u_xx + 2*u_x/x)", "0", {"D": "u_xx + 2*x^-1*u_x"}, False),
        ("u_t = r*u - r*u^2/4 + 1e-3", "0.001", {"r": "u - 0.25*u^2"}, False),
        ("u_tt = (1 + a)*u_xx - k_1*u_t", "u_xx", {"a": "u_xx", "k_1": "-u_t"}, False),
        ("u_t = α*sin(pi*x) + s", "0", {"α": "sin(3.14159265358979*x)", "s": "1"}, False),
        ("u_t = D_x*u_xx + ... ", "0", {"D_x": "u_xx"}, True),
        ("u_t = v - …", "v", {}, True),
        ("u_t = ...", "0", {}, True),
        ("u_t = 0", "0", {}, False),
    ],
)
def test_what_an_equation_means(text, fixed, unknowns, is_open):
    law = parse_law(text, FIELDS, AXES)
    assert format_expression(law.fixed) == fixed and law.is_open == is_open
    assert {name: format_expression(part) for name, part in law.unknowns.items()} == unknowns


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("u_t = a*b*u", "not linear"),
        ("u_t = c^2*u_xx", "not linear"),
        ("u_t = u/tau", "not linear"),
        ("u_t = sin(k*x)", "not linear"),
        ("u_t = D*T_xx", "fields are u, v"),
        ("u_t = u_t + D*u_xx", "both sides"),
        ("u_t = a*u - a*u", "a cancels"),
        ("u_t = w_xx", "looks like a derivative"),
        ("u_t = a*u_xx + 2*b*u_xx", "tell them apart"),
        ("u_t = a*u + b*v + c*(u - v)", "c multiplies the same"),
        ("u_t = ... + D*u_xx", "dots are not last"),
        ("u_t = D*u_yy", "'u_yy' is not a field"),
        ("u_t = D u_xx", "not expected"),
        ("u_t =", "ends too early"),
        ("T_t = D*T_xx", "'T_t = D.T_xx'.*one of u, v, as"),
        ("D*u_xx", "must start with"),
        ("u_t", "must start with"),
    ],
)
def test_faults_are_named(text, message):
    with pytest.raises(DataError, match=message):
        parse_law(text, FIELDS, AXES)


def test_one_equation_for_each_field():
    with pytest.raises(DataError, match="two equations for 'u'"):
        parse_laws(["u_t = a*u", "u_tt = b*u"], FIELDS, AXES)


@pytest.mark.parametrize(
    ("text", "settings", "method", "message"),
    [
        ("u_t = a*u", {"add_terms": ("x",)}, "weak", "ends in"),
        ("u_t = a*u", {"inputs": ("u",)}, "weak", "contradicts"),
        ("u_t = a*u", {"time_order": 2}, "weak", "contradicts"),
        ("u_t = a*u", {}, "paper", "Only the weak method"),
        ("u_t = a*u_xxxxxxxxx", {}, "weak", "too high a derivative"),
    ],
)
def test_settings_that_do_not_suit_an_equation(text, settings, method, message):
    with pytest.raises(DataError, match=message):
        build_catalogue(FIELDS, AXES, DictionarySettings(**settings), method, [text])
