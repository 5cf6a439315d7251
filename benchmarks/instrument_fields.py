"""The true fields that the simulated instruments measure, at any times and places."""

from collections.abc import Callable

import numpy as np
from periodic_line import POINTS, TIMES, K, X, integrate, random_waves, slope
from scipy.interpolate import CubicSpline, RectBivariateSpline
from scipy.ndimage import gaussian_filter

from vbpde.terms.algebra import Equation
from vbpde.terms.parsing import parse_equation

Field = Callable[..., np.ndarray]  # of t, x and perhaps y, which broadcast
SYSTEMS = ("advection_diffusion", "burgers", "rod")
DURATION, LENGTH = 2.8, 4.0  # what is seen, which is neither periodic nor all of the solution
MARGIN = 0.1  # solved on every side of it, for samples that are early, late or out of place
FORCING_SPAN = (20, 8)  # steps of the solver over which a forcing is smooth: 0.1 in t, 0.2 in x


def system_of(seed: int) -> str:
    return SYSTEMS[seed % len(SYSTEMS)]


def _driven(rng: np.random.Generator, diffusivity: float) -> np.ndarray:
    """Heat waves of three periods that enter at x = 0: exp(iωt - x √(iω/D))."""
    frequencies = np.array([1.5, 3, 6]) * rng.uniform(0.85, 1.15, 3)
    heights = rng.uniform(0.7, 1.3, 3) * np.exp(2j * np.pi * rng.random(3))
    in_time = heights * np.exp(1j * np.outer(TIMES, frequencies))
    return (in_time @ np.exp(-np.outer(np.sqrt(1j * frequencies / diffusivity), X))).real


def line_field(seed: int, forcing: float = 0.0) -> tuple[Field, list[Equation]]:
    """The seed's system. A random source of `forcing` times the size of u_t drives it, if given."""
    rng, system = np.random.default_rng(seed), system_of(seed)
    speed, steepening, diffusivity = (
        rng.uniform(0.8, 1.2, 3)
        * {
            "advection_diffusion": (1, 0, 0.08),
            "burgers": (0, 1, 0.12),
            "rod": (0, 0, 1),
        }[system]
    )
    start = random_waves(rng, 4, 0.3 if system == "rod" else 0.7)
    driven = _driven(rng, diffusivity) if system == "rod" else 0.0

    def solve(source: Callable) -> np.ndarray:
        symbol = -1j * speed * K - diffusivity * K**2
        return driven + integrate(
            start, symbol, lambda t, u, _: source(t) - steepening * u * slope(u)
        )

    u = solve(lambda _: 0.0)
    if forcing:
        source = gaussian_filter(rng.standard_normal(u.shape), FORCING_SPAN, mode="wrap")
        seen = np.gradient(u, TIMES, axis=0)[:, : int(POINTS * LENGTH / (2 * np.pi))]
        u = solve(CubicSpline(TIMES, source * forcing * np.sqrt(np.mean(seen**2)) / source.std()))
    spline = RectBivariateSpline(TIMES - MARGIN, X - MARGIN, u, kx=5, ky=5)
    terms = {"u_x": -speed, "u*u_x": -steepening, "u_xx": diffusivity}
    law = "u_t = " + " ".join(f"{c:+.15g}*{term}" for term, c in terms.items() if c)
    return spline.ev, [parse_equation(law, ["u"], ["t", "x"])]


def plane_field(seed: int) -> tuple[Field, list[Equation]]:
    """Twelve plane waves that drift and diffuse."""
    rng = np.random.default_rng(seed)
    a, b, diffusivity = rng.uniform(0.8, 1.2, 3) * (0.8, -0.5, 0.1)
    waves = rng.uniform(0.7, 3, 12) * np.exp(2j * np.pi * rng.random(12))
    phases = rng.uniform(0, 2 * np.pi, len(waves))

    def u(t: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return sum(
            np.exp(-diffusivity * abs(k) ** 2 * t)
            * np.cos(k.real * (x + a * t) + k.imag * (y + b * t) + phase)
            for k, phase in zip(waves, phases)
        )

    law = f"u_t = {a:.15g}*u_x {b:+.15g}*u_y + {diffusivity:.15g}*(u_xx + u_yy)"
    return u, [parse_equation(law, ["u"], ["t", "x", "y"])]
