"""Terms in words, in their usual order, and typeset."""

from xml.etree import ElementTree

import pytest

from vbpde.report.latex import Latex
from vbpde.report.mathml import MathML
from vbpde.report.meanings import meaning, reading_order
from vbpde.report.typeset import Typesetter
from vbpde.terms.algebra import field
from vbpde.terms.parsing import parse_term

CONSTANTS = {"nu": 0.1, "g": -9.8}


def parse(name):
    return parse_term(name, ["u", "v", "n_e"], [*"txyr", *CONSTANTS])


@pytest.mark.parametrize(
    ("order", "name", "positive", "negative"),
    [
        ("t", "1", "source", "source"),
        ("t", "u", "growth", "decay"),
        ("t", "g*u", "decay", "growth"),
        ("t", "x*u", None, None),
        ("t", "u^2", "reaction", "reaction"),
        ("t", "u*v", "interaction with v", "interaction with v"),
        ("t", "v_xx", "coupling to v", "coupling to v"),
        ("t", "x*u_x", "advection", "advection"),
        ("t", "u*u_x", "nonlinear advection", "nonlinear advection"),
        ("t", "v*u_y", "advection by v", "advection by v"),
        ("t", "u*v_x", None, None),
        ("t", "u_x^2", None, None),
        ("t", "sin(u_x)", None, None),
        ("t", "nu*u_xx", "diffusion", "antidiffusion"),
        ("t", "u^2*u_xx", "nonlinear diffusion", "nonlinear antidiffusion"),
        ("t", "u_r/r", "radial diffusion", None),
        ("t", "u_xy", None, None),
        ("t", "u_xxx", "dispersion", "dispersion"),
        ("t", "u_xxt", "dispersion", None),
        ("t", "u_xxxx", None, "hyperdiffusion"),
        ("tt", "u_xx", "wave propagation", None),
        ("tt", "u_t", "amplification", "damping"),
        ("tt", "u^2*u_t", "nonlinear amplification", "nonlinear damping"),
        ("tt", "u", "repelling force", "restoring force"),
        ("tt", "sin(u)", "nonlinear force", "nonlinear force"),
        ("tt", "u_xxxx", "dispersion", "bending stiffness"),
    ],
)
def test_meanings(order, name, positive, negative):
    found = [meaning(field("u", order), parse(name), c, CONSTANTS, True) for c in (2.0, -2.0)]
    assert found == [positive, negative]


@pytest.mark.parametrize(
    "usual", ["u*u_x u_xx u_xxxx", "u_rr u_r/r u u^2 1", "u_xx u_t sin(u)", "u_x u*u_x u_xxt"]
)
def test_order(usual):
    keys = [reading_order(parse(name)) for name in usual.split()]
    assert keys == sorted(set(keys))


@pytest.mark.parametrize(
    ("name", "latex", "shown"),
    [
        ("u_x^2", "u_{x}^{2}", "ux2"),
        ("nu*u_xxt", r"\nu \, u_{xxt}", "νuxxt"),
        ("n_e_x", r"\mathrm{n\_e}_{x}", "n_ex"),
        ("u_r/r", r"\frac{u_{r}}{r}", "urr"),
        ("u/(1 + u)", r"\frac{u}{1 + u}", "u1+u"),
        ("inv(1 - u)^2/x", r"\frac{1}{x \, (1 - u)^{2}}", "1x(1−u)2"),
        ("1/inv(1 + u)", "(1 + u)", "(1+u)"),
        ("sin(-2*u)^2", r"\sin^{2}(-2 \, u)", "sin2(−2u)"),
        ("abs(u)*sqrt(v)", r"|u| \, \sqrt{v}", "|u|(v)1/2"),
    ],
)
def test_typesetting(name, latex, shown):
    assert Typesetter(Latex()).term(parse(name)) == latex
    tree = ElementTree.fromstring(Typesetter(MathML()).term(parse(name)))
    assert "".join(tree.itertext()) == shown
    children = {"mfrac": 2, "msub": 2, "msup": 2, "msubsup": 3}
    assert all(len(node) == children.get(node.tag, len(node)) for node in tree.iter())
