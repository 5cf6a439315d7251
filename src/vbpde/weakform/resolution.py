"""How many test functions to use. After whitening only their span matters, not their shape."""

import math
from collections.abc import Sequence

import numpy as np

from vbpde.data.coordinates import is_even
from vbpde.errors import DataError
from vbpde.numerics.banded import Array, apply_each
from vbpde.numerics.stencils import ORDER, annihilator
from vbpde.weakform.patch import Patch
from vbpde.weakform.quadrature import EXTRA_DEGREE, function_count, weak_derivatives

PER_SPLINE = 1.3  # knot intervals per spline of the smooth copy
PER_HALF_WAVE = 2.0  # never fewer than this for the field's typical wave, unless too costly
CELLS_PER_INTERVAL, FEWEST_CELLS = 2.5, 1.5  # the latter where a smaller count will not serve
# The tuples below are for none to three space axes.
MIN_FUNCTIONS = (20, 6, 6, 6)  # along each axis, where the samples allow; time may be the only one
MIN_ROWS = (8, 20, 20, 20)  # a time series has few candidates, and may have few samples
# Rows aimed at. More gain little and cost their cube.
USUAL_ROWS = (900, 900, 1700, 1700)
DENSE_ROWS = (110, 220, 400, 400)  # the same where the covariance is dense, for each stretch
LONGEST = 1.5  # times those rows, beyond which a record is cut into stretches
MAX_STRETCHES = 4
PER_GAP = 2  # intervals between the samples of a sparse axis, so that the equation can bridge them
SHORTEST_WAVES = 24  # the order of a difference that passes only the shortest third of the waves
MAX_ROWS = 12_000
MAX_FACTORISATION = 4e9  # rows × bandwidth²


def typical_wavenumbers(data: Patch, index: int) -> Array:
    """The root-mean-square wavenumber of one field along each axis, at least one half wave."""
    values, wavenumbers = data.smooth[index], []
    spread = data.spread(index)
    for position, axis in enumerate(data.axes):
        slopes = np.gradient(values, axis.centres, axis=position) * ~data.hole
        lowest = np.pi / np.ptp(axis.centres)
        wavenumbers.append(max(np.sqrt(np.mean(slopes**2)) / max(spread, 1e-300), lowest))
    return np.array(wavenumbers)


