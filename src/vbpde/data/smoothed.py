"""Data on the working grid with their noise model, and the dataset that carries them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from vbpde.data.fields import axes_of, fields_of
from vbpde.numerics.banded import Array, apply_each
from vbpde.numerics.splines import orthonormal_modes

FEW_SAMPLES = 12  # an axis with no more is interpolated, not smoothed


@dataclass(frozen=True)
class Axis:
    name: str
    samples: Array  # the data's coordinates
    centres: Array  # the cells'
    counts: Array  # samples in each cell
    knots: Array  # of the smooth copy's B-splines
    whitener: Array  # makes those orthonormal on the samples
    kernels: Array  # (field, lag): filters that give white noise the data's correlation

    def modes_at(self, points: Array) -> Array:
        """The smooth copy's basis, as (point, mode)."""
        return orthonormal_modes(self.knots, self.whitener, points)

    @cached_property
    def modes(self) -> Array:
        return self.modes_at(self.centres)


@dataclass(frozen=True)
class Smoothed:
    """Arrays are (field, *cells). Axes of length 1 stand for constants.

    A cell's noise variance is density × profile / samples in the cell. `density` is what was
    measured, and `assumed_density` is that with the floor that the likelihood uses.
    """

    fields: list[str]
    axes: list[Axis]
    observed: Array
    spline: Array  # (field, *modes)
    noise_sd: Array
    density: Array
    assumed_density: Array
    profile: Array
    hole: Array  # (*cells)
    roughness: Array  # (axis): the share of the fields' sd that changes from sample to sample
    scatter: Sequence[Array] = ()  # for scattered samples, a root of each spline's covariance
    spline_error: Sequence[Array] = ()  # the same for the smooth copy itself, of low rank

    @property
    def axis_names(self) -> list[str]:
        return [axis.name for axis in self.axes]

    @cached_property
    def smooth(self) -> Array:
        """The smooth copy ũ on the cells."""
        return np.array([apply_each([a.modes for a in self.axes], c) for c in self.spline])

    @property
    def shape(self) -> tuple[int, ...]:
        return self.observed.shape[1:]

    def to_dataset(self) -> xr.Dataset:
        cells = ("field", *self.axis_names)
        variables: dict[str, Any] = {"observed": (cells, self.observed)}
        variables["spline"] = (("field", *(f"{a}_mode" for a in self.axis_names)), self.spline)
        for key in ("noise_sd", "density", "assumed_density"):
            variables[key] = ("field", getattr(self, key))
        if self.profile.shape[1:] == self.shape:
            variables["profile"] = (cells, self.profile)
        variables["roughness"] = ("axis", self.roughness)
        if len(self.scatter):
            variables["scatter"] = (("field", "mode", "error"), np.array(self.scatter))
        if len(self.spline_error):
            variables["spline_error"] = (("field", "mode", "draw"), np.array(self.spline_error))
        if self.hole.any():
            variables["hole"] = (cells[1:], self.hole.astype("int8"))
        coords: dict[str, Any] = {"field": self.fields}
        for axis in self.axes:
            a, reach, modes = axis.name, axis.kernels.shape[1] // 2, np.arange(len(axis.whitener))
            coords |= {a: axis.centres, f"{a}_sample": axis.samples, f"{a}_knot": axis.knots}
            coords |= {
                f"{a}_mode": modes,
                f"{a}_spline": modes,
                "lag": np.arange(-reach, reach + 1),
            }
            variables[f"{a}_counts"] = (a, axis.counts)
            variables[f"{a}_whitener"] = ((f"{a}_mode", f"{a}_spline"), axis.whitener)
            variables[f"{a}_kernels"] = (("field", "lag"), axis.kernels)
        return xr.Dataset(variables, coords)

    @classmethod
    def of(cls, dataset: xr.Dataset) -> "Smoothed":
        fields, names = fields_of(dataset), axes_of(dataset)
        arrays = {str(key): variable.values for key, variable in dataset.variables.items()}
        parts = ("_sample", "", "_counts", "_knot", "_whitener", "_kernels")
        constant = [1] * len(names)
        return cls(
            fields,
            [Axis(name, *(arrays[name + part] for part in parts)) for name in names],
            **{
                k: arrays[k]
                for k in ("observed", "spline", "noise_sd", "density", "assumed_density")
            },
            profile=arrays.get("profile", np.ones((len(fields), *constant))),
            hole=arrays.get("hole", np.zeros(constant)).astype(bool),
            roughness=arrays.get("roughness", np.zeros(len(names))),
            scatter=list(arrays.get("scatter", ())),
            spline_error=list(arrays.get("spline_error", ())),
        )
