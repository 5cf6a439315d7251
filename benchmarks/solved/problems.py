"""Random problems for `fit`, simulated with SciPy alone, and the classical fit of each.

A kind is a function from a random generator to a Problem. Values, noise, sampling and the units
of time are all drawn at random. The classical fit is what a user would write: `least_squares`
around `solve_ivp`, with the first samples or the outer sensors for what is not stated.
"""

import contextlib
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import xarray as xr
from scipy.integrate import solve_ivp
from scipy.interpolate import RectBivariateSpline
from scipy.signal import lfilter

Values = dict[str, float]
MOST_CALLS = 50_000  # of a rate; a solution that blows up would otherwise never end


@dataclass
class Problem:
    data: xr.Dataset
    statements: list[str]
    truth: Values
    residuals: Callable[[Values], np.ndarray] | None = None  # of the classical fit
    extra: Values = field(default_factory=dict)  # what else that fit must guess, such as a start
    curves: dict[str, Callable] = field(default_factory=dict)  # true unknown functions


def between(rng, low, high):
    """Log-uniform."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def around(rng, values, factor=1.6):
    return {name: value * between(rng, 1 / factor, factor) for name, value in values.items()}


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def integrate(rate, start, times, tolerance=1e-9, **options):
    """(state, time). Times may repeat. A failure gives large values, as a user would arrange."""
    distinct, index = np.unique(times, return_inverse=True)
    options = {"method": "LSODA", "rtol": tolerance, "atol": tolerance * 1e-2} | options
    calls = itertools.count()

    def limited(t, y):
        if next(calls) > MOST_CALLS:
            raise OverflowError
        return rate(t, y)

    with contextlib.suppress(OverflowError):
        solved = solve_ivp(limited, (0, distinct[-1]), start, t_eval=distinct, **options)
        if solved.success:
            return solved.y[:, index]
    return np.full((len(start), len(times)), 1e6)


@dataclass
class Ode:
    """`rate(t, y, p)` gives the rates of the `states`, and `seen(y, p)` the measured fields."""

    statements: str
    typical: Values
    rate: Callable
    start: Values  # by state; a name among the unknowns, or a stated zero, is not guessed
    duration: float
    seen: Callable
    units: Values  # the power of time in each unknown's unit, where it has one


def first(*names):
    return lambda y, _: dict(zip(names, y))


PLAIN = [
    Ode("s_t = j - V*s/(K + s)", {"j": 0.4, "V": 1.5, "K": 0.8},
        lambda t, y, p: [p["j"] - p["V"] * y[0] / (p["K"] + y[0])], {"s": 4}, 9, first("s"),
        {"j": -1, "V": -1}),
    Ode("u_t = r*u*(1 - (u/K)^n)", {"r": 1, "K": 30, "n": 1.3},
        lambda t, y, p: [p["r"] * y[0] * (1 - (abs(y[0]) / p["K"]) ** p["n"])], {"u": 2}, 9,
        first("u"), {"r": -1}),
    Ode("T_t = -(T - T_inf)/tau", {"T_inf": 20, "tau": 3},
        lambda t, y, p: [-(y[0] - p["T_inf"]) / p["tau"]], {"T": 90}, 10, first("T"), {"tau": 1}),
    Ode("u_tt = -w^2*sin(u) - g*u_t", {"w": 2, "g": 0.2},
        lambda t, y, p: [y[1], -p["w"] ** 2 * np.sin(y[0]) - p["g"] * y[1]], {"u": 1.3, "v": 0.2},
        15, first("u"), {"w": -1, "g": -1}),
    Ode("u_t = a*u - b*u*v; v_t = c*u*v - d*v", {"a": 1, "b": 0.1, "c": 0.05, "d": 0.8},
        lambda t, y, p: [y[0] * (p["a"] - p["b"] * y[1]), y[1] * (p["c"] * y[0] - p["d"])],
        {"u": 45, "v": 4}, 20, first("u", "v"), dict.fromkeys("abcd", -1)),
    Ode("q_tt = -d*q_t - a*q - b*q^3 + F*cos(w*t)",
        {"d": 0.4, "a": 1, "b": 0.4, "F": 0.8, "w": 1.4},
        lambda t, y, p: [y[1], -p["d"] * y[1] - p["a"] * y[0] - p["b"] * y[0] ** 3
                         + p["F"] * np.cos(p["w"] * t)],
        {"q": 1.5, "v": 0.1}, 30, first("q"), {"d": -1, "a": -2, "b": -2, "F": -2, "w": -1}),
    Ode("u_tt = mu*(1 - u^2)*u_t - k*u", {"mu": 1.2, "k": 1.5},
        lambda t, y, p: [y[1], p["mu"] * (1 - y[0] ** 2) * y[1] - p["k"] * y[0]],
        {"u": 0.4, "v": 0.1}, 25, first("u"), {"mu": -1, "k": -2}),
    Ode("c_t = -k*c^n", {"k": 0.5, "n": 1.6},
        lambda t, y, p: [-p["k"] * abs(y[0]) ** p["n"]], {"c": 2}, 5, first("c"), {"k": -1}),
]  # fmt: skip
SIMPLE = [
    PLAIN[2],
    Ode("u_t = r*u*(1 - u/K)", {"r": 1, "K": 80},
        lambda t, y, p: [p["r"] * y[0] * (1 - y[0] / p["K"])], {"u": 5}, 8, first("u"), {"r": -1}),
    Ode("A_t = -a*A; B_t = a*A - c*B", {"a": 1, "c": 0.25},
        lambda t, y, p: [-p["a"] * y[0], p["a"] * y[0] - p["c"] * y[1]], {"A": 100, "B": 4}, 7,
        first("A", "B"), {"a": -1, "c": -1}),
    Ode("s_t = -V*s/(K + s)", {"V": 1.2, "K": 2},
        lambda t, y, p: [-p["V"] * y[0] / (p["K"] + y[0])], {"s": 5}, 9, first("s"), {"V": -1}),
]  # fmt: skip
HIDDEN = [
    Ode("S_t = -b*S*I; I_t = b*S*I - g*I", {"b": 1.6, "g": 0.35},
        lambda t, y, p: [p["b"] * y[1] * y[0] - p["g"] * y[0], -p["b"] * y[1] * y[0]],
        {"I": 0.02, "S": 1}, 20, first("I"), {"b": -1, "g": -1}),
    Ode("c_t = -(k + a)*c + b*p; p_t = a*c - b*p; p(t=0) = 0", {"k": 0.5, "a": 1, "b": 0.5},
        lambda t, y, p: [-(p["k"] + p["a"]) * y[0] + p["b"] * y[1], p["a"] * y[0] - p["b"] * y[1]],
        {"c": 10, "p": 0}, 12, first("c"), dict.fromkeys("kab", -1)),
    Ode("A_t = -a*A; C_t = a*A - b*C; D_t = b*C - c*D; C(t=0) = 0", {"a": 1, "b": 2, "c": 0.3},
        lambda t, y, p: [-p["a"] * y[0], p["b"] * y[2] - p["c"] * y[1],
                         p["a"] * y[0] - p["b"] * y[2]],
        {"A": 1, "D": 0.05, "C": 0}, 8, first("A", "D"), dict.fromkeys("abc", -1)),
    Ode("u_t = a*u - u*v; v_t = c*u*v - d*v", {"a": 1, "c": 0.05, "d": 0.8},
        lambda t, y, p: [y[0] * (p["a"] - y[1]), y[1] * (p["c"] * y[0] - p["d"])],
        {"u": 45, "v": 0.4}, 20, first("u"), dict.fromkeys("acd", -1)),
    Ode("u_t = k*(u - u^3/3 - v); v_t = e*(u + a)", {"k": 2, "e": 0.4, "a": 0.4},
        lambda t, y, p: [p["k"] * (y[0] - y[0] ** 3 / 3 - y[1]), p["e"] * (y[0] + p["a"])],
        {"u": 1, "v": 0.3}, 30, first("u"), {"k": -1, "e": -1}),
]  # fmt: skip
SEEN = [
    Ode("u_t = -k*u^2; y = a*u + b; u(t=0) = 1", {"k": 1, "a": 3, "b": 10},
        lambda t, y, p: [-p["k"] * y[0] ** 2], {"u": 1}, 8,
        lambda y, p: {"y": p["a"] * y[0] + p["b"]}, {"k": -1}),
    Ode("u_tt = -k*sin(u) - g*u_t; y = L*sin(u)", {"k": 4, "g": 0.3, "L": 50},
        lambda t, y, p: [y[1], -p["k"] * np.sin(y[0]) - p["g"] * y[1]], {"u": 1.2, "v": 0.1}, 12,
        lambda y, p: {"y": p["L"] * np.sin(y[0])}, {"k": -2, "g": -1}),
    Ode("u_t = r*u*(1 - u); y = a*u/(1 + u) + b", {"r": 1, "a": 4, "b": 1},
        lambda t, y, p: [p["r"] * y[0] * (1 - y[0])], {"u": 0.02}, 11,
        lambda y, p: {"y": p["a"] * y[0] / (1 + y[0]) + p["b"]}, {"r": -1}),
    Ode("A_t = -a*A; B_t = a*A - c*B; y = A + e*B; z = A; B(t=0) = 0", {"a": 1, "c": 0.3, "e": 2},
        lambda t, y, p: [-p["a"] * y[0], p["a"] * y[0] - p["c"] * y[1]], {"A": 1, "B": 0}, 8,
        lambda y, p: {"y": y[0] + p["e"] * y[1], "z": y[0]}, {"a": -1, "c": -1}),
]  # fmt: skip


def in_units(values, powers, unit):
    return {name: value * unit ** powers.get(name, 0) for name, value in values.items()}


def series(rng, ode, times, noise, is_proportional=False, memory=0.0):
    """`times` run from 0 to 1, and `noise` is a share of each field's sd, or of each value."""
    truth, t, unit = around(rng, ode.typical), ode.duration * times, between(rng, 1e-3, 1e4)
    stated = {name for name in ode.start if f"{name}(t=0)" in ode.statements}
    start = around(rng, ode.start, 1.3) | {name: ode.start[name] for name in stated}

    def solved(p, tolerance):
        states = [p.get(f"{name}(0)", start[name]) for name in start]
        return ode.seen(integrate(lambda t, y: ode.rate(t, y, p), states, t, tolerance), p)

    def errors():
        white = rng.normal(size=len(t) + 200)
        return lfilter([np.sqrt(1 - memory**2)], [1, -memory], white)[200:]

    data = {
        name: own + noise * (np.abs(own) if is_proportional else own.std()) * errors()
        for name, own in solved(truth, 1e-10).items()
    }

    def residuals(p):
        return np.concatenate([(v - data[k]) / data[k].std() for k, v in solved(p, 1e-6).items()])

    statements = ode.statements.split("; ")
    if rng.random() < 0.3:  # what people often add
        statements += [f"{name} > 0" for name in truth]
    guessed = {f"{name}(0)": value for name, value in start.items() if name not in stated}
    dataset = xr.Dataset({name: ("t", own) for name, own in data.items()}, {"t": t * unit})
    return Problem(
        dataset,
        statements,
        in_units(truth, ode.units, unit),
        InOwnUnits(residuals, ode.units, unit),
        guessed,
    )