def with_unresolved(data: Patch, variance: Array) -> Array:
    """The noise's `variance`, raised to what the field has in the grid's shortest waves.

    Where that is more, as in a shock, the samples do not say what lies between them. Integrals are
    then off by about as much as if those waves were noise.
    """
    for position, axis in enumerate(data.axes, start=1):
        if axis.sparse or len(axis.centres) < 2 * SHORTEST_WAVES:
            continue
        evenly = np.arange(len(axis.centres), dtype=float)
        grid, order = (evenly, SHORTEST_WAVES) if is_even(axis.centres) else (axis.centres, ORDER)
        squares = annihilator(grid, order).apply(data.smooth, position) ** 2
        widths = [(order // 2,) * 2 if own == position else (0, 0) for own in range(squares.ndim)]
        if ((squares := np.pad(squares, widths, "edge")) > variance).any():
            variance = np.maximum(variance, squares)
    return variance


def _vanishing(data: Patch, orders: Sequence[int]) -> list[int]:
    """How many derivatives of the test functions vanish at the ends of each axis."""
    return [0 if axis.sparse else order for axis, order in zip(data.axes, orders)]


def clear_of_holes(data: Patch, intervals: Sequence[int], orders: Sequence[int]) -> Array:
    """Which test functions touch no hole."""
    orders = _vanishing(data, orders)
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


def _limits(data: Patch, orders: Sequence[int]) -> tuple[Array, Array]:
    """The fewest and the most intervals along each axis."""
    limits = []
    for axis, order in zip(data.axes, orders):
        steps = len(axis.sites) - 1
        wanted = MIN_FUNCTIONS[len(orders) - 1] - function_count(0, order)
        finest = max(int(steps / CELLS_PER_INTERVAL), min(wanted, int(steps / FEWEST_CELLS)))
        limits.append([PER_GAP * steps] * 2 if axis.sparse else [min(finest, wanted), finest])
        if steps < order or not (axis.sparse or function_count(finest, order) >= 2):
            raise DataError(
                f"The axis '{axis.name}' has too few samples ({steps + 1}) for derivatives "
                f"of order {order}. Lower --max-derivative, or give more samples."
            )
    coarsest, finest_each = np.transpose(limits)
    return coarsest, finest_each


class _Choice:
    """Real numbers of intervals, and what they come to within the limits."""

    def __init__(self, data: Patch, orders: Sequence[int]) -> None:
        self.data, self.orders = data, _vanishing(data, orders)
        self.coarsest, self.finest = _limits(data, orders)
        lengths = np.array([np.ptp(axis.centres) for axis in data.axes])
        fields = range(len(data.fields))
        wavenumbers = np.max([typical_wavenumbers(data, i) for i in fields], axis=0)
        self.ideal = PER_SPLINE * np.array([axis.modes.shape[1] for axis in data.axes])
        self.needed = np.minimum(PER_HALF_WAVE * wavenumbers * lengths / np.pi, self.ideal)

    def sized(self, wanted: Array) -> list[int]:
        return np.clip(np.rint(wanted), self.coarsest, self.finest).astype(int).tolist()

    def counts(self, wanted: Array) -> list[int]:
        return [function_count(*pair) for pair in zip(self.sized(wanted), self.orders)]

    def around_holes(self, wanted: Array) -> tuple[list[int], int]:
        """Narrower functions fit around a hole. Returns the intervals, and the rows they give."""
        enough = math.prod(self.counts(wanted)) / 2
        while (rows := clear_of_holes(self.data, self.sized(wanted), self.orders).sum()) < enough:
            finer = 1.15 * np.array(self.sized(wanted)) + 0.5
            same = self.sized(finer) == self.sized(wanted)
            if same or not _affordable(self.counts(finer), self.orders):
                break
            wanted = finer
        return self.sized(wanted), int(rows)


def _check_rows(rows: int, space_axes: int) -> None:
    if rows < (least := MIN_ROWS[space_axes]):
        cure = "Lower --max-derivative, or give" if space_axes else "Give"
        raise DataError(
            f"Too few samples: only {rows} test functions fit between the edges and any masked "
            f"regions, and {least} are needed. {cure} more samples."
        )


def choose_intervals(data: Patch, orders: Sequence[int], least: Sequence[float] = ()) -> list[int]:
    """Knot intervals along each axis, for derivatives up to `orders` and a banded covariance.

    There are at `least` so many, as far as the cells and the cost allow.
    """
    choice = _Choice(data, orders)
    wanted, usual = np.maximum(choice.ideal, 1.5 * choice.coarsest), USUAL_ROWS[len(orders) - 1]
    while math.prod(choice.counts(wanted)) > usual and (wanted > choice.needed).any():
        wanted = np.maximum(0.97 * wanted, choice.needed)
    while not _affordable(choice.counts(wanted), orders) and (wanted > choice.coarsest).any():
        wanted = 0.97 * wanted
    intervals, rows = choice.around_holes(wanted)
    _check_rows(rows, len(orders) - 1)
    most = [(cells - 1) / FEWEST_CELLS for cells in data.shape]
    finer = np.maximum(intervals, np.minimum(least or 0, most)).astype(int).tolist()
    return finer if _affordable(list(map(function_count, finer, orders)), orders) else intervals


def dense_patches(data: Patch, orders: Sequence[int]) -> list[tuple[Patch, list[int]]]:
    """Stretches of a run, with intervals that keep a dense covariance small.

    A long record is cut in time. Of a very long one, evenly spread stretches are taken.
    """
    space_axes = len(orders) - 1
    budget, whole = DENSE_ROWS[space_axes], _Choice(data, orders)
    frames, *across = whole.counts(whole.needed)
    pieces = math.ceil(
        frames / max(LONGEST * budget / math.prod(across), 2 * MIN_FUNCTIONS[space_axes])
    )
    stretches = [data]
    if pieces > 1 and not (data.axes[0].sparse or len(data.scatter)):
        cuts = np.linspace(0, data.shape[0], pieces + 1).astype(int)
        taken = np.unique(np.linspace(0, pieces - 1, MAX_STRETCHES).round().astype(int))
        stretches = [data.during(slice(cuts[k], cuts[k + 1])) for k in taken]
    found = []
    for stretch in stretches:
        choice = _Choice(stretch, orders)
        enough = np.maximum(choice.ideal, 1.5 * choice.coarsest)
        scale = float((enough / choice.needed).max())
        while True:
            wanted = np.minimum(scale * choice.needed + choice.orders, enough)
            rows = math.prod(choice.counts(wanted))
            if rows <= (budget if scale > 1 else 3 * budget) or scale < 0.01:
                break
            scale *= 0.97
        found.append((stretch, *choice.around_holes(wanted)))
    _check_rows(max(rows for _, _, rows in found), space_axes)
    return [(patch, intervals) for patch, intervals, rows in found if rows >= MIN_ROWS[space_axes]]
