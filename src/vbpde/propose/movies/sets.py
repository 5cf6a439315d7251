"""Search for the likeliest sets of terms near a solved law, by adding, dropping and swapping."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from vbpde.equations.answers import Z95
from vbpde.propose.laws.equations import COEFFICIENT, Equation
from vbpde.propose.movies.terms import MovieTerm
from vbpde.score.movies.nearby import Nearby

MOST_TERMS = 7  # beside those that are forced
WIDTH = 6  # sets of each length that are extended
KEPT = 200  # of the best sets; the others have next to no probability

Key = tuple[int, ...]  # the places of a set's terms, ascending


@dataclass
class Sets:
    """`found` holds each set's deviance, with its prior, and its coefficients."""

    nearby: Nearby
    terms: Sequence[MovieTerm]
    solved: Equation
    found: dict[Key, tuple[float, list[float]]] = field(default_factory=dict)

    def _key(self, equation: Equation) -> Key:
        return tuple(sorted(map(self.terms.index, equation.terms)))

    def _estimate(self, keys: Iterable[Key]) -> None:
        costs = 2 * np.array([own.cost for own in self.terms])
        for _, group in groupby(sorted(set(keys) - self.found.keys(), key=len), len):
            table = np.array(new := list(group), int)
            own = self.nearby.estimates(table)
            deviances = np.nan_to_num(own.deviances + costs[table].sum(axis=1), nan=np.inf)
            self.found |= dict(zip(new, zip(deviances.tolist(), own.means.tolist())))

    def _longer(self, key: Key) -> list[Key]:
        """An equation holds at most one function."""
        has_function = any(self.terms[k].shape for k in key)
        added = (k for k, own in enumerate(self.terms) if not (has_function and own.shape))
        return [tuple(sorted([*key, k])) for k in added if k not in key]

    def _shorter(self, key: Key) -> list[Key]:
        return [tuple(j for j in key if j != k) for k in key if not self.terms[k].is_forced]

    def _best(self, keys: Iterable[Key], count: int) -> list[Key]:
        return sorted(keys, key=lambda key: (self.found[key][0], key))[:count]

    def search(self) -> dict[Equation, float]:
        """The logarithm of each equation's probability, less that of the solved one's."""
        forced = tuple(k for k, own in enumerate(self.terms) if own.is_forced)
        solved = self._key(self.solved)
        self._estimate([forced, solved, *self._shorter(solved)])
        for length in range(len(forced), len(forced) + MOST_TERMS):
            beam = self._best((own for own in self.found if len(own) == length), WIDTH)
            self._estimate(new for own in beam for new in self._longer(own))
        for _ in range(MOST_TERMS):
            shorter = [new for own in self._best(self.found, WIDTH) for new in self._shorter(own)]
            self._estimate([*shorter, *(new for own in shorter for new in self._longer(own))])
        keys, here = {*self._best(self.found, KEPT), solved}, self.found[solved][0]
        for length in {*map(len, self.found)}:  # a short law may be the one to solve next
            keys.update(
                self._best((own for own in self.found if len(own) == length), KEPT // WIDTH)
            )
        ranked = self._best(keys, len(keys))
        return {self._equation(key): (here - self.found[key][0]) / 2 for key in ranked}

    def _equation(self, key: Key) -> Equation:
        pairs = zip(key, self.found[key][1])
        values = tuple({COEFFICIENT: own, **dict(self.terms[k].scales)} for k, own in pairs)
        return replace(self.solved, terms=tuple(self.terms[k] for k in key), values=values)

    def limits(self) -> dict[str, float]:
        """The far end of each plain term's 95% interval, if it were added to the solved law."""
        held, found = self._key(self.solved), {}
        for k, term in enumerate(self.terms):
            if k not in held and term.name:
                own = self.nearby.estimates(np.array([[*held, k]]))
                found[term.name] = float(abs(own.means[0, -1]) + Z95 * own.sds[0, -1])
        return found
