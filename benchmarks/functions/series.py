"""Random ordinary differential equations of one to four variables, which hold functions.

Each is a family from the sciences with random constants, in random units. The data are 150 samples
from each of two starts, with 1% noise, from SciPy's solver.
"""

import re
from collections.abc import Callable

import numpy as np
import sympy
import xarray as xr
from scipy.integrate import solve_ivp
from scipy.signal import savgol_filter

SAMPLES, STARTS, NOISE = 150, 2, 0.01
POINTS = 2000  # at which two right sides are compared
Family = tuple[dict[str, str], list[tuple[float, float]], float]  # law, starts' ranges, duration
Uniform = Callable[[float, float], float]


def reaction(r: Uniform, z: str, rng: np.random.Generator) -> str:
    """A rising function of a positive z, which is of order 1 where z is."""
    return rng.choice(
        [
            f"{z}/({r(0.15, 1.2)} + {z})",
            f"{z}**2/({r(0.3, 1.2) ** 2} + {z}**2)",
            f"{z}**{(n := r(2.5, 5))}/({r(0.5, 1.2) ** n} + {z}**{n})",
            f"{z}**{rng.choice([r(0.35, 0.75), r(1.3, 1.75), r(2.3, 2.7)])}",
            f"0.3*exp({r(0.6, 1.3)}*{z})",
        ]
    )


def uptake(r: Uniform, rng: np.random.Generator) -> Family:
    law = {"u_t": f"{r(0.25, 0.5)} - {r(0.8, 1.2)}*{reaction(r, 'u', rng)}"}
    return law, [(0.02, 2.6)], r(6, 10)


def harvest(r: Uniform, rng: np.random.Generator) -> Family:
    loss = rng.choice([f"u/({r(0.2, 0.6)} + u)", f"u**2/({r(0.1, 0.4)} + u**2)"])
    crowding, effort = r(0.2, 0.35), r(0.15, 0.2) if "u/" in loss else r(0.4, 0.6)
    return {"u_t": f"u - {crowding}*u**2 - {effort}*{loss}"}, [(0.1, 5)], r(8, 14)


def gompertz(r: Uniform, _: np.random.Generator) -> Family:
    return {"u_t": f"-{r(0.6, 1.2)}*u*log(u/{r(1, 2)})"}, [(0.05, 3.5)], r(4, 7)


def rotor(r: Uniform, _: np.random.Generator) -> Family:
    return {"u_t": f"{r(1.15, 1.8)} - sin(u + {r(0, 6)})"}, [(-1, 1)], r(8, 14)


def pendulum(r: Uniform, rng: np.random.Generator) -> Family:
    drag = rng.choice([f"{r(0.1, 0.3)}*v", f"{r(0.1, 0.3)}*v*Abs(v)"])
    return {"u_t": "v", "v_t": f"-sin(u) - {drag}"}, [(1.5, 2.8), (-0.5, 0.3)], r(14, 24)


def swing(r: Uniform, rng: np.random.Generator) -> Family:
    """Only the position is measured."""
    drag = rng.choice([f"{r(0.1, 0.3)}*u_t", f"{r(0.1, 0.3)}*u_t*Abs(u_t)"])
    return {"u_tt": f"-sin(u) - {drag}"}, [(1.5, 2.8), (-0.5, 0.3)], r(14, 24)


def friction(r: Uniform, _: np.random.Generator) -> Family:
    return {"u_tt": f"-u - {r(0.03, 0.06)}*sign(u_t)"}, [(1.2, 2), (-1, 1)], r(16, 24)


def driven(r: Uniform, _: np.random.Generator) -> Family:
    force = f"{r(0.4, 0.9)}*cos({r(0.6, 1.8)}*t + {r(0, 6)})"
    law = {"u_t": "v", "v_t": f"-u - {r(0.2, 0.6)}*u**3 - {r(0.2, 0.5)}*v + {force}"}
    return law, [(-2, 2), (-1, 1)], r(16, 26)


