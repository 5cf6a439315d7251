"""Climb to a mode of the posterior, refining the solver and the splines on the way."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from vbpde.forward.resolution import resolved, with_nodes
from vbpde.forward.solver import Solution
from vbpde.forward.stretch import Source, Stretch
from vbpde.laws.formulas import Formula
from vbpde.numerics.banded import Array
from vbpde.observe.sketch import GROWTH, PRECISION
from vbpde.score.errors import OFFSET
from vbpde.score.layout import Detail
from vbpde.score.linear import Linear
from vbpde.score.model import Model
from vbpde.score.noise import Residuals, estimate_noise, even_noise
from vbpde.score.sizes import likeliest_sizes

SETTLED = 0.02  # a gain in deviance that is not worth another step
STEADY = 0.03  # nor is so small a relative change of the weights
MOST_STEPS, MOST_REWEIGHTS, MOST_ROUNDS = 40, 15, 4
# The solver's error may be this share of the noise over the root of the number of samples, since
# it may add up over all of them. For many samples it is held to the second share.
TOLERANCE, LEAST_TOLERANCE = 0.3, 0.02
DOUBT = 0.1  # the share of the correction for a sensor's errors that may itself be wrong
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


def _doubt(linear: Linear, field: int) -> float:
    """What to add to a field's memory for doubt in the correction of its sensors' errors.

    A real sensor's errors do not have just the modelled form: a lag, for instance, also damps. So
    the share DOUBT of the correction is taken to remain, as an error that lasts as long as the
    field's own features. Otherwise the faintest harmonics of a clean signal would settle the fit.
    """
    model, corrections, duration = linear.model, [], 0.0
    if not (model.errors.patterns and model.seen.by_sensor):
        return 0.0
    errors = linear.x[: model.unknowns.start].reshape(model.errors.line_units.shape)
    errors = errors * np.not_equal(model.errors.patterns, OFFSET)
    for rows in linear.rows:
        chosen = rows.samples.field == field
        corrections.append(np.sum(rows.patterns * errors[rows.samples.line], axis=1)[chosen])
        duration += np.ptp(rows.samples.t) * len(set(rows.samples.line[chosen]))
    squares = np.sum(np.concatenate(corrections) ** 2 / linear.variances(field))
    return DOUBT**2 * squares * model.scales.time / duration


def _beyond_offsets(linear: Linear, field: int) -> list[Residuals]:
    """A field's residuals less each sensor's mean, which an offset of unknown size could explain.

    Otherwise an offset that is not yet fitted would pass for memory, and so never be fitted.
    """
    model, parts = linear.model, linear.residuals(field)
    if not any(own.kind == "sensor offset" and own.sd for own in model.errors.sizes):
        return parts
    lines = np.concatenate([own.samples.line for own in parts])
    means = np.bincount(lines, np.concatenate([own.values for own in parts]))
    means /= np.maximum(np.bincount(lines), 1)
    return [replace(own, mean=own.mean + means[own.samples.line]) for own in parts]


def _reweighted(linear: Linear, sizes: Array, with_memory: bool) -> Linear:
    """With the noise that its residuals show."""
    model = linear.model
    if model.law.forcing:
        return linear.with_noise(())
    spreads, stated = model.seen.moments[:, 1], model.errors.stated
    if with_memory:
        used = linear.fitted_share(sizes)
        noise = [
            estimate_noise(_beyond_offsets(linear, k), own, used, stated)
            for k, own in enumerate(spreads)
        ]
    else:
        noise = [even_noise(linear.residuals(k), own) for k, own in enumerate(spreads)]
    new = replace(linear, noise=noise)
    return new.with_noise([replace(own, doubt=_doubt(new, k)) for k, own in enumerate(new.noise)])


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


def _climbed(linear: Linear, sizes: Array, is_new: bool) -> Mode:
    """Gauss-Newton steps take turns with new estimates of the noise and of the errors' sizes.

    In a new fit the lines' errors are still in the residuals, where they would pass for memory. So
    the residuals count as even, independent noise for as long as each step halves them.
    """
    damping = 0.0
    for turn in range(MOST_STEPS):
        before = np.concatenate(linear.weights)
        if turn < MOST_REWEIGHTS:
            linear = _reweighted(linear, sizes, not is_new)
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


def _with_resolution(linear: Linear) -> tuple[Model, float]:
    """The model with grids that are fine enough at this point, and the solver's error."""
    model, x, pieces, worst = linear.model, linear.x[:, None], [], 0.0
    noise = np.array([linear.rms(k) for k in range(len(model.seen.fields))])
    noise, errors = (
        np.hypot(noise, PRECISION * model.seen.moments[:, 1]),
        model.line_errors(linear.x),
    )
    count = sum(len(p.samples) for p in model.pieces) / min(
        (n.memory for n in linear.noise), default=1
    )
    share = max(TOLERANCE / math.sqrt(max(count, 10)), LEAST_TOLERANCE)
    for index, piece in enumerate(model.pieces):
        values, own = model.arguments(index, x)

        def read(solution: Solution, samples=piece.samples) -> Array:  # type: ignore[no-untyped-def]
            return model.readings(solution, samples, errors)[:, 0] / (share * noise[samples.field])

        stretch, error = resolved(
            piece.stretch, partial(Stretch.solve, values=values, own=own), read
        )
        pieces.append(piece if stretch is piece.stretch else replace(piece, stretch=stretch))
        worst = max(worst, error * share)
    is_same = all(new is old for new, old in zip(pieces, model.pieces))
    return model if is_same else replace(model, pieces=pieces), worst


def trajectories(solutions: Sequence[Solution], otherwise: Source) -> Source:
    """The first lane of each solution of one run, and `otherwise` at times that none covers."""

    def source(leaf: Formula, t: Array, x: Array) -> Array:
        values = otherwise(leaf, t, x)
        for solution in solutions:
            inside = (t >= solution.solver.times[0]) & (t <= solution.solver.times[-1])
            points = (axis.ravel() for axis in np.meshgrid(t[inside], x, indexing="ij"))
            values[inside] = solution.read(leaf, *points)[:, 0].reshape(-1, len(x))
        return values

    return source


def sketched(model: Model, run: int) -> Source:
    """First guesses: a field's sketch, that of its twin, or else its typical value."""
    scales = model.scales

    def source(leaf: Formula, t: Array, x: Array) -> Array:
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


def _settled(linear: Linear, sizes: Array) -> Mode | None:
    if not linear.is_finite:
        return None
    mode, is_new = Mode(linear, sizes), not linear.noise and bool(linear.model.errors.patterns)
    mode = mode if linear.weights else Mode(_reweighted(linear, sizes, False), sizes)
    for turn in range(MOST_ROUNDS + 1):
        finer, error = _with_resolution(mode.linear)
        if turn and (finer is mode.model or turn == MOST_ROUNDS):
            break
        linear = mode.linear
        if finer is not mode.model:
            linear = replace(linear, model=finer).again_at(linear.x)
        if not linear.is_finite:
            return replace(mode, solver_error=math.inf)
        mode = _climbed(linear, mode.sizes, is_new and not turn)
    return replace(mode, solver_error=error)


def _with_more_splines(mode: Mode) -> Mode | None:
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
    """The mode that is reached from `x`, or None if the law cannot be solved there.

    While the residuals are smooth, starts and edges get more splines if those earn their price.
    """
    mode = _settled(Linear.at(model, x), model.errors.means)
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
