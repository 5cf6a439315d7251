"""Simulated instruments: where each one samples a field, and the errors that it makes."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr
from instrument_fields import DURATION, LENGTH, line_field, plane_field
from scipy.ndimage import gaussian_filter

from vbpde.terms.algebra import Equation

NOISE = (0.01, 0.02)  # the range of the white noise that every instrument has
# Standard deviations, as shares of the field's own unless a comment says otherwise.
SIZES = {
    "sensor offset": 0.05,
    "sensor gain": 0.03,  # of the reading
    "sensor position": 0.003,  # of the length
    "frame offset": 0.05,
    "frame gain": 0.03,  # of the reading
    "frame timing": 0.2,  # of the time between frames
    "background": 0.2,
    "smooth noise": 0.03,
    "quantisation": 0.1,  # the step
    "saturation": 0.03,  # the share of the samples that are cut off
    "forcing": 0.03,  # of u_t
}
SMOOTH_OVER = {"background": 5.0, "smooth noise": 3.0}  # a Gaussian filter's sd, in samples
SENSOR = ("sensor offset", "sensor gain", "sensor position")
FRAME = ("frame offset", "frame gain", "frame timing")

Places = dict[str, np.ndarray]


def grid(_, frames=101, sensors=64, duration=DURATION, length=LENGTH) -> Places:
    return {"t": np.linspace(0, duration, frames)[:, None], "x": np.linspace(0, length, sensors)}


def few_sensors(rng: np.random.Generator, count: int) -> Places:
    """As far apart as twelve are over the whole length, which resolves the start's waves."""
    return grid(rng, frames=201, sensors=count, length=LENGTH * (count - 1) / 11)


def few_frames(rng: np.random.Generator, count: int) -> Places:
    """Seven times as far apart as usual, which is about a radian of the fastest wave."""
    return grid(rng, frames=count, sensors=128, duration=0.07 * DURATION * (count - 1))


def scattered(rng: np.random.Generator, count: int, axes: str) -> Places:
    return {"t": rng.uniform(0, DURATION, count)} | {a: rng.uniform(0, LENGTH, count) for a in axes}


def moving(rng: np.random.Generator, sensors: int = 15, readings: int = 200) -> Places:
    """Each sensor swings to and fro along the whole length, at its own pace."""
    t = np.linspace(0, DURATION, readings)[:, None]
    angle = rng.uniform(1, 3, sensors) * t + rng.uniform(0, 2 * np.pi, sensors)
    return {"t": np.repeat(t, sensors), "x": LENGTH * (1 + np.sin(angle).ravel()) / 2}


@dataclass(frozen=True)
class Instrument:
    errors: tuple[str, ...] = ()
    places: Callable[[np.random.Generator], Places] = grid


INSTRUMENTS = {
    "white_noise": Instrument(),
    **{kind.replace(" ", "_"): Instrument((kind,)) for kind in SIZES},
    "mixed_sensor": Instrument(SENSOR),
    "mixed_frame": Instrument(FRAME),
    "mixed_camera": Instrument(("background", "frame gain", "quantisation", "saturation")),
    "mixed_all": Instrument(tuple(SIZES)),
    "12_uncalibrated": Instrument(SENSOR, partial(few_sensors, count=12)),
    "5_sensors": Instrument(places=partial(few_sensors, count=5)),
    "5_frames": Instrument(places=partial(few_frames, count=5)),
    "4_frames": Instrument(places=partial(few_frames, count=4)),
    "scattered_line": Instrument(places=partial(scattered, count=3000, axes="x")),
    "scattered_plane": Instrument(places=partial(scattered, count=6000, axes="xy")),
    "moving_sensors": Instrument(places=moving),
}


def _read_grid(field, t, x, errors: tuple[str, ...], rng: np.random.Generator) -> np.ndarray:
    """The field over (t, x), with the errors that come before the noise."""

    def error(kind: str, shape: tuple[int, ...]) -> np.ndarray | float:
        if kind not in errors:
            return 0.0
        values = rng.standard_normal(shape)
        if kind in SMOOTH_OVER:
            values = gaussian_filter(values, SMOOTH_OVER[kind])
            values /= values.std()
        return SIZES[kind] * values

    late = (t[1] - t[0]) * error("frame timing", t.shape)
    u = field(t + late, x + LENGTH * error("sensor position", x.shape))
    gain = (1 + error("sensor gain", x.shape)) * (1 + error("frame gain", t.shape))
    fixed = error("sensor offset", x.shape) + error("background", x.shape)
    changing = error("frame offset", t.shape) + error("smooth noise", u.shape)
    return gain * u + u.std() * (fixed + changing)


def read(
    instrument: Instrument, seed: int, rng: np.random.Generator
) -> tuple[xr.DataArray, list[Equation]]:
    """What an instrument reads of the seed's system, and that system's equation."""
    errors, at = instrument.errors, instrument.places(rng)
    forcing = SIZES["forcing"] if "forcing" in errors else 0.0
    field, truth = plane_field(seed) if "y" in at else line_field(seed, forcing)
    gridded, clean = at["t"].ndim > 1, field(*at.values())
    u = _read_grid(field, at["t"], at["x"], errors, rng) if gridded else clean
    u = u + rng.uniform(*NOISE) * clean.std() * rng.standard_normal(u.shape)
    if "saturation" in errors:
        u = np.minimum(u, np.quantile(u, 1 - SIZES["saturation"]))
    if "quantisation" in errors:
        step = SIZES["quantisation"] * clean.std()
        u = step * np.round(u / step)
    coords = {axis: (axis if gridded else "sample", values.ravel()) for axis, values in at.items()}
    return xr.DataArray(u, coords, list(at) if gridded else "sample", name="u"), truth


def instrument_case(name: str, seed: int) -> tuple[xr.DataArray, list[Equation]]:
    return read(INSTRUMENTS[name], seed, np.random.default_rng([seed, zlib.crc32(name.encode())]))
