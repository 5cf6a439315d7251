"""How real measurements fall short. Each flaw takes a clean field over (t, x) and a generator."""

import numpy as np
import xarray as xr
from scipy import ndimage, signal

NOISE = 0.05


def _noisy(u: xr.DataArray, noise: np.ndarray) -> xr.DataArray:
    return u + NOISE * float(u.std()) * noise / noise.std()


def _white(u: xr.DataArray, rng: np.random.Generator) -> xr.DataArray:
    return _noisy(u, rng.standard_normal(u.shape))


def missing_at_random(u, rng):
    return _white(u, rng).where(rng.random(u.shape) > 0.1)


def masked_region(u, rng):
    x = np.linspace(0, 1, u.sizes["x"])
    return _white(u, rng).where(xr.DataArray(np.abs(x - 0.55) > 0.05, dims="x"))


def dropped_frames(u, rng):
    return _white(u, rng).isel(t=rng.random(u.sizes["t"]) > 0.15)


def uneven_coordinates(u, rng):
    thinning = np.linspace(0.1, 0.6, u.sizes["x"])
    return _white(u, rng).isel(
        t=rng.random(u.sizes["t"]) > 0.3, x=rng.random(len(thinning)) > thinning
    )


def spikes(u, rng):
    heights = 10 * float(u.std()) * rng.choice([-1, 1], u.shape)
    return _white(u, rng) + heights * (rng.random(u.shape) < 0.002)


def blurred_noise(u, rng):
    return _noisy(u, ndimage.gaussian_filter(rng.standard_normal(u.shape), 1.5, mode="wrap"))


def autoregressive_noise(u, rng):
    noise = rng.standard_normal(u.shape)
    for axis in range(u.ndim):
        noise = signal.lfilter([1], [1, -0.7], noise, axis=axis)
    return _noisy(u, noise)


def noise_grows_with_signal(u, rng):
    return _noisy(u, rng.standard_normal(u.shape) * (0.2 + np.abs(u.values) / float(u.std())))


def pooled_runs(u, rng):
    """The two halves of the record, on different grids."""
    half = u.sizes["t"] // 2
    return [_white(u[:half, ::2], rng), _white(u[half::2], rng)]


FLAWS = (
    missing_at_random,
    masked_region,
    dropped_frames,
    uneven_coordinates,
    spikes,
    blurred_noise,
    autoregressive_noise,
    noise_grows_with_signal,
    pooled_runs,
)
