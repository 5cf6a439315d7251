"""Fit only the start and the edges of some runs, with a law's unknowns held at their values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import xarray as xr

from vbpde.equations.profiles import RUN
from vbpde.errors import DataError
from vbpde.forward.system import mode
from vbpde.laws.formulas import nodes, symbol
from vbpde.laws.law import Law
from vbpde.laws.stored import law_of, solved_parts
from vbpde.numerics.banded import Array
from vbpde.score.mode import Mode
from vbpde.score.priors import Coordinate, Priors
from vbpde.solving import pose

MOST_CLIMBS = 3  # from the search's starting points, of which the first nearly always serves
POINTS = 200  # at which an unknown function is carried over to another range
# The k-th cosine is penalised by (STIFFNESS k³)². That leaves the function as it is where it was
# known, and continues it smoothly beyond.
STIFFNESS = 1e-6


def _cosines(at: Array, low: float, high: float, count: int) -> Array:
    return np.cos(np.pi * np.outer((at - low) / (high - low), np.arange(count)))


@dataclass(frozen=True)
class Held:
    """A fitted law without its start. `draws` hold each unknown's value, and then its deviations.

    `ranges` are those of the cosine series of its unknown functions.
    """

    law: Law
    draws: Mapping[str, Array]
    ranges: Mapping[str, Sequence]
    known: Sequence[str]
    instrument: Mapping[str, float]

    @classmethod
    def of(cls, posterior: xr.Dataset, run: xr.Dataset, instrument: Mapping[str, float]) -> "Held":
        """From a solved result and one of its runs."""
        stored, table = solved_parts(posterior), run["draws"].values
        table = np.c_[table[:, :1], (table[:, 1:] - table[:, :1]) / run.attrs["shrink"]]
        draws, law = dict(zip(map(str, run["unknown"].values), table)), law_of(stored)
        law = replace(law, starts=[])
        used = {node.label for pair in law.sides for node in nodes(*pair)}
        functions = {name: own for name, own in law.functions.items() if name in used}
        for name in (name for name, argument in functions.items() if argument is symbol(RUN)):
            raise DataError(
                f"{name} has a value of its own in each run, so the law says nothing of it in "
                "another. Fit the law with one value, or fit the new run along with the others."
            )
        unknowns = [name for name in law.unknowns if name in used]
        values = {name: draws[name] for name in unknowns if name not in functions}
        law = replace(
            law,
            unknowns=unknowns,
            functions=functions,
            priors={name: (own[0], own[1:].std()) for name, own in values.items()},  # for scales
            bounds={name: (own[0], own[0]) for name, own in values.items()},  # for delays
        )
        return cls(law, draws, stored["shapes"]["ranges"], stored["known"], instrument)

    def _draws_for(self, priors: Priors) -> dict[str, Array]:
        """With each function as a series over the range that it has in the new runs."""
        draws = dict(self.draws)
        for name, new in priors.ranges.items():
            old = self.ranges[name]
            at = np.linspace(max(old[0], new[0]), min(old[1], new[1]), POINTS)
            if at[0] >= at[-1]:
                raise DataError(
                    f"The function {name} is known only from {old[0]:g} to {old[1]:g}, and this "
                    "run lies outside that. Validate it on a run within that range."
                )
            values = _cosines(at, *old) @ [self.draws[mode(name, k).label] for k in range(old[2])]
            design = np.vstack([_cosines(at, *new), np.diag(STIFFNESS * np.arange(new[2]) ** 3)])
            series = np.linalg.lstsq(design, np.pad(values, ((0, new[2]), (0, 0))))[0]
            draws |= {mode(name, k).label: own for k, own in enumerate(series)}
        return draws

    def follow(self, runs: Sequence[xr.Dataset]) -> tuple[Mode, Array] | None:
        """The mode, and the deviations (coordinate, draw) of the law's unknowns from it.

        It is None if the law cannot be solved on these runs.
        """
        posed = pose(self.law, runs, self.known, self.instrument)
        priors = posed.model.priors
        draws, coordinates = self._draws_for(priors), []
        for own in priors.coordinates:  # of no width, so that no step changes their values
            unit = priors.sizes.scales.get(own.name.partition(" ")[0], own.unit)
            coordinates.append(Coordinate(own.name, unit, width=0, origin=draws[own.name][0]))
        sizes = replace(priors.sizes, gauges={})
        priors = replace(priors, coordinates=coordinates, offsets={}, sizes=sizes)
        points = islice(posed.search(replace(posed.model, priors=priors)), MOST_CLIMBS)
        found = next(filter(None, (posed.climb(*point) for point in points)), None)
        count = max(map(len, draws.values()), default=2) - 1
        deviations = [draws[own.name][1:] / own.unit for own in coordinates]
        return (found, np.reshape(deviations, (len(coordinates), count))) if found else None


def released(held: Mode) -> Mode:
    """Linearised in the law's unknowns too, so that the effect of their errors can be followed."""
    priors, x = held.model.priors, held.linear.x.copy()
    coordinates = [replace(own, width=1.0) for own in priors.coordinates]
    model = replace(held.model, priors=replace(priors, coordinates=coordinates))
    x[model.unknowns] = 0
    return replace(held, linear=type(held.linear).at(model, x).with_noise(held.linear.noise))
