"""Search a regression for its likeliest sets of terms.

Variational Bayes on the plain terms gives a first set. A beam search then adds, drops and swaps
terms, and keeps the best few sets of every length.
"""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from vbpde.propose.laws.candidates import FREE, Candidate
from vbpde.propose.laws.equations import Equation, Values
from vbpde.propose.laws.regression import SLAB, Estimate, Regression, coefficient_cost
from vbpde.regression.variational import Prior, Statistics, variational_bayes
from vbpde.score.linear import JITTER

MOST_TERMS = 7  # beside those that are forced
WIDTH = 3  # sets that are extended, of each length and each number of functions
ADDED = 6  # plain terms that are tried in each extension, and as many functions
PRUNED = 3  # of the best sets, each less one term is extended
SCALE_COST = 5.0  # the deviance that a fitted scale typically costs

Key = tuple[int, ...]  # the places of a set's terms, ascending
Scales = Mapping[int, Values]  # for each of them


class Selection:
    """`found` has every set that was estimated. `elbo` is the trace of the variational bound.

    Every set holds the forced terms, and those that are `held`.
    """

    def __init__(
        self,
        regression: Regression,
        candidates: Sequence[Candidate],
        held: Sequence[Candidate] = (),
    ) -> None:
        self.regression, self.terms = regression, [own for own in candidates if own.shape != FREE]
        tables = [regression.columns(own, own.trials) for own in self.terms]
        sizes = [own.shape[1] for own in tables]
        self.design = regression.design(regression.columns.joined(tables))[0]
        self.lengths = np.sum(self.design**2, axis=0)
        self.firsts = np.cumsum([0, *sizes])
        self.costs = np.repeat([2 * t.cost + SCALE_COST * len(t.trials) for t in self.terms], sizes)
        self.is_plain = np.array([not own.shape for own in self.terms])
        self.forced: Scales = {
            k: {} for k, own in enumerate(self.terms) if own.is_forced or own in held
        }
        self.found, self.extended, self.elbo = dict[Key, Estimate](), set[Key](), np.empty(0)
        self.promised = dict[Key, tuple[float, Scales]]()  # sets that are not estimated yet

    def estimate(self, scales: Scales) -> Estimate | None:
        """Estimate a set from these scales, and keep that if it beats any earlier estimate."""
        key = tuple(sorted(scales))
        new = self.regression.estimate([self.terms[k] for k in key], [scales[k] for k in key])
        if new and (key not in self.found or new.deviance < self.found[key].deviance):
            self.found[key] = new
        return self.found.get(key)

    def of(self, equation: Equation) -> Estimate | None:
        if not set(equation.terms) <= set(self.terms):
            return None
        return self.estimate(dict(zip(map(self.terms.index, equation.terms), equation.values)))

    def start_from(self, terms: Mapping[Candidate, Values]) -> None:
        """Extend the set of the forced terms and these, as far as they are candidates."""
        scales = {self.terms.index(t): own for t, own in terms.items() if t in self.terms}
        key = tuple(sorted(scales := {**self.forced, **scales}))
        if len(terms) <= MOST_TERMS and key not in self.extended and self.estimate(scales):
            self._extend(key)

    @property
    def deviance(self) -> float:
        """Of the best set."""
        return self.ranked(1)[0].deviance

    @property
    def excess(self) -> float:
        return self.regression.excess(self.ranked(1)[0])

    def _variational(self) -> list[Candidate]:
        """The plain terms that the spike-and-slab updates keep, starting from all of them."""
        plain = [own for own in self.terms if not own.shape]
        design, regression = self.design[:, self.firsts[:-1][self.is_plain]], self.regression
        energy = regression.target @ regression.target + regression.rest
        cross, rows = design.T @ regression.target, math.ceil(regression.count)
        odds = np.array([1e9 if own.is_forced else -own.cost for own in plain])
        gram = design.T @ design
        posterior = variational_bayes(
            Statistics(gram + JITTER * np.diag(gram.diagonal()), cross, energy, rows),
            Prior(odds, 1.0, 1e-4, 1e-4),
            np.ones(len(plain)),
            tau=1.0,
            tolerance=1e-2,
        )
        self.elbo = posterior.elbo
        return [term for term, own in zip(plain, posterior.inclusion) if own > 0.5]

    def _held(self, key: Key) -> Scales:
        return dict(zip(key, self.found[key].equation.values))

    def _pruned(self, key: Key) -> list[Key]:
        """The set less each of its terms."""
        held, fewer = self._held(key), []
        for place in (k for k in key if k not in self.forced):
            fewer.append(tuple(k for k in key if k != place))
            is_new = fewer[-1] not in self.found and fewer[-1] not in self.extended
            if is_new and not self.estimate({k: held[k] for k in fewer[-1]}):
                self.extended.add(fewer[-1])
        return [own for own in fewer if own in self.found]

    def _extend(self, key: Key) -> None:
        """Note the terms that promise most if they are added, each at its best trial scales."""
        estimate, regression = self.found[key], self.regression
        self.extended.add(key)
        if len(key) >= MOST_TERMS + len(self.forced):
            return
        residual = estimate.residual - estimate.basis @ (estimate.basis.T @ estimate.residual)
        products = np.c_[residual, estimate.basis].T @ self.design
        lengths = np.maximum(self.lengths - np.sum(products[1:] ** 2, axis=0), 1e-13 * self.lengths)
        sizes = products[0] / (lengths + SLAB**-2)
        squares = np.maximum(residual @ residual - sizes * products[0], 0)
        occam = coefficient_cost(sizes, lengths * regression.precision(squares))
        deviances = regression.deviance(squares) + occam + self.costs
        deviances += estimate.deviance - regression.deviance(estimate.squares)
        best = np.minimum.reduceat(deviances, self.firsts[:-1])
        best[list(key)] = np.inf
        order, held = np.argsort(best, kind="stable")[: len(best) - len(key)], self._held(key)
        for k in (*order[self.is_plain[order]][:ADDED], *order[~self.is_plain[order]][:ADDED]):
            trial = deviances[self.firsts[k] : self.firsts[k + 1]].argmin()
            scales = {name: float(own[trial]) for name, own in self.terms[k].trials.items()}
            new = tuple(sorted([*key, int(k)]))
            known = self.found[new].deviance - SCALE_COST if new in self.found else math.inf
            if best[k] < min(known, self.promised.get(new, [math.inf])[0]):
                self.promised[new] = float(best[k]), {**held, int(k): scales}

    def _order(self) -> list[Key]:
        """Every set, best first, by its estimate or else by its promise."""
        deviances = {key: own.deviance for key, own in self.found.items()}
        deviances |= {key: own for key, (own, _) in self.promised.items()}
        return sorted(deviances, key=deviances.__getitem__)

    def _redeem(self, keys: Iterable[Key]) -> bool:
        """Estimate those of the sets that are only promised. Returns whether there were any."""
        promised = [self.promised.pop(key)[1] for key in keys if key in self.promised]
        for scales in promised:
            self.estimate(scales)
        return bool(promised)

    def ranked(self, count: int) -> list[Estimate]:
        """The best sets."""
        for _ in range(count):
            if not self._redeem(self._order()[:count]):
                break
        return sorted(self.found.values(), key=lambda own: own.deviance)[:count]

    def _beam(self, length: int) -> list[Key]:
        """The best sets of this length that hold no function, one, and more."""
        for _ in range(WIDTH):
            kinds = dict[int, list[Key]]()
            for key in (own for own in self._order() if len(own) == length):
                kinds.setdefault(min(length - self.is_plain[list(key)].sum(), 2), []).append(key)
            beam = [key for own in kinds.values() for key in own[:WIDTH]]
            if not self._redeem(beam):
                break
        return [key for key in beam if key in self.found]

    def best_of(self, length: int) -> Estimate | None:
        """The best set of this many terms that a beam from the shorter ones finds."""
        for key in (own for own in self._beam(length - 1) if own not in self.extended):
            self._extend(key)
        return min(
            map(self.found.__getitem__, self._beam(length)),
            key=lambda own: own.deviance,
            default=None,
        )

    def search(self, sweeps: int) -> "Selection":
        """Go so many times from short sets to long.

        A single term seldom stands out before those that offset it are there. So the search also
        starts from each linear term, and from all of them.
        """
        linear = [own for own in self.terms if own.variables is not None and len(own.variables) < 2]
        first = [] if self.elbo.size else self._variational()
        for start in ([], *([own] for own in linear), linear, first):
            self.start_from({own: {} for own in start})
        for _ in range(sweeps if self.found else 0):
            before, length = len(self.extended), 0
            while length <= len(self._order()[0]):
                beam, length = self._beam(length), length + 1
                for key in (own for own in beam if own not in self.extended):
                    self._extend(key)
            self.ranked(PRUNED)
            best = [key for key in self._order() if key in self.found][:PRUNED]
            for key in (own for one in best for own in self._pruned(one)):
                if key not in self.extended:
                    self._extend(key)
            # A trial's scale may be too coarse to show how well its function can fit clean data.
            longest = len(best[0]) if best else 0
            waiting = [k for k in self._order() if k in self.promised and len(k) == longest]
            self._redeem(waiting[:ADDED])
            if len(self.extended) == before:
                break
        return self
