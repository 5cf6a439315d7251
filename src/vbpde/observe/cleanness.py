"""A quick test of whether a linear law holds in a movie to within white noise.

The law is averaged over a few large blocks, with smooth weights that take its derivatives by parts.
Such averages are very precise, so they show even a slight drift of the lamp.
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np
import xarray as xr
from numpy.polynomial import Polynomial

from vbpde.data.fields import axes_of
from vbpde.laws.formulas import ZERO, Formula, find, substituted
from vbpde.numerics.banded import Array

BUMP = Polynomial([1, 0, -1]) ** 8  # smooth enough for a sum over samples to be its integral
LEAST_SAMPLES, MOST_WIDTHS = 14, (4, 2, 2)  # along each axis: in a block, and blocks side by side
OVERLAP = 3  # blocks begin within the width of one
SIGNIFICANT = 4.0  # sds of the mean square, which may also be off by the share below
ROUGH = 0.2
QUADRATURE = 0.002  # of the left side: what the sums may miss, where there is no noise


def _weights(places: Array, most: int, order: int) -> Array:
    """(block, sample): those that give the block's average of that derivative."""
    widths = np.clip(len(places) / LEAST_SAMPLES, 1, most)
    half, count = np.ptp(places) / widths / 2, 1 + round(OVERLAP * (widths - 1))
    shares = (places - np.linspace(places[0] + half, places[-1] - half, count)[:, None]) / half
    return BUMP.deriv(order)(np.clip(shares, -1, 1)) * np.gradient(places) / (-half) ** order


def _noise_variance(frames: Array) -> float:
    """From a fourth difference in a few frames, which multiplies it by 36."""
    some = frames[:: 1 + len(frames) // 4].astype(float)
    return float(np.mean(np.diff(np.diff(some, 2, axis=1), 2, axis=2) ** 2) / 36)


def _solved(table: Array) -> tuple[Array, float]:
    """The least-squares fit of the last column by the others, and the squares that it leaves."""
    matrix, left = table[:, :-1], table[:, -1]
    sizes = np.linalg.norm(matrix, axis=0) + np.finfo(float).tiny
    found = np.linalg.lstsq(matrix / sizes, left)[0] / sizes
    return found, float(np.sum((left - matrix @ found) ** 2))


def holds_to_noise(run: xr.Dataset, top: Formula, rate: Formula) -> bool:
    """With the best coefficient for each field and derivative in the `rate` of `top`."""
    leaves, axes = [top, *find("field", rate)], axes_of(run)
    weights = [
        [_weights(run[a].values, n, leaf.axes.count(a)) for a, n in zip(axes, MOST_WIDTHS)]
        for leaf in leaves
    ]

    def averages(leaf: Formula, own: Sequence[Array]) -> Array:
        return (own[1] @ np.tensordot(own[0], run[leaf.label].values, 1) @ own[2].T).ravel()

    left, *columns = map(averages, leaves, weights)
    if not np.isfinite([left, *columns]).all():
        return False
    if substituted(rate, dict.fromkeys(leaves, ZERO)) is not ZERO:
        columns.append(np.ones(len(left)))
    table = np.transpose([*columns, left])
    noise = {name: _noise_variance(run[name].values) for name in {own.label for own in leaves}}
    terms = list(zip(leaves, weights, [-1, *_solved(table)[0]]))
    covariance = QUADRATURE**2 * np.mean(left**2) * np.eye(len(left)) + sum(
        a * b * noise[one.label] * reduce(np.kron, [v @ w.T for v, w in zip(vs, ws)])
        for one, vs, a in terms
        for other, ws, b in terms
        if one.label == other.label
    )
    if (freedom := len(left) - len(columns)) < 1 or not left.any():
        return False
    squares = _solved(np.linalg.solve(np.linalg.cholesky(covariance), table))[1]
    return squares < freedom * (1 + ROUGH + SIGNIFICANT * math.sqrt(2 / freedom))
