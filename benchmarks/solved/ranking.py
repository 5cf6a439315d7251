"""How often a law is true, against the probability that `rank` gives it.

Each set holds two to four laws of one family, and the truth is drawn evenly among them. The noise
is drawn over more than a decade, so that the answer is often in doubt.
"""

from functools import partial

import numpy as np
import problems
import xarray as xr
from problems import Ode, around, between, first
from scipy.integrate import solve_bvp
from tables import generator, in_parallel, print_row, seeds

import vbpde

BINS = (0, 0.05, 0.3, 0.7, 0.95, 1)
DOUBT = 0.95  # a leader's probability, below which the answer is in doubt


def ode(law, typical, rate, start, duration):
    return Ode(law, typical, lambda t, y, p: rate(*y, **p), start, duration, first("u"), {})


DECAY = [
    ode("u_t = -k*u", {"k": 0.45}, lambda u, k: [-k * u], {"u": 5}, 7),
    ode("u_t = -k*u^2", {"k": 0.18}, lambda u, k: [-k * u**2], {"u": 5}, 7),
    ode("u_t = -V*u/(K + u)", {"V": 2, "K": 2}, lambda u, V, K: [-V * u / (K + u)], {"u": 5}, 7),
    ode("u_t = j - k*u", {"j": 0.3, "k": 0.5}, lambda u, j, k: [j - k * u], {"u": 5}, 7),
]  # fmt: skip
GROWTH = [
    ode("u_t = r*u*(1 - u/K)", {"r": 1, "K": 50}, lambda u, r, K: [r * u * (1 - u / K)],
        {"u": 3}, 8),
    ode("u_t = r*u*log(K/u)", {"r": 0.6, "K": 50}, lambda u, r, K: [r * u * np.log(K / u)],
        {"u": 3}, 8),
    ode("u_t = r*(K - u)", {"r": 0.35, "K": 50}, lambda u, r, K: [r * (K - u)], {"u": 3}, 8),
]  # fmt: skip
SWINGS = [
    ode("u_tt = -k*u - g*u_t", {"k": 3, "g": 0.25},
        lambda u, v, k, g: [v, -k * u - g * v], {"u": 1, "v": 0.1}, 12),
    ode("u_tt = -k*u - g*u_t*abs(u_t)", {"k": 3, "g": 0.25},
        lambda u, v, k, g: [v, -k * u - g * v * abs(v)], {"u": 1, "v": 0.1}, 12),
    ode("u_tt = -k*sin(u) - g*u_t", {"k": 3, "g": 0.25},
        lambda u, v, k, g: [v, -k * np.sin(u) - g * v], {"u": 1, "v": 0.1}, 12),
]  # fmt: skip
ORDERS = [
    DECAY[0],
    ode("u_tt = -k*u - g*u_t", {"k": 0.8, "g": 1.8},
        lambda u, v, k, g: [v, -k * u - g * v], {"u": 5, "v": -0.5}, 7),
    ode("u_t = -k*u + a*(w - u); w_t = a*(u - w); w(t=0) = 0", {"k": 0.4, "a": 0.5},
        lambda u, w, k, a: [-k * u + a * (w - u), a * (u - w)], {"u": 5, "w": 0}, 7),
]  # fmt: skip
ON_LINE = {
    "u_t = D*u_xx": lambda p: lambda u, flux, _: flux(lambda _: p["D"]),
    "u_t = D*u_xx - k*u": lambda p: lambda u, flux, _: flux(lambda _: p["D"]) - p["k"] * u,
    "u_t = D*u_xx - c*u_x": lambda p: lambda u, flux, s: flux(lambda _: p["D"]) - p["c"] * s,
    "u_t = (D*u*u_x)_x": lambda p: lambda u, flux, _: flux(lambda mid: 2 * p["D"] * mid),
}
STEADY = {
    "u_xx = k*u": lambda u: 4 * u,
    "u_xx = k*u^2": lambda u: 8 * u**2,
    "u_xx = k*sqrt(u)": lambda u: 1.5 * np.sqrt(np.maximum(u, 0)),
}


def some(rng, laws):
    """Two or more of them, in a random order. The first is the truth."""
    return [list(laws)[k] for k in rng.permutation(len(laws))[: rng.integers(2, len(laws) + 1)]]


