"""Read a law that follows a run at each of the run's samples, with both of its bands."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import xarray as xr

from vbpde.data.fields import axes_of, fields_of
from vbpde.data.names import sd_name
from vbpde.decide.answer import DRAWS, SHRINK
from vbpde.forward.clip import Frames
from vbpde.forward.solver import Solution
from vbpde.laws import formulas
from vbpde.laws.formulas import Formula
from vbpde.numerics.banded import Array
from vbpde.numerics.polynomials import Points
from vbpde.observe.samples import flat
from vbpde.predict.band import Scatter, reading_name
from vbpde.predict.forcing import with_covariance
from vbpde.predict.solved import slopes_of
from vbpde.score.errors import BEND, DELAY, GAIN, OFFSET, SHIFT
from vbpde.score.mode import Mode
from vbpde.score.model import Model
from vbpde.score.movies.model import MovieModel
from vbpde.score.sizes import normals
from vbpde.score.steady import SteadyModel
from vbpde.validation.beliefs import Belief

CHUNK = 8192  # samples that are read at once, which bounds the memory


@dataclass(frozen=True)
class Chunk:
    """Some samples, by their flat `index` in the run. `keys` say what sensor or frame has each.

    `read` gives a formula over (sample, lane). With one space axis or none, `misread` gives that
    and its slopes where sensors with the errors (sample, pattern) read.
    """

    index: Array
    keys: Array
    read: Callable[[Formula], Array]
    misread: Callable[[Formula, Array], tuple[Array, dict[str, Array]]] | None = None
    forced: Mapping[str, Array] = field(default_factory=dict)  # variances from random forcing


def _split(index: Array) -> list[Array]:
    return [index[first : first + CHUNK] for first in range(0, len(index), CHUNK)]


def _misread(
    solution: Solution, t: Array, x: Array, formula: Formula, errors: Array
) -> tuple[Array, dict[str, Array]]:
    t, x = t - errors[:, DELAY], x + errors[:, SHIFT]
    return solution.read(formula, t, x), slopes_of(solution, formula, t, x)


def _pixels(frames: Frames, time: float, formula: Formula) -> Array:
    (lanes,) = frames.pictures(formula, np.array([time]))
    return lanes.reshape(len(lanes), -1).T


def _of_line(model: Model, lanes: Array, run: xr.Dataset) -> Iterator[Chunk]:
    """A sample belongs to the last stretch that begins before it, if that reaches so far."""
    t, x, _ = flat(run, fields_of(run)[0], model.law.space)
    kept = np.unique(model.seen.runs[0].samples.t)
    for index, piece in enumerate(model.pieces):
        solution, variances = model.solve(index, lanes), dict[str, Formula]()
        if model.law.forcing:  # the filter follows the samples, and a prediction must not
            stretch, (values, own) = piece.stretch, model.arguments(index, lanes)
            solution, variances = with_covariance(
                model.law, model.priors.shapes, stretch.solver, values, stretch.start(values, own)
            )

        following = np.r_[kept[kept > piece.samples.t.max()], np.inf][0]
        for at in _split(np.flatnonzero((t >= piece.samples.t.min()) & (t < following))):
            read = partial(solution.read, t=t[at], x=x[at])
            forced = {name: np.maximum(read(own)[:, 0], 0) for name, own in variances.items()}
            yield Chunk(
                at,
                (x if model.seen.by_sensor else t)[at],
                read,
                partial(_misread, solution, t[at], x[at]),
                forced,
            )


def _of_movie(model: MovieModel, lanes: Array, run: xr.Dataset) -> Iterator[Chunk]:
    times, *pixels = (run[axis].values for axis in axes_of(run))
    count = len(pixels[0]) * len(pixels[1])
    for index, clip in enumerate(model.clips):
        frames = replace(clip, centres=pixels, side=1).solve(*model.arguments(index, lanes))
        for time in clip.times:
            at = np.searchsorted(times, time) * count + np.arange(count)
            yield Chunk(at, np.full(count, time), partial(_pixels, frames, time))


def _of_steady(model: SteadyModel, lanes: Array, run: xr.Dataset) -> Iterator[Chunk]:
    sizes, basis = run[fields_of(run)[0]].sizes, model.smooths[0].basis
    places = np.array([run.variables[a].set_dims(sizes).values.ravel() for a in axes_of(run)])
    solution = model.solve(0, lanes)
    for at in _split(np.arange(places.shape[1])):
        yield Chunk(at, 0.0 * at, partial(solution.at, points=Points(basis, places[:, at])))  # type: ignore[attr-defined]


def _chunks(model: Model, lanes: Array, run: xr.Dataset) -> Iterator[Chunk]:
    if isinstance(model, MovieModel):
        return _of_movie(model, lanes, run)
    if isinstance(model, SteadyModel):
        return _of_steady(model, lanes, run)
    return _of_line(model, lanes, run)


def _lines(model: Model, name: str, keys: Array) -> Array:
    lines = np.flatnonzero(model.seen.lines[:, 0] == model.seen.fields.index(name))
    return lines[np.searchsorted(model.seen.lines[lines, 2], keys).clip(max=len(lines) - 1)]


def _reading(
    model: Model, chunk: Chunk, name: str, tables: Array, scatter: Scatter
) -> tuple[Array, Array]:
    """The mean and variance of each reading. `tables` are the lines' errors, and then draws."""
    formula, k = model.system.readings[name], model.seen.fields.index(name)
    lines = _lines(model, name, chunk.keys)
    own = tables[lines, :, 0]
    lanes, slopes = chunk.misread(formula, own) if chunk.misread else (chunk.read(formula), {})
    values, (mean, spread) = lanes[:, 0], model.seen.moments[k]
    level, local = values - mean, replace(scatter, mean=mean, spread=spread)
    gain = own[:, GAIN] + own[:, BEND] * level / spread
    errors = (lanes[:, 1 : 1 + DRAWS] - lanes[:, :1]) / SHRINK
    kinds = [size.kind for size in model.errors.sizes if size.owner == name]
    for kind, pattern in zip(kinds, model.errors.patterns):
        change = local.pattern(kind, model.law.space, values, slopes)
        errors += change[:, None] * tables[lines, pattern, 1:]
    variance = np.mean(errors**2, axis=1) + scatter.variance(values, slopes, without=kinds)
    return values + own[:, OFFSET] + gain * level, variance + chunk.forced.get(name, 0.0)


