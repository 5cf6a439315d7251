"""What statements mean, however they are typed, and what is said of those that cannot be used."""

import numpy as np
import pytest
import sympy
from fields import burgers, heat, noisy, on_grid, terms
from hypothesis import assume, given
from hypothesis import strategies as st

import vbpde
from vbpde.laws import formulas
from vbpde.laws.law import build_law
from vbpde.laws.parsing import Names, parse_formula
from vbpde.laws.slips import slips
from vbpde.laws.statements import read_statements

FIELDS, AXES = ["T", "q"], ["t", "x"]


def law(text):
    return build_law(read_statements([text], FIELDS, AXES), FIELDS, [])


def rate(text):
    (own,) = law(text).rates.values()
    return str(own)


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ("dT/dt = D*d^2T/dx^2", "D*T_xx"),
        ("dT / dt = D*d2T/dx2", "D*T_xx"),
        ("∂T/∂t = D ∂²T/∂x²", "D*T_xx"),
        ("∂_t T = 0.1ΔT", "0.1*T_xx"),
        ("T' = D∇²T − k·(T − T_inf)", "D*T_xx - k*(T - T_inf)"),
        ("Tₜ = D*Tₓₓ + T_0", "D*T_xx + T_0"),
        ("T_t = d/dx(D*dT/dx)", "D*T_xx"),
        ("T_t = ∇·(D∇T)", "D*T_xx"),
        ("T_t = -(T²/2)_x", "-0.5*(2*T*T_x)"),
        ("T_t = D*T_xx(x,t) + q(t)", "D*T_xx + q"),
        ("T_t = ln(x) + Sin(π x)", "log(x) + sin(3.141592653589793*x)"),
        ("T_t = -|T| T + √T", "-abs(T)*T + sqrt(T)"),
        ("T_t = DΔT + div(a*grad(T)) + laplacian(T)", "D*T_xx + a*T_xx + T_xx"),
        ("T_t = step(t - 2)", "(sign(t - 2) + 1)/2"),
        ("T_t = -ΔH*T**2", "-ΔH*T^2"),
        ("T_t = r; r = V*T/(K + T); K = 3", "V*T/(3 + T)"),
        ("m*T_tt + c*T_t + k*T = q", "(q - (c*T_t + k*T))/m"),
    ],
)
def test_equations_as_people_type_them(typed, plain):
    assert rate(typed) == plain


def test_the_part_that_each_name_plays():
    own = law(
        "v_t = (D(v)*v_x)_x + g*q(t - d); T = a*v + b; v(t=0) = v0*x; v_x(x=50) = -h*v; "
        "0 < d < 3; g > 0; a = 2 ± 0.5"
    )
    assert own.unknowns == ["D", "g", "d", "a", "b", "v0", "h"] and list(own.functions) == ["D"]
    assert (own.orders, own.inputs, list(own.readings)) == ({"v": 1}, ["q"], ["T"])
    assert own.bounds == {"d": (0, 3), "g": (0, np.inf)} and own.priors == {"a": (2, 0.5)}
    assert [(e.axis, e.at) for e in (*own.starts, *own.edges)] == [("t", 0), ("x", 50)]


def test_a_start_with_an_error_bar_and_places_by_position():
    own = law("T_t = D*T_xx; T(x, 0) = 70 ± 1; T(5, t) = 2")
    assert [(e.axis, e.at) for e in (*own.starts, *own.edges)] == [("t", 0), ("x", 5)]
    assert own.priors == {str(own.starts[0].right): (70, 1)}


def test_coupled_accelerations_are_solved_for():
    own = law("T_tt = -a*q_tt - T; q_tt = -b*T_tt - q")
    values = dict(zip(map(formulas.symbol, "ab"), (0.5, 0.2)))
    values |= dict(zip(map(formulas.field, FIELDS), (1.0, 2.0)))
    found = [formulas.evaluate(rate, values) for rate in own.rates.values()]
    assert found == pytest.approx(np.linalg.solve([[1, 0.5], [0.2, 1]], [-1, -2]))


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("0.1*Txx", "T_xx"),
        ("0.1*T_XX", "T_xx"),
        ("0.2*Q", "q"),
        ("Pi*T", "pi"),
        ("-kT", "k*T"),
        ("s*noise", "noise()"),
        ("e^T", "exp"),
    ],
)
def test_a_slip_gets_a_warning(text, meant):
    (warning,) = slips(read_statements([f"T_t = {text}"], FIELDS, AXES), [], {})
    assert f"If you meant {meant}" in warning


def test_a_rate_named_after_its_species_is_no_slip():
    assert not list(slips(read_statements(["A_t = -a*A"], ["A"], ["t"]), [], {}))


