"""The search for the best set of terms.

Linear regressions propose sets cheaply, in two geometries: a neutral one, and that of the best fit
so far. Each proposal is then fitted in its own whitening and challenges the best fit.
"""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from vbpde.core.banded import Array
from vbpde.core.catalogue import Question
from vbpde.infer.beam import Geometry, beam_search
from vbpde.infer.evidence import TRIFLING, Scale, cost_difference, prior_log_odds
from vbpde.infer.fit import Fit, Support, fit_support
from vbpde.weakform.system import WeakSystem

MAX_TERMS = 12
GROWTH = 3  # terms that an adequate fit may gain in one round
MIN_STRENGTH = 16.0  # an equation must stand four standard deviations clear of a mere identity
MISFIT_ALLOWANCE = 0.25  # of J / M, for the error of the noise model itself
CORRELATED_ALLOWANCE = 1.5  # the level of correlated noise is extrapolated, so less sure
# Until the residual is noise, the number of independent values in it is unknown. Each of these
# guesses trades fit against length in its own way.
EFFECTIVE_ROWS = (10, 40, 200, math.inf)
NEUTRAL_DISPERSION = 0.02  # the neutral whitening overstates the noise, by up to about this much
# J can also be lowered by coefficients that amplify the noise until it hides the misfit. So they
# are credible only if they leave a few times what the neutral regression does, at most. Where that
# leaves more than INFORMATIVE of the left side, it may itself be misled by noise, and binds less.
INFORMATIVE = 0.2
CREDIBLE_ERROR, LOOSE_CREDIBLE_ERROR = 2.0, 10.0
BLUNT = 10.0  # a loss of signal to noise by this factor

LOG = logging.getLogger("vbpde")
Proposal = tuple[Support, Array]


@dataclass(frozen=True)
class Contender:
    """A fit that lost to the best one, with its excess in J / dispersion and in score."""

    coefficients: Array
    cost_excess: float
    score_excess: float


