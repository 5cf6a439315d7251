"""The probability of each law that was solved, by Bayes' rule."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vbpde.decide.checks import misfits_of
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


class Ranking:
    """All laws are scored for one `noise`: in each field, the least correlated that any leaves."""

    def __init__(self) -> None:
        self.laws, self._scores = dict[Proposal, Solved](), dict[Solved, float]()
        self.noise: Sequence[Noise] = ()

    def add(self, law: Solved) -> None:
        def rank(noise: Noise) -> tuple[float, float]:
            return noise.memory, np.hypot(noise.sd, noise.share * spread)

        self.laws[law.proposal], noise = law, _noise(law.mode)
        for k, (known, spread) in enumerate(zip(self.noise, law.mode.model.seen.moments[:, 1])):
            noise[k] = min(known, noise[k], key=rank)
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
