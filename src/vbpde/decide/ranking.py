"""The probability of each law that was solved, by Bayes' rule."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vbpde.decide.checks import misfits_of
from vbpde.numerics.banded import Array
from vbpde.observe.sketch import PRECISION
from vbpde.propose.laws.equations import Equation, Proposal
from vbpde.score.evidence import log_evidence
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
        return sum(parts.values()) + smooth_gain(self.mode) - self.proposal.cost

    @property
    def residuals(self) -> Array:
        """The rms of each field's."""
        return np.array([self.mode.linear.rms(k) for k in range(len(self.mode.linear.noise))])


def _schwarz(law: Solved) -> float:
    """Schwarz's approximation of minus the log posterior, for white noise."""
    linear, seen = law.mode.linear, law.mode.model.seen
    counts = [sum(len(own.samples) for own in linear.residuals(k)) for k in range(len(seen.fields))]
    sds = np.hypot(law.residuals, PRECISION * seen.moments[:, 1])
    return counts @ np.log(sds) + len(linear.x) * np.log(sum(counts)) / 2 + law.proposal.cost


class Ranking:
    """All laws are scored for one `noise`: in each field, the least correlated that any leaves."""

    def __init__(self) -> None:
        self.laws, self._scores = dict[Proposal, Solved](), dict[Solved, float]()
        self.noise: Sequence[Noise] = ()
        self._exact = set[str]()

    def add(self, law: Solved) -> None:
        self.laws[law.proposal], noise = law, list(law.mode.linear.noise)
        self._exact |= set(law.mode.model.seen.fields) - misfits_of(law.mode).keys()
        for k, (known, spread) in enumerate(zip(self.noise, law.mode.model.seen.moments[:, 1])):
            old, new = ((n.memory, np.hypot(n.sd, n.share * spread)) for n in (known, noise[k]))
            noise[k] = noise[k] if new < old else known
        if any(new is not known for new, known in zip(noise, self.noise)):
            self._scores.clear()
        self.noise = noise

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
        """The leader if all residuals are taken for white noise, by which a search can climb."""
        return self.leader if self.is_white else min(self.laws.values(), key=_schwarz)

    @property
    def is_white(self) -> bool:
        """Whether in each field some law leaves only white noise."""
        return bool(self.noise) and all(own.memory == 1 for own in self.noise)

    @property
    def is_exact(self) -> bool:
        """Whether in each field some law leaves only noise, though that may be correlated."""
        return 0 < len(self.noise) == len(self._exact)

    def equations(self, centre: Proposal, index: int) -> dict[Equation, float]:
        """The probability of each equation for one field, given the others of `centre`."""
        laws = [
            own
            for own in self.laws.values()
            if own.proposal.with_equation(centre.equations[index]) == centre
        ]
        return probabilities({own.proposal.equations[index]: self.score(own) for own in laws})


def probabilities(scores: Mapping[Equation, float]) -> dict[Equation, float]:
    """From their logarithms, which lack a constant. The likeliest comes first."""
    total = np.logaddexp.reduce([*scores.values()])
    return {
        own: float(np.exp(scores[own] - total)) for own in sorted(scores, key=lambda e: -scores[e])
    }
