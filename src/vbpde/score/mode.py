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
from vbpde.score.layout import Detail
from vbpde.score.linear import Linear
from vbpde.score.model import Model
from vbpde.score.sizes import likeliest_sizes

SETTLED = 0.05  # a gain in deviance that is not worth another step
MOST_STEPS, MOST_ROUNDS = 30, 4
# The solver's error may be this share of the noise over the root of the number of samples, since
# it may add up over all of them. For many samples it is held to the second share.
TOLERANCE, LEAST_TOLERANCE = 0.3, 0.02
WORTH_REFINING = 10.0  # deviance that the smooth error must gain before finer splines are tried


@dataclass(frozen=True)
class Mode:
    linear: Linear
    sizes: Array
    is_settled: bool = False
    solver_error: float = 0.0  # over the rms residual

    @property
    def model(self) -> Model:
        return self.linear.model


def _first_sizes(linear: Linear) -> Array:
    """Every kind of noise starts large enough to matter, since a size near zero has no slope."""
    errors, sizes = linear.model.errors, linear.model.errors.means.copy()
    for k, (_, residuals) in enumerate(linear.by_field()):
        spread = linear.model.seen.moments[k, 1]
        rough = np.diff(residuals).std() / math.sqrt(2) if len(residuals) > 2 else spread
        shares = np.array([rough, rough / 3, residuals.std() / 2]) / spread + PRECISION
        sizes[4 * k : 4 * k + 3] = np.log(shares)
    return np.where(errors.sds > 0, sizes, errors.means)