@dataclass
class InOwnUnits:
    residuals: Callable
    powers: Values
    unit: float

    def __call__(self, values):
        return self.residuals(in_units(values, self.powers, 1 / self.unit))


def sampled(rng, low=40, high=400):
    count = round(between(rng, low, high))
    return np.linspace(0, 1, count) if rng.random() < 0.7 else np.r_[0, np.sort(rng.random(count))]


def nonlinear_unknowns(rng):
    return series(rng, pick(rng, PLAIN), sampled(rng, 60), between(rng, 0.003, 0.05))


def short_series(rng):
    times = np.linspace(0, 1, rng.integers(8, 15)) ** rng.uniform(1, 1.7)
    return series(
        rng, pick(rng, SIMPLE), times.repeat(rng.integers(1, 4)), between(rng, 0.01, 0.08)
    )


def proportional_noise(rng):
    ode = pick(rng, [*SIMPLE, PLAIN[3], PLAIN[4]])
    return series(rng, ode, sampled(rng), between(rng, 0.01, 0.1), True)


def correlated_noise(rng):
    ode, noise = pick(rng, PLAIN), between(rng, 0.003, 0.05)
    return series(
        rng, ode, np.linspace(0, 1, rng.integers(150, 600)), noise, memory=rng.uniform(0.4, 0.9)
    )


