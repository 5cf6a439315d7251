"""The log evidence of solved laws on equal terms: the same samples, stretches and kind of noise.

A law's own fit estimates its noise from its own residuals, and so lets a poor law pass the signal
off as correlated noise. It also cuts the record and counts its splines to suit itself, and each
further start costs far more evidence than an unknown of the law does. So the law whose residuals
are least correlated sets all of those for the others.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np
from scipy.special import ndtr

from vbpde.decide.ranking import counted
from vbpde.errors import DataError
from vbpde.numerics.banded import Array
from vbpde.observe.sketch import PRECISION
from vbpde.rivalry.screening import unrefined
from vbpde.score.errors import SIZE_PRIORS, ErrorModel
from vbpde.score.evidence import log_evidence
from vbpde.score.layout import Piece
from vbpde.score.linear import Linear
from vbpde.score.mode import Mode, find_mode
from vbpde.score.movies.linear import MovieLinear
from vbpde.score.movies.model import MovieModel
from vbpde.score.noise import Noise, even_noise
from vbpde.score.sizes import integrate_sizes, likeliest_sizes
from vbpde.score.sources import relaid

Masks = Sequence[Array]  # for each stretch, whether each of its samples counts


def _roughness(mode: Mode) -> tuple[float, float]:
    """How correlated a law's residuals are, and then how large."""
    fields = range(len(mode.model.seen.fields))
    memory = sum(math.log(own.memory) for own in mode.linear.noise)
    return memory, sum(math.log(mode.linear.rms(k) or PRECISION) for k in fields)


def _in_clips_of(mode: Mode, model: MovieModel, other: MovieModel) -> Mode:
    pieces = [
        Piece(replace(clip, dispersion=model.dispersion), piece.samples)  # type: ignore[arg-type]
        for clip, piece in zip(other.clips, other.pieces)
    ]
    errors = ErrorModel.of(model.law, other.seen, model.scales, model.priors, model.errors.stated)
    new = replace(model, seen=other.seen, errors=errors, pieces=pieces, detail=other.detail)
    x = np.zeros(new.own[-1].stop)
    x[new.unknowns] = mode.linear.x[model.unknowns]
    noise = [replace(own, factors=None) for own in mode.linear.noise]
    linear = MovieLinear.at(new, x).with_noise(noise).again_at(x)
    if linear.is_finite:  # one step fits the camera's errors, in which the readings are linear
        linear = linear.again_at(linear.x + linear.posterior(mode.sizes).step)
    return replace(mode, linear=linear) if linear.is_finite else mode


def _laid_out_as(mode: Mode, reference: Mode) -> Mode:
    """With the reference's stretches and numbers of splines, if the law can be solved in those."""
    model, other, x = mode.model, reference.model, mode.linear.x
    if isinstance(model, MovieModel) and isinstance(other, MovieModel):
        return _in_clips_of(mode, model, other) if model.seen.fields == other.seen.fields else mode
    detail = replace(other.detail, steps=model.detail.steps, is_stiff=model.detail.is_stiff)
    if model.law.is_steady or model.law.forcing or detail == model.detail:
        return mode
    solutions = [model.solve(index, x[:, None]) for index in range(len(model.pieces))]
    new, x = relaid(model, x, solutions, detail)
    white = replace(new.errors, stated={**new.errors.stated, "misfit": 0.0})  # it adds no splines
    climb = find_mode if math.isfinite(mode.solver_error) else unrefined
    return climb(replace(new, errors=white), x) or mode


def _keys(piece: Piece, fields: Sequence[str]) -> Array:
    """What tells each sample from those of other runs, fields, times and places."""
    own, ranks = piece.samples, np.argsort(np.argsort(fields))
    table = np.c_[0 * own.t + piece.stretch.run, ranks[own.field], own.t, own.x] + 0.0
    return np.ascontiguousarray(table, float).view(f"V{table.shape[1] * 8}").ravel()


def _shared_samples(modes: Sequence[Mode]) -> list[Masks]:
    """A delayed input or the limit on stretches makes a law leave samples out."""
    keys = [[_keys(piece, own.model.seen.fields) for piece in own.model.pieces] for own in modes]
    common = reduce(np.intersect1d, map(np.concatenate, keys))
    if not common.size:
        raise DataError(
            "The laws were fitted to different parts of so long a record. Crop it with --crop."
        )
    return [[np.isin(part, common) for part in own] for own in keys]


def _weighted(linear: Linear, noise: Sequence[Noise], masks: Masks) -> Linear:
    new = linear.with_noise(noise)
    return replace(new, weights=[own * mask for own, mask in zip(new.weights, masks)])


def _of_level(share: float, freedom: float, is_filtered: bool) -> float:
    """The Occam factor of the noise's level, which is `share` of the field's sd.

    Its prior is that of `fit`, or beside a law with noise() the half-normal one of the filter.
    """
    median, width = SIZE_PRIORS["noise"]
    density = -((math.log(share / median) / width) ** 2) / 2 - math.log(width)
    density = math.log(2 * share) - share**2 / 2 if is_filtered else density
    return density - math.log(2 * max(freedom, 1)) / 2


