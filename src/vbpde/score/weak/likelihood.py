"""What the search needs from a likelihood. `WithNoise` and `WithAllErrors` are the two."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cache, cached_property, partial

import numpy as np

from vbpde.hypotheses.problem import Problem, Support
from vbpde.instrument.findings import Findings
from vbpde.instrument.reference import Density, Reference
from vbpde.instrument.start import second_start
from vbpde.instrument.whitening import Whitening
from vbpde.numerics.banded import Array
from vbpde.score.weak.fit import Fit, Local
from vbpde.weakform.system import WeakSystem


class Likelihood(ABC):
    most_fits: int  # for each time order, in each stage of the search

    def __init__(self, system: WeakSystem) -> None:
        self.system, self.second_start = system, cache(partial(second_start, system))

    @cached_property
    def reference(self) -> Reference:
        return Reference(self.system)

    @abstractmethod
    def fit(self, problem: Problem, support: Support, start: Array, best: Fit | None) -> Fit:
        """It may give up once it looks sure to stay far behind the `best`."""

    def fit_afresh(self, problem: Problem, support: Support, start: Array, best: Fit | None) -> Fit:
        """The same, but it takes no starting values from the `best`."""
        return self.fit(problem, support, start, best)

    @abstractmethod
    def removed(self, local: Local) -> Sequence[Array]:
        """What to take from the data, to leave them independent of the residual."""

    @abstractmethod
    def reference_density(self, fit: Fit) -> Density: ...

    @abstractmethod
    def temperature(self, fit: Fit) -> float:
        """What divides every law's deviance, if this fit is the closest."""

    @abstractmethod
    def errors_found(self, fit: Fit) -> Findings: ...

    @abstractmethod
    def suffices(self, fit: Fit) -> bool:
        """Whether it leaves only the errors that this likelihood expects of an instrument."""

    @abstractmethod
    def typical_whitening(self, problem: Problem) -> Whitening:
        """For a regression that favours no equation."""

    def may_suffice(self, problem: Problem, support: Support) -> bool:
        """A quick test, which only saves work."""
        return True

    def may_fit(self, problem: Problem, support: Support, start: Array, best: Fit) -> bool:
        """The same, given the best fit so far."""
        return True

    def limit(self, chi_square: float) -> float:
        """The J beyond which a fit is surely worse than one with this J."""
        return np.inf
