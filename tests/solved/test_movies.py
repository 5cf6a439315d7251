"""`fit` and `discover` on movies, against closed-form solutions."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import vbpde
from vbpde.data.standard import standardize
from vbpde.discovering import catalogue_of
from vbpde.fitting import StatedLaw
from vbpde.laws.formulas import symbol
from vbpde.laws.stored import law_of
from vbpde.movies import discover_movies
from vbpde.observe.movie import movies_of
from vbpde.report.panels import draw_field
from vbpde.score.movies.linear import MovieLinear
from vbpde.score.movies.model import MovieModel
from vbpde.score.noise import Noise
from vbpde.settings.definitions import DictionarySettings

HEAT = "u_t = D*(u_xx + u_yy)"
SPOTS = [(0.3, 0.4, 1.0), (0.7, 0.55, -0.8), (0.95, 0.1, 0.9), (-0.2, 0.6, 1.0), (0.1, 0.9, -0.7)]


def sampled(solution, times, pixels=(36, 32)):
    axes = {"t": np.array(times, float), "x": np.arange(pixels[0]), "y": np.arange(pixels[1])}
    axes |= {name: axes[name] / pixels[0] for name in "xy"}
    t, x, y = np.meshgrid(*axes.values(), indexing="ij")
    return xr.DataArray(solution(t, x, y), axes, name="u")


def spots(t, x, y, D=0.01):
    variance = 0.01 + 2 * D * t
    bells = (h * np.exp(-((x - a) ** 2 + (y - b) ** 2) / (2 * variance)) for a, b, h in SPOTS)
    return 0.01 / variance * sum(bells)


def noisy(u, sd=0.01, seed=0):
    return u + sd * np.random.default_rng(seed).normal(size=u.shape)


def recovery(D=0.01, **options):
    return sampled(lambda *at: spots(*at, D), [0, 0.1, 0.25, 0.5, 0.7, 1], **options)


def check(result, rel, **truth):
    assert result.to_dict()["method"] == "solved"
    for name, true in truth.items():
        own = result.parameters[name]
        assert abs(own.mean - true) < 3 * own.sd < rel * abs(true)


def equation(result):
    return result.to_dict()["equations"][0]


@pytest.fixture(scope="module")
def fitted():
    return vbpde.fit(noisy(recovery()), HEAT)


def test_a_lamp_that_drifts_and_a_dye_that_bleaches_are_the_instruments_errors():
    u, offsets = recovery(), np.array([0, 0.1, 0.05, -0.1, -0.2, -0.15])[:, None, None]
    result = vbpde.fit(noisy((u + 3) * np.exp(-0.2 * u["t"]) + offsets), HEAT)
    check(result, 0.05, D=0.01)
    assert equation(result)["verdict"] == "identified"
    errors = {own["kind"]: own["size"] for own in equation(result)["errors"]}
    assert errors.keys() == {"frame offset", "frame gain"} and 0.03 < errors["frame gain"] < 0.15


def test_a_ring_with_dead_pixels_has_the_noise_of_a_pixel():
    u = noisy(recovery(pixels=(72, 72)), 0.03)
    radii, alive = np.hypot(u["x"] - 0.5, u["y"] - 0.5), noisy(0 * u, 1, seed=1) < 1.3
    result = vbpde.fit(u.where((radii > 0.1) & (radii < 0.48) & alive), HEAT)
    check(result, 0.06, D=0.01)
    assert result.to_dict()["noise_sd"]["u"] == pytest.approx(0.03, rel=0.1)
    assert result.predict(draws=0)["u"].isnull().any("t").equals((radii <= 0.1) | (radii >= 0.48))


def test_a_pattern_that_moves_seven_pixels_a_frame():
    u = sampled(lambda t, x, y: spots(0, x - 0.17 * t, y + 0.09 * t), [-1, 0, 1, 2])
    check(vbpde.fit(noisy(u), "u_t = -a*u_x - b*u_y"), 0.02, a=0.17, b=-0.09)


def test_waves_that_cross_the_window():
    def waves(t, x, y):
        return np.cos(9 * (0.6 * x + 0.8 * y - 0.07 * t)) + np.sin(13 * (x + 0.07 * t))

    result = vbpde.fit(noisy(sampled(waves, range(12)), 0.1), "u_tt = c^2*Δu")
    check(result, 0.01, c=0.07)


def test_cooling_towards_an_unknown_level_with_a_stated_camera():
    u = 290 + (recovery() + 2) * np.exp(-1.5 * recovery()["t"])
    camera = {"frame offset": 0, "frame gain": 0, "noise": 0.005}
    result = vbpde.fit(noisy(u, 0.005), [f"{HEAT} - (u - A)/tau", "D > 0"], instrument=camera)
    check(result, 0.1, D=0.01, tau=1 / 1.5)
    check(result, 1e-3, A=290)


def test_each_run_has_its_own_value_and_prediction():
    runs = [noisy(recovery(D), seed=k) for k, D in enumerate((0.005, 0.012))]
    result = vbpde.fit(runs, "u_t = D(run)*(u_xx + u_yy)")
    (found,) = result.to_dict()["parameters"]
    assert found["varies"]["mean"] == pytest.approx([0.005, 0.012], rel=0.03)
    wave = sampled(lambda t, x, y: np.cos(2 * np.pi * x) / 2, [0])[0]
    later = result.predict(wave, [0, 1], boundary="periodic", draws=0, run=1)["u"][-1]
    assert float(later.max()) == pytest.approx(np.exp(-0.012 * 4 * np.pi**2) / 2, rel=0.02)


def test_a_law_that_lacks_a_term_is_not_identified():
    u = sampled(lambda t, x, y: spots(t, x - 0.1 * t, y), np.linspace(0, 1, 5))
    assert equation(vbpde.fit(noisy(u), HEAT))["verdict"] != "identified"


def test_a_strip_that_its_edges_govern_gives_no_sure_answer():
    result = vbpde.fit(noisy(sampled(spots, [0, 0.2, 0.5, 1], (100, 6))), HEAT)
    own = result.parameters["D"]
    assert equation(result)["verdict"] != "identified" or own.low < 0.01 < own.high


def test_no_unit_origin_or_direction_matters(fitted):
    u = 1000 * noisy(recovery()) + 3e5
    u = u.assign_coords(t=60 * u["t"] + 1e6, x=7 - 20 * u["x"], y=20 * u["y"] - 400)
    plain, changed = fitted.parameters["D"], vbpde.fit(u, HEAT).parameters["D"]
    assert changed[:4] == pytest.approx(np.array(plain[:4]) * 400 / 60, rel=2e-3)


def test_the_normal_equations_are_those_of_a_jacobian_by_differences():
    u = noisy(recovery(pixels=(12, 10)))
    runs = [standardize(u.where(noisy(0 * u, 1, seed=1) < 1))]
    law = law_of(StatedLaw.of(runs, ["u_tt = c*u_xx + c*u_yy - a*u_x"], {}).stored)
    model = MovieModel.of_movies(law, movies_of(runs, law, []), {})
    z = model.priors.standard({symbol("c"): 0.01, symbol("a"): 0.1})
    model = model.cut_for(z)
    x = 1e-3 * np.random.default_rng(0).normal(size=model.own[-1].stop)
    x[model.unknowns] = z
    linear = MovieLinear.at(model, x).with_noise([Noise(0.5)])

    def residuals(at):
        return linear._rows_at(at, False)[0].residuals / 0.5

    steps, sizes = 1e-6 * np.eye(len(x)), model.errors.means
    slopes = np.transpose([residuals(x - own) - residuals(x + own) for own in steps]) / 2e-6
    prior = np.r_[linear.precision(sizes), np.ones(model.clips[0].size)]
    precision = slopes.T @ slopes + np.diag(prior)
    step = np.linalg.solve(precision, slopes.T @ residuals(x) - prior * model.from_prior(x))
    gaussian = linear.posterior(sizes)
    assert gaussian.step == pytest.approx(step, abs=1e-3 * np.abs(step).max())
    volume = np.linalg.slogdet(precision)[1] - np.log(prior).sum()
    assert gaussian.volume[0] == pytest.approx(volume, abs=0.01)


def test_the_rule_for_which_movies_are_solved():
    def is_weak(u, law):
        runs = [standardize(u)]
        return StatedLaw.of(runs, [law], {}).suits_weak_form(runs, DictionarySettings())

    def fine(t, x, y):
        return np.sin(130 * x + 20 * y) * np.exp(-t)

    dense = np.linspace(0, 1, 20)
    clean, bleaching = noisy(sampled(spots, dense)), np.exp(-0.05 * dense)[:, None, None]
    assert is_weak(clean, HEAT) and is_weak(sampled(spots, dense), HEAT)
    assert not is_weak((clean + 2) * bleaching, HEAT)
    assert not is_weak(clean.where(clean["x"] + clean["y"] > 0.2), HEAT)
    assert is_weak(sampled(fine, dense, (64, 64)) + bleaching, HEAT)
    assert not is_weak(sampled(fine, dense[::4], (64, 64)), HEAT)
    for law in (f"{HEAT} + r*u^2", f"{HEAT} + s*x", "u_t = D(t)*Δu"):
        assert is_weak((clean + 2) * bleaching, law) and not is_weak(recovery(), law)
        assert is_weak(sampled(fine, dense[::4], (64, 64)), law)
    assert is_weak(recovery(), f"{HEAT} + ...")


@pytest.mark.parametrize(
    ("statements", "instrument", "message"),
    [
        ([HEAT, "u(x=0) = 1"], {}, "always estimated"),
        (["v_t = D*(v_xx + v_yy)", "u = v/(K + v)"], {}, "must be linear in the law's fields"),
        ([f"{HEAT} + s*noise()"], {}, "cannot hold noise"),
        ([HEAT], {"sensor lag": 0.1}, "frame offset, frame gain, noise"),
    ],
)
def test_what_a_movie_cannot_take_is_said(statements, instrument, message):
    with pytest.raises(vbpde.DataError, match=message):
        vbpde.fit(noisy(recovery()), statements, instrument=instrument)


def test_a_stored_result_predicts_between_the_frames(fitted, tmp_path):
    fitted.write(tmp_path)
    assert "Data minus fit" in (tmp_path / "report.html").read_text()
    prediction = vbpde.Result.load(tmp_path / "result.nc").predict(times=[0.4, 0.85])
    errors = prediction["u"] - sampled(spots, [0.4, 0.85])
    assert errors.std() < 0.004 and (abs(errors) < 2 * prediction["u_sd"]).mean() > 0.85
    with pytest.raises(vbpde.DataError, match="Stay within"):
        fitted.predict(times=[2.0])


def test_a_map_keeps_its_proportions_and_its_colours_ignore_a_wild_pixel():
    frame, ax = recovery()[0], Figure().subplots()
    frame[3, 3] = 1e4
    draw_field(ax, frame, "", standardize(recovery()))
    assert ax.get_aspect() == 1 and 0.9 < ax.images[0].get_clim()[1] < 2


def fronts(t, x, y, D=0.002, r=2.0):
    """The exact travelling wave of Fisher's equation, by Ablowitz and Zeppetella (1979)."""
    along = (0.8 * x + 0.6 * y - 0.35) * np.sqrt(r / (6 * D))
    return (1 + np.exp(along - 5 * r * t / 6)) ** -2.0


