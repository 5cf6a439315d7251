"""What the samples should be, as a function of every unknown.

All unknowns stand in one vector, in coordinates whose prior is normal about zero: the errors of
the sensors or frames, then the law's unknowns, then the start and edges of each stretch.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vbpde.errors import DataError
from vbpde.forward.filtering import filtered, forecast, noise_sd
from vbpde.forward.solver import Solution
from vbpde.forward.stretch import Source
from vbpde.forward.system import System, first_order, values_in_run
from vbpde.laws.formulas import Formula, field
from vbpde.laws.law import Law
from vbpde.numerics.banded import Array
from vbpde.observe.samples import Observations, Samples
from vbpde.observe.scales import Scales
from vbpde.observe.sketch import PRECISION
from vbpde.score.errors import (
    ALL_PATTERNS,
    BEND,
    DELAY,
    GAIN,
    OFFSET,
    SHIFT,
    ErrorModel,
)
from vbpde.score.layout import Detail, Piece, lay_out, step_ends
from vbpde.score.magnitudes import Logarithm, magnitudes_of
from vbpde.score.priors import Coordinate, Priors

FREEDOM = 5.0  # the prior sd of a start or an edge, over the sd of its field
UNSEEN = 10.0  # and so many times more if that sd is only a guess


@dataclass(frozen=True)
class Model:
    law: Law
    seen: Observations
    scales: Scales
    priors: Priors
    errors: ErrorModel
    system: System
    detail: Detail = Detail()
    pieces: Sequence[Piece] = ()

    @classmethod
    def of(
        cls,
        law: Law,
        seen: Observations,
        instrument: Mapping[str, float],
        scales: Scales | None = None,
        detail: Detail = Detail(),  # noqa: B008  (it is frozen)
    ) -> "Model":
        scales = scales or Scales.of(law, seen)
        priors = Priors.of(law, seen, scales, magnitudes_of(law, scales))
        system = first_order(law, priors.shapes, float(np.mean(scales.domains)))
        if law.forcing:
            if law.space:
                raise DataError("noise() can be fitted only in a time series. Remove it.")
            added = [  # the filter has the noise among its unknowns
                Coordinate(noise_sd(name).label, 1.0, width=0, origin=instrument["noise"])
                if "noise" in instrument
                else Coordinate(noise_sd(name).label, spread, bounds=(0, np.inf))
                for name, (_, spread) in zip(seen.fields, seen.moments)
            ]
            priors = replace(priors, coordinates=[*priors.coordinates, *added])
            floors = dict(zip(seen.fields, PRECISION * seen.moments[:, 1]))
            system = filtered(system, law, priors.shapes, floors)
        errors = ErrorModel.of(law, seen, scales, priors, instrument)
        return cls(law, seen, scales, priors, errors, system).laid_out(detail)

    def laid_out(self, detail: Detail) -> "Model":
        sizes = np.array([self.spread(state) for state in self.system.states])
        pieces = lay_out(self.law, self.system, self.seen, self.scales, sizes, detail)
        return replace(self, detail=detail, pieces=list(pieces))

    def spread(self, leaf: Formula) -> float:
        """How much a field or one of its derivatives varies."""
        typical = self.priors.sizes.typical
        if leaf.label in self.seen.fields:
            spread = self.seen.moments[self.seen.fields.index(leaf.label), 1]
        else:
            spread = typical[field(leaf.label)].std() if field(leaf.label) in typical else 1.0
        return spread / self.scales.over(leaf.axes)

    def freedom(self, leaf: Formula) -> float:
        """The prior sd of a start or an edge, over the spread of its field."""
        sizes = self.priors.sizes
        is_seen = leaf.label in (*self.seen.fields, *sizes.twins, *sizes.logarithms)
        return FREEDOM if is_seen else FREEDOM * UNSEEN

    def centre(self, leaf: Formula) -> float:
        return 0.0 if leaf.axes else float(self.priors.sizes.typical[leaf].mean())

    @cached_property
    def unknowns(self) -> slice:
        """Where the law's unknowns stand. What comes before is the lines' errors."""
        return slice(self.errors.line_units.size, len(self.errors.loadings))

    @cached_property
    def own(self) -> list[slice]:
        """Where the unknowns of each stretch stand."""
        ends = np.cumsum([self.unknowns.stop, *(piece.stretch.size for piece in self.pieces)])
        return [slice(*pair) for pair in zip(ends, ends[1:])]

    def varied(self, index: int) -> slice:
        """Those of a stretch's unknowns by which its readings are differentiated numerically."""
        return self.own[index]

    @cached_property
    def standards(self) -> list[Array]:
        """(2, unknown, 1): the prior mean and sd of each stretch's unknowns."""
        tables = [np.empty((2, piece.stretch.size, 1)) for piece in self.pieces]
        for table, piece in zip(tables, self.pieces):
            for leaf, index in piece.stretch.parts():
                if not leaf.axes and leaf.label in self.priors.sizes.logarithms:
                    leaf = field(self.priors.sizes.logarithms[leaf.label].reading)
                table[0, index] = self.centre(leaf)
                table[1, index] = self.freedom(leaf) * self.spread(leaf)
        return tables

    def _logarithmic(self, index: int) -> Iterator[tuple[Logarithm, Array]]:
        """A stretch's unknowns that are held as the logarithms which the instrument shows."""
        for name, own in self.priors.sizes.logarithms.items():
            parts = [k for leaf, k in self.pieces[index].stretch.parts() if leaf is field(name)]
            yield own, np.unique(np.concatenate([np.arange(0), *parts]))

    def from_prior(self, x: Array) -> Array:
        """The vector (unknown, ...) less the nearest peak of its prior."""
        departure = x.copy()
        departure[self.unknowns] -= (np.sign(x[self.unknowns]).T * self.priors.peaks).T
        return departure

    def following(self, shared: Array, sources: Sequence[Source]) -> Array:
        """The vector that begins with `shared`, and whose starts and edges follow `sources`."""
        own = []
        for index, (source, (mean, sd)) in enumerate(zip(sources, self.standards)):
            values = self.pieces[index].stretch.fitted(source)
            for logarithm, chosen in self._logarithmic(index):
                values[chosen] = logarithm.shown(np.abs(values[chosen]))
            own.append((values - mean[:, 0]) / sd[:, 0])
        return np.concatenate([shared[: self.unknowns.stop], *own])

    def arguments(self, index: int, x: Array) -> tuple[dict[Formula, Array], Array]:
        """What a stretch is solved with, from the vectors `x` (unknown, lane)."""
        run, (mean, sd) = self.pieces[index].stretch.run, self.standards[index]
        values = self.priors.values(x[self.unknowns])
        values = values_in_run(self.law, values, self.seen.runs[run].numbers, run)
        own = mean + sd * x[self.own[index]]
        for logarithm, chosen in self._logarithmic(index):
            own[chosen] = logarithm.meant(own[chosen])
        return values, own

    def solve(self, index: int, x: Array, group: int = 0) -> Solution:
        return self.pieces[index].stretch.solve(*self.arguments(index, x), group)

    def line_errors(self, x: Array) -> Array:
        """(line, pattern): each line's offset, gain, delay, shift and bend, in the data's units."""
        table, units = np.zeros((len(self.seen.lines), len(ALL_PATTERNS))), self.errors.line_units
        table[:, self.errors.patterns] = units * x[: units.size].reshape(units.shape)
        return table

    def field_at(self, solution: Solution, samples: Samples, errors: Array) -> Array:
        """(sample, lane): what the law gives at the true times and places of the samples."""
        t, x = samples.t - errors[samples.line, DELAY], samples.x + errors[samples.line, SHIFT]
        ends = np.searchsorted(samples.field, np.arange(len(self.seen.fields) + 1))
        parts = [
            solution.read(formula, t[begin:end], x[begin:end])
            for formula, begin, end in zip(self.system.readings.values(), ends, ends[1:])
        ]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def readings(self, solution: Solution, samples: Samples, errors: Array) -> Array:
        """(sample, lane): the mean of each reading."""
        if self.law.forcing:
            return self.forecasts(solution, samples)[0]
        values = self.field_at(solution, samples, errors)
        if self.errors.patterns:
            own, (mean, spread) = errors[samples.line].T, self.seen.moments[samples.field].T
            level = values[:, 0] - mean  # the lanes lie close together, so the bend is linearised
            slope = 1 + own[GAIN] + 2 * own[BEND] * level / spread
            first = values[:, 0] + own[OFFSET] + (own[GAIN] + own[BEND] * level / spread) * level
            values *= slope[:, None]
            values += (first - values[:, 0])[:, None]
        return values

    def forecasts(self, solution: Solution, samples: Samples) -> Array:
        """(2, sample, lane): under random forcing, each reading's mean and variance."""
        parts = []
        for index, name in enumerate(self.seen.fields):
            ends = step_ends(solution.solver.times, samples.t[samples.field == index])
            states = [self.system.states.index(state) for state in forecast(name)]
            parts.append(solution.states[ends, np.array(states)[:, None], 0])
        return np.concatenate(parts, axis=1)
