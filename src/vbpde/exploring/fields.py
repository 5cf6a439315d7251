"""Discovery by solving, for a field that a few sensors or frames show.

Rough guesses are solved first. The regression about the best law then proposes others, until none
beats it and its rivals have been scored.
"""

import logging
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, reduce
from typing import NamedTuple

import numpy as np
import xarray as xr

from vbpde.data.fields import axes_of, notes_of
from vbpde.decide.checks import Case
from vbpde.decide.discovered import discovered_result
from vbpde.decide.doubts import Choice
from vbpde.decide.kinematic import MORE_TERMS, kinematic_term, lookalikes
from vbpde.decide.ranking import Solved, counted, temperature_of
from vbpde.equations.candidates import FIRST_DERIVATIVE
from vbpde.equations.catalogue import Catalogue
from vbpde.errors import DataError
from vbpde.exploring.trials import Trials
from vbpde.numerics.banded import Array
from vbpde.observe.faults import without_faults
from vbpde.propose.fields.proposer import FieldProposer
from vbpde.propose.fields.starts import rough_fit
from vbpde.propose.laws.candidates import FREE
from vbpde.propose.laws.equations import Equation, Proposal
from vbpde.propose.laws.regression import Estimate
from vbpde.propose.laws.selection import Selection
from vbpde.propose.laws.stretches import is_white
from vbpde.score.errors import check_instrument
from vbpde.score.model import Model
from vbpde.score.scoring import Score
from vbpde.score.splines import UNSEEN_PRICE
from vbpde.terms.algebra import TIME, unknowns

LOG = logging.getLogger("vbpde")

LEAST_FRAMES, LEAST_PLACES = 2, 3  # the first frame and the outer sensors test no law
CONTENDING = 10.0  # a guess whose rough deviance is within this of the best is fitted in full
MOST_ROUNDS = 6  # of a climb
LOOKED_AT, MOST_RIVALS, NEAR = 30, 3, 9.0  # alternatives, those of one kind, and their greatest lag
TRIES = 3  # so many laws that cannot be solved use up as much of that number as one that can
DECISIVE = 5.0  # a law whose log probability is so much higher ends the search about the last one


Form = tuple[tuple[int, int], ...]


class Guess(NamedTuple):
    """A law that was fitted roughly, to the point `x` of its model."""

    deviance: float
    proposal: Proposal
    model: Model
    x: Array


def _slopes_at_edges(equation: Equation) -> int:
    """The derivatives that the equation needs at each edge, beside the field's value."""
    return max(math.ceil(equation.highest_derivative / 2) - 1, 0)


def _form(law: Proposal) -> Form:
    """Laws of one form need the same starts and edges, so one leads well to another.

    Forms sort from plain to rich: by the order in time, and then by the slopes at the edges.
    """
    return tuple((own.order, _slopes_at_edges(own)) for own in law.equations)


def _has_free_function(law: Proposal) -> bool:
    return any(term.shape is FREE for own in law.equations for term in own.terms)


def _is_diffusion(law: Proposal) -> bool:
    """Nearly every field diffuses, so the regression about this law is the most neutral."""
    held = (term for own in law.equations for term in own.terms if not term.is_forced)
    is_first_order = all(own.order == 1 for own in law.equations)
    return is_first_order and all(
        t.highest_derivative == 2 and len(t.variables or "") == 1 for t in held
    )


