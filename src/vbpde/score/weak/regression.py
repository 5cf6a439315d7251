"""A linear regression with a Gaussian prior, and the marginal likelihood of each set of terms."""

from dataclasses import dataclass

import numpy as np

from vbpde.hypotheses.problem import Support
from vbpde.numerics.banded import Array

ROUNDING = 1e-13  # of a unit column's squared length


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

    def _index(self, support: Support | None) -> Array:
        """No support stands for every column."""
        return np.arange(len(self.cross)) if support is None else np.array(support, int)

    def solve(self, support: Support | None = None) -> tuple[Array, float]:
        """The posterior mean, and the squared residual with the prior's share."""
        index = self._index(support)
        cross = self.cross[index]
        solution = np.linalg.solve(self.gram[index[:, None], index], cross)
        return solution / self.lengths[index], max(self.energy - solution @ cross, 0.0)

    def covariance(self, support: Support | None = None) -> Array:
        return self.moments(self._index(support)[None])[1][0]

    def moments(self, supports: Array) -> tuple[Array, Array]:
        """The posterior mean and covariance for each support (row)."""
        inverse = np.linalg.inv(self.gram[supports[:, :, None], supports[:, None, :]])
        lengths = self.lengths[supports]
        means = np.einsum("bij,bj->bi", inverse, self.cross[supports]) / lengths
        return means, inverse / (lengths[:, :, None] * lengths[:, None, :])

    def occam(self, support: Support | None) -> float:
        """ln|I + slab DᵀD|: what the coefficients' freedom costs."""
        index = self._index(support)
        log_det = np.linalg.slogdet(self.gram[index[:, None], index])[1]
        return float(log_det + np.log(self.slab[index] * self.lengths[index] ** 2).sum())

    def score(self, support: Support | None = None) -> float:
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