def _quietest(linear: Linear) -> Array:
    """For each field, the value from which the noise grows. It is sought, so no origin is used."""
    found = []
    for mean, residuals in linear.by_field():
        mean, squares = mean[:: 1 + len(mean) // 2000], residuals[:: 1 + len(mean) // 2000] ** 2
        values = np.linspace(mean.min(), mean.max(), 9)
        floors = np.var(mean) * np.array([1e-4, 1e-2, 1])[:, None, None]
        shapes = floors + (mean - values[:, None]) ** 2
        deviances = np.log(np.mean(squares / shapes, axis=-1)) + np.log(shapes).mean(axis=-1)
        found.append(values[np.nan_to_num(deviances, nan=np.inf).min(axis=0).argmin()])
    return np.array(found)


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
    return None, damping


def _climbed(linear: Linear, sizes: Array) -> Mode:
    """Gauss-Newton steps in the unknowns take turns with Newton steps in the sizes."""
    damping = 0.0
    for _ in range(MOST_STEPS):
        sizes, gain = likeliest_sizes(linear, sizes, steps=3)
        cost = linear.cost(sizes)
        if cost - linear.posterior(sizes).squares[0] < SETTLED:
            if gain < 1:
                return Mode(linear, sizes, True)
            continue
        x, damping = _improved(linear, sizes, damping)
        if x is None or not (moved := Linear.at(linear.model, x, linear.quietest)).is_finite:
            return Mode(linear, sizes, True)
        is_slow = cost - replace(moved, levels=linear.levels).cost(sizes) < SETTLED and gain < 1
        linear = moved
        if is_slow:
            return Mode(linear, sizes, True)
    return Mode(linear, sizes)


def _with_resolution(linear: Linear) -> tuple[Model, float]:
    """The model with grids that are fine enough at this point, and the solver's error."""
    model, x, pieces, worst = linear.model, linear.x[:, None], [], 0.0
    noise = np.array([math.sqrt(np.mean(own**2)) for _, own in linear.by_field()])
    noise, errors = np.hypot(noise, PRECISION * model.seen.moments[:, 1]), model.line_errors(linear.x)
    share = max(TOLERANCE / math.sqrt(sum(len(p.samples) for p in model.pieces)), LEAST_TOLERANCE)
    for index, piece in enumerate(model.pieces):
        values, own = model.arguments(index, x)

        def read(solution: Solution, samples=piece.samples) -> Array:  # type: ignore[no-untyped-def]
            return model.readings(solution, samples, errors)[:, 0] / (share * noise[samples.field])

        stretch, error = resolved(piece.stretch, partial(Stretch.solve, values=values, own=own), read)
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


def relaid(model: Model, x: Array, solutions: Sequence[Solution], detail: Detail) -> tuple[Model, Array]:
    """The model laid out anew, and the point in it that follows the solutions of its pieces."""
    new, runs = model.laid_out(detail), [piece.stretch.run for piece in model.pieces]
    sources = [
        trajectories([s for s, run in zip(solutions, runs) if run == own], sketched(model, own))
        for own in (piece.stretch.run for piece in new.pieces)
    ]
    return new, new.following(x, sources)


def smooth_gain(mode: Mode, fields: Sequence[str]) -> float:
    """By how much the deviance would rise if the smooth error of these fields were white."""
    errors, without = mode.model.errors, mode.sizes.copy()
    white, smooth = (
        [k for k, own in enumerate(errors.sizes) if own.kind == kind and own.owner in fields]
        for kind in ("noise", "correlated noise")
    )
    without[smooth] = math.log(PRECISION**2)
    merged = without.copy()
    merged[white] = np.logaddexp(2 * mode.sizes[white], 2 * mode.sizes[smooth]) / 2
    merged = np.where(errors.sds > 0, merged, without)
    trials = [mode.sizes, *(without + share * (merged - without) for share in (0, 0.1, 0.3, 1))]
    here, *others = mode.linear.posterior(np.array(trials)).deviance
    return float(min(others) - here)


def _settled(model: Model, x: Array, sizes: Array | None = None) -> Mode | None:
    linear = Linear.at(model, x, model.seen.moments[:, 0])
    if not linear.is_finite:
        return None
    mode = Mode(linear, _first_sizes(linear) if sizes is None else sizes)
    for turn in range(MOST_ROUNDS + 1):
        finer, error = _with_resolution(mode.linear)
        quietest = _quietest(mode.linear)
        is_same = finer is mode.model and np.allclose(
            quietest, mode.linear.quietest, 0, 0.05 * finer.seen.moments[:, 1]
        )
        if turn and (is_same or turn == MOST_ROUNDS):
            break
        linear = mode.linear if finer is mode.model else Linear.at(finer, mode.linear.x, quietest)
        if not linear.is_finite:
            return replace(mode, solver_error=math.inf)
        mode = _climbed(linear.with_quietest(quietest), mode.sizes)
    return replace(mode, solver_error=error)


def _with_more_splines(mode: Mode) -> Mode | None:
    model, x, detail = mode.model, mode.linear.x, mode.model.detail
    solutions = [model.solve(index, x[:, None]) for index in range(len(model.pieces))]
    finer = replace(detail, start=GROWTH * detail.start, edges=GROWTH * detail.edges)
    new, x = relaid(model, x, solutions, finer)
    if [len(p.samples) for p in new.pieces] != [len(p.samples) for p in model.pieces]:
        return None
    nodes = max(piece.stretch.solver.mesh.count for piece in (*model.pieces, *new.pieces))
    pieces = [replace(piece, stretch=with_nodes(piece.stretch, nodes)) for piece in new.pieces]
    return _settled(replace(new, pieces=pieces), x, mode.sizes)


def find_mode(model: Model, x: Array) -> Mode | None:
    """The mode that is reached from `x`, or None if the law cannot be solved there.

    While a smooth error remains, starts and edges get more splines if the evidence gains by it.
    """
    mode = _settled(model, x)
    for _ in range(MOST_ROUNDS):
        has_splines = model.law.space and any(piece.stretch.size for piece in model.pieces)
        if mode is None or not has_splines or smooth_gain(mode, model.seen.fields) < WORTH_REFINING:
            break
        finer = _with_more_splines(mode)
        deviances = [own.linear.posterior(own.sizes).deviance[0] for own in (mode, finer or mode)]
        if finer is None or not deviances[1] < deviances[0]:
            break
        mode = finer
    return mode
