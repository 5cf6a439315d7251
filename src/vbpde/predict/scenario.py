"""What to simulate, and whether the data and the posterior allow it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from dataclasses import field as default

import numpy as np

from vbpde.data.smoothed import Smoothed
from vbpde.equations.profiles import Profile
from vbpde.errors import DataError, suggest
from vbpde.numerics.banded import Array
from vbpde.terms.algebra import TIME, Factor, field

SLACK = 1e-6  # of the data's duration: a time beyond it by less is rounding
OTHER_BOUNDARIES = ", or choose the boundary 'periodic', 'dirichlet' or 'neumann'"


@dataclass(frozen=True)
class Scenario:
    """What to simulate, where it differs from the data.

    `start` maps `u`, and for a second-order equation maybe `u_t`, to values on the data's grid.
    `run` is the data's index among pooled runs, for coefficients that differ between them.
    `inputs` holds the time, place and value of each sample of an input, and `edges` are statements.
    """

    start: Mapping[str, Array] | None = None
    times: Array | None = None
    boundary: str = "data"
    run: int = 0
    inputs: Mapping[str, tuple[Array, Array, Array]] = default(default_factory=dict)
    edges: Sequence[str] = ()

    @property
    def is_response(self) -> bool:
        return bool(self.inputs or self.edges)


def check_start(lefts: Sequence[Factor], data: Smoothed, start: Mapping[str, Array]) -> None:
    states = [str(field(lhs.name, TIME * k)) for lhs in lefts for k in range(len(lhs.axes))]
    shape = tuple(len(axis.samples) for axis in data.axes[1:])
    for name, values in start.items():
        if name not in states:
            raise DataError(f"The start names '{name}', which is no state. {suggest(name, states)}")
        if values.shape != shape or not np.isfinite(values).all():
            wanted = (
                f"finite and have the data's shape in space, {shape}"
                if shape
                else f"one finite number. Give several by name, as in {dict.fromkeys(states, 1.0)}"
            )
            raise DataError(f"The start of '{name}' must be {wanted}.")
    for name in {lhs.name for lhs in lefts} - start.keys():
        raise DataError(f"The start has no values for '{name}'. Add them.")


def check_times(times: Array, data: Smoothed, scenario: Scenario, has_inputs: bool) -> None:
    if times.ndim != 1 or not (len(times) and np.isfinite(times).all() and all(np.diff(times) > 0)):
        raise DataError("The times must be an ascending list of numbers.")
    first, last = data.axes[0].samples[[0, -1]]
    has_edges, slack = len(data.axes) > 1, SLACK * (last - first)
    driven = has_inputs or (has_edges and scenario.boundary == "data")
    too_early = times[0] < first - slack and (driven or not scenario.start)
    if too_early or (driven and times[-1] > last + slack):
        cure = ", or give a start" if not driven else "" if has_inputs else OTHER_BOUNDARIES
        raise DataError(
            f"The data give the start, the edges and any inputs only from t = {first:g} to "
            f"{last:g}. Stay within that{cure}."
        )


def check_profiles(profiles: Sequence[Profile], times: Array, data: Smoothed) -> None:
    for profile in (profile for profile in profiles if TIME in profile.over):
        known = np.r_[profile.at[profile.over.index(TIME)], data.axes[0].samples]
        first, last, slack = known.min(), known.max(), SLACK * np.ptp(known)
        if times[0] < first - slack or times[-1] > last + slack:
            raise DataError(
                f"The coefficient of {profile.name} varies in time, and is known only from "
                f"t = {first:g} to {last:g}. Stay within that, or fit a constant coefficient."
            )