class FieldExploration:
    """The search, which chooses the laws that are solved."""

    def __init__(self, trials: Trials) -> None:
        self.trials, self.ranking = trials, trials.ranking
        self.proposer = FieldProposer(trials.base, trials.catalogue)
        self.alternatives = cache(self._alternatives)

    def solve(self, proposal: Proposal, centre: Solved) -> Solved | None:
        return self.trials.solve_near(self.proposer.offer.completed(proposal), centre)

    def guesses(self, proposals: Iterable[Proposal]) -> list[Guess]:
        """Those that can be fitted roughly, best first."""
        found = []
        for proposal in proposals:
            model = self.trials.model(proposal)
            if fit := rough_fit(model, proposal.coordinates(model)):
                fitted = proposal.at(model.priors.values(fit[1][model.unknowns, None]))
                found.append(Guess(fit[0] + 2 * proposal.cost, fitted, model, fit[1]))
        return sorted(found, key=lambda own: own.deviance)

    def roots(self, guesses: Sequence[Guess]) -> Iterator[Solved]:
        """The guesses to climb from, each fitted in full.

        They are diffusion, and the best of each form that contends or is plainer than the leader's,
        since a richer form can mimic it. Once a law leaves only noise, no richer form is tried.
        """
        forms, limit = set[Form](), math.inf
        for deviance, guess, model, x in guesses:
            form, is_wanted = _form(guess), deviance < limit
            if self.ranking.laws:
                leader = self.ranking.leader
                is_wanted = form < _form(leader.proposal) or (
                    is_wanted and not is_white(leader.mode)
                )
            is_wanted &= form not in forms
            if (is_wanted or _is_diffusion(guess)) and (law := self.trials.solve(guess, model, x)):
                forms, limit = forms | {form}, min(limit, deviance + CONTENDING)
                yield law

    def _promises(
        self, centre: Solved, own: Equation, selection: Selection
    ) -> list[tuple[float, Equation]]:
        """Other equations, each with the deviance by which it would lag behind `own`, best first.

        The regression does not know the price of the further edges that a high derivative needs.
        """
        splines = sum(len(one) for p in centre.mode.model.pieces for one in p.stretch.edge_bases)

        def deviance(estimate: Estimate) -> float:
            slopes = _slopes_at_edges(estimate.equation)
            return (
                estimate.deviance + 2 * UNSEEN_PRICE * splines * slopes / self.ranking.temperature
            )

        selection.ranked(LOOKED_AT)  # that estimates those which are only promised so far
        others = sorted(selection.found.values(), key=deviance)
        level = deviance(selection.of(own) or others[0]) if others else 0.0
        return [(deviance(one) - level, one.equation) for one in others if one.equation != own]

    def _alternatives(self, centre: Solved) -> list[Selection]:
        mode = centre.mode
        return self.proposer.about(centre.proposal, mode, counted(mode), temperature_of(mode))

    def challenge(self, centre: Solved) -> Solved:
        """Solve the alternatives to each equation that promise most. Returns the best law.

        Those of the leader include its rivals, and not only the laws that promise to beat it.
        """
        most, reach = (MOST_RIVALS, NEAR) if centre is self.ranking.leader else (1, 0.0)
        pairs = zip(centre.proposal.equations, self.alternatives(centre))
        queue = [
            (lag, own, new)
            for own, found in pairs
            for lag, new in self._promises(centre, own, found)
        ]
        laws, spent = [centre], Counter[tuple[str, bool, bool]]()
        for lag, own, new in sorted(queue, key=lambda each: each[0]):
            if lag > reach or self.ranking.score(laws[-1]) > self.ranking.score(centre) + DECISIVE:
                break
            # The regression is surest of plain terms that it adds, so each kind has its own share.
            kind = own.name, set(own.terms) < set(new.terms), any(one.shape for one in new.terms)
            if spent[kind] < most * TRIES:
                law = self.solve(centre.proposal.with_equation(new), centre)
                laws += [law] if law else []
                spent[kind] += TRIES if law else 1
        return self.trials.best_of(own.proposal for own in laws)

    def climb(self, law: Solved) -> None:
        """Go from a law to the best of its alternatives, until none is better."""
        for _ in range(MOST_ROUNDS):
            law, before = self.challenge(law), law
            if law is before:
                break

    def _solve_unlike(self, guesses: Sequence[Guess]) -> None:
        """The regression about a law cannot foresee a quite different one that fits as well.

        So the contending guesses are solved, and for a kinematic equation, those without its term.
        """
        centre = self.trials.leader()
        for guess in (own for own in guesses if own.deviance < guesses[0].deviance + CONTENDING):
            if guess.proposal.cost < centre.proposal.cost + NEAR / 2:
                self.solve(guess.proposal, centre)
        for own in (law := self.trials.leader().proposal).equations:
            if term := kinematic_term(own):
                others = self.proposer.without(own.name, term, len(own.terms) + MORE_TERMS)
                proposals = map(self.proposer.offer.completed, map(law.with_equation, others))
                for guess in self.guesses(proposals)[:1]:
                    self.trials.solve(*guess[1:])

    def search(self) -> Solved:
        """The likeliest law, once its rivals have been solved."""
        for root in self.roots(guesses := self.guesses(self.proposer.first())):
            best = self.ranking.leader
            if not (is_white(best.mode) and _form(root.proposal) == _form(best.proposal)):
                self.climb(root)
            self.climb(self.trials.leader())
        self._solve_unlike(guesses)
        self.climb(self.trials.leader())
        centre = self.trials.leader()
        for equation in centre.proposal.equations:
            for freed in self.proposer.offer.freed(equation, self.proposer.columns):
                self.solve(centre.proposal.with_equation(freed), centre)
        return self.trials.leader()

    def choices(self, centre: Solved) -> tuple[Solved, list[Choice]]:
        """The law of each field's likeliest equation, with the others held at `centre`."""
        # A regression cannot hold a free function, so it is taken about the law that was freed.
        laws = (own for own in self.trials.resolved if not _has_free_function(own.proposal))
        is_free = _has_free_function(centre.proposal)
        selections = self.alternatives(max(laws, key=self.ranking.score) if is_free else centre)
        odds = [self.ranking.equations(centre.proposal, k) for k in range(len(selections))]
        joined = reduce(Proposal.with_equation, (next(iter(own)) for own in odds), centre.proposal)
        law = self.solve(self.proposer.offer.untied(joined), centre) or centre
        return law, [
            Choice(*own, lookalikes=lookalikes(law, index, self.ranking.laws.values()))
            for index, own in enumerate(zip(law.proposal.equations, odds, selections))
        ]