class Search:
    """`best` holds the best fit so far, and `contenders` the others."""

    def __init__(self, system: WeakSystem, question: Question) -> None:
        self.system, self.question, self.rows = system, question, len(system.matrix)
        self.log_odds = prior_log_odds(system.catalogue.terms, question)
        self.forced = tuple(question.columns[question.forced].tolist())
        free = min(MAX_TERMS, len(question.columns) - len(self.forced), self.rows // 4)
        self.largest = len(self.forced) + free
        whitened = system.neutral_whitening(question.lhs, question.target).whiten(system.matrix)
        self.neutral = Geometry.of(whitened, whitened[:, question.target])
        start = self.neutral.solve(self.forced)[0]
        self.best = fit_support(system, question.target, self.forced, start)
        self.least_cost = self.best.cost
        self.contenders: dict[Support, Contender] = {}
        self._anchored: tuple[Support, Geometry] | None = None
        self.outline = self.beams(self.neutral, NEUTRAL_DISPERSION, self.largest)

    @property
    def noise_limit(self) -> float:
        """The largest J that noise can account for."""
        allowance = CORRELATED_ALLOWANCE if self.system.correlated else MISFIT_ALLOWANCE
        return self.rows * (1 + allowance) + 4 * math.sqrt(2 * self.rows)

    def _is_adequate(self, fit: Fit) -> bool:
        return fit.cost < self.noise_limit + TRIFLING**2 * fit.signal and not fit.strayed

    @property
    def adequate(self) -> bool:
        """Whether the best fit leaves nothing but noise and trifles."""
        return self._is_adequate(self.best)

    @property
    def promising(self) -> bool:
        """Whether any set of terms explains most of the left side in the neutral geometry."""
        return self._least_error(self.largest) < INFORMATIVE * self.neutral.energy

    @property
    def evident(self) -> bool:
        """Whether the best fit explains most of the left side in the neutral geometry too."""
        error = self.neutral.error(self.best.support, self.best.coefficients)
        return error < INFORMATIVE * self.neutral.energy

    def scale(self, *others: Fit) -> Scale:
        fits = (self.best, *others)
        terms = [np.sum((fit.local.design * fit.coefficients) ** 2, axis=0) for fit in fits]
        dispersion = max(1.0, self.least_cost / self.rows)
        signal = max(fit.signal for fit in fits)
        # Terms that mend a misfit together need only matter together.
        share = 1 / MAX_TERMS if self.best.support and not self.adequate else 1.0
        largest_term = np.concatenate(terms).max(initial=0)
        return Scale(self.log_odds, dispersion, signal, largest_term, share)

    @property
    def anchored(self) -> Geometry:
        """The regression on every column, in the best fit's whitening."""
        if self._anchored is None or self._anchored[0] != self.best.support:
            local = self.best.local
            design = local.whitening.whiten(self.system.denoised(local.noise))
            target = design[:, list(self.best.support)] @ local.about - local.residual
            self._anchored = self.best.support, Geometry.of(design, target)
        return self._anchored[1]

    def beams(
        self, geometry: Geometry, dispersion: float, largest: int, without: int | None = None
    ) -> list[list[Support]]:
        costs = dispersion * self.scale().term_costs
        if without is not None:
            costs[without] = np.inf
        seed = tuple(j for j in self.best.support if j != without)
        return beam_search(geometry, costs, largest, self.forced, [seed])

    def _least_error(self, size: int) -> float:
        """What the neutral regression leaves with at most `size` terms."""
        return min(self.neutral.solve(beam[0])[1] for beam in self.outline if len(beam[0]) <= size)

    def _credible_error(self, size: int) -> float:
        """The most that a fit with `size` terms may leave in the neutral geometry."""
        least = self._least_error(size)
        informative = least < INFORMATIVE * self.neutral.energy
        return (CREDIBLE_ERROR if informative else LOOSE_CREDIBLE_ERROR) * least + self.rows

    def _fit(self, support: Support, start: Array) -> Fit | None:
        """The fit of a proposal, unless it is not credible or says nothing of the left side."""
        limit = self._credible_error(len(support)) + TRIFLING**2 * self.neutral.energy
        if self.neutral.error(support, start) > limit:
            start, error = self.neutral.solve(support)
            if error > limit:
                return None
        terms = ", ".join(str(self.system.catalogue.terms[j]) for j in support)
        LOG.info("Trying {%s} for %s", terms, self.question.lhs)
        fit = fit_support(
            self.system,
            self.question.target,
            support,
            start,
            hopeless=min(self.best.cost, 2 * self.noise_limit) + 10 * math.sqrt(self.rows),
            credible=lambda coefficients: self.neutral.error(support, coefficients) <= limit,
        )
        weak = fit.strength < MIN_STRENGTH * max(1, fit.cost / self.rows)
        return None if (weak and support != self.forced) or self._blunts_the_test(fit) else fit

    def _blunts_the_test(self, fit: Fit) -> bool:
        """Whether a longer fit lets so much noise through that the best's misfit would pass too."""
        if len(fit.support) <= len(self.best.support) or BLUNT * fit.signal >= self.best.signal:
            return False
        hidden = (self.best.cost - self.rows) * fit.signal / self.best.signal
        return not self.adequate and hidden < self.noise_limit - self.rows

    def challenge(self, support: Support, start: Array) -> bool:
        """Fit a proposal that is new, and make it the best if it wins."""
        if support == self.best.support or support in self.contenders:
            return False
        self.contenders[support] = Contender(start, np.inf, np.inf)
        if (fit := self._fit(support, start)) is None:
            return False
        self.least_cost = min(self.least_cost, fit.cost)
        scale = self.scale(fit)
        (posterior, penalty), (_, held) = (
            scale.weigh(f.support, f.local.design, f.coefficients) for f in (fit, self.best)
        )
        if not (kept := posterior.inclusion > 0.5).all():  # variational Bayes dropped a term
            return self.challenge(tuple(np.array(support)[kept].tolist()), posterior.mean[kept])
        excess = cost_difference(self.system, fit, self.best, scale.dispersion)
        score = excess + penalty - held
        if self.adequate and not self._is_adequate(fit):  # nor may they be dropped together
            score = max(score, excess)
        if score >= 0:
            self.contenders[support] = Contender(fit.coefficients, excess, score)
            return False
        del self.contenders[support]
        self.contenders[self.best.support] = Contender(self.best.coefficients, 0.0, 0.0)
        self.contenders = {
            s: replace(c, cost_excess=c.cost_excess - excess, score_excess=c.score_excess - score)
            for s, c in self.contenders.items()
        }
        self.best = fit
        return True

    def _frontier(
        self, geometry: Geometry, beams: list[list[Support]], quietest: float
    ) -> Iterator[Proposal]:
        """The best support for each of EFFECTIVE_ROWS, so from short to long."""
        costs = self.scale().term_costs
        solved = {beam[0]: geometry.solve(beam[0]) for beam in beams}
        errors = np.array([error for _, error in solved.values()])
        excess = (errors - errors.min()) / max(errors.min() / self.rows, quietest)
        spent = np.array([costs[list(support)].sum() for support in solved])
        for rows in EFFECTIVE_ROWS:
            misfit = excess if math.isinf(rows) else rows * np.log1p(excess / self.rows)
            support = list(solved)[int(np.argmin(misfit + spent))]
            yield support, solved[support][0]

    def _climb(self, proposals: Iterator[Proposal]) -> bool:
        before = self.best
        for proposal in proposals:
            if self.challenge(*proposal) and self.adequate:
                break
        return self.best is not before

    def start(self) -> None:
        """Try what the neutral regression proposes."""
        self._climb(self._frontier(self.neutral, self.outline, NEUTRAL_DISPERSION))

    def improve(self) -> bool:
        """Try what the best fit's own regression proposes. Returns whether the best changed."""
        largest = (
            min(len(self.best.support) + GROWTH, self.largest) if self.adequate else self.largest
        )
        beams = self.beams(self.anchored, self.scale().dispersion, largest)
        proposals = list(self._frontier(self.anchored, beams, 1.0))
        return self._climb(iter(proposals[-1:] if self.adequate else proposals))
