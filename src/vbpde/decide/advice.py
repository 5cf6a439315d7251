"""What to try when a stated law misses the data. A cause is named only if it raises the evidence.

One solution gives the readings' response to every amendment, which ranks them. The best few are
then fitted, and all are compared with the law under the noise of the closest, as in `rank`.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from itertools import count

import numpy as np

from vbpde.decide.amendments import Amendment, amendments
from vbpde.forward.system import System, first_order
from vbpde.laws.formulas import Formula, symbol
from vbpde.numerics.banded import Array
from vbpde.score.evidence import log_evidence
from vbpde.score.ill_posed import is_ill_posed
from vbpde.score.layout import Piece
from vbpde.score.linear import Linear
from vbpde.score.mode import Mode, climbed
from vbpde.score.model import Model
from vbpde.score.noise import estimate_noise
from vbpde.score.rows import STEP
from vbpde.score.sources import sketched, trajectories
from vbpde.score.spectrum import is_forced, smooth_gain

DECISIVE = math.log(20)  # a rise in the log evidence, at the odds by which `rank` decides
# Each fit costs about as much as the law's own climb. So many are made of amendments that add
# terms, and as many of the others, among those that promise this share of what the best one does.
MOST_FITS, CLOSE = 2, 0.5
WIDE = 100.0  # the prior sd of a new unknown over its typical size, where amendments are ranked
NOTHING_HELPS = "None of the changes to the law that were tried raises its evidence."


def _pieces_with(model: Model, system: System) -> list[Piece]:
    """The model's stretches, grids and splines, for another system with the same edges."""
    solvers = (replace(piece.stretch.solver, system=system) for piece in model.pieces)
    return [
        replace(piece, stretch=replace(piece.stretch, solver=solver))
        for piece, solver in zip(model.pieces, solvers)
    ]


def _responses(linear: Linear, offered: Sequence[Amendment]) -> Iterator[Array]:
    """For each stretch, (sample, new unknown): the change in the readings over its typical size."""
    model = linear.model
    law = reduce(lambda law, own: own.applied(law), offered, model.law)
    system = first_order(law, model.priors.shapes, float(np.mean(model.scales.domains)))
    new = [(key, value, own.sizes[key]) for own in offered for key, value in own.neutral.items()]
    steps, errors = STEP * np.eye(len(new), len(new) + 1), model.line_errors(linear.x)
    moved = {key: value + size * step for (key, value, size), step in zip(new, steps)}
    for index, piece in enumerate(_pieces_with(model, system)):
        values, own = model.arguments(index, linear.x[:, None].repeat(len(new) + 1, axis=1))
        solution = piece.stretch.solve(values | moved, own)
        readings = replace(model, system=system).readings(solution, piece.samples, errors)
        yield np.nan_to_num((readings[:, :-1] - readings[:, -1:]) / STEP, posinf=0, neginf=0)


def _promising(mode: Mode, offered: Sequence[Amendment]) -> list[tuple[Amendment, dict]]:
    """Those that lower the squared residuals most to first order, with their new unknowns' values.

    The law's own unknowns, its starts and edges and the instrument's errors may all move too.
    """
    linear, model = mode.linear, mode.model
    own = model.unknowns.stop - model.unknowns.start
    pairs = zip(linear.rows, _responses(linear, offered))
    slopes = [np.c_[rows.slopes[:, rows.slopes.shape[1] - own :], new] for rows, new in pairs]
    gram = linear.gram_of(slopes, mode.sizes)
    priors = np.full(len(gram) - 1, WIDE**-2)
    priors[:own] = linear.precision(mode.sizes)[model.unknowns]
    precision, pull = gram[:-1, :-1] + np.diag(priors), gram[:-1, -1].copy()
    pull[:own] -= priors[:own] * model.from_prior(linear.x)[model.unknowns]
    found, begin = [], own
    for amendment in offered:
        index = np.r_[:own, begin : (begin := begin + len(amendment.neutral))]
        step = np.linalg.lstsq(precision[np.ix_(index, index)], pull[index], rcond=0)[0]
        moves = zip(amendment.neutral.items(), step[own:])
        values = {key: value + amendment.sizes[key] * move for (key, value), move in moves}
        found.append((float(step @ pull[index]), amendment, values))
    found.sort(key=lambda one: -one[0])
    close = [(one, values) for fall, one, values in found if fall > CLOSE * found[0][0]]
    kinds = ([own for own in close if own[0].adds_terms == kind] for kind in (False, True))
    return [own for kind in kinds for own in kind[:MOST_FITS]]


