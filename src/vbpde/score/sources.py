"""Values for the starts and edges of a model, from the data's sketch or from earlier solutions."""

from collections.abc import Sequence

import numpy as np

from vbpde.forward.solver import Solution
from vbpde.forward.stretch import Source
from vbpde.laws.formulas import Formula
from vbpde.numerics.banded import Array
from vbpde.score.layout import Detail
from vbpde.score.model import Model


def trajectories(solutions: Sequence[Solution], otherwise: Source) -> Source:
    """The first lane of each solution of one run, and `otherwise` wherever none gives a value."""

    def source(leaf: Formula, t: Array, x: Array) -> Array:
        values = otherwise(leaf, t, x)
        for solution in (own for own in solutions if own.solver.system.is_state(leaf)):
            inside = (t >= solution.solver.times[0]) & (t <= solution.solver.times[-1])
            points = (axis.ravel() for axis in np.meshgrid(t[inside], x, indexing="ij"))
            values[inside] = solution.read(leaf, *points)[:, 0].reshape(-1, len(x))
        return values

    return source


def sketched(model: Model, run: int) -> Source:
    """First guesses: a field's sketch, that of its twin, or else its typical value."""
    scales = model.scales

    def source(leaf: Formula, t: Array, x: Array) -> Array:
        if (own := model.priors.sizes.logarithms.get(leaf.label)) and not leaf.axes:
            return own.meant(scales.sketches[run][own.reading].at(t, x))
        name = model.priors.sizes.twins.get(leaf.label, leaf.label)
        if (sketch := scales.sketches[run].get(name)) is None or set(leaf.axes) - {"t"}:
            return np.full((len(t), len(x)), model.centre(leaf))
        return sketch.rate(t, x, len(leaf.axes), scales.time / 20)

    return source


def relaid(
    model: Model, x: Array, solutions: Sequence[Solution], detail: Detail
) -> tuple[Model, Array]:
    """The model laid out anew, and the point in it that follows the solutions of its pieces."""
    new, runs = model.laid_out(detail), [piece.stretch.run for piece in model.pieces]
    sources = [
        trajectories([s for s, run in zip(solutions, runs) if run == own], sketched(model, own))
        for own in (piece.stretch.run for piece in new.pieces)
    ]
    return new, new.following(x, sources)
