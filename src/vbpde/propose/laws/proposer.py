"""Propose the laws of a time series: a first guess, and the alternatives to any law."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from vbpde.equations.catalogue import Catalogue
from vbpde.errors import DataError
from vbpde.laws.parsing import parse_formula
from vbpde.observe.sketch import Sketch
from vbpde.propose.laws.candidates import Candidate, candidates_for
from vbpde.propose.laws.equations import Equation, Proposal
from vbpde.propose.laws.offer import Offer
from vbpde.propose.laws.regression import Columns, Regression
from vbpde.propose.laws.response import Guide, response, spread_out
from vbpde.propose.laws.selection import Selection
from vbpde.score.mode import Mode
from vbpde.score.model import Model
from vbpde.terms.algebra import TIME

MOST_STRETCHES = 12
GUIDE_STEPS = 2.0  # the regression's steps, over those of the solver's first grid
SWEEPS = 4  # of a search from short sets to long
FAR = 30.0  # in deviance: a second order that is so far behind after one sweep is given up
FEW_VALUES = 16, 50, 200
CLEAR = 10.0  # in deviance: terms stand out if they beat the empty equation by this
KEPT = 12  # sets that one regression hands on to the next


def sampled(model: Model) -> Model:
    """With a few evenly spread stretches of a long record, which are enough to choose a law."""
    kept = spread_out(model, max(MOST_STRETCHES, len(model.seen.runs)))
    return replace(model, pieces=[model.pieces[k] for k in kept])


def interpolating(model: Model) -> Model:
    """With sketches that pass through the samples, for a record that is coarse and not noisy."""
    sketches = [dict(own) for own in model.scales.sketches]
    for run, own in zip(model.seen.runs, sketches):
        for k, name in enumerate(model.seen.fields):
            if len(set((samples := run.samples.take(run.samples.field == k)).t)) > 1:
                own[name] = Sketch.through(samples)
    return replace(model, scales=replace(model.scales, sketches=sketches))


class Proposer:
    """`base` is the model of any law for these samples. `selections` are the latest searches."""

    def __init__(self, base: Model, catalogue: Catalogue) -> None:
        self.base = sampled(base.laid_out(replace(base.detail, steps=GUIDE_STEPS)))
        self.catalogue, self.sketch = catalogue, Guide.of(self.base)
        self.offer, self.selections = (
            Offer(catalogue, cache(self._candidates)),
            dict[str, Selection](),
        )
        self.taken = frozenset([*base.law.orders, *base.law.inputs, *catalogue.numbers])

    def _candidates(self, name: str, order: int) -> list[Candidate]:
        values = {
            str(leaf): own.ravel()
            for leaf, own in self.sketch.values.items()
            if len(leaf.axes) < 2 and leaf.label not in self.catalogue.numbers
        }
        values[TIME] = np.concatenate([run.samples.t for run in self.base.seen.runs])
        return candidates_for(self.catalogue, name, order, values, self.base.scales.time)

    def _select(
        self,
        guide: Guide,
        equations: Sequence[Equation],
        own: Equation,
        values: float = math.inf,
        memory: float = 1.0,
    ) -> Selection:
        """The regression for the equation that takes the place of `own` among `equations`.

        It starts from what did well before, and from the other equations' terms, since what one
        field loses another often gains.
        """
        columns, others = Columns(guide.values), [one for one in equations if one is not own]
        rates = {one.name: parse_formula(one.right_side, columns.names) for one in equations}
        linear = response(guide, {one.name: one.order for one in equations}, rates)
        memory = max(linear.count / len(equations) / values, memory)
        regression = Regression(columns, linear, Equation(own.name, own.order), others, memory)
        selection = Selection(regression, self.offer.candidates(own.name, own.order))
        if last := self.selections.get(own.lhs):
            for equation in (own, *(one.equation for one in last.ranked(KEPT))):
                selection.of(equation)
        for one in others:
            for term, fitted in zip(one.terms, one.values):
                selection.start_from({term: fitted} if term.shape else {})
        self.selections[own.lhs] = selection
        return selection

    def alone(self, name: str, values: float, misfit: float = 0.0) -> list[Selection]:
        """A search for each order that contends, best first, with the other fields as inputs.

        The field counts as at most so many independent `values`.
        """
        found, guide = list[Selection](), replace(self.sketch, misfit=misfit)
        for order in self.offer.orders(name):
            empty = Equation(name, order)
            selection = self._select(guide, [empty], empty, values).search(1)
            if selection.found and (not found or selection.deviance < found[0].deviance + FAR):
                found.append(selection.search(SWEEPS))
        if not found:
            forced = [str(own) for own in selection.terms if own.is_forced]
            raise DataError(
                f"The forced terms {', '.join(forced)} are not finite on these data, or one is a "
                "sum of the others. Force fewer, or crop the data to where they are defined."
            )
        return sorted(found, key=lambda own: own.deviance)

    def roughly(self, name: str) -> list[Selection]:
        """The searches for an equation that misses something, whose size is estimated first.

        What is missed is no random noise, and a longer equation can always mimic a little more of
        it. So it counts as few independent values: the fewest at which any term stands out.
        """
        self.selections.clear()
        found = self.alone(name, FEW_VALUES[0], 1.0)
        misfit = max(found[0].excess, 1) ** 0.5
        for values in FEW_VALUES:
            found = self.alone(name, values, misfit)
            empty = [own.found[()].deviance for own in found if () in own.found]
            if not empty or min(empty) > found[0].deviance + CLEAR:
                break
        return found

    def first(self, values: float, most_excess: float) -> list[Proposal]:
        """The best guess from the sketches alone, and the same in other orders.

        There is none if an equation leaves more than `most_excess` times the noise's mean square.
        """
        self.selections.clear()
        searches = [self.alone(name, values) for name in self.catalogue.evolving]
        if not all(own[0].excess < most_excess for own in searches):
            return []
        law = Proposal(tuple(own[0].ranked(1)[0].equation for own in searches), self.taken)
        for index in range(len(searches)):
            selection = self._select(self.sketch, law.equations, law.equations[index], values)
            for best in selection.search(SWEEPS).ranked(1):
                law = law.with_equation(best.equation)
        others = (other for own in searches for other in own[1:] if other.excess < most_excess)
        return [law, *(law.with_equation(own.ranked(1)[0].equation) for own in others)]

    def about(self, law: Proposal, mode: Mode, index: int, memory: float) -> Selection:
        """The alternatives to one equation of a law that was solved."""
        guide, own = Guide.of(self.base, mode), law.equations[index]
        return self._select(guide, law.equations, own, memory=memory).search(SWEEPS)
