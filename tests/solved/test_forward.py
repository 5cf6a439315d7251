"""The solver against exact solutions, and its derivatives against differences and formulas."""

from dataclasses import replace

import numpy as np
import pytest
from fields import heat, on_grid

from vbpde.data.standard import standardize
from vbpde.fitting import StatedLaw
from vbpde.forward import stepping
from vbpde.forward.mesh import Mesh
from vbpde.forward.resolution import resolved
from vbpde.forward.solver import Solver
from vbpde.forward.stretch import Stretch
from vbpde.forward.system import Shapes, first_order
from vbpde.forward.tape import record
from vbpde.laws.formulas import OPERATIONS, Formula, field, symbol
from vbpde.laws.law import build_law
from vbpde.laws.statements import read_statements
from vbpde.numerics.bsplines import Basis
from vbpde.observe.samples import observe
from vbpde.propose.draws import draws
from vbpde.score.layout import Detail
from vbpde.score.linear import Linear
from vbpde.score.model import Model


def stretch(text, steps, nodes=1, end=1.0, is_stiff=False):
    axes = ["t", "x"][: 1 + (nodes > 1)]
    law = build_law(read_statements([text], ["u"], axes), ["u"], [])
    system = first_order(law, Shapes({}, []), 0.5)
    mesh = Mesh(0, 1, nodes, system.depth, 0.5, 2.0)
    solver = Solver(
        system, {}, mesh, np.linspace(0, end, steps + 1), np.ones(len(law.states)), is_stiff
    )
    unused = Basis.over(np.arange(2.0), 1)
    return Stretch(0, solver, True, unused, (unused, unused))


def solve(own):
    return own.solve({}, np.empty((0, 1)))


def error(own, exact):
    x = np.linspace(0.05, 0.95, 7)
    t = np.full(7, own.solver.times[-1])
    return np.abs(solve(own).read(field("u"), t, x)[:, 0] - exact(t, x)).max()


@pytest.mark.parametrize("kind", OPERATIONS)
def test_each_instruction_is_its_operation(kind):
    a, b = symbol("a"), symbol("b")
    parts = (a, b) if kind in ("+", "-", "*", "/", "^", "min", "max") else (a,)
    tape = record([Formula(kind, *parts)], {a, b})
    values, registers = (
        {a: np.array([0.3, 1.7, -0.6]), b: np.array([1.2, -0.4, 2.0])},
        np.zeros((tape.size, 3)),
    )
    for leaf, register in tape.loaded.items():
        registers[register] = values[leaf]
    stepping._run(tape.code, registers)
    with np.errstate(invalid="ignore"):
        expected = OPERATIONS[kind](*map(values.get, parts))
    np.testing.assert_allclose(registers[tape.results[0]], expected, 1e-14)


@pytest.mark.parametrize(("is_stiff", "order"), [(False, 5), (True, 4)])
def test_the_order_of_convergence_in_time(is_stiff, order):
    law = "u_t = -u^2*cos(t); u(t=0) = 1"
    errors = [
        error(stretch(law, steps, end=2, is_stiff=is_stiff), lambda t, _: 1 / (1 + np.sin(t)))
        for steps in (40, 80)
    ]
    assert order - 0.2 < np.log2(errors[0] / errors[1]) < order + 1


FRONT = "1/(1 + exp(4*({x} - {t})))"
BURGERS = (
    f"u_t = -2*u*u_x + u_xx/4; u(t=0) = {FRONT.format(x='x', t=0)}; "
    f"u(x=0) = {FRONT.format(x=0, t='t')}; u_x(x=1) = -4*u*(1 - u)"
)


def front(t, x):
    return 1 / (1 + np.exp(4 * (x - t)))


def test_convergence_in_space_is_spectral():
    errors = [error(stretch(BURGERS, 400, nodes), front) for nodes in (6, 12, 18)]
    assert errors[1] < errors[0] / 100 and errors[2] < errors[1] / 100


@pytest.mark.parametrize(
    ("law", "exact"),
    [
        (
            "u_t = -u_x; u(t=0) = sin(3*x); u(x=0) = -sin(3*t); u(x=1) = 7",
            lambda t, x: np.sin(3 * (x - t)),
        ),
        (
            "u_tt = u_xx; u(t=0) = sin(pi*x); u_t(t=0) = 0; u(x=0) = 0; u(x=1) = 0",
            lambda t, x: np.sin(np.pi * x) * np.cos(np.pi * t),
        ),
        (
            "u_t = -u_xxxx/100; u(t=0) = sin(pi*x); u(x=0) = 0; u(x=1) = 0; "
            "u_xx(x=0) = 0; u_xx(x=1) = 0",
            lambda t, x: np.sin(np.pi * x) * np.exp(-(np.pi**4) * t / 100),
        ),
    ],
    ids=["an outflow ignores its edge", "a string", "fourth order"],
)
def test_other_kinds_of_law(law, exact):
    assert error(stretch(law, 60, 16), exact) < 1e-5


def test_a_stiff_series_is_noticed():
    own = stretch("u_t = -1e6*(u - cos(t)); u(t=0) = 0", 20)
    assert error(own, lambda t, _: np.cos(t)) < 1e-4


def test_the_solver_finds_the_resolution_that_is_asked_for():
    t, x = np.full(7, 1.0), np.linspace(0.05, 0.95, 7)
    for tolerance in (1e-3, 1e-7):
        own, _ = resolved(
            stretch(BURGERS, 2, 5),
            solve,
            lambda s, tol=tolerance: s.read(field("u"), t, x)[:, 0] / tol,
        )
        assert tolerance / 1e3 < error(own, front) < 3 * tolerance


def model_of(data, text):
    runs = [standardize(data)]
    law = build_law(StatedLaw.of(runs, [text], {}).statements, ["u"], [])
    model = Model.of(law, observe(runs, law, []), {})
    return model, draws(model, 1, np.random.default_rng(0))[:, 0]


def test_derivatives_against_a_formula():
    model, x = model_of(on_grid(lambda t: 3 * np.exp(-t), t=(0, 2, 30)), "u_t = -k*u; k = 1 +- 0.1")
    x[0] = 0
    (rows,) = Linear.at(model, x).rows
    np.testing.assert_allclose(rows.slopes[:, -1], -0.1 * rows.samples.t * rows.mean, atol=1e-6)


def test_the_gradient_against_differences(rng):
    """By every unknown: sensors' errors, coefficients, a function's modes, the start and edges."""
    model, x = model_of(heat(frames=20, points=5, end=0.03), "u_t = (D(u)*u_x)_x - V*u/(2 + u)")
    x = x + 1e-2 * rng.normal(size=len(x))
    linear = Linear.at(model.laid_out(Detail(steps=16)), x)  # which resolve the highest mode
    linear = replace(linear, weights=[np.ones(100)])
    (gram,), (own,) = linear._grams, model.own
    gradient = np.empty(len(x))
    gradient[np.r_[own, : own.start]] = -2 * gram[-1, :-1]
    for direction in rng.normal(size=(5, len(x))):
        up, down = (linear.moved(x + step * direction).squares for step in (1e-5, -1e-5))
        assert gradient @ direction == pytest.approx((up - down) / 2e-5, rel=5e-3)
