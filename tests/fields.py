"""Analytic solutions, and small helpers, for the tests."""

from pathlib import Path
from unittest import mock

import numpy as np
import xarray as xr
from scipy.integrate import solve_ivp
from scipy.special import erfc

import vbpde

ROOT = Path(__file__).parents[1]
BURGERS = {"u*u_x": -1.0, "u_xx": 0.1}


def on_grid(formula, **axes):
    coords = {name: np.linspace(*spec) for name, spec in axes.items()}
    return xr.DataArray(formula(*np.meshgrid(*coords.values(), indexing="ij")), coords)


def hump(t, x):
    """Burgers' equation with viscosity 0.1, by the Cole-Hopf transform."""
    z, growth = x / np.sqrt(0.4 * t), np.expm1(8.0)
    return np.sqrt(0.1 / (np.pi * t)) * growth * np.exp(-(z**2)) / (1 + growth * erfc(z) / 2)


def burgers(frames=61, points=121):
    return on_grid(hump, t=(1, 5, frames), x=(-2, 6, points))


def modes(in_time, amplitudes=(1, 0.6, 0.5)):
    return lambda t, x: sum(
        a * in_time(k * np.pi, t) * np.sin(k * np.pi * x) for k, a in enumerate(amplitudes, 1)
    )


def heat(amplitudes=(1, 0.6, 0.5), end=0.1, frames=200, points=44):
    formula = modes(lambda k, t: np.exp(-2 * k**2 * t), amplitudes)
    return on_grid(formula, t=(0, end, frames), x=(0, 1, points))


def wave(amplitudes=(1, 0.6, 0.5)):
    return on_grid(modes(lambda k, t: np.cos(k * t), amplitudes), t=(0, 3, 200), x=(0, 1, 60))


def waves(rate, count, end):
    """The solution of a linear law under which exp(ikx) grows at `rate(k)`."""

    def solution(t, x):
        return sum(np.exp(rate(k) * t + 1j * k * (x + k)).real / k**0.5 for k in range(1, count))

    return on_grid(solution, t=(0, end, 80), x=(0, 2 * np.pi, 128))


def on_ring(rates, end, points=128, frames=80, refinement=2, **starts):
    """Fields solved on a ring. `rates(t, d, *fields)` may take derivatives as `d(u, order)`."""
    t, fine = np.linspace(0, end, frames), refinement * points
    x, k = 2 * np.pi * np.arange(fine) / fine, np.arange(fine // 2 + 1)

    def d(u, order=1):
        return np.fft.irfft((1j * k) ** order * np.fft.rfft(u), fine)

    def flat(time, state):
        return np.ravel(rates(time, d, *state.reshape(len(starts), fine)))

    start = np.ravel([own(x) for own in starts.values()])
    solved = solve_ivp(flat, (0, end), start, t_eval=t, rtol=1e-8, atol=1e-10, first_step=1e-5).y
    fields = zip(starts, solved.reshape(len(starts), fine, frames)[:, ::refinement])
    return xr.Dataset({n: (("t", "x"), u.T) for n, u in fields}, {"t": t, "x": x[::refinement]})


def two_solitons(t, x):
    """KdV, u_t = -6 u u_x - u_xxx, in mid-collision."""
    top = 12 * (3 + 4 * np.cosh(2 * x - 8 * t) + np.cosh(4 * x - 64 * t))
    return top / (3 * np.cosh(x - 28 * t) + np.cosh(3 * x - 36 * t)) ** 2


def kdv():
    return on_grid(two_solitons, t=(-0.2, 0.2, 101), x=(-6, 6, 200))


def noisy(u, level, seed=0):
    return u + level * float(u.std()) * np.random.default_rng(seed).standard_normal(u.shape)


def equation(result, index=0):
    return result.to_dict()["equations"][index]


def terms(result, index=0):
    return {term["name"]: term["mean"] for term in equation(result, index)["terms"]}


def term(result, name):
    return next(one for one in equation(result)["terms"] if one["name"] == name)


def rivals(result):
    return [set(other["terms"]) for other in equation(result)["alternatives"] if other["rival"]]


def scattered(formula, count, level, seed=0, **ranges):
    """Noisy samples at random places. A range may be the places themselves, as an array."""
    rng = np.random.default_rng(seed)
    places = {
        name: rng.choice(own, count) if isinstance(own, np.ndarray) else rng.uniform(*own, count)
        for name, own in ranges.items()
    }
    coords = {name: ("sample", values) for name, values in places.items()}
    return noisy(xr.DataArray(formula(*places.values()), coords, "sample"), level, seed + 1)


def weak_fit(data, law):
    """`fit` by the weak form, which `discover` uses too, even where `fit` would solve the law."""
    with mock.patch("vbpde.fitting.is_dense", return_value=True):
        return vbpde.fit(data, law)


def integrated(rate, start, t, level=0.0, seed=0):
    """A noisy time series by SciPy. `start` names the states; those named `_...` are left out."""
    distinct, index = np.unique(t, return_inverse=True)
    options = {"t_eval": distinct, "method": "LSODA", "rtol": 1e-9, "atol": 1e-12}
    solved = solve_ivp(rate, distinct[[0, -1]], list(start.values()), **options).y[:, index]
    fields = (xr.DataArray(own, {"t": t}, "t") for own in solved)
    kept = {name: own for name, own in zip(start, fields) if name[0] != "_"}
    return xr.Dataset({k: noisy(own, level, [seed, i]) for i, (k, own) in enumerate(kept.items())})


def thermal_waves(x, seed=0, frames=120, gain=0.01, lag=0.1, position=0.4):
    """A rod with D = 66, as uncalibrated sensors at `x` read it."""
    rng, t = np.random.default_rng(seed), np.linspace(0, 60, frames)
    offset, gain, lag, position = (
        np.multiply(s, rng.normal(size=len(x))) for s in (0.05, gain, lag, position)
    )
    q = np.sqrt(2j * np.pi / 20 / 66)
    u = (
        np.cosh(q * (46 - x - position))
        / np.cosh(q * 46)
        * np.exp(2j * np.pi * (t[:, None] - lag) / 20)
    )
    return noisy(xr.DataArray((1 + gain) * u.real + offset, {"t": t, "x": x}), 0.01, [seed, 1])


def holds(result, **truth):
    """Whether each true value lies within 3.5 sds of its estimate."""
    found = result.parameters
    return all(
        abs(found[name].mean - value) < 3.5 * found[name].sd for name, value in truth.items()
    )
