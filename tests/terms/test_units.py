import pytest

from vbpde.terms.parsing import parse_term
from vbpde.terms.units import unit_ratio


@pytest.mark.parametrize(
    ("term", "u", "x", "expected"),
    [
        ("u_xx", "", "mm", "mm^2/s"),
        ("u_xx", "K", "", ""),
        ("u*u_x", "", "mm", ""),
        ("u", "", "", "1/s"),
        ("1", "°C", "m", "°C/s"),
        ("u*u_x", "m/s", "m", "1"),
        ("u*u_x", "m s-1", "m", "1"),
        ("u*u_x", "m·s⁻¹", "mm", "mm/m"),
        ("u^2", "kg/m^3", "m", "m^3/(kg s)"),
        ("u*u_x", "metres/seconds", "m", "1"),
        ("u*u_x", "a.u.", "mm", "mm/((a.u.) s)"),
        ("u^2", "1", "m", "1/s"),
        ("u^2", "W/m K", "m", "1/((W/m K) s)"),
        ("u_x/x", "K", "m", "m^2/s"),
        ("sin(u)", "rad", "m", "rad/s"),
        ("sqrt(u)", "m", "m", "m^0.5/s"),
        ("inv(1 + u)", "m", "m", ""),
    ],
)
def test_the_unit_of_a_coefficient(term, u, x, expected):
    left, right = (parse_term(text, ["u"], ["t", "x"]) for text in ("u_t", term))
    assert unit_ratio(left, right, {"u": u, "x": x, "t": "s"}) == expected
