"""The log evidence of a law for a given kind of noise, by which laws are compared.

A fit estimates the noise's shape and memory from its own residuals. Two laws can be compared only
if their samples are weighted alike, so here those are given, and only the noise's level is free.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from vbpde.observe.sketch import PRECISION
from vbpde.score.linear import Linear
from vbpde.score.mode import Mode
from vbpde.score.noise import Noise
from vbpde.score.sizes import integrate_sizes, likeliest_sizes
from vbpde.score.splines import price_of_splines


def _at_own_level(mode: Mode, noise: Sequence[Noise]) -> tuple[Linear, float]:
    """The mode with this kind of noise at the level that it leaves, and its log likelihood.

    A field with n samples and the memory τ has n / τ independent ones. Its log likelihood is
    -n / (2τ) × ln(the mean square of its standardised residuals), up to a constant.
    """
    model, given, scaled, fit = mode.model, mode.linear.with_noise(noise), [], 0.0
    for k, own in enumerate(noise):
        residuals = np.concatenate([part.values for part in given.residuals(k)])
        floor = (PRECISION * model.seen.moments[k, 1]) ** 2
        level = np.mean((residuals**2 + floor) / given.variances(k))
        fit -= len(residuals) / (own.memory + own.doubt) * math.log(level) / 2
        scaled.append(own.times(level**0.5))
    return mode.linear.with_noise(scaled), float(fit)


def log_evidence(mode: Mode, noise: Sequence[Noise]) -> dict[str, float]:
    """Its parts, which add up: the likelihood, and the Occam factors of unknowns and of sizes."""
    model, (linear, fit) = mode.model, _at_own_level(mode, noise)
    sizes = likeliest_sizes(linear, mode.sizes, steps=3)[0]
    gaussian = linear.posterior(sizes)
    occam = -(gaussian.squares[0] - linear.squares + gaussian.volume[0]) / 2
    occam -= np.log(2 * ndtr(model.priors.peaks)).sum()
    if len(model.law.space) == 1 and not model.law.is_steady:
        occam += gaussian.reduced.volume / 2 - price_of_splines(linear, gaussian.reduced)
        # The solver's own error could be what fits, so it counts as a further residual.
        fit -= linear.independent * math.log1p(mode.solver_error**2) / 2
    of_sizes = integrate_sizes(linear, sizes)[1] if model.errors.blocks else 0.0
    return {"fit": fit, "unknowns": float(occam), "sizes": of_sizes}