def explore_fields(
    runs: Sequence[xr.Dataset], catalogue: Catalogue, instrument: Mapping[str, float], least: float
) -> list[xr.Dataset]:
    """The posterior, and a dataset for each run. `least` is the PIP that a term needs."""
    LOG.info("Solving the likeliest laws against the samples")
    check_instrument(instrument)
    leaves = (leaf for term in catalogue.terms for leaf in unknowns(term))
    highest = max(len(own.axes.replace(TIME, "")) for own in leaves)
    places = highest + 1 if highest > FIRST_DERIVATIVE else LEAST_PLACES
    for axis, least_count in zip(axes_of(runs[0]), (LEAST_FRAMES, places)):
        if (count := min(len(np.unique(run[axis].values)) for run in runs)) < least_count:
            raise DataError(
                f"The axis '{axis}' has too few samples to discover a law: {count}, where at least "
                f"{least_count} are needed. Crop less, lower --max-derivative, or give `fit` the "
                "law with its edges."
            )
    runs = [without_faults(run, list(catalogue.evolving)) for run in runs]
    with np.errstate(all="ignore"):  # wild trials overflow, and are then discarded
        trials = Trials(runs, catalogue, instrument)
        exploration = FieldExploration(trials)
        law, choices = exploration.choices(exploration.search())
        case = Case(Score.of(trials.on_all_samples(law.mode)))
        choices = [replace(own, least=least) for own in choices]
        stated = trials.stated(law.proposal.statements)
        notes = [note for run in runs for note in notes_of(run)]
        return discovered_result(case, law.proposal, choices, runs, stated, notes)
