"""Sequentially thresholded least squares, with a threshold chosen from the data alone.

Every function takes a design and target, or equally the columns of their triangular factor.
"""

from collections.abc import Iterable
from functools import cache

import numpy as np

from vbpde.numerics.banded import Array

MAX_SWEEPS = 20
THRESHOLD_RANGE = (1e-4, 10.0)  # for columns and target of unit length


def least_squares(design: Array, target: Array, support: Array, ridge: float = 0.0) -> Array:
    """Coefficients that minimise ‖Dc - Y‖² + ridge ‖c‖², and are zero outside `support`."""
    coefficients, count = np.zeros(len(support)), int(support.sum())
    if ridge:  # the rank is then full, so the faster QR will do
        penalty = np.sqrt(ridge) * np.eye(count, count + 1)
        stacked = np.vstack([np.column_stack([design[:, support], target]), penalty])
        factor = np.asarray(np.linalg.qr(stacked, mode="r"))[:count]
        coefficients[support] = np.linalg.solve(factor[:, :count], factor[:, count])
    else:
        coefficients[support] = np.linalg.lstsq(design[:, support], target)[0]
    return coefficients


class Thresholding:
    """Thresholded fits to one system. Nearby thresholds pass the same supports, solved once."""

    def __init__(self, design: Array, target: Array, forced: Array) -> None:
        self.forced = forced
        self._solve = cache(
            lambda packed, ridge: least_squares(design, target, np.frombuffer(packed, bool), ridge)
        )

    def fit(self, threshold: float, ridge: float) -> Array:
        """Drop coefficients below `threshold` and refit until none goes; then drop the ridge.

        This is STLSQ (Brunton, Proctor and Kutz 2016) and, on columns of unit length with a
        positive ridge, STRidge (Rudy, Brunton, Proctor and Kutz 2017).
        """
        support = np.ones(len(self.forced), bool)
        for _ in range(MAX_SWEEPS):
            kept = self.forced | (np.abs(self._solve(support.tobytes(), ridge)) >= threshold)
            if (kept == support).all():
                break
            support = kept
        return self._solve(support.tobytes(), 0.0)


def search_thresholds(
    design: Array,
    target: Array,
    *,
    ridges: Iterable[float],
    term_penalty: float,
    forced: Array,
    thresholds: int = 40,
    scales: Iterable[Array | float] = (1.0,),
) -> Array:
    """The thresholded fit with the least ‖D(c - c_LS)‖ / ‖Dc_LS‖ + term_penalty × terms.

    The loss is WSINDy's (Messenger and Bortz 2021). It measures a sparse fit against the full one,
    so the noise that no term can explain does not dilute it. Columns must have unit length.
    Threshold and ridge act on scale × c, for each of `scales` in turn.
    """
    full = design @ least_squares(design, target, np.ones(len(forced), bool))
    size = max(float(np.linalg.norm(full)), 1e-300)

    def loss(coefficients: Array) -> float:
        distance = float(np.linalg.norm(design @ coefficients - full)) / size
        return distance + term_penalty * np.count_nonzero(coefficients)

    levels = size * np.geomspace(*THRESHOLD_RANGE, thresholds)
    systems = [(Thresholding(design / scale, target, forced), scale) for scale in scales]
    fits = (own.fit(t, ridge) / scale for ridge in ridges for own, scale in systems for t in levels)
    return min(fits, key=loss)
