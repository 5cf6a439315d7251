import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from vbpde.regression.variational import Prior, Statistics, log_joint, variational_bayes

SLAB, SHAPE, RATE, P0 = 10.0, 1e-4, 1e-4, 0.1


def problem(seed, correlation=0.0, rows=150):
    rng = np.random.default_rng(seed)
    design = rng.standard_normal((rows, 6)) + correlation * rng.standard_normal((rows, 1))
    return design, design @ [1.5, 0, 0, -0.8, 0, 0] + 0.3 * rng.standard_normal(rows)


def infer(design, target, start):
    prior = Prior(np.full(6, special.logit(P0)), SLAB, SHAPE, RATE)
    data = Statistics.of(design, target, len(target))
    return variational_bayes(data, prior, np.asarray(start), tau=1000.0, tolerance=1e-9)


def enumerate_posterior(design, target):
    """Every support and its log joint probability. Given the support, Y is multivariate t."""
    supports = np.array(list(itertools.product([False, True], repeat=6)))
    joint = []
    for z in supports:
        scatter = np.eye(len(target)) + SLAB * design[:, z] @ design[:, z].T
        likelihood = stats.multivariate_t.logpdf(target, shape=RATE / SHAPE * scatter, df=2 * SHAPE)
        joint.append(likelihood + stats.bernoulli.logpmf(z, P0).sum())
    return supports, np.array(joint)


@given(st.integers(0, 999), st.floats(0, 5), st.lists(st.floats(0, 1), min_size=6, max_size=6))
def test_the_elbo_never_falls(seed, correlation, start):
    trace = infer(*problem(seed, correlation), start).elbo
    assert len(trace) > 1
    assert (np.diff(trace) > -1e-8).all()


def test_the_probability_of_one_set():
    design, target = problem(0, correlation=0.5)
    prior = Prior(np.full(6, special.logit(P0)), SLAB, SHAPE, RATE)
    supports, joint = enumerate_posterior(design, target)
    data = Statistics.of(design, target, len(target))
    assert [log_joint(data, prior, z) for z in supports] == pytest.approx(joint, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_against_exact_enumeration(seed):
    design, target = problem(seed, correlation=0.5)
    supports, joint = enumerate_posterior(design, target)
    posterior = infer(design, target, np.ones(6))
    assert posterior.inclusion == pytest.approx(special.softmax(joint) @ supports, abs=0.1)
    assert special.logsumexp(joint) - 0.3 < posterior.elbo[-1] <= special.logsumexp(joint)

    best = supports[joint.argmax()]
    inverse = np.linalg.inv(design[:, best].T @ design[:, best] + np.eye(best.sum()) / SLAB)
    mean = inverse @ design[:, best].T @ target
    variance = (target @ target - target @ design[:, best] @ mean) / (len(target) - 2)
    assert posterior.mean[best] == pytest.approx(mean, rel=1e-6)
    assert posterior.covariance[np.ix_(best, best)] == pytest.approx(variance * inverse, rel=0.03)
