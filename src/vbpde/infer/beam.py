"""Beam search for the best sets of columns in a linear regression."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from vbpde.core.banded import Array
from vbpde.infer.fit import Support

WIDTH = 12
COLLINEAR = 1e-11  # a unit column with less than this left after projection adds nothing


@dataclass(frozen=True)
class Geometry:
    """A regression in one whitening, reduced to the Gram matrix of its unit-length columns."""

    gram: Array
    cross: Array
    energy: float
    lengths: Array

    @classmethod
    def of(cls, design: Array, target: Array) -> "Geometry":
        lengths = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
        unit = design / lengths
        gram = unit.T @ unit + COLLINEAR / 100 * np.eye(len(lengths))
        return cls(gram, unit.T @ target, float(target @ target), lengths)

    def solve(self, support: Support) -> tuple[Array, float]:
        """The least-squares coefficients of the unscaled columns, and the squared residual."""
        index = list(support)
        solution = np.linalg.solve(self.gram[np.ix_(index, index)], self.cross[index])
        return solution / self.lengths[index], max(self.energy - solution @ self.cross[index], 0.0)

    def error(self, support: Support, coefficients: Array) -> float:
        """The squared residual at any coefficients."""
        index = list(support)
        unit = coefficients * self.lengths[index]
        return self.energy + unit @ (self.gram[np.ix_(index, index)] @ unit - 2 * self.cross[index])

    def neighbours(self, supports: Array) -> tuple[Array, Array]:
        """For each support (row): the squared residual with each column added, and each dropped."""
        rows = self.gram[supports]
        inverse = np.linalg.inv(np.take_along_axis(rows, supports[:, None, :], axis=2))
        solution = np.einsum("bij,bj->bi", inverse, self.cross[supports])
        residual = self.energy - np.sum(solution * self.cross[supports], axis=1, keepdims=True)
        unique = np.diag(self.gram) - np.sum(rows * (inverse @ rows), axis=1)
        overlap = self.cross - np.einsum("bi,bik->bk", solution, rows)
        added = np.where(
            unique > COLLINEAR, residual - overlap**2 / np.maximum(unique, COLLINEAR), np.inf
        )
        np.put_along_axis(added, supports, np.inf, axis=1)
        return added, residual + solution**2 / np.einsum("bii->bi", inverse)


def beam_search(
    geometry: Geometry,
    costs: Array,
    largest: int,
    forced: Support,
    seeds: Iterable[Support] = (),
) -> list[list[Support]]:
    """The best supports of each size up to `largest`, by squared residual plus their `costs`.

    A column of infinite cost never enters. Passes that add a column alternate with passes that
    drop one, which undo an early choice that only stood in for later ones.
    """
    beams: list[dict[Support, float]] = [{} for _ in range(largest + 1)]
    for seed in (forced, *seeds):
        if len(seed) <= largest:
            beams[len(seed)][seed] = geometry.solve(seed)[1] + costs[list(seed)].sum()
    expanded: set[Support] = set()

    def leaders(size: int) -> list[Support]:
        return sorted(beams[size], key=beams[size].__getitem__)[:WIDTH]

    def expand(size: int) -> None:
        fresh = [support for support in leaders(size) if support not in expanded]
        if not fresh:
            return
        expanded.update(fresh)
        index = np.array(fresh, int).reshape(len(fresh), size)
        added, dropped = geometry.neighbours(index)
        spent = costs[index].sum(axis=1, keepdims=True)
        added, dropped = np.maximum(added, 0) + spent + costs, dropped + spent - costs[index]
        for place in np.argsort(added, axis=None)[: 3 * WIDTH].tolist() if size < largest else ():
            b, j = divmod(place, len(costs))
            if added[b, j] < np.inf:
                beams[size + 1][tuple(sorted((*fresh[b], j)))] = added[b, j]
        for place in np.argsort(dropped, axis=None)[: 2 * WIDTH].tolist():
            b, i = divmod(place, size)
            if fresh[b][i] not in forced:
                beams[size - 1][fresh[b][:i] + fresh[b][i + 1 :]] = dropped[b, i]

    for size in [*range(largest + 1), *range(largest - 1, 0, -1), *range(1, largest + 1)]:
        expand(size)
    return [found for size in range(largest + 1) if (found := leaders(size))]
