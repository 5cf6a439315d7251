"""Exact solutions of the Navier-Stokes equations."""

import numpy as np
import xarray as xr

NU = 0.05
MOMENTUM = ["u_t = -u*u_x - v*u_y - p_x + nu*Δu", "v_t = -u*v_x - v*v_y - p_y + nu*Δv"]


def sampled(formula, noise=0.0, frames=20, points=26, end=2.0):
    """The fields of `formula` in a window that is not periodic. They are about 1 in size."""
    axes = {
        "t": np.linspace(0, end, frames),
        "x": np.linspace(0.3, 4, points),
        "y": np.linspace(-1, 3, points + 2),
    }
    fields, rng = formula(*np.meshgrid(*axes.values(), indexing="ij")), np.random.default_rng(0)
    fields = {name: own + noise * rng.normal(size=own.shape) for name, own in fields.items()}
    return xr.Dataset({name: (list(axes), own) for name, own in fields.items()}, axes)


def wake(t, x, y):
    """Kovasznay's steady flow behind a grid, seen by a camera that moves."""
    x, y, rate = x - 0.3 * t, y - 0.5 * t, 0.25 / NU - np.hypot(0.25 / NU, 2)
    size = np.exp(rate * x)
    return {"u": 0.8 - size * np.cos(2 * y), "v": 0.5 + rate / 2 * size * np.sin(2 * y)}


def vortices(t, x, y):
    """Taylor and Green's cells, which a uniform flow carries along."""
    size, x, y = np.exp(-5 * NU * t), x - 0.8 * t, y + 0.4 * t
    u, v = 2 * size * np.sin(x) * np.cos(2 * y), -size * np.cos(x) * np.sin(2 * y)
    return {"u": u + 0.8, "v": v - 0.4}


def lifted(t, x, y):
    """Two layers of a scalar c, which a cross flow carries and which drive a shear by buoyancy.

    The diffusivity is 0.2, and the force is 0.7 c along y. The cross flow changes in time, which
    takes only a gradient of the pressure.
    """
    u, x, c, v = 0.6 + 0.5 * np.cos(2 * t), x - 0.6 * t - 0.25 * np.sin(2 * t), 0.0, 0.0
    for k in (1.0, 2.5):
        slow, fast = np.exp(-NU * k**2 * t), np.exp(-0.2 * k**2 * t)
        c += fast * np.cos(k * x)
        v += slow * np.sin(k * x) + 0.7 * np.cos(k * x) * (slow - fast) / ((0.2 - NU) * k**2)
    return {"u": u, "v": v, "c": c}


def forced(t, x, y):
    """Kolmogorov's force sin(2y) along x, with a drag of 0.3, in a uniform cross flow."""
    steady = np.imag(np.exp(2j * y) / (0.3 + 4 * NU + 2j * 0.5))
    free = sum(np.exp(-(0.3 + NU * k**2) * t) * np.cos(k * (y - 0.5 * t)) for k in (1, 3))
    return {"u": steady + free, "v": 0.5 + 0 * y}
