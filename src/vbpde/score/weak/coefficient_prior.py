"""The prior on the coefficients of one set of terms.

Constant coefficients share a Cauchy slab. The modes of a varying one are Gaussian, and their
amplitude and spectrum are averaged over.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from vbpde.hypotheses.problem import Group
from vbpde.numerics.banded import Array

SLAB = 1.0  # a term is expected to be about as large as the left side
AMPLITUDES = np.geomspace(0.01, 3, 16)  # of a profile, on the same scale
# In score. They are as likely up to half the left side, and ever less so beyond.
AMPLITUDE_COSTS = 4 * np.log1p((AMPLITUDES / 0.5) ** 2)
AMPLITUDE_COSTS += 2 * logsumexp(-AMPLITUDE_COSTS / 2)


def scale_variance(coefficient: Array) -> Array:
    """Of c δ / width, for a scale's step δ: a Gaussian as dense as a flat prior of that width."""
    return (coefficient**2 + 1e-12) / (2 * math.pi)


def slab_cost(coefficients: Array) -> float:
    """-2 ln of the multivariate Cauchy density, without the factors of 2π that J leaves out too."""
    n = len(coefficients)
    constant = 2 * math.lgamma((n + 1) / 2) - math.log(math.pi) + n * math.log(2 / SLAB)
    return (n + 1) * math.log1p(float(coefficients @ coefficients) / SLAB) - constant


@dataclass(frozen=True)
class CoefficientPrior:
    modes: Array  # the variance of each coefficient that is a mode or a slope, and 0 for the others
    choice: float = 0.0  # in score: what it costs that the amplitudes and spectra were not known
    freedom: float = 0.0  # in score: ln|I + VG|, the Occam factor of the modes

    def with_scales(self, functions: Sequence[Array], coefficients: Array) -> "CoefficientPrior":
        """`functions` holds the places of each named function and then of its slopes."""
        modes = self.modes.copy()
        for own, *slopes in functions:
            modes[slopes] = scale_variance(coefficients[own])
        return replace(self, modes=modes)

    def slab(self, coefficients: Array) -> float:
        """The slab is a Cauchy distribution: a Gaussian whose variance follows the coefficients."""
        constants = coefficients[self.modes == 0]
        return (SLAB + float(constants @ constants)) / (1 + len(constants))

    def variances(self, coefficients: Array | None = None) -> Array:
        slab = SLAB if coefficients is None else self.slab(coefficients)
        return np.where(self.modes > 0, self.modes, slab)

    def cost(self, coefficients: Array) -> float:
        """-2 ln of the density, but for the modes' normalisation, which is in the Occam factor."""
        varying = self.modes > 0
        squares = np.sum(coefficients[varying] ** 2 / self.modes[varying])
        return slab_cost(coefficients[~varying]) + float(squares) + self.choice


def _given(gram: Array, cross: Array, variances: Array, own: Array) -> tuple[Array, Array]:
    """DᵀD and Dᵀy for the columns `own`, with the other coefficients integrated out."""
    rest = np.setdiff1d(np.arange(len(cross)), own)
    precision = gram[np.ix_(rest, rest)] * (1 + 1e-12 * np.eye(len(rest)))
    shared = np.linalg.solve(precision + np.diag(1 / variances[rest]), gram[np.ix_(rest, own)]).T
    given = gram[np.ix_(own, own)] - shared @ gram[np.ix_(rest, own)]
    return given, cross[own] - shared @ cross[rest]


def _scores(gram: Array, cross: Array, spectra: Array, amplitudes: Array) -> tuple[Array, Array]:
    """Over (spectrum, amplitude): the Occam factor of the modes, and the fall in J they bring."""
    sd = np.sqrt(spectra)
    values, vectors = np.linalg.eigh(gram * sd[:, :, None] * sd[:, None, :])
    along = np.einsum("smk,sm->sk", vectors, cross * sd)[:, None] * amplitudes[:, None]
    growth = np.maximum(values, 0)[:, None] * amplitudes[:, None] ** 2
    return np.log1p(growth).sum(axis=2), np.sum(along**2 / (1 + growth), axis=2)


def prior_of(
    design: Array, target: Array, groups: Sequence[Group]
) -> tuple[CoefficientPrior, list[float]]:
    """For the regression y = Dc + errors. Also how much each profile lowers the score.

    The errors are standard normal, or larger if least squares leaves more than that.
    """
    modes, gains = np.zeros(design.shape[1]), [0.0] * len(groups)
    if not groups:
        return CoefficientPrior(modes), gains
    gram, cross = design.T @ design, design.T @ target
    ridge = np.diag(1e-12 * gram.diagonal() + 1 / SLAB)
    left = (target @ target - cross @ np.linalg.solve(gram + ridge, cross)) / len(target)
    gram, cross = gram / max(left, 1.0), cross / max(left, 1.0)
    for places, spectra in groups:
        modes[places] = spectra[len(spectra) // 2]
    choices, freedoms = list(gains), list(gains)
    for number in [*range(len(groups))] * min(len(groups), 2):
        places, spectra = groups[number]
        own = _given(gram, cross, np.where(modes > 0, modes, SLAB), places)
        scores = np.subtract(*_scores(*own, spectra, AMPLITUDES)) + AMPLITUDE_COSTS
        total = logsumexp(-scores / 2)
        shares = np.exp(-scores / 2 - total)  # a plain mean would follow the roughest spectrum
        logs = shares.sum(axis=0) @ np.log(AMPLITUDES**2) + shares.sum(axis=1) @ np.log(spectra)
        modes[places] = np.exp(logs)
        freedom, fall = (v.item() for v in _scores(*own, modes[None, places], np.ones(1)))
        gains[number] = float(2 * (total - math.log(len(spectra))))
        choices[number], freedoms[number] = fall - freedom - gains[number], freedom
    return CoefficientPrior(modes, sum(choices), sum(freedoms)), gains
