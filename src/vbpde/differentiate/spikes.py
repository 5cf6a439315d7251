"""Isolated wild samples."""

import itertools

import numpy as np

from vbpde.core.banded import Array, read_slab, slabs

NOISE_MARGIN = 6.0  # standard deviations of the noise
SPREAD_MARGIN = 2.5  # ranges of the neighbours: no resolved peak or front stands out this far
CHUNK = 2**15


def _stand_out(values: Array, index: Array, margin: float) -> Array:
    """Whether each sample of `index` (axis, sample) lies far outside its neighbours."""
    offsets = np.array([o for o in itertools.product((-1, 0, 1), repeat=values.ndim) if any(o)])
    last = np.array(values.shape)[:, None, None] - 1
    places = index[:, :, None] + offsets.T[:, None, :]
    places = np.where((places < 0) | (places > last), places - 3 * offsets.T[:, None, :], places)
    around = np.sort(values[tuple(np.clip(places, 0, last))], axis=1)
    count, each = (~np.isnan(around)).sum(axis=1), np.arange(len(around))
    trim = (count + 2) // 8  # a neighbour may be a spike too
    low, high = around[each, trim], around[each, count - 1 - trim]
    beyond = np.maximum(values[tuple(index)] - high, low - values[tuple(index)])
    return (count >= 4) & (beyond > margin + SPREAD_MARGIN * (high - low))


def find_spikes(values: Array, noise_sd: float) -> tuple[Array, ...]:
    """The indices of samples that neither noise nor a steep field can account for."""
    margin = NOISE_MARGIN * noise_sd
    found = [np.empty((values.ndim, 0), int)]
    for rows in slabs(values.shape):
        part = read_slab(values, rows)
        steps = np.diff(part, axis=-1, prepend=np.nan, append=np.nan)
        before, after = steps[..., :-1], steps[..., 1:]
        larger = np.fmax(np.abs(before), np.abs(after))
        on_a_slope = before * after > (larger / 2) ** 2
        suspect = (larger > margin) & ~on_a_slope
        index = np.array(np.unravel_index(np.flatnonzero(suspect), part.shape))
        index[0] += rows.start
        for start in range(0, index.shape[1], CHUNK):
            chunk = index[:, start : start + CHUNK]
            found.append(chunk[:, _stand_out(values, chunk, margin)])
    return tuple(np.concatenate(found, axis=1))
