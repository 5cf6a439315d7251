"""Movies of known laws, as a camera with random errors would record them.

The fields are closed-form solutions, or come from finite differences on a finer grid. None is
periodic, and each flows in and out across its edges.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import ndimage

Generator = np.random.Generator
HEAT = "u_t = D*(u_xx + u_yy)"


@dataclass(frozen=True)
class Scene:
    field: xr.DataArray
    law: str
    truth: dict[str, float]
    terms: dict[str, float]  # the true coefficients, by the names that `discover` gives them


def _laplacian(coefficient: float) -> dict[str, float]:
    return {"u_xx": coefficient, "u_yy": coefficient}


def _grid(rng: Generator, times: np.ndarray) -> tuple[np.ndarray, ...]:
    """The window is about 1 by 1."""
    x, y = (np.arange(rng.integers(40, 80)) / 60 for _ in "xy")
    return np.meshgrid(times, x, y, indexing="ij", sparse=True)


def _movie(values: np.ndarray, *axes: np.ndarray) -> xr.DataArray:
    return xr.DataArray(values, dict(zip("txy", map(np.ravel, axes))), name="u")


def _spots(rng: Generator, x, y, variance, count: int, reach: tuple, width: float) -> np.ndarray:
    """Gaussian spots whose variances have grown by `variance`."""
    total = 0.0
    for _ in range(count):
        at, own = rng.uniform(*reach, 2), (width * rng.uniform(1, 2)) ** 2
        squares = (x - at[0]) ** 2 + (y - at[1]) ** 2
        total += rng.normal() * own / (own + variance) * np.exp(-squares / (2 * (own + variance)))
    return total


def recovery(rng: Generator) -> Scene:
    """Bleached spots fill in, in a few frames at uneven times."""
    t, x, y = _grid(rng, np.r_[0, np.geomspace(0.06, 1, rng.integers(4, 10))])
    D = rng.uniform(0.004, 0.015)
    values = _spots(rng, x, y, 2 * D * t, 6, (0, 1), 0.06)
    return Scene(_movie(values, t, x, y), HEAT, {"D": D}, _laplacian(D))


def drift(rng: Generator) -> Scene:
    """A pattern moves 4 to 10 pixels between frames, and spreads."""
    t, x, y = _grid(rng, np.arange(rng.integers(5, 10.0)))
    speed, angle, D = rng.uniform(4, 10) / 60, rng.uniform(0, 2 * np.pi), rng.uniform(2e-4, 6e-4)
    a, b = speed * np.cos(angle), speed * np.sin(angle)
    values = _spots(
        rng, x - a * (t - t.mean()), y - b * (t - t.mean()), 2 * D * t, 120, (-1, 2), 0.06
    )
    law, terms = f"{HEAT} - a*u_x - b*u_y", _laplacian(D) | {"u_x": -a, "u_y": -b}
    return Scene(_movie(values, t, x, y), law, {"D": D, "a": a, "b": b}, terms)


def waves(rng: Generator) -> Scene:
    t, x, y = _grid(rng, np.arange(rng.integers(12, 40.0)))
    c, values = rng.uniform(1, 3) / 60, 0.0
    for _ in range(12):
        k, (angle, phase) = rng.uniform(8, 25), rng.uniform(0, 2 * np.pi, 2)
        along = np.cos(angle) * x + np.sin(angle) * y
        values += rng.normal() * np.cos(k * (along - c * t) + phase)
    return Scene(_movie(values, t, x, y), "u_tt = c^2*(u_xx + u_yy)", {"c": c}, _laplacian(c**2))


def heated_edge(rng: Generator) -> Scene:
    """Thermal waves enter through two edges, for about two periods."""
    t, x, y = _grid(rng, np.linspace(0, 1, rng.integers(30, 60)))
    D, values = rng.uniform(0.15, 0.4), 0.0
    for depth, along in ((x, y), (y.max() - y, x)):
        w, k, phases = rng.uniform(9, 16), rng.uniform(2, 6), rng.uniform(0, 2 * np.pi, 2)
        wave = np.exp(1j * (w * t + phases[0]) - np.sqrt(k**2 + 1j * w / D) * depth)
        values += wave.real * np.cos(k * along + phases[1])
    return Scene(_movie(values, t, x, y), HEAT, {"D": D}, _laplacian(D))


def dish(rng: Generator) -> Scene:
    """Diffusion within a round wall that lets nothing through. The rim is left out of view."""
    fine, D, times = 3, rng.uniform(0.005, 0.015), np.linspace(0, 1, rng.integers(6, 16))
    x = (np.arange(50 * fine) - fine // 2) / (50 * fine)
    radii = np.hypot(x[:, None] - x.mean(), x - x.mean())
    u, inside, frames = _spots(rng, x[:, None], x, 0, 10, (0.1, 0.9), 0.08), radii < 0.49, []
    steps = int(times[1] * D / (0.2 * (x[1] - x[0]) ** 2)) + 1
    rate = D * times[1] / steps / (x[1] - x[0]) ** 2
    gates = rate * (inside[1:] & inside[:-1]), rate * (inside[:, 1:] & inside[:, :-1])
    for _ in times:
        frames.append(np.where(radii < 0.45, u, np.nan)[1::fine, 1::fine])
        for _ in range(steps):
            for own, gate in ((u, gates[0]), (u.T, gates[1].T)):
                flux = gate * np.diff(own, axis=0)
                own[:-1] += flux
                own[1:] -= flux
    movie = _movie(np.array(frames), times, x[1::fine], x[1::fine])
    return Scene(movie, HEAT, {"D": D}, _laplacian(D))


def _evolved(rng: Generator, start: Callable, flux: Callable, growth: Callable, most: float):
    """u_t = Δ flux(u) + growth(u) in a closed tray, of which 4 to 10 frames show the middle.

    `most` is the greatest diffusivity.
    """
    t, x, y = _grid(rng, np.linspace(0, 1, rng.integers(4, 11)))
    pitch, rim = 1 / 120, 40
    u = start(*np.ix_(*(pitch * np.arange(-rim, 2 * own.size + rim) for own in (x, y))))
    steps, frames = int(t.flat[1] * most / (0.15 * pitch**2)) + 1, []

    def rate(u: np.ndarray) -> np.ndarray:
        return ndimage.laplace(flux(u)) / pitch**2 + growth(u)

    for _ in range(t.size):
        frames.append(u[rim:-rim:2, rim:-rim:2])
        for _ in range(steps):
            u = u + t.flat[1] / steps * rate(u + t.flat[1] / steps / 2 * rate(u))
    return _movie(np.array(frames), t, x, y)


def _patches(rng: Generator, floor: float) -> Callable:
    """A start between `floor` and 1, with a few smooth patches."""
    return lambda x, y: floor + (1 - floor) * np.tanh(_spots(rng, x, y, 0, 8, (0, 1), 0.09) ** 2)


def colony(rng: Generator) -> Scene:
    """Fisher's equation: patches of cells grow, and spread over an empty dish."""
    D, r = rng.uniform(0.002, 0.006), rng.uniform(1.5, 4)
    movie = _evolved(rng, _patches(rng, 0), lambda u: D * u, lambda u: r * u * (1 - u), D)
    terms = _laplacian(D) | {"u": r, "u^2": -r}
    return Scene(movie, f"{HEAT} + r*u*(1 - u/K)", {"D": D, "r": r, "K": 1}, terms)


