"""The likelihood if the data hold nothing but noise."""

import math
from weakref import WeakKeyDictionary

import numpy as np

from vbpde.hypotheses.problem import Problem, Support
from vbpde.instrument.findings import Findings
from vbpde.instrument.reference import Density
from vbpde.instrument.screen import leaves_noise_alone
from vbpde.instrument.whitening import Whitening
from vbpde.numerics.banded import Array
from vbpde.score.weak.fit import FAR_OFF, NEAR_MISS, Fit, Local, descend, linearise
from vbpde.score.weak.likelihood import Likelihood
from vbpde.weakform.noise_map import NoiseMap
from vbpde.weakform.system import Operator, WeakSystem

SCREEN = 3.0  # a set is not fitted if its residual is this many times the noise it lets through


class WithNoise(Likelihood):
    """Banded and fast. It applies if the best equation leaves nothing else."""

    most_fits = 30

    def __init__(self, system: WeakSystem) -> None:
        super().__init__(system)
        self.errors = [NoiseMap(block.data, block.basis) for block in system.blocks]
        self._typical, self._quiet = dict[Problem, Whitening](), WeakKeyDictionary[Fit, bool]()
        rng = np.random.default_rng(0)
        self._probes = [rng.standard_normal(noise.shape) for noise in self.errors]

    def whitening(self, *operators: Operator) -> Whitening:
        """For the covariance Σ LRRᵀLᵀ over the `operators`."""
        blocks = [noise.whitener(gains) for noise, *gains in zip(self.errors, *operators)]
        return Whitening(blocks, [len(block.basis) for block in self.system.blocks])

    def typical_whitening(self, problem: Problem) -> Whitening:
        if problem not in self._typical:
            self._typical[problem] = self.whitening(*problem.typical_operators())
        return self._typical[problem]

    def _excess(self, problem: Problem, support: Support, c: Array, whitening: Whitening) -> float:
        """The residual over the noise that the equation lets through, without a new whitening."""
        parts = zip(self.errors, problem.operator(support, c), self._probes)
        passed = np.concatenate([noise.apply([gains], probe)[0] for noise, gains, probe in parts])
        both = np.column_stack([problem.residual(support, c), passed])
        residual, noise = np.sum(whitening.whiten(both) ** 2, axis=0)
        return float(residual / noise)

    def may_suffice(self, problem: Problem, support: Support) -> bool:
        """False if least squares on these terms leaves far more than noise."""
        whitening = self.typical_whitening(problem)
        both = whitening.whiten(np.c_[problem.design[:, list(support)], problem.target])
        c = np.linalg.lstsq(both[:, :-1], both[:, -1], rcond=1e-10)[0]
        return self._excess(problem, support, c, whitening) < FAR_OFF

    def temperature(self, fit: Fit) -> float:
        """The variance of the noise that it needs, over that which was measured."""
        return max(1.0, fit.reduced_chi_square)

    def limit(self, chi_square: float) -> float:
        """Seven standard deviations above it. Far off, where no law holds, J alone ranks them."""
        rows = self.system.rows
        margin = 10 * max(chi_square, rows) / math.sqrt(rows)
        return chi_square + margin if chi_square < FAR_OFF * rows else chi_square

    def may_fit(self, problem: Problem, support: Support, start: Array, best: Fit) -> bool:
        excess = self._excess(problem, support, start, best.local.whitening)
        return excess < SCREEN * self.temperature(best)

    def fit(self, problem: Problem, support: Support, start: Array, best: Fit | None) -> Fit:
        partials = [problem.partial(j) for j in support]

        def at(about: Array) -> Local:
            whitening = self.whitening(problem.recent_operator(support, tuple(about)))
            return linearise(problem, support, about, partials, self.errors, whitening)

        return descend(
            problem, support, partials, at, start, self.limit(best.chi_square if best else np.inf)
        )

    def removed(self, local: Local) -> list[Array]:
        """It leaves the data smooth too, since noise in a column would pass for information."""
        return [
            block.data.observed - block.data.smooth + block.smoothed(errors.in_fields(white))
            for block, errors, white in zip(self.system.blocks, self.errors, local.noise)
        ]

    def reference_density(self, fit: Fit) -> Density:
        return self.reference.density(fit.local.operator, fit.local.whitening)

    def suffices(self, fit: Fit) -> bool:
        if fit not in self._quiet:
            about = fit.local.operator, fit.local.whitening
            self._quiet[fit] = leaves_noise_alone(self.system, *about, fit.residual)
        return self._quiet[fit]

    def errors_found(self, fit: Fit) -> Findings:
        residual = fit.problem.residual(fit.support, fit.coefficients)
        if fit.reduced_chi_square < NEAR_MISS:
            return Findings([], 0.0, residual)
        left = fit.chi_square - self.system.rows
        explained = np.sum((fit.local.design @ fit.coefficients) ** 2)
        return Findings([], math.sqrt(left / (left + explained)), residual)
