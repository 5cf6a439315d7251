"""A rough smooth copy of a field. It sets scales and first guesses, and enters no likelihood."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vbpde.numerics.banded import Array
from vbpde.numerics.bsplines import DEGREE, Basis
from vbpde.observe.samples import Samples

PRECISION = 1e-4  # of a field's sd: nothing is resolved, or trusted, more finely than this
GROWTH = 1.5  # from one number of splines to the next
CAUTION = 1.4  # the price of a spline in cross-validation, after Kim and Gu (2004)
FULLEST = 0.62  # splines for each sample, beyond which that price all but forbids more
PATIENCE = 2  # finer bases that are tried in vain, once the residuals look like noise
LEAST_IN_LINE = 3  # with fewer samples in the typical line, they are grouped anew


def _finer(basis: Basis, distinct: Array, points: Array, residuals: Array, adapts: bool) -> Basis:
    """More splines: everywhere, or where successive residuals agree most."""
    most = max(round(FULLEST * len(points)), len(basis) + 1 + len(basis) // 20)
    count = min(max(len(basis) + 2, round(len(basis) * GROWTH)), most)
    if not adapts or basis.degree < DEGREE:
        return Basis.over(distinct, count)
    places = np.interp(basis.breaks, distinct, np.arange(len(distinct)))
    interval = np.searchsorted(basis.breaks[1:-1], points[1:])
    trends = np.bincount(interval, residuals[1:] * residuals[:-1], len(places) - 1)
    wide = np.flatnonzero(np.diff(places) >= 1.5)
    worst = wide[np.argsort(-trends[wide])[: count - len(basis)]]
    middles = np.interp((places[worst] + places[worst + 1]) / 2, np.arange(len(distinct)), distinct)
    return Basis(np.union1d(basis.breaks, middles), DEGREE)


def spline_basis(points: Array, values: Array, floor: float, adapts: bool) -> Basis:
    """The splines that a line needs, by generalised cross-validation."""
    distinct = np.unique(points)
    best, basis = (
        (math.inf, Basis.over(distinct[0] + np.array([0, np.ptp(distinct) or 1]), 1)),
        None,
    )
    finer, idle = Basis.over(distinct, 2), 0
    while len(finer) <= len(distinct) and CAUTION * len(finer) < len(points) and idle < PATIENCE:
        basis, residuals = finer, values - finer.curve(finer.fitted(points, values), points)
        error = np.mean(residuals**2)
        score = (error + floor**2) / (1 - CAUTION * len(basis) / len(points)) ** 2
        is_rough = residuals[1:] @ residuals[:-1] < 0.1 * error * len(points)
        best, idle = ((score, basis), 0) if score < best[0] else (best, idle + is_rough)
        finer = _finer(basis, distinct, points, residuals, adapts)
        if error < floor**2 or len(finer) == len(basis):
            break
    return best[1]


@dataclass(frozen=True)
class Sketch:
    """A spline along each line, and straight interpolation from one line to the next."""

    in_time: bool  # whether the lines run along time
    across: Array  # where each line lies
    curves: Sequence[tuple[Basis, Array]]
    finest: Basis
    interpolates: bool = False

    @classmethod
    def of(cls, samples: Samples, in_time: bool, spread: float) -> "Sketch":
        """From the samples of one field in one run."""
        across, along = (samples.x, samples.t) if in_time else (samples.t, samples.x)
        order = np.lexsort((along, across))
        groups = np.split(order, np.flatnonzero(np.diff(across[order])) + 1)
        if len(groups) > 1 and len(order) < LEAST_IN_LINE * len(groups):
            groups = np.array_split(order, math.isqrt(len(order) // 2) or 1)
        lines = [(along[own], samples.values[own]) for own in groups]
        liveliest = int(np.argmax([values.std() for _, values in lines]))  # others may be nodes
        probed = {0, (len(lines) - 1) // 2, len(lines) // 2, len(lines) - 1, liveliest}
        bases = {k: spline_basis(*lines[k], PRECISION * spread, in_time) for k in probed}
        finest, curves = max(bases.values()), []
        for index, (points, values) in enumerate(lines):
            basis = bases.get(index, finest)
            curves.append((basis, basis.fitted(points, values)))
        return cls(in_time, np.array([across[own].mean() for own in groups]), curves, finest)

    @classmethod
    def through(cls, samples: Samples) -> "Sketch":
        """The spline that passes through every sample of one time series."""
        times, index = np.unique(samples.t, return_inverse=True)
        basis = Basis.over(times, len(times))
        if len(times) > DEGREE + 1:  # knots at the samples keep it from swinging between them
            basis = Basis(np.r_[times[0], times[3:-3], times[-1]], DEGREE)
        means = np.bincount(index, samples.values) / np.bincount(index)
        return cls(True, samples.x[:1], [(basis, basis.fitted(times, means))], basis, True)

    def at(self, t: Array, x: Array) -> Array:
        """The field over (t, x)."""
        along, across = (t, x) if self.in_time else (x, t)
        position = np.interp(across, self.across, np.arange(len(self.across)))
        weights = np.maximum(1 - np.abs(position[:, None] - np.arange(len(self.across))), 0)
        used = np.flatnonzero(weights.any(axis=0)).tolist()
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
