"""Domains with solvers that share nothing with vbpde's: a periodic box, and a disc or a ball."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from scipy.integrate import solve_ivp

FRAMES = 121
TOLERANCES = {"rtol": 1e-8, "atol": 1e-10}
STEPS_A_FRAME = 16  # of the fixed-step solver
CELLS_A_SAMPLE = 8  # finite volumes are of second order, so they need a finer grid than the data's


def _states(rate: Callable, start: np.ndarray, end: float, frames: int, **options: Any):
    """The times, and the state at each."""
    times = np.linspace(0, end, frames)

    def flat(t, y):
        return np.ravel(rate(t, y.reshape(start.shape)))

    solved = solve_ivp(flat, (0, end), start.ravel(), t_eval=times, **TOLERANCES, **options)
    if not solved.success:
        raise RuntimeError(solved.message)
    return times, solved.y.T.reshape(frames, *start.shape)


class Box:
    """[0, length) along x, or along x and y, solved on `refine` times the points that are kept."""

    def __init__(self, length: float, refine: int, axes: str = "x", points: int = 128) -> None:
        self.length, self.refine, self.axes = length, refine, axes
        size = points * refine
        self.line = np.linspace(0, length, size, endpoint=False)
        self.at = dict(zip(axes, np.meshgrid(*[self.line] * len(axes), indexing="ij")))
        wavenumbers = 2 * np.pi * np.fft.fftfreq(size, length / size)
        self.k = dict(zip(axes, np.meshgrid(*[wavenumbers] * len(axes), indexing="ij")))

    def filtered(self, u: np.ndarray, symbol: np.ndarray) -> np.ndarray:
        return np.fft.ifftn(symbol * np.fft.fftn(u)).real

    def d(self, u: np.ndarray, axes: str) -> np.ndarray:
        """u differentiated once along each letter of `axes`."""
        symbol = 1.0
        for axis in dict.fromkeys(axes):
            symbol = symbol * (1j * self.k[axis]) ** axes.count(axis)
        return self.filtered(u, symbol)

    def waves(self, rng: np.random.Generator, modes: int, sd: float) -> np.ndarray:
        """All waves of up to `modes` periods, with random phases and heights that fall as 1/√k."""
        u = 0.0
        for index in np.ndindex(*[2 * modes + 1] * len(self.axes)):
            periods = np.array(index) - modes
            if tuple(periods) > (0,) * len(index) and (size := np.linalg.norm(periods)) <= modes:
                angle = sum(n * x for n, x in zip(periods, self.at.values())) / self.length
                u += rng.uniform(0.5, 1) * np.cos(2 * np.pi * (angle + rng.uniform())) / size**0.5
        return sd * u / np.std(u)

    def between(self, rng: np.random.Generator, modes: int, low: float, high: float) -> np.ndarray:
        """Random waves, squeezed into a range."""
        return low + (high - low) * (1 + np.tanh(self.waves(rng, modes, 0.8))) / 2

    def kept(self, times: np.ndarray, **fields: np.ndarray) -> xr.Dataset:
        whole = xr.Dataset(
            {name: (["t", *self.axes], values) for name, values in fields.items()},
            {"t": times} | dict.fromkeys(self.axes, self.line),
        )
        return whole.isel(dict.fromkeys(self.axes, slice(None, None, self.refine)))

    def solve(
        self, rate: Callable, starts: list, end: float, names: str = "u", frames: int = FRAMES
    ) -> xr.Dataset:
        """The first states, one for each of `names`, where `rate(t, *states)` gives all rates."""
        # LSODA copes with stiffness by a dense Jacobian, which only one axis can afford.
        method = "LSODA" if len(self.axes) == 1 else "RK45"
        times, states = _states(
            lambda t, y: rate(t, *y), np.array(starts), end, frames, method=method
        )
        return self.kept(times, **dict(zip(names, states.swapaxes(0, 1))))

    def solve_split(
        self,
        symbol: np.ndarray,
        rest: Callable,
        start: np.ndarray,
        end: float,
        frames: int = FRAMES,
    ) -> xr.Dataset:
        """u_t = `symbol` u + `rest(u)`, by Runge-Kutta with an integrating factor."""
        steps = STEPS_A_FRAME * self.refine**2
        h = end / (frames - 1) / steps
        half, u, states = np.exp(symbol * h / 2), np.fft.fftn(start), [start]

        def kick(spectrum):
            return h * np.fft.fftn(rest(np.fft.ifftn(spectrum).real))

        while len(states) < frames:
            for _ in range(steps):
                a = kick(u)
                b = kick(half * (u + a / 2))
                c = kick(half * u + b / 2)
                d = kick(half**2 * u + half * c)
                u = half**2 * (u + a / 6) + half * (b + c) / 3 + d / 6
            states.append(np.fft.ifftn(u).real)
        return self.kept(np.linspace(0, end, frames), u=np.array(states))


class Ball:
    """0 ≤ r ≤ radius in two or three dimensions, by finite volumes, with no flux at the wall."""

    def __init__(self, radius: float, refine: int, dimensions: int, points: int = 101) -> None:
        self.stride = CELLS_A_SAMPLE * refine
        self.r = r = np.linspace(0, radius, (points - 1) * self.stride + 1)
        faces = (r[1:] + r[:-1]) / 2
        self.conductances = faces ** (dimensions - 1) / r[1]
        self.volumes = np.diff(np.r_[0, faces, radius] ** dimensions) / dimensions

    def laplacian(self, u: np.ndarray) -> np.ndarray:
        return np.diff(np.r_[0, self.conductances * np.diff(u), 0]) / self.volumes

    def waves(self, rng: np.random.Generator, modes: int, sd: float) -> np.ndarray:
        """Cosines that are level at the centre and at the wall, with random heights."""
        n = np.arange(1, modes + 1)
        heights = rng.uniform(0.5, 1, modes) * rng.choice([-1, 1], modes) / np.sqrt(n)
        heights *= sd * np.sqrt(2) / np.linalg.norm(heights)
        return np.cos(np.pi * np.outer(self.r / self.r[-1], n)) @ heights

    def solve(self, rate: Callable, start: np.ndarray, end: float) -> xr.Dataset:
        times, u = _states(rate, start, end, FRAMES, method="LSODA", lband=1, uband=1)
        whole = xr.Dataset({"u": (["t", "r"], u)}, {"t": times, "r": self.r})
        return whole.isel(r=slice(None, None, self.stride))
