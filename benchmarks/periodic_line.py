"""A small solver on [0, 2π), for physics that cannot be written as terms."""

from collections.abc import Callable
from typing import Any

import numpy as np

POINTS = 256
X = np.linspace(0, 2 * np.pi, POINTS, endpoint=False)
K = np.arange(POINTS // 2 + 1.0)
TIMES = np.linspace(0, 3, 601)

# From the time, the state, and a function that gives the state at an earlier time.
Rate = Callable[[float, np.ndarray, Callable[[float], np.ndarray]], Any]


def filtered(u: np.ndarray, symbol: np.ndarray) -> np.ndarray:
    return np.fft.irfft(symbol * np.fft.rfft(u))


def slope(u: np.ndarray, order: int = 1) -> np.ndarray:
    return filtered(u, (1j * K) ** order)


def random_waves(rng: np.random.Generator, modes: int, sd: float) -> np.ndarray:
    """The first `modes` waves, with random phases and heights that fall as 1/√k."""
    k = np.arange(1, modes + 1)
    heights, phases = rng.uniform(0.5, 1, modes) / np.sqrt(k), rng.uniform(0, 2 * np.pi, modes)
    u = np.cos(np.outer(X, k) + phases) @ heights
    return sd * u / u.std()


def integrate(start: np.ndarray, symbol: np.ndarray, rest: Rate) -> np.ndarray:
    """u at TIMES, for u_t = `symbol` u + `rest`, by Runge-Kutta with an integrating factor.

    Several fields are rows of `start` and of `symbol`. Before time zero, the state is the start.
    """
    h, states = TIMES[1], [start]
    half = np.exp(symbol * h / 2)

    def past(time: float) -> np.ndarray:
        index, weight = divmod(max(time, 0) / h, 1)
        return (
            (1 - weight) * states[int(index)] + weight * states[int(index) + 1]
            if weight
            else states[int(index)]
        )

    def kick(time: float, spectrum: np.ndarray) -> np.ndarray:
        return h * np.fft.rfft(rest(time, np.fft.irfft(spectrum), past))

    u = np.fft.rfft(start)
    for t in TIMES[:-1]:
        a = kick(t, u)
        b = kick(t + h / 2, half * (u + a / 2))
        c = kick(t + h / 2, half * u + b / 2)
        d = kick(t + h, half**2 * u + half * c)
        u = half**2 * (u + a / 6) + half * (b + c) / 3 + d / 6
        states.append(np.fft.irfft(u))
    return np.array(states)
