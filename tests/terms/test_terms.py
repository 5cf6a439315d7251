import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vbpde import DataError
from vbpde.equations.candidates import build_catalogue, default_terms
from vbpde.settings.definitions import DictionarySettings
from vbpde.terms.algebra import SLOPES, derivative, format_expression
from vbpde.terms.evaluation import Evaluator
from vbpde.terms.parsing import parse_expression, parse_term

FIELDS, AXES = ["u", "v"], ["t", "x", "y"]
factors = st.sampled_from(["u", "v", "x", "u_x", "v_yx", "u^2", "sin(2*u)", "exp(-v*x)", "x^-1"])


@pytest.mark.parametrize(
    ("written", "spelled"),
    [("u_x*u", "u*u_x"), ("v*u*u", "u^2*v"), ("u_yx", "u_xy"), ("u_x**2", "u_x^2"), ("u/u", "1")],
)
def test_a_term_has_one_spelling(written, spelled):
    assert str(parse_term(written, FIELDS, AXES)) == spelled


@given(st.lists(factors, min_size=1, max_size=5))
def test_printed_terms_read_back(parts):
    term = parse_term("*".join(parts), FIELDS, AXES)
    assert parse_term(str(term), FIELDS, AXES) == term


@given(st.text(alphabet="uvx_t^*()+-/12.e sin", max_size=25))
def test_any_text_is_read_or_refused(text):
    try:
        assert isinstance(parse_expression(text, FIELDS, AXES), dict)
    except DataError as error:
        assert "Cannot read" in str(error)


@pytest.mark.parametrize("text", ["__import__('os')", "u.real", "w", "u^99", "2*u", "(" * 500, ""])
def test_bad_terms_are_refused(text):
    with pytest.raises(DataError):
        parse_term(text, FIELDS, AXES)


def test_chain_rule():
    found = derivative(parse_expression("x*sin(u)", FIELDS, AXES), "x")
    assert found == parse_expression("sin(u) + x*cos(u)*u_x", FIELDS, AXES)
    assert format_expression(derivative(parse_expression("u^2", FIELDS, AXES), "x")) == "2*u*u_x"


@pytest.mark.parametrize("name", SLOPES)
def test_slopes_match_differences(name):
    def value(expression, x):
        return Evaluator(lambda _: np.float64(x)).expression(expression)

    f = parse_expression(f"{name}(2*x)", [], ["x"])
    difference = (value(f, 0.7 + 1e-6) - value(f, 0.7 - 1e-6)) / 2e-6
    assert value(derivative(f, "x"), 0.7) == pytest.approx(difference, abs=1e-7)


@pytest.mark.parametrize(
    ("space", "order", "power", "size"), [("x", 6, 6, 49), ("x", 5, 5, 36), ("xy", 2, 6, 42)]
)
def test_the_papers_dictionaries(space, order, power, size):
    assert len(default_terms(["u"], space, DictionarySettings(order, power), "paper")) == size


def test_the_default_dictionary_has_products_of_slopes():
    names = {str(t) for t in default_terms(["u"], "xy", DictionarySettings(), "weak")}
    assert {"u_x^2", "u_x*u_y", "u^3*u_xxyy", "1"} <= names


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (DictionarySettings(8, 10), "limit"),
        (DictionarySettings(inputs=("w",)), "not a field"),
        (DictionarySettings(exclude_terms=("u",), force_terms=("u",)), "both"),
        (DictionarySettings(exclude_terms=("u^9",)), "not in the dictionary"),
    ],
)
def test_impossible_dictionaries(settings, message):
    with pytest.raises(DataError, match=message):
        build_catalogue(["u", "v"], "txyz", settings, "weak")
