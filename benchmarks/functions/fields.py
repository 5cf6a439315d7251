"""Random PDEs along one axis whose reaction or diffusivity is a function with a scale of its own.

The law, its units, the grid and two starts are all drawn. SciPy solves it by the method of lines,
from the same text that is returned as the truth. Whether a draw is kept depends only on its clean
solution.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import sympy
import xarray as xr
from scipy.integrate import solve_ivp

NOISE = 0.01  # of each field's standard deviation
RUNS = 2
WAVES = 6  # in a start
REFINEMENT = 2  # of the solver's grid over the data's
MOST_GROWTH = 3.0  # of a field's largest value, over its unit
MOST_TAIL = 1e-3  # of a field's variation, in the shortest third of the data's waves
LEAST_CHANGE = 0.15  # of a field's sd, about each point's own mean
MOST_EVALUATIONS = 40_000
HIGHEST_ORDER = 6  # of a derivative that a result may hold

Rng = np.random.Generator


class Law(NamedTuple):
    """u_t = (diffusivity u_x)_x + rest."""

    diffusivity: str
    rest: str


class Unfit(Exception):
    """The draw blows up, leaves the function's domain or is too stiff."""


def _between(rng: Rng, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _knee(rng: Rng, size: float) -> str:
    return f"{size * _between(rng, 0.15, 0.8):.4g}"


def _saturation(rng: Rng, z: str, size: float) -> str:
    return f"{z}/({_knee(rng, size)} + {z})"


def _quadratic_saturation(rng: Rng, z: str, size: float) -> str:
    return f"{z}^2/({_knee(rng, size)}^2 + {z}^2)"


def _hill(rng: Rng, z: str, size: float) -> str:
    n = f"{rng.uniform(1.5, 5):.3g}"
    return f"{z}^{n}/({_knee(rng, size)}^{n} + {z}^{n})"


def _inhibition(rng: Rng, z: str, size: float) -> str:
    knee = _knee(rng, size)
    return f"{knee}/({knee} + {z})"


def _power(rng: Rng, z: str, size: float) -> str:
    n = float(f"{rng.uniform(0.4, 3):.3g}")
    return f"{size**-n:.4g}*{z}^{n}"


def _exponential(rng: Rng, z: str, size: float) -> str:
    rate = rng.choice([-1, 1]) * _between(rng, 1, 3)
    return f"{math.exp(-max(rate, 0)):.4g}*exp({rate / size:.4g}*{z})"


def _gompertz(rng: Rng, z: str, size: float) -> str:
    return f"{1 / size:.4g}*{z}*log({z}/{size * _between(rng, 0.4, 1.5):.4g})"


def _sine(rng: Rng, z: str, size: float) -> str:
    return f"sin({_between(rng, 1.5, 5) / size:.4g}*{z})"


def _shifted_sine(rng: Rng, z: str, size: float) -> str:
    return f"sin({_between(rng, 1.5, 5) / size:.4g}*{z} + {rng.uniform(0.4, 2.7):.3g})"


def _step(rng: Rng, z: str, size: float) -> str:
    return f"tanh({_between(rng, 1.5, 6) / size:.4g}*{z})"


def _drag(rng: Rng, z: str, size: float) -> str:
    return f"{size**-2:.4g}*{z}*abs({z})"


# Each takes values of order 1 where the field is of order `size`.
Function = Callable[[Rng, str, float], str]
SATURATING = (_saturation, _quadratic_saturation, _hill)
POSITIVE_REACTIONS = (*SATURATING, _inhibition, _power, _exponential, _gompertz)
SIGNED_REACTIONS = (_sine, _shifted_sine, _step, _drag)
DIFFUSIVITIES = (_exponential, _power, _inhibition, _saturation)


def _any(rng: Rng, functions: tuple[Function, ...], z: str, size: float) -> str:
    return functions[rng.integers(len(functions))](rng, z, size)


def _draw_laws(
    rng: Rng, kind: str, sizes: dict[str, float], duration: float, wavenumber: float
) -> dict[str, Law]:
    """A term's size is drawn as the change that it makes to a typical wave over the record."""

    def rate(size: float, low: float = 0.5, high: float = 2.5) -> str:
        return f"{_between(rng, low, high) * size / duration:.4g}"

    def diffusion() -> str:
        return rate(wavenumber**-2, 0.4, 2)

    size = sizes["u"]
    if kind == "two fields":
        response, other = _any(rng, SATURATING, "u", size), sizes["v"]
        decay = f" - {rate(1, 0.3, 1.5)}*v"
        if rng.integers(2):  # a consumer and its food
            eaten, grown = f" - {rate(size / other)}*v*{response}", f" + {rate(1)}*v*{response}"
            return {"u": Law(diffusion(), eaten), "v": Law(diffusion(), grown + decay)}
        return {
            "u": Law(diffusion(), f" - {rate(1 / other)}*u*v"),
            "v": Law(diffusion(), f" + {rate(other)}*{response}" + decay),
        }
    diffusivity, rest = diffusion(), ""
    if kind in ("diffusivity", "both"):
        diffusivity = f"{rate(wavenumber**-2, 1, 4)}*{_any(rng, DIFFUSIVITIES, 'u', size)}"
    if kind != "diffusivity":
        functions = SIGNED_REACTIONS if kind == "signed reaction" else POSITIVE_REACTIONS
        rest += f" {rng.choice(['+', '-'])} {rate(size)}*{_any(rng, functions, 'u', size)}"
    if rng.uniform() < 0.3:
        rest += f" - {rate(1, 0.3, 1.5)}*u"
    if rng.uniform() < 0.3:
        rest += f" {rng.choice(['+', '-'])} {rate(1 / wavenumber, 1, 5)}*u_x"
    return {"u": Law(diffusivity, rest)}


KINDS = {
    "reaction": 0.35,
    "signed reaction": 0.15,
    "diffusivity": 0.2,
    "both": 0.1,
    "two fields": 0.2,
}


def _draw_start(rng: Rng, points: int, is_signed: bool) -> np.ndarray:
    """A few random waves, which span about -1 to 1, or else 0.1 to 1."""
    k = np.arange(1, WAVES + 1)[:, None]
    phases = 2 * np.pi * (k * np.arange(points) / points + rng.uniform(size=k.shape))
    wave = np.sum(rng.uniform(0.3, 1, k.shape) / k**0.5 * np.cos(phases), axis=0)
    low = -rng.uniform(0.6, 1) if is_signed else rng.uniform(0.05, 0.2)
    return low + (rng.uniform(0.7, 1.2) - low) * (wave - wave.min()) / np.ptp(wave)


def _solve(
    laws: dict[str, Law], start: np.ndarray, t: np.ndarray, length: float, is_signed: bool
) -> np.ndarray:
    """(field, time, place) on a ring, with Fourier derivatives."""
    names, points = [*laws, *(f"{name}_x" for name in laws)], start.shape[1]
    parts = [[sympy.sympify(text or "0") for text in law] for law in laws.values()]
    evaluate, calls = sympy.lambdify(sympy.symbols(names), parts), iter(range(MOST_EVALUATIONS))
    slope = 2j * np.pi * np.fft.rfftfreq(points, length / points)
    sizes = np.abs(start).max(axis=1, keepdims=True)

    def along_x(values: np.ndarray) -> np.ndarray:
        return np.fft.irfft(slope * np.fft.rfft(values), points)

    def rates(_: float, flat: np.ndarray) -> np.ndarray:
        scaled = flat.reshape(start.shape)
        negative = not is_signed and scaled.min() <= 0
        if negative or np.abs(scaled).max() > MOST_GROWTH or next(calls, None) is None:
            raise Unfit
        slopes = along_x(fields := scaled * sizes)
        own = zip(evaluate(*fields, *slopes), slopes)
        return np.ravel([along_x(d * u_x) + rest for (d, rest), u_x in own] / sizes)

    steps = {"first_step": 1e-4 * t[-1], "rtol": 1e-7, "atol": 1e-8}
    solved = solve_ivp(rates, t[[0, -1]], np.ravel(start / sizes), t_eval=t, **steps)
    if not solved.success:
        raise Unfit
    return (solved.y.reshape(*start.shape, -1) * sizes[..., None]).transpose(0, 2, 1)


def _is_resolved_and_changes(u: np.ndarray) -> bool:
    power = np.abs(np.fft.rfft(u - u.mean())) ** 2
    tail = math.sqrt(power[:, 2 * power.shape[1] // 3 :].sum() / power.sum())
    return bool(tail < MOST_TAIL and (u - u.mean(axis=0)).std() > LEAST_CHANGE * u.std())


def _attempt(rng: Rng, kind: str) -> tuple[list[xr.Dataset], dict[str, Law]]:
    duration, length = _between(rng, 0.1, 100), _between(rng, 0.1, 100)
    sizes = {name: _between(rng, 0.01, 100) for name in ("uv" if kind == "two fields" else "u")}
    laws = _draw_laws(rng, kind, sizes, duration, np.pi * WAVES / length)
    t, points = np.linspace(0, duration, rng.integers(50, 101)), rng.choice([64, 96, 128])
    coords, runs = {"t": t, "x": np.arange(points) * length / points}, []
    is_signed = kind == "signed reaction"
    for _ in range(RUNS):
        start = [size * _draw_start(rng, REFINEMENT * points, is_signed) for size in sizes.values()]
        solved = _solve(laws, np.array(start), t, length, is_signed)[..., ::REFINEMENT]
        if not all(map(_is_resolved_and_changes, solved)):
            raise Unfit
        noisy = (u + NOISE * u.std() * rng.standard_normal(u.shape) for u in solved)
        runs.append(xr.Dataset({name: (("t", "x"), u) for name, u in zip(laws, noisy)}, coords))
    return runs, laws


def _written(name: str, law: Law) -> str:
    if name in law.diffusivity:
        return f"({law.diffusivity}*{name}_x)_x{law.rest}"
    return f"{law.diffusivity}*{name}_xx{law.rest}"


def draw(rng: Rng) -> tuple[list[xr.Dataset], dict[str, str]]:
    """Noisy runs, and each left side's true right side in the language of `fit`."""
    kind = str(rng.choice(list(KINDS), p=list(KINDS.values())))
    while True:
        try:
            runs, laws = _attempt(rng, kind)
        except Unfit:
            continue
        return runs, {f"{name}_t": _written(name, law) for name, law in laws.items()}


def states(runs: list[xr.Dataset], stretch: float) -> dict[str, np.ndarray]:
    """The data's frames without their noise, stretched to `stretch` times each field's range.

    The range grows about its middle. A positive field stays above half of its least value.
    """
    x, states = runs[0]["x"].values, {}
    slope = 2j * np.pi * np.fft.rfftfreq(len(x), x[1] - x[0])[: 2 * WAVES + 1]
    for name in map(str, runs[0]):
        frames = np.concatenate([run[name].values for run in runs])
        low, high = np.quantile(frames, [0.001, 0.999])
        floor = max(low, NOISE * high) / stretch if low > -3 * NOISE * high else -np.inf
        least = max(low - (stretch - 1) * (high - low) / 2, floor)
        waves = np.fft.rfft(frames)[:, : len(slope)]
        smooth = np.fft.irfft(waves, len(x))
        gain = stretch * (high - low) / np.ptp(smooth)
        states[name] = least + gain * (smooth - smooth.min())
        for order in range(1, HIGHEST_ORDER + 1):
            states[f"{name}_{'x' * order}"] = gain * np.fft.irfft(waves * slope**order, len(x))
    return states | {"x": x}


def evaluate(text: str, states: dict[str, np.ndarray]) -> np.ndarray:
    """Of a term or of a truth, which may start with a diffusion (D*u_x)_x."""
    symbols = {name: sympy.Symbol(name) for name in states}
    flux, _, rest = text.removeprefix("(").partition(")_x") if ")_x" in text else ("0", "", text)
    flux, rest = (
        sympy.sympify(part or "0", symbols | {"inv": lambda z: 1 / z}) for part in (flux, rest)
    )
    for name in (name for name in states if name != "x" and name.count("x") < 2):
        rest += flux.diff(symbols[name]) * symbols[name + ("x" if "_" in name else "_x")]
    if not rest.free_symbols <= set(symbols.values()):
        return np.array(np.inf)  # it depends on time or on a rate
    return sympy.lambdify(list(symbols.values()), rest)(*states.values())
