"""The spike-and-slab posterior of a linear regression, explored by beam search."""

from collections.abc import Iterable, Iterator

import numpy as np

from vbpde.hypotheses.problem import Support
from vbpde.numerics.banded import Array
from vbpde.score.weak.regression import Regression

WIDTH = 12
STABLE = 1e-10  # a ridge on unit columns, for an inverse that is downdated once for each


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
