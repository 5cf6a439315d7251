"""The share of a new run's samples in the 95% band of a law that was fitted to another run.

Each kind of error is drawn alone, beside white noise. With --measured, the rod's files follow.
"""

import argparse
import itertools
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import problems
import xarray as xr
from measurements import rod
from problems import around, between
from scipy.signal import lfilter
from tables import generator, in_parallel, print_row, seeds

import vbpde

LENGTH, PERIODS = 46.0, (10, 20, 50)
# The range of each error's sd, for a field whose sd is about a half and whose period is about 20.
OF_SENSORS = {
    "offset": (0.005, 0.1),
    "gain": (0.005, 0.05),
    "lag": (0.02, 0.2),
    "position": (0.1, 1.0),
    "nonlinearity": (0.003, 0.03),
}
OF_FRAMES = {"offset": (0.002, 0.03), "gain": (0.003, 0.05), "timing": (0.003, 0.05)}
OF_DENSE = [f"sensor {kind}" for kind in ("offset", "gain", "lag", "position")]
OF_DENSE += [f"frame {kind}" for kind in OF_FRAMES]


def noisy(rng, u, level):
    return u + level * rng.normal(size=u.shape)


def on_rod(kind, rng):
    """Exact thermal waves: the fitted run, one by the same sensors, and one by others."""
    diffusivity, x = between(rng, 30, 120), np.linspace(3, 43, rng.integers(5, 13))
    size, noise = between(rng, *OF_SENSORS[kind]), between(rng, 0.002, 0.015)

    def run(drawn):
        errors = dict.fromkeys(OF_SENSORS, 0.0) | {kind: size * drawn}
        period = between(rng, 0.7, 1.4) * 20 * 66 / diffusivity
        t, rate = (
            np.linspace(0, period * rng.uniform(2, 3), rng.integers(60, 120)),
            2j * np.pi / period,
        )
        q, phases = (
            np.sqrt(rate / diffusivity),
            rate * (t[:, None] - errors["lag"] + period * rng.random()),
        )
        u = (
            np.cosh(q * (LENGTH - x - errors["position"])) / np.cosh(q * LENGTH) * np.exp(phases)
        ).real
        u = u + errors["offset"] + errors["gain"] * u + errors["nonlinearity"] * u**2
        return xr.DataArray(noisy(rng, u, noise), {"t": t, "x": x})

    ours, others = rng.normal(size=(2, len(x)))
    return "u_t = D*u_xx", run(ours), run(ours), run(others)


def in_frames(kind, rng):
    law, typical, rate = problems.pick(rng, problems.FIELDS)
    truth, noise = around(rng, typical), between(rng, 0.002, 0.015)
    size = between(rng, *OF_FRAMES[kind])

    def run():
        t, x = np.linspace(0, 3, rng.integers(6, 12)), np.linspace(0, 10, rng.integers(36, 70))
        errors = dict.fromkeys(OF_FRAMES, 0 * t) | {kind: size * rng.normal(size=len(t))}
        true_t = t + errors["timing"] - errors["timing"][0]
        u = problems.resampled(
            problems.on_line(rate(truth), problems.humps(rng), true_t, 10, 1e-7), x, 10
        )
        u = u + errors["offset"][:, None] + errors["gain"][:, None] * (u - u.mean())
        return xr.DataArray(noisy(rng, u, noise), {"t": t, "x": x})

    return law, run(), run()


def densely(kind, rng):
    """Diffusion and drift from random waves, sampled so densely that the weak form fits it."""
    p, noise = around(rng, {"D": 0.1, "c": 0.5}), between(rng, 0.005, 0.03)
    owner, _, error = kind.partition(" ")
    size, k = between(rng, 0.005, 0.04), np.array([0.5, 0.9, 1.4, 2.1])

    def run():
        t, x = np.linspace(0, 5, rng.integers(40, 70))[:, None], np.linspace(0, 10, 64)
        errors = dict.fromkeys(("offset", "gain", "lag", "timing", "position"), 0.0)
        errors[error] = size * rng.normal(size=(x if owner == "sensor" else t).shape)
        at, place = t + errors["lag"] + errors["timing"], x + errors["position"]
        waves = (
            np.exp(-p["D"] * q**2 * at) * np.cos(q * (place - p["c"] * at) + 7 * rng.random())
            for q in k
        )
        u = sum(waves) * (1 + errors["gain"]) + errors["offset"]
        return xr.DataArray(noisy(rng, u, noise), {"t": t[:, 0], "x": x})

    return "u_t = D*u_xx - c*u_x", run(), run()


