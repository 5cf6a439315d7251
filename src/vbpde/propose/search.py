"""Find the modes of a law's posterior with no guesses from the user.

Many starts descend at once, first with a pull towards the data and then without. If the best
leaves more than noise, the search is repeated with more starts and in other ways.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from vbpde.numerics.banded import Array
from vbpde.propose.descent import Descent
from vbpde.propose.draws import draws, free_unknowns, with_pairs_swapped, with_signs_turned
from vbpde.propose.pulling import PULL, full_strength, pulled, shortened
from vbpde.score.model import Model
from vbpde.score.sources import relaid

MOST_SAMPLES, MOST_PIECES = 400, 4  # samples of a time series, and stretches, that are looked at
STEPS, EARLY_STEPS = 30, 15  # of a descent, and of one that only leads to another
SLIGHT, GROSS = (
    0.03,
    0.5,
)  # of a field's sd: residuals that may be the coarse grid's, or are no noise
CHAOTIC = 1e3  # the growth of a small disturbance that shows chaos
CONTENDING = 20.0  # deviance behind the best, for independent residuals

Start = tuple[Model, Array]


@dataclass(frozen=True)
class Attempt:
    """So many `members` are kept of `draws`. A stage is a share of the record and of the pull."""

    draws: int
    members: int
    stages: Sequence[tuple[float, float]]
    fineness: float = 1.0  # a factor on the number of steps
    is_stiff: bool = False


SERIES = (
    Attempt(96, 10, [(1, 1), (1, 0)]),
    Attempt(400, 32, [(0.15, 1), (0.4, 1), (1, 1), (1, 0.2), (1, 0)]),
    Attempt(400, 24, [(0.3, 0), (1, 0)], fineness=3),
    Attempt(40, 4, [(1, 1), (1, 0)], fineness=2, is_stiff=True),
)
FIELDS = (Attempt(20, 3, [(1, 1), (1, 0)]), Attempt(80, 6, [(0.3, 1), (1, 1), (1, 0)]))


@dataclass(frozen=True)
class Found:
    """Distinct members after a descent, best first."""

    descent: Descent
    x: Array
    deviance: Array
    residuals: Array  # of the best, over each field's sd

    @classmethod
    def by(cls, descent: Descent, x: Array, steps: int) -> "Found | None":
        x, deviance = descent.descend(x, steps)
        return (
            cls(descent, x, deviance, descent.residuals(x[:, :1])[:, 0]) if deviance.size else None
        )

    @property
    def memory(self) -> float:
        """The correlation of successive residuals, unless those are slight."""
        own = self.residuals
        return max(float(own[1:] @ own[:-1] / (own @ own + SLIGHT**2 * len(own))), 0.0)

    @property
    def is_noise(self) -> bool:
        return self.memory < 0.1 + len(self.residuals) ** -0.5 and self.residuals.std() < GROSS


def _base(model: Model, attempt: Attempt) -> Model:
    """The model on the attempt's grid, with the first stretch of each run and a few others."""
    base = model.laid_out(replace(model.detail, steps=attempt.fineness, is_stiff=attempt.is_stiff))
    firsts = np.unique([piece.stretch.run for piece in base.pieces], return_index=True)[1]
    kept = {*firsts, *np.linspace(0, len(base.pieces) - 1, MOST_PIECES).astype(int)}
    return replace(base, pieces=[base.pieces[k] for k in sorted(kept)])


def _stages(base: Model, attempt: Attempt, x: Array) -> Iterator[tuple[float, float, Found]]:
    most = MOST_SAMPLES * (4 if base.law.space else 1) // len(base.pieces) * len(base.seen.fields)
    strength = full_strength(base)
    for share, pull in dict.fromkeys((s, p * bool(strength)) for s, p in attempt.stages):
        descent = Descent(
            shortened(base, share, most), free_unknowns(base), {PULL: np.array(pull * strength)}
        )
        if x.shape[1] > attempt.members:
            x = x[:, np.argsort(descent.rows(x, False)[1], kind="stable")[: attempt.members]]
        if not (found := Found.by(descent, x, EARLY_STEPS if pull or share < 1 else STEPS)):
            return
        x = found.x
        yield share, pull, found


