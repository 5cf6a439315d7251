"""Predictions and reports for the data of real instruments."""

import numpy as np
import pytest
from fields import burgers, equation, heat, hump, noisy, on_grid, scattered, weak_fit

import vbpde
from vbpde.report.comparison import Comparison
from vbpde.report.text import alternative_line, error_rows

HEAT = "u_t = D*u_xx"


def driven(t, x):
    """A rod whose end is heated with two periods; D is 1."""
    return sum(np.exp(-k * x) * np.cos(2 * k**2 * t - k * x) for k in (1.0, 1.7))


def test_the_outer_sensors_alone_drive_the_edges():
    u = on_grid(driven, t=(0, 10, 300), x=(0, 2, 8))
    result = vbpde.fit(u, "u_t = u_xx")
    assert abs(result.predict(draws=0)["u"] - u).max() < 3e-3


def test_a_sensor_next_to_the_edge_does_not_follow_the_data():
    u = on_grid(driven, t=(0, 10, 300), x=(0, 2, 64))[:, [0, 2, 10, 20, 30, 40, 50, 63]]
    wrong = weak_fit(u, "u_t = 0.1*u_xx").predict(draws=0)["u"] - u
    assert abs(wrong[:, 0]).max() < 3e-3 and abs(wrong[:, 1]).max() > 0.1


def test_a_second_order_start_at_a_late_time():
    u = on_grid(lambda t, x: np.sin(x - 200 * t), t=(0, 0.125, 129), x=(0, 7, 60))
    result = vbpde.fit(u.assign_coords(t=u["t"] + 1.7e9), "u_tt = 40000*u_xx")
    assert np.abs(result.predict(draws=0)["u"].values - u.values).max() < 0.02


def test_few_frames(tmp_path):
    u = heat((1, 0.4), end=0.02, frames=5, points=100)
    result = vbpde.fit(noisy(u, 0.005), HEAT)
    assert abs(result.predict(draws=2)["u"] - u).max() < 0.02
    result.write(tmp_path)


def test_sensor_offsets_are_taken_out_of_the_comparison(tmp_path, rng):
    u = noisy(on_grid(driven, t=(0, 10, 400), x=(0, 2, 9)), 0.005) + 0.1 * rng.standard_normal(9)
    result = weak_fit(u, HEAT)
    assert {"sensor offset", "background"} & {e["kind"] for e in equation(result)["errors"]}
    prediction = result.predict(draws=0)
    kept, removed = (Comparison(result._runs[0], "u", prediction, on) for on in (False, True))
    assert removed.difference.std() < kept.difference.std() / 4
    result.write(tmp_path)
    assert "has\nbeen removed" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("x", [(-2, 6), np.linspace(-2, 6, 30)], ids=["moving", "fixed"])
def test_scattered_samples(tmp_path, x):
    result = vbpde.fit(scattered(hump, 1500, 0.02, t=(1, 5), x=x), "u_t = -u*u_x + nu*u_xx")
    prediction = result.predict(draws=4)
    error = prediction["u"] - hump(prediction["t"], prediction["x"])
    assert error.std() < 0.02 and 0.2 < prediction["u_sd"].mean() / abs(error).mean() < 5
    result.write(tmp_path)
    assert "1500 scattered samples" in (tmp_path / "report.html").read_text()


def test_errors_and_rivals_in_words():
    symbols = {"u": {"unit": "K"}, "t": {"unit": "s"}, "x": {"unit": "mm"}}
    kinds = ("sensor offset", "sensor gain", "sensor lag", "saturation")
    errors = [{"kind": kind, "field": "u", "size": 0.02} for kind in kinds]
    errors.append({"kind": "sensor position", "field": "u", "size": 0.5, "axis": "x"})
    sizes = [row[2] for row in error_rows({"errors": errors}, symbols)[1:]]
    assert sizes == ["0.02 K", "2%", "0.02 s", "2%", "0.5 mm"]
    rival = {"terms": ["u_xx"], "coefficients": [1.0]}
    assert alternative_line("u_t", rival) == "u_t = 1 u_xx"
    assert alternative_line("u_t", rival | {"lhs": "u_tt"}) == "u_tt = 1 u_xx"


def test_the_paper_method_predicts_from_its_own_copy_of_the_data(tmp_path):
    u = heat()
    result = vbpde.discover(changed := u.copy(), "paper")
    assert "u_xx" in str(result)
    changed[:] = 0
    assert abs(result.predict(draws=0)["u"] - u).max() < 0.01
    result.write(tmp_path)
    assert vbpde.Result.load(tmp_path / "result.nc").predict(draws=0).attrs["status"] == "ok"


def test_a_field_that_is_named_like_a_deviation():
    data = burgers().to_dataset(name="N").assign(N_sd=5 + burgers())
    laws = ["N_t = -N*N_x + D*N_xx", "N_sd_t = -N*N_sd_x + D*N_sd_xx"]
    prediction = vbpde.fit(data, laws).predict(draws=2)
    assert prediction["N_sd"].min() > 4 and prediction["N_sd_"].max() < 0.1
