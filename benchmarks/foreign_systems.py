"""Physics that no dictionary of local terms holds.

Each function takes a generator and a strength near 1, and gives u over (TIMES, X). Its docstring is
the true equation.
"""

import numpy as np
import xarray as xr
from periodic_line import TIMES, K, X, filtered, integrate, random_waves, slope

from vbpde.add_noise import add_noise
from vbpde.data.standard import standardize

MODES = 10  # too many for a few derivatives to match a nonlocal operator on each of them
KEPT = np.s_[::5, ::2]  # 121 frames of 128 points


def _start(rng, sd=0.6):
    return random_waves(rng, MODES, sd)


def _positive(rng):
    return np.exp(_start(rng) - 0.5)


def _steepening(t, u, past):
    return -u * slope(u)


def fractional_diffusion(rng, s):
    """u_t = -0.4 s (-∂xx)^0.4 u"""
    return integrate(_start(rng), -0.4 * s * K**0.8, lambda t, u, _: 0 * u)


def mild_superdiffusion(rng, s):
    """u_t = -0.1 s (-∂xx)^0.75 u"""
    return integrate(_start(rng), -0.1 * s * K**1.5, lambda t, u, _: 0 * u)


def dispersal(rng, s):
    """u_t = 2 s (G * u - u), with a Gaussian kernel G of sd 0.4"""
    return integrate(_start(rng), 2 * s * np.expm1(-0.08 * K**2), lambda t, u, _: 0 * u)


def hilbert_dispersion(rng, s):
    """u_t = -u u_x + 0.03 u_xx + 0.2 s H(u_xx), with H the Hilbert transform"""
    return integrate(_start(rng, 0.4), (0.2j * s - 0.03) * K**2, _steepening)


def water_waves(rng, s):
    """u_t = -u u_x + 0.03 u_xx - 2 s c(k) u_x, with Whitham's speed c² = tanh(k)/k"""
    symbol = -2j * s * np.sqrt(K * np.tanh(K)) - 0.03 * K**2
    return integrate(_start(rng, 0.25), symbol, _steepening)


def nonlocal_competition(rng, s):
    """u_t = 0.02 u_xx + 2 s u (1 - the mean of u within a distance of 1)"""

    def rest(t, u, past):
        return 2 * s * u * (1 - filtered(u, np.sinc(K / np.pi)))

    return integrate(_positive(rng), -0.02 * K**2, rest)


def aggregation(rng, s):
    """u_t = 0.08 u_xx - 0.6 s (u c_x)_x, with c - c_xx = u"""

    def rest(t, u, past):
        return -0.6 * s * slope(u * filtered(u, 1j * K / (1 + K**2)))

    return integrate(_positive(rng), -0.08 * K**2, rest)


def distant_coupling(rng, s):
    """u_t = -u u_x + 0.08 u_xx + s u(x - 1.3) - 0.5 u"""
    return integrate(_start(rng), -0.08 * K**2 + s * np.exp(-1.3j * K) - 0.5, _steepening)


def delayed_growth(rng, s):
    """u_t = 0.03 u_xx + 2 s u (1 - u(t - 0.7))"""
    return integrate(
        _positive(rng), -0.03 * K**2, lambda t, u, past: 2 * s * u * (1 - past(t - 0.7))
    )


def delayed_decay(rng, s):
    """u_t = 0.05 u_xx - s u(t - 0.5)"""
    return integrate(_start(rng), -0.05 * K**2, lambda t, u, past: -s * past(t - 0.5))


def memory(rng, s):
    """u_t = -u u_x + 0.04 u_xx + 0.15 s ∫ Σ exp(-r τ) u_xx(t - τ) dτ, with r = 0.3, 1.5 and 7"""

    def rest(t, state, past):
        u, *kept = state
        return [0.15 * s * slope(sum(kept), 2) - u * slope(u), u, u, u]

    symbol = np.array([-0.04 * K**2, *(0 * K - rate for rate in (0.3, 1.5, 7))])
    return integrate(np.array([_start(rng, 0.5), 0 * X, 0 * X, 0 * X]), symbol, rest)[:, 0]


