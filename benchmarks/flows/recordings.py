"""Flows as particle image velocimetry records them, with all that is hard drawn at random."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from navier_stokes import Box, Fluid
from scipy.fft import irfft2, rfft2

NOISE, MISSING = 0.05, 0.1  # of each field's sd, and of the vectors
KINDS = ("Navier-Stokes", "carried scalar", "buoyancy", "thin layer")
REYNOLDS = (50, 1000)  # the rms speed, times the eddies' wavelength, over the viscosity
PECLET = (50, 500)
EDDIES = (2.5, 4.0)  # wavelengths across the periodic box
WINDOW = (0.4, 0.7)  # of the box, along each axis
VECTORS, FRAMES = (36, 72), (30, 70)  # along each axis
SPIN_UP, DURATION = 0.3, (0.6, 1.4)  # in wavelengths over the speed
DRIFT = (0.0, 1.5)  # the mean flow along x, over the rms speed
UNITS = (1e-3, 1e3)
BOX = Box(128)


@dataclass(frozen=True)
class Recording:
    data: xr.Dataset
    truth: dict[str, dict[str, float]]  # each equation's coefficients; 0 for a force that varies
    reynolds: float
    length: float  # the box's unit of length, in the data's
    time: float


def _log_uniform(rng: np.random.Generator, limits: tuple[float, float]) -> float:
    return float(np.exp(rng.uniform(*np.log(limits))))


def _eddies(rng: np.random.Generator, peak: float) -> np.ndarray:
    """The spectrum of a random field of sd 1, with wavenumbers about `peak`."""
    band = np.exp(-(((np.sqrt(BOX.squares) - peak) / (peak / 2)) ** 2)) * (BOX.squares > 0)
    spectrum = band * rfft2(rng.standard_normal((BOX.size, BOX.size)))
    return spectrum / irfft2(spectrum).std()


def _fluid(kind: str, rng: np.random.Generator, wavelength: float, reynolds: float) -> Fluid:
    viscosity, diffusivity = wavelength / reynolds, wavelength / _log_uniform(rng, PECLET)
    if kind == "thin layer":
        drag, waves = rng.uniform(0.2, 1) / wavelength, round(2 * np.pi / wavelength)
        return Fluid(viscosity, drag, force=1.5 * (drag + viscosity * waves**2), waves=waves)
    buoyancy = rng.uniform(0.3, 1.5) / wavelength if kind == "buoyancy" else 0.0
    return Fluid(viscosity, diffusivity=diffusivity, buoyancy=buoyancy)


def _truth(fluid: Fluid, has_scalar: bool, length: float, time: float) -> dict[str, dict]:
    def transport(name: str, diffusivity: float) -> dict[str, float]:
        spreading = dict.fromkeys([f"{name}_xx", f"{name}_yy"], diffusivity * length**2 / time)
        return {f"u*{name}_x": -1.0, f"v*{name}_y": -1.0, **spreading}

    truth = {"c_t": transport("c", fluid.diffusivity)} if has_scalar else {}
    for name, axis in ("ux", "vy"):
        drag = {name: -fluid.drag / time} if fluid.drag else {}
        truth[f"{name}_t"] = transport(name, fluid.viscosity) | {f"p_{axis}": -1.0} | drag
    truth["u_t"] |= {"1": 0.0} if fluid.force else {}
    truth["v_t"] |= {"c": fluid.buoyancy * length / time**2} if fluid.buoyancy else {}
    return truth


def record(kind: str, seed: int, noise: float = NOISE, missing: float = MISSING) -> Recording:
    rng = np.random.default_rng([seed, *kind.encode()])
    peak, reynolds = rng.uniform(*EDDIES), _log_uniform(rng, REYNOLDS)
    wavelength, has_scalar = 2 * np.pi / peak, kind in ("carried scalar", "buoyancy")
    fluid, vorticity = _fluid(kind, rng, wavelength, reynolds), _eddies(rng, peak)
    vorticity /= np.sqrt(np.sum(irfft2(BOX.velocity(vorticity)) ** 2, axis=0).mean())
    start = irfft2(np.array([vorticity, *[_eddies(rng, peak / 1.5)] * has_scalar]))
    t = wavelength * (SPIN_UP + np.linspace(0, rng.uniform(*DURATION), rng.integers(*FRAMES)))
    x, y = (
        2 * np.pi * (rng.random() + np.linspace(0, rng.uniform(*WINDOW), rng.integers(*VECTORS)))
        for _ in "xy"
    )
    drift = rng.uniform(*DRIFT)  # a camera that moves sees the same equations
    spectra = BOX.solve(fluid, start, t) * np.exp(-1j * BOX.kx * drift * t[:, None, None, None])
    length, time = _log_uniform(rng, UNITS), _log_uniform(rng, UNITS)
    u, v = BOX.at(BOX.velocity(spectra[:, 0]), x, y)
    u, v = length / time * (u + drift), length / time * v
    lost = rng.random(u.shape) < missing
    fields = {"u": np.where(lost, np.nan, u), "v": np.where(lost, np.nan, v)}
    fields |= {"c": BOX.at(spectra[:, 1], x, y)} if has_scalar else {}
    data = xr.Dataset(
        {
            name: (("t", "x", "y"), own + noise * np.nanstd(own) * rng.standard_normal(own.shape))
            for name, own in fields.items()
        },
        {"t": time * t, "x": length * x, "y": length * y},
    )
    truth = _truth(fluid, has_scalar, length, time)
    return Recording(data, truth, reynolds, length, time)
