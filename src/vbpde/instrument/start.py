"""What an equation of second order in time pays for its second start.

The reference model takes the field's patterns in space as known, and so would hardly charge for
them. Each pattern that changes in time is one more free value, with an Occam factor of its own.
"""

import math

import numpy as np

from vbpde.numerics.banded import apply_dense
from vbpde.numerics.splines import wave_modes
from vbpde.weakform.system import WeakSystem

CLEAR = 3.0  # standard deviations above the noise, for a pattern to count


def second_start(system: WeakSystem, name: str) -> float:
    """In score: Σ ln(1 + power / noise) over the waves in space that the test functions resolve."""
    total = 0.0
    for block in system.blocks:
        data, index = block.data, block.data.fields.index(name)
        values = np.where(data.hole, data.smooth[index], data.observed[index])
        values = values - values.mean(axis=0)
        for position, (axis, rows) in enumerate(zip(data.axes, block.basis.shape)):
            counts = np.full(len(axis.centres), axis.counts.sum() / len(axis.centres))
            modes = wave_modes(axis.centres, min(rows, len(axis.sites)), counts)
            values = apply_dense(modes.T * counts, values, position)
        power = np.sum(values**2, axis=0) / data.assumed_density[index] - len(values)
        total += float(
            np.log1p(np.extract(power > CLEAR * math.sqrt(2 * len(values)), power)).sum()
        )
    return total
