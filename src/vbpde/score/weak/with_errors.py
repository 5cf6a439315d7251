"""The likelihood with every kind of error, whose sizes are fitted for each set of terms."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np

from vbpde.equations.verdicts import EXACT
from vbpde.hypotheses.problem import Problem, Support
from vbpde.instrument.findings import Findings, find_errors, misfit_freedom
from vbpde.instrument.measurement import Measurement
from vbpde.instrument.model import Covariance, ErrorModel
from vbpde.instrument.reference import Density
from vbpde.instrument.sizes import fit_sizes
from vbpde.instrument.sources import CONSTANT, MISFIT, SOURCE
from vbpde.instrument.whitening import Whitening
from vbpde.numerics.banded import Array
from vbpde.score.weak.fit import Fit, Local, likeliest, linearise, newton_step
from vbpde.score.weak.likelihood import Likelihood
from vbpde.weakform.system import WeakSystem

ROUNDS = 8  # of sizes and coefficients in turn
SIZE_STEPS = 4  # in each round
CAUTIOUS_CURVATURE = (0.6, 2.0)  # steps are shorter where the sizes move too
HOPELESS = 30.0  # in score, for each term that the best fit has paid for
MISFIT_VALUES = 5.0  # beyond this many, a misfit's independent values are worth their square root
FIRST_SIZE, FIRST_STEADY_SIZE = 0.01, 0.1  # of each kind of error, before any equation is fitted


def _objective(fit: Fit) -> float:
    """The parts of the score that follow the coefficients and the sizes."""
    likelihood = fit.chi_square + fit.local.whitening.log_det - sum(fit.reference)
    return likelihood + fit.local.prior.cost(fit.coefficients) + fit.local.prior.freedom


class WithAllErrors(Likelihood):
    """Its covariance is dense, and so it is used with fewer test functions."""

    most_fits = 16

    def __init__(self, system: WeakSystem) -> None:
        super().__init__(system)
        measurement = Measurement(system)
        self.model = cache(lambda problem: ErrorModel(measurement, problem.lhs, problem.scale))
        self._covariance = lru_cache(1)(self._covariance_at)
        self._freedom = cache(lambda fit: misfit_freedom(*self._residual_of(fit), fit.sizes))
        self._found = cache(self._errors_found)

    def _covariance_at(self, problem: Problem, support: Support, about: tuple) -> Covariance:
        return self.model(problem).covariance([problem.recent_operator(support, about)])

    def _residual_of(self, fit: Fit) -> tuple[ErrorModel, Covariance, Array]:
        covariance = self._covariance(fit.problem, fit.support, tuple(fit.local.about))
        residual = fit.problem.residual(fit.support, fit.coefficients)
        return self.model(fit.problem), covariance, residual

    def _first_sizes(self, problem: Problem) -> Array:
        kinds = self.model(problem).kinds
        steady = [kind.in_time == CONSTANT and kind.name not in MISFIT for kind in kinds]
        sizes = np.where(steady, FIRST_STEADY_SIZE, FIRST_SIZE)
        return np.where([kind.name == SOURCE for kind in kinds], 1.0, sizes) ** 2

    def typical_whitening(self, problem: Problem) -> Whitening:
        """Whitened for a little of every kind of error."""
        covariance = self.model(problem).covariance(problem.typical_operators())
        return covariance.whitening(self._first_sizes(problem))

    def temperature(self, fit: Fit) -> float:
        """An equation's misfit is no random field, so it is worth fewer values than it seems to be.

        The likelihood is tempered for that, as in Miller and Dunson's (2019) coarsened posterior.
        """
        return math.sqrt(1 + self._freedom(fit) / MISFIT_VALUES)

    def _at(
        self, problem: Problem, support: Support, about: Array, sizes: Array
    ) -> tuple[Fit, float]:
        """With the sizes improved for these coefficients. Also what more they may gain."""
        model, residual = self.model(problem), problem.residual(support, about)
        covariance = self._covariance(problem, support, tuple(about))
        sizes, whitening, left = fit_sizes(covariance, residual, sizes, model.largest, SIZE_STEPS)
        partials = [problem.partial(j) for j in support]
        errors = model.sized(sizes)
        local = linearise(problem, support, about, partials, errors, whitening)
        reference = self.reference.density(local.operator, covariance.whitening(0 * sizes))
        inflation = np.eye(len(about))
        fit = Fit(problem, support, about, local.chi_square, local, inflation, sizes, reference)
        return fit, left

    def _descend(self, fit: Fit, left: float, best: Fit | None) -> Fit:
        """Coefficients and sizes in turn. It gives up once it looks sure to stay far behind."""
        hopeless = _objective(best) + HOPELESS * (len(best.support) + 1) if best else np.inf
        partials, fall = [fit.problem.partial(j) for j in fit.support], np.inf
        for remaining in range(ROUNDS, -1, -1):
            step, gain, inflation = newton_step(fit.local, partials, CAUTIOUS_CURVATURE)
            if gain + left < 1:  # so short a step needs no new whitening
                fit = replace(fit, coefficients=fit.coefficients + step)
                break
            if not remaining or (before := _objective(fit)) - 2 * (gain + left + fall) > hopeless:
                break
            fit, left = self._at(fit.problem, fit.support, fit.coefficients + step, fit.sizes)
            fall = max(before - _objective(fit), 0.0)
        return replace(fit, inflation=inflation)

    def fit(self, problem: Problem, support: Support, start: Array, best: Fit | None) -> Fit:
        """It starts from the sizes of the `best` fit, if that has the same left side."""
        if best is None or best.problem is not problem:
            return self.fit_afresh(problem, support, start, best)
        return self._descend(*self._at(problem, support, start, best.sizes), best)

    def fit_afresh(self, problem: Problem, support: Support, start: Array, best: Fit | None) -> Fit:
        """The instrument's errors come first: misfit can stand in for them, and never gives way."""
        model = self.model(problem)
        largest = np.where(model.is_misfit, 0.0, model.largest)
        covariance = self._covariance(problem, support, tuple(start))
        residual, small = problem.residual(support, start), self._first_sizes(problem) / 10
        sizes = fit_sizes(covariance, residual, small, largest, SIZE_STEPS)[0]
        return self._descend(*self._at(problem, support, start, sizes), best)

    def removed(self, local: Local) -> Sequence[Array]:
        return [errors.in_fields(white) for errors, white in zip(local.errors, local.noise)]

    def reference_density(self, fit: Fit) -> Density:
        """The smooth copy holds the lasting errors, and so they change a nonlinear equation's L.

        With them in L or out of it, the equation could seem to rule out more than it does, so it
        gets the lesser credit.
        """
        model, local = self.model(fit.problem), fit.local
        if not any(map(np.ndim, local.operator[0].values())):
            return fit.reference
        lasting = model.sized(fit.sizes, with_noise=False)
        white = likeliest(lasting, local.operator, local.whitening, local.residual)
        found = self.removed(replace(local, errors=lasting, noise=white))
        corrected = fit.problem.operator(fit.support, local.about, found)
        other = self.reference.density(corrected, model.noise_whitening(corrected))
        return min(fit.reference, other, key=sum)

    def suffices(self, fit: Fit) -> bool:
        return self.errors_found(fit).misfit < EXACT

    def errors_found(self, fit: Fit) -> Findings:
        return self._found(fit)

    def _errors_found(self, fit: Fit) -> Findings:
        model, covariance, residual = self._residual_of(fit)
        found, misfit = find_errors(model, covariance, residual, fit.sizes)
        left = self.system.without([fit.problem.rate], self.removed(fit.local)) / fit.problem.scale
        whitened = covariance.whitening(0 * fit.sizes).whiten(np.c_[misfit, left])
        error, whole = np.linalg.norm(whitened, axis=0)
        return Findings(found, float(error / max(whole, 1e-300)), misfit)
