import numpy as np
import pytest
from fields import BURGERS, burgers, equation, heat, noisy, on_grid, terms, wave

import vbpde
from vbpde.baseline import sindy_baseline
from vbpde.data.standard import standardize
from vbpde.dictionary import build_dictionary
from vbpde.differentiate import differentiate
from vbpde.paper.derivatives import truncate_rank
from vbpde.settings.definitions import BaselineSettings, DictionarySettings, PointwiseSettings

ORDERS = {"u_t": 1, "u_tt": 2, "u_x": 1, "u_xy": 2, "u_xxxyy": 5, "u_xxxxxx": 6}


def errors(size, settings):
    """On sin(t + x + y), every derivative of order d is a shift by d quarter periods."""
    u = on_grid(lambda t, x, y: np.sin(t + x + y), **dict.fromkeys("txy", (0, 6, size)))
    found = differentiate(standardize(u), (DictionarySettings(6, 0), settings))
    phase = found["t"] + found["x"] + found["y"]
    return np.array(
        [np.abs(found[k] - np.sin(phase + d * np.pi / 2)).max() for k, d in ORDERS.items()]
    )


def test_finite_differences_are_second_order():
    coarse, fine = (errors(n, PointwiseSettings("finite_difference")) for n in (21, 41))
    assert coarse / fine == pytest.approx(4, rel=0.05)


def test_local_polynomials():
    assert errors(31, PointwiseSettings("polynomial", 6, 6, 10)).max() < 1e-3


def test_svd_removes_noise():
    clean, rough = wave().values, noisy(wave(), 0.1).values
    assert np.std(truncate_rank(rough, 3) - clean) < 0.3 * np.std(rough - clean)


def test_the_blocked_factor_stands_for_the_whole_dictionary():
    settings = DictionarySettings(1, 1, time_order=1)
    d = differentiate(standardize(burgers()), (settings, PointwiseSettings()))
    whole = np.column_stack([np.ravel(c) for c in (d.u**0, d.u, d.u_x, d.u * d.u_x, d.u_t)])
    factor = build_dictionary(d, settings)["matrix"].values
    assert factor.T @ factor == pytest.approx(whole.T @ whole)


@pytest.mark.parametrize(
    ("data", "lhs", "truth"),
    [
        (burgers(201, 401), "u_t", BURGERS),
        (heat(), "u_t", {"u_xx": 2}),
        (wave(), "u_tt", {"u_xx": 1}),
    ],
)
def test_the_paper_method_on_clean_data(data, lhs, truth):
    result = vbpde.discover(data, method="paper")
    assert equation(result)["lhs"] == lhs
    assert terms(result) == pytest.approx(truth, rel=0.03)
    assert np.diff(result.posterior["elbo"][0]).min() > -1e-6


def test_the_paper_method_needs_every_sample():
    with pytest.raises(vbpde.DataError, match="--method weak"):
        vbpde.discover(burgers().where(lambda u: u < 1), method="paper")


def test_baselines_on_the_weak_dictionary():
    built = build_dictionary(
        differentiate(standardize(noisy(burgers(), 0.01))), DictionarySettings()
    )
    for fit in sindy_baseline([built], BaselineSettings()):
        found = fit["coefficient"][0].to_series()
        assert dict(found[found != 0]) == pytest.approx(BURGERS, rel=0.02)
