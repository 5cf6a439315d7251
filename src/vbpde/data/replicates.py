"""Samples that share their coordinates: replicates, or a record whose stamps lack digits."""

from collections.abc import Iterable, Sequence

import numpy as np

from vbpde.numerics.banded import Array

EVEN_SHARE = 0.9  # of the steps between stamps that were cut short; the others are gaps
SURE = 4.0  # standard errors by which the repeats must follow the trend
STEADY_PACE = (0.5, 1.5)  # their steps over the trend's, which is 1 for stamps that were cut short


def _follows_trend(stamps: Array, values: Array, lines: Array) -> bool:
    """Whether values move within a stamp at the pace at which they move between stamps.

    The rows are sorted by `lines`, which numbers the records, and then by stamp.
    """
    new = np.r_[True, (np.diff(stamps) != 0) | (np.diff(lines) != 0)]
    group, firsts = np.cumsum(new) - 1, np.flatnonzero(new)
    sizes = np.bincount(group)
    if len(sizes) < 3:
        return False
    means, middles = np.bincount(group, values) / sizes, firsts + (sizes - 1) / 2
    pace = np.full(len(sizes), np.nan)
    within = lines[firsts[2:]] == lines[firsts[:-2]]
    pace[1:-1] = np.where(within, (means[2:] - means[:-2]) / (middles[2:] - middles[:-2]), np.nan)
    moved, expected = values[firsts + sizes - 1] - values[firsts], pace * (sizes - 1)
    used = np.isfinite(moved + expected) & (sizes > 1)
    moved, expected = moved[used], expected[used]
    if len(moved) < 3 or not (power := expected @ expected):
        return False
    slope = moved @ expected / power
    error = np.sqrt(np.sum((moved - slope * expected) ** 2) / (len(moved) - 1) / power)
    return bool(STEADY_PACE[0] < slope < STEADY_PACE[1] and slope > SURE * error)


def lacks_digits(stamps: Array, fields: Iterable[Array], others: Sequence[Array] = ()) -> bool:
    """Whether repeated stamps are an even record's, saved with too few digits.

    Replicates scatter about one value. Samples that only share a stamp go on rising or falling
    from row to row. `others` are the rows' remaining coordinates.
    """
    steps = np.diff(np.unique(stamps))
    if len(steps) < 2 or np.isclose(steps, np.median(steps), 1e-3, 0).mean() < EVEN_SHARE:
        return False
    lines = np.zeros(len(stamps), int)
    for other in others:
        lines = lines * len(stamps) + np.unique(other, return_inverse=True)[1]
        lines = np.unique(lines, return_inverse=True)[1]
    order = np.lexsort([stamps, lines])
    return any(
        _follows_trend(stamps[order], np.real(values[order]).astype(float), lines[order])
        for values in fields
    )


def repeats(stamps: Array) -> bool:
    return bool((np.diff(np.sort(stamps)) == 0).any())
