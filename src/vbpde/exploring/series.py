"""Discovery by solving: a regression proposes laws, each is solved and scored, and the best leads
to the next proposals."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, reduce

import numpy as np
import xarray as xr

from vbpde.data.fields import fields_of, notes_of
from vbpde.decide.checks import Case
from vbpde.decide.discovered import discovered_result
from vbpde.decide.doubts import Choice
from vbpde.decide.ranking import Ranking, Solved, probabilities
from vbpde.equations.catalogue import Catalogue
from vbpde.errors import DataError
from vbpde.laws.stored import law_of
from vbpde.observe.faults import without_faults
from vbpde.observe.samples import observe
from vbpde.propose.laws.equations import Equation, Proposal
from vbpde.propose.laws.proposer import Proposer, interpolating, sampled
from vbpde.propose.laws.regression import Columns
from vbpde.propose.laws.selection import Selection
from vbpde.propose.laws.stretches import LONGER, by_degrees, follows, is_chaotic, is_white, whole
from vbpde.score.errors import check_instrument
from vbpde.score.layout import Detail
from vbpde.score.mode import Mode, find_mode
from vbpde.score.model import Model
from vbpde.score.scoring import Score
from vbpde.score.sources import sketched
from vbpde.terms.algebra import TIME

LOG = logging.getLogger("vbpde")

STRETCH = 30.0  # of the data's time scale: even a chaotic law can be followed for so long
CAUTIOUS, COARSE_VALUES = 50, 16  # the independent values of a field that later guesses count on
COARSE = 0.05  # of a field's sd: a sketch that is so far from the samples may have missed detail
HOPELESS = 3.0  # times the noise's mean square: a guess that leaves more is not solved
PROGRESS = 0.8  # the search climbs on while some field's residuals shrink by this factor
SHORT = 3  # terms
MOST_ROUNDS = 4
# So many alternatives to an equation are solved at a time: of those that promise to beat it, and
# of those within NEAR of it in deviance.
MOST_LEADERS, MOST_RIVALS, NEAR = 3, 10, 14.0


class Exploration:
    """The laws that are tried on some runs. All are solved in the same stretches."""

    def __init__(
        self, runs: Sequence[xr.Dataset], catalogue: Catalogue, instrument: Mapping[str, float]
    ) -> None:
        self.fields, self.catalogue, self.instrument = fields_of(runs[0]), catalogue, instrument
        inputs = " + ".join(name for name in self.fields if name not in catalogue.evolving)
        law = law_of(self.stated([f"{name}_{TIME} = {inputs or 0}" for name in catalogue.evolving]))
        self.base = Model.of(law, observe(runs, law, catalogue.numbers), instrument)
        self._cut(STRETCH * self.base.scales.time)

    def _cut(self, duration: float) -> None:
        """Begin afresh, with stretches of this duration."""
        self.base = self.base.laid_out(Detail(duration=duration))
        self.proposer, self.ranking = Proposer(self.base, self.catalogue), Ranking()
        self.tried, self.alternatives = set[tuple[Proposal, bool]](), cache(self._alternatives)

    def stated(self, statements: Sequence[str]) -> dict[str, list[str]]:
        known = list(self.catalogue.numbers)
        return {"statements": [*statements], "fields": self.fields, "axes": [TIME], "known": known}

    def model(self, statements: Sequence[str]) -> Model:
        law, base = law_of(self.stated(statements)), self.base
        return sampled(Model.of(law, base.seen, self.instrument, base.scales, base.detail))

    def solve(self, proposal: Proposal, near: Mode | None = None) -> Solved | None:
        """Fit a law and rank it. Its starts begin at those of `near`.

        A law that left more than white noise gets a second try, from the starts of a better one.
        """
        proposal = self.proposer.offer.completed(proposal)
        known, attempt = self.ranking.laws.get(proposal), (proposal, bool(near and is_white(near)))
        if attempt in self.tried or (known and (is_white(known.mode) or not attempt[1])):
            return known
        self.tried.add(attempt)
        model = self.model(proposal.statements)
        sources = [sketched(self.proposer.base, piece.stretch.run) for piece in model.pieces]
        x = model.following(proposal.coordinates(model), sources)
        if near and follows(near) and near.model.law.orders == model.law.orders:
            x[model.unknowns.stop :] = near.linear.x[near.model.unknowns.stop :]
        is_first = not near and len(model.pieces) > len(model.seen.runs)
        if np.isfinite(x).all() and (mode := (by_degrees if is_first else find_mode)(model, x)):
            fitted = proposal.at(model.priors.values(mode.linear.x[model.unknowns, None]))
            fits = filter(None, [Solved(fitted, mode), known])
            self.ranking.add(max(fits, key=lambda own: own.score_with_misfit))
        return self.ranking.laws.get(proposal)

    def _guess(self, values: float) -> None:
        for proposal in self.proposer.first(values, HOPELESS):
            self.solve(proposal)

    @property
    def _is_short(self) -> bool:
        """Whether the best law so far is too short to be a mere mimic of the record."""
        equations = self.ranking.closest.proposal.equations if self.ranking.laws else None
        return bool(equations and all(len(own.terms) <= SHORT for own in equations))

    @property
    def _is_found(self) -> bool:
        return self._is_short and is_white(self.ranking.closest.mode)

    def begin(self) -> None:
        """Solve first guesses, until one is good.

        A chaotic law gets shorter stretches. The guesses rest on sketches, which are smooth curves
        through the samples. A regression takes a sketch's own errors for terms, so later guesses
        trust the samples less. The last is for a record too coarse to be smoothed.
        """
        self._guess(math.inf)
        is_cut = len(self.base.pieces) > len(self.base.seen.runs)
        if is_cut and self._is_short and is_chaotic(self.ranking.closest.mode):
            self._cut(self.base.detail.duration / LONGER)
            self._guess(math.inf)
        if not self._is_found:
            self._guess(CAUTIOUS)
        smooth, spreads = self.proposer, self.base.seen.moments[:, 1]
        if not self._is_found and max([*smooth.sketch.noise.values()] / spreads) > COARSE:
            self.proposer, self.tried = Proposer(interpolating(self.base), self.catalogue), set()
            before = self.ranking.laws and self.ranking.closest
            self._guess(COARSE_VALUES)
            is_better = self.ranking.laws and self.ranking.closest is not before
            self.proposer = self.proposer if is_better else smooth

    def _alternatives(self, law: Solved, index: int, memory: float) -> Selection:
        return self.proposer.about(law.proposal, law.mode, index, memory)

    def challenge(self, law: Solved, index: int, memory: float, reach: float = 0.0) -> Selection:
        """Solve the alternatives to one equation that promise to come within `reach` of it."""
        selection = self.alternatives(law, index, memory)
        here = selection.of(law.proposal.equations[index])
        limit = (here.deviance if here else math.inf) + reach
        for other in selection.ranked(MOST_RIVALS + 1 if reach else MOST_LEADERS):
            if other.deviance < limit and (reach or selection.regression.excess(other) < HOPELESS):
                self.solve(law.proposal.with_equation(other.equation), law.mode)
        return selection

    def _lower_order(self, law: Solved, index: int) -> None:
        """Try first order for an equation of second, which may be just its derivative."""
        own = law.proposal.equations[index]
        if (
            own.order == 2
            and 1 in self.proposer.offer.orders(own.name)
            and len(self.catalogue.evolving) > 1
        ):
            lowered = law.proposal.with_equation(Equation(own.name, 1))
            selection = self.proposer.about(lowered, law.mode, index, 1.0)
            if selection.found and selection.excess < HOPELESS:
                self.solve(lowered.with_equation(selection.ranked(1)[0].equation), law.mode)

    def explore(self) -> tuple[Solved, list[Choice]]:
        """The likeliest law, and the choice that was made for each field."""
        LOG.info("Searching for terms")
        self.begin()
        LOG.info("Solving the likeliest laws against the samples")
        for _ in range(MOST_ROUNDS if self.ranking.laws else 0):
            centre = self.ranking.closest
            for index in range(len(self.catalogue.evolving)):
                self._lower_order(self.ranking.closest, index)
                self.challenge(self.ranking.closest, index, 1.0)
            if not np.any(self.ranking.closest.residuals < PROGRESS * centre.residuals):
                break
        return self._exact() if self.ranking.is_exact else self._approximate()

    def _exact(self) -> tuple[Solved, list[Choice]]:
        """Each equation of the leader meets its rivals, with the others held.

        Free functions come last, since they are slow to solve.
        """
        ranking, indices = self.ranking, range(len(self.catalogue.evolving))
        for _ in range(MOST_ROUNDS):
            centre, noise = ranking.leader, ranking.noise
            selections = [self.challenge(centre, k, noise[k].memory, NEAR) for k in indices]
            if ranking.leader is centre:
                break
        for equation in centre.proposal.equations:
            for freed in self.proposer.offer.freed(equation, Columns(self.proposer.sketch.values)):
                self.solve(centre.proposal.with_equation(freed), centre.mode)
        odds = [ranking.equations(centre.proposal, index) for index in indices]
        best = reduce(Proposal.with_equation, (next(iter(own)) for own in odds), centre.proposal)
        law = self.solve(self.proposer.offer.untied(best), centre.mode) or centre
        return law, [Choice(*own) for own in zip(law.proposal.equations, odds, selections)]

    def _approximate(self) -> tuple[Solved, list[Choice]]:
        """If every law misses something, the weak form scores them, and only the best is solved."""
        odds, selections = [], []
        for found in map(self.proposer.roughly, self.catalogue.evolving):
            estimates = [own for selection in found for own in selection.ranked(MOST_RIVALS)]
            odds.append(probabilities({own.equation: -own.deviance / 2 for own in estimates}))
            selections += found[:1]
        for equations in zip(*odds):  # a law that blows up gives way to the next
            if law := self.solve(
                self.proposer.offer.untied(Proposal(equations, self.proposer.taken))
            ):
                return law, [Choice(*own) for own in zip(law.proposal.equations, odds, selections)]
        raise DataError(
            "None of the likeliest laws can be solved on these data. Force fewer terms, or give "
            "the law that you expect to `fit`."
        )


def explore(
    runs: Sequence[xr.Dataset], catalogue: Catalogue, instrument: Mapping[str, float], least: float
) -> list[xr.Dataset]:
    """The posterior, and a dataset for each run. `least` is the PIP that a term needs."""
    check_instrument(instrument)
    runs = [without_faults(run, list(catalogue.evolving)) for run in runs]
    with np.errstate(all="ignore"):  # wild trials overflow, and are then discarded
        exploration = Exploration(runs, catalogue, instrument)
        law, choices = exploration.explore()
        case = Case(Score.of(whole(law.mode, exploration.proposer.base.scales)))
        choices = [replace(own, least=least) for own in choices]
        stated = exploration.stated(law.proposal.statements)
        notes = [note for run in runs for note in notes_of(run)]
        return discovered_result(case, law.proposal, choices, runs, stated, notes)
