"""Discovery by solving, for a field that a few sensors or frames show.

Rough guesses are solved first. The regression about the best law then proposes others, until none
beats it and its rivals have been scored.
"""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, reduce

import numpy as np
import xarray as xr

from vbpde.data.fields import axes_of, fields_of, notes_of
from vbpde.decide.checks import Case
from vbpde.decide.discovered import discovered_result
from vbpde.decide.doubts import Choice
from vbpde.decide.kinematic import lookalikes
from vbpde.decide.ranking import Ranking, Solved
from vbpde.equations.catalogue import Catalogue
from vbpde.errors import DataError
from vbpde.laws.stored import law_of
from vbpde.observe.faults import without_faults
from vbpde.observe.samples import observe
from vbpde.propose.fields.proposer import FieldProposer
from vbpde.propose.fields.starts import fit_near, rough_fit
from vbpde.propose.laws.equations import Equation, Proposal
from vbpde.propose.laws.selection import Selection
from vbpde.propose.laws.stretches import is_white
from vbpde.score.errors import check_instrument
from vbpde.score.evidence import UNSEEN_PRICE
from vbpde.score.ill_posed import is_ill_posed
from vbpde.score.layout import Detail
from vbpde.score.mode import Mode, find_mode, refined
from vbpde.score.model import Model
from vbpde.score.scoring import Score
from vbpde.score.sources import relaid
from vbpde.terms.algebra import TIME

LOG = logging.getLogger("vbpde")

CHOOSING_SAMPLES, CHOOSING_STRETCHES = 12_000, 3  # in all runs together; more only cost time
CONTENDING = 10.0  # a guess whose rough deviance is within this of the best is fitted in full
BETWEEN_FRAMES = 2.5  # splines of an edge for each frame; with fewer, false terms make up for them
MOST_ROUNDS, MOST_STEPS = 6, 2  # of a climb, and the better laws that are tried in each round
LOOKED_AT, MOST_RIVALS, NEAR = 30, 8, 10.0  # alternatives, and the deviance that they may lag by
DECISIVE = 5.0  # a law whose log probability is so much higher ends the search about the last one
import os
import time

DEBUG=os.environ.get("DEBUG")

Form = tuple[tuple[int, int], ...]


def _slopes_at_edges(equation: Equation) -> int:
    """The derivatives that the equation needs at each edge, beside the field's value."""
    return max(math.ceil(equation.highest_derivative / 2) - 1, 0)


def _form(law: Proposal) -> Form:
    """Laws of one form need the same starts and edges, so one leads well to another."""
    return tuple((own.order, _slopes_at_edges(own)) for own in law.equations)


