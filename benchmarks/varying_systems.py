"""Equations in which a coefficient varies by 30% either way.

Each function takes a generator and the solver's refinement. It gives the data, and the coefficient
of each expanded term: a number, or a `Curve`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr
from domains import Box

from vbpde.add_noise import add_noise
from vbpde.data.standard import standardize

REFINE = 1  # the RMS error is then under 1e-4 of the standard deviation; a test doubles it
VARIATION = 0.3
LENGTH = 20.0
HARMONICS = np.array([1, 2])


@dataclass(frozen=True)
class Curve:
    """A true coefficient, as a function of the axes `over`, or of the run's index."""

    over: tuple[str, ...]
    at: Callable[..., np.ndarray]


Truth = dict[tuple[str, str], float | Curve]  # by left side and term


def _wavy(rng, mean: float, axis: str = "x", period: float = LENGTH) -> tuple[Curve, Curve]:
    """Two random harmonics that depart from `mean` by at most VARIATION, and their slope."""
    k, phases = 2 * np.pi * HARMONICS / period, rng.uniform(0, 2 * np.pi, 2)
    heights = np.array([1, rng.uniform(0, 0.5)])

    def angles(x):
        return np.multiply.outer(x, k) + phases

    heights *= mean * VARIATION / np.abs(np.cos(angles(np.linspace(0, period))) @ heights).max()
    return (
        Curve((axis,), lambda x: mean + np.cos(angles(x)) @ heights),
        Curve((axis,), lambda x: -np.sin(angles(x)) @ (k * heights)),
    )


def _line(rng, refine, rate, end, sd=1.0):
    """The solution of u_t = rate(t, x, u, d) from random waves, where d differentiates."""
    box = Box(LENGTH, refine)
    start = box.waves(rng, 8, sd)
    return box.solve(lambda t, u: rate(t, box.line, u, box.d), [start], end)


def speed(rng, refine):
    c, _ = _wavy(rng, -1.0)
    data = _line(rng, refine, lambda t, x, u, d: c.at(x) * d(u, "x") + 0.05 * d(u, "xx"), 10)
    return data, {("u_t", "u_x"): c, ("u_t", "u_xx"): 0.05}


def conserved_transport(rng, refine):
    c, slope = _wavy(rng, -1.0)
    data = _line(rng, refine, lambda t, x, u, d: d(c.at(x) * u, "x") + 0.05 * d(u, "xx"), 10)
    return data, {("u_t", "u_x"): c, ("u_t", "u"): slope, ("u_t", "u_xx"): 0.05}


def diffusivity(rng, refine):
    D, _ = _wavy(rng, 0.2)
    return _line(rng, refine, lambda t, x, u, d: D.at(x) * d(u, "xx"), 5), {("u_t", "u_xx"): D}


def conserved_diffusion(rng, refine):
    D, slope = _wavy(rng, 0.2)
    data = _line(rng, refine, lambda t, x, u, d: d(D.at(x) * d(u, "x"), "x"), 5)
    return data, {("u_t", "u_xx"): D, ("u_t", "u_x"): slope}


def growth_rate(rng, refine):
    r, _ = _wavy(rng, 1.0)
    box = Box(LENGTH, refine)
    growth, start = r.at(box.line), box.between(rng, 8, 0.0, 0.6)
    data = box.solve(lambda t, u: 0.1 * box.d(u, "xx") + growth * u - u**2, [start], 5)
    return data, {("u_t", "u_xx"): 0.1, ("u_t", "u"): r, ("u_t", "u^2"): -1.0}


def burgers_in_time(rng, refine):
    a, _ = _wavy(rng, -1.0, "t", period=5)
    data = _line(
        rng, refine, lambda t, x, u, d: a.at(t) * u * d(u, "x") + 0.15 * d(u, "xx"), 5, sd=0.6
    )
    return data, {("u_t", "u*u_x"): a, ("u_t", "u_xx"): 0.15}


def diffusivity_in_time(rng, refine):
    D, _ = _wavy(rng, 0.2, "t", period=5)
    return _line(rng, refine, lambda t, x, u, d: D.at(t) * d(u, "xx"), 5), {("u_t", "u_xx"): D}


def wave_speed(rng, refine):
    squared, _ = _wavy(rng, 1.0)
    box = Box(LENGTH, refine)
    stiffness, starts = squared.at(box.line), [box.waves(rng, 8, 1.0), box.waves(rng, 8, 0.5)]
    data = box.solve(lambda t, u, u_t: (u_t, stiffness * box.d(u, "xx")), starts, 10)
    return data, {("u_tt", "u_xx"): squared}


def steady_source(rng, refine):
    f, _ = _wavy(rng, 0.5)
    data = _line(rng, refine, lambda t, x, u, d: 0.2 * d(u, "xx") + f.at(x), 5)
    return data, {("u_t", "u_xx"): 0.2, ("u_t", "1"): f}


def viscosity_by_run(rng, refine):
    viscosities = 0.2 * (1 + VARIATION * rng.permutation([-1, 0, 1]))
    runs = [
        _line(rng, refine, lambda t, x, u, d, nu=nu: nu * d(u, "xx") - u * d(u, "x"), 5, sd=0.6)
        for nu in viscosities
    ]
    by_run = Curve(("run",), lambda run: viscosities[run.astype(int)])
    return runs, {("u_t", "u*u_x"): -1.0, ("u_t", "u_xx"): by_run}


def diffusivity_2d(rng, refine):
    (along_x, _), (along_y, _) = _wavy(rng, 1.0), _wavy(rng, 1.0, "y")
    D = Curve(("x", "y"), lambda x, y: 0.15 * (along_x.at(x) + along_y.at(y)))
    box = Box(LENGTH, refine, "xy", points=64)
    values, start = D.at(*box.at.values()), box.waves(rng, 6, 1.0)
    data = box.solve(lambda t, u: values * (box.d(u, "xx") + box.d(u, "yy")), [start], 4, frames=61)
    return data, {("u_t", "u_xx"): D, ("u_t", "u_yy"): D}


SYSTEMS = {
    solve.__name__: solve
    for solve in (
        *(speed, conserved_transport, diffusivity, conserved_diffusion, growth_rate),
        *(burgers_in_time, diffusivity_in_time, wave_speed, steady_source),
        *(viscosity_by_run, diffusivity_2d),
    )
}


def case(name: str, seed: int, noise: float = 0.0) -> tuple[xr.Dataset | list[xr.Dataset], Truth]:
    """The data, which may be several runs, and the true coefficients."""
    data, truth = SYSTEMS[name](np.random.default_rng(seed), REFINE)
    if isinstance(data, xr.Dataset):
        return add_noise(standardize(data), noise, seed, name), truth
    runs = [add_noise(standardize(run), noise, seed, f"{name}{i}") for i, run in enumerate(data)]
    return runs, truth
