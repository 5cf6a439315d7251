"""A Gaussian process on tensor splines, for samples at any positions.

The prior is a product of Matérn kernels, one for each axis. On the splines, its eigenfunctions are
products too, and their weights w are independent with variances λ. A sample is Φw, plus the offset
of its sensor, plus white noise. The samples enter only through sums, so the cost is linear in them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
from scipy import linalg, optimize, sparse

from vbpde.numerics.banded import Array, apply_each, slabs
from vbpde.numerics.splines import local_splines
from vbpde.smoothing.smoother import SplineBasis

# A weight whose prior variance is below this share of what the samples could measure is left out.
NEGLIGIBLE = 1e-2
LARGEST_STEP = 0.7  # in the logarithm of a length, over which the eigenvalues' slopes hold
LONGEST = 4.0  # extents of its axis; a longer length changes nothing but the amplitude
SETTLED = 0.04  # in the logarithm of every length and standard deviation


@dataclass(frozen=True)
class Prior:
    lengths: Array
    variance: float
    noise: float  # a variance, as is the next
    offset: float


def matern(distance: Array) -> Array:
    """Smoothness 9/2: four derivatives exist, as the dictionary assumes."""
    r = 3 * np.abs(distance)
    return (1 + r + 3 * r**2 / 7 + 2 * r**3 / 21 + r**4 / 105) * np.exp(-r)


def eigenpairs(basis: SplineBasis, length: float) -> tuple[Array, Array]:
    """Of the kernel on one axis's orthonormal modes, the largest first. The grid is even."""
    modes = basis.modes(basis.grid)
    kernel = linalg.toeplitz(matern((basis.grid - basis.grid[0]) / length))
    values, vectors = np.linalg.eigh(modes.T @ kernel @ modes)
    return np.maximum(values[::-1], 1e-15 * values[-1]), vectors[:, ::-1]


class Sums:
    """With B the B-splines at the samples, in order of time: BᵀB, Bᵀy, and sums by sensor."""

    def __init__(
        self, bases: Sequence[SplineBasis], places: Array, values: Array, sensors: Array
    ) -> None:
        self.bases, self.shape = bases, tuple(basis.size for basis in bases)
        self.count, self.squares = len(values), float(values @ values)
        self.gaps = np.array([np.ptp(own) / (len(np.unique(own)) - 1) for own in places.T])
        self.readings, self.totals = np.bincount(sensors), np.bincount(sensors, values)
        size, time = math.prod(self.shape), bases[0]
        self.gram, self.projection = np.zeros((size, size)), np.zeros(size)
        self.by_sensor = np.zeros((len(self.readings), size))
        spans, in_time = local_splines(time.knots, time.degree, places[:, 0])
        frame = size // time.size
        for span in np.unique(spans):  # few splines in time reach each of these groups
            group = np.arange(*np.searchsorted(spans, [span, span + 1]))
            near = slice((span - time.degree) * frame, (span + 1) * frame)
            for rows in (group[part] for part in slabs((len(group), size))):
                design = in_time[-1].T[rows]
                for basis, points in zip(bases[1:], places[rows, 1:].T):
                    own = basis.splines(points)
                    design = (design[:, :, None] * own[:, None]).reshape(len(rows), -1)
                self.gram[near, near] += design.T @ design
                self.projection[near] += values[rows] @ design
                entries = (np.ones(len(rows)), (sensors[rows], np.arange(len(rows))))
                member = sparse.csr_array(entries, shape=(len(self.readings), len(rows)))
                self.by_sensor[:, near] += member @ design

    @property
    def share(self) -> float:
        """Samples for each cell of the grid."""
        return self.count / math.prod(len(basis.grid) for basis in self.bases)


