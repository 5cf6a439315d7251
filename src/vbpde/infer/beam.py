"""The spike-and-slab posterior of a linear regression, explored by beam search."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from vbpde.infer.problem import Support
from vbpde.numerics.banded import Array

WIDTH = 12
ROUNDING = 1e-13  # of a unit column's squared length
STABLE = 1e-10  # the same, for an inverse that is downdated once for each column


@dataclass(frozen=True)
class Regression:
    """y = Dc + standard normal errors, with c_j ~ N(0, slab_j) for the j in a support.

    `gram` is the posterior precision of the coefficients of columns scaled to unit length.
    """

    gram: Array
    cross: Array
    energy: float
    lengths: Array
    slab: Array

    @classmethod
    def of(cls, design: Array, target: Array, slab: Array | float) -> "Regression":
        slab = np.broadcast_to(slab, design.shape[1])
        lengths = np.sqrt(np.sum(design**2, axis=0) + 1 / slab)
        unit = design / lengths
        gram = unit.T @ unit + np.diag(1 / (slab * lengths**2) + ROUNDING)
        return cls(gram, unit.T @ target, float(target @ target), lengths, slab)

    def solve(self, support: Support) -> tuple[Array, float]:
        """The posterior mean, and the squared residual with the prior's share."""
        index = np.array(support, int)
        cross = self.cross[index]
        solution = np.linalg.solve(self.gram[index[:, None], index], cross)
        return solution / self.lengths[index], max(self.energy - solution @ cross, 0.0)

    def covariance(self, support: Support) -> Array:
        return self.moments(np.array([support], int))[1][0]

    def moments(self, supports: Array) -> tuple[Array, Array]:
        """The posterior mean and covariance for each support (row)."""
        inverse = np.linalg.inv(self.gram[supports[:, :, None], supports[:, None, :]])
        lengths = self.lengths[supports]
        means = np.einsum("bij,bj->bi", inverse, self.cross[supports]) / lengths
        return means, inverse / (lengths[:, :, None] * lengths[:, None, :])

    def occam(self, support: Support) -> float:
        """ln|I + slab DᵀD|: what the coefficients' freedom costs."""
        index = np.array(support, int)
        log_det = np.linalg.slogdet(self.gram[index[:, None], index])[1]
        return float(log_det + np.log(self.slab[index] * self.lengths[index] ** 2).sum())

    def score(self, support: Support) -> float:
        """-2 ln of the evidence."""
        return self.solve(support)[1] + self.occam(support)

    def changes(self, supports: Array) -> tuple[Array, Array]:
        """For each support (row): the change in score with each column added, and each dropped."""
        rows, own = self.gram[supports], np.log(self.slab * self.lengths**2)
        inverse = np.linalg.inv(self.gram[supports[:, :, None], supports[:, None, :]])
        solution = np.einsum("bij,bj->bi", inverse, self.cross[supports])
        unique = self.gram.diagonal() - np.einsum("bik,bik->bk", rows, inverse @ rows)
        unique = np.maximum(unique, np.exp(-own) + ROUNDING)
        overlap = self.cross - np.einsum("bi,bik->bk", solution, rows)
        added = own + np.log(unique) - overlap**2 / unique
        added[np.arange(len(supports))[:, None], supports] = np.inf
        variances = np.maximum(np.einsum("bii->bi", inverse), 1.0)
        return added, solution**2 / variances + np.log(variances) - own[supports]


def eliminated(regression: Regression, costs: Array, forced: Support) -> Iterator[Support]:
    """From every column of finite cost, ever shorter supports. They keep terms that cancel."""
    index = np.flatnonzero(np.isfinite(costs))
    gram = regression.gram[np.ix_(index, index)] + STABLE * np.eye(len(index))
    root = np.linalg.inv(np.linalg.cholesky(gram))  # so that the inverse is symmetric and positive
    inverse, cross = root.T @ root, regression.cross[index]
    kept, free = np.ones(len(index), bool), ~np.isin(index, forced)
    while (kept & free).any():
        losses = (inverse @ cross) ** 2 / np.maximum(inverse.diagonal(), 1.0) - costs[index]
        kept[weakest := np.argmin(np.where(kept & free, losses, np.inf))] = False
        inverse -= np.outer(
            inverse[weakest], inverse[weakest] / max(inverse[weakest, weakest], 1.0)
        )
        yield tuple(index[kept].tolist())


def _least(scores: Array, count: int) -> Iterator[tuple[int, int, float]]:
    """The row, the column and the value of the `count` lowest, as far as they are finite."""
    places = np.argsort(scores, axis=None)[:count]
    values = scores.take(places)
    rows, columns = np.divmod(places[values < np.inf], max(scores.shape[1], 1))
    return zip(rows.tolist(), columns.tolist(), values.tolist())


def beam_search(
    regression: Regression,
    costs: Array,
    largest: int,
    forced: Support,
    seeds: Iterable[Support] = (),
) -> list[dict[Support, float]]:
    """For each size up to `largest`, supports with their score plus their `costs`, best first.

    A column of infinite cost never enters. Passes that add a column alternate with passes that
    drop one, which undo an early choice that only stood in for later ones.
    """
    beams: list[dict[Support, float]] = [{} for _ in range(largest + 1)]
    for seed in (forced, *seeds):
        if len(seed) <= largest:
            beams[len(seed)][seed] = regression.score(seed) + costs[list(seed)].sum()
    expanded, is_forced = set[Support](), np.isin(np.arange(len(costs)), forced)

    def ranked(size: int) -> list[Support]:
        return sorted(beams[size], key=beams[size].__getitem__)

    def expand(size: int) -> None:
        fresh = [support for support in ranked(size)[:WIDTH] if support not in expanded]
        if not fresh:
            return
        expanded.update(fresh)
        index = np.array(fresh, int).reshape(len(fresh), size)
        scores = np.array([[beams[size][support]] for support in fresh])
        added, dropped = regression.changes(index)
        added, dropped = scores + added + costs, scores + dropped - costs[index]
        dropped[is_forced[index]] = np.inf
        for b, j, score in _least(added, 3 * WIDTH) if size < largest else ():
            beams[size + 1].setdefault(tuple(sorted((*fresh[b], j))), score)
        for b, i, score in _least(dropped, 2 * WIDTH):
            beams[size - 1].setdefault(fresh[b][:i] + fresh[b][i + 1 :], score)

    for size in [*range(largest + 1), *range(largest - 1, 0, -1), *range(1, largest + 1)]:
        expand(size)
    return [{s: beam[s] for s in ranked(size)} for size, beam in enumerate(beams) if beam]