def predation(r: Uniform, rng: np.random.Generator) -> Family:
    eaten = rng.choice([f"v*u/({r(0.6, 1.2)} + u)", f"v*u**2/({r(0.6, 1.2)} + u**2)"])
    law = {
        "u_t": f"u - {r(0.2, 0.3)}*u**2 - {eaten}",
        "v_t": f"{r(0.8, 1)}*{eaten} - {r(0.35, 0.45)}*v",
    }
    return law, [(0.4, 3.5), (0.3, 2.5)], r(20, 32)


def switch(r: Uniform, rng: np.random.Generator) -> Family:
    def repression(z: str) -> str:
        n = rng.choice([2, r(2.5, 4)])
        return f"{r(2, 3)}/({r(0.7, 1.2) ** n} + {z}**{n})"

    law = {"u_t": f"{repression('v')} - u", "v_t": f"{repression('u')} - {r(0.7, 1.3)}*v"}
    return law, [(0.05, 3), (0.05, 3)], r(5, 8)


def phases(r: Uniform, _: np.random.Generator) -> Family:
    law = {
        "u_t": f"{r(1, 1.3)} - {r(0.25, 0.4)}*sin(u - v)",
        "v_t": f"{r(-0.3, 0)} + {r(0.25, 0.4)}*sin(u - v)",
    }
    return law, [(0, 3), (0, 3)], r(10, 16)


def cascade(r: Uniform, rng: np.random.Generator) -> Family:
    first, second = reaction(r, "u", rng), reaction(r, "v", rng)
    law = {
        "u_t": f"{r(0.3, 0.45)} - {first}",
        "v_t": f"{r(0.7, 1)}*{first} - {r(0.8, 1.2)}*{second}",
        "w_t": f"{r(0.7, 1)}*{second} - {r(0.3, 0.8)}*w",
    }
    return law, [(0.05, 2.6)] * 3, r(6, 10)


def goodwin(r: Uniform, _: np.random.Generator) -> Family:
    n, decay = r(4, 8), r(0.3, 0.5)
    law = {
        "u_t": f"{r(0.8, 1.4)}/(1 + w**{n}) - {decay}*u",
        "v_t": f"{r(0.4, 0.7)}*u - {r(0.3, 0.5)}*v",
        "w_t": f"{r(0.4, 0.7)}*v - {r(0.3, 0.5)}*w",
    }
    return law, [(0.1, 2)] * 3, r(18, 28)


def thomas(r: Uniform, _: np.random.Generator) -> Family:
    pairs = ("uv", "vw", "wu")
    law = {f"{a}_t": f"{r(0.8, 1.2)}*sin({b}) - {r(0.15, 0.25)}*{a}" for a, b in pairs}
    return law, [(-3, 3)] * 3, r(18, 28)


def coupled(r: Uniform, _: np.random.Generator) -> Family:
    pull = f"{r(0.2, 0.5)}*sin(u - w)"
    law = {"u_t": "v", "v_t": f"-sin(u) - {pull}", "w_t": "z"}
    return law | {"z_t": f"-{r(1.3, 2)}*w + {pull}"}, [(-2, 2), (-0.6, 0.6)] * 2, r(14, 22)


def chain(r: Uniform, rng: np.random.Generator) -> Family:
    law = {
        "u_t": f"{r(1, 2)}/({r(0.5, 1)} + z**2) - {r(0.4, 0.8)}*u",
        "v_t": f"{r(0.5, 1)}*u - {r(0.4, 0.8)}*v",
        "w_t": f"{reaction(r, 'v', rng)} - {r(0.4, 0.8)}*w",
        "z_t": f"{r(0.5, 1)}*w - {r(0.5, 0.9)}*z",
    }
    return law, [(0.05, 2.6)] * 4, r(10, 16)


FAMILIES = (
    *(uptake, harvest, gompertz, rotor, swing, friction),
    *(pendulum, driven, predation, switch, phases),
    *(cascade, goodwin, thomas, coupled, chain),
)


