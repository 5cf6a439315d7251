"""A plain pseudo-spectral solver of incompressible flow in a periodic square of side 2π.

It shares no code with vbpde. With the vorticity w = v_x - u_y and a scalar c, it solves

    w_t = -u*w_x - v*w_y + viscosity*Δw - drag*w + buoyancy*c_x - (force*sin(waves*y))_y
    c_t = -u*c_x - v*c_y + diffusivity*Δc

by the classical Runge-Kutta method with an integrating factor, and the two-thirds rule.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft2, rfft2

COURANT = 0.6  # grid steps that the fluid may move in one time step
LONGEST_STEP = 0.02


@dataclass(frozen=True)
class Fluid:
    viscosity: float
    drag: float = 0.0
    force: float = 0.0  # along x
    waves: int = 1  # of that force, along y
    diffusivity: float = 0.0
    buoyancy: float = 0.0  # along y


class Box:
    def __init__(self, size: int) -> None:
        self.size, self.points = size, 2 * np.pi * np.arange(size) / size
        self.kx, self.ky = np.fft.fftfreq(size, 1 / size)[:, None], np.arange(size // 2 + 1)
        self.squares = self.kx**2 + self.ky**2
        self.kept = np.maximum(abs(self.kx), self.ky) < size / 3

    def velocity(self, vorticity: np.ndarray) -> np.ndarray:
        """Both as spectra."""
        stream = vorticity / np.maximum(self.squares, 1)
        return np.array([1j * self.ky * stream, -1j * self.kx * stream])

    def at(self, spectrum: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The Fourier series, summed on any grid."""
        along_y = np.exp(1j * np.outer(self.ky, y)) * np.where(self.ky > 0, 2, 1)[:, None]
        return (np.exp(1j * np.outer(x, self.kx)) @ spectrum @ along_y).real / self.size**2

    def solve(self, fluid: Fluid, start: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The spectra of w, and of c if there is one, at `times`, from their values at t = 0."""
        state, now, frames = rfft2(start) * self.kept, 0.0, []
        rates = [fluid.viscosity * self.squares + fluid.drag, fluid.diffusivity * self.squares]
        across = -fluid.force * fluid.waves * np.cos(fluid.waves * self.points)
        source = rfft2(np.tile(across, (self.size, 1)))

        def slope(state: np.ndarray) -> np.ndarray:
            u, v = irfft2(self.velocity(state[0]))
            carried = u * irfft2(1j * self.kx * state) + v * irfft2(1j * self.ky * state)
            change = -rfft2(carried) * self.kept
            change[0] += source + fluid.buoyancy * 1j * self.kx * state[-1]
            return change

        for time in times:
            speed = np.abs(irfft2(self.velocity(state[0]))).max()
            steps = int(np.ceil((time - now) / min(COURANT * self.points[1] / speed, LONGEST_STEP)))
            step = (time - now) / max(steps, 1)
            half = np.exp(-np.array(rates[: len(state)]) * step / 2)
            for _ in range(steps):
                a = slope(state)
                b = slope(half * (state + step / 2 * a))
                c = slope(half * state + step / 2 * b)
                d = slope(half**2 * state + step * half * c)
                state = half**2 * (state + step / 6 * a) + step / 6 * (2 * half * (b + c) + d)
            now = time
            frames.append(state)
        return np.array(frames)


def analytic_error() -> float:
    """The greatest error on two exact solutions of size 1, which together use every term.

    In the first, the buoyancy of c = cos x drives a shear flow v(x, t) while another one decays.
    In the second, the force holds u = sin y steady, and that carries sin x to sin(x - t sin y).
    """
    box, time = Box(64), 1.5
    x, y = np.meshgrid(box.points, box.points, indexing="ij")
    lifted = Fluid(viscosity=0.1, drag=0.2, diffusivity=0.05, buoyancy=0.7)
    w, _ = irfft2(box.solve(lifted, np.array([np.cos(2 * x), np.cos(x)]), np.array([time]))[0])
    driven = -0.7 * np.sin(x) * (np.exp(-0.05 * time) - np.exp(-0.3 * time)) / 0.25
    errors = [w - np.exp(-0.6 * time) * np.cos(2 * x) - driven]
    held = Fluid(viscosity=0.1, drag=0.2, force=0.3)
    w, c = irfft2(box.solve(held, np.array([-np.cos(y), np.sin(x)]), np.array([time]))[0])
    errors += [w + np.cos(y), c - np.sin(x - time * np.sin(y))]
    return float(np.abs(errors).max())