def test_a_front_of_fishers_equation_in_four_frames(tmp_path):
    u = noisy(sampled(fronts, [0, 0.4, 0.9, 1.5], (24, 20)), 0.004)
    camera = {"frame offset": 0, "frame gain": 0}
    result = vbpde.fit(u, ["u_t = 0.002*Δu + r*u*(1 - u/K)"], instrument=camera)
    check(result, 0.05, r=2, K=1)
    result.save(tmp_path / "result.nc")
    prediction = vbpde.Result.load(tmp_path / "result.nc").predict(times=[0.65], draws=0)
    assert abs(prediction["u"] - sampled(fronts, [0.65], (24, 20))).max() < 0.02


def test_a_source_that_is_measured_as_an_input():
    def source(t, x, y):
        return np.sin(5 * x) * np.cos(4 * y) + 0 * t

    def heated(t, x, y):
        return spots(t, x, y) + 0.7 * source(t, x, y) * -np.expm1(-0.41 * t) / 0.41

    times, pixels = [0, 0.3, 0.6, 1], (24, 20)
    data = {"u": noisy(sampled(heated, times, pixels)), "q": sampled(source, times, pixels)}
    result = vbpde.fit(xr.Dataset(data), f"{HEAT} + g*q")
    check(result, 0.1, D=0.01, g=0.7)
    assert (result.predict(draws=0)["u"] - data["u"]).std() < 0.015