def of_series(family, rng):
    laws, times = some(rng, family), problems.sampled(rng, 15, 120)
    data = problems.series(rng, laws[0], times, between(rng, 0.02, 0.5)).data
    return data, [own.statements for own in laws]


def of_forcing(rng):
    """Relaxation, with or without random forcing, by its exact transition."""
    laws = some(rng, ["u_t = -k*u", "u_t = -k*u + s*noise()"])
    t, p = np.linspace(0, 8, rng.integers(30, 150)), around(rng, {"k": 0.5, "s": 0.3}, 2)
    kept, u = np.exp(-p["k"] * t[1]), [5.0]
    kick = ("noise" in laws[0]) * p["s"] * np.sqrt((1 - kept**2) / (2 * p["k"]))
    for _ in t[1:]:
        u.append(kept * u[-1] + kick * rng.normal())
    u = u + between(rng, 0.02, 0.5) * np.std(u) * rng.normal(size=len(t))
    return xr.DataArray(u, {"t": t * between(rng, 1e-3, 1e4)}), laws


def of_field(frames, noise, rng):
    laws, p = some(rng, ON_LINE), around(rng, {"D": 0.15, "k": 0.05, "c": 0.06}, 2)
    rate, count = ON_LINE[laws[0]](p), rng.integers(*frames)
    t, x, u = problems.frames_of(rng, rate, count, between(rng, *noise), rng.random() < 0.5)
    return xr.DataArray(u, {"t": t * between(rng, 1e-3, 1e4), "x": x}), laws


def of_steady(rng):
    laws, size = some(rng, STEADY), between(rng, 0.6, 1.6)
    x, end = np.linspace(0, 1.5, rng.integers(20, 100)), rng.uniform(0.4, 0.9)
    u = solve_bvp(
        lambda _, y: [y[1], size * STEADY[laws[0]](y[0])],
        lambda low, high: [low[0] - 1, high[0] - end],
        x,
        np.array([0.5 + 0 * x, 0 * x]),
        tol=1e-6,
    ).sol(x)[0]
    u = u + between(rng, 0.02, 0.5) * u.std() * rng.normal(size=len(x))
    return xr.DataArray(u, {"x": x * between(rng, 1e-3, 1e3)}), laws


FAMILIES = {
    "Decay": partial(of_series, DECAY),
    "Growth": partial(of_series, GROWTH),
    "Damped swings": partial(of_series, SWINGS),
    "Order in time, or a hidden field": partial(of_series, ORDERS),
    "Random forcing or none": of_forcing,
    "Steady profiles": of_steady,
    "A field in 3 to 6 frames": partial(of_field, (3, 7), (0.02, 0.5)),
    "A dense field": partial(of_field, (20, 40), (0.05, 0.8)),
}


def run(family: str, seed: int) -> list[float]:
    """Each law's probability. The first is the true law's."""
    data, laws = FAMILIES[family](generator(family, seed))
    ranked = vbpde.rank(data, {law: law for law in sorted(laws)}).to_dict()["laws"]
    found = {own["name"]: own["probability"] for own in ranked}
    return [found[law] for law in laws]


def cells(sets: list[list[float]]) -> list[object]:
    leads = np.array([(max(own), np.argmax(own) == 0) for own in sets])
    return [len(sets), np.sum(leads[:, 0] < DOUBT), *(f"{own:.0%}" for own in leads.mean(axis=0))]


def main() -> None:
    chosen, everything = seeds(__doc__, 40), []
    print_row(["Family", "Sets", "In doubt", "Leader's probability", "Leader is true"], True)
    for family in FAMILIES:
        everything += (sets := in_parallel(partial(run, family), chosen))
        print_row([family, *cells(sets)])
    print_row(["All", *cells(everything)])
    stated, is_true = np.transpose([(p, not k) for own in everything for k, p in enumerate(own)])
    print()
    print_row(["Stated probability", "Laws", "Mean", "True"], is_header=True)
    for index, (low, high) in enumerate(zip(BINS, BINS[1:])):
        own = np.digitize(stated, BINS[1:-1]) == index
        shares = f"{stated[own].mean():.1%}", f"{is_true[own].mean():.1%}"
        print_row([f"{low:.0%} to {high:.0%}", own.sum(), *shares])


if __name__ == "__main__":
    main()
