"""The typical sizes of things, all taken from the data, so that no answer depends on a unit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from vbpde.errors import DataError
from vbpde.laws.formulas import Formula, field, symbol
from vbpde.laws.law import Law
from vbpde.numerics.banded import Array
from vbpde.observe.samples import Observations, Run
from vbpde.observe.sketch import Sketch
from vbpde.terms.algebra import TIME

TYPICAL_TIMES, TYPICAL_PLACES = 16, 5  # in each run
PROBES = 400  # points along an axis, for a field's slope


def domain_of(law: Law, run: Run) -> tuple[float, float]:
    """The interval on which the law is solved: from edge to edge, or else over the samples."""
    low, high = float(run.samples.x.min()), float(run.samples.x.max())
    if not law.space:
        return low, high
    stated = sorted({own.at for own in law.edges})
    slack = 1e-9 * np.ptp([low, high, *stated])
    below = [at for at in stated if at <= low + slack]
    above = [at for at in stated if at >= high - slack and at not in below]
    if low == high and len(below) == 2:
        below, above = below[:1], below[1:]
    if len(below) > 1 or len(above) > 1 or len(below + above) < len(stated):
        raise DataError(
            f"The samples run from {law.space} = {low:g} to {high:g}, and edges are stated at "
            f"{', '.join(f'{at:g}' for at in stated)}. State at most one place on each side of "
            "them, and crop any samples beyond it."
        )
    low, high = min([low, *below]), max([high, *above])
    if low == high:
        raise DataError(
            f"One sensor does not say where the field lies. State its edges, as in "
            f"'u({law.space}=0) = 1' and 'u_{law.space}({law.space}=50) = 0'."
        )
    return low, high


def _scale(values: Sequence[Array], steps: Sequence[Array], span: float) -> float:
    """The distance along the first axis over which a field changes by its own sd."""
    variance = sum(own.var(axis=0).mean() for own in values)
    squares = sum(
        np.mean((np.diff(v, axis=0) / np.diff(s)[:, None]) ** 2) for v, s in zip(values, steps)
    )
    return min(math.sqrt(variance / squares), span) if squares > 0 < variance else span


def _sketches(run: Run, seen: Observations) -> dict[str, Sketch]:
    """A field that the run lacks is sketched as its mean over the other runs."""
    sketches = {}
    for k, (name, (mean, spread)) in enumerate(zip(seen.fields, seen.moments)):
        own = run.samples.take(run.samples.field == k)
        own = own if len(own) else replace(run.samples, values=np.full(len(run.samples), mean))
        sketches[name] = Sketch.of(own, seen.by_sensor, spread)
    return sketches


@dataclass(frozen=True)
class Scales:
    """`typical` holds values of the axes, measured fields and inputs, all over the data."""

    time: float
    length: float
    domains: Sequence[tuple[float, float]]
    sketches: Sequence[Mapping[str, Sketch]]
    typical: Mapping[Formula, Array]
    lengths: Mapping[str, float] | None = None  # along each space axis, if there are several

    def over(self, axes: str) -> float:
        """The product of the scales along these axes, by which a derivative divides a field."""
        known = {TIME: self.time, **(self.lengths or {})}
        return math.prod(known.get(axis, self.length) for axis in axes)

    @classmethod
    def of(cls, law: Law, seen: Observations) -> "Scales":
        domains = [domain_of(law, run) for run in seen.runs]
        sketches = [_sketches(run, seen) for run in seen.runs]
        spans = [(run.samples.t.min(), run.samples.t.max()) for run in seen.runs]
        finest = max(len(own.finest) for run in sketches for own in run.values())
        times = [np.linspace(*span, max(PROBES, 3 * finest * seen.by_sensor)) for span in spans]
        places = [np.linspace(*own, PROBES // 4 if law.space else 1) for own in domains]
        logs = []
        for name in seen.fields:
            values = [own[name].at(t, x) for own, t, x in zip(sketches, times, places)]
            time = _scale(values, times, max(map(np.ptp, spans)))
            width = max(map(np.ptp, domains))
            logs.append(
                np.log([time, _scale([v.T for v in values], places, width) if width else 1])
            )
        points = [_typical(law, *own) for own in zip(seen.runs, sketches, spans)]
        typical = {key: np.concatenate([own[key] for own in points]) for key in points[0]}
        time, length = np.exp(np.mean(logs, axis=0))
        return cls(time, length, domains, sketches, typical)


def _typical(
    law: Law, run: Run, sketches: Mapping[str, Sketch], span: tuple[float, float]
) -> dict[Formula, Array]:
    # Steps of the golden ratio never fall in with the period of a signal.
    count = TYPICAL_TIMES if law.space else 4 * TYPICAL_TIMES
    shares = np.r_[0, 1, np.arange(1, count - 1) * (math.sqrt(5) - 1) / 2 % 1]
    times = span[0] + np.ptp(span) * shares
    places = np.linspace(
        run.samples.x.min(), run.samples.x.max(), TYPICAL_PLACES if law.space else 1
    )
    t, x = (axis.ravel() for axis in np.meshgrid(times, places, indexing="ij"))
    return {
        symbol(TIME): t,
        symbol(law.space): x,
        **{symbol(name): np.full(len(t), value) for name, value in run.numbers.items()},
        **{field(name): own.at(times, places).ravel() for name, own in sketches.items()},
        **{field(name): own.at(t[:, None], x)[:, 0] for name, own in run.inputs.items()},
    }