def test_the_tangents_of_a_nonlinear_clip_are_its_differences():
    runs = [standardize(noisy(recovery(pixels=(12, 10))) + 2)]
    law = law_of(StatedLaw.of(runs, ["u_tt = c*(u*u_x)_x - a*u*u_t + x*sin(u)"], {}).stored)
    model = MovieModel.of_movies(law, movies_of(runs, law, []), {})
    z = model.priors.standard({symbol("c"): 0.01, symbol("a"): 0.5})
    model, rng = model.cut_for(z), np.random.default_rng(0)
    (clip,), values = model.clips, model.values_in(0, z[:, None])
    start, change = 0.1 * rng.normal(size=(2, clip.size, 1))
    ends = clip.solve(values, start + 1e-6 * change * [-1, 1]).amplitudes
    differences = np.diff(ends) / 2e-6
    assert clip.solve(values, start).tangents() @ change == pytest.approx(differences, abs=1e-4)


def test_diffusion_is_discovered_through_a_cameras_errors(tmp_path):
    u, offsets = recovery(), np.array([0, 0.1, 0.05, -0.1, -0.2, -0.15])[:, None, None]
    result = vbpde.discover(noisy((u + 3) * np.exp(-0.1 * u["t"]) + offsets))
    found = equation(result)
    assert result.to_dict()["method"] == "solved" and found["verdict"] == "identified"
    assert [own["name"] for own in found["terms"]] == ["u_xx", "u_yy"]
    assert all(abs(own["mean"] - 0.01) < 3 * own["sd"] < 5e-4 for own in found["terms"])
    assert found["terms"][0]["pip"] > 0.99 and found["alternatives"] and found["formula"]
    assert 0 < result.posterior["limit"].sel(term="u_x").item() < 0.002
    result.write(tmp_path)
    assert "Data minus fit" in (tmp_path / "report.html").read_text()


