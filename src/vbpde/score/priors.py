"""The prior on a law's unknowns, as a map from standard normal coordinates to their values."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import ndtr, ndtri

from vbpde.equations.profiles import RUN
from vbpde.forward.system import Shapes, mode, signs_in
from vbpde.laws.formulas import Formula, evaluate, factors, find, nodes, symbol
from vbpde.laws.law import Law
from vbpde.numerics.banded import Array
from vbpde.observe.samples import Observations
from vbpde.observe.scales import Scales
from vbpde.score.magnitudes import Magnitudes

# A coefficient is log-normal about plus or minus its natural scale, with an sd of 1.5 decades, and
# flat within a fiftieth of that scale. An offset or an exponent is flat within its whole scale.
FLAT, BROAD, NARROW = 1 / 50, 3.5, 2.0
NATURAL = math.asinh(1 / FLAT)
PADDING = 0.25  # of an unknown function's range, on each side, so that its ends may have a slope
MODES = 24  # of an unknown function
SOFTNESS = 0.003  # sign() turns within this share of its argument's typical size


@dataclass(frozen=True)
class Coordinate:
    """value = origin + unit × shape(lean + width × z), where z is truncated to any `bounds`."""

    name: str
    unit: float
    shape: Literal["linear", "sinh"] = "linear"
    width: float = 1.0
    lean: float = 0.0
    origin: float = 0.0
    bounds: tuple[float, float] = (-math.inf, math.inf)

    def _untruncated(self, value: Array) -> Array:
        inverse = np.arcsinh if self.shape == "sinh" else np.positive
        return (inverse((value - self.origin) / self.unit) - self.lean) / self.width

    @cached_property
    def _shares(self) -> tuple[float, Array]:
        """The prior's mass below each bound, counted from the side where that is precise."""
        ends = self._untruncated(np.array(self.bounds))
        side = -1.0 if ends[0] > 0 else 1.0
        return side, ndtr(side * ends)

    @property
    def is_bounded(self) -> bool:
        return self.bounds != (-math.inf, math.inf)

    @property
    def peak(self) -> float:
        """If its sign is open, the prior is normal about this z and about its negative."""
        return NATURAL / BROAD * (self.width == BROAD and not self.lean and not self.is_bounded)

    def value(self, z: Array) -> Array:
        if self.is_bounded:
            side, (low, high) = self._shares
            z = side * ndtri(low * ndtr(-z) + high * ndtr(z))
        shape = np.sinh if self.shape == "sinh" else np.positive
        return self.origin + self.unit * shape(self.lean + self.width * z)

    def standard(self, value: Array) -> Array:
        """The inverse of `value`. It is NaN beyond a bound."""
        z = self._untruncated(value)
        if not self.is_bounded:
            return z
        side, (low, high) = self._shares
        return ndtri((ndtr(side * z) - low) / (high - low))


def _number(name: str, law: Law, sizes: Magnitudes) -> Coordinate:
    scale, rates = sizes.scales[name], nodes(*law.rates.values(), *law.readings.values())
    exponents = [node.parts[1] for node in rates if node.kind == "^"]
    divisors = [part for node in rates for power, part in factors(node) if power < 0]
    if name in law.priors:
        own = Coordinate(name, law.priors[name][1], origin=law.priors[name][0])
    elif name in sizes.offsets or symbol(name) in nodes(*exponents):
        own = Coordinate(name, scale, "sinh", NARROW)
    else:  # a divisor is taken to be positive, and a bound may settle the sign too
        low, high = law.bounds.get(name, (-math.inf, math.inf))
        sign = -1 if high <= 0 else int(name in law.bounds or symbol(name) in nodes(*divisors))
        own = Coordinate(
            name,
            FLAT * scale,
            "sinh",
            BROAD,
            sign * NATURAL * (low >= 0 or high <= 0 or name not in law.bounds),
        )
    return replace(own, bounds=law.bounds.get(name, own.bounds))


