"""The sizes of the errors, by restricted maximum likelihood.

The squared sizes θ minimise yᵀA⁻¹y + ln|A|. The slope along θ_s is tr(A⁻¹K_s) - λᵀK_sλ with
λ = A⁻¹y, and the curvature is taken as the average information (K_sλ)ᵀA⁻¹(K_tλ) of Gilmour,
Thompson and Cullis (1995).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vbpde.instrument.model import Covariance, Effects
from vbpde.instrument.whitening import Whitening
from vbpde.numerics.banded import Array

SETTLED = 0.5  # in the score
FASTEST_FALL = 30.0  # a size that matters falls by at most this factor in a step
SHARES = (1.0, 0.3, 0.05, 0.005)  # of a step, which are tried in turn


@dataclass(frozen=True)
class Slopes:
    expected: Array  # tr(A⁻¹K_s); times θ_s, the number of independent values that a kind holds
    seen: Array  # λᵀK_sλ
    parts: Sequence[Sequence[tuple[Effects, Array]]]  # each block's sources G, with Gᵀλ

    def images(self, mixtures: Array) -> Array:
        """Σ_s w_s K_s λ, as (row, mixture), for weights w as (mixture, kind)."""
        return np.vstack(
            [
                sum(e.columns @ (mixtures @ e.spectra * pulled).T for e, pulled in own)
                for own in self.parts
            ]
        )


def slopes(covariance: Covariance, whitening: Whitening, residual: Array) -> Slopes:
    """The traces are taken in single precision, which is faster and gives about six digits."""
    weights, parts, traces = whitening.weights(whitening.whiten(residual)), [], []
    for own, whitener, piece in zip(covariance.effects, whitening.blocks, whitening.split(weights)):
        parts.append([(effects, piece @ effects.columns) for effects in own])
        columns, spectra = map(np.hstack, zip(*(effects.single for effects in own)))
        whitened = whitener.whiten(columns)
        traces.append(spectra @ np.einsum("ij,ij->j", whitened, whitened))
    seen = [effects.spectra @ pulled**2 for own in parts for effects, pulled in own]
    return Slopes(np.sum(traces, axis=0), np.sum(seen, axis=0), parts)


def _step(sizes: Array, largest: Array, found: Slopes, whitening: Whitening) -> tuple[Array, float]:
    """The sizes after Newton's step within the bounds, and the fall that it promises.

    The curvature is scaled so that one kind alone gets MacKay's update θ ← θ seen / expected.
    A size that reaches a bound is put exactly on it, or rounding would decide if it is free next.
    """
    from scipy.optimize import lsq_linear  # slow to import, and white noise never needs it

    slope = found.expected - found.seen
    free = (found.seen > 0) & ((slope < 0) | (sizes > 0)) & ((slope > 0) | (sizes < largest))
    if not free.any():
        return sizes, 0.0
    images = found.images(np.eye(len(sizes))[free])
    root = whitening.whiten(images) * np.sqrt(found.expected[free] / found.seen[free])
    lengths = np.maximum(np.linalg.norm(root, axis=0), 1e-300)
    curvature = (root / lengths).T @ (root / lengths) + 1e-2 * np.eye(free.sum())
    matters = sizes * found.expected > 0.3
    least = matters * sizes / FASTEST_FALL
    lowest = (least - sizes)[free] * lengths
    factor = np.linalg.cholesky(curvature)
    pull = slope[free] / lengths
    bounds = lowest, np.maximum((largest - sizes)[free] * lengths, lowest + 1e-12)
    solution = lsq_linear(factor.T, -np.linalg.solve(factor, pull), bounds, "bvls")
    moved, side, stepped = solution.x, solution.active_mask, sizes.copy()
    inside = sizes[free] + moved / lengths
    stepped[free] = np.select([side < 0, side > 0], [least[free], largest[free]], inside)
    return np.clip(stepped, 0, largest), float(-pull @ moved - moved @ curvature @ moved / 2)


def deviance(whitening: Whitening, residual: Array) -> float:
    """rᵀA⁻¹r + ln|A|."""
    return float(np.sum(whitening.whiten(residual) ** 2) + whitening.log_det)


def fit_sizes(
    covariance: Covariance, residual: Array, sizes: Array, largest: Array, steps: int
) -> tuple[Array, Whitening, float]:
    """Improve the squared `sizes`, up to the `largest`. Also returns the fall that may be left."""
    sizes = np.minimum(sizes, largest)
    whitening, promise = covariance.whitening(sizes), 0.0
    for _ in range(steps):
        goal, promise = _step(sizes, largest, slopes(covariance, whitening, residual), whitening)
        if promise < SETTLED:
            break
        for share in SHARES:
            trial = covariance.whitening(between := goal + (1 - share) * (sizes - goal))
            if deviance(trial, residual) < deviance(whitening, residual):
                break
        else:
            return sizes, whitening, 0.0
        sizes, whitening = between, trial
    return sizes, whitening, promise
