"""Random laws in one space axis, seen by a few flawed sensors or in a few frames.

They are solved on a ring by a Fourier method that shares no code with vbpde. Only an arc of the
ring is measured. Sources outside that arc drive it, so its edges are unknown and never at rest.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.interpolate import RectBivariateSpline

NODES, STEPS = 128, 1600
RING = 2 * np.pi * np.arange(NODES) / NODES
WAVES = 1j * np.fft.rfftfreq(NODES, 1 / NODES)
ARC, HEATERS = (2.0, 4.6), (1.1, 5.5)
KINDS = ("sensors", "frames")


def _laws(draw):
    """Each law's order in time, its terms, the field's level and swing, and the duration."""
    diffusion = {"u_xx": draw(0.3)}
    slow, rate, speed = {"u_xx": draw(0.06)}, draw(1.0), draw(1.0) ** 2
    porous = draw(0.15)
    return {
        "diffusion": (1, diffusion, 0, 1, 8),
        "drift": (1, {"u_x": -draw(0.6), "u_xx": draw(0.1)}, 0, 1, 6),
        "advection": (1, {"u_x": -draw(0.8)}, 0, 1, 6),
        "loss": (1, diffusion | {"u": -draw(0.4)}, 0, 1, 6),
        "Burgers": (1, {"u*u_x": -draw(0.8), "u_xx": draw(0.15)}, 0, 1, 4),
        "Fisher": (1, slow | {"u": rate, "u^2": -rate}, 0.3, 0.15, 3),
        "Allen-Cahn": (1, slow | {"u": rate, "u^3": -rate}, 0, 0.4, 3),
        "porous": (1, {"u*u_xx": porous, "u_x^2": porous}, 1.2, 0.5, 2.5),
        "waves": (2, {"u_xx": speed}, 0, 1, 5),
        "damped waves": (2, {"u_xx": speed, "u_t": -draw(0.4)}, 0, 1, 5),
        "KdV": (1, {"u*u_x": -draw(0.5), "u_xxx": -draw(0.04)}, 0, 0.5, 3),
    }


NAMES = tuple(_laws(lambda value: value))


def _value(term, fields):
    parts = (part.partition("^") for part in term.split("*"))
    return np.prod([fields[name] ** int(power or 1) for name, _, power in parts], axis=0)


def _solved(order, terms, level, swing, duration, rng):
    """(time, node), by Runge-Kutta steps with the linear derivatives as an integrating factor."""

    def pattern():
        modes = rng.normal(size=(2, len(WAVES))) * np.exp(-((WAVES.imag / 4) ** 2))
        values = np.fft.irfft((modes[0] + 1j * modes[1]) * (WAVES.imag > 0))
        return swing * values / np.abs(values).max() * 2

    tones, phases = rng.uniform(1, 14, (2, 3)) / duration * 1.5, rng.uniform(0, 7, (2, 3))
    heaters = np.exp(-(((RING - np.array(HEATERS)[:, None]) / 0.22) ** 2))
    strength = swing * (0.2 if level else 2.0)
    stiff = {k: c for k, c in terms.items() if order == 1 and k in ("u_xx", "u_xxx")}
    linear = sum((c * WAVES ** (len(k) - 2) for k, c in stiff.items()), 0 * WAVES)

    def rates(t, state):
        fields = {
            "u" + "_" * (k > 0) + "x" * k: np.fft.irfft(WAVES**k * state[0]) for k in range(3)
        }
        fields["u_t"] = np.fft.irfft(state[-1])
        top = strength * np.sin(tones * t + phases).sum(axis=1) @ heaters
        top = top + sum(c * _value(k, fields) for k, c in terms.items() if k not in stiff)
        return np.array([*state[1:], np.fft.rfft(top)])

    state = np.fft.rfft([level + pattern() * (k == 0) + pattern() * k for k in range(order)])
    steps = STEPS * (8 if "u*u_xx" in terms else 1)
    h, frames = duration / steps, [state[0]]
    half = np.exp(linear * h / 2)
    for step in range(steps):
        a = rates(t := step * h, state)
        b = rates(t + h / 2, half * (state + h / 2 * a))
        c = rates(t + h / 2, half * state + h / 2 * b)
        d = rates(t + h, half**2 * state + h * half * c)
        state = half**2 * (state + h / 6 * a) + h / 3 * half * (b + c) + h / 6 * d
        frames.append(state[0])
    return np.fft.irfft(frames[:: steps // 400], 4 * NODES) * 4


@dataclass(frozen=True)
class Problem:
    name: str
    kind: str
    data: xr.Dataset
    lhs: str
    terms: dict[str, float]


def problem(seed):
    """The seeds take the laws in turn, and then the two kinds of sampling."""
    rng = np.random.default_rng(seed)
    name, kind = NAMES[seed % len(NAMES)], KINDS[seed // len(NAMES) % 2]
    order, terms, *rest, duration = _laws(lambda v: v * np.exp(rng.uniform(-0.4, 0.4)))[name]
    table = _solved(order, terms, *rest, duration, rng)
    grids = np.linspace(0, duration, len(table)), 2 * np.pi * np.arange(4 * NODES) / (4 * NODES)
    field = RectBivariateSpline(*grids, table, kx=5, ky=5)

    def sized(low, high, count):
        return rng.normal(size=count) * np.exp(rng.uniform(*np.log([low, high])))

    if kind == "sensors":
        t = np.linspace(0.02, 0.98, rng.integers(80, 400)) * duration
        x = np.linspace(*ARC, rng.integers(5, 13))
        x[1:-1] += rng.uniform(-0.25, 0.25, len(x) - 2) * (x[1] - x[0])
        lags, shifts = (
            sized(2e-4, 2e-3, len(x)) * duration,
            sized(0.003, 0.03, len(x)) * (x[1] - x[0]),
        )
        u = field.ev(t[:, None] - lags, x + shifts)
        u = u + (u - u.mean()) * sized(0.002, 0.02, len(x)) + u.std() * sized(0.003, 0.1, len(x))
    else:
        t = np.linspace(0, duration / 3, rng.integers(4, 9))
        x = np.linspace(*ARC, rng.integers(40, 140))
        u = field(t, x)
        u = u + u.std() * sized(0.001, 0.01, (len(t), 1))
    u = u + u.std() * sized(0.003, 0.04, u.shape)
    second, metre, unit = 10 ** rng.uniform(-2, 2, 3)

    def converted(term):
        fields = sum(int(part.partition("^")[2] or 1) for part in term.split("*"))
        spatial = sum(
            part.count("x") * int(part.partition("^")[2] or 1) for part in term.split("*")
        )
        return unit ** (1 - fields) * metre**spatial * second ** (term.count("t") - order)

    data = xr.Dataset({"u": (("t", "x"), u * unit)}, {"t": t * second, "x": x * metre})
    truth = {term: value * converted(term) for term, value in terms.items()}
    return Problem(name, kind, data, "u_" + "t" * order, truth)
