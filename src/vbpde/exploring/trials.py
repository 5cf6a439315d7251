"""The laws that have been solved for some runs of a field, and their ranking."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import xarray as xr

from vbpde.data.fields import axes_of, fields_of
from vbpde.decide.ranking import FieldRanking, Solved
from vbpde.equations.catalogue import Catalogue
from vbpde.errors import DataError
from vbpde.laws.stored import law_of
from vbpde.numerics.banded import Array
from vbpde.observe.samples import observe
from vbpde.propose.fields.starts import fit_near
from vbpde.propose.laws.equations import Proposal
from vbpde.score.ill_posed import is_ill_posed
from vbpde.score.layout import Detail
from vbpde.score.mode import Mode, find_mode, refined
from vbpde.score.model import Model
from vbpde.score.sources import relaid
from vbpde.terms.algebra import TIME

CHOOSING_SAMPLES, CHOOSING_STRETCHES = 12_000, 3  # in all runs together; more only cost time
# The limits on the solver's grids, which keep one solution under 0.3 s and about a second.
TRIAL_WORK, FINAL_WORK = 6e5, 2e6
BETWEEN_FRAMES = 2.5  # splines of an edge for each frame; with fewer, false terms make up for them


class Trials:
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
            work=TRIAL_WORK,
            is_trial=True,
        )
        self.base = self.whole.laid_out(detail)
        self.ranking, self.tried, self.resolved = FieldRanking(), set[Proposal](), set[Solved]()

    def stated(self, statements: Sequence[str]) -> dict[str, list[str]]:
        known = list(self.catalogue.numbers)
        return {
            "statements": [*statements],
            "fields": self.fields,
            "axes": self.axes,
            "known": known,
        }

    def model(self, proposal: Proposal, detail: Detail | None = None) -> Model:
        law, base = law_of(self.stated(proposal.statements)), self.base
        return Model.of(law, base.seen, base.errors.stated, base.scales, detail or base.detail)

    def _add(self, proposal: Proposal, mode: Mode | None, is_full: bool = True) -> Solved | None:
        """Rank a law, unless it could not be solved or is ill-posed."""
        if not mode or mode.solver_error == math.inf or is_ill_posed(mode.model, mode.linear.x):
            return None
        values = mode.model.priors.values(mode.linear.x[mode.model.unknowns, None])
        self.ranking.add(law := Solved(proposal.at(values), mode), is_full)
        self.resolved.update([law] * is_full)
        return law

    def solve(self, proposal: Proposal, model: Model, x: Array) -> Solved | None:
        """Fit a law in full from this point of its model, and rank it. None if it is not new."""
        if proposal in self.tried:
            return None
        self.tried.add(proposal)
        return self._add(proposal, find_mode(model, x))

    def solve_near(self, proposal: Proposal, centre: Solved) -> Solved | None:
        """Fit a law on the grids of a similar one, and rank it."""
        if proposal not in self.tried:
            self.tried.add(proposal)
            model = self.model(proposal, centre.mode.model.detail)
            self._add(proposal, fit_near(model, proposal.coordinates(model), centre.mode), False)
        return self.ranking.laws.get(proposal)

    def best_of(self, proposals: Iterable[Proposal]) -> Solved:
        """The likeliest of these laws, on grids that are fine enough for it.

        One that fails on those grids leaves the ranking. If all do, it is the best of the others.
        """
        proposals, laws = list(proposals), self.ranking.laws
        while laws:
            left = [laws[own] for own in proposals if own in laws] or laws.values()
            if (law := max(left, key=self.ranking.score)) in self.resolved:
                return law
            del laws[law.proposal]
            self._add(law.proposal, refined(law.mode.linear, law.mode.sizes))
        raise DataError(
            "None of the likeliest laws can be solved on these data. Force fewer terms, or give "
            "the law that you expect to `fit`."
        )

    def leader(self) -> Solved:
        return self.best_of(self.ranking.laws)

    def on_all_samples(self, mode: Mode) -> Mode:
        """The fit of the whole record, as `fit` would make it."""
        model, x = mode.model, mode.linear.x
        solutions = [model.solve(index, x[:, None]) for index in range(len(model.pieces))]
        detail = replace(self.whole.detail, start=model.detail.start, edges=model.detail.edges)
        return find_mode(*relaid(model, x, solutions, replace(detail, work=FINAL_WORK))) or mode
