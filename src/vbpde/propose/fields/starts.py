"""Points from which to fit a proposed law: from a surface, or from a law that was solved."""

import math
from dataclasses import replace

import numpy as np

from vbpde.forward.resolution import with_nodes, with_times
from vbpde.numerics.banded import Array
from vbpde.propose.descent import Descent
from vbpde.propose.draws import drawn_unknowns, free_unknowns
from vbpde.propose.fields.surface import Surface
from vbpde.propose.pulling import shortened
from vbpde.score.ill_posed import is_ill_posed
from vbpde.score.linear import Linear
from vbpde.score.mode import Mode, approached
from vbpde.score.model import Model
from vbpde.score.sources import sketched, trajectories

DRAWS, STEPS = 6, 6  # further values that are tried, and steps that are taken from the best
ROUGH_SAMPLES, ROUGH_VALUES = 1000, 40  # that a rough fit looks at, and that they count as
ROUGH_SCALES = 12  # of the time scale; over longer, the errors of an edge would resonate


def rough_fit(model: Model, guess: Array) -> tuple[float, Array] | None:
    """A deviance and the point that gives it, with starts and edges that follow the surface."""
    sources = [Surface(model, piece.stretch.run) for piece in model.pieces]
    x = model.following(np.zeros(model.unknowns.stop), sources)[:, None].repeat(DRAWS + 1, axis=1)
    x[model.unknowns] = np.c_[guess, drawn_unknowns(model, DRAWS, np.random.default_rng(0))]
    span = max(np.ptp(piece.samples.t) for piece in model.pieces)
    short = shortened(
        model, min(ROUGH_SCALES * model.scales.time / span, 1), ROUGH_SAMPLES // len(model.pieces)
    )
    x = x[:, [not is_ill_posed(model, own) for own in x.T]]
    if not x.size:
        return None
    descent = Descent(short, free_unknowns(model))
    best = descent.rows(x, False)[1].argmin()
    found = descent.descend(x[:, [best]], STEPS)[0]
    if not found.size:
        return None
    return ROUGH_VALUES * math.log(np.mean(descent.residuals(found) ** 2)), found[:, 0]


def fit_near(model: Model, guess: Array, other: Mode) -> Mode | None:
    """A fit on the grids of a similar law, from its solution and with its noise."""
    old, x = other.model, other.linear.x
    pieces, sources = [], []
    for index, (piece, like) in enumerate(zip(model.pieces, old.pieces)):
        nodes = max(own.stretch.solver.mesh.count for own in (piece, like))
        stretch = with_nodes(with_times(piece.stretch, like.stretch.solver.times), nodes)
        pieces.append(replace(piece, stretch=stretch))
        sources.append(trajectories([old.solve(index, x[:, None])], sketched(old, stretch.run)))
    model, shared = replace(model, pieces=pieces), np.r_[x[: old.unknowns.start], guess]
    is_alike = (
        model.system.free_edges == old.system.free_edges and model.law.orders == old.law.orders
    )
    x = np.r_[shared, x[old.unknowns.stop :]] if is_alike else model.following(shared, sources)
    if not np.isfinite(x).all() or is_ill_posed(model, x):
        return None
    sizes, count = model.errors.means.copy(), len(model.seen.fields) * len(model.errors.patterns)
    sizes[:count] = other.sizes[:count]
    return approached(Linear.at(model, x).with_noise(other.linear.noise), sizes)
