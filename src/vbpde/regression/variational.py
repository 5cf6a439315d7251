"""Mean-field variational Bayes for regression with a spike-and-slab prior.

The model and the updates are those of More, Tripura, Nayek and Chakraborty (2023), appendix A:

    Y ~ N(D diag(Z) φ, σ² I),  φ_i ~ N(0, σ² v_s),  Z_i ~ Bernoulli(p0_i),  σ² ~ IG(a, b)

with q = N(φ; μ, Σ) IG(σ²; a_q, b_q) Π Bernoulli(Z_i; w_i). docs/paper.md lists the misprints
that are corrected here.
"""

import math
from dataclasses import dataclass

import numpy as np

from vbpde.numerics.banded import Array

MAX_ITERATIONS = 1000
CERTAIN = 1e9  # the prior log-odds of a forced term


@dataclass(frozen=True)
class Statistics:
    """All that inference needs of a regression: DᵀD, DᵀY, YᵀY and N."""

    gram: Array
    cross: Array
    energy: float
    rows: int

    @classmethod
    def of(cls, design: Array, target: Array, rows: int) -> "Statistics":
        """From a system of `rows` rows, or from its triangular factor."""
        return cls(design.T @ design, design.T @ target, float(target @ target), rows)


@dataclass(frozen=True)
class Prior:
    log_odds: Array  # logit(p0_i), which stays finite where p0_i would underflow
    slab_variance: float
    noise_shape: float
    noise_rate: float


@dataclass(frozen=True)
class Posterior:
    inclusion: Array  # w
    mean: Array  # μ
    covariance: Array  # Σ
    elbo: Array  # after each iteration


def expit(log_odds: float) -> float:
    return 0.5 * (1 + math.tanh(log_odds / 2))


def sample_size_log_odds(rows: int) -> float:
    """logit p0 = -√N / 2, the prior of the authors' notebooks."""
    return -math.sqrt(rows) / 2


def _log_prior(prior: Prior, w: Array) -> float:
    """E[ln p(Z)]."""
    return -w @ np.logaddexp(0, -prior.log_odds) - (1 - w) @ np.logaddexp(0, prior.log_odds)


def _log_noise_ratio(prior: Prior, a: float, b: float) -> float:
    """ln of the normaliser of IG(a, b) over that of the noise's prior."""
    own = prior.noise_shape * math.log(prior.noise_rate) - math.lgamma(prior.noise_shape)
    return own + math.lgamma(a) - a * math.log(b)


def _set_precision(data: Statistics, prior: Prior, included: Array) -> Array:
    """I + v_s DᵀD, over one set of terms."""
    return np.eye(included.sum()) + prior.slab_variance * data.gram[included][:, included]


def noise_posterior(data: Statistics, prior: Prior, included: Array) -> tuple[float, float]:
    """The shape and rate of σ²'s exact posterior, given one set of terms."""
    cross = data.cross[included]
    mean = prior.slab_variance * np.linalg.solve(_set_precision(data, prior, included), cross)
    left = max(data.energy - cross @ mean, 0)
    return prior.noise_shape + data.rows / 2, prior.noise_rate + left / 2


def log_joint(data: Statistics, prior: Prior, included: Array) -> float:
    """ln p(Y, Z) for one set of terms, exactly. The ELBO bounds the log of its sum over sets."""
    noise = _log_noise_ratio(prior, *noise_posterior(data, prior, included))
    log_det = np.linalg.slogdet(_set_precision(data, prior, included))[1]
    volume = log_det + data.rows * math.log(2 * math.pi)
    return noise - volume / 2 + _log_prior(prior, included.astype(float))


def scaled_precision(data: Statistics, prior: Prior, w: Array) -> Array:
    """DᵀD ⊙ Ω + I / v_s, with Ω = wwᵀ + diag(w(1 - w))."""
    omega = np.outer(w, w) + np.diag(w * (1 - w))
    return data.gram * omega + np.eye(len(w)) / prior.slab_variance


def inclusion_log_odds(
    i: int, data: Statistics, prior: Prior, w: Array, mean: Array, second: Array, tau: float
) -> float:
    """η_i = logit p0_i + τ (μ_i h_iᵀY - ½ h_iᵀh_i E[φ_i²] - Σ_{j≠i} w_j h_iᵀh_j E[φ_i φ_j])."""
    coupling = data.gram[i] * second[i]
    others = coupling @ w - coupling[i] * w[i]
    return prior.log_odds[i] + tau * (mean[i] * data.cross[i] - coupling[i] / 2 - others)


def elbo(data: Statistics, prior: Prior, w: Array, log_det: float, a: float, b: float) -> float:
    """The bound's short form, which holds only right after b has been updated."""
    terms = len(w)
    entropy = -sum(float(p[p > 0] @ np.log(p[p > 0])) for p in (w, 1 - w))
    slab = terms - terms * math.log(prior.slab_variance) + log_det
    noise = _log_noise_ratio(prior, a, b)
    return (slab - data.rows * math.log(2 * math.pi)) / 2 + noise + _log_prior(prior, w) + entropy


def variational_bayes(
    data: Statistics, prior: Prior, start: Array, *, tau: float, tolerance: float
) -> Posterior:
    """Coordinate ascent from the inclusion probabilities `start`, until the ELBO stops rising."""
    w, trace = start.astype(float), list[float]()
    a = prior.noise_shape + (data.rows + len(w)) / 2
    while True:
        precision = scaled_precision(data, prior, w)
        mean = np.linalg.solve(precision, w * data.cross)
        covariance = np.linalg.inv(precision) / tau
        # b = b0 + ½[YᵀY - 2 YᵀDWμ + tr(P(μμᵀ + Σ))], where Pμ = WDᵀY and PΣ = I/τ.
        b = prior.noise_rate + (max(data.energy - mean @ (w * data.cross), 0) + len(w) / tau) / 2
        log_det = -np.linalg.slogdet(precision)[1] - len(w) * math.log(tau)
        trace.append(elbo(data, prior, w, log_det, a, b))
        tau = a / b
        settled = len(trace) > 1 and trace[-1] - trace[-2] < tolerance
        if settled or len(trace) == MAX_ITERATIONS:
            return Posterior(w, mean, covariance, np.array(trace))
        second = np.outer(mean, mean) + covariance
        for i in range(len(w)):
            w[i] = expit(inclusion_log_odds(i, data, prior, w, mean, second, tau))
