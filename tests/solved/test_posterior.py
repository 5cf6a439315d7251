"""Posteriors and evidences against closed forms, and against emcee's Markov chains."""

import emcee
import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.integrate import quad

import vbpde

T = np.linspace(0, 2, 15)
LINE = "u_t = a; u(t=0) = b; a = 1 +- 2; b = 0 +- 3"
DESIGN, PRIOR = np.c_[T, T**0], np.diag([4.0, 9.0])


def series(values, t=T):
    return xr.DataArray(values, {"t": t}, "t")


def line_evidence(u, noise):
    return stats.multivariate_normal(T, DESIGN @ PRIOR @ DESIGN.T + noise**2 * np.eye(15)).logpdf(u)


def test_a_linear_gaussian_case(rng):
    u = 0.5 + 1.7 * T + 0.3 * rng.normal(size=15)
    result = vbpde.fit(series(u), LINE, instrument={"noise": 0.3})
    assert result.to_dict()["log_evidence"] == pytest.approx(line_evidence(u, 0.3), abs=1e-3)
    covariance = np.linalg.inv(DESIGN.T @ DESIGN / 0.09 + np.linalg.inv(PRIOR))
    means = [1, 0] + covariance @ DESIGN.T @ (u - T) / 0.09
    for found, mean, sd in zip(result.parameters.values(), means, np.sqrt(covariance.diagonal())):
        assert (found.mean, found.sd) == pytest.approx((mean, sd), abs=0.02 * sd)
        assert (found.low, found.high) == pytest.approx(
            (mean - 1.96 * sd, mean + 1.96 * sd), abs=0.03 * sd
        )


def test_the_noise_is_integrated_out(rng):
    """The evidence against quadrature, and the interval against Student's."""
    u = 0.5 + 1.7 * T + 0.05 * rng.normal(size=15)
    result, prior = vbpde.fit(series(u), LINE), stats.norm(np.log(0.02 * u.std()), 2.5)
    evidence, _ = quad(lambda log: np.exp(line_evidence(u, np.exp(log)) + prior.logpdf(log)), -6, 0)
    assert result.to_dict()["log_evidence"] == pytest.approx(np.log(evidence), abs=0.1)
    classical, found = stats.linregress(T, u), result.parameters["a"]
    reach = stats.t(13).ppf(0.975) * classical.stderr
    assert (found.high - found.low) / 2 == pytest.approx(reach, rel=0.03)


def test_random_forcing_against_the_exact_transition_density(rng):
    step, k, s, u = 0.2, 1.3, 0.7, [0.0]
    decay, sd = np.exp(-k * step), s * np.sqrt((1 - np.exp(-2 * k * step)) / (2 * k))
    for kick in sd * rng.normal(size=300):
        u.append(decay * u[-1] + kick)
    u = np.array(u)
    law = f"u_t = -{k}*u + {s}*noise(); u(t=-{step}) = 0"
    result = vbpde.fit(series(u[1:], step * np.arange(300)), law, instrument={"noise": 0})
    exact = stats.norm(decay * u[:-1], sd).logpdf(u[1:]).sum()
    assert result.to_dict()["log_evidence"] == pytest.approx(exact, abs=0.02)


def chain(log_density, start, steps=1500):
    state = np.random.RandomState(0)
    sampler = emcee.EnsembleSampler(24, len(start), log_density, vectorize=True)
    sampler.random_state = state.get_state()
    sampler.run_mcmc(start * (1 + 1e-3 * state.randn(24, len(start))), steps)
    return sampler.get_chain(discard=steps // 4, flat=True)


def agrees(found, draws, share=0.25):
    """Each end and the median, to within that share of an sd."""
    expected = np.quantile(draws, [0.025, 0.5, 0.975])
    return np.allclose(
        [found.low, found.mean, found.high], expected, rtol=0, atol=share * draws.std()
    )


def test_a_skewed_posterior_against_a_chain(rng):
    t = np.linspace(0, 1.6, 12)
    u = 3 - 2 * np.exp(-t) + 0.03 * rng.normal(size=12)
    found = vbpde.fit(series(u, t), "u_t = (c - u)/tau").parameters

    def log_density(p):  # flat in the logarithms of tau and the noise
        tau, c, start, noise = p.T[..., None]
        misses = c + (start - c) * np.exp(-t / np.exp(tau)) - u
        return -(misses**2 / np.exp(2 * noise) / 2 + noise).sum(axis=1)

    draws = chain(log_density, np.array([0.01, 3, 1, -3.5]), 3000)
    assert found["tau"].high - found["tau"].mean > 1.15 * (found["tau"].mean - found["tau"].low)
    # The ends follow the profile likelihood, which lacks the chain's factor for the others' volume.
    assert agrees(found["tau"], np.exp(draws[:, 0]), 0.45) and agrees(found["c"], draws[:, 1])


def test_sensors_of_unknown_gain_against_a_chain(rng):
    """The size of the gains is integrated, with the prior that the manual states."""
    t, x = np.linspace(0, 0.5, 25)[:, None], np.array([0.2, 0.5, 0.7])

    def field(diffusivity):
        return np.exp(-(np.pi**2) * diffusivity * t) * np.sin(np.pi * x)

    u = field(0.3) + 0.02 * rng.normal(size=(25, 3))
    u += np.array([0.02, -0.01, 0.015]) * (u - u.mean())
    absent = {f"sensor {kind}": 0 for kind in ("offset", "lag", "position", "nonlinearity")}
    result = vbpde.fit(
        xr.DataArray(u, {"t": t[:, 0], "x": x}),
        "u_t = D*u_xx; u(t=0) = sin(pi*x); u(x=0) = 0; u(x=1) = 0",
        instrument=absent | {"noise": 0.02},
    )

    def log_density(p):
        size, gains = np.exp(p[:, 1:2]), p[:, 2:]
        true = field(p[:, 0, None, None])
        misses = true + (size * gains)[:, None] * (true - u.mean()) - u
        prior = (gains**2).sum(axis=1) + ((p[:, 1] - np.log(0.01)) / 1.2) ** 2
        return -((misses**2).sum(axis=(1, 2)) / 0.02**2 + prior) / 2

    draws = chain(log_density, np.array([0.3, -4.5, 1, -1, 1]), 3000)
    assert agrees(result.parameters["D"], draws[:, 0])
    gains = [own["errors"]["sensor gain"] for own in result.to_dict()["sensors"]]
    sampled = np.exp(draws[:, 1:2]) * draws[:, 2:]
    assert [own["mean"] for own in gains] == pytest.approx(sampled.mean(axis=0), abs=0.003)
    assert [own["sd"] for own in gains] == pytest.approx(sampled.std(axis=0), rel=0.2)
