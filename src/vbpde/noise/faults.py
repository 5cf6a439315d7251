"""What a digitiser does to values: it rounds them to a step, and clips them to its range."""

from collections.abc import Callable

import numpy as np

from vbpde.data.smoothed import FEW_SAMPLES
from vbpde.noise.level import sample_lines
from vbpde.numerics.banded import Array

SURVEYED = 2**14  # samples
MIN_LEVELS = 8  # fewer could be the plateaus of the field itself
REPEATS = 2  # samples at each level, on average, before a lattice is looked for
OFF_LATTICE = 0.2  # steps; levels were perhaps rounded again when they were printed
# A limit holds this many times the samples of the next level. A crest gives at most 1 + √2.
PILE_UP = 2.5
MIN_CLIPPED = 10
# Noise carries samples in and out of a limit. In a clean field, the samples at an extreme form a
# few solid regions, so that hardly any of the others lie alone between two of them.
MIN_FLICKERS = 5
BASELINE = 0.15  # a larger share at one extreme may be where the field is at rest
CLIPPED_NEARBY = 0.3  # a smaller share shifts the mean by under a fifth of the noise's sd
NEARBY_SAMPLES = 25


def _survey(values: Array) -> Array:
    found = sample_lines(values, 0, SURVEYED).ravel()
    return found[~np.isnan(found)]


def lattice_step(values: Array) -> float:
    """The step between the levels that the values take, or 0 if they are not on a lattice."""
    found = _survey(values)
    gaps = np.diff(np.unique(found))[1:-1]  # a limit need not be a level
    if not MIN_LEVELS <= len(gaps) <= len(found) / REPEATS:
        return 0.0
    single = gaps[np.abs(gaps / np.quantile(gaps, 0.25) - 1) < 0.5]
    if len(single) < len(gaps) / 2:
        return 0.0
    multiples = gaps / single.mean()
    on_lattice = (np.abs(multiples - np.rint(multiples)) < OFF_LATTICE) & (multiples > 0.5)
    return float(single.mean()) if on_lattice.mean() > 0.9 else 0.0


def _flickers(values: Array, at_limit: Array) -> Array:
    """The samples off the limit whose two neighbours along a finely sampled axis are at it."""
    found = [np.empty(0)]
    for axis in np.flatnonzero(np.array(values.shape) > FEW_SAMPLES):
        at, lines = np.moveaxis(at_limit, axis, 0), np.moveaxis(values, axis, 0)
        found.append(lines[1:-1][at[:-2] & ~at[1:-1] & at[2:]])
    lone = np.concatenate(found)
    return lone[~np.isnan(lone)]


def _is_imposed(at_limit: Array) -> bool:
    """Whether the samples at a limit only fill whole faces: fixed edges, or a start at rest."""
    inner = at_limit
    for axis in range(at_limit.ndim):
        faces = np.moveaxis(inner, axis, 0)
        inner = np.moveaxis(faces[int(faces[0].all()) : len(faces) - int(faces[-1].all())], 0, axis)
    return not inner.any()


def clipped_samples(values: Array, step: float, is_noisy: Callable[[], bool]) -> Array | None:
    """Which samples are piled up at the highest or the lowest value of a noisy field.

    Flickers of one `step` do not count: small counts, and rounding alone, give those.
    """
    levels, counts = np.unique(_survey(values), return_counts=True)
    clipped = None
    for end, beside in ((0, 1), (-1, -2)):
        if len(levels) < MIN_LEVELS or counts[end] < max(MIN_CLIPPED, PILE_UP * counts[beside]):
            continue
        at_limit = values == levels[end]
        heights = np.abs(_flickers(values, at_limit) - levels[end])
        flickers = len(heights) >= MIN_FLICKERS and np.median(heights) > 1.5 * step
        if flickers or (at_limit.mean() < BASELINE and not _is_imposed(at_limit) and is_noisy()):
            clipped = at_limit if clipped is None else clipped | at_limit
    return clipped


def saturated(clipped: Array) -> Array:
    """The regions where so many samples are clipped that their mean is wrong."""
    from scipy import ndimage  # slow to import, and seldom needed

    long = [size > FEW_SAMPLES for size in clipped.shape]
    width = round(NEARBY_SAMPLES ** (1 / max(sum(long), 1))) | 1
    share = ndimage.uniform_filter(clipped.astype("float32"), np.where(long, width, 1))
    return share > CLIPPED_NEARBY
