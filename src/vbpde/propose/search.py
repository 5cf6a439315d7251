"""Find the modes of a law's posterior with no guesses from the user.

Starts are drawn about the unknowns' natural scales. At first the solution is pulled towards the
data ("nudging"). That turns the fit into a nearly linear regression on the law's residual, as in
the weak form, and keeps wild starts from blowing up. The pull is then released. If the result
leaves more than noise, the search is repeated with more starts and in other ways.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from vbpde.forward.resolution import with_times
from vbpde.forward.stretch import Source
from vbpde.laws.formulas import Formula, symbol
from vbpde.numerics.banded import Array
from vbpde.observe.samples import FEW_PLACES
from vbpde.propose.descent import Descent
from vbpde.score.layout import Piece
from vbpde.score.mode import relaid, sketched
from vbpde.score.model import FREEDOM, Model
from vbpde.score.priors import BROAD, FLAT

PULL = symbol("pull strength")
MOST_SAMPLES, MOST_PIECES = 400, 4  # samples of a time series, and stretches, that are looked at
POSITIVE = 0.85  # the share of starts, since people write the signs into their laws
SEARCHED_MODES = 4  # of an unknown function
CHAOTIC, FOLLOWED = 1e3, 8.0  # growth of a disturbance: that shows chaos, and that a stretch allows
SLIGHT, GROSS = 0.03, 0.5  # of a field's sd: residuals that may be the coarse grid's, or are no noise
CONTENDING = 20.0  # deviance behind the best, for independent residuals


@dataclass(frozen=True)
class Attempt:
    """So many `members` are kept of `draws`. Each stage is a share of the record, and a pull."""

    draws: int
    members: int
    stages: Sequence[tuple[float, float]]
    fineness: float = 1.0  # a factor on the number of steps


SERIES = (
    Attempt(96, 10, [(1, 1), (1, 0)]),
    Attempt(400, 32, [(0.15, 1), (0.4, 1), (1, 1), (1, 0.2), (1, 0)]),
    Attempt(400, 24, [(0.3, 0), (1, 0)], fineness=4),
)
FIELDS = (Attempt(20, 3, [(1, 1), (1, 0)]), Attempt(80, 6, [(0.3, 1), (1, 1), (1, 0)]))


def _pulled(model: Model) -> Model:
    """Each measured state gets the rate PULL × (sketch - state), where the sketch can be trusted."""
    system, places = model.system, min(len(set(run.samples.x)) for run in model.seen.runs)
    is_dense = not model.law.space or min(places, *(len(set(r.samples.t)) for r in model.seen.runs)) > FEW_PLACES
    states = [s for s in model.law.states if s.label in model.seen.fields and len(s.axes) < 2]
    if model.law.forcing or not is_dense or not states:
        return model
    targets = {state: symbol(f"target {state}") for state in states}
    rates = {s: system.rates[s] + PULL * (target - s) for s, target in targets.items()}
    return replace(model, system=replace(system, rates={**system.rates, **rates}, signals=list(targets.values())))


def _target(source: Source, state: Formula, x: Array, t: Array, kept: dict) -> Array:
    key = state, t.shape, t[0, 1]
    if key not in kept:
        kept[key] = source(state, t.ravel(), x).reshape(*t.shape, len(x), 1)
    return kept[key]


def _shortened(model: Model, share: float, most: int) -> Model:
    """With at most `most` samples of the first `share` of each stretch, and the pull's targets."""
    pieces = []
    for piece in model.pieces:
        stretch, samples, times = piece.stretch, piece.samples, piece.stretch.solver.times
        if not model.law.forcing:
            distinct = np.unique(samples.t)
            end = distinct[min(max(math.ceil(share * len(distinct)), 6), len(distinct)) - 1]
            stretch = with_times(stretch, times[: max(np.searchsorted(times, end) + 1, 2)])
            samples = samples.take(samples.t <= end).thinned(most)
            source, nodes = sketched(model, stretch.run), stretch.solver.mesh.nodes
            states = [s for s in model.law.states if symbol(f"target {s}") in model.system.signals]
            targets = {symbol(f"target {s}"): partial(_target, source, s, nodes, kept={}) for s in states}
            stretch = replace(stretch, signals=targets)
        pieces.append(Piece(stretch, samples))
    return replace(model, pieces=pieces)


