import numpy as np
import pytest
import yaml
from fields import ROOT, heat, modes, on_grid

import vbpde
from vbpde.add_noise import add_noise
from vbpde.data.standard import standardize
from vbpde.settings.definitions import System
from vbpde.simulate import simulate
from vbpde.workflow.config import load_config

DEFINITIONS = load_config(yaml.safe_load((ROOT / "config.yaml").read_text())).definitions


def solved(name):
    return simulate(DEFINITIONS[name].simulation)["u"]


@pytest.mark.parametrize(
    ("name", "in_time"),
    [("heat1d", lambda k, t: np.exp(-2 * k**2 * t)), ("wave1d", lambda k, t: np.cos(k * t))],
)
def test_sine_modes(name, in_time):
    exact = on_grid(modes(in_time), **DEFINITIONS[name].simulation.grid)
    assert np.abs(solved(name).values - exact.values).max() < 1e-10


def test_heat2d_against_the_method_of_images():
    u = solved("heat2d")[::100]
    spread = 1 + 20 * u["t"]

    def along(x):
        return sum((-1) ** n * np.exp(-5 * (x - 4 * n) ** 2 / spread) for n in range(-6, 7))

    assert np.abs(u - along(u["x"]) * along(u["y"]) / spread).max() < 1e-8


@pytest.mark.parametrize(
    ("name", "file", "bound"),
    [("burgers", "burgers", 1e-6), ("kdv", "kdv", 2e-5), ("ks", "kuramoto_sivishinky", 2e-4)],
)
def test_against_third_party_solutions(third_party, name, file, bound):
    ours = np.roll(solved(name), -1 if name == "ks" else 0, axis=1)  # that file starts at x = dx
    assert np.abs(ours - vbpde.load(third_party / f"{file}.mat")["u"].values).max() < bound


def test_a_soliton_keeps_its_shape():
    grid = {"t": (0, 2, 11), "x": (-30, 30, 256)}
    u = simulate(System(("u_t = -6*u*u_x - u_xxx",), grid, {"u": "0.5/cosh(x/2)^2"}))["u"]
    assert np.abs(u - 0.5 / np.cosh((u["x"] - u["t"]) / 2) ** 2).max() < 1e-5


def test_a_box_that_cannot_be_mirrored():
    grid = {"t": (0, 0.5, 11), "x": (0, np.pi, 101)}
    u = simulate(System(("u_t = u_xx - 2*u_x",), grid, {"u": "exp(x)*sin(x)"}, "dirichlet"))["u"]
    assert np.abs(u - np.exp(u["x"] - 2 * u["t"]) * np.sin(u["x"])).max() < 5e-3


def test_velocities_follow_from_the_vorticity():
    box = (0, 2 * np.pi, 16)
    data = simulate(
        System(
            ("w_t = -u*w_x - v*w_y + 0.1*(w_xx + w_yy)",),
            {"t": (0, 1, 5), "x": box, "y": box},
            {"w": "2*sin(x)*sin(y)"},
            potentials={"psi": "w"},
            inputs={"u": "-psi_y", "v": "psi_x"},
        )
    )
    taylor_green = np.exp(-0.2 * data["t"]) * np.sin(data["x"]) * np.cos(data["y"])
    assert np.abs(data["u"] - taylor_green).max() < 1e-9


def test_a_blow_up_is_an_error():
    with pytest.raises(vbpde.DataError, match="blew up"):
        simulate(System(("u_t = u^2",), {"t": (0, 2, 5), "x": (0, 1, 8)}, {"u": "1"}))


def test_noise_depends_on_its_arguments_alone():
    clean = standardize(heat())
    first, other_seed, other_stream, again = (
        (add_noise(clean, 0.05, *key) - clean)["u"]
        for key in ((0, "a"), (1, "a"), (0, "b"), (0, "a"))
    )
    assert first.equals(again) and not first.equals(other_seed) and not first.equals(other_stream)
    assert float(first.std() / clean["u"].std()) == pytest.approx(0.05, rel=0.03)
