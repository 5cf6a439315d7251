"""The raw samples that a law speaks of, grouped into sensors or frames."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from vbpde.data.fields import axes_of, constants_of
from vbpde.errors import DataError
from vbpde.laws.formulas import evaluate, find, symbol
from vbpde.laws.law import Law
from vbpde.numerics.banded import Array
from vbpde.observe.inputs import Input
from vbpde.terms.algebra import TIME

FEW_PLACES, SOME_READINGS = 32, 8  # so few places, read so often, are sensors whatever else holds
LONGEST_DELAY = 0.2  # of the record, unless a bound says otherwise
LONGEST_LEAD = 30  # records, from a stated start to the first sample
MOST_SAMPLES = 60_000  # in a run; more cost time and memory, and add little beside real errors


@dataclass(frozen=True)
class Samples:
    """Readings in the order of their lines, and along each line in the order of `along`.

    A line is what one sensor reads of one field over time, or one frame of a field over space.
    """

    t: Array
    x: Array  # zero for a time series
    field: Array  # an index into the law's readings
    values: Array
    line: Array
    along: Array  # t or x

    def __len__(self) -> int:
        return len(self.t)

    def take(self, index: Array | slice) -> "Samples":
        return Samples(*(column[index] for column in vars(self).values()))

    def thinned(self, most: int) -> "Samples":
        """About so many, from the same times or places of every line."""
        if len(self) <= most:
            return self
        _, rank = np.unique(self.along, return_inverse=True)
        kept = np.linspace(0, rank.max(), max(2, round((rank.max() + 1) * most / len(self))))
        return self.take(np.isin(rank, kept.round()))


@dataclass(frozen=True)
class Run:
    samples: Samples
    inputs: Mapping[str, Input]
    numbers: Mapping[str, float]  # those that the law takes as known


@dataclass(frozen=True)
class Observations:
    """All runs. `lines` has a row for each line: its field, and its place or its run and time."""

    fields: Sequence[str]
    runs: Sequence[Run]
    by_sensor: bool
    lines: Array
    warnings: Sequence[str] = ()
    pixels: int = 1  # of which each sample is the mean

    @cached_property
    def moments(self) -> Array:
        """(field, 2): the mean and standard deviation of each measured field."""
        return np.array([(own.mean(), own.std()) for own in map(self.pooled, self.fields)])

    def pooled(self, name: str) -> Array:
        index = self.fields.index(name)
        return np.concatenate([r.samples.values[r.samples.field == index] for r in self.runs])


def flat(run: xr.Dataset, name: str, space: str) -> tuple[Array, Array, Array]:
    """The time, place and value of each sample of a field in standard form, missing or not."""
    field = run.variables[name]
    t, x = (
        run.variables[axis].set_dims(field.sizes).values.ravel().astype(float)
        if axis in axes_of(run)
        else np.full(field.size, constants_of(run).get(axis, 0.0))
        for axis in (TIME, space)
    )
    return t, x, field.values.ravel().astype(float)


def _readings(run: xr.Dataset, law: Law) -> Array:
    """(4, sample): time, place, field and value."""
    parts = []
    for index, name in enumerate(law.readings):
        t, x, values = flat(run, name, law.space)
        parts.append(np.array([t, x, np.full(len(t), index), values])[:, ~np.isnan(values)])
    return np.concatenate(parts, axis=1)


def _is_by_sensor(readings: Sequence[Array]) -> bool:
    """Whether the samples are best seen as sensors read over time, and not as frames."""
    frames, places = (np.mean([len(np.unique(own[k])) for own in readings]) for k in (0, 1))
    per_place = np.mean([own.shape[1] / len(np.unique(own[2])) for own in readings]) / places
    return bool(places <= FEW_PLACES and per_place >= SOME_READINGS) or bool(frames >= places)


def _check_span(t: Array, x: Array, law: Law) -> None:
    for own in law.starts:
        if t.min() - own.at > LONGEST_LEAD * np.ptp(t):
            raise DataError(
                f"'{own.text}' lies far before the data, which begin at t = {t.min():.15g}. "
                "State the start at a time on the data's own clock."
            )
        if t.min() < own.at - 1e-9 * np.ptp(t):
            raise DataError(
                f"The data begin at t = {t.min():g}, before '{own.text}'. State the start at "
                f"their first time, or drop the earlier samples with --crop t={own.at:g}:."
            )


def _first_usable(t: Array, inputs: Mapping[str, Input], law: Law) -> float:
    """The time from which delayed inputs are known, if they were not steady when the record began.

    That is after the longest delay that bounds allow, or else after a share of the record.
    """
    waits = [0.0]
    for node in find("delayed", *law.rates.values(), *(own.right for own in law.edges)):
        if not (law.starts or inputs[node.label].begins_steady):
            ends = {
                symbol(name): np.array(law.bounds.get(name, (0, np.nan))) for name in law.unknowns
            }
            known = {leaf: np.full(1, np.nan) for leaf in find("symbol", node)} | ends
            longest = np.max(-evaluate(node.parts[0], known | {symbol(TIME): np.zeros(1)}))
            waits.append(longest if longest < np.ptp(t) / 2 else LONGEST_DELAY * np.ptp(t))
    return t.min() + max(waits)


def observe(data: Sequence[xr.Dataset], law: Law, known: Sequence[str]) -> Observations:
    """The samples of runs in standard form. Runs share a sensor if they have it at one place."""
    readings, inputs, warnings = [_readings(run, law) for run in data], [], []
    for index, run in enumerate(data):
        inputs.append({name: Input.of(name, *flat(run, name, law.space)) for name in law.inputs})
        first = _first_usable(t := readings[index][0], inputs[-1], law)
        if first > t.min():
            readings[index] = readings[index][:, t >= first]
            warnings.append(
                f"The delayed input is unknown before the record, so samples before t = {first:.4g}"
                " were not used. An upper bound on the delay, such as 'd < 2', sets that time."
            )
    by_sensor = not law.space or _is_by_sensor(readings)
    keys = [
        np.array([field, 0 * x, x] if by_sensor else [field, 0 * t + index, t]).T
        for index, (t, x, field, _) in enumerate(readings)
    ]
    stacked = np.concatenate(keys)
    ranks = [np.unique(column, return_inverse=True)[1] for column in stacked.T]
    codes = np.ravel_multi_index(ranks, [rank.max() + 1 for rank in ranks])
    _, firsts, numbers = np.unique(codes, return_index=True, return_inverse=True)
    runs = []
    for run, driving, (t, x, field, values), line in zip(
        data, inputs, readings, np.split(numbers, np.cumsum([len(own) for own in keys]))
    ):
        _check_span(t, x, law)
        along = t if by_sensor else x
        samples = Samples(t, x, field.astype(int), values, line, along).take(
            np.lexsort((along, line))
        )
        if len(used := samples.thinned(MOST_SAMPLES)) < len(samples):
            warnings.append(f"Of a run's {len(samples):,} samples, {len(used):,} were used.")
        held = constants_of(run)
        runs.append(Run(used, driving, {name: held[name] for name in known}))
    return Observations(list(law.readings), runs, by_sensor, stacked[firsts], warnings)
