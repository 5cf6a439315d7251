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


@dataclass(frozen=True)
class Scene:
    field: xr.DataArray
    law: str
    truth: dict[str, float]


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
    return Scene(_movie(values, t, x, y), "u_t = D*(u_xx + u_yy)", {"D": D})


def drift(rng: Generator) -> Scene:
    """A pattern moves 4 to 10 pixels between frames, and spreads."""
    t, x, y = _grid(rng, np.arange(rng.integers(5, 10.0)))
    speed, angle, D = rng.uniform(4, 10) / 60, rng.uniform(0, 2 * np.pi), rng.uniform(2e-4, 6e-4)
    a, b = speed * np.cos(angle), speed * np.sin(angle)
    values = _spots(
        rng, x - a * (t - t.mean()), y - b * (t - t.mean()), 2 * D * t, 120, (-1, 2), 0.06
    )
    law = "u_t = D*(u_xx + u_yy) - a*u_x - b*u_y"
    return Scene(_movie(values, t, x, y), law, {"D": D, "a": a, "b": b})


def waves(rng: Generator) -> Scene:
    t, x, y = _grid(rng, np.arange(rng.integers(12, 40.0)))
    c, values = rng.uniform(1, 3) / 60, 0.0
    for _ in range(12):
        k, (angle, phase) = rng.uniform(8, 25), rng.uniform(0, 2 * np.pi, 2)
        along = np.cos(angle) * x + np.sin(angle) * y
        values += rng.normal() * np.cos(k * (along - c * t) + phase)
    return Scene(_movie(values, t, x, y), "u_tt = c^2*(u_xx + u_yy)", {"c": c})


def heated_edge(rng: Generator) -> Scene:
    """Thermal waves enter through two edges, for about two periods."""
    t, x, y = _grid(rng, np.linspace(0, 1, rng.integers(30, 60)))
    D, values = rng.uniform(0.15, 0.4), 0.0
    for depth, along in ((x, y), (y.max() - y, x)):
        w, k, phases = rng.uniform(9, 16), rng.uniform(2, 6), rng.uniform(0, 2 * np.pi, 2)
        wave = np.exp(1j * (w * t + phases[0]) - np.sqrt(k**2 + 1j * w / D) * depth)
        values += wave.real * np.cos(k * along + phases[1])
    return Scene(_movie(values, t, x, y), "u_t = D*(u_xx + u_yy)", {"D": D})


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
    return Scene(movie, "u_t = D*(u_xx + u_yy)", {"D": D})


SCENES: dict[str, Callable[[Generator], Scene]] = {
    own.__name__.replace("_", " "): own for own in (recovery, drift, waves, heated_edge, dish)
}


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def filmed(field: xr.DataArray, rng: Generator) -> xr.DataArray:
    """With a flickering lamp, bleaching, a drifting offset and noise, and often with gaps."""
    values, count = field.values / float(field.std()), len(field)
    light = values - np.nanmin(values) + rng.uniform(0.5, 3)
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
    return field.copy(data=light)
