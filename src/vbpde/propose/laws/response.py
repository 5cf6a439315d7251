"""A time series' equations as a linear regression, about a path that follows the data.

Let ũ be that path, and u = ũ + δ the true one. If the rate is f, then to first order

    δ' = Jδ + [f(ũ) - ũ'],    data - ũ = δ + noise,

where J is the Jacobian of f. J need only be roughly right, so it is taken from an earlier guess at
the law. The data then depend linearly on the values of f along ũ, and so on the coefficient of any
term. This is the weak form, with the test functions that make its noise white.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, expm, solve_triangular

from vbpde.laws.formulas import Formula, evaluate, field, partial, symbol
from vbpde.numerics.banded import Array
from vbpde.observe.sketch import PRECISION
from vbpde.score.mode import Mode
from vbpde.score.model import FREEDOM, Model
from vbpde.terms.algebra import TIME

MOST_STEPS = 500  # in all the stretches that are looked at
MOST_STEPS_EACH = 250
MOST_RUNS = 4  # that are looked at, whatever their steps
MOST_POINTS = 8  # in a step that spans several of the solver's
STEP = 1 / 20  # of a step of the grid, for the derivatives of a sketch
CLOSE = 1.5  # a solution guides if its residuals are at most so many times the sketch's
BETWEEN = 0.03  # of a field's sd: the error that a spline through its samples is taken to have
# What a wrong J adds to δ' is taken for white noise, as large as if J were off by this many times
# the data's own rate: for a law that is only a guess, and for one that follows the data.
GUESSED, FOLLOWED = 1.0, 0.1
FASTEST_GROWTH = 1.0  # of δ in one step, as an exponent


@dataclass(frozen=True)
class Path:
    """ũ in one stretch: everything that a term may hold, over (step, point in the step).

    `misses` has each field's sample times, and the data less ũ there.
    """

    times: Array
    values: Mapping[Formula, Array]
    misses: Mapping[str, tuple[Array, Array]]


@dataclass(frozen=True)
class Guide:
    """The paths, each field's noise about them, and the fields whose path is a law's solution.

    A `misfit` multiplies the error that the equations are taken to have, beside that noise. If
    there is one, variation that is faster than the steps is ignored as noise.
    """

    base: Model
    paths: Sequence[Path]
    noise: Mapping[str, float]
    solved: frozenset[str]
    misfit: float = 0.0

    @classmethod
    def of(cls, base: Model, mode: Mode | None = None) -> "Guide":
        """Each field follows the solution at `mode` if that is near the data, or else a sketch."""
        steps = max(min(len(own.stretch.solver.times), MOST_STEPS_EACH) for own in base.pieces)
        chosen = spread_out(base, max(MOST_STEPS // steps, min(len(base.seen.runs), MOST_RUNS)))
        finest = max(len(own.stretch.solver.times) for own in base.pieces)
        points = min(math.ceil(finest / MOST_STEPS_EACH), MOST_POINTS)
        paths, solved = [_path(base, index, points, None, ()) for index in chosen], list[str]()
        spreads = dict(zip(base.seen.fields, base.seen.moments[:, 1]))
        noise = {name: _rms(paths, name) for name in spreads}
        if base.scales.sketches[0][base.seen.fields[0]].interpolates:
            noise = {name: BETWEEN * own for name, own in spreads.items()}
        if mode:
            fields = enumerate(spreads)
            solved = [name for k, name in fields if mode.linear.rms(k) < CLOSE * noise[name]]
            paths = [_path(base, index, points, mode, solved) for index in chosen]
            noise |= {name: _rms(paths, name) for name in solved}
        noise = {name: math.hypot(noise[name], PRECISION * own) for name, own in spreads.items()}
        return cls(base, paths, noise, frozenset(solved))

    @property
    def values(self) -> dict[Formula, Array]:
        """Those of all paths, joined."""
        leaves = self.paths[0].values
        return {leaf: np.concatenate([own.values[leaf] for own in self.paths]) for leaf in leaves}


def spread_out(model: Model, count: int) -> list[int]:
    """So many of a model's stretches, shared out among its runs and evenly spread in each."""
    runs = np.array([own.stretch.run for own in model.pieces])
    if count >= len(runs):
        return list(range(len(runs)))
    owners = np.linspace(0, runs.max(), count).round() if count <= runs.max() else np.arange(count)
    chosen = list[int]()
    for run, share in enumerate(np.bincount(owners.astype(int) % (runs.max() + 1))):
        own = np.flatnonzero(runs == run)
        chosen += np.unique(own[np.linspace(0, len(own) - 1, share).round().astype(int)]).tolist()
    return chosen


