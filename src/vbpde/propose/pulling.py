"""Pull a solution towards the data ("nudging"), and shorten a model for the search.

With the pull, a fit is nearly a linear regression on the law's residual, as in the weak form. It
has few local minima, and wild values of the unknowns do not blow up.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from vbpde.forward.resolution import with_times
from vbpde.forward.stretch import Source
from vbpde.laws.formulas import Formula, symbol
from vbpde.numerics.banded import Array
from vbpde.observe.samples import FEW_PLACES
from vbpde.score.layout import Piece
from vbpde.score.model import Model
from vbpde.score.sources import sketched

PULL = symbol("pull strength")
STRENGTH, STABLE = 3.0, 1.5  # the pull over the field's own rate, and at most over the steps'
LEAST_TIMES = 6  # that a shortened stretch keeps


def pulled(model: Model) -> Model:
    """Each measured state gets the rate PULL × (sketch - state), if the sketch can be trusted."""
    system, places = model.system, min(len(set(run.samples.x)) for run in model.seen.runs)
    is_dense = (
        not model.law.space
        or min(places, *(len(set(r.samples.t)) for r in model.seen.runs)) > FEW_PLACES
    )
    states = [s for s in model.law.states if s.label in model.seen.fields and len(s.axes) < 2]
    if model.law.forcing or not is_dense or not states:
        return model
    targets = {state: symbol(f"target {state}") for state in states}
    rates = {s: system.rates[s] + PULL * (target - s) for s, target in targets.items()}
    return replace(
        model,
        system=replace(system, rates={**system.rates, **rates}, signals=list(targets.values())),
    )


def _target(source: Source, state: Formula, x: Array, t: Array, kept: dict) -> Array:
    key = state, t.shape, t[0, 1]
    if key not in kept:
        kept[key] = source(state, t.ravel(), x).reshape(*t.shape, len(x), 1)
    return kept[key]


def shortened(model: Model, share: float, most: int) -> Model:
    """With at most `most` samples of the first `share` of each stretch, and the pull's targets."""
    pieces = []
    for piece in model.pieces:
        stretch, samples, times = piece.stretch, piece.samples, piece.stretch.solver.times
        if not model.law.forcing:
            distinct = np.unique(samples.t)
            end = distinct[
                min(max(math.ceil(share * len(distinct)), LEAST_TIMES), len(distinct)) - 1
            ]
            stretch = with_times(stretch, times[: max(np.searchsorted(times, end) + 1, 2)])
            samples = samples.take(samples.t <= end).thinned(most)
            source, nodes = sketched(model, stretch.run), stretch.solver.mesh.nodes
            states = [s for s in model.law.states if symbol(f"target {s}") in model.system.signals]
            targets = {
                symbol(f"target {s}"): partial(_target, source, s, nodes, kept={}) for s in states
            }
            stretch = replace(stretch, signals=targets)
        pieces.append(Piece(stretch, samples))
    return replace(model, pieces=pieces)


def full_strength(model: Model) -> float:
    """Of the pull. It is zero if the model has none."""
    if model.law.forcing or not model.system.signals:
        return 0.0
    longest = max(np.diff(piece.stretch.solver.times).max() for piece in model.pieces)
    return min(STRENGTH / model.scales.time, STABLE / longest)
