"""One equation's terms as columns of a regression, and a quick estimate of any set's evidence."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from vbpde.equations.shapes import PHASE, is_within
from vbpde.laws.formulas import Formula, evaluate, field, symbol
from vbpde.laws.parsing import Names, parse_formula
from vbpde.numerics.banded import Array
from vbpde.propose.laws.candidates import Candidate
from vbpde.propose.laws.equations import COEFFICIENT, Equation, Values
from vbpde.propose.laws.response import Response, triangle
from vbpde.score.priors import BROAD, FLAT, NARROW, NATURAL
from vbpde.terms.algebra import TIME

SLAB = 30.0  # the sd of a coefficient in fitting, where 1 makes its term as large as the rate
STEP = 1e-6  # for the derivative by a scale
MOST_STEPS, SETTLED = 8, 0.05  # of Gauss-Newton's method, and a gain in deviance that ends it
REDUNDANT = 1e-7  # of a column's length: what rounding leaves of one that is a sum of others
LONGEST = 0.15  # step of a scale, in widths of its prior


@dataclass(frozen=True)
class Estimate:
    """`deviance` is -2 ln of the set's probability. `basis` spans what its unknowns can fit."""

    equation: Equation
    deviance: float
    squares: float
    basis: Array
    residual: Array


class Columns:
    """The values of terms, from those of the fields and axes over (step, point in the step).

    They are averaged over each step.
    """

    def __init__(self, values: Mapping[Formula, Array], space: str = "") -> None:
        self.known = {leaf: own[..., None] for leaf, own in values.items()}
        fields = [leaf.label for leaf in self.known if leaf.kind == "field"]
        self.names, self.formula = Names(fields, [TIME, *space]), cache(self._formula)

    def _formula(self, term: Candidate) -> Formula:
        return parse_formula(term.written({key: f"scale{key}" for key in term.trials}), self.names)

    def __call__(self, term: Candidate, scales: Mapping[str, Array]) -> Array:
        """(step, lane), for each lane of the scales."""
        known = self.known | {symbol(f"scale{key}"): own for key, own in scales.items()}
        return np.mean(evaluate(self.formula(term), known) + 0 * self.known[symbol(TIME)], axis=1)

    def rate(self, equation: Equation) -> Array:
        """Its left side."""
        return self.known[field(equation.name, TIME * equation.order)][..., 0].mean(axis=1)

    def joined(self, tables: Iterable[Array]) -> Array:
        """Side by side. There may be none."""
        return np.concatenate([np.empty((len(self.known[symbol(TIME)]), 0)), *tables], axis=1)

    def linearised(self, term: Candidate, values: Values) -> Array:
        """The term, and its derivative by each scale in widths of that scale's prior."""
        steps = STEP * np.eye(len(term.trials), 1 + len(term.trials), 1)
        lanes = {
            key: values[key] + width(key, values) * own for key, own in zip(term.trials, steps)
        }
        table = self(term, lanes)
        table[:, 1:] = (table[:, 1:] - table[:, :1]) / STEP
        return table


def width(key: str, values: Values) -> float:
    """Of a scale's prior, near its value."""
    if key in (PHASE, "n"):
        return NARROW * (math.hypot(1, values[key]) if key == "n" else 1)
    return BROAD * abs(values[key])


def coefficient_cost(sizes: Array, precisions: Array) -> Array:
    """-2 ln of each coefficient's Occam factor, with the prior that a solved law gives it.

    One that the data do not determine costs nothing.
    """
    z = (np.arcsinh(np.abs(sizes) / FLAT) - NATURAL) / BROAD
    return np.log1p(precisions * np.exp(z**2) * (2 * BROAD * np.hypot(FLAT, sizes)) ** 2)


