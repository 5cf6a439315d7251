"""The likelihood if the data hold nothing but noise."""

import math
from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial

import numpy as np

from vbpde.hypotheses.problem import Problem, Support
from vbpde.instrument.findings import Findings
from vbpde.instrument.reference import Density, Reference
from vbpde.instrument.screen import leaves_noise_alone
from vbpde.instrument.start import second_start
from vbpde.instrument.white import NoiseOnly
from vbpde.instrument.whitening import Whitening
from vbpde.numerics.banded import Array
from vbpde.score.weak.fit import FAR_OFF, Fit, Local, descend, linearise
from vbpde.weakform.system import WeakSystem

MOST_FITS = 30  # for each time order
NEAR_MISS = 2.0  # J / M up to which an equation is worth going on from
SETTLED = 1.15  # J / M of an equation that fits
PATIENCE = 3  # fits without much progress
SCREEN = 3.0  # a set is not fitted if its residual is this many times the noise it lets through


class WithNoise:
    """Banded and fast. It applies if the best equation leaves nothing else."""

    def __init__(self, system: WeakSystem) -> None:
        self.system, self.errors = system, NoiseOnly(system)
        self.typical_whitening = cache(
            lambda problem: self.errors.whitening(*problem.typical_operators())
        )
        self.second_start: Callable[[str], float] = cache(partial(second_start, system))
        self._quiet: dict[tuple[Problem, Support], bool] = {}
        self._probe = np.random.default_rng(0).standard_normal(self.errors.size)

    @cached_property
    def reference(self) -> Reference:
        return Reference(self.system)

    def _excess(self, problem: Problem, support: Support, c: Array, whitening: Whitening) -> float:
        """The residual over the noise that the equation lets through, without a new whitening."""
        passed = self.errors.push(problem.operator(support, c), self._probe)
        both = np.column_stack([problem.residual(support, c), passed])
        residual, noise = np.sum(whitening.whiten(both) ** 2, axis=0)
        return float(residual / noise)

    def may_suffice(self, problem: Problem, support: Support) -> bool:
        """False if least squares on these terms leaves far more than noise."""
        whitening = self.typical_whitening(problem)
        both = whitening.whiten(np.c_[problem.design[:, list(support)], problem.target])
        c = np.linalg.lstsq(both[:, :-1], both[:, -1], rcond=1e-10)[0]
        return self._excess(problem, support, c, whitening) < FAR_OFF

    def temperature(self, fits: Sequence[Fit], tempered: bool) -> float:
        """What divides J where even the best fit leaves more than the noise that was measured."""
        return max(1.0, min(fit.chi_square for fit in fits) / self.system.rows)

    def is_spent(self, fits: Sequence[Fit], tempered: bool) -> bool:
        """Whether to stop, after these fits for one time order: J is far too high, and stays so."""
        costs = [fit.chi_square / self.system.rows for fit in fits]
        recent, earlier = min(costs[-PATIENCE:], default=0), min(costs[:-PATIENCE], default=np.inf)
        return len(fits) >= MOST_FITS or min(recent, earlier) > max(NEAR_MISS, earlier / 3)

    def is_settled(self, temperature: float) -> bool:
        """Whether the best fit is good enough for those far behind it to be given up."""
        return temperature < SETTLED

    def limit(self, chi_square: float) -> float:
        """The J beyond which a fit is surely worse than one with this J: seven sds above it."""
        return chi_square + 10 * max(chi_square, self.system.rows) / math.sqrt(self.system.rows)

    def may_fit(self, problem: Problem, support: Support, start: Array, best: Fit) -> bool:
        longer = problem.order > best.problem.order and len(support) > len(best.support)
        if longer and self.is_settled(best.chi_square / self.system.rows):
            return False  # it would be a consequence of the best
        excess = self._excess(problem, support, start, best.local.whitening)
        return excess < SCREEN * self.temperature([best], False)

    def fit(self, problem: Problem, support: Support, start: Array, best: Fit | None) -> Fit:
        partials = [problem.partial(j) for j in support]

        def at(about: Array) -> Local:
            operator = problem.operator(support, about)
            whitening = self.errors.whitening(operator)
            return linearise(problem, support, about, partials, operator, self.errors, whitening)

        return descend(
            problem, support, partials, at, start, self.limit(best.chi_square if best else np.inf)
        )

    def removed(self, local: Local) -> list[Array]:
        """What to take from the data, to leave them smooth and independent of the residual."""
        parts = zip(self.system.blocks, self.errors.in_fields(local.noise))
        return [b.data.observed - b.data.smooth + b.smoothed(noise) for b, noise in parts]

    def reference_density(self, fit: Fit) -> Density:
        return self.reference.density(fit.local.operator, fit.local.whitening)

    def suffices(self, fit: Fit) -> bool:
        """Whether it leaves noise alone."""
        if (key := (fit.problem, fit.support)) not in self._quiet:
            local = fit.local
            residual = local.residual + local.design @ (fit.coefficients - local.about)
            quiet = leaves_noise_alone(self.errors, local.operator, local.whitening, residual)
            self._quiet[key] = quiet
        return self._quiet[key]

    def errors_found(self, fit: Fit) -> Findings:
        residual = fit.problem.residual(fit.support, fit.coefficients)
        if fit.chi_square < NEAR_MISS * self.system.rows:
            return Findings([], 0.0, residual)
        left = fit.chi_square - self.system.rows
        explained = np.sum((fit.local.design @ fit.coefficients) ** 2)
        return Findings([], math.sqrt(left / (left + explained)), residual)
