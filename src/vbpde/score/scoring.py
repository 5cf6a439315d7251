"""The score of one law about one mode: a pure function, which knows of no other law."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from vbpde.numerics.banded import Array
from vbpde.score.intervals import intervals
from vbpde.score.linear import Gaussian
from vbpde.score.mode import Mode
from vbpde.score.sizes import integrate_sizes, normals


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
        gaussian = linear.posterior(sizes)
        constant = sum(own.constant for own in linear.rows)
        fit = -(np.sum(linear.whitened(sizes) ** 2) + constant + gaussian.reduced.noise[0]) / 2
        peaks = mode.model.priors.peaks  # the prior of an unknown of open sign has two
        occam = -gaussian.deviance[0] / 2 - fit - np.log(2 * ndtr(peaks)).sum()
        parts = {"fit": fit, "unknowns": occam, "sizes": of_sizes}
        return cls(mode, draws, linear.posterior(draws), {k: float(v) for k, v in parts.items()})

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
        covariance = np.mean(roots @ np.swapaxes(roots, 1, 2), axis=0) + centred.T @ centred / len(means)
        return self.mode.linear.x[: means.shape[1]] + means.mean(axis=0), covariance

    def deviations(self, count: int) -> Array:
        """(unknown, draw): draws of all unknowns less their mean, from the linearised posterior."""
        model, covariance = self.mode.model, self.moments[1]
        standard = normals(count, len(self.mode.linear.x)).T
        variances, directions = np.linalg.eigh(covariance)
        shared = directions * np.sqrt(np.maximum(variances, 0)) @ standard[: len(covariance)]
        gaussian = self.mode.linear.posterior(self.mode.sizes)
        return gaussian.completed(shared, 0, [standard[own] for own in model.own])