def unmeasured_field(rng):
    return series(rng, pick(rng, HIDDEN), sampled(rng), between(rng, 0.003, 0.04))


def what_is_seen(rng):
    return series(rng, pick(rng, SEEN), sampled(rng), between(rng, 0.003, 0.04))


def steps(rng, t, count, low=0.0):
    """An input that holds random values between some of the times, as samples and as a function."""
    moments = np.sort(rng.choice(t[3:-3], count, replace=False))
    levels = rng.uniform(low, 1, count + 1)
    return lambda at: levels[np.searchsorted(moments, at, side="right")]


def delayed_steps(rng):
    t, unit = np.linspace(0, 30, rng.integers(100, 400)), between(rng, 1e-3, 1e4)
    q, is_tank = steps(rng, t, rng.integers(4, 12), 0.1), rng.random() < 0.5
    truth, start = around(rng, {"k": 0.6, "g": 2, "d": 0.9}), rng.uniform(1, 3)
    law = "u_t = -k*sqrt(u) + g*q(t - d)" if is_tank else "u_t = -k*u + g*q(t - d)"

    def solved(p, tolerance):
        def rate(at, y):
            return [-p["k"] * abs(y[0]) ** (0.5 if is_tank else 1) + p["g"] * q(at - p["d"])]

        return integrate(rate, [p.get("u(0)", start)], t, tolerance, max_step=0.2)[0]

    u = solved(truth, 1e-9)
    u = u + between(rng, 0.003, 0.05) * u.std() * rng.normal(size=len(t))
    data = xr.Dataset({"u": ("t", u), "q": ("t", q(t))}, {"t": t * unit})
    powers = {"k": -1, "g": -1, "d": 1}
    residuals = InOwnUnits(lambda p: solved(p, 1e-6) - u, powers, unit)
    return Problem(data, [law], in_units(truth, powers, unit), residuals, {"u(0)": start})


