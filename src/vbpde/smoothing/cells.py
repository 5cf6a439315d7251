"""The working grid: runs of neighbouring samples, merged where the field is oversampled.

All later work is done on these cells, so its cost follows the field's detail, not its size.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vbpde.data.coordinates import is_even
from vbpde.numerics.banded import Array, Banded

# Cells per spline of the smooth copy. The fewest resolve the field's products. The most, where that
# is cheap, leave room for test functions finer than the copy.
CELLS_PER_SPLINE = (1.5, 3.5)
CHEAP_CELLS = 6_000
MIN_CELLS = 32
MAX_CELLS = 1_300_000
SPACING_WINDOW = 15
HOLE_SAMPLES = 4  # a gap this wide along every axis is a hole, where the equation need not hold
LONG_GAP = 7.0  # steps; nothing is interpolated across a longer gap


@dataclass(frozen=True)
class Cells:
    centres: Array
    counts: Array
    average: Banded  # (sample, cell)
    beside_gap: Array

    @property
    def stride(self) -> float:
        return float(self.counts.mean())


def _relative_steps(grid: Array) -> Array:
    """Each step over the usual step near it."""
    steps = np.diff(grid)
    if is_even(grid):
        return np.ones(len(steps))
    padded = np.pad(steps, SPACING_WINDOW // 2, "symmetric")
    windows = np.sort(np.lib.stride_tricks.sliding_window_view(padded, SPACING_WINDOW))
    return steps / windows[:, :-1].mean(axis=1)


def merge(grid: Array, stride: int) -> Cells:
    """Cells about `stride` steps wide. Samples much closer than a step always share a cell."""
    steps = _relative_steps(grid) if len(grid) > SPACING_WINDOW else np.ones(len(grid) - 1)
    position, edges = np.r_[0, np.cumsum(steps)], [0]
    after = np.searchsorted(position, position + stride - 0.4).tolist()
    while edges[-1] < len(grid):
        edges.append(after[edges[-1]])
    counts = np.diff(edges)
    cell = np.repeat(np.arange(len(counts)), counts)
    gaps = np.flatnonzero(steps > LONG_GAP * stride)
    return Cells(
        centres=np.add.reduceat(grid, edges[:-1]) / counts,
        counts=counts,
        average=Banded.from_rows(cell, 1 / counts[cell, None], len(counts)),
        beside_gap=np.isin(np.arange(len(counts)), cell[np.r_[gaps, gaps + 1]]),
    )


def working_grid(grids: Sequence[Array], splines: Sequence[int]) -> list[Cells]:
    affordable = (CHEAP_CELLS / math.prod(splines)) ** (1 / len(grids))
    density, fewest = float(np.clip(affordable, *CELLS_PER_SPLINE)), float(MIN_CELLS)
    while True:
        strides = [max(1, int(len(g) / max(density * p, fewest))) for g, p in zip(grids, splines)]
        if math.prod(len(g) / stride for g, stride in zip(grids, strides)) <= MAX_CELLS:
            return [merge(grid, stride) for grid, stride in zip(grids, strides)]
        density, fewest = 0.97 * density, 0.97 * fewest
