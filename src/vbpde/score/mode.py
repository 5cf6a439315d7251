"""Climb to a mode of the posterior, refining the solver and the splines on the way."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from vbpde.forward.resolution import resolved, with_nodes
from vbpde.forward.solver import Solution
from vbpde.forward.stretch import Stretch
from vbpde.numerics.banded import Array
from vbpde.observe.samples import Samples
from vbpde.observe.sketch import GROWTH, PRECISION
from vbpde.score.ill_posed import is_ill_posed
from vbpde.score.linear import Linear
from vbpde.score.model import Model
from vbpde.score.sizes import likeliest_sizes
from vbpde.score.sources import relaid
from vbpde.score.weighting import reweighted

SETTLED = 0.02  # a gain in deviance that is not worth another step
STEADY = 0.03  # nor is so small a relative change of the weights
MOST_STEPS, MOST_REWEIGHTS, MOST_ROUNDS = 40, 15, 4
# The solver's error may be this share of the noise over the root of the number of samples, since
# it may add up over all of them. That is kept between the other two shares of the noise.
TOLERANCE, LEAST_TOLERANCE, MOST_TOLERANCE = 0.3, 0.02, 0.1
TRIAL_STEPS = 8  # of a climb, where many laws are tried
MOST_APPROACHES, CLOSE = 8, 3.0  # steps, and the gain in deviance that may be left to a linear one
PRICE = 3.0  # the deviance that each further spline must gain


@dataclass(frozen=True)
class Mode:
    linear: Linear
    sizes: Array
    is_settled: bool = False
    solver_error: float = 0.0  # over the rms residual

    @property
    def model(self) -> Model:
        return self.linear.model


def _improved(linear: Linear, sizes: Array, damping: float) -> tuple[Array | None, float]:
    """A Levenberg step, if one lowers the cost, and the damping for the next.

    A step along a curved valley leaves its floor, so a failed one is first corrected once.
    """
    cost = linear.cost(sizes)
    for _ in range(12):
        trial = linear.moved(linear.x + linear.posterior(sizes, damping=damping).step)
        if cost < trial.cost(sizes) < math.inf:
            trial = trial.moved(trial.x + trial.posterior(sizes, damping=10 * damping + 10).step)
        if trial.cost(sizes) < cost:
            return trial.x, damping / 10 if damping > 1 else 0.0
        damping = 10 * damping + 3
    return None, 0.0


def climbed(linear: Linear, sizes: Array, is_new: bool) -> Mode:
    """Gauss-Newton steps take turns with new estimates of the noise and of the errors' sizes.

    In a new fit the lines' errors are still in the residuals, where they would pass for memory. So
    the residuals count as even, independent noise for as long as each step halves them.
    """
    damping = 0.0
    for turn in range(TRIAL_STEPS if linear.model.detail.is_trial else MOST_STEPS):
        before = np.concatenate(linear.weights)
        if turn < MOST_REWEIGHTS:
            linear = reweighted(linear, sizes, not is_new)
        change = np.abs(np.log(np.concatenate(linear.weights) / before)).mean()
        sizes, gain = likeliest_sizes(linear, sizes, steps=3)
        cost, squares = linear.cost(sizes), linear.squares
        is_steady = gain < 1 and change < STEADY and not is_new
        if cost - linear.posterior(sizes).squares[0] > SETTLED:
            x, damping = _improved(linear, sizes, damping)
            if x is not None and (moved := linear.again_at(x)).is_finite:
                linear, is_steady = moved, is_steady and cost - moved.cost(sizes) < SETTLED
        if is_steady:
            return Mode(linear, sizes, True)
        is_new &= linear.squares < squares / 2
    return Mode(linear, sizes, linear.cost(sizes) - linear.posterior(sizes).squares[0] < 1)


def approached(linear: Linear, sizes: Array) -> Mode | None:
    """A point so near the mode that the evidence can take the last step as linear.

    The noise, the sizes and the grids stay as they are, which makes this far cheaper than a climb.
    """
    damping = 0.0
    for _ in range(MOST_APPROACHES):
        if not linear.is_finite or linear.cost(sizes) - linear.posterior(sizes).squares[0] < CLOSE:
            break
        x, damping = _improved(linear, sizes, damping)
        if x is None:
            break
        linear = linear.again_at(x)
    return Mode(linear, sizes) if linear.is_finite else None


def _with_resolution(linear: Linear) -> tuple[Model, float]:
    """The model with grids that are fine enough at this point, and the solver's error."""
    model, errors = linear.model, linear.model.line_errors(linear.x)
    spreads = model.seen.moments[:, 1]
    noise = np.hypot([linear.rms(k) for k in range(len(spreads))], PRECISION * spreads)
    memory = min((own.memory for own in linear.noise), default=1)
    count = sum(len(piece.samples) for piece in model.pieces) / memory
    share = np.clip(TOLERANCE / math.sqrt(count), LEAST_TOLERANCE, MOST_TOLERANCE)

    def read(samples: Samples, solution: Solution) -> Array:
        return model.readings(solution, samples, errors)[:, 0] / (share * noise[samples.field])

    pieces, worst = [], 0.0
    for index, piece in enumerate(model.pieces):
        values, own = model.arguments(index, linear.x[:, None])
        solve = partial(Stretch.solve, values=values, own=own)
        stretch, error = resolved(
            piece.stretch, solve, partial(read, piece.samples), model.detail.work
        )
        pieces.append(piece if stretch is piece.stretch else replace(piece, stretch=stretch))
        worst = max(worst, error * share)
    is_same = all(new is old for new, old in zip(pieces, model.pieces))
    return model if is_same else replace(model, pieces=pieces), worst