def random_forcing(rng):
    """Euler-Maruyama on steps far finer than the samples."""
    count, fine, unit = round(between(rng, 300, 1500)), 40, between(rng, 1e-3, 1e4)
    kind, step = rng.integers(3), rng.uniform(0.1, 0.25)
    law, typical, powers = [
        ("u_t = -k*u + s*noise()", {"k": 1, "s": 0.5}, {"k": -1, "s": -0.5}),
        ("u_tt = -k*u - g*u_t + s*noise()", {"k": 3, "g": 0.6, "s": 1},
         {"k": -2, "g": -1, "s": -1.5}),
        ("u_t = r*u*(1 - u/K) + s*u*noise()", {"r": 1, "K": 40, "s": 0.15}, {"r": -1, "s": -0.5}),
    ][kind]  # fmt: skip
    p, h = around(rng, typical), step / fine
    u, v, path = [0.0, 0.0, 10.0][kind], 0.0, []
    for kick in p["s"] * np.sqrt(h) * rng.normal(size=count * fine):
        path.append(u)
        if kind == 0:
            u += -h * p["k"] * u + kick
        elif kind == 1:
            v += -h * (p["k"] * u + p["g"] * v) + kick
            u += h * v
        else:
            u += h * p["r"] * u * (1 - u / p["K"]) + u * kick
    u = np.array(path[::fine])
    u = u + between(rng, 0.01, 0.2) * u.std() * rng.normal(size=count)
    data = xr.Dataset({"u": ("t", u)}, {"t": np.arange(count) * step * unit})
    return Problem(data, [law], in_units(p, powers, unit))