class Posterior:
    """Of the weights that matter, each in units of its prior sd, with the offsets integrated out.

    The precision is A = I + (ΦᵀΦ - Σ_s κ_s φ_s φ_sᵀ) / σ², where φ_s sums the rows of a sensor with
    n_s samples and an offset of variance τ², and κ_s = τ² / (σ² + n_s τ²).
    """

    def __init__(self, sums: Sums, prior: Prior) -> None:
        self.sums, self.prior = sums, prior
        self.spectra, vectors = zip(*map(eigenpairs, sums.bases, prior.lengths))
        variances = prior.variance * reduce(np.multiply.outer, self.spectra)
        least = min(NEGLIGIBLE * prior.noise / sums.share, variances.max() / 2)
        self.index = np.nonzero(variances > least)
        self.sd = np.sqrt(variances[self.index])
        self.vectors = [v[:, : i.max() + 1] for v, i in zip(vectors, self.index)]
        self.gram = self._rotate(self._rotate(sums.gram).T)
        self.projection = self._rotate(sums.projection[:, None])[:, 0]
        self.by_sensor = self._rotate(sums.by_sensor.T)
        self.shrinkage = prior.offset / (prior.noise + sums.readings * prior.offset)
        shared = self.by_sensor * np.sqrt(self.shrinkage)
        precision = (self.gram - shared @ shared.T) / prior.noise
        precision[np.diag_indices_from(precision)] += 1
        factor = linalg.cholesky(precision.T, overwrite_a=True, check_finite=False)
        self.root = linalg.lapack.dtrtri(factor, overwrite_c=True)[0]  # A⁻¹ = root rootᵀ
        self.pull = self.projection - self.by_sensor @ (self.shrinkage * sums.totals)
        self.mean = self.root @ (self.pull @ self.root) / prior.noise

    def _rotate(self, columns: Array) -> Array:
        """From rows of B-splines to rows of weights."""
        maps = [v.T @ basis.whitener for v, basis in zip(self.vectors, self.sums.bases)]
        rotated = apply_each(maps, columns.reshape(*self.sums.shape, -1))
        return rotated[self.index] * self.sd[:, None]

    def on_modes(self, weights: Array) -> Array:
        """Columns of weights as coefficients of the orthonormal modes: (*modes, column)."""
        full = np.zeros((*(v.shape[1] for v in self.vectors), weights.shape[1]))
        full[self.index] = weights * self.sd[:, None]
        return apply_each(self.vectors, full)

    @cached_property
    def variances(self) -> Array:
        return np.einsum("ij,ij->i", self.root, self.root)

    @cached_property
    def offsets(self) -> tuple[Array, Array]:
        """Each sensor's mean offset, and the share of its prior variance that the data remove."""
        left = self.sums.totals - self.mean @ self.by_sensor
        spread = self.prior.noise + self.sums.readings * self.prior.offset
        through_field = np.sum((self.root.T @ self.by_sensor) ** 2, axis=0) / spread
        return self.shrinkage * left, self.shrinkage * (self.sums.readings - through_field)

    def score(self) -> float:
        """-2 ln of the marginal likelihood, up to a constant."""
        sums, noise = self.sums, self.prior.noise
        squares = sums.squares - self.shrinkage @ sums.totals**2 - self.pull @ self.mean
        volume = np.log1p(sums.readings * self.prior.offset / noise).sum()
        volume -= 2 * np.log(self.root.diagonal()).sum()
        return float(squares / noise + sums.count * math.log(noise) + volume)

    def noise_variance(self) -> float:
        """The residual's sum of squares over its degrees of freedom (MacKay 1992)."""
        sums, (offsets, determined) = self.sums, self.offsets
        squares = sums.squares - self.mean @ (2 * self.projection - self.gram @ self.mean)
        squares -= offsets @ (
            2 * (sums.totals - self.mean @ self.by_sensor) - sums.readings * offsets
        )
        freedom = sums.count - np.sum(1 - self.variances) - determined.sum()
        return max(float(squares), 0.0) / max(float(freedom), 1.0)

    def better_prior(self, floor: float) -> Prior:
        """A step up the marginal likelihood, taking each weight as measured on its own.

        With s and q the precision and the pull that the data give a weight, scaling its prior
        variance by g leaves -2 ln L = ln(1 + gs) - gq² / (1 + gs), as in Tipping and Faul (2003).
        """
        prior, nudge, slopes = self.prior, 0.05, [np.ones(len(self.mean))]
        for basis, length, now, i in zip(self.sums.bases, prior.lengths, self.spectra, self.index):
            slopes.append(np.log(eigenpairs(basis, length * math.exp(nudge))[0] / now)[i] / nudge)
        s, q2 = np.maximum(1 / self.variances - 1, 0), (self.mean / self.variances) ** 2

        def cost(step: Array) -> tuple[float, Array]:
            g = np.exp(step @ slopes)
            spread = 1 + g * s
            gradient = g * (s / spread - q2 / spread**2)
            return float(np.sum(np.log(spread) + q2 / (1 + s) - g * q2 / spread)), slopes @ gradient

        bounds = [(-4 * LARGEST_STEP, 4 * LARGEST_STEP)]
        for basis, gap, length in zip(self.sums.bases, self.sums.gaps, prior.lengths):
            extent = np.ptp(basis.grid)  # no data show a length shorter than their gaps
            room = np.log(np.array([max(extent / basis.size, gap), LONGEST * extent]) / length)
            bounds.append(tuple(np.clip(room, -LARGEST_STEP, LARGEST_STEP)))
        step = np.exp(optimize.minimize(cost, np.zeros(len(bounds)), jac=True, bounds=bounds).x)
        offsets, determined = self.offsets
        return replace(
            prior,
            lengths=prior.lengths * step[1:],
            variance=prior.variance * step[0],
            noise=max(self.noise_variance(), floor),
            offset=float(offsets @ offsets / max(determined.sum(), 1e-9)),
        )


def fit_prior(sums: Sums, prior: Prior, floor: float, steps: int) -> Posterior:
    """The posterior under the likeliest prior whose noise variance is at least `floor`."""
    posterior = Posterior(sums, prior)
    for _ in range(steps):
        old, new = posterior.prior, posterior.better_prior(floor)
        errors = (new.noise + new.offset) / (old.noise + old.offset)
        ratios = np.r_[new.lengths / old.lengths, math.sqrt(new.noise / old.noise), errors**0.5]
        if np.abs(np.log(ratios)).max() < SETTLED:
            break
        posterior = Posterior(sums, new)
    return posterior
