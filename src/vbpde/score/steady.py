"""The model of steady data, and the climb to its mode."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vbpde.errors import DataError
from vbpde.forward.dispersion import Values
from vbpde.forward.steady import Conditions, Fields, Steady
from vbpde.forward.system import System, spelled_out, values_in_run
from vbpde.laws.formulas import Formula, field, find
from vbpde.laws.law import Law
from vbpde.numerics.banded import Array
from vbpde.numerics.polynomials import Points, Polynomials
from vbpde.observe.steady import MOST_POLYNOMIALS, Still, observe_stills, steady_scales
from vbpde.score.errors import ErrorModel, per_cell
from vbpde.score.layout import Piece
from vbpde.score.linear import Linear
from vbpde.score.magnitudes import magnitudes_of
from vbpde.score.mode import Mode, climbed
from vbpde.score.model import Model
from vbpde.score.priors import Priors
from vbpde.score.weighting import reweighted

SPARE = (10, 4)  # polynomials beyond those that the data need, for one axis and for two
FREEDOM = 30.0  # the prior sd along each direction that the law leaves free, in sds of the field


@dataclass(frozen=True)
class Smooth:
    """A run with the polynomials that it `needs`, a `basis` of some more, and its fields there."""

    still: Still
    needs: int
    basis: Polynomials
    fields: Fields

    @classmethod
    def of(cls, still: Still, edges: Sequence[float] = ()) -> "Smooth":
        """The basis reaches to any stated `edges` of a line."""
        needs, kind = {name: still.needs(name) for name in still.values}, len(still.axes) - 1
        count, ends = max(own for own, _ in needs.values()), still.ends
        ends[0] = min([ends[0, 0], *edges]), max([ends[0, 1], *edges])
        basis = Polynomials(
            still.axes, ends.tolist(), min(count + SPARE[kind], MOST_POLYNOMIALS[kind])
        )
        copies = {name: still.copy(name, basis, noise) for name, (_, noise) in needs.items()}
        return cls(still, count, basis, Fields(copies, list(copies)))

    def nodes(self, formula: Formula) -> Points:
        """Where an equation holds: along each axis, the polynomials' count less its order."""
        leaves = find("field", formula)
        orders = (max(leaf.axes.count(axis) for leaf in leaves) for axis in self.basis.axes)
        return self.basis.nodes([max(self.basis.count - own, 1) for own in orders])


@dataclass(frozen=True)
class SteadyModel(Model):
    """The `system` has, as each field's rate, what its equation leaves."""

    smooths: Sequence[Smooth] = ()

    @classmethod
    def of_smooths(
        cls, law: Law, smooths: Sequence[Smooth], instrument: Mapping[str, float]
    ) -> "SteadyModel":
        """It has no pieces yet, since those depend on the values of the unknowns."""
        if law.edges and len(law.space) > 1:
            raise DataError(
                f"The edges of a plane are always estimated. Remove '{law.edges[0].text}'."
            )
        stills = [own.still for own in smooths]
        seen = observe_stills(law, stills)
        scales = steady_scales(stills, [own.needs for own in smooths])
        priors = Priors.of(law, seen, scales, magnitudes_of(law, scales))
        errors = ErrorModel.of(law, seen, scales, priors, per_cell(instrument, seen.pixels, ()))
        gaps = {
            field(t.label): spelled_out(t - own, law, priors.shapes) for t, own in law.rates.items()
        }
        readings = {k: spelled_out(own, law, priors.shapes) for k, own in law.readings.items()}
        return cls(
            law,
            seen,
            scales,
            priors,
            errors,
            System(law.space, gaps, readings, {}),
            smooths=smooths,
        )

    def values_in(self, run: int, z: Array) -> Values:
        return values_in_run(self.law, self.priors.values(z), self.seen.runs[run].numbers, run)

    @cached_property
    def conditions(self) -> list[Conditions]:
        """Of each run."""
        found = []
        for smooth in self.smooths:
            parts = [(own, smooth.nodes(own)) for own in self.system.rates.values()]
            for edge in self.law.edges:
                gap = spelled_out(edge.left - edge.right, self.law, self.priors.shapes)
                parts.append((gap, Points(smooth.basis, np.array([[edge.at]]))))
            if sum(own.places.shape[1] for _, own in parts) > len(
                smooth.fields.copies[self.law.states[0].label].coefficients
            ) * len(self.law.states):
                raise DataError("More edges are stated than the law's order allows. Remove some.")
            found.append(Conditions(replace(smooth.fields, solved=list(self.law.orders)), parts))
        return found

    @cached_property
    def standards(self) -> list[Array]:
        return [np.tile([[[0.0]], [[FREEDOM]]], (1, own.stretch.size, 1)) for own in self.pieces]

    def about(self, z: Array) -> tuple["SteadyModel", Array]:
        """The model for the law's coordinates `z`, and its point nearest to the smooth copies."""
        pieces, own = [], []
        for run, (smooth, conditions) in enumerate(zip(self.smooths, self.conditions)):
            free = conditions.free_directions(self.values_in(run, z[:, None]))
            steady = Steady(run, conditions, free, smooth.still.points(smooth.basis))
            pieces.append(Piece(steady, self.seen.runs[run].samples))  # type: ignore[arg-type]
            own.append(free @ conditions.fields.guess / FREEDOM)
        return replace(self, pieces=pieces), np.concatenate([z, *own])


def find_steady_mode(model: SteadyModel, z: Array) -> Mode | None:
    """The mode that is reached from the law's coordinates `z`, if the law can be solved there."""
    if not (linear := Linear.at(*model.about(z))).is_finite:
        return None
    sizes = model.errors.means
    return climbed(reweighted(linear, sizes, False), sizes, True)