def on_line(rate, start, t, length, tolerance, ends=None):
    """(time, node) on an even grid, by second differences. An end that is not given has no flux.

    `rate(u, flux, slope)` gets a function that turns a diffusivity into (D u_x)_x.
    """
    h = length / (len(start) - 1)

    def rates(at, u):
        u = u.copy()
        for side, value in (ends or {}).items():
            u[side] = value(at)
        padded = np.r_[u[1], u, u[-2]]

        def diffusion(diffusivity):
            return np.diff(diffusivity((padded[1:] + padded[:-1]) / 2) * np.diff(padded)) / h**2

        return rate(u, diffusion, (padded[2:] - padded[:-2]) / (2 * h))

    out = integrate(rates, start, t, tolerance, lband=1, uband=1).T
    for side, value in (ends or {}).items():
        out[:, side] = value(t)
    return out


def resampled(values, x, length):
    return np.array([np.interp(x, np.linspace(0, length, len(row)), row) for row in values])


FIELDS = [
    ("u_t = D*u_xx", {"D": 0.25}, lambda p: lambda u, flux, _: flux(lambda _: p["D"])),
    ("u_t = D*u_xx + r*u*(1 - u/K)", {"D": 0.15, "r": 0.8, "K": 1.8},
     lambda p: lambda u, flux, _: flux(lambda _: p["D"]) + p["r"] * u * (1 - u / p["K"])),
    ("u_t = (D*exp(b*u)*u_x)_x", {"D": 0.1, "b": 1},
     lambda p: lambda u, flux, _: flux(lambda mid: p["D"] * np.exp(p["b"] * mid))),
    ("u_t = D*u_xx - c*u_x - k*u", {"D": 0.12, "c": 0.4, "k": 0.15},
     lambda p: lambda u, flux, slope: flux(lambda _: p["D"]) - p["c"] * slope - p["k"] * u),
]  # fmt: skip
IN_TIME = dict.fromkeys("Drck", -1)
LENGTH, FINE, COARSE = 10.0, 401, 81  # nodes of the simulation, and of the classical fit


def humps(rng):
    x = np.linspace(0, LENGTH, FINE)
    shapes = [
        (rng.uniform(0.5, 1.2), rng.uniform(c - 0.6, c + 0.6), rng.uniform(0.6, 1.1))
        for c in (3.3, 6.3)
    ]
    return 0.1 + sum(a * np.exp(-(((x - c) / w) ** 2)) for a, c, w in shapes)


def frames_of(rng, rate, count, noise, has_errors):
    """Frames whose offsets, gains and times may be off."""
    t, x = np.linspace(0, 3, count), np.linspace(0, LENGTH, rng.integers(36, 90))
    offset, gain, timing = (
        has_errors * between(rng, 5e-4, 1e-2) * rng.normal(size=count) for _ in range(3)
    )
    true_t = t + timing - timing[0]
    u = resampled(on_line(rate, humps(rng), true_t, LENGTH, 1e-8), x, LENGTH)
    u = u + gain[:, None] * (u - u.mean()) + u.std() * offset[:, None]
    return t, x, u + noise * u.std() * rng.normal(size=u.shape)


def few_frames(rng):
    law, typical, rate = pick(rng, FIELDS)
    truth, unit = around(rng, typical), between(rng, 1e-3, 1e4)
    count = rng.integers(2 if len(truth) == 1 else 3, 7)
    t, x, u = frames_of(rng, rate(truth), count, between(rng, 0.005, 0.05), rng.random() < 0.7)
    start = np.interp(np.linspace(0, LENGTH, COARSE), x, u[0])

    def residuals(p):
        return (resampled(on_line(rate(p), start, t, LENGTH, 1e-6), x, LENGTH) - u).ravel()

    edges = ["u_x(x=0) = 0", "u_x(x=10) = 0"] * int(rng.random() < 0.5)
    data = xr.Dataset({"u": (("t", "x"), u)}, {"t": t * unit, "x": x})
    return Problem(
        data, [law, *edges], in_units(truth, IN_TIME, unit), InOwnUnits(residuals, IN_TIME, unit)
    )


