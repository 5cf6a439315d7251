import numpy as np
import pytest
from fields import burgers, noisy
from scipy.interpolate import BSpline
from scipy.linalg import block_diag
from scipy.ndimage import gaussian_filter

from vbpde.data.smoothed import Smoothed
from vbpde.data.standard import standardize
from vbpde.dictionary import build_dictionary
from vbpde.differentiate import differentiate
from vbpde.equations.candidates import default_terms
from vbpde.equations.catalogue import Catalogue
from vbpde.numerics.cholesky import BandedWhitener, DenseWhitener
from vbpde.numerics.splines import clamped, design_matrix
from vbpde.score.weak.with_noise import WithNoise
from vbpde.settings.definitions import DictionarySettings
from vbpde.terms.algebra import combine, derivative
from vbpde.terms.parsing import parse_term
from vbpde.weakform.basis import highest_orders
from vbpde.weakform.by_parts import divergence_form
from vbpde.weakform.patch import Patch
from vbpde.weakform.quadrature import weak_derivatives
from vbpde.weakform.system import WeakSystem


def system_of(*runs, **settings):
    built = [
        build_dictionary(differentiate(standardize(run)), DictionarySettings(**settings))
        for run in runs
    ]
    patches = [(Patch.of(Smoothed.of(one)), one.attrs["intervals"].tolist()) for one in built]
    return WeakSystem(patches, highest_orders(Catalogue.of(built[0]).terms, "tx"))


def combination(weights):
    return {parse_term(name, ["u"], "tx"): weight for name, weight in weights.items()}


def test_splines_agree_with_scipy(rng):
    knots, points = clamped(np.sort(rng.random(9)), 5), np.linspace(0.3, 0.6, 50)
    expected = BSpline.design_matrix(points, knots, 5, extrapolate=True).toarray()
    assert design_matrix(knots, 13, points).dense() == pytest.approx(expected)


def test_integration_by_parts_is_an_identity():
    for term in default_terms(["u", "v"], "xy", DictionarySettings(), "weak"):
        parts = [(derivative(h, axes), 1.0) for axes, h in divergence_form(term).items()]
        assert max(map(abs, combine([*parts, ({term: 1.0}, -1.0)]).values()), default=0) < 1e-9


def test_quadrature_on_a_coarse_uneven_grid(rng):
    x = np.linspace(0, 1, 44) + rng.uniform(-0.005, 0.005, 44)
    weights = weak_derivatives(x, 12, 6)
    for d, matrix in enumerate(weights):
        expected = weights[0] @ (4**d * np.sin(4 * x + d * np.pi / 2))
        assert np.abs(matrix @ np.sin(4 * x) - expected).max() < 1e-4 * np.abs(expected).max()


def test_the_banded_covariance_is_l_l_transposed(rng):
    u = burgers(31, 61)
    blurred = u + 0.05 * gaussian_filter(rng.standard_normal(u.shape), 0.8)
    system = system_of(noisy(u, 0.05).where(abs(u["x"] - 2) > 0.3), blurred)
    operator = system.operator(combination({"u_t": -1, "u*u_xx": 0.3, "u_x^2": 2}))
    likelihood = WithNoise(system)
    blocks = list(zip(likelihood.errors, operator))
    dense = block_diag(
        *(
            [noise.apply_transposed([gains], row).ravel() for row in np.eye(len(noise.basis))]
            for noise, gains in blocks
        )
    )
    whitened = likelihood.whitening(operator).whiten(dense)
    assert np.abs(whitened @ whitened.T - np.eye(len(dense))).max() < 1e-4
    white = [rng.standard_normal(noise.shape) for noise in likelihood.errors]
    pushed = [noise.apply([gains], own)[0] for (noise, gains), own in zip(blocks, white)]
    assert np.concatenate(pushed) == pytest.approx(dense @ np.concatenate(white, axis=None))


def test_the_true_equation_leaves_unit_white_noise():
    squares = []
    for seed in range(6):
        system = system_of(noisy(burgers(), 0.2, seed))
        truth = combination({"u_t": -1, "u*u_x": -1, "u_xx": 0.1})
        whitening = WithNoise(system).whitening(system.operator(truth))
        squares.append(np.mean(whitening.whiten(system.columns([truth])) ** 2))
    assert np.mean(squares) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("points", [61, 9])
def test_modes_pass_through_the_equation_as_any_field_does(points, rng):
    system = system_of(noisy(burgers(31, points), 0.05))
    (block,) = system.blocks
    (gains,) = system.operator(combination({"u_t": -1, "u*u_x": 2, "u_xx": 0.3}))
    factors = [rng.standard_normal((cells, 3)) for cells in block.data.shape]
    together = block.basis.apply_to_modes({orders: g for (_, orders), g in gains.items()}, factors)
    for mode, (p, q) in enumerate(np.ndindex(3, 3)):
        alone = block.basis.apply(gains, np.outer(factors[0][:, p], factors[1][:, q])[None])
        assert together[:, mode] == pytest.approx(alone, abs=1e-9 * np.abs(alone).max())


@pytest.mark.parametrize("width", [0, 1, 7, 10, 29])
def test_a_band_is_solved_in_blocks_as_a_dense_matrix_is(width, rng):
    root = np.triu(np.tril(rng.random((30, 30))), -width) + 3 * np.eye(30)
    covariance, rows = root @ root.T, rng.standard_normal((30, 12))
    band = np.array([np.pad(covariance.diagonal(k), (0, k)) for k in range(width + 1)])
    for whitener in (BandedWhitener(band), DenseWhitener(covariance)):
        assert root @ whitener.whiten(rows) == pytest.approx(rows)
