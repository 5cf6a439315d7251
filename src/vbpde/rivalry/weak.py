"""The log evidence of laws in the weak form, from one fit that holds the terms of them all.

That fit gives a normal likelihood of the terms' coefficients c, with one set of rows and one model
of the errors. Each law is then the constraint c = b + Aθ on them, and its evidence is the integral
of that likelihood over the prior of its unknowns θ.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.linalg import block_diag
from scipy.special import logsumexp, ndtri

from vbpde.fitting import StatedLaw
from vbpde.laws.formulas import ZERO, find, partial, substituted
from vbpde.laws.naming import named_terms
from vbpde.numerics.banded import Array

POINTS = 201  # over which a prior is averaged
WIDEST = 1e3  # natural scales: the sd of an unknown of which the data say nothing
FIXED = ""  # stands for the part of a law that holds no unknown

Key = tuple[str, str]  # a left side and a term
Columns = dict[str, dict[Key, float]]  # what each unknown adds to each coefficient


def columns_of(given: StatedLaw) -> Columns:
    """For equations that are linear in their unknowns."""
    columns: Columns = {FIXED: {}}
    for own in given.statements.equalities:
        symbols = find("symbol", own.right)
        unknowns = [s for s in symbols if s.label not in (*given.axes, *given.known)]
        parts = {s.label: partial(own.right, s) for s in unknowns}
        parts[FIXED] = substituted(own.right, dict.fromkeys(unknowns, ZERO))
        for name, part in parts.items():
            terms = (
                named_terms(part, given.fields, "".join(given.axes[1:])) if part is not ZERO else {}
            )
            columns.setdefault(name, {}).update({(str(own.left), k): w for k, w in terms.items()})
    return columns


def with_all_terms(laws: Sequence[StatedLaw]) -> list[str]:
    """Equations with an unknown of its own for each term of any of the laws."""
    keys = sorted({key for law in laws for own in columns_of(law).values() for key in own})
    lefts = sorted(str(own.left) for own in laws[0].statements.equalities)
    terms = [(lhs, f"coefficient{k}*({term})") for k, (lhs, term) in enumerate(keys)]
    return [f"{lhs} = {' + '.join(t for own, t in terms if own == lhs) or 0}" for lhs in lefts]


def _log_prior(mean: float, sd: float) -> float:
    """The density of `fit`'s prior on a coefficient, in units of its natural scale.

    It is averaged over the likelihood, since it may change much within that.
    """
    from vbpde.score.priors import BROAD, FLAT, NATURAL  # Numba is slow to import

    values = mean + sd * ndtri((np.arange(POINTS) + 0.5) / POINTS)
    z = np.arcsinh(values / FLAT)
    peaks = np.logaddexp(*(-(((z + side * NATURAL) / BROAD) ** 2) / 2 for side in (-1, 1)))
    densities = peaks - np.log(2 * math.sqrt(2 * math.pi) * BROAD * np.hypot(FLAT, values))
    return float(logsumexp(densities) - math.log(POINTS))


@dataclass(frozen=True)
class Coefficients:
    """Their likelihood. At its `scale`, a term would be as large as its left side."""

    keys: Sequence[Key]
    mean: Array
    whitener: Array  # its square is their precision
    scale: Array

    @classmethod
    def of(cls, posterior: xr.Dataset) -> "Coefficients":
        keys, means, scales, covariances = list[Key](), [], [], []
        for lhs in posterior["equation"].values:
            one = posterior.sel(equation=lhs)
            one = one.isel(dict.fromkeys(("term", "other_term"), one["selected"].values > 0))
            keys += [(str(lhs), str(term)) for term in one["term"].values]
            means.append(one["coefficient"].values)
            scales.append(np.abs(means[-1]) / one["share"].values)
            covariances.append(one["covariance"].values)
        sd = np.sqrt((covariance := block_diag(*covariances)).diagonal())
        variances, directions = np.linalg.eigh(covariance / np.outer(sd, sd))
        whitener = (directions / np.sqrt(np.maximum(variances, np.finfo(float).eps))).T / sd
        return cls(keys, np.concatenate(means), whitener, np.concatenate(scales))

    def _vector(self, weights: Mapping[Key, float]) -> Array:
        vector = np.zeros(len(self.keys))
        vector[[self.keys.index(key) for key in weights]] = list(weights.values())
        return vector

    def log_evidence(self, given: StatedLaw) -> float:
        """Up to a constant, which is the same for all laws."""
        fixed, *others = map(self._vector, columns_of(given).values())
        matrix = np.reshape(others, (len(others), len(self.keys))).T
        matrix = matrix / np.abs(matrix / self.scale[:, None]).sum(axis=0)
        design = np.r_[self.whitener @ matrix, np.eye(len(others)) / WIDEST]
        target = np.r_[self.whitener @ (self.mean - fixed), np.zeros(len(others))]
        orthogonal, triangle = np.linalg.qr(design)
        root = np.linalg.inv(triangle)
        values = root @ orthogonal.T @ target
        volume = np.log(math.sqrt(2 * math.pi) * np.abs(root.diagonal())).sum()
        priors = sum(map(_log_prior, values, np.linalg.norm(root, axis=1)))
        return float(volume + priors - np.sum((design @ values - target) ** 2) / 2)
