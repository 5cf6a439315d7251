"""The search for the best set of terms and for its rivals.

Linear regressions propose sets cheaply. Each proposal is then fitted in its own whitening and
challenges the best fit so far.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from vbpde.core.banded import Array
from vbpde.core.catalogue import Question
from vbpde.core.terms import is_linear, unknowns
from vbpde.infer.beam import Geometry, beam_search
from vbpde.infer.evidence import Scale, cost_difference, prior_log_odds
from vbpde.infer.fit import Fit, Support, fit_support
from vbpde.weakform.system import WeakSystem

MAX_TERMS = 12
MAX_ROUNDS = 6
MAX_RIVAL_FITS = 8
MIN_STRENGTH = 16.0  # an equation must stand four standard deviations clear of a mere identity
MISFIT_ALLOWANCE = 0.25  # of J / M, for the error of the noise model itself
# Where the residual is not yet noise, its independent values are unknown; these guesses each give a
# different trade between fit and length.
EFFECTIVE_ROWS = (10, 40, 200)
# A kinematic equation holds for any single wave or mode, whatever drives it, so equations with up
# to this many more terms are still its rivals.
KINEMATIC_SLACK = 2

Proposal = tuple[Support, Array]


@dataclass(frozen=True)
class Contender:
    """A fit that lost to the best one, with its excess in J and in score."""

    support: Support
    coefficients: Array
    cost_excess: float
    score_excess: float


class Search:
    """After `run`, `best` holds the best fit and `contenders` the others."""

    def __init__(self, system: WeakSystem, question: Question) -> None:
        self.system, self.question, self.rows = system, question, len(system.matrix)
        terms = system.catalogue.terms
        self.log_odds = np.full(len(terms), -np.inf)
        self.log_odds[question.columns] = prior_log_odds([terms[j] for j in question.columns])
        self.forced = tuple(question.columns[question.forced].tolist())
        self.largest = min(len(self.forced) + MAX_TERMS, len(question.columns), self.rows // 3)
        whitened = system.neutral_whitening(question.lhs, question.target).whiten(system.matrix)
        self.neutral = Geometry.of(whitened, whitened[:, question.target])
        self.best = fit_support(system, question.target, self.forced, self.neutral.solve(self.forced)[0])
        self.least_cost = self.null_cost = self.best.cost
        self.contenders: dict[Support, Contender] = {}
        self.beaten: dict[Support, Array] = {}
        self._anchored: tuple[Fit, Geometry] | None = None

    def within_noise(self, cost: float) -> bool:
        return cost / self.rows < 1 + MISFIT_ALLOWANCE + 4 * math.sqrt(2 / self.rows)

    def scale(self, *fits: Fit) -> Scale:
        signal = max(fit.signal for fit in (self.best, *fits))
        return Scale(self.log_odds, max(1.0, self.least_cost / self.rows), signal)

    @property
    def anchored(self) -> Geometry:
        """The regression on every column, in the best fit's whitening."""
        if self._anchored is None or self._anchored[0] is not self.best:
            local = self.best.local
            design = local.whitening.whiten(self.system.denoised(local.noise))
            target = design[:, list(self.best.support)] @ local.about - local.residual
            self._anchored = self.best, Geometry.of(design, target)
        return self._anchored[1]

    def challenge(self, support: Support, start: Array) -> bool:
        """Fit a proposal, and make it the best if it wins."""
        hopeless = self.best.cost * (1 + 10 / math.sqrt(self.rows)) + 200
        fit = fit_support(self.system, self.question.target, support, start, hopeless)
        if support != self.forced and fit.strength < MIN_STRENGTH * max(1, fit.cost / self.rows):
            self.contenders[support] = Contender(support, fit.coefficients, np.inf, np.inf)
            return False
        self.least_cost = min(self.least_cost, fit.cost)
        scale = self.scale(fit)
        excess = cost_difference(self.system, fit, self.best, scale.dispersion)
        score = excess + scale.penalty(fit) - scale.penalty(self.best)
        if DEBUG: print("   ", [str(self.system.catalogue.terms[j]) for j in support], f"J={fit.cost:.1f} dJ={excess:.1f} score={score:.1f} strength={fit.strength:.3g} signal={fit.signal:.3g}")
        if score >= 0 or support in self.beaten:
            self.contenders[support] = Contender(support, fit.coefficients, excess, max(score, 0.0))
            return False
        # Those that came near the old best must be measured again against the new one.
        self.contenders = {
            s: Contender(s, c.coefficients, c.cost_excess - excess, c.score_excess - score)
            for s, c in self.contenders.items()
        }
        self.beaten[self.best.support] = self.best.coefficients
        self.contenders[self.best.support] = Contender(self.best.support, self.best.coefficients, -excess, -score)
        self.best = fit
        return True

    def is_new(self, support: Support) -> bool:
        return support != self.best.support and support not in self.contenders

    def _frontier(self, geometry: Geometry, neutral: bool) -> Iterator[Proposal]:
        """The best supports for each guess at how many independent values the residual holds."""
        costs = self.scale().term_costs
        beams = beam_search(geometry, self._costs(geometry, costs, neutral), self.largest, self.forced, [self.best.support])
        solved = {beam[0]: geometry.solve(beam[0]) for beam in beams}
        least = min(error for _, error in solved.values())
        dispersion = max(least / self.rows, 0.02 if neutral else 1.0)
        for rows in (*EFFECTIVE_ROWS, math.inf):

            def score(support: Support, rows: float = rows) -> float:
                excess = (solved[support][1] - least) / dispersion
                fit = excess if math.isinf(rows) else rows * math.log1p(excess / self.rows)
                return fit + costs[list(support)].sum()

            support = min(solved, key=score)
            yield support, solved[support][0]

    def _costs(self, geometry: Geometry, costs: Array, neutral: bool) -> Array:
        return costs * (0.02 if neutral else self.scale().dispersion)

    def _improve(self, geometry: Geometry, neutral: bool = False) -> bool:
        before = self.best
        proposals = list(self._frontier(geometry, neutral))
        for support, start in proposals[-1:] if self.within_noise(before.cost) and not neutral else proposals:
            if self.is_new(support) and self.challenge(support, start) and self.within_noise(self.best.cost):
                break
        return self.best is not before

    def is_kinematic(self, support: Support) -> bool:
        """Whether the terms only move or rescale the fields, as `u_x` and `u` do."""
        terms = [self.system.catalogue.terms[j] for j in support]
        return all(is_linear(term) and len(unknowns(term)[0].axes) <= 1 for term in terms)

    def rival_size(self) -> int:
        slack = KINEMATIC_SLACK if self.is_kinematic(self.best.support) else 0
        return min(len(self.best.support) + slack, self.largest)

    def _rival_proposals(self) -> list[Proposal]:
        """Supports that lack one of the best fit's terms and may yet fit, most promising first."""
        scale, found = self.scale(), dict[Support, tuple[float, Array]]()
        for geometry, neutral in ((self.anchored, False), (self.neutral, True)):
            costs = self._costs(geometry, scale.term_costs, neutral)
            base = geometry.solve(self.best.support)[1]
            room = base + 1e-4 * geometry.energy * 0 + 10 if neutral else 100 * scale.dispersion
            for column in set(self.best.support) - set(self.forced):
                without = np.where(np.arange(len(costs)) == column, np.inf, costs)
                rest = tuple(j for j in self.best.support if j != column)
                for beam in beam_search(geometry, without, self.rival_size(), self.forced, [rest]):
                    for support in beam[:4]:
                        start, error = geometry.solve(support)
                        promise = max(error - base, 0) / room
                        if promise < 1 and support not in found:
                            found[support] = promise + costs[list(support)].sum() / costs.min() / 10, start
        return [(support, found[support][1]) for support in sorted(found, key=lambda s: found[s][0])]

    def _try_rivals(self) -> bool:
        tried = 0
        for support, start in self._rival_proposals():
            covered = any(c.cost_excess < 10 and set(s) < set(support) for s, c in self.contenders.items())
            if self.is_new(support) and not covered and tried < MAX_RIVAL_FITS:
                tried += 1
                if self.challenge(support, start):
                    return True
        return False

    def run(self) -> "Search":
        self._improve(self.neutral, neutral=True)
        for _ in range(MAX_ROUNDS):
            if not (self._improve(self.anchored) or (self.within_noise(self.best.cost) and self._try_rivals())):
                break
        return self

DEBUG = False