def test_discovery_keeps_to_the_dictionary_and_the_stated_camera():
    u = sampled(lambda t, x, y: spots(t, x - 0.1 * t, y), np.linspace(0, 1, 4), (24, 20))
    options = {"force_terms": ["u"], "max_power": 1, "max_derivative": 2, "time_order": 1}
    result = vbpde.discover(noisy(u), instrument={"frame gain": 0}, **options)
    terms = {own["name"]: own for own in equation(result)["terms"]}
    assert terms.keys() == {"u", "u_x", "u_xx", "u_yy"} and terms["u"]["sd"] < 0.02
    assert terms["u_x"]["mean"] == pytest.approx(-0.1, rel=0.03)
    assert "u^2" not in result.posterior["term"]


def test_a_nonlinear_law_is_discovered_in_few_frames():
    def growth(t, x, y):
        start = 0.15 + 0.12 * np.sin(5 * x) * np.cos(4 * y + x)
        return 1 / (1 + (1 / start - 1) * np.exp(-3 * t))

    u = noisy(sampled(growth, np.linspace(0, 1, 5), (20, 18)), 0.004)
    terms = {own["name"]: own["mean"] for own in equation(vbpde.discover(u, time_order=1))["terms"]}
    assert terms == pytest.approx({"u": 3, "u^2": -3}, rel=0.06)


def test_the_rule_for_which_movies_discover_solves():
    def is_weak(u):
        runs, weak = [standardize(u)], xr.Dataset()
        catalogue = catalogue_of(runs, DictionarySettings(time_order=1), "weak")
        with np.errstate(all="ignore"):
            return discover_movies(runs, lambda: weak, catalogue, {}, 0.5)[0] is weak

    def growth(t, x, y):
        return 1 / (1 + np.exp(1 + 2 * np.sin(5 * x) * np.cos(4 * y + x) - 3 * t))

    times, lamp = np.linspace(0, 1, 20), 0.03 * np.random.default_rng(1).normal(size=(20, 1, 1))
    linear, nonlinear = (noisy(sampled(own, times)) for own in (spots, growth))
    assert is_weak(linear) and is_weak(nonlinear) and is_weak(nonlinear + lamp)
    assert not is_weak(linear + lamp)
