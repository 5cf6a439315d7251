"""Climb to a mode of a movie's posterior, and cut the movie anew if its clips do not suit that."""

from dataclasses import replace

import numpy as np

from vbpde.numerics.banded import Array
from vbpde.score.mode import Mode
from vbpde.score.movies.layout import JOINT
from vbpde.score.movies.linear import MovieLinear
from vbpde.score.movies.misfit import widening
from vbpde.score.movies.model import MovieModel
from vbpde.score.movies.nonlinear import NonlinearMovie
from vbpde.score.noise import Noise
from vbpde.score.sizes import likeliest_sizes
from vbpde.score.weighting import reweighted

ROUGH = 0.02  # of a field's sd: the noise that is assumed before there are residuals
SETTLED = 0.5  # a gain in deviance that is left to the linearised posterior
NEAR = 10.0  # and one at which the mode is near enough to correct its bias
STILL = 0.3  # sds: from there on, a shorter step of the law's unknowns is left to it too
SLOW = 0.05  # of the cost: once a step promises less, the residuals are fit to show the noise
STEADY = 0.08  # a relative change of the weights that is not worth making
SHORTER = 3  # clips are tried that are so many times shorter
BETTER = 0.6  # and they are kept if they leave under this share of the residuals' variance
LEAST_FREEDOM = 4  # Student's tails for fewer would rest on one difference between two clips
MOST_STEPS, MOST_REWEIGHTS = 20, 4
MOST_TILTED = 2  # steps once the bias is corrected, since its slope holds only nearby
MOST_CUTS = 20  # a diffusivity about doubles between cuts, and may start a thousand times too low


def started(model: MovieModel, z: Array) -> MovieLinear:
    """With the law's coordinates at `z`, and the starts that fit best there."""
    x = np.zeros(model.own[-1].stop)
    x[model.unknowns] = z
    noise = np.sqrt(np.max([own.noise for own in model.movies], axis=0))
    guess = [Noise(sd) for sd in np.hypot(noise, ROUGH * model.seen.moments[:, 1])]
    if model.is_linear:
        return MovieLinear.at(model, x).with_noise(guess).again_at(x)
    opening = NonlinearMovie.opening(model, x, guess)
    if not opening.is_finite:
        return opening
    return opening.corrected(opening.x, model.errors.means, opening.damped()).refreshed()


def _outruns(model: MovieModel, z: Array) -> bool:
    """Whether the field travels so far that it takes up half of the joint in some box."""
    for clip in model.clips:
        needed = model.travel(clip.run, z).margin(np.ptp(clip.times))
        margin = clip.box.periods / model.movies[clip.run].widths - 1
        if (needed > margin + JOINT / 2).any():
            return True
    return False


def unexplained(linear: MovieLinear) -> float:
    """The residuals' variance per degree of freedom, after a step of the linear model.

    Each frame's offset and gain count as fitted, so that no estimate of their sizes matters.
    """
    free, weights = np.zeros(len(linear.model.errors.sizes)), np.concatenate(linear.weights)
    plain = linear.untilted
    squares = max(plain.posterior(free).squares[0], np.finfo(float).tiny)
    return squares / (np.sum(weights**2) * (1 - plain.fitted_share(free)))


def _with_shorter_clips(linear: MovieLinear) -> MovieLinear | None:
    """A margin cannot stand for an edge that is driven back and forth, but new starts can."""
    model, z = linear.model, linear.x[linear.model.unknowns]
    longest = max(np.ptp(clip.times) for clip in model.clips)
    shorter = model.cut_for(z, longest / SHORTER)
    if max(np.ptp(clip.times) for clip in shorter.clips) > longest / 2:
        return None
    start = started(shorter, z)
    return start if start.is_finite and unexplained(start) < BETTER * unexplained(linear) else None


def _stepped(linear: MovieLinear, sizes: Array) -> MovieLinear | None:
    """After a Gauss-Newton step, or a shorter one, if that lowers the cost."""
    cost = linear.cost(sizes)
    better = (own for own in linear.trials(sizes) if own.is_finite and own.cost(sizes) < cost)
    return next((own.refreshed() for own in better), None)


def _left(linear: MovieLinear, sizes: Array) -> float:
    """The longest step that any of the law's unknowns has still to take, in its own sds."""
    gaussian, law = linear.posterior(sizes), linear.model.unknowns
    steps = gaussian.mean[0, law] / np.linalg.norm(gaussian.root[0, law], axis=1)
    return float(np.abs(steps).max(initial=0))