def _rms(paths: Sequence[Path], name: str) -> float:
    misses = np.concatenate([own.misses[name][1] for own in paths])
    return math.sqrt(misses @ misses / max(len(misses), 1))


def _path(base: Model, index: int, points: int, mode: Mode | None, solved: Sequence[str]) -> Path:
    piece, origin = base.pieces[index], np.zeros(1)
    run, times = base.seen.runs[piece.stretch.run], piece.stretch.solver.times
    times = times[np.linspace(0, len(times) - 1, min(len(times), MOST_STEPS_EACH)).astype(int)]
    t = np.ravel(times[:-1, None] + np.diff(times)[:, None] * (np.arange(points) + 0.5) / points)
    step = STEP * np.quantile(np.diff(times), 0.1)
    values = {symbol(TIME): t, **{symbol(k): np.full(len(t), v) for k, v in run.numbers.items()}}
    values |= {field(name): own.at(t[:, None], 0 * t)[:, 0] for name, own in run.inputs.items()}
    solution, misses = mode and mode.model.solve(index, mode.linear.x[:, None]), {}
    for k, name in enumerate(base.seen.fields):
        own, leaves = piece.samples.take(piece.samples.field == k), _derivatives(name, 3)
        if solution and name in solved:
            rates = solution.solver.system.rates
            first = rates[leaves[0]]
            ahead, behind = (solution.read(first, t + side * step, 0 * t) for side in (1, -1))
            found = [solution.read(formula, t, 0 * t) for formula in (leaves[0], first)]
            is_state = leaves[1] in rates
            found.append(
                solution.read(rates[first], t, 0 * t) if is_state else (ahead - behind) / (2 * step)
            )
            smooth = solution.read(leaves[0], own.t, own.x) if len(own) else np.empty((0, 1))
        else:
            sketch = base.scales.sketches[piece.stretch.run][name]
            found = [sketch.rate(t, origin, order, step) for order in range(3)]
            smooth = sketch.at(own.t, origin)
        values |= {leaf: column[:, 0] for leaf, column in zip(leaves, found)}
        misses[name] = own.t, own.values - smooth[:, 0]
    return Path(times, {leaf: own.reshape(-1, points) for leaf, own in values.items()}, misses)


def _derivatives(name: str, count: int) -> list[Formula]:
    return [field(name, TIME * order) for order in range(count)]


@dataclass(frozen=True)
class Response:
    """The whitened data: Σ over fields of effects[field] @ (f(ũ) - ũ') = target + unit noise.

    That stands for `count` samples. What the rows leave out of their sum of squares is `rest`, and
    `volume` is the logarithm of the determinant of their covariance.
    """

    effects: Mapping[str, Array]
    target: Array
    rest: float
    volume: float
    count: float


def response(guide: Guide, orders: Mapping[str, int], rates: Mapping[str, Formula]) -> Response:
    """For the fields in `orders`, whose `rates` give J. Other fields are taken to be exact."""
    parts = [_in_stretch(guide, path, orders, rates) for path in guide.paths]
    return Response(
        {name: block_diag(*(own.effects[name] for own in parts)) for name in orders},
        np.concatenate([own.target for own in parts]),
        sum(own.rest for own in parts),
        sum(own.volume for own in parts),
        sum(own.count for own in parts),
    )


