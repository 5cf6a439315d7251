"""Fit a law of a time series in stretches, each with a start of its own."""

from dataclasses import replace

import numpy as np

from vbpde.numerics.banded import Array
from vbpde.observe.scales import Scales
from vbpde.observe.sketch import PRECISION
from vbpde.propose.descent import Descent
from vbpde.propose.draws import free_unknowns
from vbpde.propose.pulling import shortened
from vbpde.propose.search import EARLY_STEPS, MOST_SAMPLES
from vbpde.score.mode import Mode, find_mode
from vbpde.score.model import FREEDOM, Model
from vbpde.score.sources import relaid

CHAOTIC = 50.0  # the growth of a small change within a stretch that has the stretches cut
BEGINNINGS = 0.15, 0.3, 0.6  # shares of a stretch
LONGER = 4.0  # the last law's stretches grow by this factor,
WORSE = 1.1  # as long as its residuals grow by less than this one
LOST = 0.2  # of a field's sd: a longer stretch whose residuals start so much larger is not tried
FOLLOWS = 0.1  # of a field's sd: a law that is so near the samples has good starts


def is_white(mode: Mode) -> bool:
    return all(own.memory == 1 for own in mode.linear.noise)


def follows(mode: Mode) -> bool:
    spreads = mode.model.seen.moments[:, 1]
    return all(mode.linear.rms(k) < FOLLOWS * own for k, own in enumerate(spreads))


def is_chaotic(mode: Mode) -> bool:
    """Whether a small change in the start of some stretch grows large within it."""
    spreads = mode.model.seen.moments[:, 1]
    for rows, piece in zip(mode.linear.rows, mode.model.pieces):
        slopes = rows.slopes[:, -piece.stretch.size :] / spreads[piece.samples.field, None]
        if np.abs(slopes).max() > CHAOTIC * FREEDOM:
            return True
    return False


def by_degrees(model: Model, x: Array) -> Mode | None:
    """Fit the beginnings of the stretches first, which even a rough chaotic law can follow.

    The residuals count as white until the end, or a field that lags behind would lose its weight.
    """
    for share in BEGINNINGS:
        descent = Descent(shortened(model, share, MOST_SAMPLES), free_unknowns(model))
        found = descent.descend(x[:, None], EARLY_STEPS)[0]
        x = found[:, 0] if found.size else x
    white = replace(model.errors, stated={**model.errors.stated, "misfit": 0.0})
    mode = find_mode(replace(model, errors=white), x)
    return mode and find_mode(replace(mode.model, errors=model.errors), mode.linear.x)


def whole(mode: Mode, scales: Scales) -> Mode:
    """The fit of all samples, in the longest stretches that the law can follow."""

    def recut(duration: float) -> tuple[Model, Array]:
        model, x = replace(mode.model, scales=scales), mode.linear.x
        solutions = [model.solve(index, x[:, None]) for index in range(len(model.pieces))]
        return relaid(model, x, solutions, replace(model.detail, duration=duration))

    def residual(model: Model, x: Array) -> float:
        return Descent(model, np.arange(0)).residuals(x[:, None]).std()

    if len(mode.model.laid_out(mode.model.detail).pieces) > len(mode.model.pieces):
        mode = by_degrees(*recut(mode.model.detail.duration)) or mode
    while len(mode.model.pieces) > len(mode.model.seen.runs):
        start, here = (
            recut(LONGER * mode.model.detail.duration),
            residual(mode.model, mode.linear.x),
        )
        new = find_mode(*start) if residual(*start) < here + LOST else None
        if not (new and residual(new.model, new.linear.x) < WORSE * here + PRECISION):
            break
        mode = new
    return mode
