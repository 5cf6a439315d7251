"""`discover` on a few sensors or frames of closed-form solutions."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import vbpde
from vbpde.data.standard import standardize
from vbpde.decide.checks import Case
from vbpde.decide.doubts import judge
from vbpde.discovering import catalogue_of
from vbpde.exploring.fields import FieldExploration
from vbpde.exploring.trials import Trials
from vbpde.score.scoring import Score
from vbpde.settings.definitions import DictionarySettings

TIMES = np.linspace(0, 12, 120)
SENSORS = np.array([0.0, 0.3, 0.55, 0.9, 1.2, 1.6])


def measured(t, x, noise=0.003, **fields):
    rng = np.random.default_rng(0)
    noisy = {
        k: (("t", "x"), u + noise * u.std() * rng.normal(size=u.shape)) for k, u in fields.items()
    }
    return xr.Dataset(noisy, {"t": t, "x": x})


def thermal_waves(diffusivity=0.4, loss=0.0, t=TIMES, x=SENSORS):
    """Two frequencies come from one side, and a third from the other."""
    waves = ((0.9, 1, 0), (2.3, 0.7, 0), (1.5, 0.6, 1.6))
    return sum(
        size
        * np.exp(1j * w * t[:, None] - np.sqrt((1j * w + loss) / diffusivity) * abs(x - at)).real
        for w, size, at in waves
    )


def terms(result, index=0):
    return {own["name"]: own["mean"] for own in result.to_dict()["equations"][index]["terms"]}


def equation(result):
    return result.to_dict()["equations"][0]


@pytest.fixture(scope="module")
def rod():
    """Its sensors have offsets, gains and errors of position."""
    rng = np.random.default_rng(1)
    true = thermal_waves(loss=0.5, x=SENSORS + np.r_[0, rng.normal(0, 0.003, 4), 0])
    return measured(TIMES, SENSORS, u=true * rng.normal(1, 0.005, 6) + rng.normal(0, 0.02, 6))


@pytest.fixture(scope="module")
def found(rod):
    return vbpde.discover(rod)


def test_six_flawed_sensors_show_diffusion_and_loss(found):
    assert found.to_dict()["method"] == "solved"
    assert terms(found) == pytest.approx({"u_xx": 0.4, "u": -0.5}, rel=0.05)
    assert equation(found)["verdict"] == "identified"
    for own in equation(found)["terms"]:
        assert abs(own["mean"] - {"u_xx": 0.4, "u": -0.5}[own["name"]]) < 3 * own["sd"]


def test_the_result_is_stored_predicts_and_is_reported(found, rod, tmp_path):
    found.write(tmp_path)
    again = vbpde.Result.load(tmp_path / "result.nc")
    assert again.to_dict() == found.to_dict()
    assert (again.predict()["u"] - rod["u"]).std() < 0.1 * rod["u"].std()
    assert "identified" in (tmp_path / "report.html").read_text()


def test_no_unit_and_no_origin_of_an_axis_changes_the_answer(found, rod):
    other = (1e4 * rod).assign_coords(t=60 * rod["t"] + 1e6, x=1e3 * rod["x"] - 7e3)
    again, before = vbpde.discover(other), terms(found)
    expected = {"u_xx": before["u_xx"] * 1e6 / 60, "u": before["u"] / 60}
    assert terms(again) == pytest.approx(expected, rel=2e-3)
    assert equation(again)["probability"] == pytest.approx(equation(found)["probability"], abs=0.02)


def test_five_frames_show_burgers_equation():
    """The Cole-Hopf transform of a heat equation's solution."""
    t, x, viscosity = np.linspace(0, 1.2, 5)[:, None], np.linspace(0.3, 5, 60), 0.2
    modes = [
        (k, size * np.exp(-viscosity * k**2 * t), k * x + k) for k, size in ((1, 0.55), (2, 0.4))
    ]
    slope = sum(-k * size * np.sin(phase) for k, size, phase in modes)
    u = -2 * viscosity * slope / (1 + sum(size * np.cos(phase) for _, size, phase in modes))
    result = vbpde.discover(measured(t[:, 0], x, u=u), instrument={"frame timing": 0})
    assert result.to_dict()["method"] == "solved"
    assert terms(result) == pytest.approx({"u_xx": 0.2, "u*u_x": -1}, rel=0.03)


def test_a_single_mode_is_not_identified():
    t, x = np.linspace(0, 2, 6), np.linspace(0, 3, 40)
    result = vbpde.discover(measured(t, x, u=np.exp(-0.6 * t[:, None]) * np.sin(2 * x + 0.4)))
    assert equation(result)["verdict"] == "ambiguous"
    sets = [set(terms(result)), *(set(own["terms"]) for own in equation(result)["alternatives"])]
    assert {"u"} in sets and {"u_xx"} in sets


def test_an_input_and_a_stated_instrument():
    """A heater warms the whole rod alike."""
    data = measured(TIMES, SENSORS, u=thermal_waves() + 0.5 * np.sin(3.1 * TIMES)[:, None] / 3.1)
    data["q"] = "t", np.cos(3.1 * TIMES)
    exact = dict.fromkeys(["sensor gain", "sensor lag", "sensor position"], 0)
    result = vbpde.discover(data, inputs=["q"], instrument=exact)
    assert terms(result) == pytest.approx({"u_xx": 0.4, "q": 0.5}, rel=0.01)


def test_two_sensors_are_refused():
    with pytest.raises(vbpde.DataError, match="too few samples to discover a law: 2"):
        vbpde.discover(measured(TIMES, SENSORS[:2], u=thermal_waves()[:, :2]))


def test_two_frames_cannot_be_explained_by_a_free_velocity():
    t, x = np.array([0.0, 1.0]), np.linspace(0, 3, 40)
    u = sum(np.exp(-0.1 * k**2 * t[:, None]) * np.sin(k * x + k) for k in (1, 3, 4))
    assert terms(vbpde.discover(measured(t, x, u=u))) == pytest.approx({"u_xx": 0.1}, rel=0.02)


def test_a_field_that_follows_its_edges_at_once_leaves_the_diffusivity_open():
    share, t = np.linspace(0, 1, 4), TIMES[:60, None]
    u = np.sin(0.9 * t) * (1 - share) + np.cos(1.4 * t) * share
    found = equation(vbpde.discover(measured(t[:, 0], share, 0.02, u=u)))
    assert found["verdict"] == "ambiguous" and "do not determine" in found["reason"]


def test_sensors_that_are_far_off_lower_the_verdict():
    gains = np.array([1, 1.5, 0.6, 1.4, 0.55, 1])
    found = equation(vbpde.discover(measured(TIMES, SENSORS, u=thermal_waves() * gains)))
    assert found["verdict"] == "ambiguous" and "larger errors (sensor gain" in found["reason"]


def test_a_last_fit_that_is_inaccurate_or_ill_posed_lowers_the_verdict():
    runs = [standardize(measured(TIMES, SENSORS, u=thermal_waves()))]
    trials = Trials(runs, catalogue_of(runs, DictionarySettings(2, 1, 1), "weak"), {})
    with np.errstate(all="ignore"):
        exploration = FieldExploration(trials)
        law, (choice,) = exploration.choices(exploration.search())
    score, x = Score.of(law.mode), law.mode.linear.x
    backwards = replace(law.mode, linear=replace(law.mode.linear, x=-x))
    modes = law.mode, replace(law.mode, solver_error=1.0), backwards
    verdicts = [judge(Case(replace(score, mode=own)), choice)[0] for own in modes]
    assert verdicts == ["identified", "ambiguous", "inadequate"]
