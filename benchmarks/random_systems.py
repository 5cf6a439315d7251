"""Systems that nobody chose: the equation, its units, the start and the grid all follow a seed.

A term's size is drawn as a rate: how much it changes a wave of the start's typical length and
height over the whole record. Whether a draw is kept depends only on its clean solution.
"""

import math
from dataclasses import dataclass
from itertools import count, product

import numpy as np
import xarray as xr

from vbpde.add_noise import add_noise
from vbpde.data.standard import standardize
from vbpde.equations.systems import parse_system
from vbpde.settings.definitions import System
from vbpde.solvers.spectral import SpectralSolver
from vbpde.solvers.state import IntegrationError, first_order_system
from vbpde.terms.algebra import Equation, field, format_expression
from vbpde.terms.parsing import parse_term

FAMILIES = {"first_order": 0.70, "second_order": 0.12, "two_fields": 0.12, "two_axes": 0.06}

# The rule for drawing again. Sizes are relative to the field's standard deviation.
MOST_GROWTH = 10.0  # of the largest value, over the start's
MOST_TAIL = 1e-4  # in the shortest third of the grid's waves, in any frame
MOST_BEND = 0.25  # the second difference in time, in any frame
LEAST_CHANGE = 0.25  # about each point's own mean
MOST_EVALUATIONS = 6000  # of the right side, which stops stiff systems without using a clock

# Each pool maps a term to its sign (0 for either) and the range of its rate.
Pool = dict[str, tuple[int, float, float]]
LINEAR: Pool = {"u_xx": (1, 0.3, 3), "u_xxx": (0, 0.5, 6), "u_xxxx": (-1, 0.1, 2)}
FURTHER: Pool = {
    "u_x": (0, 1, 12),
    "u*u_x": (0, 0.3, 4),
    "u^2*u_x": (0, 0.3, 3),
    "u": (0, 0.3, 2),
    "u^2": (0, 0.2, 1.5),
    "u^3": (-1, 0.2, 2),
    "u_x^2": (0, 0.2, 2),
    "u^2*u_xx": (1, 0.1, 1),
    "1": (0, 0.3, 2),
}
RESTORING: Pool = {"u_xx": (1, 20, 300), "u_xxxx": (-1, 5, 80)}
FURTHER_IN_WAVES: Pool = {
    "u_t": (-1, 0.5, 4),
    "u": (-1, 10, 150),
    "u^2": (0, 2, 20),
    "u^3": (-1, 5, 60),
    "u_x^2": (0, 1, 10),
    "u^2*u_xx": (1, 2, 20),
    "1": (0, 2, 20),
}
COUPLING: Pool = {
    "v": (0, 0.5, 6),
    "v_x": (0, 0.5, 6),
    "v_xx": (0, 0.3, 2),
    **dict.fromkeys(("u*v", "u*v^2", "u^2*v", "v*u_x", "u*v_x"), (0, 0.3, 3)),
}
FURTHER_IN_PLANE: Pool = {
    **{term: FURTHER[term] for term in ("u_x", "u*u_x", "u", "u^2", "u^3", "1")},
    "u_y": FURTHER["u_x"],
    "u*u_y": FURTHER["u*u_x"],
}
# For each family, its pools with the fewest and the most terms that an equation takes from each.
RECIPES: dict[str, list[tuple[Pool, int, int]]] = {
    "first_order": [(LINEAR, 1, 2), (FURTHER, 1, 3)],
    "second_order": [(RESTORING, 1, 2), (FURTHER_IN_WAVES, 0, 2)],
    "two_fields": [(LINEAR, 1, 1), (COUPLING, 1, 2), (FURTHER, 0, 1)],
    "two_axes": [(dict.fromkeys(("u_xx", "u_yy"), (1, 0.5, 4)), 2, 2), (FURTHER_IN_PLANE, 1, 2)],
}


@dataclass(frozen=True)
class Scales:
    """What is typical of the start and the record."""

    duration: float
    wavenumber: float
    height: float


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.3g}")


def family_of(seed: int) -> str:
    """Drawn apart from the rest, so that drawing again does not change the families' shares."""
    return str(np.random.default_rng(seed).choice(list(FAMILIES), p=list(FAMILIES.values())))


def name_of(seed: int) -> str:
    return f"random_{seed}"


def _draw_equation(rng: np.random.Generator, family: str, name: str, scales: Scales) -> str:
    order, rhs = 2 if family == "second_order" else 1, {}
    swap = str.maketrans("uv", "vu" if name == "v" else "uv")
    for pool, fewest, most in RECIPES[family]:
        for text in rng.choice(list(pool), rng.integers(fewest, most + 1), replace=False):
            sign, low, high = pool[text]
            term = parse_term(str(text).translate(swap), ["u", "v"], ["t", "x", "y"])
            size = scales.duration**order / scales.height
            for factor, power in term.factors:
                slopes = [
                    1 / scales.duration if a == "t" else scales.wavenumber for a in factor.axes
                ]
                size *= (scales.height * math.prod(slopes)) ** power
            rhs[term] = (sign or rng.choice([-1, 1])) * log_uniform(rng, low, high) / size
    return f"{name}_{'t' * order} = {format_expression(rhs, digits=3)}"


