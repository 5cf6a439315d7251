"""What the priors take from the data: the fields' origins and sizes, and the axes' ranges."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, combinations

import numpy as np

from vbpde.data.smoothed import Smoothed
from vbpde.equations.families import Scope
from vbpde.hypotheses.origins import bare_variables
from vbpde.hypotheses.variation import Domain, difference
from vbpde.terms.algebra import Term

# A zero that lies this many standard deviations from the mean is that of a scale, such as kelvin
# or a calendar. Powers are then taken about the mean.
FAR_ZERO = 6.0


@dataclass(frozen=True)
class Extent:
    scope: Scope
    domain: Domain
    origins: Mapping[str, float]  # of the fields and axes that are measured from their middle
    middles: Mapping[str, float]  # each field's mean, and the middle of each axis
    remoteness: Mapping[str, float]  # from zero: of a field in its sds, of an axis in half widths
    numbers: Sequence[str]  # known numbers that differ between the runs


def _levels(runs: Sequence[Smoothed]) -> dict[str, tuple[float, float]]:
    """The range of each field, and of the difference of any two."""
    seen = [
        [u[~np.broadcast_to(run.hole, u.shape)] if run.hole.any() else u for u in run.smooth]
        for run in runs
    ]
    fields, levels = dict(zip(runs[0].fields, zip(*seen))), {}
    pairs = combinations(sorted(fields), 2)
    differences = ((difference(a, b), map(np.subtract, fields[a], fields[b])) for a, b in pairs)
    for name, parts in chain(fields.items(), differences):
        ends = np.array([(u.min(), u.max()) for u in parts])
        levels[name] = float(ends.min()), float(ends.max())
    return levels


def extent_of(runs: Sequence[Smoothed], numbers: Sequence[str], given: Sequence[Term]) -> Extent:
    """An axis needs an origin only if it multiplies one of the terms that are `given`."""
    origins, middles, remoteness, lowest = {}, {}, {}, {}
    for index, name in enumerate(runs[0].fields):
        means = np.array([run.smooth[index].mean() for run in runs])
        spread = np.sqrt(np.mean([run.smooth[index].var() for run in runs]) + means.var())
        middles[name] = float(means.mean())
        remoteness[name] = float(abs(middles[name]) / spread)
        if remoteness[name] > FAR_ZERO:
            origins[name] = middles[name]
    ranges, samples = {}, {}
    bare = {variable.name for variable in bare_variables([dict.fromkeys(given, 1.0)])}
    for axes in zip(*(run.axes for run in runs)):
        name, ends = axes[0].name, np.array([axis.samples[[0, -1]] for axis in axes])
        ranges[name], lowest[name] = (float(ends.min()), float(ends.max())), float(ends.min())
        samples[name] = min(len(axis.centres) for axis in axes)
        middles[name], spread = sum(ranges[name]) / 2, np.ptp(ends) / math.sqrt(12)
        remoteness[name] = float(abs(middles[name]) / (np.ptp(ends) / 2))
        if name in bare and abs(middles[name]) > FAR_ZERO * spread:
            origins[name] = middles[name]
    scope = Scope(runs[0].fields, runs[0].axis_names[1:], lowest)
    domain = Domain(ranges, samples, len(runs), _levels(runs), runs[0].fields)
    return Extent(scope, domain, origins, middles, remoteness, numbers)
