"""The likelihood with every kind of error, whose sizes are fitted for each set of terms."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache, lru_cache, partial

import numpy as np

from vbpde.hypotheses.problem import Problem, Support
from vbpde.instrument.findings import EXACT, Findings, find_errors, misfit_freedom
from vbpde.instrument.measurement import Measurement
from vbpde.instrument.model import Covariance, ErrorModel
from vbpde.instrument.reference import Density, Reference
from vbpde.instrument.sizes import fit_sizes
from vbpde.instrument.sources import CONSTANT, MISFIT
from vbpde.instrument.start import second_start
from vbpde.instrument.whitening import Whitening
from vbpde.numerics.banded import Array
from vbpde.score.weak.fit import Fit, Local, linearise, newton_step
from vbpde.weakform.system import Operator, WeakSystem

MOST_FITS = (12, 20)  # for each time order, before tempering and in all
ENLARGEMENTS, LARGER = 5, 1.5
ROUNDS = 8  # of sizes and coefficients in turn
SIZE_STEPS = 4  # in each round
CAUTIOUS_CURVATURE = (0.6, 2.0)  # steps are shorter where the sizes move too
LEEWAY = 12.0  # the coefficients minimise J, which is unbiased, unless the score rises by this much
HOPELESS = 30.0  # in score, for each term that the best fit has paid for
MISFIT_VALUES = 5.0  # beyond this many, a misfit's independent values are worth their square root
FIRST_SIZE, FIRST_STEADY_SIZE = 0.01, 0.1  # of each kind of error, before any equation is fitted


def _objective(fit: Fit) -> float:
    likelihood = fit.chi_square + fit.local.whitening.log_det - sum(fit.reference)
    return likelihood + fit.local.prior.cost(fit.coefficients) + fit.local.prior.freedom


class WithAllErrors:
    """Dense, and so on fewer rows."""

    def __init__(self, system: WeakSystem) -> None:
        self.system, self.reference = system, Reference(system)
        self.second_start: Callable[[str], float] = cache(partial(second_start, system))
        self._measurement = Measurement(system)
        self._covariance = lru_cache(1)(self._linearised)
        self._freedom: dict[tuple[Problem, Support], float] = {}
        self._found: dict[tuple[Problem, Support], Findings] = {}
        self._models: dict[Problem, ErrorModel] = {}

    def model(self, problem: Problem) -> ErrorModel:
        if problem not in self._models:
            self._models[problem] = ErrorModel(self._measurement, problem.lhs, problem.scale)
        return self._models[problem]

    def _linearised(
        self, problem: Problem, support: Support, about: tuple[float, ...]
    ) -> tuple[Operator, Covariance]:
        operator = problem.operator(support, np.array(about))
        return operator, self.model(problem).covariance([operator])

    def _residual_of(self, fit: Fit) -> tuple[ErrorModel, Covariance, Array]:
        covariance = self._covariance(fit.problem, fit.support, tuple(fit.local.about))[1]
        residual = fit.problem.residual(fit.support, fit.coefficients)
        return self.model(fit.problem), covariance, residual

    def _first_sizes(self, problem: Problem) -> Array:
        kinds = self.model(problem).kinds
        steady = [kind.in_time == CONSTANT and kind.name not in MISFIT for kind in kinds]
        sizes = np.where(steady, FIRST_STEADY_SIZE, FIRST_SIZE)
        return np.where([kind.name == "steady source" for kind in kinds], 1.0, sizes) ** 2

    def typical_whitening(self, problem: Problem) -> Whitening:
        """Whitened for a little of every kind of error."""
        covariance = self.model(problem).covariance(problem.typical_operators())
        return covariance.whitening(self._first_sizes(problem))

    def temperature(self, fits: Sequence[Fit], tempered: bool) -> float:
        """An equation's misfit is no random field, so it is worth fewer values than it seems to be.

        The likelihood is tempered for that, as in Miller and Dunson's (2019) coarsened posterior.
        """
        if not tempered:
            return 1.0
        closest = min(fits, key=_objective)
        key = closest.problem, closest.support
        if key not in self._freedom:
            self._freedom[key] = misfit_freedom(*self._residual_of(closest), closest.sizes)
        return math.sqrt(1 + self._freedom[key] / MISFIT_VALUES)

    def is_spent(self, fits: Sequence[Fit], tempered: bool) -> bool:
        return len(fits) >= MOST_FITS[tempered]

    def is_settled(self, temperature: float) -> bool:
        return True  # the errors grow until any equation fits

    def limit(self, chi_square: float) -> float:
        return np.inf

    def may_suffice(self, problem: Problem, support: Support) -> bool:
        return True

    def may_fit(self, problem: Problem, support: Support, start: Array, best: Fit) -> bool:
        return True

    def _at(
        self, problem: Problem, support: Support, about: Array, sizes: Array
    ) -> tuple[Fit, float]:
        """With the sizes improved for these coefficients. Also what more they may gain."""
        model, residual = self.model(problem), problem.residual(support, about)
        operator, covariance = self._covariance(problem, support, tuple(about))
        sizes, whitening, left = fit_sizes(covariance, residual, sizes, model.largest, SIZE_STEPS)
        partials = [problem.partial(j) for j in support]
        errors = model.sized(sizes)
        local = linearise(problem, support, about, partials, operator, errors, whitening)
        reference = self.reference.density(operator, covariance.whitening(0 * sizes))
        inflation = np.eye(len(about))
        fit = Fit(problem, support, about, local.chi_square, local, inflation, sizes, reference)
        is_linear = not any(np.ndim(g) for g in operator[0].values())
        return fit if is_linear else self._with_distorted_copy(fit), left

    def _with_distorted_copy(self, fit: Fit) -> Fit:
        """The smooth copy holds the lasting errors, and so they change a nonlinear equation's L.

        With them in L or out of it, the equation could seem to rule out more than it does, so it
        gets the lesser credit.
        """
        model, local = self.model(fit.problem), fit.local
        lasting = model.systematic(fit.sizes)
        (white,) = lasting.pull_each([local.operator], local.whitening.weights(local.residual))
        found = lasting.in_fields(white)
        corrected = fit.problem.operator(fit.support, local.about, found)
        noise = model.covariance([corrected], known=True).whitening(0 * fit.sizes)
        reference = min(fit.reference, self.reference.density(corrected, noise), key=sum)
        return replace(fit, reference=reference)

    def _descend(self, fit: Fit, left: float, best: Fit | None) -> Fit:
        """Coefficients and sizes in turn. It gives up once it looks sure to stay far behind."""
        hopeless = _objective(best) + HOPELESS * (len(best.support) + 1) if best else np.inf
        problem, support, share, fall = fit.problem, fit.support, 1.0, np.inf
        partials, lowest = [problem.partial(j) for j in support], np.inf
        for _ in range(ROUNDS):
            step, gain, inflation = newton_step(fit.local, partials, CAUTIOUS_CURVATURE)
            fit = replace(fit, inflation=inflation)
            if gain * share + left < 1:  # so short a step needs no new whitening
                return replace(fit, coefficients=fit.local.about + share * step)
            if _objective(fit) - 2 * (gain + left + fall) > hopeless:
                break
            trial = self._at(problem, support, fit.coefficients + share * step, fit.sizes)
            lowest = min(lowest, _objective(fit))
            if _objective(trial[0]) < lowest + LEEWAY:
                fall = max(_objective(fit) - _objective(trial[0]), 0.0)
                fit, left = replace(trial[0], inflation=inflation), trial[1]
            else:
                share, fall = share / 4, 0.0
        return fit

    def fit(self, problem: Problem, support: Support, start: Array, best: Fit | None) -> Fit:
        """From the sizes of the `best` fit, if that has the same left side."""
        if best is None or best.problem is not problem:
            return self._afresh(problem, support, start, best)
        return self._descend(*self._at(problem, support, start, best.sizes), best)

    def _afresh(self, problem: Problem, support: Support, start: Array, best: Fit | None) -> Fit:
        """The instrument's errors come first: misfit can stand in for them, and never gives way."""
        model = self.model(problem)
        largest = np.where(model.is_misfit, 0.0, model.largest)
        covariance = self._covariance(problem, support, tuple(start))[1]
        residual = problem.residual(support, start)
        sizes = np.minimum(self._first_sizes(problem) / 10, largest)
        sizes = fit_sizes(covariance, residual, sizes, largest, SIZE_STEPS)[0]
        return self._descend(*self._at(problem, support, start, sizes), best)

    def _enlarged(self, fit: Fit) -> Fit:
        """With the coefficients made LARGER while that helps, and then a parabola's step.

        Errors that stand in for part of the right side hold Newton's method at too small a size.
        It has the last word only if it then finds a minimum of J within LEEWAY.
        """
        if not fit.support:
            return fit
        problem, support, tried = fit.problem, fit.support, [fit]
        for _ in range(ENLARGEMENTS):
            tried.append(self._at(problem, support, LARGER * fit.coefficients, fit.sizes)[0])
            if _objective(tried[-1]) >= _objective(fit):
                break
            fit = replace(tried[-1], inflation=fit.inflation)
        if fit is tried[0]:
            return fit
        low, middle, high = map(_objective, tried[-3:])
        vertex = (low - high) / (2 * (low - 2 * middle + high)) if high >= middle else 0.0
        between, left = self._at(problem, support, LARGER**vertex * fit.coefficients, fit.sizes)
        between = replace(between, inflation=fit.inflation)
        settled = self._descend(between, left, None)
        partials = [problem.partial(j) for j in support]
        is_minimum = newton_step(settled.local, partials, CAUTIOUS_CURVATURE)[1] < 1
        return settled if is_minimum else min(fit, between, key=_objective)

    def seeds(self, starts: Iterable[tuple[Problem, Support, Array]]) -> list[Fit]:
        """Each set's best fit from these starts."""
        fits = list[Fit]()
        for start in starts:
            fits.append(self._afresh(*start, min(fits, key=_objective, default=None)))
        shortest = min(fits, key=lambda fit: (len(fit.support), _objective(fit)))
        best = min(fits, key=_objective)
        fits += map(self._enlarged, [best] if best is shortest else [best, shortest])
        ranked = sorted(fits, key=_objective, reverse=True)
        return list({(fit.problem, fit.support): fit for fit in ranked}.values())

    def removed(self, local: Local) -> Sequence[Array]:
        return local.errors.in_fields(local.noise)

    def reference_density(self, fit: Fit) -> Density:
        return fit.reference

    def suffices(self, fit: Fit) -> bool:
        """Whether the equation's own error is negligible."""
        return self.errors_found(fit).misfit < EXACT

    def errors_found(self, fit: Fit) -> Findings:
        if (key := (fit.problem, fit.support)) not in self._found:
            self._found[key] = self._errors_found(fit)
        return self._found[key]

    def _errors_found(self, fit: Fit) -> Findings:
        model, covariance, residual = self._residual_of(fit)
        found, misfit = find_errors(model, covariance, residual, fit.sizes)
        rate, scale = fit.problem.rate, fit.problem.scale
        (errors,) = fit.local.errors.push_each([self.system.operator(rate)], fit.local.noise)
        left = (self.system.columns([rate])[:, 0] - errors) / scale
        lengths = np.linalg.norm(
            covariance.whitening(0 * fit.sizes).whiten(np.c_[misfit, left]), axis=0
        )
        return Findings(found, float(lengths[0] / max(lengths[1], 1e-300)), misfit)
