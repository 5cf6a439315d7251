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
from vbpde.decide.doubts import Choice, is_forced
from vbpde.decide.modes import best_modes
from vbpde.decide.ranking import Ranking, Solved
from vbpde.equations.catalogue import Catalogue
from vbpde.equations.shapes import is_within
from vbpde.errors import DataError
from vbpde.laws.stored import law_of
from vbpde.observe.faults import without_faults
from vbpde.observe.samples import observe
from vbpde.propose.laws.equations import Proposal
from vbpde.propose.laws.proposer import Proposer
from vbpde.propose.laws.selection import Selection
from vbpde.propose.search import search
from vbpde.score.errors import check_instrument
from vbpde.score.layout import Detail
from vbpde.score.mode import Mode, find_mode
from vbpde.score.model import Model
from vbpde.score.scoring import Score
from vbpde.score.sources import relaid, sketched
from vbpde.terms.algebra import TIME

LOG = logging.getLogger("vbpde")

STRETCH = 30.0  # of the data's time scale: even a chaotic law can be followed for so long
LONGER, WORSE = (
    4.0,
    1.1,
)  # stretches grow by the first factor while residuals grow by under the next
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
        base = Model.of(law, observe(runs, law, catalogue.numbers), instrument)
        self.base = base.laid_out(Detail(duration=STRETCH * base.scales.time))
        self.proposer, self.ranking = Proposer(self.base, catalogue), Ranking()
        self.tried, self.alternatives = set[Proposal](), cache(self._alternatives)

    def stated(self, statements: Sequence[str]) -> dict[str, list[str]]:
        known = list(self.catalogue.numbers)
        return {"statements": [*statements], "fields": self.fields, "axes": [TIME], "known": known}

    def model(self, statements: Sequence[str]) -> Model:
        law, base = law_of(self.stated(statements)), self.base
        return Model.of(law, base.seen, self.instrument, base.scales, base.detail)

    def solve(self, proposal: Proposal, near: Mode | None = None) -> None:
        """Fit a law and rank it, unless that was tried. Its starts begin at those of `near`."""
        if proposal in self.tried:
            return
        self.tried.add(proposal)
        model = self.model(proposal.statements)
        sources = [sketched(model, piece.stretch.run) for piece in model.pieces]
        x = model.following(proposal.coordinates(model), sources)
        if near and all(own.memory == 1 for own in near.linear.noise):
            if near.model.law.orders == model.law.orders:
                x[model.unknowns.stop :] = near.linear.x[near.model.unknowns.stop :]
        if np.isfinite(x).all() and (mode := find_mode(model, x)):
            fitted = proposal.at(model.priors.values(mode.linear.x[model.unknowns, None]))
            parts = (pair for own in fitted.equations for pair in zip(own.terms, own.values))
            if all(is_within(t.trials, {k: v[k] for k in t.trials}) for t, v in parts):
                self.ranking.add(Solved(fitted, mode))

    def _alternatives(self, law: Solved, index: int, memory: float) -> Selection:
        return self.proposer.about(law.proposal, law.mode, index, memory)

    def challenge(self, law: Solved, index: int, most: int, reach: float) -> Selection:
        """Solve the alternatives to one equation that promise to come within `reach` of it."""
        own = law.proposal.equations[index]
        selection = self.alternatives(law, index, self.ranking.noise[index].memory)
        here = selection.of(own)
        limit = (here.deviance if here else math.inf) + reach
        for other in selection.ranked(most + bool(reach)):
            if other.deviance < limit:
                self.solve(law.proposal.with_equation(other.equation), law.mode)
        return selection

    def explore(self) -> tuple[Solved, list[Choice]]:
        """The likeliest law, and the choice that was made for each field.

        The search climbs one equation at a time. Then each equation meets its rivals, with the
        others held. Free functions come last, since they are slow to solve.
        """
        ranking, indices = self.ranking, range(len(self.catalogue.evolving))
        LOG.info("Searching for terms")
        for proposal in self.proposer.first():
            self.solve(proposal)
        if not ranking.laws:
            raise DataError(
                "No law with the forced terms can be solved on these data. Force fewer."
            )
        LOG.info("Solving the likeliest laws against the samples")
        for _ in range(MOST_ROUNDS):
            centre = ranking.leader
            for index in indices:
                self.challenge(ranking.leader, index, MOST_LEADERS, 0.0)
            if ranking.leader is centre:
                break
        for _ in range(MOST_ROUNDS):
            centre = ranking.leader
            selections = [self.challenge(centre, index, MOST_RIVALS, NEAR) for index in indices]
            if ranking.leader is centre:
                break
        for equation in centre.proposal.equations:
            for freed in self.proposer.freed(equation):
                self.solve(centre.proposal.with_equation(freed), centre.mode)
        odds = [ranking.equations(centre.proposal, index) for index in indices]
        best = reduce(Proposal.with_equation, (next(iter(own)) for own in odds), centre.proposal)
        self.solve(best, centre.mode)
        law = ranking.laws.get(best, centre)
        parts = zip(law.proposal.equations, odds, selections)
        return law, [Choice(own, odds, selection) for own, odds, selection in parts]

    def is_forced(self, law: Proposal) -> bool:
        """Whether random forcing would account for what a law misses."""
        try:
            return is_forced(best_modes(search(self.model(law.with_forcing))).score.mode)
        except DataError:
            return False


def _joined(mode: Mode) -> Mode:
    """The fit in stretches that are as long as the law can follow, which narrows its intervals."""
    while len(mode.model.pieces) > len(mode.model.seen.runs):
        model, x = mode.model, mode.linear.x
        solutions = [model.solve(index, x[:, None]) for index in range(len(model.pieces))]
        detail = replace(model.detail, duration=LONGER * model.detail.duration)
        new = find_mode(*relaid(model, x, solutions, detail))
        fields = range(len(model.seen.fields))
        if not new or any(not new.linear.rms(k) < WORSE * mode.linear.rms(k) for k in fields):
            break
        mode = new
    return mode


def explore(
    runs: Sequence[xr.Dataset], catalogue: Catalogue, instrument: Mapping[str, float], least: float
) -> list[xr.Dataset]:
    """The posterior, and a dataset for each run. `least` is the PIP that a term needs."""
    check_instrument(instrument)
    runs = [without_faults(run, list(catalogue.evolving)) for run in runs]
    with np.errstate(all="ignore"):  # wild trials overflow, and are then discarded
        exploration = Exploration(runs, catalogue, instrument)
        law, choices = exploration.explore()
        case = Case(Score.of(_joined(law.mode)))
        forced = bool(case.misfits) and exploration.is_forced(law.proposal)
        choices = [replace(own, least=least, is_forced=forced) for own in choices]
        stated = exploration.stated(law.proposal.statements)
        notes = [note for run in runs for note in notes_of(run)]
        return discovered_result(case, law.proposal, choices, runs, stated, notes)
