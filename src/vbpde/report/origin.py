"""How a result was made: the command or the data set, the Python call, and the version."""

import json
from typing import Any

import xarray as xr

from vbpde import __version__
from vbpde.report.record import Record
from vbpde.report.text import printable
from vbpde.settings.definitions import InferenceSettings

COMMAND = "command"  # the attribute in which the command stores its own line


def _python_call(settings: dict[str, Any]) -> str:
    """With the arguments that differ from their defaults."""
    options = {**settings.get("dictionary", {}), "instrument": settings.get("instrument")}
    if statements := settings.get("equations"):
        options.pop("inputs", None)  # `fit` reads them off the law
    else:
        threshold = settings.get("inference", {}).get("pip_threshold")
        options["method"] = "paper" if settings.get("method") == "paper" else None
        options["pip_threshold"] = (
            None if threshold == InferenceSettings.pip_threshold else threshold
        )
    given = [f"{key}={own!r}" for key, own in options.items() if own not in (None, [], {})]
    arguments = ["data", *[repr(statements)] * bool(statements), *given]
    return f"vbpde.{'fit' if statements else 'discover'}({', '.join(arguments)})"


def origin_of(posterior: xr.Dataset) -> Record:
    """`version` is the one that stored the result, or else this one. Any other may be empty."""
    settings = json.loads(posterior.attrs.get("settings", "{}"))
    versions = json.loads(posterior.attrs.get("package_versions", "{}"))
    return {
        "command": posterior.attrs.get(COMMAND, ""),
        "dataset": printable(settings.get("system", "")),
        "call": printable(_python_call(settings)) if settings else "",
        "version": versions.get("vbpde", __version__),
    }