def _draw_start(rng: np.random.Generator, waves: np.ndarray, height: float) -> str:
    """Four to eight of the `waves`, with a standard deviation of `height`, about a random level."""
    chosen = rng.choice(waves, rng.integers(4, 9), replace=False)
    sizes = rng.uniform(0.3, 1, len(chosen)) / np.linalg.norm(chosen, axis=1) ** rng.uniform(0, 1)
    sizes *= height * math.sqrt(2) / np.linalg.norm(sizes)
    parts = [f"{height * rng.uniform(-1, 1) * rng.integers(2):.3g}"]
    for size, wave in zip(sizes, chosen):
        phase = "".join(f"{k:+.12g}*{axis}" for k, axis in zip(wave, "xy") if k)
        parts.append(f"{size:.3g}*cos({rng.uniform(0, 2 * np.pi):.2f}{phase})")
    return " + ".join(parts)


def draw_system(rng: np.random.Generator, family: str) -> System:
    """One draw, which may yet be unfit."""
    fundamental, duration = log_uniform(rng, 0.1, 5), log_uniform(rng, 0.5, 20)
    if family == "two_axes":
        axes, points, frames = "xy", rng.choice([32, 48]), rng.integers(30, 51)
        modes = np.array([m for m in product(range(4), range(-3, 4)) if m > (0, 0)])
    else:
        axes, points, frames = "x", rng.choice([128, 192, 256]), rng.integers(40, 161)
        modes = np.arange(1, 9)[:, None]
    waves = fundamental * modes
    scales = Scales(duration, np.linalg.norm(waves, axis=1).mean(), log_uniform(rng, 0.3, 3))
    names = "uv" if family == "two_fields" else "u"
    start = {name: _draw_start(rng, waves, scales.height) for name in names}
    if family == "second_order" and rng.integers(2):
        start["u_t"] = _draw_start(rng, waves, log_uniform(rng, 1, 5) * scales.height / duration)
    grid = {"t": (0.0, duration, int(frames))}
    grid |= dict.fromkeys(axes, (0.0, 2 * math.pi / fundamental, int(points)))
    return System(tuple(_draw_equation(rng, family, name, scales) for name in names), grid, start)


class _Rationed(SpectralSolver):
    evaluations = 0

    def evaluator(self, time, spectra):
        self.evaluations += 1
        if self.evaluations > MOST_EVALUATIONS:
            raise IntegrationError("stiff", "The system needs too many steps.")
        return super().evaluator(time, spectra)


def _tail(frame: np.ndarray) -> float:
    """The share of the frame's variation that lies in the shortest third of the waves."""
    frequencies = np.meshgrid(*map(np.fft.fftfreq, frame.shape), indexing="ij")
    spectrum = np.fft.fftn(frame - frame.mean())
    short = np.abs(frequencies).max(axis=0) > 1 / 3
    return float(np.linalg.norm(spectrum[short]) / np.linalg.norm(spectrum))


def _is_followed(u: np.ndarray) -> bool:
    """Whether the field changes, and slowly enough for its frames."""
    bend = np.sqrt(np.mean(np.diff(u, 2, axis=0).reshape(len(u) - 2, -1) ** 2, axis=1)).max()
    return bool(bend < MOST_BEND * u.std() and (u - u.mean(axis=0)).std() > LEAST_CHANGE * u.std())


def solve_if_fit(system: System) -> xr.Dataset | None:
    """What `simulate` gives, or None as soon as the solution breaks the rule above."""
    parsed, times = parse_system(system), np.linspace(*system.grid["t"])
    grid = {axis: np.linspace(*system.grid[axis], endpoint=False) for axis in parsed.space_axes}
    solver = _Rationed(first_order_system(parsed.equations), grid, {}, {})
    formulas = solver.evaluator(0.0, np.empty(0))
    start = {state: formulas.expression(parsed.start.get(state, {})) for state in solver.states}
    solved: dict[str, list[np.ndarray]] = {name: [] for name in parsed.fields}
    try:
        for frame in solver.frames(start, times):
            for name, frames in solved.items():
                frames.append(u := frame.factor(field(name)))
                if np.abs(u).max() > MOST_GROWTH * np.abs(frames[0]).max() or _tail(u) > MOST_TAIL:
                    return None
    except IntegrationError:
        return None
    if not all(_is_followed(np.array(frames)) for frames in solved.values()):
        return None
    fields = {name: (["t", *grid], np.array(frames)) for name, frames in solved.items()}
    return standardize(xr.Dataset(fields, {"t": times} | grid))


def random_system(seed: int) -> tuple[System, xr.Dataset]:
    """The seed's first fit draw, and its clean solution."""
    for attempt in count(1):
        system = draw_system(np.random.default_rng([seed, attempt]), family_of(seed))
        if (data := solve_if_fit(system)) is not None:
            break
    return system, data


def with_noise(data: xr.Dataset, noise: float, seed: int) -> xr.Dataset:
    """The noise that the workflow adds to this seed's system."""
    return add_noise(data, noise, 0, name_of(seed))


def random_case(seed: int, noise: float = 0.0) -> tuple[xr.Dataset, list[Equation]]:
    system, data = random_system(seed)
    return with_noise(data, noise, seed), parse_system(system).equations
