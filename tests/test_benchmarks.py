"""The benchmarks' data obey their stated truth, and their scores count what they say."""

import dataclasses
import importlib
import sys

import numpy as np
import pytest
import yaml
from checkout import ROOT

from vbpde.settings.definitions import System
from vbpde.simulate import simulate
from vbpde.terms.evaluation import Evaluator
from vbpde.terms.parsing import parse_equation


def benchmark(name):
    sys.path.insert(0, str(ROOT / "benchmarks"))
    try:
        return importlib.import_module(name)
    finally:
        sys.path.pop(0)


@pytest.mark.parametrize("family", ["first_order", "second_order", "two_fields", "two_axes"])
def test_random_systems_are_solved_accurately(family):
    systems = benchmark("random_systems")
    seed = next(seed for seed in range(1000) if systems.family_of(seed) == family)
    system, data = systems.random_system(seed)
    finer = simulate(dataclasses.replace(system, refine=2))
    assert abs(finer["u"] - data["u"]).max() < 1e-4 * data["u"].std()


@pytest.mark.parametrize("rhs", ["u^3", "-0.001*u", "-3*u*u_x", "100*u_x"])
def test_unfit_systems_are_refused(rhs):
    """They blow up, hardly change, form a shock, and outrun their frames."""
    grid = {"t": (0, 2, 50), "x": (0, 2 * np.pi, 64)}
    system = System((f"u_t = {rhs}",), grid, {"u": "sin(x)"})
    assert benchmark("random_systems").solve_if_fit(system) is None


def test_the_study_holds_the_generators_systems():
    study = yaml.safe_load((ROOT / "workflow" / "calibration.yaml").read_text())
    fresh = yaml.safe_load(benchmark("calibration_config").config_text(range(1000, 1002)))
    assert study["systems"] == list(study["definitions"])
    for name, definition in fresh["definitions"].items():
        assert (
            study["definitions"][name]["simulation"]["equations"]
            == (definition["simulation"]["equations"])
        )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("forcing", [0.0, 0.03])
def test_an_instruments_field_obeys_its_equation_but_for_the_forcing(seed, forcing):
    u, ((_, rhs),) = benchmark("instrument_fields").line_field(seed, forcing)
    at = np.meshgrid(np.linspace(0, 2.8, 60), np.linspace(0, 4, 60))
    terms = {"u_x": u(*at, dy=1), "u*u_x": u(*at) * u(*at, dy=1), "u_xx": u(*at, dy=2)}
    left = u(*at, dx=1) - sum(c * terms[str(term)] for term, c in rhs.items())
    share = np.linalg.norm(left) / np.linalg.norm(u(*at, dx=1))
    assert share == pytest.approx(forcing, rel=0.4, abs=1e-5)


@pytest.mark.parametrize("name", ["lorenz", "lotka_volterra", "van_der_pol"])
def test_time_series_are_solved_from_their_stated_equations(name):
    pytest.importorskip("pysindy")
    series = benchmark("time_series").SERIES[name]
    state = dict(zip(series.names, (0.7, 1.9, 3.1)))
    for text, rate in zip(series.equations, series.rate(**state), strict=True):
        rhs = parse_equation(text, list(state), ["t"])[1]
        values = Evaluator(lambda factor: np.array(state[factor.name]))
        assert values.expression(rhs) == pytest.approx(rate)


def test_claims_are_judged_against_the_truth():
    truth = [parse_equation("u_t = u_xx - 0.5*u", ["u"], ["t", "x"])]
    equation = {
        "lhs": "u_t",
        "terms": [{"name": "u_xx"}],
        "probability": 0.6,
        "pips": {"u_xx": 1.0, "u": 0.3, "1": 0.1},
        "limits": {"u": 0.4, "1": 0.1},
        "alternatives": [
            {"terms": ["u", "u_xx"], "probability": 0.3},
            {"terms": ["u", "u_xx"], "probability": 0.1, "lhs": "u_tt"},
        ],
    }
    assert benchmark("calibration").claims([equation], truth) == {
        "_terms": [(1.0, True), (0.3, True), (0.1, False)],
        "_equations": [(0.6, False), (0.3, True), (0.1, False)],
        "_limits": [False, True],
        "limits_hold_on_missed": [False],
    }


def test_a_crash_is_an_inexact_run():
    trials = benchmark("trials")
    equations, row = trials.discover([])
    assert row["verdict"] == "crashed"
    assert not trials.compare(equations, [parse_equation("u_t = u", ["u"], ["t", "x"])])["exact"]


def test_a_shift_adds_drift_to_burgers():
    equation = {"lhs": "u_t", "terms": [{"name": "u*u_x", "mean": -1.0}]}
    expected = {("u_t", "u*u_x"): -1.0, ("u_t", "u_x"): 300.0}
    assert benchmark("instruments").after_shift([equation]) == expected


def test_coefficients_are_converted_to_the_references_units():
    laws = benchmark("measured_laws")
    assert laws.SOIL.units.factor("u_t", "u_xx") == pytest.approx(8.64)
    speed = np.sqrt(laws.GRAVITY * laws.DEPTH)
    assert laws.SOLITONS.units.factor("u_t", "u*u_x") == pytest.approx(laws.DEPTH / speed)
    assert laws.SOLITONS.units.factor("u_t", "u_xxt") == pytest.approx(laws.DEPTH**-2)


@pytest.mark.parametrize("name", ["kawahara", "fisher_in_a_disc", "improved_boussinesq"])
def test_each_independent_solver_has_converged(name):
    solve = benchmark("wider_systems").SYSTEMS[name]
    coarse, fine = (solve(np.random.default_rng(0), refine)["u"].values for refine in (1, 2))
    assert (coarse - fine).std() < 1e-4 * fine.std()


def test_variation_of_a_constant_coefficient_is_a_false_term():
    term = {"name": "u", "mean": 1.0, "sd": 0.1, "varies": {"over": ["x"]}}
    truth = [parse_equation("u_t = u", ["u"], ["t", "x"])]
    row = benchmark("trials").compare([{"lhs": "u_t", "terms": [term]}], truth)
    assert (row["exact"], row["false_terms"], row["varies"]) == (False, 1, True)


def test_a_profile_is_scored_against_the_true_curve():
    _, truth = benchmark("varying_systems").case("diffusivity", 0)
    x = np.linspace(0, 20, 10)
    mean = 1.02 * truth["u_t", "u_xx"].at(x)
    varies = {"over": ["x"], "at": [x], "mean": mean, "sd": np.repeat([0.0, 1.0], 5)}
    equation = {"lhs": "u_t", "terms": [{"name": "u_xx", "varies": varies}]}
    row = benchmark("varying").compare([equation], truth)
    errors = dict.fromkeys(("error", "worse"), pytest.approx(0.02))
    assert row == {"right_terms": True, "exact": True, "held": 0.5, **errors}
