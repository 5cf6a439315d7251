import os
from pathlib import Path

import numpy as np
import pytest
from fields import burgers, noisy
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
    """The folder of other people's data, which VBPDE_DATA names."""
    folder = Path(os.environ.get("VBPDE_DATA", ""))
    if not (folder / "burgers.mat").is_file():
        pytest.skip("VBPDE_DATA does not name a folder with the third-party data")
    return folder
