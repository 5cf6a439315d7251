"""Which terms a steady law has, by regression on the data's smooth copy.

A law says that some functions of the copy's coefficients are zero. Its evidence is the posterior
density of those functions at zero over their prior density there (Savage and Dickey's ratio), and
both are Gaussian once the law is linearised about the copy.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations_with_replacement as multisets

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from vbpde.laws.formulas import ONE, Formula, field, find, symbol
from vbpde.numerics.banded import Array
from vbpde.observe.steady import prior_sds
from vbpde.score.linear import cholesky
from vbpde.score.priors import BROAD, FLAT, NATURAL
from vbpde.score.steady import Smooth

MOST_TERMS, BEAM, SCORED = 6, 8, 3  # of a law; sets of each size that are kept, and scored in full
ROUNDS, REFITS = 2, 3
HOPELESS = 40.0  # deviance behind the best of the screened sets


def dictionary(fields: Sequence[str], top: Formula, axes: str, power: int) -> list[Formula]:
    """Monomials of the fields, derivatives up to the left side's order, and fields times slopes."""
    terms = [
        reduce(Formula.__mul__, map(field, own), ONE)
        for degree in range(power + 1)
        for own in multisets(fields, degree)
    ]
    for order in range(1, len(top.axes) + 1):
        terms += [field(name, "".join(own)) for name in fields for own in multisets(axes, order)]
    if len(top.axes) > 1 and power > 1:
        terms += [field(name) * field(top.label, axis) for name in fields for axis in axes]
    return [own for own in terms if own is not top]


@dataclass(frozen=True)
class Estimate:
    """`squares` is χ² over `rows` residuals, and `rest` is the rest of the deviance."""

    top: Formula
    terms: dict[Formula, float]
    squares: float
    rows: int
    rest: float


@dataclass(frozen=True)
class _Run:
    """The left side and each term at the nodes, and their derivatives by the coefficients."""

    values: Array  # (term, node)
    slopes: Array  # (term, node, coefficient)
    spreads: Array  # those, times a root of the coefficients' covariance
    prior: Array  # the coefficients' sds

    @classmethod
    def of(cls, smooth: Smooth, formulas: Sequence[Formula]) -> "_Run":
        basis, fields = smooth.basis, smooth.fields
        nodes = basis.nodes([basis.count - len(formulas[0].axes)] * len(basis.axes))
        numbers = {symbol(name): np.array(own) for name, own in smooth.still.numbers.items()}
        arguments = nodes, numbers, fields.guess[:, None]
        values = np.array([fields.read(own, *arguments)[:, 0] for own in formulas])
        slopes = np.array([fields.slopes(own, *arguments) for own in formulas])
        root = block_diag(*(own.root for own in fields.copies.values()))
        return cls(values, slopes, slopes @ root, np.tile(prior_sds(basis), len(fields.copies)))

    def whitened(self, weights: Array, is_corrected: bool) -> tuple[Array, Array]:
        """(node, term) for the law with these `weights`, and the factor of its covariance.

        Corrected terms are those of the nearest field that obeys the law, so noise biases no fit.
        """
        used = np.flatnonzero(weights)
        spread = np.tensordot(weights[used], self.spreads[used], 1)
        factor = cholesky(spread @ spread.T)
        table = solve_triangular(factor, self.values.T, lower=True)
        if is_corrected:
            pull = solve_triangular(factor, left := table @ weights, lower=True, trans="T")
            change = np.transpose([self.spreads[k] @ (spread.T @ pull) for k in used])
            table[:, used[1:]] -= solve_triangular(factor, change[:, 1:], lower=True)
            table[:, 0] = left - table[:, 1:] @ weights[1:]
        return table, factor

    def volume(self, weights: Array, factor: Array) -> float:
        """ln of the residuals' posterior covariance over their prior one, as determinants."""
        used = np.flatnonzero(weights)
        spread = np.tensordot(weights[used], self.slopes[used], 1) * self.prior
        return 2 * np.log(factor.diagonal() / cholesky(spread @ spread.T).diagonal()).sum()