def in_units(law: dict[str, str], units: dict[str, float]) -> dict[str, str]:
    """The law for fields and a time that are so many times larger."""

    def unit(name: str) -> float:
        stem, _, axes = name.partition("_")
        return units[stem] / units["t"] ** len(axes)

    def scaled(text: str) -> str:
        return re.sub(r"\b[uvwzt](_t)?\b", lambda own: f"({own[0]}/{unit(own[0])!r})", text)

    return {lhs: f"{unit(lhs)!r}*({scaled(rhs)})" for lhs, rhs in law.items()}


def solve(law: dict[str, str], start: list[float], t: np.ndarray) -> dict[str, np.ndarray]:
    states, rates = [], []
    for lhs, rhs in law.items():
        states += [lhs[0], f"{lhs[0]}_t"][: len(lhs) - 2]
        rates += [f"{lhs[0]}_t", rhs][4 - len(lhs) :]
    rate = sympy.lambdify(sympy.symbols(["t", *states]), sympy.sympify(rates))
    found = solve_ivp(lambda t, y: rate(t, *y), t[[0, -1]], start, t_eval=t, rtol=1e-9, atol=1e-10)
    return {name: own for name, own in zip(states, found.y) if "_" not in name}


def draw(rng: np.random.Generator) -> tuple[list[xr.Dataset], dict[str, str]]:
    """The runs, and the true right side of each equation."""
    family = FAMILIES[rng.integers(len(FAMILIES))]
    law, ranges, duration = family(lambda low, high: float(rng.uniform(low, high)), rng)
    # Each variable starts once in the lowest third of its range, and once in the highest.
    shares = [rng.permutation(rng.uniform([0, 2 / 3], [1 / 3, 1])) for _ in ranges]
    starts = np.array([low + (high - low) * own for (low, high), own in zip(ranges, shares)]).T
    t = np.linspace(0, duration, SAMPLES)
    clean = [solve(law, start, t) for start in starts[:STARTS]]
    units = {name: float(10 ** rng.uniform(-2, 2)) for name in "uvwzt"}
    if family in (phases, coupled):  # angles that are subtracted share a unit
        units["v" if family is phases else "w"] = units["u"]
    runs = []
    for own in clean:
        spreads = {name: np.std([run[name] for run in clean]) for name in own}
        noisy = {k: v + NOISE * spreads[k] * rng.normal(size=SAMPLES) for k, v in own.items()}
        fields = {name: ("t", units[name] * values) for name, values in noisy.items()}
        runs.append(xr.Dataset(fields, {"t": units["t"] * t}, {"family": family.__name__}))
    return runs, in_units(law, units)


def states(runs: list[xr.Dataset], stretch: float) -> dict[str, np.ndarray]:
    """Random points in a box `stretch` times as long as the range of each variable and rate.

    The range grows about its middle. A positive field stays above half of its least value.
    """
    rng, t, found = np.random.default_rng(0), runs[0]["t"].values, {}
    ranges = {"t": t}
    for name in map(str, runs[0]):
        values = np.array([run[name].values for run in runs])
        ranges[name] = savgol_filter(values, 11, 3)
        ranges[f"{name}_t"] = savgol_filter(values, 11, 3, deriv=1, delta=t[1] - t[0])
    for name, values in ranges.items():
        low, span = values.min(), np.ptp(values)
        least = low - (stretch - 1) * span / 2
        least = max(least, max(low, 0) / stretch) if low > -3 * NOISE * span else least
        found[name] = least + stretch * span * rng.random(POINTS)
    return found


def evaluate(text: str, values: dict[str, np.ndarray]) -> np.ndarray:
    symbols = {name: sympy.Symbol(name) for name in values}
    formula = sympy.sympify(text, symbols | {"inv": lambda z: 1 / z})
    return sympy.lambdify(list(symbols.values()), formula)(*values.values())
