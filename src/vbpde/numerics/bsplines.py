"""B-splines on uneven knots, whose first and last coefficients are the values at the ends."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import solveh_banded

from vbpde.numerics.banded import Array

DEGREE = 5
SMOOTHING = 1e-7  # ties a coefficient that no sample reaches to its neighbours


@dataclass(frozen=True)
class Basis:
    """Piecewise polynomials between `breaks`."""

    breaks: Array
    degree: int

    @classmethod
    def over(cls, points: Array, count: int) -> "Basis":
        """`count` splines, closest where the ascending `points` are."""
        degree = min(DEGREE, count - 1)
        shares = np.linspace(0, len(points) - 1, count - degree + 1)
        return cls(np.interp(shares, np.arange(len(points)), points), degree)

    def __len__(self) -> int:
        return len(self.breaks) - 1 + self.degree

    def __lt__(self, other: "Basis") -> bool:
        """By the number of splines. Ties go by the knots, so that no order of sensors counts."""
        return (len(self), self.breaks.sum()) < (len(other), other.breaks.sum())

    @property
    def knots(self) -> Array:
        return np.concatenate(
            [self.breaks[:1].repeat(self.degree), self.breaks, self.breaks[-1:].repeat(self.degree)]
        )

    def curve(self, coefficients: Array, points: Array, order: int = 0) -> Array:
        """(*points, *rest) from coefficients (spline, *rest). It is constant beyond the ends."""
        if order > self.degree:  # SciPy before 1.17 would read beyond its arrays
            coefficients, order = 0 * coefficients, 0
        spline = BSpline.construct_fast(self.knots, np.ascontiguousarray(coefficients), self.degree)
        return spline(np.clip(points, self.breaks[0], self.breaks[-1]), order)

    def fitted(self, points: Array, values: Array) -> Array:
        """The coefficients of the least-squares fit."""
        count, width = len(self), self.degree + 1
        points = np.clip(points, self.breaks[0], self.breaks[-1])
        design = BSpline.design_matrix(points, self.knots, self.degree, extrapolate=True)
        weights, columns = design.data.reshape(-1, width), design.indices.reshape(-1, width)
        band, mean = np.zeros((max(width, 2), count)), values.mean()
        for shift in range(width):
            products = weights[:, : width - shift] * weights[:, shift:]
            band[shift] = np.bincount(columns[:, : width - shift].ravel(), products.ravel(), count)
        band[0] += 2 * SMOOTHING
        band[1, :-1] -= SMOOTHING
        right = np.bincount(columns.ravel(), (weights * (values - mean)[:, None]).ravel(), count)
        return mean + solveh_banded(band[:count], right, lower=True, check_finite=False)
