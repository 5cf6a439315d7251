"""Wild samples: isolated ones, and artefacts that last for a few frames at most."""

import itertools

import numpy as np

from vbpde.noise.level import sample_lines
from vbpde.numerics.banded import Array, read_slab, slabs

NOISE_MARGIN = 6.0  # standard deviations of the noise
SPREAD_MARGIN = 2.5  # ranges of the neighbours: no resolved peak or front stands out this far
CHUNK = 2**15
LONGEST_ARTEFACT = 3  # frames
REACH = 2 * LONGEST_ARTEFACT  # frames on each side that a sample is held against
# A fast pulse stands out of its frames too, but in many. Artefacts spoil up to this share.
RARE = 0.05
WHOLE_FRAME = 0.25  # a frame is lost once this share of it stands out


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


def _stand_out_in_time(values: Array, frames: Array, margin: float) -> Array:
    """Whether each sample of `frames` lies far outside those at its place just before and after."""
    offsets = np.r_[-REACH:0, 1 : REACH + 1]
    around = np.sort(values[frames[:, None] + offsets], axis=1)
    low, high = around[:, LONGEST_ARTEFACT - 1], around[:, -LONGEST_ARTEFACT]
    beyond = np.maximum(values[frames] - high, low - values[frames])
    return beyond > margin + 2 * SPREAD_MARGIN * (high - low)


def _widened(wild: Array) -> Array:
    """An artefact fades towards its rim, so as much again is taken on each side."""
    from scipy.ndimage import maximum_filter  # slow to import, and seldom needed

    return maximum_filter(wild, 2 * int(wild.sum() ** (1 / max(wild.ndim - 1, 1))) + 1)


def find_artefacts(values: Array, noise_sd: float) -> tuple[Array, ...]:
    """The indices of samples in the stretches of a frame that do not fit the frames around it."""
    margin, lines = NOISE_MARGIN * noise_sd, sample_lines(values, 0, CHUNK // 2)
    jumps = np.abs(np.diff(lines, axis=0))
    sudden = (jumps[1:] > margin + SPREAD_MARGIN * jumps[:-1]).any(axis=1)
    frames = np.unique(np.flatnonzero(sudden)[:, None] + 2 + np.arange(LONGEST_ARTEFACT))
    frames = frames[(frames >= REACH) & (frames < len(values) - REACH)]
    least = min(2, lines.shape[1])  # where there are neighbours, a lone sample is held against them
    frames = frames[_stand_out_in_time(lines, frames, margin).sum(axis=1) >= least]
    found = [np.empty((values.ndim, 0), int)]
    for frame in frames if len(frames) <= RARE * len(values) else ():
        wild = _stand_out_in_time(values, np.array([frame]), margin)
        index = np.array(np.nonzero(_widened(wild) | (wild.mean() > WHOLE_FRAME)))
        index[0] = frame
        found.append(index)
    return tuple(np.concatenate(found, axis=1))