def test_the_weak_form_reads_the_same_notation_and_warns_too():
    result = vbpde.fit(noisy(burgers(), 0.02), "∂u/∂t = −(u²/2)_x + ν Δu + uxx")
    assert result.to_dict()["method"] == "weak"
    assert terms(result)["u_xx"] == pytest.approx(0.1, rel=0.02)
    assert "If you meant u_xx" in result.to_dict()["warnings"][0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("T_t = D*T_yy", "an axis that the data lack"),
        ("T_t = D*u_xx", "u_xx looks like a derivative"),
        ("u_t = -k*u", "No statement ties the law to the data"),
        ("T_t = r*T(1 - T)", "T is a field. For a product"),
        ("T_t = k(a - T)", "'k' is not a function"),
        ("T_t = a/b c", "unclear whether"),
        ("T_t = (T", "not closed"),
        ("T_t = T/0", "divides by zero"),
        ("T_t = a; T_t = b", "two equations for 'T'"),
        ("T_t^2 = a*T", "cannot be solved for T_t"),
        ("T_t = -T(t - d)", "only an input may be delayed"),
        ("T_t = noise()^2", "may only be added"),
        ("T_t = -k*T; K > 0", "K, which is no unknown"),
        ("T_t = -k*T; k > 2; k < 1", "contradicts"),
        ("T_t = -k*T; k < T", "Cannot read the bound"),
        ("T_t = -k*T; k = 1 +- 0", "sd must be above 0"),
        ("T_t = -k*T; kk = 3", "defines kk"),
        ("T_t = -k*T; T(t=0) = 1; T(t=1) = 2", "clashes"),
        ("T_t = D*T_xx; T(x=0) = T(x=1)", "periodic"),
        ("T_t = D*T_xx; T(x=L) = 0", "must be a number"),
        ("T_t = D*T_xx; T(x=0.5) = 0", "at most one place on each side"),
        ("T_t = D*T_xx; T(t=0.05) = 0", "The data begin at"),
        ("T_t = D*T_xx + s*noise()", "only in a time series"),
        ("T_t = D*T''", "a prime may mean time or space"),
        ("T_t = -k*T; k = 0.3 /s", "s looks like a unit"),
        ("T_t = -2 ± 1", "± can give the prior"),
        ("T_t = D*T_xx; T(x=0) = 0; T(x=0) = 1", "clashes with another edge"),
        ("T_t = -k*T; T(t=-1e6) = 1", "far before the data"),
        ("T_t = f(T) + f", "both a number and a function"),
        ("T_t = " + "T + " * 400 + "1", "too long"),
    ],
)
def test_what_cannot_be_used_is_said(text, message):
    u = heat(frames=20, points=5)
    with pytest.raises(vbpde.DataError, match=message):
        vbpde.fit(u.to_dataset(name="T").assign(q=u["t"] ** 2), text)


@pytest.mark.parametrize(
    ("instrument", "message"),
    [
        ({"sensor lags": 0}, "Did you mean 'sensor lag'"),
        ({"noise": -1}, "0 or more"),
        (3, "instrument"),
    ],
)
def test_an_instrument_that_cannot_be_used(instrument, message):
    with pytest.raises(vbpde.DataError, match=message):
        vbpde.fit(on_grid(np.exp, t=(0, 1, 20)), "u_t = r*u", instrument=instrument)


TEXTS = st.recursive(
    st.sampled_from(["T", "a", "x", "2", "0.5"]),
    lambda inner: (
        st.builds("({}) {} ({})".format, inner, st.sampled_from("+-*/"), inner)
        | st.builds("{}({})".format, st.sampled_from(["-", "sin", "tanh", "atan", "cos"]), inner)
        | st.builds("({})^{}".format, inner, st.sampled_from("23"))
    ),
    max_leaves=6,
)


@given(TEXTS)
def test_values_slopes_and_text_agree_with_sympy(text):
    names, at = Names(FIELDS, AXES), {"T": 0.7310, "a": 1.3791, "x": 0.4123}
    expected = sympy.sympify(text)
    assume(not expected.has(sympy.zoo, sympy.nan) and "- (" not in text.partition("/")[2])
    formula = parse_formula(text, names)
    values = {parse_formula(name, names): value for name, value in at.items()}
    slope = formulas.partial(formula, formulas.field("T"))
    for own, other in ((parse_formula(str(formula), names), expected), (slope, expected.diff("T"))):
        assert formulas.evaluate(own, dict(values)) == pytest.approx(
            float(other.subs(at)), abs=1e-9
        )
