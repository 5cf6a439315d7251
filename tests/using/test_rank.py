"""`rank`: the evidence against an integral of our own, and laws that differ in kind."""

import json

import numpy as np
import pytest
import xarray as xr
from fields import burgers, heat, integrated, noisy

import vbpde
from vbpde.cli import main

T = np.linspace(0, 6, 40)
LINEAR, UPTAKE = "u_t = -k*u", "u_t = -V*u/(K + u)"


def uptake(level):
    return integrated(lambda t, u: -1.5 * u / (0.8 + u), {"u": 5}, T, level)


def listed(ranking, key):
    return {own["name"]: own[key] for own in ranking.to_dict()["laws"]}


def test_the_odds_are_those_of_an_integral_over_the_priors():
    u = noisy(xr.DataArray(2 * np.exp(-0.5 * T), {"t": T}), 0.6)
    priors = {"slow": (0.48, 0.02), "fast": (0.66, 0.05)}
    laws = {name: f"{LINEAR}; u(t=0) = 2; k = {m} +- {s}" for name, (m, s) in priors.items()}
    z = np.linspace(-6, 6, 601)[:, None]

    def evidence(mean, sd):
        """The noise's level is integrated with a prior that is flat in its logarithm."""
        squares = np.sum((u.values - 2 * np.exp(-(mean + sd * z) * T)) ** 2, axis=1)
        return np.sum(np.exp(-(z[:, 0] ** 2) / 2) * squares ** (-len(T) / 2))

    slow, fast = (evidence(*own) for own in priors.values())
    assert 0.1 < (expected := slow / (slow + fast)) < 0.9
    assert listed(vbpde.rank(u, laws), "probability")["slow"] == pytest.approx(expected, abs=0.03)


def test_laws_of_every_kind_get_their_place():
    data = uptake(0.02)
    laws = {
        "undefined": "u_t = log(-u^2 - k^2)",
        "second order": "u_tt = -a*u_t - b*u",
        "forced": f"{LINEAR} + s*noise()",
        "uptake": UPTAKE,
    }
    ranking = vbpde.rank(data, laws)
    first, *_, last = ranking.to_dict()["laws"]
    assert (first["name"], first["verdict"]) == ("uptake", "identified")
    assert first["probability"] > 0.99
    assert (last["name"], last["probability"], last["verdict"]) == ("undefined", 0, "inadequate")
    assert ranking["uptake"].to_dict() == vbpde.fit(data, UPTAKE).to_dict()
    with pytest.raises(vbpde.DataError, match="blew up"):
        ranking["undefined"]


def test_no_unit_or_order_changes_a_probability():
    data, laws = uptake(0.15), {"root": "u_t = -k*sqrt(u)", "uptake": UPTAKE}
    other = (1e3 * data).assign_coords(t=T / 60)
    one, again = vbpde.rank(data, laws), vbpde.rank(other, dict(reversed(laws.items())))
    assert 0.1 < listed(one, "probability")["root"] < 0.9
    alone = {name: own.to_dict()["log_evidence"] for name, own in one.items()}
    assert listed(one, "log_evidence") == pytest.approx(alone, abs=0.5)  # the noise is white
    assert listed(again, "probability") == pytest.approx(listed(one, "probability"), abs=0.01)


def test_a_law_gains_nothing_by_leaving_samples_out():
    """A delay costs the first fifth of the record. With no delay, only its Occam factor counts."""
    data = integrated(lambda t, u: np.sin(2 * t) - u, {"u": 1}, T, 0.03).assign(
        q=("t", np.sin(2 * T))
    )
    laws = {"at once": "u_t = g*q - k*u", "delayed": "u_t = g*q(t - d) - k*u"}
    for unit in (1, 1e-4):
        evidence = listed(vbpde.rank(data * unit, laws), "log_evidence")
        assert 0 < evidence["at once"] - evidence["delayed"] < 6


def test_rivals_differ_most_beyond_a_record_that_stops_early():
    t = np.linspace(0, 2.5, 30)
    data = integrated(lambda t, u: u * (1 - u / 60), {"u": 1}, t, 0.05)
    laws = {"logistic": "u_t = r*u*(1 - u/K); K = 60", "Gompertz": "u_t = r*u*log(1e9/u)"}
    (rival,) = vbpde.rank(data, laws).to_dict()["rivals"]
    within, beyond = rival["differences"]
    assert within["sds"] < 1 < beyond["sds"] and beyond["at"]["t"] > 4
    assert beyond["low"] > data["u"].max() and "twice as long" in rival["advice"]


def test_it_is_said_if_every_law_is_inadequate():
    u = noisy(xr.DataArray(np.sin(3 * T), {"t": T}), 0.02)
    assert "Every law is inadequate" in str(vbpde.rank(u, {"a": LINEAR, "b": "u_t = j"}))


def test_a_dense_field_is_ranked_by_the_weak_form():
    law = "u_t = -u*u_x + nu*u_xx"
    laws = {"loss": f"{law} - k*u", "Burgers": law, "fixed": f"{law}; nu = 0.12"}
    ranking = vbpde.rank(noisy(burgers(41, 81), 0.02), laws)
    assert ranking.to_dict()["method"] == "weak" and list(ranking) == ["Burgers", "loss", "fixed"]


def test_an_ill_posed_law_of_another_order_comes_last():
    u = noisy(heat(frames=14, points=34), 0.05)
    ranking = vbpde.rank(u, {"wave": "u_tt = c*u_xx", "heat": "u_t = D*u_xx"})
    assert list(listed(ranking, "verdict").items()) == [
        ("heat", "identified"),
        ("wave", "inadequate"),
    ]


@pytest.mark.parametrize(
    ("laws", "message"),
    [
        ([LINEAR], "by name"),
        ({"a": LINEAR, "b": "u_t = k*"}, "In the law 'b'"),
        ({"a": LINEAR, "b": f"{LINEAR} + ..."}, "no one law"),
        ({"a": LINEAR, "b": f"{LINEAR}; v_t = u"}, "same samples"),
    ],
)
def test_what_cannot_be_ranked_is_said(laws, message):
    with pytest.raises(vbpde.DataError, match=message):
        vbpde.rank(uptake(0.02).assign(v=("t", T**2)), laws)


def test_the_command_gives_the_same_numbers(tmp_path, capsys):
    uptake(0.02).to_netcdf(path := tmp_path / "a.nc")
    flags = ["--law", f"a: {LINEAR}", "--law", f"b: {UPTAKE}; K > 0"]
    assert main(["rank", str(path), *flags, "--json"]) == 0
    expected = vbpde.rank(vbpde.load(path), {"a": LINEAR, "b": [UPTAKE, "K > 0"]})
    assert json.loads(capsys.readouterr().out) == expected.to_dict()
    assert main(["rank", str(path), *flags, "--law", f"a: {UPTAKE}"]) == 2