@dataclass(frozen=True)
class Priors:
    """Every coordinate is standard normal, except a function's modes, whose sds are estimated.

    An unknown function has a level, with the prior of a coefficient, and further cosine modes.
    An unknown that differs between runs has a coordinate for each.
    """

    law: Law
    sizes: Magnitudes
    coordinates: Sequence[Coordinate]
    offsets: Mapping[str, Formula]  # those that depend on other unknowns
    ranges: Mapping[str, tuple[float, float, int]]

    @classmethod
    def of(cls, law: Law, seen: Observations, scales: Scales, sizes: Magnitudes) -> "Priors":
        coordinates, ranges, offsets = [], {}, dict(sizes.offsets)
        for name in law.unknowns:
            own, argument = _number(name, law, sizes), law.functions.get(name)
            if name in offsets and all(n.label not in law.unknowns for n in nodes(offsets[name])):
                origin = np.mean(evaluate(offsets.pop(name), dict(sizes.typical)))
                own = replace(own, origin=float(origin) if np.isfinite(origin) else 0.0)
            if argument is None:
                coordinates.append(own)
            elif argument is symbol(RUN):
                coordinates += [
                    replace(own, name=mode(name, k).label) for k in range(len(seen.runs))
                ]
            else:
                values = sizes.typical[argument]
                if argument.kind == "field" and not argument.axes and argument.label in seen.fields:
                    values = seen.pooled(argument.label)
                elif argument is symbol(law.space):
                    values = np.ravel(scales.domains)
                pad = PADDING * np.ptp(values)
                ranges[name] = float(values.min() - pad), float(values.max() + pad), MODES
                coordinates.append(replace(own, name=mode(name, 0).label))
                coordinates += [
                    Coordinate(mode(name, k).label, sizes.scales[name]) for k in range(1, MODES)
                ]
        return cls(law, sizes, coordinates, offsets, ranges)

    @cached_property
    def names(self) -> list[str]:
        return [own.name for own in self.coordinates]

    @cached_property
    def peaks(self) -> Array:
        return np.array([own.peak for own in self.coordinates])

    def modes(self, name: str) -> list[int]:
        """The coordinates of a function's modes, from its level up."""
        return [self.names.index(mode(name, k).label) for k in range(self.ranges[name][2])]

    @cached_property
    def numbers(self) -> list[int]:
        """The coordinates that are no function's modes."""
        modes = {index for name in self.ranges for index in self.modes(name)}
        return [index for index in range(len(self.coordinates)) if index not in modes]

    @cached_property
    def _order(self) -> list[str]:
        """The unknowns with an offset or a gauge, each after those that it depends on."""
        waiting, order = {**self.offsets, **self.sizes.gauges}, []
        while waiting:
            order += [
                k
                for k, v in waiting.items()
                if not any(n.label in waiting for n in find("symbol", v))
            ]
            waiting = {name: own for name, own in waiting.items() if name not in order}
        return order

    def values(self, z: Array) -> dict[Formula, Array]:
        """Each unknown over the lanes, from z (coordinate, lane)."""
        values = {symbol(own.name): own.value(row) for own, row in zip(self.coordinates, z)}
        for name in self._order:
            known = {leaf: own[:, None] for leaf, own in self.sizes.typical.items()} | values
            if name in self.offsets:
                offset = evaluate(self.offsets[name], known) + np.zeros((1, z.shape[1]))
                values[symbol(name)] = values[symbol(name)] + offset.mean(axis=0)
            else:
                gauge = evaluate(self.sizes.gauges[name], known) + np.zeros((1, z.shape[1]))
                values[symbol(name)] = values[symbol(name)] / np.sqrt(np.mean(gauge**2, axis=0))
        return values

    def standard(self, values: Mapping[Formula, float]) -> Array:
        """The coordinates of these values: the inverse of `values`, for one lane."""
        known = {**self.sizes.typical, **{leaf: np.float64(own) for leaf, own in values.items()}}
        plain = dict(values)
        for name in self._order:
            if name in self.offsets:
                plain[symbol(name)] -= np.mean(evaluate(self.offsets[name], known))
            else:
                plain[symbol(name)] *= np.sqrt(
                    np.mean(evaluate(self.sizes.gauges[name], known) ** 2)
                )
        return np.array([c.standard(np.array(plain[symbol(c.name)])) for c in self.coordinates])

    @cached_property
    def shapes(self) -> Shapes:
        natural = {symbol(name): np.float64(scale) for name, scale in self.sizes.scales.items()}
        known, softness = natural | dict(self.sizes.typical), []
        for sign in signs_in(self.law):
            is_plain = not find("call", sign) + find("delayed", sign)
            size = np.nanstd(evaluate(sign.parts[0], known)) if is_plain else 0.0
            softness.append(SOFTNESS * float(size))
        return Shapes(self.ranges, softness)