class Regression:
    """For one left side, with the unknowns of the `others` equations free to adjust.

    Each sample counts as 1 / `memory` of an independent one.
    """

    def __init__(
        self,
        columns: Columns,
        response: Response,
        empty: Equation,
        others: Sequence[Equation] = (),
        memory: float = 1.0,
    ) -> None:
        self.columns, self.empty, self.count = columns, empty, response.count / memory
        self.volume = response.volume / memory
        target, adjusting = response.target, [np.zeros((len(response.target), 0))]
        self.rate = _rms(columns.rate(empty))
        for own in (empty, *others):
            tables = [columns.linearised(*pair) for pair in zip(own.terms, own.values)]
            fitted = sum(t[:, 0] * v[COEFFICIENT] for t, v in zip(tables, own.values))
            target = target + response.effects[own.name] @ np.nan_to_num(columns.rate(own) - fitted)
            adjusting += [response.effects[own.name] @ np.nan_to_num(table) for table in tables]
        both = np.c_[response.effects[empty.name], target]
        basis = np.linalg.qr(np.concatenate(adjusting, axis=1))[0]
        both = triangle(both - basis @ (basis.T @ both))
        self.effect, self.target, self.rest = both[:, :-1], both[:, -1], response.rest
        self.unit = self.count / response.count  # of the precision that the response states

    def design(self, values: Array) -> tuple[Array, Array]:
        """The columns of terms that are as large as the rate, and the factors that make them so."""
        factors = self.rate / np.sqrt(np.mean(values**2, axis=0))
        is_usable = np.isfinite(factors) & (factors > 0)
        return self.effect @ np.where(is_usable, values * factors, 0), np.where(
            is_usable, factors, 1
        )

    def deviance(self, squares: Array | float) -> Array:
        """The noise's level is free, but never far below what the guide shows."""
        return self.count * np.log((squares + self.rest) / self.count * self.unit + 1e-4)

    def excess(self, estimate: Estimate) -> float:
        """The mean square that a set leaves, over that of the noise."""
        return (estimate.squares + self.rest) / self.count * self.unit

    def precision(self, squares: Array | float) -> Array:
        return np.asarray(self.count) / (squares + self.rest + 1e-4 * self.count / self.unit)

    def estimate(self, terms: Sequence[Candidate], values: Sequence[Values]) -> Estimate | None:
        """Gauss-Newton's method on the scales, with the coefficients solved for at each step."""
        subtracted = {name for own in terms for name in own.subtracted}
        if any(own.factor in subtracted and not own.shape for own in terms):
            return None  # the two fields on their own spell the same law
        best, shrink, steps = None, 1.0, [dict[str, float]() for _ in terms]
        for _ in range(MOST_STEPS):
            moved = [
                {**own, **{k: own[k] + shrink * width(k, own) * v for k, v in step.items()}}
                for own, step in zip(values, steps)
            ]
            found = self._at(terms, moved)
            if found and (not best or found[0].squares < best.squares):
                (best, steps, gain), values, shrink = found, moved, 1.0
                if gain < SETTLED:
                    break
            elif not best:
                return None
            else:
                shrink /= 3
        return best

    def _at(
        self, terms: Sequence[Candidate], values: Sequence[Values]
    ) -> tuple[Estimate, list[dict[str, float]], float] | None:
        """The estimate at these scales, a step for them, and what it promises to gain."""
        if not all(is_within(t.trials, {k: v[k] for k in t.trials}) for t, v in zip(terms, values)):
            return None
        tables = [self.columns.linearised(*pair) for pair in zip(terms, values)]
        plain = self.columns.joined(tables)
        if not np.isfinite(plain).all() or _is_redundant(plain):
            return None
        owners = np.repeat(np.arange(len(terms)), [own.shape[1] for own in tables]).astype(int)
        firsts = np.searchsorted(owners, np.arange(len(terms)))
        factors = self.rate / (np.sqrt(np.mean(plain[:, firsts] ** 2, axis=0)) + 1e-300)
        design, prior = self.effect @ (plain * factors[owners]), np.ones(len(owners))
        prior[firsts] = 1 / SLAB
        sizes = _ridge(design[:, firsts], self.target, prior[firsts])[0]
        residual = self.target - design[:, firsts] @ sizes
        squares, precision = residual @ residual, self.precision(residual @ residual)
        design = design * np.where(prior == 1, sizes[owners], 1)
        step, basis, factor = _ridge(design, residual, prior / math.sqrt(precision))
        gain = precision * np.sum((basis.T @ residual) ** 2) * (len(owners) > len(terms))
        precisions = precision * factor.diagonal() ** 2
        occam = coefficient_cost(sizes, precisions[firsts]).sum()
        occam += np.log(np.delete(precisions, firsts)).sum()
        fitted = tuple({**own, COEFFICIENT: float(c)} for own, c in zip(values, sizes * factors))
        equation = Equation(self.empty.name, self.empty.order, tuple(terms), fitted)
        deviance = float(self.deviance(squares) + self.volume + occam + 2 * equation.cost)
        step[firsts] = 0
        is_wave = [PHASE in term.trials for term in terms]  # a phase follows its frequency
        longest = np.abs(step[~np.array(is_wave, bool)[owners]]).max(initial=0)
        step /= max(longest / LONGEST, 1)
        steps = [dict(zip(t.trials, step[first + 1 :].tolist())) for t, first in zip(terms, firsts)]
        return Estimate(equation, deviance, squares, basis, residual), steps, gain

    def limits(self, estimate: Estimate, terms: Sequence[Candidate]) -> dict[Candidate, float]:
        """The far end of each plain term's 95% interval, if it were added to the equation."""
        terms = [own for own in terms if not own.shape and own not in estimate.equation.terms]
        design, factors = self.design(self.columns.joined(self.columns(own, {}) for own in terms))
        design = design - estimate.basis @ (estimate.basis.T @ design)
        lengths = np.sum(design**2, axis=0) + SLAB**-2
        sds = (self.precision(estimate.squares) * lengths) ** -0.5
        reach = np.abs(estimate.residual @ design) / lengths + 1.96 * sds
        return dict(zip(terms, (reach * factors).tolist()))


def _is_redundant(columns: Array) -> bool:
    """Whether some column is a sum of others, so that a shorter equation spells the same law."""
    if columns.shape[1] < 2:
        return False
    apart = np.abs(triangle(columns).diagonal())
    return bool((apart <= REDUNDANT * np.linalg.norm(columns[:, : len(apart)], axis=0)).any())


def _rms(values: Array) -> float:
    return math.sqrt(np.mean(values**2))


def _ridge(design: Array, target: Array, prior: Array) -> tuple[Array, Array, Array]:
    """Least squares with the penalty |prior × x|². Also gives the design's QR factors."""
    basis, factor = np.linalg.qr(np.concatenate([design, np.diag(prior)]))
    basis = basis[: len(target)]
    return np.linalg.solve(factor, basis.T @ target), basis, factor
