"""The evidence of every law near a solved one, from the readings' derivatives by each term.

About a solution the readings are linear in the coefficient of any term. The starts and the frames'
errors are integrated out once, which leaves one small regression for all sets of terms. So every
law has the same samples, noise and starts, and none gains by fitting its starts to the noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp, ndtr

from vbpde.laws.formulas import Formula
from vbpde.numerics.banded import Array
from vbpde.score.mode import Mode
from vbpde.score.movies.camera import DRIFTS
from vbpde.score.movies.linear import MovieLinear
from vbpde.score.movies.misfit import effects_of, with_misfit, without_camera
from vbpde.score.priors import BROAD, FLAT, NATURAL

SLAB = 1e3  # natural scales: a normal prior so wide only keeps a redundant set finite
ROUNDING = 1e-12  # of the largest eigenvalue: a smaller one of the normal equations is not known
UNUSUAL = 2.0  # sds of its prior, to which the size of the camera's drift is also raised


def _explained(gram: Array) -> float:
    """What all terms together explain of the residuals."""
    values, directions = np.linalg.eigh(gram[:-1, :-1])
    told = values > max(1.0, ROUNDING * values.max())
    return float(np.sum((gram[-1, :-1] @ directions[:, told]) ** 2 / values[told]))


def _prior_cost(sizes: Array) -> Array:
    """-2 ln(√(2π) × the density of a coefficient's prior), for sizes in its natural scale."""
    departure, peak = (np.arcsinh(sizes / FLAT) - NATURAL) / BROAD, NATURAL / BROAD
    return departure**2 + 2 * np.log(2 * ndtr(peak) * BROAD * np.hypot(sizes, FLAT))


@dataclass(frozen=True)
class Estimates:
    """Of sets of terms. Each is over the sets, and the last two over their terms too."""

    deviances: Array
    means: Array
    sds: Array


@dataclass(frozen=True)
class Nearby:
    """`gram` is over the frames' errors, the terms in their `scales`, and the residuals.

    `held` are the coefficients of the solved law. The first `slight` terms make up what any law
    misses.
    """

    mode: Mode
    gram: Array
    scales: Array
    held: Array
    slight: int = -1

    @classmethod
    def of(cls, mode: Mode, terms: Sequence[Formula], held: Array) -> "Nearby":
        assert isinstance(mode.linear, MovieLinear)
        columns, scales = effects_of(mode.linear, terms)
        return cls(mode, mode.linear.gram_with(columns), scales, held)

    def first(self, count: int, slight: int) -> "Nearby":
        """With only so many of the terms."""
        kept = np.r_[: self.mode.model.unknowns.start + count, -1]
        gram = self.gram[np.ix_(kept, kept)]
        return Nearby(self.mode, gram, self.scales[:count], self.held[:count], slight)

    @cached_property
    def curable(self) -> float:
        """The share of the solved law's smooth error that all terms together would remove."""
        linear = self.mode.linear
        assert isinstance(linear, MovieLinear)
        white = np.mean([own.noise for own in linear.model.movies])
        smooth = 1 - white / linear.variances(0).mean()
        gram = without_camera(self.gram, self.mode, self.mode.sizes)[0]
        return min(_explained(gram) / (smooth * gram[-1, -1]), 1) if smooth > 0 else 1.0

    @cached_property
    def _regressions(self) -> tuple[Array, Array]:
        """Normal equations, and the rest of the deviance, over (sizes of the camera's errors, ε).

        Another law may need other sizes, so the usual ones and a large drift are tried too. All
        laws share the noise, which is as correlated as it would be with every term in the law.
        """
        errors, (noise,) = self.mode.model.errors, self.mode.linear.noise
        memory = noise.memory + noise.doubt
        gram = self.gram * memory / (1 + (memory - 1) * (1 - self.curable))
        is_drift = [own.sd in (sd for _, sd in DRIFTS.values()) for own in errors.sizes]
        drifting = np.where(is_drift, errors.means + UNUSUAL * errors.sds, self.mode.sizes)
        absolute, grams, costs = np.eye(len(self.held) + 1), [], []
        absolute[:-1, -1] = self.held / self.scales
        for sizes in (self.mode.sizes, errors.means, np.maximum(drifting, self.mode.sizes)):
            own, cost = without_camera(gram, self.mode, sizes)
            tables, added = zip(*with_misfit(absolute.T @ own @ absolute, self.slight))
            grams.append(tables)
            costs.append(cost + np.array(added))
        return np.array(grams), np.array(costs)

    def estimates(self, sets: Array) -> Estimates:
        """Of sets (set, term) of one length. Each takes the sizes that suit it best."""
        grams, costs = self._regressions
        precisions, pulls = grams[..., sets[:, :, None], sets[:, None]], grams[..., -1, sets]
        diagonals = np.einsum("...ii->...i", precisions)
        diagonals[:] = np.abs(diagonals) * (1 + ROUNDING) + SLAB**-2
        units = np.broadcast_to(np.eye(sets.shape[1]), precisions.shape)
        solved = np.linalg.solve(precisions, np.concatenate([units, pulls[..., None]], axis=-1))
        means, sds = solved[..., -1], np.sqrt(np.abs(np.einsum("...ii->...i", solved[..., :-1])))
        deviances = (grams[..., -1, -1] + costs)[..., None] - np.sum(pulls * means, axis=-1)
        deviances += np.linalg.slogdet(precisions)[1] + _prior_cost(np.hypot(means, sds)).sum(-1)
        best = deviances.reshape(-1, len(sets)).argmin(axis=0)
        chosen = *np.unravel_index(best, costs.shape), np.arange(len(sets))
        return Estimates(
            -2 * logsumexp(-deviances / 2, axis=1).max(axis=0),
            *(own[chosen] * self.scales[sets] for own in (means, sds)),
        )
