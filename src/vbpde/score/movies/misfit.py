"""What a law misses, as a little of every other term.

No real movie obeys a short law exactly. What is left is smooth, and much of it looks like the
effect of other terms. So each of those is taken to be present with a normal coefficient, whose
sd ε is a small share of its natural scale. At even odds ε is zero, and otherwise log-uniform.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations_with_replacement, product

import numpy as np

from vbpde.forward.nonlinear_clip import NonlinearClip
from vbpde.laws.formulas import ONE, Formula, apply, field
from vbpde.numerics.banded import Array
from vbpde.score.errors import GAIN
from vbpde.score.mode import Mode
from vbpde.score.movies.linear import MovieLinear

TIME_STEPS = 12  # at least, in a clip of a linear law
TAME = 1.0  # the width of the starts' prior, for the solution in which terms are worked out
SHARES = np.r_[0, np.geomspace(1e-4, 0.03, 6)]  # ε: a larger term is no slight error
COSTS = np.where(SHARES > 0, 2 * math.log(len(SHARES) - 1), 0)  # their prior, as a deviance
HIGHEST_ORDER, HIGHEST_POWER = 4, 2  # of the terms by which the intervals of a fit are widened


def _tamed(linear: MovieLinear) -> MovieLinear:
    """With starts that are of the field's own size in the margin too, and hold little noise."""
    if not linear.model.is_linear:
        return linear
    x = np.where(np.arange(len(linear.x)) < linear.model.unknowns.stop, linear.x, 0)
    return replace(linear, model=replace(linear.model, width=TAME), tilt=None).again_at(x)


def effects_of(linear: MovieLinear, terms: Sequence[Formula]) -> tuple[list[Array], Array]:
    """For each clip, (sample, term): the readings' derivatives by each term's coefficient.

    That is in its natural scale, which is also given: the size at which it changes the field by
    the field's sd.
    """
    model, tame, columns = linear.model, _tamed(linear), []
    (reading,), gains = model.system.readings.values(), 1 + model.line_errors(linear.x)[:, GAIN]
    for index, (clip, samples) in enumerate(zip(model.clips, (p.samples for p in model.pieces))):
        if not isinstance(clip, NonlinearClip):
            clip = replace(model.in_steps(clip), pace=np.ptp(clip.times) / TIME_STEPS)
        values, start = tame.model.arguments(index, tame.x[:, None])
        waves = clip.shown(reading, values, clip.solve(values, start).effects(terms))
        pictures = clip.box.pictures(np.swapaxes(waves, 1, 2), clip.centres)
        table = clip.sampled(pictures, samples.t, samples.x) * gains[samples.line, None]
        columns.append(np.nan_to_num(table, copy=False, posinf=0, neginf=0))
    squares = sum(np.einsum("ij,ij->j", own, own) for own in columns) / sum(map(len, columns))
    scales = model.seen.moments[0, 1] / np.sqrt(np.where(squares > 0, squares, 1))
    for own in columns:
        own *= scales
    return columns, scales


def without_camera(gram: Array, mode: Mode, sizes: Array) -> tuple[Array, float]:
    """The normal equations once the frames' errors are integrated out, and what that costs."""
    errors, count = mode.model.errors, mode.model.unknowns.start
    precision, x = mode.linear.precision(sizes)[:count], mode.linear.x[:count]
    block, crossed = gram[:count, :count] + np.diag(precision), gram[:count, count:].copy()
    crossed[:, -1] -= precision * x
    rest = gram[count:, count:] - crossed.T @ np.linalg.solve(block, crossed)
    rest[-1, -1] += precision @ x**2
    free = errors.sds > 0
    prior = np.sum(((sizes - errors.means)[free] / errors.sds[free]) ** 2)
    return rest, np.linalg.slogdet(block)[1] - np.log(precision).sum() + prior


def with_misfit(gram: Array, count: int = -1) -> list[tuple[Array, float]]:
    """For each ε, the normal equations of terms and residuals under that error, and its cost.

    The first `count` terms make up the error.
    """
    values, directions = np.linalg.eigh(gram[:count, :count])
    crossed, found = gram[:, :count] @ directions, []
    for share, cost in zip(SHARES, COSTS):
        growth = 1 + share**2 * np.maximum(values, 0)
        found.append(
            (gram - crossed * (share**2 / growth) @ crossed.T, cost + np.log(growth).sum())
        )
    return found


def _common_terms(name: str, space: str, mean: float) -> list[Formula]:
    orders = range(1, HIGHEST_ORDER + 1)
    letters = ("".join(own) for k in orders for own in combinations_with_replacement(space, k))
    level = field(name) - mean
    powers = [apply("^", level, power) if power else ONE for power in range(HIGHEST_POWER + 1)]
    return [a * b for a, b in product(powers, [level, *(field(name, own) for own in letters)])]


def widening(mode: Mode) -> float:
    """The factor by which that error raises the variance of the law's unknowns, on average.

    It is the variance of the least-squares estimates, since the fit does not model the error.
    """
    linear, model, count = mode.linear, mode.model, len(mode.model.priors.names)
    assert isinstance(linear, MovieLinear)
    (name, *others), fields = model.law.orders, model.seen.fields
    if others or list(fields) != [name] or not count:
        return 1.0
    terms = _common_terms(name, model.law.space, float(model.seen.moments[0, 0]))
    columns = [np.c_[a.slopes, b] for a, b in zip(linear.rows, effects_of(linear, terms)[0])]
    gram = without_camera(linear.gram_with(columns), mode, mode.sizes)[0]
    precision = gram[:count, :count] + np.diag(linear.precision(mode.sizes)[model.unknowns])
    shifts = np.linalg.solve(precision, gram[:count, count:])
    left = gram[count:, count:] - gram[count:, :count] @ shifts
    deviances = np.array([own[-1, -1] + cost for own, cost in with_misfit(left)])
    weights = np.exp((deviances.min() - deviances) / 2)
    added = np.sum(shifts[:, :-1] ** 2, axis=1) * np.average(SHARES**2, weights=weights)
    ratios = (added / np.linalg.inv(precision).diagonal())[model.priors.numbers or slice(None)]
    return float(np.nan_to_num(np.exp(np.mean(np.log1p(ratios))), nan=1.0))
