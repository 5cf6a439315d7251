"""Coefficients that vary, and their layout in a posterior."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from vbpde.numerics.banded import Array

RUN = "run"  # stands in `over` for one value in each run


@dataclass(frozen=True)
class Profile:
    """The coefficient of the term `name`, or the unknown `name` of `fit`, on an even grid.

    A draw is mean + root @ z. With the same standard normal z, the coefficients of the equation's
    other terms are the posterior's `coefficient` + `root` @ z.
    """

    lhs: str
    name: str
    is_term: bool
    over: tuple[str, ...]  # axes, or RUN alone
    at: tuple[Array, ...]
    mean: Array  # (*points)
    root: Array  # (*points, factor)

    @property
    def sd(self) -> Array:
        return np.linalg.norm(self.root, axis=-1)


def profile_variables(profiles: Sequence[Profile]) -> dict[str, Any]:
    """Each profile as a variable `profile0`, ... with its root, and coordinates of its own."""
    variables: dict[str, Any] = {}
    for number, profile in enumerate(profiles):
        key = f"profile{number}"
        dims = [f"{key}_{axis}" for axis in profile.over]
        attrs = {"lhs": profile.lhs, "term" if profile.is_term else "parameter": profile.name}
        variables |= {dim: (dim, values) for dim, values in zip(dims, profile.at)}
        variables[key] = (dims, profile.mean, attrs | {"over": json.dumps(profile.over)})
        variables[f"{key}_root"] = ([*dims, "factor"], profile.root)
    return variables


def profiles_of(posterior: xr.Dataset) -> list[Profile]:
    profiles = list[Profile]()
    while (key := f"profile{len(profiles)}") in posterior:
        mean = posterior[key]
        profiles.append(
            Profile(
                mean.attrs["lhs"],
                mean.attrs.get("term") or mean.attrs["parameter"],
                "term" in mean.attrs,
                tuple(json.loads(mean.attrs["over"])),
                tuple(posterior[dim].values for dim in mean.dims),
                mean.values,
                posterior[f"{key}_root"].values,
            )
        )
    return profiles
