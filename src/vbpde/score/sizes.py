"""The posterior of the errors' sizes: its mode by Newton's method, and draws from it.

The sizes are integrated out, never fixed at their mode. With few sensors the mode often lies
near zero, and an interval that took it for the truth would be far too narrow.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.special import logsumexp, ndtri

from vbpde.numerics.banded import Array
from vbpde.score.linear import Linear

STEP = 0.1  # in the logarithm of a size, for derivatives by differences
STRIDES = np.array([0.1, 0.4, 1.0, 2.5])  # of a Newton step, tried at once
LONGEST = 1.5  # Newton step, along any logarithm
SETTLED = 0.1  # a gain in deviance that is not worth another step
WORK = 2e8  # multiplications for one round of importance sampling, which sets its number of draws
ROUNDS, LEAST_TRIALS, MOST_TRIALS = 3, 32, 256
WIDER = 1.3  # the proposal's sd, over the target's
CHUNK = 32  # sizes whose normal equations are held at once

Deviance = Callable[[Array], Array]  # of each row of a block's sizes, with their prior


@cache
def normals(count: int, size: int) -> Array:
    """(count, size) standard normals, evenly spread along each axis and the same every time."""
    rng = np.random.default_rng(0)
    strata = ndtri((np.arange(count) + 0.5) / count)
    values = np.array([rng.permutation(strata) for _ in range(size)]).reshape(size, count).T
    if count > 2 * size:
        values = values @ np.linalg.inv(np.linalg.cholesky(values.T @ values / count)).T
    return values


def _deviance(linear: Linear, sizes: Array, block: Array) -> Deviance:
    errors = linear.model.errors
    mean, sd = errors.means[block], errors.sds[block]

    def deviance(trials: Array) -> Array:
        rows = np.tile(sizes, (len(trials), 1))
        rows[:, block] = np.clip(trials, mean - 6 * sd, mean + 6 * sd)
        parts = [rows[k : k + CHUNK] for k in range(0, len(rows), CHUNK)]
        values = np.concatenate([own.squares + own.volume for own in map(linear.posterior, parts)])
        prior = (((trials - mean) / sd) ** 2 + np.log(2 * math.pi * sd**2)).sum(axis=1)
        return np.nan_to_num(values + prior, nan=np.inf)

    return deviance


def _quadratic(deviance: Deviance, at: Array, sd: Array) -> tuple[float, Array, Array]:
    """The value, the gradient, and the inverse of a Hessian that is at least the prior's."""
    size, axes = len(at), STEP * np.eye(len(at))
    i, j = np.triu_indices(size, 1)
    values = deviance(at + np.vstack([0 * at, axes, -axes, axes[i] + axes[j]]))
    here, up, down, both = values[0], *np.split(values[1:], [size, 2 * size])
    hessian = np.diag(up + down - 2 * here)
    hessian[i, j] = hessian[j, i] = both - up[i] - up[j] + here
    curvatures, directions = np.linalg.eigh(np.nan_to_num(hessian / STEP**2 * np.outer(sd, sd)))
    directions = sd[:, None] * directions
    inverse = directions / np.maximum(np.abs(curvatures), 2) @ directions.T
    return here, np.nan_to_num(up - down) / (2 * STEP), inverse


def likeliest_sizes(linear: Linear, sizes: Array, steps: int) -> tuple[Array, float]:
    """After at most so many Newton steps on each block, and the deviance that they gained."""
    sizes, errors, total = sizes.copy(), linear.model.errors, 0.0
    for block in errors.blocks:
        deviance = _deviance(linear, sizes, block)
        for _ in range(steps):
            here, gradient, inverse = _quadratic(deviance, sizes[block], errors.sds[block])
            step = -inverse @ gradient
            if -step @ gradient / 2 < SETTLED / 2:
                break
            trials = sizes[block] + np.outer(STRIDES, step / max(np.abs(step).max() / LONGEST, 1))
            values = deviance(trials)
            if values.min() < here:
                sizes[block], total = trials[values.argmin()], total + here - values.min()
            if not here - values.min() > SETTLED:
                break
    return sizes, total


def _sampled(deviance: Deviance, mean: Array, covariance: Array, count: int) -> tuple[Array, Array]:
    """Adaptive importance sampling: trials, and logarithms of weights that sum to the integral.

    Each trial is weighed against the mixture of all rounds' proposals (Cornuet et al. 2012).
    """
    trials, values, proposals = np.empty((0, len(mean))), np.empty(0), []
    for standard in np.split(normals(count, ROUNDS * len(mean)), ROUNDS, axis=1):
        root = WIDER * np.linalg.cholesky(covariance)
        proposals.append((mean, np.linalg.inv(root)))
        new = mean + standard @ root.T
        trials, values = np.vstack([trials, new]), np.r_[values, deviance(new)]
        densities = [
            np.log(inverse.diagonal()).sum()
            - (((trials - centre) @ inverse.T) ** 2).sum(axis=1) / 2
            for centre, inverse in proposals
        ]
        density = np.logaddexp.reduce(densities) - len(mean) * math.log(2 * math.pi) / 2
        logs = -values / 2 - density - math.log(count)
        weights = np.exp(logs - np.logaddexp.reduce(logs))
        trust = 1 / (1 + 2 * len(mean) * np.sum(weights**2))  # few effective draws say little
        mean = mean + trust * (weights @ trials - mean)
        covariance = covariance + trust * (
            (trials - mean).T * weights @ (trials - mean) - covariance
        )
    return trials, logs


def integrate_sizes(linear: Linear, sizes: Array) -> tuple[Array, float]:
    """Equally likely draws (draw, size), and the log evidence less that at the mode `sizes`."""
    errors, shared = linear.model.errors, linear.model.unknowns.stop
    count = int(np.clip(WORK / (shared**3 + 1), LEAST_TRIALS, MOST_TRIALS))
    drawn = count * (ROUNDS if errors.blocks and count == MOST_TRIALS else 1)
    draws, gain = np.tile(sizes, (drawn, 1)), 0.0
    at_mode = linear.posterior(sizes)
    here = at_mode.squares[0] + at_mode.volume[0]
    for number, block in enumerate(errors.blocks):
        deviance = _deviance(linear, sizes, block)
        covariance = 2 * _quadratic(deviance, sizes[block], errors.sds[block])[2]
        trials, logs = _sampled(deviance, sizes[block], covariance, count)
        gain += logsumexp(logs) + here / 2
        order = np.argsort(trials.sum(axis=1))
        shares = np.cumsum(np.exp(logs - logsumexp(logs))[order])
        chosen = order[np.searchsorted(shares, (np.arange(drawn) + 0.5) / drawn)]
        draws[:, block] = trials[chosen][np.random.default_rng(number).permutation(drawn)]
    return draws, float(gain)