def read_at_samples(
    mode: Mode, belief: Belief, run: xr.Dataset, scatters: Mapping[str, Scatter]
) -> dict[str, Array]:
    """Each variable of the validation, flat. It is NaN at samples that no stretch covers.

    The first draws are of the errors that a reading shows. The others are of the noise in the
    fitted start and edges. That follows the samples, and so enters the law's band alone.
    """
    model, x = mode.model, mode.linear.x
    errors = belief.errors(mode, normals(DRAWS, belief.root.shape[1]).T)
    standard, gaussian = normals(DRAWS, len(x)).T, mode.linear.posterior(mode.sizes)
    held = np.zeros((model.unknowns.stop, DRAWS))
    of_noise = gaussian.completed(held, 0, [standard[own] for own in model.own])
    lanes = x[:, None] + SHRINK * np.c_[0 * x, errors, of_noise]
    columns = (belief.mean, *errors[: len(belief.mean)].T)
    tables = np.stack([model.line_errors(own) for own in columns], axis=-1)
    fields = {name: formulas.field(name) for name in model.law.orders} | dict(model.system.readings)
    found = dict[str, Array]()
    for chunk in _chunks(model, lanes, run):
        parts = dict[str, Array]()
        for name, formula in fields.items():
            own = chunk.read(formula)
            sd = np.linalg.norm(own[:, 1:] - own[:, :1], axis=1) / (SHRINK * DRAWS**0.5)
            parts |= {name: own[:, 0], sd_name(name, fields): sd}
        for name in model.law.readings:
            mean, variance = _reading(model, chunk, name, tables, scatters[name])
            parts |= {(key := reading_name(name, fields)): mean, f"{key}_sd": variance**0.5}
        for key, values in parts.items():
            if key not in found:
                found[key] = np.full(run[fields_of(run)[0]].size, np.nan)
            found[key][chunk.index] = values
    return found
