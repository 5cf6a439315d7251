"""The score of one law about one mode: a pure function, which knows of no other law."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri, ndtr

from vbpde.numerics.banded import Array
from vbpde.score.errors import SIZE_PRIORS
from vbpde.score.intervals import intervals
from vbpde.score.linear import Gaussian, Linear
from vbpde.score.mode import Mode
from vbpde.score.sizes import integrate_sizes, normals


def _noise_scales(linear: Linear, count: int) -> Array:
    """Draws of the noise's variance over its estimate, which give the intervals Student's tails."""
    freedom = np.mean([1 / own.freedom for own in linear.noise] or 0)
    if not freedom:
        return np.ones(count)
    shares = (np.random.default_rng(0).permutation(count)[::-1] + 0.5) / count
    return 1 / (freedom * chdtri(1 / freedom, shares))


def _of_noise(linear: Linear) -> float:
    """The Occam factor of the noise's level, whose logarithm has the variance 1 / (2 freedom)."""
    (median, width), total = SIZE_PRIORS["noise"], 0.0
    for k, noise in enumerate(linear.noise):
        if "noise" not in linear.model.errors.stated:
            level = math.sqrt(linear.variances(k).mean()) / linear.model.seen.moments[k, 1]
            total -= (math.log(level / median) / width) ** 2 / 2 + math.log(
                width * math.sqrt(2 * noise.freedom)
            )
    return total


@dataclass(frozen=True)
class Score:
    """The posterior is a `mixture` with one Gaussian for each draw of the errors' `sizes`.

    The parts of the log evidence are the likelihood at the mode, the Occam factor of all
    unknowns by Laplace's method, and that of the errors' sizes.
    """

    mode: Mode
    sizes: Array
    mixture: Gaussian
    evidence: Mapping[str, float]

    @classmethod
    def of(cls, mode: Mode) -> "Score":
        linear, sizes = mode.linear, mode.sizes
        draws, of_sizes = integrate_sizes(linear, sizes)
        gaussian, peaks = linear.posterior(sizes), mode.model.priors.peaks
        occam = -(gaussian.squares[0] - linear.squares + gaussian.volume[0]) / 2
        occam -= np.log(2 * ndtr(peaks)).sum()  # the prior of an unknown of open sign has two peaks
        parts = {
            "fit": linear.log_likelihood(),
            "unknowns": occam,
            "sizes": of_sizes + _of_noise(linear),
        }
        mixture = linear.posterior(draws, scales=_noise_scales(linear, len(draws)))
        return cls(mode, draws, mixture, {key: float(own) for key, own in parts.items()})

    @property
    def log_evidence(self) -> float:
        return sum(self.evidence.values())

    @cached_property
    def intervals(self) -> dict[str, Array]:
        return intervals(self.mode, self.mixture)

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """The mean and covariance of the shared unknowns' coordinates."""
        means, roots = self.mixture.mean, self.mixture.root
        centred = means - means.mean(axis=0)
        covariance = np.mean(roots @ np.swapaxes(roots, 1, 2), axis=0) + centred.T @ centred / len(
            means
        )
        return self.mode.linear.x[: means.shape[1]] + means.mean(axis=0), covariance

    def deviations(self, count: int) -> Array:
        """(unknown, draw): draws of all unknowns less their mean, from the linearised posterior."""
        model, covariance = self.mode.model, self.moments[1]
        standard = normals(count, len(self.mode.linear.x)).T
        variances, directions = np.linalg.eigh(covariance)
        shared = directions * np.sqrt(np.maximum(variances, 0)) @ standard[: len(covariance)]
        gaussian = self.mode.linear.posterior(self.mode.sizes)
        return gaussian.completed(shared, 0, [standard[own] for own in model.own])
