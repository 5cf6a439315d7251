"""Cut each run into stretches, and choose the splines and the first grid of each.

A stretch has a start of its own. So the cost grows only in proportion to a long record, and a
chaotic law need not be followed for longer than it can be.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from vbpde.forward.filtering import is_sampled, sample
from vbpde.forward.mesh import Mesh
from vbpde.forward.solver import Solver
from vbpde.forward.stretch import Stretch, nodes_for
from vbpde.forward.system import System
from vbpde.laws.formulas import factors, nodes, symbol
from vbpde.laws.law import Law
from vbpde.numerics.banded import Array
from vbpde.numerics.bsplines import Basis
from vbpde.observe.samples import MOST_SAMPLES, Observations, Samples
from vbpde.observe.scales import Scales

SPARE = 1.3  # splines, over the number that the data's own sketch needs
MOST_EDGE_SPLINES, MOST_START_SPLINES = 64, 96  # in one stretch
MOST_STRETCHES = 8  # of a run with a space axis; a time series may have ten times as many
MOST_BETWEEN = 12  # splines of a start between sensors, unless the field has shorter waves
LEAST_TIMES = 4  # in a stretch
LEAST_STEPS, STEPS_PER_SPLINE = 16, 1.5


@dataclass(frozen=True)
class Piece:
    stretch: Stretch
    samples: Samples


@dataclass(frozen=True)
class Detail:
    """The longest stretch, and factors on the numbers of splines and of steps.

    Of each run of a field, at most so many `stretches` and `samples` are used. Refinement ends
    before the steps times the square of the unknowns in each exceed `work`. If the layout
    `is_trial`, many laws are compared on it. The stretches are then the same for every law,
    whichever edges it needs, and a fit gives up sooner, since most of those laws are wrong.
    """

    duration: float = math.inf
    start: float = 1.0
    edges: float = 1.0
    steps: float = 1.0
    is_stiff: bool = False
    stretches: int = MOST_STRETCHES
    samples: int = MOST_SAMPLES
    work: float = math.inf
    is_trial: bool = False


def _split(times: Array, longest: Array) -> Array:
    """With every step cut into equal parts of at most `longest`."""
    parts = np.maximum(np.ceil(np.diff(times) / longest - 1e-6), 1)
    return np.interp(np.arange(parts.sum() + 1), np.r_[0, parts.cumsum()], times)


def _first_grid(times: Array, needed: Array, jumps: Array, most: float, fineness: float) -> Array:
    """Steps as crowded as `needed`, which end at samples where they can, and at inputs' jumps."""
    wanted = _spread(needed, max(LEAST_STEPS, STEPS_PER_SPLINE * len(needed)))
    nearest = times[np.interp(wanted, times, np.arange(len(times))).round().astype(int)]
    grid = np.union1d(nearest, jumps[(jumps > times[0]) & (jumps < times[-1])])
    middles = (grid[1:] + grid[:-1]) / 2
    longest = np.minimum(
        np.diff(wanted)[np.searchsorted(wanted[1:-1], middles)], np.ptp(times) / LEAST_STEPS
    )
    return _split(grid, np.minimum(np.minimum(1.6 * longest, most), np.diff(grid)) / fineness)


def _filter_grid(samples: Samples, grid: Array) -> Array:
    """A step ends at each sample. Replicates, and the first sample, have steps of no length."""
    distinct, index = np.unique(samples.t, return_inverse=True)
    counts = (
        np.bincount(index[samples.field == k], minlength=len(distinct)) for k in set(samples.field)
    )
    repeats = np.max(list(counts), axis=0) + (distinct == grid[0])
    return np.sort(np.r_[np.setdiff1d(grid, distinct), distinct.repeat(repeats)])


def step_ends(times: Array, t: Array) -> Array:
    """The index in a filter's grid of each of one field's samples, whose times `t` ascend."""
    return np.maximum(np.searchsorted(times, t), 1) + np.arange(len(t)) - np.searchsorted(t, t)


def _filter_signals(samples: Samples, fields: Sequence[str]) -> dict:
    def signal(t: Array, values: Array, moments: Array) -> Array:
        table = np.zeros((len(moments), moments.shape[1], 1, 1))
        times = np.r_[moments[:, 0], t[-1:]]
        table[step_ends(times, t) - 1] = values[:, None, None, None]
        return table

    signals: dict[object, Callable] = {}
    for index, name in enumerate(fields):
        own = samples.take(samples.field == index)
        signals[sample(name)] = partial(signal, own.t, own.values)
        signals[is_sampled(name)] = partial(signal, own.t, np.ones(len(own)))
    return signals


