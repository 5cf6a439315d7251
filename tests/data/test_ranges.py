"""The range over which a law was seen, and the warning on leaving it."""

import warnings

import numpy as np
import pytest
from fields import ROOT, burgers, heat, hump, integrated, noisy, scattered

import vbpde
from vbpde.data import storage
from vbpde.data.ranges import span_text

T = np.linspace(0, 8, 150)


def ends(result, name="u"):
    own = result.to_dict()["ranges"][name]
    return own["low"], own["high"]


def spiky(u):
    u = u.copy()
    u.values.flat[[u.size // 3 + 7, u.size // 2 + 11]] += np.array([30, -30]) * u.values.std()
    return u


def growth(level=0.01):
    return integrated(lambda t, u: u * (1 - u), {"u": 0.1}, T, level)["u"]


@pytest.mark.parametrize("method", ["weak", "paper"])
def test_noise_and_spikes_do_not_widen_the_range(method):
    u = burgers()
    result = vbpde.discover(spiky(noisy(u, 0.1)), method)
    assert ends(result) == pytest.approx(
        (u.values.min(), u.values.max()), abs=0.15 * u.values.std()
    )


def test_a_peak_in_the_first_of_many_frames():
    u = heat(frames=3000)
    assert ends(vbpde.discover(noisy(u, 0.01))) == pytest.approx((0, u.values.max()), abs=0.01)


def test_a_masked_peak_was_not_seen():
    u = burgers()
    seen = u.where((u["t"] > 2) | (abs(u["x"] - 1) > 1))
    assert ends(vbpde.discover(noisy(seen, 0.01)))[1] == pytest.approx(float(seen.max()), rel=0.1)


def test_scattered_samples():
    u = scattered(hump, 3000, 0.01, t=(1, 5), x=(-2, 6))
    assert ends(vbpde.discover(u)) == pytest.approx(
        (u.values.min(), u.values.max()), abs=0.05 * u.values.max()
    )


@pytest.mark.parametrize("law", ["u_t = r*u - s*u^2", "u_t = -k*u"], ids=["right", "wrong"])
def test_a_solved_law_has_the_range_of_its_data(law):
    result = vbpde.fit(spiky(growth(0.02)), law)
    assert ends(result) == pytest.approx((0.1, 1), abs=0.03)
    assert "The law was seen for u from 0." in str(result)


def test_runs_and_inputs_count():
    runs = [
        integrated(lambda t, u: np.sin(t) - u, {"u": start}, T, 0.01).assign(q=("t", np.sin(T)))
        for start in (-2, 3)
    ]
    for result in (vbpde.fit(runs, "u_t = g*q - k*u"), vbpde.discover(runs, inputs=["q"])):
        assert ends(result) == pytest.approx((-2, 3), abs=0.05)
        assert ends(result, "q") == pytest.approx((-1, 1), abs=0.02)
        assert "and is claimed only there" in result._repr_html_()


@pytest.mark.parametrize("law", [None, "u_t = r*u - s*u^2"])
def test_predict_warns_outside_the_range_only(law):
    data = growth().sel(t=slice(3.5))  # up to 0.79
    result = vbpde.fit(data, law) if law else vbpde.discover(data)
    with warnings.catch_warnings(action="error"):
        result.predict(draws=2)
        result.predict(0.3, [0, 1], draws=2)
    with pytest.warns(UserWarning, match="The start reaches u = 2, outside the range from 0"):
        assert result.predict(2.0, [0, 1], draws=2).attrs["status"] == "ok"
    with pytest.warns(UserWarning, match="The solution reaches u = "):
        result.predict(0.3, [0, 10], draws=2)


def test_stored_results_that_lack_ranges(tmp_path):
    posterior, *runs = storage.restore(ROOT / "tests" / "data" / "format1.nc")
    observed = runs[0]["observed"]
    result = vbpde.Result.load(ROOT / "tests" / "data" / "format1.nc")
    assert ends(result) == pytest.approx(
        (observed.values.min(), observed.values.max()), abs=0.1 * observed.values.max()
    )
    storage.save([posterior], tmp_path / "posterior.nc")
    bare = vbpde.Result.load(tmp_path / "posterior.nc")
    assert bare.to_dict()["ranges"] == {} and "was seen" not in str(bare)


@pytest.mark.parametrize(
    ("low", "high", "text"),
    [
        (-1e-5, 1.3149, "from 0 to 1.31"),
        (101324.512, 101325.488, "from 101324.512 to 101325.488"),
        (2.004e-9, 7.1e-9, "from 2e-09 to 7.1e-09"),
        (0.0, 0.0, "from 0 to 0"),
    ],
)
def test_a_range_shows_its_width(low, high, text):
    assert span_text(low, high) == text
