"""One BLAS thread for every stage.

The matrices here are too small to gain from more, and a fixed thread count makes the rounding the
same in a workflow job, on the command line and in Python.
"""

import os
from collections.abc import Callable
from functools import cache, wraps
from typing import ParamSpec, TypeVar

from threadpoolctl import ThreadpoolController

P = ParamSpec("P")
R = TypeVar("R")
THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@cache
def _controller() -> ThreadpoolController:
    """Only libraries that are loaded can be limited, and SciPy brings a BLAS of its own.

    A workflow job starts every BLAS with one thread, and is spared that import.
    """
    if any(os.environ.get(name) != "1" for name in THREAD_COUNTS):
        import scipy.linalg  # noqa: F401

    return ThreadpoolController()


def single_threaded(stage: Callable[P, R]) -> Callable[P, R]:
    @wraps(stage)
    def limited(*args: P.args, **kwargs: P.kwargs) -> R:
        with _controller().limit(limits=1, user_api="blas"):
            return stage(*args, **kwargs)

    return limited