def _integrated(linear: Linear, sizes: Array) -> float:
    """The weighted squares at their least, with the Occam factors of all unknowns and sizes."""
    sizes = likeliest_sizes(linear, sizes, steps=3)[0]
    gaussian, model = linear.posterior(sizes), linear.model
    total = -(gaussian.squares[0] + gaussian.volume[0]) / 2
    total -= np.log(2 * ndtr(model.priors.peaks)).sum()
    return float(total + (integrate_sizes(linear, sizes)[1] if model.errors.blocks else 0.0))


def _filtered_evidence(mode: Mode, masks: Masks) -> float:
    """The filter has the noise among its unknowns. Each sample has two rows."""
    model, rows = mode.model, []
    for index, (old, mask) in enumerate(zip(mode.linear.rows, masks)):
        solution = model.solve(index, mode.linear.x[:, None])
        variances = model.forecasts(solution, model.pieces[index].samples)[1][mask, 0]
        constant = np.log(2 * np.pi * variances).sum() - np.sum(
            np.split(old.residuals, 2)[1][mask] ** 2
        )
        rows.append(replace(old, constant=constant))
    weights = [np.tile(mask, 2) * 1.0 for mask in masks]
    return _integrated(replace(mode.linear, rows=rows, weights=weights), mode.sizes)


def _evidence(mode: Mode, noise: Sequence[Noise], masks: Masks, is_filtered: bool) -> float:
    """With each field's noise scaled to fit, unless the user has stated it.

    Of n samples with the memory τ, p go to fit the unknowns, and (n - p) / τ independent ones are
    left. Those alone reward a law for smaller residuals. The Occam factor charges p for them, which
    is therefore given back.
    """
    model, given = mode.model, _weighted(mode.linear, noise, masks)
    fields = np.concatenate([own.samples.field for own in given.rows])
    residuals = np.concatenate([own.residuals for own in given.rows])
    weights, scaled, total = np.concatenate(given.weights), [], 0.0
    used = min(mode.linear.fitted_share(mode.sizes) / np.mean(weights > 0), 1 - 1 / len(weights))
    for k, (own, (_, spread)) in enumerate(zip(noise, model.seen.moments)):
        chosen, memory = (fields == k) & (weights > 0), own.memory + own.doubt
        variances, count, level = weights[chosen] ** -2 / memory, chosen.sum(), 1.0
        freedom = count * (1 - used) / memory
        if "noise" not in model.errors.stated or own.memory > 1 or is_filtered:
            squares = residuals[chosen] ** 2 / (1 - used) + (PRECISION * spread) ** 2
            level = np.mean(squares / variances)
            total += _of_level(math.sqrt(level * variances.mean()) / spread, freedom, is_filtered)
        total -= (freedom + count * used) * math.log(level) / 2
        total -= np.log(2 * np.pi * variances).sum() / (2 * memory)
        scaled.append(own.times(level**0.5))
    return total + _integrated(_weighted(mode.linear, scaled, masks), mode.sizes)


def _is_on_a_line(mode: Mode) -> bool:
    return len(mode.model.law.space) == 1 and not mode.model.law.is_steady


def _evidence_on_a_line(mode: Mode, noise: Sequence[Noise], masks: Masks) -> float:
    """A field's starts and edges have the fixed price that they have in `discover`."""
    model, linear = mode.model, mode.linear
    if not all(map(np.all, masks)):
        pieces = [Piece(p.stretch, p.samples.take(mask)) for p, mask in zip(model.pieces, masks)]
        linear = Linear.at(replace(model, pieces=pieces), linear.x)
    return sum(log_evidence(Mode(linear, mode.sizes), noise).values())


def _noise_for(mode: Mode, noise: Mapping[str, Noise], reference: Mode) -> list[Noise]:
    """In the law's own order of fields. Each sensor's factor goes by the number of its line."""
    is_alike = mode.model.seen.fields == reference.model.seen.fields
    ordered = (noise[name] for name in mode.model.seen.fields)
    return [own if is_alike else replace(own, factors=None) for own in ordered]


def shared_evidences(modes: Sequence[Mode]) -> list[float]:
    """Of laws for the same measured fields. It is -inf where it cannot be computed.

    The filter of a law with noise() takes the instrument's noise to be white and even. Beside such
    a law, so do all.
    """
    plain = [own for own in modes if not own.model.law.forcing]
    is_filtered, noise = len(plain) < len(modes), dict[str, Noise]()
    if _is_on_a_line(modes[0]):
        reference = min(modes, key=lambda own: _roughness(own)[1])
        modes = [own if own is reference else _laid_out_as(own, reference) for own in modes]
        noise = dict(zip(reference.model.seen.fields, counted(reference)))
        pairs = zip(modes, _shared_samples(modes))
        found = [_evidence_on_a_line(m, _noise_for(m, noise, reference), own) for m, own in pairs]
        return [own if math.isfinite(own) else -math.inf for own in found]
    if plain:
        reference = min(plain, key=_roughness)
        modes = [own if own is reference else _laid_out_as(own, reference) for own in modes]
        seen, linear = reference.model.seen, reference.linear
        for k, (name, (_, spread)) in enumerate(zip(seen.fields, seen.moments)):
            noise[name] = (
                even_noise(linear.residuals(k), spread) if is_filtered else linear.noise[k]
            )
    found = [
        _filtered_evidence(own, masks)
        if own.model.law.forcing
        else _evidence(own, _noise_for(own, noise, reference), masks, is_filtered)
        for own, masks in zip(modes, _shared_samples(modes))
    ]
    return [own if math.isfinite(own) else -math.inf for own in found]
