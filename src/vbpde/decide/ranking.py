"""The probability of each law that was solved, by Bayes' rule."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vbpde.decide.checks import misfits_of
from vbpde.numerics.banded import Array
from vbpde.propose.laws.equations import Equation, Proposal
from vbpde.score.evidence import counted, log_evidence
from vbpde.score.mode import Mode
from vbpde.score.noise import Noise
from vbpde.score.spectrum import smooth_gain


@dataclass(frozen=True, eq=False)
class Solved:
    """A law with its fitted values."""

    proposal: Proposal
    mode: Mode

    @cached_property
    def score_with_misfit(self) -> float:
        """The logarithm of its posterior probability, if a smooth error may be left beside it."""
        linear = self.mode.linear
        parts = log_evidence(self.mode, linear.noise) | {"fit": linear.log_likelihood()}
        score = sum(parts.values()) + smooth_gain(self.mode) - self.proposal.cost
        return score if np.isfinite(score) else -np.inf

    @cached_property
    def residuals(self) -> Array:
        """The rms of each field's."""
        return np.array([self.mode.linear.rms(k) for k in range(len(self.mode.linear.noise))])


class Ranking:
    """All laws are scored for one `noise`: in each field, the least correlated that any leaves."""

    def __init__(self) -> None:
        self.laws, self._scores = dict[Proposal, Solved](), dict[Solved, float]()
        self._noises = dict[int, tuple[tuple[float, float], Noise]]()

    def _noises_of(self, law: Solved) -> list[tuple[tuple[float, float], Noise]]:
        """Each field's, with its rank. The lowest is shared."""
        return [((own.memory, rms), own) for own, rms in zip(law.mode.linear.noise, law.residuals)]

    def add(self, law: Solved) -> None:
        """It takes the place of any earlier fit of the same law."""
        self.laws[law.proposal] = law
        for k, (rank, noise) in enumerate(self._noises_of(law)):
            if k not in self._noises or rank < self._noises[k][0]:
                self._noises[k] = rank, noise
                self._scores.clear()

    @property
    def noise(self) -> list[Noise]:
        return [noise for _, noise in self._noises.values()]

    def score(self, law: Solved) -> float:
        """The logarithm of its posterior probability, up to a constant."""
        if law not in self._scores:
            score = sum(log_evidence(law.mode, self.noise).values()) - law.proposal.cost
            self._scores[law] = score if np.isfinite(score) else -np.inf
        return self._scores[law]

    @property
    def leader(self) -> Solved:
        return max(self.laws.values(), key=self.score)

    @property
    def closest(self) -> Solved:
        """The likeliest law, if each may leave a smooth error. The search climbs by this one."""
        return max(self.laws.values(), key=lambda own: own.score_with_misfit)

    @property
    def is_exact(self) -> bool:
        """Whether that law leaves only noise, though the noise may be correlated."""
        return bool(self.laws) and not misfits_of(self.closest.mode)

    def equations(self, centre: Proposal, index: int) -> dict[Equation, float]:
        """The probability of each equation for one field, given the others of `centre`."""
        laws = [
            own
            for own in self.laws.values()
            if own.proposal.with_equation(centre.equations[index]) == centre
        ]
        return probabilities({own.proposal.equations[index]: self.score(own) for own in laws})


class FieldRanking(Ranking):
    """The noise is that of the law with the smallest residuals.

    A poor law leaves the field's own waves, which cancel in sums and so seem to have little memory.
    """

    def _noises_of(self, law: Solved) -> list[tuple[tuple[float, float], Noise]]:
        noises = counted(law.mode, law.mode.linear.noise)
        return [((rms, own.memory), own) for own, rms in zip(noises, law.residuals)]


def probabilities(scores: Mapping[Equation, float]) -> dict[Equation, float]:
    """From their logarithms, which lack a constant. The likeliest comes first."""
    total = np.logaddexp.reduce([*scores.values()])
    return {
        own: float(np.exp(scores[own] - total)) for own in sorted(scores, key=lambda e: -scores[e])
    }
