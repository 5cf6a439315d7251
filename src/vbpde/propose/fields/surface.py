"""A smooth surface through the samples, and the weak regression on it that makes first guesses.

Between a few sensors or frames the surface is only rough, so the regression counts for little. It
need only lead to a law that is near enough to be solved.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.linalg import block_diag

from vbpde.forward.system import orders_of
from vbpde.laws.formulas import Formula, symbol
from vbpde.numerics.banded import Array
from vbpde.numerics.bsplines import DEGREE
from vbpde.score.model import Model
from vbpde.terms.algebra import TIME

MOST_POINTS = 3000  # of the quadrature, in all runs together
POINTS_PER_BUMP, MOST_BUMPS = 8, 16  # along an axis; a bump is a test function
MOST_SCALES = 25  # of the data's time scale: so much of a run is looked at


def _weights(sites: Array, points: Array, order: int) -> Array:
    """(point, site): the derivative of that order of the spline through values at the sites."""
    degree = min(DEGREE, len(sites) - 1)
    degree -= degree > 2 and degree % 2 == 0  # odd degrees swing less
    if order > degree:
        return np.zeros((len(points), len(sites)))
    spline = make_interp_spline(sites, np.eye(len(sites)), degree)
    return spline(np.clip(points, sites[0], sites[-1]), order)


@dataclass(frozen=True)
class Surface:
    """One run's sketches, joined across their lines by splines. It is a `Source` of starts."""

    model: Model
    run: int

    def __call__(self, leaf: Formula, t: Array, x: Array) -> Array:
        """A field or one of its derivatives, over (t, x)."""
        run, (in_time, in_space) = self.model.seen.runs[self.run], orders_of(leaf)
        if leaf.label in run.inputs:
            grid = np.meshgrid(t, x, indexing="ij")
            values = run.inputs[leaf.label].at(
                grid[0].reshape(-1, 1), grid[1].ravel(), orders_of(leaf)
            )
            return values.reshape(len(t), len(x))
        sketch = self.model.scales.sketches[self.run][leaf.label]
        along, across = ((t, in_time), (x, in_space))[:: 1 if sketch.in_time else -1]
        lines = [basis.curve(own, *along) for basis, own in sketch.curves]
        values = _weights(sketch.across, *across) @ lines
        return values.T if sketch.in_time else values


def _bumps(low: float, high: float, scale: float, most_points: int) -> tuple[Array, Array]:
    """Points, and test functions (bump, point) that vanish at the ends and are `scale` apart."""
    count = int(np.clip((high - low) / scale - 3, 2, MOST_BUMPS))
    points = np.linspace(0, count + 3, min(POINTS_PER_BUMP * (count + 3), most_points))
    bumps = np.maximum(1 - ((points - 2 - np.arange(count)[:, None]) / 2) ** 2, 0) ** 4
    return low + points / (count + 3) * (high - low), bumps / bumps.sum(axis=1, keepdims=True)


def weak_regression(
    model: Model, leaves: Iterable[Formula]
) -> tuple[Mapping[Formula, Array], Array]:
    """The values of these fields and derivatives at some points, and the averages over them."""
    leaves, scales, space = list(leaves), model.scales, model.law.space
    most = max(math.isqrt(MOST_POINTS // len(model.seen.runs)), 2 * POINTS_PER_BUMP)
    tables, averages = [], []
    for index, run in enumerate(model.seen.runs):
        first, last = run.samples.t.min(), run.samples.t.max()
        spare = max(last - first - MOST_SCALES * scales.time, 0) / 2
        t, in_time = _bumps(first + spare, last - spare, scales.time / 2, most)
        x, in_space = _bumps(run.samples.x.min(), run.samples.x.max(), scales.length / 2, most)
        table = {leaf: Surface(model, index)(leaf, t, x) for leaf in leaves}
        table |= {symbol(TIME): t[:, None], symbol(space): x}
        table |= {symbol(name): np.array(value) for name, value in run.numbers.items()}
        tables.append({k: np.broadcast_to(v, (len(t), len(x))).ravel() for k, v in table.items()})
        averages.append(np.kron(in_time, in_space))
    values = {leaf: np.concatenate([own[leaf] for own in tables])[:, None] for leaf in tables[0]}
    return values, block_diag(*averages)