def _guessed(model: Model, piece: Piece) -> Iterator[tuple[Array, bool]]:
    for leaf, index in piece.stretch.parts():
        yield index, leaf.label in model.seen.fields and set(leaf.axes) <= {"t"}


def _free(model: Model) -> Array:
    """The law's unknowns, and the starts and edges that the data do not show directly."""
    later = {k for name in model.priors.ranges for k in model.priors.modes(name)[SEARCHED_MODES:]}
    free = [model.unknowns.start + k for k in range(len(model.priors.names)) if k not in later]
    for piece, own in zip(model.pieces, model.own):
        for index, is_seen in _guessed(model, piece):
            free += [] if is_seen and model.law.space else list(own.start + index)
    return np.unique(free).astype(int)


def _draws(model: Model, count: int, rng: np.random.Generator) -> Array:
    """(unknown, draw). The first has every unknown at its natural scale."""
    sources = [sketched(model, piece.stretch.run) for piece in model.pieces]
    x = model.following(np.zeros(model.unknowns.stop), sources)[:, None].repeat(count, axis=1)
    reach = np.sqrt(np.linspace(0, 1, count))
    modes = {k for name in model.priors.ranges for k in model.priors.modes(name)[1:]}
    for index, own in enumerate(model.priors.coordinates):
        normal = rng.normal(size=count)
        signs = np.where((rng.random(count) < POSITIVE) | (reach == 0), 1, -1)
        if index in modes or not own.width:
            continue
        z = reach * normal
        if own.shape == "sinh":
            scale = own.unit / FLAT if own.width == BROAD else own.unit
            is_offset = own.name in model.priors.sizes.offsets
            sizes = 1.5 * z if is_offset else signs * np.exp(z * own.width / 1.75)
            z = own.standard(own.origin + scale * sizes)
        x[model.unknowns.start + index] = np.where(np.abs(z) < 4, z, normal)
    levels = {state: reach * rng.normal(size=count) / FREEDOM for state in model.law.states}
    for piece, own in zip(model.pieces, model.own):
        for state, index in piece.stretch.starts.items():
            x[own.start + index] += levels[state] * (state.label not in model.seen.fields)
    return x


def _memory(residuals: Array) -> float:
    """The correlation of successive residuals."""
    return float(residuals[1:] @ residuals[:-1] / (residuals @ residuals + SLIGHT**2 * len(residuals)))


def _horizon(descent: Descent, x: Array) -> float:
    """How long a small disturbance of the start stays small, if it grows as in chaos."""
    model, shortest = descent.model, math.inf
    for index, own in enumerate(model.own):
        solver = model.pieces[index].stretch.solver
        values, unknowns = model.arguments(index, x[:, None].repeat(2, axis=1))
        stretch = model.pieces[index].stretch
        start = stretch.start(values, unknowns)
        start[..., 1] += 1e-9 * solver.sizes[:, None] * np.cos(np.arange(start[..., 0].size)).reshape(start.shape[:2])
        signals = {**stretch.signals, **stretch.edge_signals(unknowns)}
        states = solver.solve(values | {PULL: 0.0}, start, signals).states
        growth = np.abs(np.diff(states)[..., 0] / solver.sizes[:, None]).max(axis=(1, 2)) / 1e-9
        growth = np.nan_to_num(growth, nan=np.inf)
        if growth.max() > CHAOTIC:
            elapsed = solver.times[np.argmax(growth > CHAOTIC)] - solver.times[0]
            shortest = min(shortest, elapsed * math.log(FOLLOWED) / math.log(CHAOTIC))
    return shortest


@dataclass(frozen=True)
class Found:
    """Distinct members after an attempt, best first."""

    descent: Descent
    x: Array
    deviance: Array
    residuals: Array  # of the best

    @property
    def is_noise(self) -> bool:
        limit = 0.1 + 1 / math.sqrt(len(self.residuals))
        return _memory(self.residuals) < limit and self.residuals.std() < GROSS


