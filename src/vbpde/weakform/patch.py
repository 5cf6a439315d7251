"""A run's data as the weak form takes them: on cells fine enough to integrate over."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from vbpde.data.smoothed import FEW_SAMPLES, Smoothed
from vbpde.numerics.banded import Array, apply_dense
from vbpde.numerics.splines import interpolation_weights

CELLS_PER_GAP = 6  # between neighbouring samples of a sparse axis


@dataclass(frozen=True)
class Line:
    """One axis. Noise arises at the `sites`, which are the cells unless `mixing` interpolates."""

    name: str
    centres: Array
    modes: Array  # (cell, mode) of the smooth copy
    sites: Array
    counts: Array  # samples at each site
    kernels: Array
    mixing: Array | None = None  # (cell, site)

    @property
    def sparse(self) -> bool:
        return self.mixing is not None

    def transfer(self, field: int, modes: int) -> Array:
        """The factor by which the noise's filter multiplies each of the lowest cosines."""
        taps = self.kernels[field]
        waves = np.pi * np.arange(modes) / len(self.sites)
        return np.cos(np.outer(waves, np.arange(len(taps)) - len(taps) // 2)) @ taps


@dataclass(frozen=True)
class Patch:
    """The arrays of `Smoothed`, for a whole run or a stretch of its time."""

    fields: list[str]
    axes: list[Line]
    observed: Array
    smooth: Array
    density: Array
    assumed_density: Array
    profile: Array
    hole: Array
    scatter: Sequence[Array] = ()
    numbers: Mapping[str, float] | None = None  # the run's known numbers
    run: int = 0

    @property
    def axis_names(self) -> list[str]:
        return [axis.name for axis in self.axes]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.observed.shape[1:]

    @property
    def is_full(self) -> bool:
        """Whether every cell holds samples of its own."""
        return not (len(self.scatter) or any(axis.sparse for axis in self.axes))

    @classmethod
    def of(
        cls,
        data: Smoothed,
        origins: Mapping[str, float] | None = None,
        numbers: Mapping[str, float] | None = None,
        run: int = 0,
    ) -> "Patch":
        """With each field measured from its origin, and axes of few samples interpolated."""
        zero = np.array([(origins or {}).get(name, 0.0) for name in data.fields])
        zero = zero.reshape(-1, *[1] * len(data.axes))
        patch = cls(
            data.fields,
            [Line(a.name, a.centres, a.modes, a.centres, a.counts, a.kernels) for a in data.axes],
            data.observed - zero if zero.any() else data.observed,
            data.smooth - zero if zero.any() else data.smooth,
            data.density,
            data.assumed_density,
            data.profile,
            data.hole,
            data.scatter,
            numbers,
            run,
        )
        return patch.interpolated([len(axis.centres) <= FEW_SAMPLES for axis in data.axes])

    def interpolated(self, chosen: Sequence[bool]) -> "Patch":
        """With cells between the samples of the chosen axes."""
        patch = self
        for position, (axis, wanted) in enumerate(zip(self.axes, chosen)):
            if wanted and not axis.sparse:
                patch = patch._interpolated(position)
        return patch

    def _interpolated(self, position: int) -> "Patch":
        axis = self.axes[position]
        index = np.arange(len(axis.sites))
        places = np.linspace(0, index[-1], CELLS_PER_GAP * index[-1] + 1)
        centres = np.interp(places, index, axis.sites)
        mixing = interpolation_weights(axis.sites, centres)
        line = replace(axis, centres=centres, modes=mixing @ axis.modes, mixing=mixing)
        nearest, hole = np.rint(places).astype(int), self.hole
        if hole.shape[position] > 1:  # an interpolant feels every site
            hole = np.repeat(hole.any(axis=position, keepdims=True), len(centres), position)
        return replace(
            self,
            axes=[line if other is axis else other for other in self.axes],
            observed=apply_dense(mixing, self.observed, position + 1),
            smooth=apply_dense(mixing, self.smooth, position + 1),
            profile=self.profile.take(nearest, position + 1)
            if self.profile.shape[position + 1] > 1
            else self.profile,
            hole=hole,
        )

    def during(self, cells: slice) -> "Patch":
        """A stretch of time, which must not be a sparse axis."""
        time = self.axes[0]
        parts = {key: getattr(time, key)[cells] for key in ("centres", "modes", "sites", "counts")}
        return replace(
            self,
            axes=[replace(time, **parts), *self.axes[1:]],
            observed=self.observed[:, cells],
            smooth=self.smooth[:, cells],
            profile=self.profile[:, cells] if self.profile.shape[1] > 1 else self.profile,
            hole=self.hole[cells] if len(self.hole) > 1 else self.hole,
        )

    def spread(self, field: int) -> float:
        """The standard deviation of one field's smooth copy, outside the holes."""
        values = self.smooth[field]
        clear = ~np.broadcast_to(self.hole, values.shape)
        return float(values[clear].std() if self.hole.any() and clear.any() else values.std())
