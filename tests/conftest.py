import numpy as np
import pytest
from fields import ROOT, burgers, noisy
from hypothesis import settings

import vbpde

settings.register_profile("quick", derandomize=True, max_examples=50, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def result():
    return vbpde.discover(noisy(burgers(), 0.02))


@pytest.fixture
def third_party():
    """The folder of other people's data, if it lies beside the checkout."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the third-party data are not present")
    return folder
