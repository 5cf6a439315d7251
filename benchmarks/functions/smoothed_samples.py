"""The regression that both baselines are given: each rate against the fields and their slopes.

All are read from a penalised spline, whose smoothness along each axis is chosen by generalised
cross-validation. No code of vbpde is used, and nothing depends on a unit or on the order of runs.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.interpolate import BSpline

DEGREE, PENALISED_DIFFERENCE = 5, 4  # high enough for a smooth second derivative
SAMPLES_PER_KNOT = 2
PENALTIES = np.geomspace(1e-4, 1e8, 25)
TRIMMED = 0.03  # of each end of an axis, where a spline's derivatives are poor
RETRACED = 0.25  # a series turns back if it retraces this share of the range of all runs

Values = Mapping[str, np.ndarray]


class Spline:
    """B-splines along one axis, combined into modes that are orthonormal on its samples."""

    def __init__(self, grid: np.ndarray) -> None:
        cells = len(grid) // SAMPLES_PER_KNOT
        knots = np.arange(-DEGREE, cells + DEGREE + 1) / cells
        self._length, places = np.ptp(grid), (grid - grid.min()) / np.ptp(grid)
        size, edge = cells + DEGREE, math.ceil(TRIMMED * len(grid))
        whitener = np.linalg.inv(np.linalg.qr(BSpline(knots, np.eye(size), DEGREE)(places))[1])
        _, lengths, rotation = np.linalg.svd(np.diff(whitener, PENALISED_DIFFERENCE, axis=0))
        self._modes = BSpline(knots, whitener @ rotation.T, DEGREE)
        self._inner = places[edge:-edge]
        self.on_samples = self._modes(places)
        self.roughness = np.r_[lengths**2, np.zeros(PENALISED_DIFFERENCE)]

    def derivative(self, order: int) -> np.ndarray:
        """Of each mode, away from the ends."""
        return self._modes(self._inner, order) / self._length**order


def _along_each_axis(matrices: Sequence[np.ndarray], values: np.ndarray) -> np.ndarray:
    for matrix in matrices:
        values = np.tensordot(values, matrix, (0, 1))
    return values


def _smooth(values: np.ndarray, splines: Sequence[Spline]) -> tuple[np.ndarray, float]:
    """The amplitude of each mode, and the fit's degrees of freedom."""
    amplitudes = _along_each_axis([spline.on_samples.T for spline in splines], values)
    fitted = _along_each_axis([spline.on_samples for spline in splines], amplitudes)
    beyond = np.sum((values - fitted) ** 2)

    def kept(penalties: Sequence[float]) -> np.ndarray:
        return math.prod(np.ix_(*(1 / (1 + p * s.roughness) for p, s in zip(penalties, splines))))

    def cross_validation(shares: np.ndarray) -> float:
        left = beyond + np.sum(((1 - shares) * amplitudes) ** 2)
        return left / (values.size - shares.sum()) ** 2

    shares = min(map(kept, itertools.product(PENALTIES, repeat=len(splines))), key=cross_validation)
    return shares * amplitudes, float(shares.sum())


def _derivatives(run: xr.Dataset) -> tuple[dict[str, np.ndarray], dict[str, float]]:
    """Each symbol's values in one run, and each field's degrees of freedom."""
    axes = ["t", *(axis for axis in map(str, run.dims) if axis != "t")]
    splines, values, freedom = [Spline(run[axis].values) for axis in axes], {}, {}
    for name in map(str, run.data_vars):
        amplitudes, freedom[name] = _smooth(run[name].transpose(*axes).values, splines)
        for suffix in ("", *axes, *(2 * axis for axis in axes)):
            matrices = [s.derivative(suffix.count(axis)) for s, axis in zip(splines, axes)]
            symbol = f"{name}_{suffix}" if suffix else name
            values[symbol] = _along_each_axis(matrices, amplitudes).ravel()
    if axes == ["t"]:
        values["t"] = splines[0].derivative(0) @ (splines[0].on_samples.T @ run["t"].values)
    return values, freedom


def _turns(runs: Sequence[np.ndarray]) -> bool:
    retraced = max(np.abs(np.diff(run)).sum() - np.ptp(run) for run in runs)
    return retraced > RETRACED * np.ptp(np.concatenate(runs))


@dataclass(frozen=True)
class Regression:
    """One equation's samples. Each symbol, like the target, is scaled to a mean square of 1."""

    states: list[str]  # the fields, and the field's rate in a second-order equation
    slopes: list[str]  # the field's own derivatives in space
    values: Values  # of those, and of t in a time series, in the data's units
    rate: np.ndarray
    independent: float  # how many independent samples the smoothing leaves

    @property
    def unit(self) -> float:
        return math.sqrt(np.mean(self.rate**2))

    @property
    def target(self) -> np.ndarray:
        return self.rate / self.unit

    def scaled(self, values: Values) -> dict[str, np.ndarray]:
        """Any values of the symbols, as flat arrays. Time is counted from the first sample."""
        scaled = {}
        for name, own in zip(self.values, np.broadcast_arrays(*(values[k] for k in self.values))):
            origin = self.values[name].min() if name == "t" else 0.0
            scaled[name] = (own.ravel() - origin) / np.mean(
                (self.values[name] - origin) ** 2
            ) ** 0.5
        return scaled

    def bic(self, mean_square_error: float, size: int) -> float:
        """Schwarz's criterion. Counting every smoothed sample would favour the longest formula."""
        return self.independent * math.log(mean_square_error) + size * math.log(self.independent)


def regressions(runs: Sequence[xr.Dataset], time_order: int | None = None) -> dict[str, Regression]:
    """One for each left side.

    Unless it is given, the order is 2 for a lone time series that turns back, which no law
    u_t = f(u) allows, and 1 otherwise.
    """
    smoothed, freedom = zip(*map(_derivatives, runs))
    fields, space = list(freedom[0]), [str(axis) for axis in runs[0].dims if axis != "t"]
    if time_order is None:
        is_lone = len(fields) == 1 and not space
        time_order = 2 if is_lone and _turns([own[fields[0]] for own in smoothed]) else 1
    pooled = {symbol: np.concatenate([own[symbol] for own in smoothed]) for symbol in smoothed[0]}
    found = {}
    for name in fields:
        lhs, states = f"{name}_{'t' * time_order}", fields + [f"{name}_t"] * (time_order - 1)
        slopes = [f"{name}_{order * axis}" for axis in space for order in (1, 2)]
        rows = np.argsort(pooled[lhs])
        values = {symbol: pooled[symbol][rows] for symbol in [*states, *(slopes or ["t"])]}
        independent = sum(own[name] for own in freedom)
        found[lhs] = Regression(states, slopes, values, pooled[lhs][rows], independent)
    return found
