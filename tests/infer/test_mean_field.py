"""Variational Bayes as the default method's first proposer."""

import itertools

import numpy as np
import pytest
from fields import BURGERS, burgers, noisy
from scipy import special

import vbpde
from vbpde.compare.scores import first_proposal, score
from vbpde.propose.weak import first_regression
from vbpde.propose.weak.mean_field import mean_field, prior_for
from vbpde.score.weak.with_noise import WithNoise


def exact_log_evidence(design, target, log_odds):
    """The sum over every set of terms, for each of which the target is multivariate t."""
    rows, prior, joint = len(target), prior_for(len(target), log_odds), []
    design, target = (own / np.sqrt(np.mean(own**2, axis=0)) for own in (design, target))
    a, b = prior.noise_shape, prior.noise_rate
    for z in map(np.array, itertools.product([False, True], repeat=design.shape[1])):
        axes, lengths, _ = np.linalg.svd(design[:, z], full_matrices=False)
        variances, along = 1 + prior.slab_variance * lengths**2, axes.T @ target
        square = np.sum((target - axes @ along) ** 2) + np.sum(along**2 / variances)
        density = special.gammaln(a + rows / 2) - special.gammaln(a) - np.log(variances).sum() / 2
        density -= rows / 2 * np.log(2 * np.pi * b) + (a + rows / 2) * np.log1p(square / (2 * b))
        joint.append(density + special.log_expit(np.where(z, 1, -1) * prior.log_odds).sum())
    return special.logsumexp(joint)


@pytest.mark.parametrize("level", [0.01, 0.2])
def test_the_stored_elbo_bounds_the_evidence_of_the_weak_regression(monkeypatch, level):
    regressions = []

    def recorded(*arguments):
        regressions.append(arguments[:3])
        return mean_field(*arguments)

    monkeypatch.setattr(first_regression, "mean_field", recorded)
    result = vbpde.discover(noisy(burgers(), level), max_derivative=2, max_power=1, time_order=1)
    trace, (regression,) = result.posterior["elbo"].values[0], regressions
    exact = exact_log_evidence(*regression)
    assert len(trace) > 1 and (np.diff(trace) > -1e-6).all()
    assert exact - 0.5 < trace[-1] <= exact


def test_its_proposal_is_the_first_to_be_fitted_and_is_kept(monkeypatch):
    fitted, fit = [], WithNoise.fit

    def recorded(self, problem, support, *rest):
        fitted.append({str(problem.terms[j]) for j in support})
        return fit(self, problem, support, *rest)

    monkeypatch.setattr(WithNoise, "fit", recorded)
    (proposal,) = first_proposal(vbpde.discover(noisy(burgers(), 0.01)).posterior)
    found = proposal["coefficient"][0].to_series()
    assert dict(found[found != 0]) == pytest.approx(BURGERS, rel=0.01)
    assert fitted[0] == BURGERS.keys()
    assert score(proposal, None).keys() == {"algorithm", "equation"}


def test_the_updates_drop_a_term_but_keep_one_that_is_forced():
    rng = np.random.default_rng(0)
    design = rng.standard_normal((200, 4))
    target = 2 * design[:, 0] + 0.1 * rng.standard_normal(200)
    found = mean_field(design, target, np.array([0, 0, np.inf, -np.inf]), [(0, 1, 2)])
    assert found.support == (0, 2) and found.coefficients == pytest.approx([2, 0], abs=0.03)
