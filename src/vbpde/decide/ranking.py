"""The probability of each law that was solved, by Bayes' rule."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vbpde.decide.checks import misfits_of
from vbpde.observe.sketch import PRECISION
from vbpde.propose.laws.equations import Equation, Proposal
from vbpde.score.evidence import log_evidence
from vbpde.score.mode import Mode
from vbpde.score.noise import Noise

# Where every law misses something, what it misses is no random noise, and a longer law can always
# mimic a little more of it. So it counts as at most so many independent values.
MOST_MISFITS = 12


@dataclass(frozen=True, eq=False)
class Solved:
    """A law with its fitted values."""

    proposal: Proposal
    mode: Mode


def _noise(mode: Mode) -> list[Noise]:
    """Each field's noise, as the residuals of one law show it."""
    noise, misfits = list(mode.linear.noise), misfits_of(mode)
    for k, name in enumerate(mode.model.seen.fields):
        if name in misfits:
            count = sum(len(own.samples) for own in mode.linear.residuals(k))
            noise[k] = replace(noise[k], memory=max(noise[k].memory, count / MOST_MISFITS))
    return noise


def _schwarz(law: Solved) -> float:
    """Schwarz's approximation of minus the log posterior, for white noise."""
    linear, seen = law.mode.linear, law.mode.model.seen
    counts = [sum(len(own.samples) for own in linear.residuals(k)) for k in range(len(seen.fields))]
    sds = np.hypot([linear.rms(k) for k in range(len(counts))], PRECISION * seen.moments[:, 1])
    return counts @ np.log(sds) + len(linear.x) * np.log(sum(counts)) / 2 + law.proposal.cost


class Ranking:
    """All laws are scored for one `noise`: in each field, the least correlated that any leaves."""

    def __init__(self) -> None:
        self.laws, self._scores = dict[Proposal, Solved](), dict[Solved, float]()
        self.noise: Sequence[Noise] = ()

    def add(self, law: Solved) -> None:
        self.laws[law.proposal], noise = law, _noise(law.mode)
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

    def equations(self, centre: Proposal, index: int) -> dict[Equation, float]:
        """The probability of each equation for one field, given the others of `centre`."""
        laws = [
            own
            for own in self.laws.values()
            if own.proposal.with_equation(centre.equations[index]) == centre
        ]
        laws.sort(key=self.score, reverse=True)
        scores = np.array([self.score(own) for own in laws])
        weights = np.exp(scores - np.logaddexp.reduce(scores)).tolist()
        return {own.proposal.equations[index]: weight for own, weight in zip(laws, weights)}