def _transfer(jacobians: Array, steps: Array) -> Array:
    """(time, state, source): δ for a unit start of each state, then for a unit rate in each step.

    The states are in units of their spreads, and time in those of the data's time scale.
    """
    size = jacobians.shape[1]
    exponents = np.nan_to_num(jacobians * steps[:, None, None], posinf=0, neginf=0)
    growth = np.linalg.eigvals(exponents).real.max(axis=1)
    exponents /= np.maximum(growth / FASTEST_GROWTH, 1)[:, None, None]
    bordered = np.zeros((len(steps), 2 * size, 2 * size))
    bordered[:, :size] = np.concatenate([exponents, steps[:, None, None] * np.eye(size)], axis=2)
    carried, added = np.split(np.nan_to_num(expm(bordered)[:, :size]), 2, axis=2)
    table = np.zeros((len(steps) + 1, size, (len(steps) + 1) * size))
    table[0, :, :size] = np.eye(size)
    for k in range(len(steps)):
        table[k + 1] = carried[k] @ table[k]
        table[k + 1, :, (k + 1) * size : (k + 2) * size] = added[k]
    return table


def triangle(rows: Array) -> Array:
    """The factor R of the QR decomposition."""
    return np.asarray(np.linalg.qr(rows, "r"))


def _sampled(times: Array, t: Array, misses: Array) -> tuple[Array, Array]:
    """As few rows [A, b] as give the same least squares for δ at `times`, interpolated to `t`."""
    place = np.interp(t, times, np.arange(len(times)))
    weights = np.maximum(1 - np.abs(place[:, None] - np.arange(len(times))), 0)
    rows = np.c_[weights, misses]
    rows = triangle(rows)[: len(times)] if len(t) > len(times) else rows
    return rows[:, :-1], rows[:, -1]


def _in_stretch(
    guide: Guide, path: Path, orders: Mapping[str, int], rates: Mapping[str, Formula]
) -> Response:
    base, known, scale = guide.base, dict(path.values), guide.base.scales.time
    states = [leaf for name, order in orders.items() for leaf in _derivatives(name, order)]
    spreads, steps = np.array([base.spread(leaf) for leaf in states]), np.diff(path.times) / scale
    jacobians = np.zeros((len(steps), len(states), len(states)))
    tops = {name: states.index(field(name)) + order - 1 for name, order in orders.items()}
    for row, leaf in enumerate(states):
        rate = rates[leaf.label] if row == tops[leaf.label] else states[row + 1]
        for column, other in enumerate(states):
            slope = np.mean(evaluate(partial(rate, other), known) + 0 * known[symbol(TIME)], axis=1)
            jacobians[:, row, column] = slope * scale * spreads[column] / spreads[row]
    transfer = _transfer(jacobians, steps)

    rows, targets, squares, count = [], [], 0.0, 0
    sds = np.r_[np.full(len(states), FREEDOM), np.zeros(len(steps) * len(states))]
    for name, top in tops.items():
        (t, misses), noise, own = path.misses[name], guide.noise[name], states.index(field(name))
        weights, target = _sampled(path.times, t, misses / noise)
        rows.append(weights @ transfer[:, own] * spreads[own] / noise)
        targets.append(target)
        squares, count = squares + misses @ misses / noise**2, count + len(t)
        error = (FOLLOWED if name in guide.solved else GUESSED) * noise / spreads[own]
        spacing = steps.sum() / max(len(t), 1)
        error *= guide.misfit or 1
        sds[len(states) + top :: len(states)] = error * np.sqrt(spacing / steps)
    design, target = np.concatenate(rows), np.concatenate(targets)
    spread = np.r_[(design * sds)[:, sds > 0].T, np.eye(len(target))]
    factor = triangle(spread).T
    effects = {
        name: solve_triangular(
            factor,
            design[:, len(states) + top :: len(states)] * scale / spreads[top],
            lower=True,
            check_finite=False,
        )
        for name, top in tops.items()
    }
    rest, count = (0.0, len(target)) if guide.misfit else (squares - target @ target, count)
    whitened = solve_triangular(factor, target, lower=True, check_finite=False)
    volume = 2 * np.log(np.abs(factor.diagonal())).sum()
    return Response(effects, whitened, max(rest, 0.0), volume, count)