def unknown_function(rng):
    unit, p = between(rng, 1e-3, 1e4), around(rng, {"a": 1, "b": 0.7, "D": 0.15})
    shape = pick(
        rng,
        [
            lambda u: u / (p["b"] + u),
            lambda u: np.tanh(u / p["b"]),
            lambda u: u * np.exp(-u * p["b"]),
        ],
    )

    def curve(u):
        return -p["a"] * shape(u)

    if rng.random() < 0.5:
        t = np.linspace(0, 40, rng.integers(150, 400))
        q, gain = steps(rng, t, 12), 0.5 * p["a"]
        u = integrate(
            lambda at, y: [curve(y[0]) - 0.2 * y[0] + gain * q(at)], [1.5], t, max_step=0.2
        )[0]
        u = u + between(rng, 0.003, 0.03) * u.std() * rng.normal(size=len(t))
        data = xr.Dataset({"u": ("t", u), "q": ("t", q(t))}, {"t": t * unit})
        truth, true = {"g": gain / unit}, lambda u: (curve(u) - 0.2 * u) / unit
        return Problem(data, ["u_t = f(u) + g*q"], truth, curves={"f": true})

    def rate(u, flux, _):
        return flux(lambda _: p["D"]) + 0.4 * curve(u)

    t, x, u = frames_of(
        rng, rate, rng.integers(5, 10), between(rng, 0.003, 0.02), rng.random() < 0.7
    )
    data = xr.Dataset({"u": (("t", "x"), u)}, {"t": t * unit, "x": x})
    curves = {"f": lambda u: 0.4 * curve(u) / unit}
    return Problem(data, ["u_t = D*u_xx + f(u)"], {"D": p["D"] / unit}, curves=curves)


def sensor_sizes(rng, length, time):
    """The sd of each kind of error: over a decade and more, and now and then none."""
    ranges = {
        "sensor offset": (0.005, 0.2),
        "sensor gain": (0.002, 0.04),
        "sensor lag": (0.003 * time, 0.06 * time),
        "sensor position": (0.001 * length, 0.02 * length),
    }
    return {kind: between(rng, *own) * (rng.random() < 0.85) for kind, own in ranges.items()}


def read_by_sensors(rng, field_at, times, x, sizes, noise):
    """`times` has a column for each sensor. Offsets and noise are shares of the field's sd."""
    offset, gain, lag, shift = (size * rng.normal(size=len(x)) for size in sizes.values())
    u = field_at(times - lag, x + shift)
    spread = u.std()
    u = u + gain * (u - u.mean()) + spread * (offset + noise * rng.normal(size=u.shape))
    return u, sizes | {"sensor offset": sizes["sensor offset"] * spread, "noise": noise * spread}


def few_sensors(rng):
    """One to three sensors, perhaps with times of their own, between edges that are stated."""
    count, unit, t = (
        rng.integers(1, 4),
        between(rng, 1e-3, 1e4),
        np.linspace(0, 60, rng.integers(80, 250)),
    )
    x = (np.arange(count) + rng.uniform(0.4, 0.8, count)) * 7 / count
    law, typical = pick(
        rng, [("u_t = D*u_xx", {"D": 3}), ("u_t = D*u_xx - k*u", {"D": 3, "k": 0.06})]
    )
    truth, period = around(rng, typical), rng.uniform(15, 30)
    is_driven = rng.random() < 0.5

    def edge(at):
        return 1 - np.cos(2 * np.pi * at / period) if is_driven else np.ones_like(at)

    def solved(p, nodes, at, tolerance):
        def rate(u, flux, _):
            return flux(lambda _: p["D"]) - p.get("k", 0) * u

        return on_line(rate, np.zeros(nodes), at, LENGTH, tolerance, {0: edge})

    dense = np.linspace(0, 62, 1000)
    spline = RectBivariateSpline(
        dense, np.linspace(0, LENGTH, FINE), solved(truth, FINE, dense, 1e-8)
    )
    has_own_times = count > 1 and not is_driven and rng.random() < 0.6
    times = t[:, None] + has_own_times * rng.uniform(0, t[1], count) + np.zeros(count)
    sizes = sensor_sizes(rng, LENGTH, period / 6)
    u, _ = read_by_sensors(
        rng,
        lambda at, place: spline.ev(np.maximum(at, 0), place),
        times,
        x,
        sizes,
        between(rng, 0.003, 0.03),
    )
    if has_own_times:
        places = {"t": ("sample", times.ravel() * unit), "x": ("sample", np.tile(x, len(t)))}
        data = xr.Dataset({"u": ("sample", u.ravel())}, places)
    else:
        data = xr.Dataset({"u": (("t", "x"), u)}, {"t": t * unit, "x": x})
        data = data.assign(q=("t", edge(t))) if is_driven else data

    def residuals(p):
        values = resampled(solved(p, COARSE, t, 1e-6), x, LENGTH)
        return np.concatenate(
            [np.interp(times[:, k], t, values[:, k]) - u[:, k] for k in range(count)]
        )

    statements = [law, "u(t=0) = 0", f"u(x=0) = {'q' if is_driven else 1}", "u_x(x=10) = 0"]
    return Problem(
        data, statements, in_units(truth, IN_TIME, unit), InOwnUnits(residuals, IN_TIME, unit)
    )