class Regression:
    """The laws for one left side. A set of terms is a tuple of their numbers, counted from 1."""

    def __init__(self, smooths: Sequence[Smooth], top: Formula, terms: Sequence[Formula]) -> None:
        self.formulas = [top, *terms]
        self.runs = [_Run.of(own, self.formulas) for own in smooths]
        sizes = np.median(np.abs(np.hstack([own.values for own in self.runs])), axis=1)
        self.scales = sizes[0] / np.maximum(sizes, np.finfo(float).tiny)
        self.price, self.found = 2 * math.log(len(terms) + 1), dict[tuple[int, ...], Estimate]()

    def _table(self, weights: Array, is_corrected: bool) -> tuple[Array, list[Array]]:
        tables, factors = zip(*(own.whitened(weights, is_corrected) for own in self.runs))
        return np.vstack(tables) * self.scales, list(factors)

    def _solved(self, table: Array, chosen: Sequence[int]) -> tuple[Array, float, float]:
        """The weights, χ², and what the coefficients and their number add to the deviance."""
        columns = np.vstack([table[:, chosen], FLAT * np.eye(len(chosen))])
        q, r = np.linalg.qr(columns)
        found = np.linalg.solve(r, q[: len(table)].T @ table[:, 0])
        weights = np.zeros(len(self.formulas))
        weights[[0, *chosen]] = np.r_[1, -found]
        peaks = (np.abs(np.arcsinh(found / FLAT)) - NATURAL) / BROAD
        occam = peaks**2 + 2 * np.log(2 * BROAD * np.hypot(found, FLAT) * np.abs(r.diagonal()))
        return weights * self.scales, np.sum((table @ weights) ** 2), np.sum(occam + self.price)

    def _fitted(self, chosen: tuple[int, ...], weights: Array) -> Array:
        """Score a set with the covariance of its own residuals, starting from `weights`."""
        for _ in range(REFITS):
            table, factors = self._table(used := weights, True)
            weights, squares, rest = self._solved(table, list(chosen))
        rest += sum(own.volume(used, factor) for own, factor in zip(self.runs, factors))
        terms = {self.formulas[k]: float(-weights[k]) for k in chosen}
        self.found[chosen] = Estimate(self.formulas[0], terms, squares, len(table), rest)
        return weights

    def _screened(
        self, weights: Array, forced: tuple[int, ...]
    ) -> Iterator[tuple[float, tuple, Array]]:
        """The best sets of each size, with the covariance of the law that has these `weights`."""
        table, sets = np.linalg.qr(self._table(weights, False)[0])[1], {forced}
        for _ in range(MOST_TERMS + 1):
            fits = [(own, *self._solved(table, list(own))) for own in sorted(sets)]
            fits.sort(key=lambda own: own[2] + own[3])
            yield from ((a + b, own, found) for own, found, a, b in fits[:SCORED])
            others = range(1, len(self.formulas))
            sets = {
                tuple(sorted({*own[0], k}))
                for own in fits[:BEAM]
                for k in others
                if k not in own[0]
            }

    def search(self, forced: Collection[Formula]) -> list[Estimate]:
        """The first covariance is that of the left side with its like along the other axes."""
        top, kept = (
            self.formulas[0],
            tuple(k for k, f in enumerate(self.formulas) if k and f in forced),
        )
        alike = [
            f.kind == "field"
            and f.label == top.label
            and len(f.axes) == len(top.axes)
            and len(set(f.axes)) == 1
            for f in self.formulas
        ]
        weights, fitted = self.scales * alike, dict[tuple[int, ...], Array]()
        for _ in range(ROUNDS):
            screened = list(self._screened(weights, kept))
            least = min(own[0] for own in screened)
            for deviance, chosen, start in screened:
                if chosen not in fitted and deviance < HOPELESS + max(least, 2 * least - HOPELESS):
                    fitted[chosen] = self._fitted(chosen, start)
            weights = fitted[min(fitted, key=lambda k: self.found[k].squares + self.found[k].rest)]
        return list(self.found.values())


def order_of(term: Formula) -> int:
    return max((len(leaf.axes) for leaf in find("field", term)), default=0)


def probabilities(estimates: Sequence[Estimate]) -> list[tuple[Estimate, float]]:
    """Likeliest first. Laws with the same terms are one, whichever stands on the left.

    If even the closest law leaves more than noise, χ² is divided by that excess.
    """
    excess = max(min(own.squares / own.rows for own in estimates), 1)
    laws: dict[frozenset[Formula], tuple[Estimate, float]] = {}
    for own in estimates:
        if math.isfinite(deviance := own.squares / excess + own.rest):
            laws.setdefault(frozenset([own.top, *own.terms]), (own, -deviance / 2))
    total = np.logaddexp.reduce([score for _, score in laws.values()])
    return sorted(((own, math.exp(s - total)) for own, s in laws.values()), key=lambda o: -o[1])