class FieldExploration:
    """The laws that are tried on some runs. All are solved against the same samples."""

    def __init__(
        self, runs: Sequence[xr.Dataset], catalogue: Catalogue, instrument: Mapping[str, float]
    ) -> None:
        self.fields, self.axes, self.catalogue = fields_of(runs[0]), axes_of(runs[0]), catalogue
        inputs = "".join(f" + {name}" for name in self.fields if name not in catalogue.evolving)
        spread = [f"{k}_{TIME} = {k}_{self.axes[1] * 2}{inputs}" for k in catalogue.evolving]
        law = law_of(self.stated(spread))
        self.whole = Model.of(law, observe(runs, law, catalogue.numbers), instrument)
        detail = Detail(
            edges=1.0 if self.whole.seen.by_sensor else BETWEEN_FRAMES,
            stretches=math.ceil(CHOOSING_STRETCHES / len(runs)),
            samples=CHOOSING_SAMPLES // len(runs),
            is_trial=True,
        )
        self.base = self.whole.laid_out(detail)
        self.proposer, self.ranking = FieldProposer(self.base, catalogue), Ranking()
        self.tried, self.resolved = set[Proposal](), set[Solved]()

    def stated(self, statements: Sequence[str]) -> dict[str, list[str]]:
        known = list(self.catalogue.numbers)
        return {"statements": [*statements], "fields": self.fields, "axes": self.axes, "known": known}

    def model(self, proposal: Proposal, detail: Detail) -> Model:
        law, base = law_of(self.stated(proposal.statements)), self.base
        return Model.of(law, base.seen, base.errors.stated, base.scales, detail)

    def _add(self, proposal: Proposal, mode: Mode | None) -> Solved | None:
        """Rank a law, unless it could not be solved or is ill-posed."""
        if not mode or is_ill_posed(mode.model, mode.linear.x):
            return None
        values = mode.model.priors.values(mode.linear.x[mode.model.unknowns, None])
        self.ranking.add(law := Solved(proposal.at(values), mode))
        if DEBUG: n=mode.linear.noise[0]; print(f"{time.process_time():.1f} {[e.lhs for e in law.proposal.equations]} {[{k:float('%.3g'%v) for k,v in e.coefficients.items()} for e in law.proposal.equations]} rms {law.residuals/mode.model.seen.moments[:,1]} mem {n.memory:.1f}+{n.doubt:.1f} score {self.ranking.score(law):.1f} lead {self.ranking.score(self.ranking.leader):.1f} cost {law.proposal.cost:.1f} own {len(mode.linear.x)} grid {mode.model.pieces[0].stretch.solver.mesh.count}x{len(mode.model.pieces[0].stretch.solver.times)}",flush=True)
        return law

    def begin(self) -> None:
        """Fit every first guess roughly, and the best of each form in full if it contends."""
        fits = []
        for guess in self.proposer.first():
            model = self.model(guess, self.base.detail)
            if found := rough_fit(model, guess.coordinates(model)):
                fits.append((found[0] + 2 * guess.cost, guess, model, found[1]))
            if DEBUG: print(f"  {time.process_time():.1f} guess", guess.statements, found and round(fits[-1][0],1),flush=True)
        limit = math.inf
        for deviance, guess, model, x in sorted(fits, key=lambda own: own[0]):
            # The plainest form is always fitted, since a richer one can mimic it.
            is_wanted = deviance < limit or _form(guess) == min(_form(own[1]) for own in fits)
            if is_wanted and _form(guess) not in map(_form, self.ranking.laws):
                self.tried.add(guess)
                if law := self._add(guess, find_mode(model, x)):
                    self.resolved.add(law)
                    limit = min(limit, deviance + CONTENDING)
        if not self.resolved:
            raise DataError(
                "None of the likeliest laws can be solved on these data. Force fewer terms, or "
                "give the law that you expect to `fit`."
            )

    def solve(self, proposal: Proposal, centre: Solved) -> Solved | None:
        """Fit a law on the grids of a similar one, and rank it."""
        proposal = self.proposer.offer.completed(proposal)
        if proposal not in self.tried:
            self.tried.add(proposal)
            model = self.model(proposal, centre.mode.model.detail)
            self._add(proposal, fit_near(model, proposal.coordinates(model), centre.mode))
        return self.ranking.laws.get(proposal)

    def leader(self, form: Form | None = None) -> Solved:
        """The likeliest law, or the likeliest of a form, on grids that are fine enough for it."""
        while True:
            laws = (own for own in self.ranking.laws.values() if form in (None, _form(own.proposal)))
            if (law := max(laws, key=self.ranking.score)) in self.resolved:
                return law
            self.resolved.add(self._add(law.proposal, refined(law.mode.linear, law.mode.sizes)) or law)

    def _edge_price(self, centre: Solved, equation: Equation) -> float:
        """The deviance of the further edges that an equation's highest derivative needs."""
        splines = sum(len(own) for p in centre.mode.model.pieces for own in p.stretch.edge_bases)
        return 2 * UNSEEN_PRICE * splines * _slopes_at_edges(equation)

    def challenge(self, centre: Solved) -> list[Selection]:
        """Solve the alternatives to each equation that promise to come near it, best first."""
        selections = self.proposer.about(centre.proposal, centre.mode)
        promises = []
        for own, selection in zip(centre.proposal.equations, selections):
            here = selection.of(own)
            limit = here.deviance + self._edge_price(centre, own) if here else 0.0
            for other in selection.ranked(LOOKED_AT):
                lag = other.deviance + self._edge_price(centre, other.equation) - limit
                promises += [(lag, other.equation)] * (other.equation != own)
        promises.sort(key=lambda own: own[0])
        if DEBUG: print(f"  {time.process_time():.1f} promises", [(round(l,1),list(map(str,e.terms))) for l,e in promises[:8]],flush=True)
        most, reach = (MOST_RIVALS, NEAR) if centre is self.ranking.leader else (MOST_STEPS, 0)
        for equation in [own for lag, own in promises if lag < reach][: most * len(selections)]:
            law = self.solve(centre.proposal.with_equation(equation), centre)
            if law and self.ranking.score(law) > self.ranking.score(centre) + DECISIVE:
                break
        return selections

    def explore(self) -> tuple[Solved, list[Choice]]:
        """The likeliest law, and the choice that was made for each field."""
        LOG.info("Searching for terms")
        self.begin()
        LOG.info("Solving the likeliest laws against the samples")
        challenge = cache(self.challenge)
        for form in [None, *sorted(set(map(_form, self.ranking.laws))), None]:
            if form and is_white((best := self.leader()).mode) and form > _form(best.proposal):
                continue  # a richer form has nothing left to explain
            for _ in range(MOST_ROUNDS):
                selections = challenge(centre := self.leader(form))
                if self.leader(form) is centre:
                    break
        offer = self.proposer.offer
        for equation in centre.proposal.equations:
            for freed in offer.freed(equation, self.proposer.columns):
                self.solve(centre.proposal.with_equation(freed), centre)
        odds = [self.ranking.equations(centre.proposal, k) for k in range(len(selections))]
        best = reduce(Proposal.with_equation, (next(iter(own)) for own in odds), centre.proposal)
        law = self.solve(offer.untied(best), centre) or centre
        parts = zip(law.proposal.equations, odds, selections)
        return law, [Choice(*own, lookalikes=lookalikes(own[0], own[2])) for own in parts]

    def on_all_samples(self, mode: Mode) -> Mode:
        """The fit of the whole record, as `fit` would make it."""
        model, x = mode.model, mode.linear.x
        solutions = [model.solve(index, x[:, None]) for index in range(len(model.pieces))]
        detail = replace(self.whole.detail, start=model.detail.start, edges=model.detail.edges)
        whole, x = relaid(model, x, solutions, detail)
        if sum(len(p.samples) for p in whole.pieces) == sum(len(p.samples) for p in model.pieces):
            return refined(mode.linear, mode.sizes) or mode
        return find_mode(whole, x) or mode


def explore_fields(
    runs: Sequence[xr.Dataset], catalogue: Catalogue, instrument: Mapping[str, float], least: float
) -> list[xr.Dataset]:
    """The posterior, and a dataset for each run. `least` is the PIP that a term needs."""
    check_instrument(instrument)
    runs = [without_faults(run, list(catalogue.evolving)) for run in runs]
    with np.errstate(all="ignore"):  # wild trials overflow, and are then discarded
        exploration = FieldExploration(runs, catalogue, instrument)
        law, choices = exploration.explore()
        case = Case(Score.of(exploration.on_all_samples(law.mode)))
        choices = [replace(own, least=least) for own in choices]
        stated = exploration.stated(law.proposal.statements)
        notes = [note for run in runs for note in notes_of(run)]
        return discovered_result(case, law.proposal, choices, runs, stated, notes)