def rod(rng, count):
    """Exact thermal waves of one to four periods, seen by sensors between unknown edges.

    Returns the problem, and the sizes of its errors.
    """
    diffusivity, length = between(rng, 30, 120), 46.0
    period = between(rng, 0.5, 2) * 20 * 66 / diffusivity
    rates = 2 * np.pi / period * np.r_[1, rng.uniform(0.2, 3, rng.integers(0, 4))]
    amplitudes = (
        np.exp(2j * np.pi * rng.random((2, len(rates)))) * rates[0] / np.maximum(rates, rates[0])
    )
    is_insulated, x = rng.random() < 0.5, np.linspace(3, 43, count)

    def field_at(t, place):
        q, place = np.sqrt(1j * rates / diffusivity), np.asarray(place)[:, None]
        shapes = amplitudes[0] * np.cosh(q * (length - place)) / np.cosh(q * length)
        shapes = shapes + (not is_insulated) * 0.4 * amplitudes[1] * np.exp(q * (place - length))
        return (shapes * np.exp(1j * rates * t[..., None])).sum(axis=-1).real

    t = np.linspace(0, period * rng.uniform(2, 4), rng.integers(80, 250))
    sizes = sensor_sizes(rng, length, period / (2 * np.pi))
    u, sizes = read_by_sensors(
        rng, field_at, t[:, None] + 0 * x, x, sizes, between(rng, 0.003, 0.03)
    )
    scale, origin = between(rng, 1e-3, 1e3), pick(rng, [0, 20, 300])
    data = xr.Dataset({"u": (("t", "x"), scale * (u + origin))}, {"t": t, "x": x})
    sizes |= {kind: scale * sizes[kind] for kind in ("noise", "sensor offset")}

    def residuals(p):
        ends = {side: lambda at, side=side: np.interp(at, t, u[:, side]) for side in (0, -1)}
        start = np.interp(np.linspace(x[0], x[-1], 41), x, u[0])
        solved = on_line(
            lambda _, flux, __: flux(lambda _: p["D"]), start, t, np.ptp(x), 1e-5, ends
        )
        misses = resampled(solved, x - x[0], np.ptp(x)) - u
        return (misses - misses.mean(axis=0)).ravel()

    return Problem(data, ["u_t = D*u_xx"], {"D": diffusivity}, residuals), sizes


KINDS = {
    "Unknowns anywhere": nonlinear_unknowns,
    "Short series and replicates": short_series,
    "Noise in proportion": proportional_noise,
    "An unmeasured field": unmeasured_field,
    "What the instrument sees": what_is_seen,
    "Delayed steps": delayed_steps,
    "Random forcing": random_forcing,
    "An unknown function": unknown_function,
    "Two to six frames": few_frames,
    "One to three sensors": few_sensors,
    "Correlated noise": correlated_noise,
}