def _attempt(base: Model, attempt: Attempt, x: Array) -> tuple[Found | None, Found | None]:
    """The members at the end, and as they were at the last stage with the whole pull."""
    most = MOST_SAMPLES * (4 if base.law.space else 1) // len(base.pieces) * len(base.seen.fields)
    steps = np.concatenate([np.diff(piece.stretch.solver.times) for piece in base.pieces])
    strength = min(3 / base.scales.time, 1.5 / steps.max())
    has_pull, found, held = bool(base.system.signals) and not base.law.forcing, None, None
    for share, pull in dict.fromkeys((s, p * has_pull) for s, p in attempt.stages):
        descent = Descent(_shortened(base, share, most), _free(base), {PULL: np.float64(pull * strength)})
        if x.shape[1] > attempt.members:
            x = x[:, np.argsort(descent.rows(x, False)[1], kind="stable")[: attempt.members]]
        x, deviance = descent.descend(x, 15 if pull or share < 1 else 30)
        if not deviance.size:
            return None, held
        found = Found(descent, x, deviance, descent.residuals(x[:, :1])[:, 0])
        held = found if (share, pull) == (1, 1) else held
    return found, held


def _with_signs_turned(found: Found) -> Found:
    """Where a sign makes no difference, as for w in cos(w*t), prefer the positive value."""
    descent, x = found.descent, found.x.copy()
    model, first = descent.model, descent.model.unknowns.start
    turned = {}
    for index, own in enumerate(model.priors.coordinates):
        if own.width == BROAD and (value := own.value(x[first + index, 0])) < 0:
            turned[first + index] = own.standard(-value)
    for chosen in [list(turned), *([index] for index in turned)] if turned else []:
        trial = x[:, :1].copy()
        trial[chosen, 0] = [turned[index] for index in chosen]
        if descent.rows(trial, False)[1][0] < found.deviance[0] + 0.01:
            x[:, :1] = trial
    return replace(found, x=x)


def search(model: Model) -> Iterator[tuple[Model, Array]]:
    """Points near the modes that contend, best first, each with the model that it belongs to."""
    rng, results, pulled = np.random.default_rng(0), [], []
    nudged = _pulled(model)
    for attempt in FIELDS if model.law.space else SERIES:
        base = nudged.laid_out(replace(model.detail, steps=attempt.fineness))
        firsts = np.unique([piece.stretch.run for piece in base.pieces], return_index=True)[1]
        if len(base.pieces) > MOST_PIECES:
            kept = {*firsts, *np.linspace(0, len(base.pieces) - 1, MOST_PIECES).astype(int)}
            base = replace(base, pieces=[base.pieces[k] for k in sorted(kept)])
        found, held = _attempt(base, attempt, _draws(base, attempt.draws, rng))
        results += [found] if found else []
        pulled += [held] if held else []
        if found and (found.is_noise or (model.law.space and found.x.shape[1] < attempt.members)):
            break
    best = min(results, key=lambda own: own.deviance[0], default=None)
    if pulled and not (best and best.is_noise):
        held = min(pulled, key=lambda own: own.deviance[0])
        lost = best is None or best.residuals.std() > 2 * held.residuals.std()
        if lost and (duration := _horizon(held.descent, held.x[:, 0])) < math.inf:
            yield _start(model, held, 0, duration)
            return
    if best is None:
        return
    memory = max(_memory(best.residuals), 0)
    limit = best.deviance[0] + CONTENDING * (1 + memory) / (1 - memory)
    results = [_with_signs_turned(own) for own in results]
    ranked = sorted((d, k, j) for k, own in enumerate(results) for j, d in enumerate(own.deviance))
    yield from (_start(model, results[k], j) for deviance, k, j in ranked if deviance < limit)


def _start(model: Model, found: Found, member: int, duration: float = math.inf) -> tuple[Model, Array]:
    base, x = found.descent.model, found.x[:, member]
    detail = replace(base.detail, duration=duration)
    if duration == math.inf and len(base.pieces) == len(model.pieces):
        return model if detail == model.detail else model.laid_out(detail), x
    solutions = [found.descent.solve(index, x[:, None], 1) for index in range(len(base.pieces))]
    return relaid(replace(base, system=model.system), x, solutions, detail)
