"""The probability of each law that was solved, by Bayes' rule."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vbpde.decide.checks import misfits_of
from vbpde.numerics.banded import Array
from vbpde.propose.laws.equations import Equation, Proposal
from vbpde.score.evidence import log_evidence
from vbpde.score.mode import Mode
from vbpde.score.noise import Noise
from vbpde.score.spectrum import smooth_gain

FEW_VALUES = 50  # so a term must take about a fifth off the residuals' mean square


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
        self._noises, self.temperature = dict[int, tuple[tuple[float, float], Noise]](), 1.0

    def add(self, law: Solved, has_own_noise: bool = True) -> None:
        """It takes the place of any earlier fit of the same law."""
        self.laws[law.proposal] = law
        if has_own_noise:
            self._take_noise(law)

    def _take_noise(self, law: Solved) -> None:
        for k, noise in enumerate(law.mode.linear.noise):
            rank = noise.memory, law.residuals[k]
            if k not in self._noises or rank < self._noises[k][0]:
                self._noises[k] = rank, noise
                self._scores.clear()

    @property
    def noise(self) -> list[Noise]:
        return [noise for _, noise in self._noises.values()]

    def score(self, law: Solved) -> float:
        """The logarithm of its posterior probability, up to a constant."""
        if law not in self._scores:
            evidence = sum(log_evidence(law.mode, self.noise).values())
            score = evidence / self.temperature - law.proposal.cost
            self._scores[law] = score if np.isfinite(score) else -np.inf
        return self._scores[law]

    @property
    def leader(self) -> Solved:
        return max(self.laws.values(), key=self.score)

    @property
    def closest(self) -> Solved:
        """The likeliest law, if each may leave a smooth error. A series' search climbs by it."""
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


def counted(mode: Mode) -> list[Noise]:
    """The noise that a field's law leaves, as if each field had at least a few independent values.

    A poor law's residuals agree over the whole record. If they counted as one or two values, no
    better law could stand out against it.
    """
    found = []
    for k, own in enumerate(mode.linear.noise):
        count = sum(len(part.samples) for part in mode.linear.residuals(k))
        factor = min(max(count / FEW_VALUES, 1) / (own.memory + own.doubt), 1)
        found.append(replace(own, memory=factor * own.memory, doubt=factor * own.doubt))
    return found


def temperature_of(mode: Mode) -> float:
    """What divides the log evidence of a field's laws, if the closest of them is this one.

    What a law misses is no random noise, and a longer law can always mimic a little more of it,
    with the help of the sensors' errors. So such data count as only a few independent values.
    """
    values = mode.linear.independent / len(mode.linear.noise)
    return max(values / FEW_VALUES, 1) if misfits_of(mode) else 1.0


class FieldRanking(Ranking):
    """The noise and the temperature are those of the law with the smallest residuals.

    A poor law leaves the field's own waves, which cancel in sums and so seem to have little memory.
    """

    _least = np.inf

    def _take_noise(self, law: Solved) -> None:
        if (residual := law.residuals.prod()) < self._least:
            self._least, self.temperature = residual, temperature_of(law.mode)
            self._noises = {k: ((0, 0), own) for k, own in enumerate(counted(law.mode))}
            self._scores.clear()


def probabilities(scores: Mapping[Equation, float]) -> dict[Equation, float]:
    """From their logarithms, which lack a constant. The likeliest comes first."""
    total = np.logaddexp.reduce([*scores.values()])
    return {
        own: float(np.exp(scores[own] - total)) for own in sorted(scores, key=lambda e: -scores[e])
    }