def _with_discord(linear: MovieLinear) -> MovieLinear:
    """If the law misses something, its intervals must also cover the clips' disagreement."""
    if all(own.memory == 1 for own in linear.noise) or len(linear.rows) == 1:
        return linear
    squares, freedom = linear.doubted(1).discord()
    if not squares > freedom > 0:
        return linear.doubted(1)
    return linear.doubted(squares / freedom, max(freedom, LEAST_FREEDOM))


def _climbed(linear: MovieLinear, may_cut: bool) -> Mode | MovieLinear:
    """The mode, or else the point with other clips from which to start again."""
    model, reweights, tilted_steps = linear.model, 0, 0
    sizes = model.errors.means
    for turn in range(MOST_STEPS):
        z = linear.x[model.unknowns]
        if may_cut and _outruns(model, z):
            return started(model.cut_for(z, model.detail.duration), z)
        sizes = likeliest_sizes(linear, sizes, steps=3)[0]
        promised = (cost := linear.cost(sizes)) - linear.posterior(sizes).squares[0]
        is_settled = promised < SETTLED or (promised < NEAR and _left(linear, sizes) < STILL)
        tilted_steps += linear.tilt is not None
        is_settled |= tilted_steps > MOST_TILTED
        moved = None if is_settled else _stepped(linear, sizes)
        linear = moved or linear
        if moved and promised > SLOW * cost and turn < MOST_STEPS // 2:
            continue
        noisy = reweighted(linear, sizes, True) if reweights < MOST_REWEIGHTS else linear
        is_smooth = any(own.memory > 1 for own in noisy.noise)
        if may_cut and is_smooth and not reweights and (shorter := _with_shorter_clips(linear)):
            return shorter
        ratios = np.concatenate(noisy.weights) / np.concatenate(linear.weights)
        ratios *= (noisy.doubt / linear.doubt) ** 0.5
        if not reweights or np.abs(np.log(ratios)).mean() > STEADY:
            noisy = replace(noisy, tilt=None).again_at(linear.x)
            linear, reweights = _with_discord(noisy), reweights + 1
        elif linear.tilt is None and promised < NEAR:
            linear = _with_discord(linear).tilted()
        elif not moved:
            return Mode(linear, sizes, _left(linear, sizes) < 1)
    return Mode(linear, sizes)


def _checked(mode: Mode) -> Mode:
    """If the field crosses the region within a clip, or outruns its box, the margin decides."""
    model = mode.model
    assert isinstance(model, MovieModel)
    travels = ((model.travel(c.run, mode.linear.x[model.unknowns]), c) for c in model.clips)
    is_lost = any((own.within(np.ptp(clip.times)) > 1).any() for own, clip in travels)
    is_lost |= _outruns(model, mode.linear.x[model.unknowns])
    return replace(mode, solver_error=np.inf) if is_lost else mode


def with_misfit_doubt(mode: Mode) -> Mode:
    """If the law misses something, its intervals must cover what other terms would change."""
    linear, sizes = mode.linear, mode.sizes
    assert isinstance(linear, MovieLinear)
    if all(own.memory == 1 for own in linear.noise):
        return mode
    if (factor := widening(replace(mode, linear=linear.doubted(1)))) <= linear.doubt:
        return mode
    linear = linear.doubted(factor)
    for _ in range(MOST_REWEIGHTS):  # the priors now count for more
        sizes = likeliest_sizes(linear, sizes, steps=3)[0]
        if linear.cost(sizes) - linear.posterior(sizes).squares[0] < SETTLED:
            break
        linear = _stepped(linear, sizes) or linear
    return replace(mode, linear=linear, sizes=sizes)


def climbed_from(start: MovieLinear) -> Mode | None:
    """The mode that is reached from there, if the law can be solved."""
    reached: Mode | MovieLinear = start
    cuts = 0
    while isinstance(reached, MovieLinear) and reached.is_finite:
        reached, cuts = _climbed(reached, cuts < MOST_CUTS), cuts + 1
    return _checked(reached) if isinstance(reached, Mode) else None


def find_movie_mode(model: MovieModel, x: Array) -> Mode | None:
    """The mode that is reached from the law's coordinates in `x`."""
    mode = climbed_from(started(model.cut_for(z := x[model.unknowns]), z))
    return mode and with_misfit_doubt(mode)
