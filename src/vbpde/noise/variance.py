"""Noise whose size depends on the signal."""

import numpy as np

from vbpde.numerics.banded import Array

BINS = 16
MIN_PER_BIN = 200
# Variances that differ by less than this ratio are taken as equal: with MIN_PER_BIN values in a
# bin, chance alone stays below it.
EQUAL_RATIO = 2.0
QUIETEST = 0.03  # no level is trusted to have less than this share of the mean variance


def variance_curve(signal: Array, residual: Array) -> tuple[Array, Array] | None:
    """Signal levels and the noise variance at each, over its mean; None if it is the same."""
    if len(signal) < 4 * MIN_PER_BIN or not residual.any():
        return None
    order = np.argsort(signal)
    signal, squares = signal[order], residual[order] ** 2
    by_value = np.searchsorted(signal, np.linspace(signal[0], signal[-1], BINS // 2 + 1))
    edges = [0]
    for edge in np.union1d(by_value, np.linspace(0, len(signal), BINS // 2 + 1).astype(int)):
        if edges[-1] + MIN_PER_BIN <= edge <= len(signal) - MIN_PER_BIN:
            edges.append(edge)
    counts = np.diff([*edges, len(signal)])
    variances = np.add.reduceat(squares, edges) / counts / squares.mean()
    if variances.max() < EQUAL_RATIO * variances.min():
        return None
    return np.add.reduceat(signal, edges) / counts, np.maximum(variances, QUIETEST)
