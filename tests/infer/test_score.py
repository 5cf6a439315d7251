"""The weak form's score against an integral, and apart from the search."""

import numpy as np
import pytest
from fields import noisy, waves
from scipy.special import logsumexp
from scipy.stats import cauchy

import vbpde
from vbpde.infer import weak
from vbpde.score.weak.score import prior_cost, score_of
from vbpde.score.weak.with_noise import WithNoise


@pytest.fixture(scope="module")
def laws():
    """Those that were fitted to diffusion."""
    found, mixture_of = [], weak.mixture_of
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(weak, "mixture_of", lambda laws: found.append(laws) or mixture_of(laws))
        vbpde.discover(noisy(waves(lambda k: -0.1 * k**2, 5, 3), 0.2))
    return found[0]


def test_the_score_is_the_integral_over_the_coefficient(laws):
    fit, likelihood = laws.best(), laws.likelihood
    problem, support = fit.problem, fit.support
    assert [str(problem.terms[j]) for j in support] == ["u_xx"]

    def chi_square(c):
        whitening = likelihood.whitening(problem.operator(support, np.array([c])))
        return np.sum(whitening.whiten(problem.residual(support, np.array([c]))) ** 2)

    grid = fit.coefficients[0] + np.linspace(-6, 6, 41) / np.linalg.norm(fit.local.design)
    densities = [cauchy.logpdf(c) - chi_square(c) / 2 for c in grid]
    integral = -2 * (logsumexp(densities) + np.log(grid[1] - grid[0]))
    reference = likelihood.reference_density(fit)
    expected = integral - reference.square - reference.signal + prior_cost(problem, support)
    assert score_of(likelihood, fit).total(1.0) == pytest.approx(expected, abs=0.3)


def test_a_law_scores_the_same_alone_as_among_others(laws):
    scores, temperature = laws.scores(), laws.temperature
    assert len(scores) > 1
    alone = {
        key: score_of(WithNoise(laws.likelihood.system), laws.fits[key]).total(temperature)
        for key in scores
    }
    least = min(alone.values())
    assert scores == pytest.approx({key: own - least for key, own in alone.items()}, abs=1e-6)
