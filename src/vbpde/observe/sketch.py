"""A rough smooth copy of a field. It sets scales and first guesses, and enters no likelihood."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vbpde.numerics.banded import Array
from vbpde.numerics.bsplines import Basis
from vbpde.observe.samples import Samples

PRECISION = 1e-4  # of a field's sd: nothing is resolved, or trusted, more finely than this
GROWTH = 1.5  # from one number of splines to the next
CAUTION = 1.4  # the price of a spline in cross-validation, after Kim and Gu (2004)
LEAST_IN_LINE = 3  # with fewer samples in the typical line, they are grouped anew


def spline_count(points: Array, values: Array, floor: float) -> int:
    """How many splines a line needs, by generalised cross-validation."""
    distinct, best, count = np.unique(points), (math.inf, 1), 2
    while count <= len(distinct) and CAUTION * count < len(points):
        basis = Basis.over(distinct, count)
        error = np.mean((basis.curve(basis.fitted(points, values), points) - values) ** 2)
        best = min(best, ((error + floor**2) / (1 - CAUTION * count / len(points)) ** 2, count))
        if error < floor**2:
            break
        count = max(count + 2, round(count * GROWTH))
    return best[1]


@dataclass(frozen=True)
class Sketch:
    """A spline along each line, and straight interpolation from one line to the next."""

    in_time: bool  # whether the lines run along time
    across: Array  # where each line lies
    curves: Sequence[tuple[Basis, Array]]
    counts: tuple[int, int, int]  # the splines that the first, middle and last line need

    @classmethod
    def of(cls, samples: Samples, in_time: bool, spread: float) -> "Sketch":
        """From the samples of one field in one run."""
        across, along = (samples.x, samples.t) if in_time else (samples.t, samples.x)
        order = np.lexsort((along, across))
        groups = np.split(order, np.flatnonzero(np.diff(across[order])) + 1)
        if len(groups) > 1 and len(order) < LEAST_IN_LINE * len(groups):
            groups = np.array_split(order, math.isqrt(len(order) // 2) or 1)
        lines = [(along[own], samples.values[own]) for own in groups]
        probed = (0, len(lines) // 2, len(lines) - 1)
        needs = {k: spline_count(*lines[k], PRECISION * spread) for k in set(probed)}
        curves = []
        for index, (points, values) in enumerate(lines):
            distinct = np.unique(points)
            count = min(needs.get(index, max(needs.values())), len(distinct))
            basis = Basis.over(distinct if count > 1 else np.array([-1.0, 1.0]), count)
            curves.append((basis, basis.fitted(points, values)))
        places = np.array([across[own].mean() for own in groups])
        return cls(in_time, places, curves, tuple(needs[k] for k in probed))  # type: ignore[arg-type]

    def at(self, t: Array, x: Array) -> Array:
        """The field over (t, x)."""
        along, across = (t, x) if self.in_time else (x, t)
        position = np.interp(across, self.across, np.arange(len(self.across)))
        weights = np.maximum(1 - np.abs(position[:, None] - np.arange(len(self.across))), 0)
        used = np.flatnonzero(weights.any(axis=0))
        lines = [self.curves[k][0].curve(self.curves[k][1], along) for k in used]
        values = weights[:, used] @ lines
        return values.T if self.in_time else values

    def rate(self, t: Array, x: Array, order: int, step: float) -> Array:
        """Its derivative of that order in time, by differences over `step`."""
        if not order:
            return self.at(t, x)
        span = self.curves[0][0].breaks if self.in_time else self.across
        t = np.clip(t, span[0] + step / 2, span[-1] - step / 2)
        before, after = (self.rate(t + side * step / 2, x, order - 1, step) for side in (-1, 1))
        return (after - before) / step