def in_series(kind, rng):
    """A damped pendulum. With a `misfit`, the law lacks a small quadratic drag."""
    p, noise = around(rng, {"k": 4, "g": 0.2}), between(rng, 0.005, 0.05)
    drag, memory = (kind == "misfit") * between(rng, 0.02, 0.1), rng.uniform(0.4, 0.9)

    def rate(_, y):
        return [y[1], -p["k"] * np.sin(y[0]) - p["g"] * y[1] - drag * y[1] * abs(y[1])]

    def run():
        t = np.linspace(0, 15, rng.integers(100, 400))
        u, v = problems.integrate(rate, [rng.uniform(1, 1.4), 0], t)
        white = rng.normal(size=len(t))
        errors = {
            "correlated": lfilter([np.sqrt(1 - memory**2)], [1, -memory], white),
            "proportional": white * np.abs(u + 1.5),
            "jitter": white * v + 0.1 * rng.normal(size=len(t)),
        }
        return xr.DataArray(u + noise * errors.get(kind, white), {"t": t})

    return "u_tt = -k*sin(u) - g*u_t", run(), run()


def forced(rng):
    problem = problems.random_forcing(rng)
    half = problem.data.sizes["t"] // 2
    return problem.statements, *(
        problem.data.isel(t=own) for own in (slice(half), slice(half, None))
    )


KINDS = {
    "White noise": partial(in_series, "white"),
    "Correlated noise": partial(in_series, "correlated"),
    "Proportional noise": partial(in_series, "proportional"),
    "A clock that jitters": partial(in_series, "jitter"),
    "A term that the law lacks": partial(in_series, "misfit"),
    "Random forcing": forced,
    **{f"Frame {kind}": partial(in_frames, kind) for kind in OF_FRAMES},
    **{f"Sensor {kind}": partial(on_rod, kind) for kind in OF_SENSORS},
    **{f"Weak form, {kind}": partial(densely, kind) for kind in OF_DENSE},
}


def validated(result, run):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return result.validate(run).attrs


def run(kind: str, seed: int) -> list[float]:
    law, fitted, *others = KINDS[kind](generator(kind, seed))
    result = vbpde.fit(fitted, law)
    return [validated(result, own)["in_band"] for own in others]


def rods(folder: Path) -> None:
    runs = {period: rod(folder, period) for period in PERIODS}
    results = {period: vbpde.fit(own, "u_t = D*u_xx") for period, own in runs.items()}
    print_row(["Fitted on", "Validated on", "Error", "In the band"], is_header=True)
    for one, other in itertools.permutations(PERIODS, 2):
        found = validated(results[one], runs[other])
        print_row([f"{one} s", f"{other} s", f"{found['error']:.1%}", f"{found['in_band']:.1%}"])


def main() -> None:
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("--measured", type=Path)
    chosen = seeds(__doc__, 10)
    print_row(["Error", "In the band", "Least", "Runs from 85% to 99%"], is_header=True)
    for kind in KINDS:
        table = np.transpose(in_parallel(partial(run, kind), chosen))
        for own, suffix in zip(table, ("", ", other sensors")):
            within = f"{np.sum((own >= 0.85) & (own <= 0.99))}/{len(own)}"
            print_row([kind + suffix, f"{own.mean():.1%}", f"{own.min():.0%}", within])
    if folder := parser.parse_known_args()[0].measured:
        print()
        rods(folder)


if __name__ == "__main__":
    main()
