"""Intervals that allow for the errors' unknown sizes, and for a law that is not linear.

Integrating the sizes makes the linearised posterior a mixture of Gaussians, whose quantiles lie
some number of the mode's sds away. Where the model is not linear over that distance, an end is
moved to where the profile likelihood has fallen by as much (Bates and Watts 1988).
"""

import math

import numpy as np
from scipy.special import ndtr

from vbpde.equations.answers import Z95
from vbpde.numerics.banded import Array
from vbpde.score.linear import Gaussian, Linear
from vbpde.score.mode import Mode
from vbpde.score.rows import STEP

LEVELS = (0.025, 0.5, 0.975)
LINEAR = 0.02  # of the prior's sd: if no interval reaches further, the model is linear over them
CLOSE = 0.05  # the relative error that is allowed in the root of the profile's fall
MOST_SOLUTIONS = 10  # for one end
FARTHEST = 4.0  # coordinates, whose prior sd is 1


def mixture_quantiles(means: Array, sds: Array) -> Array:
    """At LEVELS, for an equal mixture of normals."""
    grid = np.sort((means + np.linspace(-3, 3, 13)[:, None] * sds).ravel())[:: 1 + len(means) // 16]
    return np.interp(LEVELS, ndtr((grid[:, None] - means) / sds).mean(axis=1), grid)


def _along(gaussian: Gaussian, gradient: Array) -> tuple[Array, float]:
    """The cheapest change of all unknowns that raises gradient·x by 1, and the sd of that."""
    spread = gradient @ gaussian.root[0]
    shared = gaussian.root[0] @ spread / (spread @ spread)
    return gaussian.completed(shared[:, None], weight=0)[:, 0], math.sqrt(spread @ spread)


def _floor(here: Linear, sizes: Array, gradient: Array, enough: float) -> tuple[Array, float, bool]:
    """A step towards the least cost with gradient·x held: the point, its cost, and if that will do.

    It will if the cost is near the least, or below `enough`.
    """
    gaussian, cost = here.posterior(sizes), here.cost(sizes)
    direction, sd = _along(gaussian, gradient)
    slip = gradient @ gaussian.mean[0]
    step, least = gaussian.step - slip * direction, gaussian.squares[0] + (slip / sd) ** 2
    if cost - least <= 1:  # the linear model's word is enough
        return here.x + step, least, True
    for share in (1, 0.3, 0.1):
        if (lower := here.moved(here.x + share * step).cost(sizes)) < cost:
            return here.x + share * step, lower, lower <= max(least + 1, enough)
    return here.x, cost, True


def _profile_end(mode: Mode, gradient: Array, x: Array, goal: float) -> Array:
    """The point where gradient·x has moved so far that the least cost has risen by goal².

    The search starts from `x`, and keeps the nearest points on either side of the goal.
    """
    linear, sizes, unknowns = mode.linear, mode.sizes, mode.model.unknowns
    least = linear.cost(sizes)
    if abs(math.sqrt(max(linear.moved(x).cost(sizes) - least, 0)) - goal) < CLOSE * goal:
        return x
    inner, outer = (0.0, linear.x), None  # each is the root of the cost's rise, and its point
    for _ in range(MOST_SOLUTIONS):
        if not (here := linear.again_at(x)).is_finite:
            x = (x + inner[1]) / 2
            continue
        x, cost, is_floor = _floor(here, sizes, gradient, least + goal**2)
        if not is_floor:
            continue
        root, direction = (
            math.sqrt(max(cost - least, 0)),
            _along(here.posterior(sizes), gradient)[0],
        )
        if abs(root - goal) < 3 * CLOSE * goal:
            return x + (goal / root - 1) * (gradient @ (x - linear.x)[: len(gradient)]) * direction
        before, (inner, outer) = inner, ((root, x), outer) if root < goal else (inner, (root, x))
        if outer:
            share = np.clip((goal - inner[0]) / (outer[0] - inner[0]), 0.2, 0.8)
            x = inner[1] + share * (outer[1] - inner[1])
        else:
            growth = min((goal - root) / max(root - before[0], 1e-9), 2)
            step = growth * (gradient @ (x - before[1])[: len(gradient)]) * direction
            x = x + step / max(np.abs(step).max(), 1)
        if np.abs(x[unknowns]).max() > FARTHEST + np.abs(linear.x[unknowns]).max():
            break
    return x if outer or inner[0] == 0 else inner[1]


def intervals(mode: Mode, mixture: Gaussian) -> dict[str, Array]:
    """For each unknown number: the low end, the median, the high end, and the sd."""
    model, x = mode.model, mode.linear.x
    z, priors = x[model.unknowns], model.priors
    moved = priors.values(z[:, None] + STEP * np.eye(len(z), len(z) + 1))
    gaussian, plans = mode.linear.posterior(mode.sizes), {}
    for index in priors.numbers:
        values = list(moved.values())[index]
        slopes = values[:-1] - values[-1]
        slopes = slopes / np.linalg.norm(slopes) if slopes.any() else np.eye(len(z))[index]
        gradient = np.r_[np.zeros(model.unknowns.start), slopes]
        means, sds = (
            mixture.mean @ gradient,
            np.linalg.norm(gradient @ mixture.root, axis=1),
        )
        quantiles = mixture_quantiles(means, sds)
        tails = math.sqrt(means.var() + np.mean(sds**2)) / (np.ptp(quantiles) / (2 * Z95))
        plans[index] = gradient, quantiles, tails
    is_linear = all(np.abs(own).max() < LINEAR for _, own, _ in plans.values())
    found = {}
    for index, (gradient, quantiles, tails) in plans.items():
        direction, sd = _along(gaussian, gradient)
        points = [x + distance * direction for distance in quantiles]
        for end in () if is_linear else (0, 2):
            goal = abs(quantiles[end]) / sd
            if goal > 1:
                further = _profile_end(mode, gradient, points[end], goal)
                points[end] = further if np.isfinite(further).all() else points[end]
        ends = np.clip(np.transpose(points)[model.unknowns].T, z - FARTHEST, z + FARTHEST).T
        values = np.sort(list(priors.values(ends).values())[index])
        found[priors.names[index]] = np.r_[values, tails * np.ptp(values) / (2 * Z95)]
    return found