def _fitted(mode: Mode, amendment: Amendment, estimates: Mapping[Formula, float]) -> Mode | None:
    """The amended law's mode on the same grids, from its neutral values or from the `estimates`."""
    old, x = mode.model, mode.linear.x
    model = Model.of(amendment.applied(old.law), old.seen, old.errors.stated, old.scales)
    model = replace(
        model, pieces=_pieces_with(old, model.system), detail=replace(old.detail, is_trial=True)
    )
    sources = [
        trajectories([old.solve(index, x[:, None])], sketched(old, piece.stretch.run))
        for index, piece in enumerate(old.pieces)
    ]
    values = {key: own[0] for key, own in old.priors.values(x[old.unknowns, None]).items()}
    starts = []
    for new in (amendment.neutral, estimates):
        shared = np.r_[x[: old.unknowns.start], model.priors.standard(values | dict(new))]
        linear = Linear.at(model, model.following(shared, sources))
        starts += [linear.with_noise(mode.linear.noise)] if linear.is_finite else []
    if not starts:
        return None
    best = min(starts, key=lambda own: own.posterior(mode.sizes).squares[0])
    found = replace(climbed(best, mode.sizes, False), solver_error=mode.solver_error)
    return None if is_ill_posed(model, found.linear.x) else found


def _on_stated_noise(mode: Mode) -> str:
    """Residuals that are white, but larger than the noise that was stated.

    With n of them at r times its variance, their own level gains n (r - 1 - ln r) / 2.
    """
    linear, model = mode.linear, mode.model
    if not (stated := model.errors.stated.get("noise")):
        return ""
    for k, (name, (_, spread)) in enumerate(zip(model.seen.fields, model.seen.moments)):
        ratio, samples = (linear.rms(k) / stated) ** 2, len(linear.variances(k))
        is_larger = ratio > 1 and samples * (ratio - 1 - math.log(ratio)) / 2 > DECISIVE
        if is_larger and estimate_noise(linear.residuals(k), spread, 0.0, {}).memory == 1:
            return (
                f"What it leaves of {name} is white noise of about {linear.rms(k):.2g}. Leaving "
                f"out the stated noise of {stated:g} would raise the evidence."
            )
    return ""


def _on_amendments(mode: Mode) -> str:
    spare = (symbol(f"new#{number}") for number in count())  # no statement can hold such a name
    promising = _promising(mode, amendments(mode.model, mode.linear.x, spare))
    fits = {one.text: new for one, values in promising if (new := _fitted(mode, one, values))}
    if not fits:
        return ""
    closest = min(fits.values(), key=lambda own: own.linear.with_noise(mode.linear.noise).squares)
    before, *after = (
        sum(log_evidence(own, closest.linear.noise).values()) for own in (mode, *fits.values())
    )
    gains = {text: own - before for text, own in zip(fits, after) if own - before > DECISIVE}
    if not gains:
        return ""
    best, *others = sorted(gains, key=lambda text: -gains[text])
    is_white = all(own.memory == 1 for own in fits[best].linear.noise)
    alike = [text for text in others if gains[text] > gains[best] - DECISIVE]
    return (
        f"{best[0].upper()}{best[1:]} raises the log evidence by {gains[best]:.0f}, "
        + ("and leaves only noise." if is_white else "but still leaves a smooth error.")
        + f" About as much is gained by {', or by '.join(alike)}." * bool(alike)
    )


def _on_forcing(mode: Mode) -> str:
    law = mode.model.law
    measured = (name for name in law.orders if name in mode.model.seen.fields)
    if law.space or not any(is_forced(mode, name) for name in measured):
        return ""
    return bool(smooth_gain(mode) > DECISIVE) * (
        "What it leaves has the spectrum of random forcing, and allowing for that raises the "
        "evidence. Add '+ s*noise()' to the equation."
    )


def advice(mode: Mode) -> str:
    """It is empty where no change can be tried: movies, steady data, and laws with noise().

    Nor can one be tried on a law that the solver has not resolved.
    """
    law = mode.model.law
    if law.is_steady or len(law.space) > 1 or law.forcing or not math.isfinite(mode.solver_error):
        return ""
    return _on_stated_noise(mode) or _on_amendments(mode) or _on_forcing(mode) or NOTHING_HELPS
