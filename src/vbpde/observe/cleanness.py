"""Quick tests of whether a movie is clean, so that a law holds in it to within white noise.

The law is averaged over a few large blocks, with smooth weights that take its derivatives by parts.
Such averages are very precise, so they show even a slight drift of the lamp.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cache, reduce
from itertools import combinations_with_replacement as multisets

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import Polynomial

from vbpde.data.fields import axes_of
from vbpde.laws.formulas import ZERO, Formula, field, find, substituted
from vbpde.numerics.banded import Array
from vbpde.terms.algebra import TIME

BUMP = Polynomial([1, 0, -1]) ** 8  # smooth enough for a sum over samples to be its integral
LEAST_SAMPLES, MOST_WIDTHS = 14, (4, 2, 2)  # along each axis: in a block, and blocks side by side
OVERLAP = 3  # blocks begin within the width of one
SIGNIFICANT = 4.0  # sds of the mean square, which may also be off by the share below
ROUGH = 0.2
QUADRATURE = 0.002  # of the left side: what the sums may miss, where there is no noise
PROBED = 4  # frames, from which the noise is estimated
MEDIAN_SQUARE = 0.455  # of a standard normal
# The frames' means flicker if their sixth differences have so many times the variance that noise
# gives, and this share of that of their third differences. Those of a smooth curve fall far faster.
FLICKER, SMOOTHER = 6.0, 0.1

Part = tuple[Formula, int]  # a derivative, and the power of the field of which it is taken


def _weights(places: Array, most: int, order: int) -> Array:
    """(block, sample): those that give the block's average of that derivative."""
    widths = np.clip(len(places) / LEAST_SAMPLES, 1, most)
    half, count = np.ptp(places) / widths / 2, 1 + round(OVERLAP * (widths - 1))
    shares = (places - np.linspace(places[0] + half, places[-1] - half, count)[:, None]) / half
    return BUMP.deriv(order)(np.clip(shares, -1, 1)) * np.gradient(places) / (-half) ** order


def _noise_variance(frames: Array) -> float:
    """From a fourth difference, which multiplies it by 36."""
    return float(np.mean(np.diff(np.diff(frames, 2, axis=1), 2, axis=2) ** 2) / 36)


def _solved(table: Array) -> tuple[Array, float]:
    """The least-squares fit of the last column by the others, and the squares that it leaves."""
    matrix, left = table[:, :-1], table[:, -1]
    sizes = np.linalg.norm(matrix, axis=0) + np.finfo(float).tiny
    found = np.linalg.lstsq(matrix / sizes, left)[0] / sizes
    return found, float(np.sum((left - matrix @ found) ** 2))


def _holds(run: xr.Dataset, parts: Sequence[Part], has_constant: bool) -> bool:
    """Whether the first of the `parts` is a sum of the others, to within white noise."""
    axes, names = axes_of(run), {leaf.label for leaf, _ in parts}
    some = {
        name: run[name].values[:: 1 + run.sizes[TIME] // PROBED].astype(float) for name in names
    }
    weights = [
        [_weights(run[a].values, n, leaf.axes.count(a)) for a, n in zip(axes, MOST_WIDTHS)]
        for leaf, _ in parts
    ]

    @cache
    def over_time(name: str, power: int, order: int) -> Array:
        own, total = _weights(run[TIME].values, MOST_WIDTHS[0], order), np.zeros(1)
        if power == 1:
            return np.tensordot(own, run[name].values, 1)
        for frames in np.array_split(np.arange(own.shape[1]), 1 + own.shape[1] // PROBED):
            level = run[name].values[frames] - some[name].mean()
            total = total + np.tensordot(own[:, frames], reduce(np.multiply, [level] * power), 1)
        return total

    @cache
    def variance(name: str, power: int) -> float:
        """That of the noise, times the mean of this power of the field about its mean."""
        level = some[name] - some[name].mean()
        return _noise_variance(some[name]) * np.mean(reduce(np.multiply, [level] * power, 1))

    left, *columns = (
        (own[1] @ over_time(leaf.label, power, leaf.axes.count(TIME)) @ own[2].T).ravel()
        for (leaf, power), own in zip(parts, weights)
    )
    columns += [np.ones(len(left))] * has_constant
    table, freedom = np.transpose([*columns, left]), len(left) - len(columns)
    if freedom < 1 or not (np.isfinite(table).all() and left.any()):
        return False
    terms = list(zip(parts, weights, [-1, *_solved(table)[0]]))
    covariance = QUADRATURE**2 * np.mean(left**2) * np.eye(len(left)) + sum(
        (a * p * b * q * variance(one.label, p + q - 2))
        * reduce(np.kron, [v @ w.T for v, w in zip(vs, ws)])
        for (one, p), vs, a in terms
        for (other, q), ws, b in terms
        if one.label == other.label
    )
    squares = _solved(np.linalg.solve(np.linalg.cholesky(covariance), table))[1]
    return squares < freedom * (1 + ROUGH + SIGNIFICANT * math.sqrt(2 / freedom))


def holds_to_noise(run: xr.Dataset, top: Formula, rate: Formula) -> bool:
    """With the best coefficient for each field and derivative in the linear `rate` of `top`."""
    leaves = [top, *find("field", rate)]
    has_constant = substituted(rate, dict.fromkeys(leaves, ZERO)) is not ZERO
    return _holds(run, [(leaf, 1) for leaf in leaves], has_constant)


def some_law_holds(run: xr.Dataset, name: str) -> bool:
    """Whether any law holds whose terms are derivatives of the field, or of its square or cube.

    Short laws are tried first, since a short movie has too few blocks for long ones.
    """

    def parts(orders: Iterable[int], power: int) -> list[Part]:
        letters = (own for k in orders for own in multisets(axes_of(run)[1:], k))
        return [(field(name, "".join(own)), power) for own in letters]

    plain = parts((0, 1, 2), 1)
    reacting = plain + parts([0], 2) + parts([0], 3)
    longest = plain + parts((3, 4), 1) + parts((0, 1, 2), 2) + parts((0, 1, 2), 3)
    lefts = [(field(name, TIME), 1)], [(field(name, TIME * 2), 1), (field(name, TIME), 1)]
    laws = ([*left, *right] for right in (plain, reacting, longest) for left in lefts)
    return any(_holds(run, own, True) for own in laws)


def flickers(run: xr.Dataset, name: str) -> bool:
    """Whether the frames' means jump about by more than their noise, as no smooth change does."""
    times, frames = run[TIME].values.astype(float), run[name].values
    x, y = (_weights(run[axis].values, 1, 0)[0] for axis in axes_of(run)[1:])
    means = np.einsum("txy,x,y->t", frames, x, y) / (np.linalg.norm(x) * np.linalg.norm(y))

    def roughness(order: int) -> float:
        """The variance of white noise whose differences of this order would be as large."""
        at, values = (sliding_window_view(own, order + 1) for own in (times, means))
        gaps = (at[:, :, None] - at[:, None]) / np.ptp(at, axis=1)[:, None, None]
        stencils = 1 / (gaps + np.eye(order + 1)).prod(axis=2)
        squares = np.sum(stencils * values, axis=1) ** 2 / np.sum(stencils**2, axis=1)
        return float(np.median(squares)) / MEDIAN_SQUARE

    noise = _noise_variance(frames[:: 1 + len(frames) // PROBED].astype(float))
    return roughness(6) > max(FLICKER * noise, SMOOTHER * roughness(3))
