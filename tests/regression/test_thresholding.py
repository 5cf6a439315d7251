import numpy as np
import pytest

from vbpde.regression.thresholding import Thresholding, search_thresholds

TRUTH = np.array([0, 1.0, 0, 0, -0.4, 0, 0, 0])
FREE = np.zeros(8, bool)


@pytest.fixture
def system(rng):
    design = rng.standard_normal((300, 8))
    design /= np.linalg.norm(design, axis=0)
    return design, design @ TRUTH + 0.002 * rng.standard_normal(300)


def test_the_threshold_is_found_without_the_truth(system):
    found = search_thresholds(*system, ridges=[0.0], term_penalty=1 / 8, forced=FREE)
    assert ((found != 0) == (TRUTH != 0)).all()
    assert found == pytest.approx(TRUTH, abs=0.01)


def test_a_triangular_factor_gives_the_same_fit(system):
    factor = np.linalg.qr(np.column_stack(system), mode="r")
    reduced = Thresholding(factor[:, :-1], factor[:, -1], FREE).fit(0.1, 1e-3)
    assert reduced == pytest.approx(Thresholding(*system, FREE).fit(0.1, 1e-3))


def test_agrees_with_pysindy(system):
    pysindy = pytest.importorskip("pysindy")
    theirs = pysindy.STLSQ(threshold=0.002, alpha=0.05).fit(*system).coef_[0]
    assert Thresholding(*system, FREE).fit(0.002, 0.05) == pytest.approx(theirs)


def test_a_scale_stands_for_columns_that_are_not_normalised(system):
    """The threshold sees the second true coefficient as negligible, and the first as it is."""
    scale = np.where(TRUTH < 0, 1e-6, 1.0)
    options = {"ridges": [0.0], "term_penalty": 1 / 8, "forced": FREE}
    assert search_thresholds(*system, **options, scales=[scale])[4] == 0
    both = search_thresholds(*system, **options, scales=[scale, 1.0])
    assert both == pytest.approx(TRUTH, abs=0.01)
