"""Starts for the search, drawn about the natural scale of each unknown."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from vbpde.laws.formulas import factors, find, partial, symbol
from vbpde.numerics.banded import Array
from vbpde.score.model import Model
from vbpde.score.priors import BROAD, FLAT, Coordinate
from vbpde.score.sources import sketched
from vbpde.terms.algebra import TIME

POSITIVE = 0.85  # the share of starts, since people write the signs into their laws
SEARCHED_MODES = 4  # of an unknown function
PEAKS, PADDED = 5, 8  # of the data's spectrum, and the padding that makes their places sharp
UNSURE = 0.05  # of a field's sd: how far its measured start may be off
MOST_SWAPS = 28


def free_unknowns(model: Model) -> Array:
    """What the search moves: the law's unknowns, and the starts and edges that are unseen."""
    later = {k for name in model.priors.ranges for k in model.priors.modes(name)[SEARCHED_MODES:]}
    free = [model.unknowns.start + k for k in range(len(model.priors.names)) if k not in later]
    for piece, own in zip(model.pieces, model.own):
        for leaf, index in piece.stretch.parts():
            is_seen = leaf.label in model.seen.fields and set(leaf.axes) <= {TIME}
            free += [] if is_seen and model.law.space else list(own.start + index)
    return np.unique(free).astype(int)


def _frequencies(model: Model) -> dict[str, int]:
    """The unknowns that set the frequency of a sine or cosine of time, with their power in it."""
    formulas = [side for pair in model.law.sides for side in pair]
    rates = (
        partial(wave.parts[0], symbol(TIME))
        for kind in ("sin", "cos")
        for wave in find(kind, *formulas)
    )
    return {
        part.label: power
        for rate in rates
        for power, part in factors(rate)
        if part.kind == "symbol"
    }


def _peaks(model: Model) -> Array:
    """The angular frequencies at which the data's rate of change has most power."""
    run, powers = model.seen.runs[0].samples, 0.0
    t = np.linspace(
        run.t.min(),
        run.t.max(),
        4 * max(len(s.finest) for s in model.scales.sketches[0].values()) + 64,
    )
    for sketch in model.scales.sketches[0].values():
        rates = np.diff(sketch.at(t, np.array([run.x.min(), run.x.mean(), run.x.max()])), axis=0)
        tapered = (rates - rates.mean(axis=0)) * np.hanning(len(rates))[:, None] / rates.std()
        powers = powers + np.sum(np.abs(np.fft.rfft(tapered, PADDED * len(t), axis=0)) ** 2, axis=1)
    tops = 1 + np.flatnonzero((np.diff(powers)[:-1] > 0) & (np.diff(powers)[1:] < 0))
    return (
        2
        * np.pi
        * np.fft.rfftfreq(PADDED * len(t), t[1] - t[0])[
            tops[np.argsort(-np.asarray(powers)[tops])[:PEAKS]]
        ]
    )


def _scale(own: Coordinate) -> float:
    return own.unit / FLAT if own.width == BROAD else own.unit


def drawn_unknowns(model: Model, count: int, rng: np.random.Generator) -> Array:
    """(coordinate, draw). The first has every unknown at its natural scale. Later ones stray."""
    drawn = np.zeros((len(model.priors.coordinates), count))
    reach, frequencies = np.sqrt(np.linspace(0, 1, count)), _frequencies(model)
    peaks = _peaks(model) * model.scales.time if frequencies else np.empty(0)
    modes = {k for name in model.priors.ranges for k in model.priors.modes(name)[1:]}
    for index, own in enumerate(model.priors.coordinates):
        normal, chance = rng.normal(size=count), rng.random(count)
        if index in modes or not own.width:
            continue
        z = reach * normal
        if own.shape == "sinh":
            sizes = np.where(chance * (reach > 0) < POSITIVE, 1, -1) * np.exp(z * own.width / 1.75)
            sizes = 1.5 * z if own.name in model.priors.sizes.offsets else sizes
            if own.name in frequencies and peaks.size:
                at_peaks = (
                    peaks[(rng.random(count) ** 2 * len(peaks)).astype(int)]
                    ** frequencies[own.name]
                )
                sizes = np.where(chance < 0.7, at_peaks, np.abs(sizes))
            z = own.standard(own.origin + _scale(own) * sizes)
        drawn[index] = np.where(np.abs(z) < 4, z, normal)
    return drawn


def draws(model: Model, count: int, rng: np.random.Generator) -> Array:
    """(unknown, draw): those, with starts and edges about the data's sketch."""
    sources = [sketched(model, piece.stretch.run) for piece in model.pieces]
    x = model.following(np.zeros(model.unknowns.stop), sources)[:, None].repeat(count, axis=1)
    x[model.unknowns], reach = drawn_unknowns(model, count, rng), np.sqrt(np.linspace(0, 1, count))
    for state in model.law.states:
        size = (not model.law.space) * UNSURE if state.label in model.seen.fields else 1
        level = size * reach * rng.normal(size=count) / model.freedom(state)
        for piece, own_unknowns in zip(model.pieces, model.own):
            x[own_unknowns.start + piece.stretch.starts.get(state, np.arange(0))] += level
    return x


def _coefficients(model: Model, x: Array) -> Iterator[tuple[int, Coordinate, Array]]:
    for index, own in enumerate(model.priors.coordinates, start=model.unknowns.start):
        if own.width == BROAD:
            yield index, own, own.value(x[index])


def with_signs_turned(model: Model, x: Array) -> Array:
    """(unknown, variant): `x` with all its negative coefficients made positive, and with each."""
    turned = {
        k: own.standard(np.array(-value)) for k, own, value in _coefficients(model, x) if value < 0
    }
    variants = x[:, None].repeat(len(turned) + bool(turned), axis=1)
    for column, (index, z) in enumerate(turned.items(), start=1):
        variants[index, [0, column]] = z
    return variants


def with_pairs_swapped(model: Model, x: Array) -> Array:
    """(unknown, variant). Rates that meet in an unmeasured field can often trade places."""
    pairs = list(combinations(_coefficients(model, x), 2))[:MOST_SWAPS]
    variants = x[:, None].repeat(len(pairs), axis=1)
    for column, ((i, one, a), (j, other, b)) in enumerate(pairs):
        variants[i, column] = one.standard(b / _scale(other) * _scale(one))
        variants[j, column] = other.standard(a / _scale(one) * _scale(other))
    return variants[:, np.isfinite(variants).all(axis=0)]
