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
from vbpde.observe.samples import Observations, Samples
from vbpde.observe.scales import Scales

SPARE = 1.3  # splines, over the number that the data's own sketch needs
MOST_EDGE_SPLINES, MOST_START_SPLINES = 64, 96  # in one stretch
MOST_STRETCHES = 8  # of a run with a space axis; a time series may have ten times as many
LEAST_STEPS, STEPS_PER_SPLINE = 16, 1.5


@dataclass(frozen=True)
class Piece:
    stretch: Stretch
    samples: Samples


@dataclass(frozen=True)
class Detail:
    """The longest stretch, and factors on the numbers of splines and of steps."""

    duration: float = math.inf
    start: float = 1.0
    edges: float = 1.0
    steps: float = 1.0


def _split(times: Array, longest: float) -> Array:
    """With every step cut into equal parts of at most `longest`."""
    parts = np.maximum(np.ceil(np.diff(times) / longest - 1e-6), 1)
    return np.interp(np.arange(parts.sum() + 1), np.r_[0, parts.cumsum()], times)


def _first_grid(times: Array, steps: int, jumps: Array) -> Array:
    """About so many steps, which end at samples where they can, and at every jump of an input."""
    stride = max(len(times) // steps, 1)
    kept = np.r_[times[: len(times) - (stride + 1) // 2 : stride], times[-1]]
    jumps = jumps[(jumps > times[0]) & (jumps < times[-1])]
    return _split(np.union1d(kept, jumps), np.ptp(times) / steps * (2 if stride > 1 else 1.5))


def _filter_grid(samples: Samples, begin: float, steps: int, jumps: Array) -> Array:
    """A step ends at each sample. Replicates, and the first sample, have steps of no length."""
    distinct, index = np.unique(samples.t, return_inverse=True)
    repeats = np.max([np.bincount(index[samples.field == k], minlength=len(distinct)) for k in set(samples.field)], axis=0)
    grid = _first_grid(np.union1d(begin, distinct), max(steps, len(distinct) + 1), jumps)
    return np.sort(np.r_[np.setdiff1d(grid, distinct), distinct.repeat(repeats), distinct[:1][distinct[:1] == begin]])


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


def _counts(seen: Observations, scales: Scales, index: int) -> tuple[Array, float, float]:
    """The splines that a run needs along each edge, at its start, and anywhere in time."""
    samples = seen.runs[index].samples
    needs = np.max([sketch.counts for sketch in scales.sketches[index].values()], axis=0)
    if seen.by_sensor:
        waves = np.ptp(scales.domains[index]) / scales.length
        return SPARE * needs[[0, -1]], max(min(len(set(samples.x)), needs.max()), waves) + 2, needs.max()
    frames = min(len(set(samples.t)), 2 * np.ptp(samples.t) / scales.time + 4)
    return np.full(2, frames), SPARE * needs.max() + 2, frames


def lay_out(
    law: Law, system: System, seen: Observations, scales: Scales, sizes: Array, detail: Detail
) -> Iterator[Piece]:
    """`sizes` are those of the system's states."""
    for index, run in enumerate(seen.runs):
        samples, domain = run.samples, scales.domains[index]
        edges, start, anywhere = _counts(seen, scales, index)
        times, places = np.unique(samples.t), np.union1d(samples.x, domain)
        widest = max((detail.edges * edges[edge.side] for edge in system.free_edges), default=1)
        count = math.ceil(max(widest / MOST_EDGE_SPLINES, np.ptp(times) / detail.duration))
        parts = np.array_split(times, max(min(count, len(times) // 4), 1))
        most = min(len(parts), MOST_STRETCHES * (1 if law.space else 10))
        splines = min(math.ceil(detail.start * start), MOST_START_SPLINES) if law.space else 1
        start_basis = Basis.over(places if law.space else np.array([-1.0, 1.0]), splines)
        mesh = _mesh(law, system, domain, samples.x, nodes_for(splines, system.depth))
        jumps = np.concatenate([[], *(own.jumps for own in run.inputs.values())])
        for number in np.linspace(0, len(parts) - 1, most).round().astype(int):
            own, share = parts[number], len(parts[number]) / len(times)
            inside = samples.take((samples.t >= own[0]) & (samples.t <= own[-1]))
            own = np.union1d(own, [e.at for e in law.starts[:1] if not number and e.at < own[0]])
            steps = math.ceil(detail.steps * max(LEAST_STEPS, STEPS_PER_SPLINE * anywhere * share))
            if law.forcing:
                grid = _filter_grid(inside, own[0], steps, jumps)
            else:
                grid = _first_grid(own, steps, jumps)
            low, high = (Basis.over(own, max(math.ceil(detail.edges * k * share), 3)) for k in edges)
            signals = _filter_signals(inside, seen.fields) if law.forcing else {}
            solver = Solver(system, run.inputs, mesh, grid, sizes)
            yield Piece(Stretch(index, solver, not number, start_basis, (low, high), signals), inside)