def _settled(linear: Linear, sizes: Array) -> Mode | None:
    """Climb and refine the grids in turn, until the grids are fine enough at the mode."""
    if not linear.is_finite:
        return None
    mode, is_new = Mode(linear, sizes), not linear.noise and bool(linear.model.errors.patterns)
    mode = mode if linear.weights else Mode(reweighted(linear, sizes, False), sizes)
    for turn in range(MOST_ROUNDS + 1):
        if is_ill_posed(mode.model, mode.linear.x):  # no grid would be fine enough
            return replace(
                mode if turn else climbed(mode.linear, sizes, is_new), solver_error=math.inf
            )
        finer, error = _with_resolution(mode.linear)
        if turn and (finer is mode.model or turn == MOST_ROUNDS):
            break
        linear = mode.linear
        if finer is not mode.model:
            linear = replace(linear, model=finer).again_at(linear.x)
        if not linear.is_finite:  # an ill-posed law blows up on a finer grid, so this one must do
            return replace(climbed(mode.linear, mode.sizes, False), solver_error=math.inf)
        mode = climbed(linear, mode.sizes, is_new and not turn)
    return replace(mode, solver_error=error)


def _with_more_splines(mode: Mode) -> Mode | None:
    """The mode with finer starts and edges, if a first step promises that they help."""
    model, x, detail = mode.model, mode.linear.x, mode.model.detail
    solutions = [model.solve(index, x[:, None]) for index in range(len(model.pieces))]
    finer = replace(detail, start=GROWTH * detail.start, edges=GROWTH * detail.edges)
    new, x = relaid(model, x, solutions, finer)
    if sum(len(p.samples) for p in new.pieces) != sum(len(p.samples) for p in model.pieces):
        return None
    nodes = max(piece.stretch.solver.mesh.count for piece in (*model.pieces, *new.pieces))
    pieces = [replace(piece, stretch=with_nodes(piece.stretch, nodes)) for piece in new.pieces]
    linear = Linear.at(replace(new, pieces=pieces), x).with_noise(mode.linear.noise)
    added = len(x) - len(mode.linear.x)
    if not (
        linear.is_finite
        and mode.linear.cost(mode.sizes) - linear.posterior(mode.sizes).squares[0] > added
    ):
        return None  # they gain no more than any splines would
    return _settled(linear, mode.sizes)


def find_mode(model: Model, x: Array) -> Mode | None:
    """The mode that is reached from `x`, or None if the law cannot be solved there."""
    return refined(Linear.at(model, x), model.errors.means)


def refined(linear: Linear, sizes: Array) -> Mode | None:
    """The mode that is reached from this point, on grids that are fine enough.

    While the residuals are smooth, starts and edges get more splines if those earn their price.
    """
    mode, model = _settled(linear, sizes), linear.model
    has_splines = model.law.space and any(piece.stretch.size for piece in model.pieces)
    for _ in range(MOST_ROUNDS if has_splines else 0):
        if mode is None or all(own.memory == 1 for own in mode.linear.noise):
            break
        if (finer := _with_more_splines(mode)) is None:
            break
        memory = np.mean([own.memory for own in finer.linear.noise])
        gain = 2 * (finer.linear.log_likelihood() - mode.linear.log_likelihood()) / memory
        if not gain > PRICE * max(len(finer.linear.x) - len(mode.linear.x), 1):
            break
        mode = finer
    return mode
