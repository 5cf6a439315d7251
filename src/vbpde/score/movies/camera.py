"""A camera's errors. Each frame's offset and gain are a flicker plus a steady drift over the run.

The drift has a size of its own, since a lamp may fade far more than it flickers. The offset that
all frames of a run share has that size too. It matters only to a law that depends on the zero.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from vbpde.numerics.banded import Array
from vbpde.observe.samples import Observations, Samples
from vbpde.score.errors import GAIN, ErrorModel

# The median rms of the drift over a run, in the unit of the flicker, and the sd of its logarithm.
# From first frame to last that is 9% of the gain. Its range is narrow, since a greater loss is
# better put down to the law. An offset follows the lamp times the background, which may be large.
DRIFTS = {"frame offset": (0.1, 1.0), "frame gain": (0.025, 0.4)}


def _drifting(errors: ErrorModel, lines: Array) -> Iterator[tuple[int, Array, Array]]:
    """For each run, field and kind that is not stated: its size, its unknowns and their times."""
    for key in np.unique(lines[:, :2], axis=0):
        own, count = np.flatnonzero((lines[:, :2] == key).all(axis=1)), len(errors.patterns)
        for k in (k for k in range(count) if errors.sizes[k].sd):
            yield int(key[0]) * count + k, own * count + k, lines[own, 2]


def with_drifts(errors: ErrorModel, seen: Observations) -> ErrorModel:
    """The first two unknowns of each run's errors become those of the drift and of the level."""
    found = list(_drifting(errors, seen.lines))
    flickers, drifts = list(dict.fromkeys(size for size, _, _ in found)), []
    for own in (errors.sizes[k] for k in flickers):
        drifts.append(replace(own, mean=math.log(DRIFTS[own.kind][0]), sd=DRIFTS[own.kind][1]))
    loadings = np.pad(errors.loadings, ((0, 0), (0, len(drifts))))
    for size, unknowns, _ in found:
        loadings[unknowns[:2], size] = 0
        loadings[unknowns[:2], len(errors.sizes) + flickers.index(size)] = 1
    return replace(errors, sizes=[*errors.sizes, *drifts], loadings=loadings)


def mixing_of(errors: ErrorModel, lines: Array, clips: Sequence[Samples]) -> Array:
    """The matrix that gives the frames' errors from independent unknowns.

    It takes from each gain the mean of its clip, which only rescales the start, and would grow to
    spare the start's prior.
    """
    matrix, patterns = np.eye(errors.line_units.size), errors.patterns
    for _, own, times in _drifting(errors, lines):
        slow = np.column_stack([(times - times.mean()) / times.std(), np.ones(len(times))])
        matrix[np.ix_(own, own)] = np.hstack([slow, np.linalg.qr(slow, "complete")[0][:, 2:]])
    for samples in clips if GAIN in patterns else ():
        for field in np.unique(samples.field):
            own = np.unique(samples.line[samples.field == field]) * len(patterns)
            own += patterns.index(GAIN)
            matrix[own] -= matrix[own].mean(axis=0)
    return matrix
