"""The functions that a term may hold. Their scales are fitted, so none depends on a unit."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from vbpde.equations.answers import Z95
from vbpde.numerics.banded import Array
from vbpde.terms.algebra import Expression
from vbpde.terms.parsing import parse_expression

Trials = Mapping[str, Array]  # for each scale, its value in each trial

RATIO = 1.3  # between neighbouring trials of a scale
PHASE_STEP = 0.5  # radians by which neighbouring trials of a wave differ, at the end of the range
LONGEST_PHASE = 20.0  # radians from the middle of the range to its end
LARGEST_EXPONENT = 200.0  # exp of this still has a finite square
SLACK = 0.03  # of its largest value: noise may take a positive quantity this far below zero
PHASE = "p"
COMMON, RARE = 0.1, 0.03  # prior weights, where a constant has 1 and a linear term 0.6
PLAIN = 0.37  # a function that has no scale to fit weighs as much as a quadratic term


@dataclass(frozen=True)
class Shape:
    """A function `text` of the argument z, whose other names are its scales.

    `trials` takes the values that z has in the data, and gives values of the scales that lie close
    enough together for a search. It gives None if the function makes no sense for such a z. The
    trials also span the prior: beyond them the function is a plain power over the data's range,
    which has a term of its own.
    """

    name: str
    text: str
    trials: Callable[[Array], Trials | None]
    weight: float

    def written(self, argument: str, scales: Mapping[str, str]) -> str:
        """The function of this argument, with each scale spelled as given."""
        return self.text.format(z=argument, **scales)


def _spaced(low: float, high: float) -> Array:
    return np.geomspace(low, high, math.ceil(math.log(high / low) / math.log(RATIO)) + 1)


def _crossed(**scales: Array) -> Trials:
    return dict(zip(scales, (own.ravel() for own in np.meshgrid(*scales.values()))))


def _is_positive(z: Array) -> bool:
    return bool(z.min() > -SLACK * z.max())


def _knee(z: Array) -> Trials:
    return {"K": np.abs(z).max() * _spaced(0.01, 3)}


def _positive_knee(z: Array) -> Trials | None:
    if not _is_positive(z):
        return None
    knees = z.max() * _spaced(0.01, 5)
    return {"K": knees[knees > -2 * z.min()]}


def _hill(z: Array) -> Trials | None:
    if not _is_positive(z):
        return None
    return _crossed(K=z.max() * _spaced(0.04, 2), n=np.array([0.6, 1.5, 2.5, 3.3, 4.5, 6.5, 10]))


def _power(z: Array) -> Trials | None:
    if not _is_positive(z):
        return None
    powers = np.arange(-2.9, 5, 0.2)
    return {"n": powers[(powers > 0) | (z.min() > SLACK * z.max())]}


def _logarithm(z: Array) -> Trials | None:
    return {"K": z.max() * _spaced(0.01, 100)} if z.min() > 0 else None


def _exponential(z: Array) -> Trials | None:
    rates = _spaced(0.5, 30) / np.ptp(z)
    rates = rates[rates * np.abs(z).max() < LARGEST_EXPONENT]
    return {"b": np.r_[-rates[::-1], rates]} if rates.size else None


def _phases(longest: float) -> Array:
    """From a wave that only just bends, to one that turns through `longest` radians."""
    return np.r_[_spaced(0.4, 2)[:-1], np.arange(2, longest + PHASE_STEP, PHASE_STEP)]


def _wave(z: Array) -> Trials:
    return {"a": _phases(LONGEST_PHASE) / np.abs(z).max()}


def shifted_wave(z: Array, longest: float = LONGEST_PHASE) -> Trials:
    trials = _crossed(a=_phases(longest) / (np.ptp(z) / 2), p=np.arange(4) * np.pi / 4)
    return {"a": trials["a"], PHASE: trials[PHASE] - trials["a"] * (z.min() + z.max()) / 2}


def _step(z: Array) -> Trials:
    return {"a": _spaced(0.7, 30) / np.abs(z).max()}


def _both_signs(z: Array) -> Trials | None:
    return None if _is_positive(z) or _is_positive(-z) else {}


SHAPES = (
    Shape("saturation", "{z}/({K} + {z})", _positive_knee, COMMON),
    Shape("inhibition", "1/({K} + {z})", _positive_knee, RARE),
    Shape("quadratic saturation", "{z}^2/({K}^2 + {z}^2)", _knee, COMMON),
    Shape("quadratic inhibition", "1/({K}^2 + {z}^2)", _knee, RARE),
    Shape("rise and fall", "{z}/({K}^2 + {z}^2)", _knee, RARE),
    Shape("Hill activation", "{z}^{n}/({K}^{n} + {z}^{n})", _hill, COMMON),
    Shape("Hill repression", "1/({K}^{n} + {z}^{n})", _hill, RARE),
    Shape("power", "{z}^{n}", _power, COMMON),
    Shape("exponential", "exp({b}*{z})", _exponential, COMMON),
    Shape("Gompertz growth", "{z}*log({z}/{K})", _logarithm, COMMON),
    Shape("sine", "sin({a}*{z})", _wave, COMMON),
    Shape("cosine", "cos({a}*{z})", _wave, RARE),
    Shape("shifted sine", "sin({a}*{z} + {p})", shifted_wave, RARE),
    Shape("smooth step", "tanh({a}*{z})", _step, RARE),
    Shape("dry friction", "sign({z})", _both_signs, PLAIN),
    Shape("quadratic drag", "{z}*abs({z})", _both_signs, PLAIN),
)
# Beside a constant, each of these spells the same function as another: K/(K + u) = 1 - u/(K + u).
COMPLEMENTS = {SHAPES[one]: SHAPES[other] for one, other in ((1, 0), (3, 2), (6, 5))}
WAVES = tuple(own for own in SHAPES if own.text.startswith(("sin", "cos")))
FORCING = Shape("periodic forcing", "cos({a}*{z} + {p})", shifted_wave, COMMON)  # of time


def plain_spellings(name: str) -> dict[Shape, Expression]:
    """Each shape of a field with all its scales at 1. Excluding that term excludes the shape."""
    texts = {shape: re.sub(r"\{[^z]\}", "1", shape.text).format(z=name) for shape in SHAPES}
    return {shape: parse_expression(text, [name], []) for shape, text in texts.items()}


def is_within(trials: Trials, scales: Mapping[str, float]) -> bool:
    """Whether the prior allows these scales. It allows any phase."""
    return all(
        trials[name].min() <= value <= trials[name].max()
        for name, value in scales.items()
        if name != PHASE
    )


def spelled(value: float, sd: float) -> str:
    """A scale as a term's name shows it: 1 if it is 1 to within its error, and else its digits."""
    if abs(value - 1) < Z95 * sd:
        return "1"
    known = math.log10(abs(value) / sd) if value and sd > 0 else 3
    return f"{value:.{min(max(math.ceil(known) + 1, 3), 12)}g}"