def _mesh(law: Law, system: System, domain: tuple[float, float], x: Array, count: int) -> Mesh:
    """Nodes crowd towards the samples or, if the law divides by the place, towards its zero."""
    if not law.space:
        return Mesh(*domain, 1)
    divisors = (part for node in nodes(*law.rates.values()) for k, part in factors(node) if k < 0)
    if symbol(law.space) in divisors and domain[0] * domain[1] > 0:
        return Mesh(*domain, count, system.depth, 0.0, min(map(abs, domain)))
    width = 2 * np.ptp(x) or np.ptp(domain)
    return Mesh(*domain, count, system.depth, (x.min() + x.max()) / 2, width)


@dataclass(frozen=True)
class _Needs:
    """What a run needs. From each time in `edges` or `steps` to the next is one spline."""

    edges: Sequence[Array]
    steps: Array
    start: float  # splines


def _needs(seen: Observations, scales: Scales, index: int) -> _Needs:
    samples, sketches = seen.runs[index].samples, scales.sketches[index].values()
    finest, times = max(own.finest for own in sketches), np.unique(samples.t)
    if not seen.by_sensor:
        frames = _spread(times, min(len(times), 2 * np.ptp(times) / scales.time + 4))
        return _Needs([frames, frames], frames, SPARE * len(finest) + 2)
    sides = [max(own.curves[end][0] for own in sketches) for end in (0, -1)]
    waves = np.ptp(scales.domains[index]) / scales.length
    return _Needs(
        [_spread(own.breaks, SPARE * len(own)) for own in sides],
        _spread(finest.breaks, len(finest)),
        max(min(len(set(samples.x)), len(finest), MOST_BETWEEN), waves) + 2,
    )


def _spread(points: Array, count: float) -> Array:
    """So many points, as crowded as `points` are."""
    return np.interp(
        np.linspace(0, 1, max(math.ceil(count), 2)), np.linspace(0, 1, len(points)), points
    )


def _within(points: Array, times: Array) -> Array:
    return np.union1d(points[(points > times[0]) & (points < times[-1])], times[[0, -1]])


def _parts(times: Array, edges: Sequence[Array], detail: Detail) -> list[Array]:
    """The times of each stretch."""
    busiest = max(edges, key=lambda own: (len(own), own.sum()), default=times[[0, -1]])
    factor = 1.0 if detail.is_trial else detail.edges  # finer splines must not move a trial's cuts
    count = math.ceil(factor * len(busiest) / MOST_EDGE_SPLINES)
    if np.ptp(times) / detail.duration > count:
        busiest, count = times[[0, -1]], math.ceil(np.ptp(times) / detail.duration)
    ends = np.searchsorted(
        times, _spread(busiest, min(count, len(times) // LEAST_TIMES or 1) + 1)[1:-1]
    )
    return [part for part in np.split(times, ends) if len(part) > 1]


def lay_out(
    law: Law, system: System, seen: Observations, scales: Scales, sizes: Array, detail: Detail
) -> Iterator[Piece]:
    """`sizes` are those of the system's states."""
    for index, run in enumerate(seen.runs):
        samples, domain, needs = run.samples, scales.domains[index], _needs(seen, scales, index)
        sides = (0, 1) if detail.is_trial else [edge.side for edge in system.free_edges]
        parts = _parts(np.unique(samples.t), [needs.edges[side] for side in sides], detail)
        most = min(len(parts), detail.stretches * (1 if law.space else 10))
        splines = min(math.ceil(detail.start * needs.start), MOST_START_SPLINES) if law.space else 1
        start = Basis.over(
            np.union1d(samples.x, domain) if law.space else np.array([-1.0, 1.0]), splines
        )
        mesh = _mesh(law, system, domain, samples.x, nodes_for(splines, system.depth))
        jumps = np.concatenate([[], *(own.jumps for own in run.inputs.values())])
        for number in np.linspace(0, len(parts) - 1, most).round().astype(int):
            times = parts[number]
            inside = samples.take((samples.t >= times[0]) & (samples.t <= times[-1]))
            if detail.is_trial:
                inside = inside.thinned(detail.samples // most)
            times = np.union1d(
                times, [e.at for e in law.starts[:1] if not number and e.at < times[0]]
            )
            grid = _first_grid(
                times, _within(needs.steps, times), jumps, scales.time / 2, detail.steps
            )
            grid = _filter_grid(inside, grid) if law.forcing else grid
            edges = (_within(own, times) for own in needs.edges)
            low, high = (
                Basis.over(own, max(math.ceil(detail.edges * len(own)), 3)) for own in edges
            )
            signals = _filter_signals(inside, seen.fields) if law.forcing else {}
            solver = Solver(system, run.inputs, mesh, grid, sizes, detail.is_stiff)
            yield Piece(Stretch(index, solver, not number, start, (low, high), signals), inside)