def _variants(best: Found) -> Iterator[Found]:
    """The modes that symmetries suggest. Of equal ones, that with positive values comes first."""
    descent, model, x = best.descent, best.descent.model, best.x[:, 0]
    if (turned := with_signs_turned(model, x)).size:
        deviances = [descent.rows(own[:, None], False)[1][0] for own in turned.T]
        if (alike := np.flatnonzero(np.less(deviances, best.deviance[0] + 0.01))).size:
            yield replace(best, x=turned[:, alike[:1]], deviance=best.deviance[:1] - 1)
    is_hidden = any(name not in model.seen.fields for name in model.law.orders)
    if is_hidden and not model.law.space and (swapped := with_pairs_swapped(model, x)).size:
        yield from filter(None, [Found.by(descent, swapped, EARLY_STEPS)])


def _is_chaotic(found: Found) -> bool:
    """Whether a small disturbance of some start grows large, once the pull is released."""
    model = found.descent.model
    for index, piece in enumerate(model.pieces):
        stretch, sizes = piece.stretch, piece.stretch.solver.sizes[:, None]
        values, own = model.arguments(index, found.x[:, [0, 0]])
        start, signals = (
            stretch.start(values, own),
            {**stretch.signals, **stretch.edge_signals(own)},
        )
        start[..., 1] += (
            1e-9 * sizes * np.cos(np.arange(start[..., 0].size)).reshape(start.shape[:2])
        )
        states = stretch.solver.solve(values | {PULL: np.zeros(1)}, start, signals).states
        if np.nanmax(np.abs(np.diff(states)[..., 0] / sizes), initial=0) > 1e-9 * CHAOTIC:
            return True
    return False


def _start(model: Model, found: Found, member: int, duration: float = math.inf) -> Start:
    base, x = found.descent.model, found.x[:, member]
    detail = replace(base.detail, duration=duration)
    if duration == math.inf and len(base.pieces) == len(model.pieces):
        return model if detail == model.detail else model.laid_out(detail), x
    solutions = [found.descent.solve(index, x[:, None], 1) for index in range(len(base.pieces))]
    return relaid(replace(base, system=model.system), x, solutions, detail)


def _in_stretches(model: Model, held: Found) -> Start:
    """Cut a chaotic record so short that each stretch stays near the data without the pull."""
    duration = max(np.ptp(piece.samples.t) for piece in model.pieces)
    while True:
        cut, x = _start(model, held, 0, duration := duration / 2)
        residuals = Descent(cut, np.arange(0)).residuals(x[:, None])
        if residuals.std() < 1.5 * held.residuals.std() + 0.1 or duration < 4 * model.scales.time:
            return cut, x


def search(model: Model) -> Iterator[Start]:
    """Points near the modes that contend, best first, each with the model that it belongs to."""
    rng, nudged = np.random.default_rng(0), pulled(model)
    results, held = list[Found](), list[Found]()
    for attempt in FIELDS if model.law.space else SERIES[: 3 if model.law.forcing else None]:
        base = _base(nudged, attempt)
        stages = {
            (share, pull): own
            for share, pull, own in _stages(base, attempt, draws(base, attempt.draws, rng))
        }
        held += [stages[1, 1]] if (1, 1) in stages else []
        if found := stages.get((1, 0)):
            results.append(found)
            if model.law.space and (found.is_noise or found.x.shape[1] < attempt.members):
                break
            # People write the signs into their laws, so a negative value may be a mirror image.
            if found.is_noise and (results[1:] or not with_signs_turned(base, found.x[:, 0]).size):
                break
    best, firm = (
        min(own, key=lambda found: found.deviance[0], default=None) for own in (results, held)
    )
    is_lost = firm and not (
        best and (best.is_noise or best.residuals.std() < 2 * firm.residuals.std())
    )
    if firm and is_lost and _is_chaotic(firm):
        yield _in_stretches(model, firm)
    elif best:
        results += _variants(best)
        ranked = sorted(
            (d, k, j) for k, own in enumerate(results) for j, d in enumerate(own.deviance)
        )
        limit = ranked[0][0] + CONTENDING * (1 + best.memory) / (1 - best.memory)
        yield from (_start(model, results[k], j) for deviance, k, j in ranked if deviance < limit)
