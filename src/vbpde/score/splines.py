"""What the starts and edges of a field cost when laws are compared.

Their prior is only a wide guess, and hundreds of splines would make it decide between laws: a law
would win by needing one edge fewer, or by forgetting its start sooner. So the splines have a fixed
price in the place of their Occam factor, and every law is given the outer sensors' signals.
"""

from collections.abc import Iterator

import numpy as np

from vbpde.forward.system import FreeEdge
from vbpde.laws.formulas import field
from vbpde.numerics.banded import Array
from vbpde.score.linear import Linear, Reduced

UNSEEN_PRICE = 1.5  # of a spline that no sensor measures, as for those that a fit adds


def _lacking_edges(linear: Linear, index: int, determined: Array) -> Iterator[tuple[int, float]]:
    """For each outer sensor that drives no edge, its number of splines and the squares they fit.

    A law that needs no edge there would otherwise be rewarded for predicting a signal that the
    others take as given. A thermal wave would then obey u_tt = -ω²u, and never diffuse.
    """
    model, piece = linear.model, linear.model.pieces[index]
    stretch, samples = piece.stretch, piece.samples
    weighted = linear.rows[index].residuals * linear.weights[index]
    for k, name in enumerate(() if model.law.edges else model.seen.fields):
        for side, place in enumerate(stretch.solver.mesh.nodes[[0, -1]]):
            outer, basis = (samples.field == k) & (samples.x == place), stretch.edge_bases[side]
            own = stretch.edges.get(FreeEdge(field(name), side, 0), np.arange(0))
            count = min(len(basis), int(outer.sum()))
            if name in model.law.orders and determined[own].sum() < count / 2:
                t, values = samples.t[outer], weighted[outer]
                left = values - basis.curve(basis.fitted(t, values), t)
                yield count, float(values @ values - left @ left)


def price_of_splines(linear: Linear, reduced: Reduced) -> float:
    """In log evidence, for all the splines that the data determine.

    Where a sensor measures a spline, its price is Akaike's with the correction for few samples,
    which is twice what it gains by fitting noise. A slope at an edge or an initial velocity is
    measured by none and can mimic what a law misses, so its price does not shrink with the
    samples' weight.
    """
    model, seen, unseen, fitted = linear.model, 0.0, 0.0, 0.0
    for number, (piece, (inverse, _)) in enumerate(zip(model.pieces, reduced.eliminated)):
        determined, is_seen = 1 - np.sum(inverse**2, axis=0), np.zeros(piece.stretch.size, bool)
        for leaf, index in piece.stretch.parts():
            is_seen[index] |= leaf.label in model.seen.fields and not leaf.axes
        seen, unseen = seen + determined[is_seen].sum(), unseen + determined[~is_seen].sum()
        for splines, squares in _lacking_edges(linear, number, determined):
            seen, fitted = seen + splines, fitted + squares
    count = sum(len(piece.samples) for piece in model.pieces)
    price = seen * linear.independent + unseen * UNSEEN_PRICE * count
    return price / max(count - seen - unseen - 1, 1) - fitted / 2
