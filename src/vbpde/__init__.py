"""Find the PDE behind noisy measurements, with calibrated uncertainty and no tuning.

The names in `__all__` are the public interface; every submodule is internal. They load on first
use, so that `vbpde --help` and each workflow job pay only for what they need.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vbpde.discovery import discover, fit
    from vbpde.errors import DataError
    from vbpde.ranking import rank
    from vbpde.readers import load
    from vbpde.result import Result

__version__ = "0.1.0"
__all__ = ["DataError", "Result", "discover", "fit", "load", "rank"]

_HOMES = {
    "DataError": "errors",
    "Result": "result",
    "discover": "discovery",
    "fit": "discovery",
    "load": "readers",
    "rank": "ranking",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'vbpde' has no attribute {name!r}")
    return getattr(import_module(f"vbpde.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
