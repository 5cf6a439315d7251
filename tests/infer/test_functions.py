"""Functions with a fitted scale, and the free curve that is their rival, on solved equations."""

import numpy as np
import pytest
import sympy
from fields import BURGERS, equation, hump, noisy, on_grid, on_ring, terms

import vbpde


def positive(x):
    return 0.7 + 0.35 * np.sin(x) + 0.2 * np.cos(3 * x + 1) + 0.1 * np.sin(5 * x)


def signed(x):
    return 2 * np.sin(x) + np.cos(3 * x + 1) + 0.5 * np.sin(4 * x)


def reacting(reaction, start=positive, end=3):
    return on_ring(lambda t, d, u: [0.05 * d(u, 2) + reaction(u)], end, u=start)["u"]


def uptake(u):
    return -0.3 * u / (0.25 + u)


def right_side(result, index=0, **values):
    """Its formula at these values, and with every other symbol at zero."""
    formula = sympy.sympify(equation(result, index)["formula"])
    symbols = sorted(formula.free_symbols, key=str)
    return sympy.lambdify(symbols, formula)(*(values.get(str(s), 0.0) for s in symbols))


def holds(result, **truth):
    found = result.parameters
    return all(abs(found[k].mean - value) < 4 * found[k].sd for k, value in truth.items())


@pytest.fixture(scope="module")
def taken_up():
    return vbpde.discover(noisy(reacting(uptake), 0.01))


def test_a_saturation_is_named_with_its_scale(taken_up):
    knee, (saturation,) = taken_up.parameters["K"], terms(taken_up).keys() - {"u_xx"}
    assert equation(taken_up)["verdict"] == "identified"
    assert saturation.startswith("u*inv(0.2") and saturation.endswith(" + u)")
    assert holds(taken_up, K=0.25) and 0.23 < knee.low < knee.mean < knee.high < 0.27
    beyond = np.linspace(0.05, 3, 20)
    assert right_side(taken_up, u=beyond) == pytest.approx(uptake(beyond), rel=0.03)


@pytest.mark.filterwarnings("ignore:.*range")
def test_it_predicts_beyond_the_data_with_the_error_of_its_scale(taken_up, tmp_path):
    taken_up.save(tmp_path / "result.nc")
    start = np.full(128, 3.0)
    found = vbpde.Result.load(tmp_path / "result.nc").predict(start, [0, 1], boundary="periodic")
    mean, sd = (float(found[name][-1].mean()) for name in ("u", "u_sd"))
    assert abs(mean - 2.7241) < 4 * sd < 0.02  # u + 0.25 ln u falls by 0.3


@pytest.mark.parametrize("unit", [1e-6, 1e4])
def test_a_scale_follows_the_unit_of_its_field(taken_up, unit):
    scaled = vbpde.discover(unit * noisy(reacting(uptake), 0.01))
    plain, knee = taken_up.parameters["K"], scaled.parameters["K"]
    assert (knee.mean, knee.sd) == pytest.approx((unit * plain.mean, unit * plain.sd), rel=1e-3)
    assert equation(scaled)["verdict"] == "identified"


@pytest.mark.parametrize(
    ("reaction", "start", "scales"),
    [
        (lambda u: -0.4 * u**3.5 / (0.6**3.5 + u**3.5), positive, {"K": 0.6, "n": 3.5}),
        (lambda u: -0.3 * np.abs(u) ** 1.5, positive, {"n": 1.5}),
        (lambda u: -0.8 * u * np.log(u / 0.5), positive, {"K": 0.5}),
        (lambda u: np.sin(1.7 * u + 0.8), signed, {"a": 1.7, "p": 0.8}),
        (lambda u: -0.3 * u * np.abs(u), signed, {}),
        (lambda u: -0.1 * np.exp(1.5 * u), positive, {"b": 1.5}),
    ],
    ids=["Hill", "power", "Gompertz", "shifted sine", "drag", "exponential"],
)
def test_reactions(reaction, start, scales):
    u = reacting(reaction, start, 2)
    result = vbpde.discover(noisy(u, 0.005))
    assert len(terms(result)) == 2 and holds(result, **scales)
    at = np.linspace(float(u.min()), 1.5 * float(u.max()), 30)
    assert np.linalg.norm(right_side(result, u=at) - reaction(at)) < 0.03 * np.linalg.norm(
        reaction(at)
    )


def test_a_diffusivity():
    u = on_ring(lambda t, d, u: [d(0.02 * np.exp(1.8 * u) * d(u))], 2, u=positive)["u"]
    result = vbpde.discover(noisy(u, 0.005))
    assert holds(result, b=1.8) and equation(result)["verdict"] == "identified"
    assert right_side(result, u=1.0, u_xx=1.0) == pytest.approx(0.02 * np.exp(1.8), rel=0.02)


def test_a_wave_of_a_difference_in_degrees():
    def rates(t, d, u, v):
        pull = 40 * np.sin(np.radians(u - v))
        return 0.05 * d(u, 2) - pull, 0.1 * d(v, 2)

    data = on_ring(rates, 2, u=lambda x: 60 * signed(x), v=lambda x: 90 * np.cos(2 * x))
    result = vbpde.discover(data.map(lambda own: noisy(own, 0.005, ord(own.name))))
    assert holds(result, a=np.pi / 180) and len(terms(result)) == 2
    assert right_side(result, u=100.0, v=10.0) == pytest.approx(-40, rel=0.01)


@pytest.mark.parametrize("epoch", [0, 1.7e9])
def test_a_periodic_forcing(epoch):
    def shaken(t, x):  # Burgers' equation in a frame that is moved by -0.2 sin 3t
        return hump(t, x + 0.2 * np.sin(3 * t)) - 0.6 * np.cos(3 * t)

    u = noisy(on_grid(shaken, t=(1, 5, 101), x=(-2, 6, 121)), 0.02)
    result = vbpde.discover(u.assign_coords(t=u["t"] + epoch))
    assert len(terms(result).keys() - BURGERS.keys()) == 1 and holds(result, a=3)
    t = u["t"].values
    assert right_side(result, t=t + epoch) == pytest.approx(1.8 * np.sin(3 * t), abs=0.04)
    assert abs(result.predict(draws=4)["u"].values - u.values).std() < 0.05 * u.std()


def bump(u):
    return 0.5 * np.exp(-(((u - 0.5) / 0.15) ** 2)) - 0.6 * u**2


def test_a_function_without_a_name_is_given_as_a_curve(tmp_path):
    u = reacting(bump, end=2)
    result = vbpde.discover(noisy(u, 0.005))
    found, (curve,) = equation(result), result.to_dict()["parameters"]
    assert found["verdict"] == "ambiguous" and "free curve" in found["reason"]
    assert terms(result).keys() == {"1", "u_xx"} and "formula" not in found
    varies, true = curve["varies"], bump(np.array(curve["varies"]["at"][0]))
    off = np.abs(varies["mean"] - true)
    assert varies["over"] == ["u"] and np.median(off) < 0.01
    assert np.mean(off < 3 * np.array(varies["sd"])) > 0.85
    assert abs(result.predict(draws=4)["u"] - u).max() < 0.03
    result.write(tmp_path)
    assert "f1(u)" in repr(result) and "f1(u" in str(result.to_sympy())
