"""How many test functions to use. After whitening only their span matters, not their shape."""

import math
from collections.abc import Sequence

import numpy as np

from vbpde.core.banded import Array, apply_each
from vbpde.core.errors import DataError
from vbpde.core.smoothed import Smoothed
from vbpde.weakform.quadrature import EXTRA_DEGREE, function_count, weak_derivatives

PER_SPLINE = 1.3  # knot intervals per spline of the smooth copy
PER_HALF_WAVE = 2.0  # never fewer than this for the field's typical wave, unless too costly
CELLS_PER_INTERVAL = 2.5
MIN_FUNCTIONS = 6
MIN_ROWS = 20
# Rows aimed at, for one, two and three space axes. More gain little and cost their cube.
USUAL_ROWS = (900, 1700, 1700)
MAX_ROWS = 12_000
MAX_FACTORISATION = 4e9  # rows × bandwidth²


def typical_wavenumbers(data: Smoothed, index: int) -> Array:
    """The root-mean-square wavenumber of one field along each axis, at least one half wave."""
    values, wavenumbers = data.smooth[index], []
    spread = (
        values[~np.broadcast_to(data.hole, values.shape)].std() if data.hole.any() else values.std()
    )
    for position, axis in enumerate(data.axes):
        slopes = np.gradient(values, axis.centres, axis=position) * ~data.hole
        lowest = np.pi / np.ptp(axis.centres)
        wavenumbers.append(max(np.sqrt(np.mean(slopes**2)) / max(spread, 1e-300), lowest))
    return np.array(wavenumbers)


def clear_of_holes(data: Smoothed, intervals: Sequence[int], orders: Sequence[int]) -> Array:
    """Which test functions touch no hole."""
    if not data.hole.any():
        return np.ones([function_count(*pair) for pair in zip(intervals, orders)], bool)
    reach = [
        (weak_derivatives(axis.centres, *pair)[0] != 0).astype(float)
        for axis, pair in zip(data.axes, zip(intervals, orders))
    ]
    return apply_each(reach, data.hole.astype(float)) == 0


def _affordable(counts: Sequence[int], orders: Sequence[int]) -> bool:
    rows = math.prod(counts)
    band = min(rows * min(1, (k + EXTRA_DEGREE + 3) / n) for n, k in zip(counts, orders))
    return rows <= MAX_ROWS and rows * band**2 <= MAX_FACTORISATION


def _finest(data: Smoothed, orders: Sequence[int]) -> Array:
    finest = []
    for axis, order in zip(data.axes, orders):
        steps = len(axis.centres) - 1
        wanted = MIN_FUNCTIONS - function_count(0, order)
        finest.append(max(int(steps / CELLS_PER_INTERVAL), min(wanted, int(steps / 1.5))))
        if function_count(finest[-1], order) < 2:
            raise DataError(
                f"The axis '{axis.name}' has too few samples ({len(axis.samples)}) for derivatives "
                f"of order {order}. Lower --max-derivative, or give more samples."
            )
    return np.array(finest)


def choose_intervals(data: Smoothed, orders: Sequence[int]) -> list[int]:
    """Knot intervals along each axis, for derivatives up to `orders`."""
    finest = _finest(data, orders)
    coarsest = np.minimum(finest, [MIN_FUNCTIONS - function_count(0, k) for k in orders])
    lengths = np.array([np.ptp(axis.centres) for axis in data.axes])
    wavenumbers = np.max([typical_wavenumbers(data, i) for i in range(len(data.fields))], axis=0)
    ideal = PER_SPLINE * np.array([axis.modes.shape[1] for axis in data.axes])
    needed = np.minimum(PER_HALF_WAVE * wavenumbers * lengths / np.pi, ideal)

    def sized(wanted: Array) -> list[int]:
        return np.clip(np.rint(wanted), coarsest, finest).astype(int).tolist()

    def counts(wanted: Array) -> list[int]:
        return [function_count(*pair) for pair in zip(sized(wanted), orders)]

    wanted = np.maximum(ideal, 1.5 * coarsest)
    while math.prod(counts(wanted)) > USUAL_ROWS[len(orders) - 2] and (wanted > needed).any():
        wanted = np.maximum(0.97 * wanted, needed)
    while not _affordable(counts(wanted), orders) and (wanted > coarsest).any():
        wanted = 0.97 * wanted
    enough = math.prod(counts(wanted)) / 2
    while (rows := clear_of_holes(data, sized(wanted), orders).sum()) < enough:
        finer = 1.15 * np.array(sized(wanted)) + 0.5  # narrower functions fit around a hole
        if sized(finer) == sized(wanted) or not _affordable(counts(finer), orders):
            break
        wanted = finer
    if rows < MIN_ROWS:
        raise DataError(
            f"Too few samples: only {rows} test functions fit between the edges and any masked "
            f"regions, and {MIN_ROWS} are needed. Lower --max-derivative, or give more samples."
        )
    return sized(wanted)