def uptake(rng: Generator) -> Scene:
    """A nutrient spreads, and is taken up at the rate of Michaelis and Menten."""
    D, V, K = rng.uniform(0.002, 0.006), rng.uniform(0.5, 1), rng.uniform(0.15, 0.4)
    movie = _evolved(rng, _patches(rng, 0.1), lambda u: D * u, lambda u: -V * u / (K + u), D)
    terms = _laplacian(D) | {"u*inv(K + u)": -V}
    return Scene(movie, f"{HEAT} - V*u/(K + u)", {"D": D, "V": V, "K": K}, terms)


def porous(rng: Generator) -> Scene:
    """The diffusivity is in proportion to the field."""
    D = rng.uniform(0.006, 0.02)
    movie = _evolved(rng, _patches(rng, 0.15), lambda u: D * u**2 / 2, lambda u: 0, D)
    terms = dict.fromkeys(("u*u_xx", "u*u_yy", "u_x^2", "u_y^2"), D)
    return Scene(movie, "u_t = D*((u*u_x)_x + (u*u_y)_y)", {"D": D}, terms)


SCENES: dict[str, Callable[[Generator], Scene]] = {
    own.__name__.replace("_", " "): own for own in (recovery, drift, waves, heated_edge, dish)
}
NONLINEAR: dict[str, Callable[[Generator], Scene]] = {
    own.__name__: own for own in (colony, uptake, porous)
}


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def filmed(field: xr.DataArray, rng: Generator, is_calibrated: bool = False) -> xr.DataArray:
    """With a flickering lamp, bleaching, a drifting offset and noise, and often with gaps.

    A nonlinear law needs a calibrated camera, which has the field's zero and, on average, its unit.
    """
    values, count = field.values / float(field.std()), len(field)
    background = rng.uniform(0.5, 3) - np.nanmin(values)
    light = values + background
    elapsed = (field["t"] / field["t"][-1]).values
    gains = np.exp(-rng.uniform(0, 0.15) * elapsed) + rng.normal(
        0, _log_uniform(rng, 0.003, 0.03), count
    )
    offsets = np.cumsum(rng.normal(0, _log_uniform(rng, 0.01, 0.1), count))
    light = light * gains[:, None, None]
    noise = _log_uniform(rng, 0.03, 0.3) * np.sqrt(light / np.nanmean(light)) ** rng.integers(2)
    light += offsets[:, None, None] + noise * rng.normal(size=light.shape)
    if rng.random() < 0.5:  # a region of interest with a ragged outline and holes
        blobs = ndimage.gaussian_filter(rng.normal(size=light.shape[1:]), 6)
        light[:, blobs < np.quantile(blobs, 0.2)] = np.nan
    if rng.random() < 0.3:
        light[rng.random(light.shape) < 0.05] = np.nan
    if is_calibrated:
        light = (light / gains.mean() - background) * float(field.std())
    return field.copy(data=light)