def hidden_inhibitor(rng, s):
    """u_t = 0.03 u_xx + u - u³ - 2 s v, with v_t = 0.2 v_xx + 1.5 u - 0.3 v unseen"""

    def rest(t, state, past):
        u, v = state
        return [u - u**3 - 2 * s * v, 1.5 * u - 0.3 * v]

    start = np.array([_start(rng), random_waves(rng, 4, 0.5)])
    return integrate(start, -np.outer([0.03, 0.2], K**2), rest)[:, 0]


def hidden_flow(rng, s):
    """u_t = -s v u_x + 0.04 u_xx, with v_t = -v v_x + 0.15 v_xx unseen"""

    def rest(t, state, past):
        return -np.array([[s], [1]]) * state[1] * slope(state)

    start = np.array([_start(rng), 0.5 + random_waves(rng, 3, 0.5)])
    return integrate(start, -np.outer([0.04, 0.15], K**2), rest)[:, 0]


def moving_source(rng, s):
    """u_t = 0.08 u_xx + 2 s exp(8 cos(x - x0 - 1.5 sin 2t) - 8)"""
    centre = rng.uniform(0, 2 * np.pi)

    def rest(t, u, past):
        return 2 * s * np.exp(8 * np.cos(X - centre - 1.5 * np.sin(2 * t)) - 8)

    return integrate(_start(rng), -0.08 * K**2, rest)


def drifting_source(rng, s):
    """u_t = 0.08 u_xx + 1.5 exp(8 cos(x - 1.5 s t) - 8)"""
    return integrate(
        _start(rng), -0.08 * K**2, lambda t, u, _: 1.5 * np.exp(8 * np.cos(X - 1.5 * s * t) - 8)
    )


def ignition(rng, s):
    """u_t = 0.05 u_xx - u + 0.8 s (1 + tanh(10 (u - 0.4)))"""
    return integrate(
        _start(rng), -0.05 * K**2 - 1, lambda t, u, _: 0.8 * s * (1 + np.tanh(10 * (u - 0.4)))
    )


PHYSICS = {
    solve.__name__: solve
    for solve in (
        fractional_diffusion,
        mild_superdiffusion,
        dispersal,
        hilbert_dispersion,
        water_waves,
        nonlocal_competition,
        aggregation,
        distant_coupling,
        delayed_growth,
        delayed_decay,
        memory,
        hidden_inhibitor,
        hidden_flow,
        moving_source,
        drifting_source,
        ignition,
    )
}


def solution(name: str, seed: int) -> tuple[np.ndarray, str]:
    """u at every step and point of the solver, and the true equation in words."""
    rng = np.random.default_rng(seed)
    strength = round(rng.uniform(0.8, 1.25), 2)
    return PHYSICS[name](rng, strength), f"{PHYSICS[name].__doc__}; s = {strength}"


def foreign_case(name: str, seed: int, noise: float = 0.0) -> tuple[xr.Dataset, str]:
    u, truth = solution(name, seed)
    data = standardize(xr.DataArray(u, {"t": TIMES, "x": X}, name="u")[KEPT])
    return add_noise(data, noise, seed, name), truth


def beyond_dictionary(name: str, seed: int) -> float:
    """The share of the clean u_t that all of the default dictionary's terms together leave."""
    u, _ = solution(name, seed)
    rate, u = np.gradient(u, TIMES, axis=0, edge_order=2)[KEPT].ravel(), u[KEPT[0]]
    slopes = [np.ones_like(u), *(slope(u, order) for order in range(1, 5))]
    terms = [u**power * factor for power in range(4) for factor in slopes] + [slopes[1] ** 2]
    columns = np.column_stack([term[:, KEPT[1]].ravel() for term in terms])
    left = rate - columns @ np.linalg.lstsq(columns, rate)[0]
    return float(np.linalg.norm(left) / np.linalg.norm(rate))
