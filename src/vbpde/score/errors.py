"""The instrument's errors, and the priors on their sizes.

A reading is the law's value at the sensor's true place and time, scaled by its gain about the
field's mean, plus its offset and noise. Frames have such errors where there are no sensors.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vbpde.errors import DataError, suggest
from vbpde.laws.law import Law
from vbpde.numerics.banded import Array
from vbpde.observe.samples import Observations
from vbpde.observe.scales import Scales
from vbpde.score.priors import Priors

OFFSET, GAIN, DELAY, SHIFT, BEND = ALL_PATTERNS = range(5)
SENSOR_KINDS = (
    "sensor offset",
    "sensor gain",
    "sensor lag",
    "sensor position",
    "sensor nonlinearity",
)
FRAME_KINDS = ("frame offset", "frame gain", "frame timing")
NOISE_KINDS = ("noise", "proportional noise", "correlated noise", "misfit", "equation")
MOST_LINES, LEAST_READINGS = 100, 4  # with more lines, or shorter ones, their errors are noise
# Every size is log-normal. These are its median and the sd of its logarithm. Offsets and noise are
# shares of the field's sd, delays of its time scale, and shifts of the geometric mean of the
# sensors' span and the gap between them.
SIZE_PRIORS = {
    "noise": (0.02, 2.5),
    "sensor offset": (0.02, 2.0),
    "sensor gain": (0.01, 1.2),
    "sensor lag": (0.01, 1.4),
    "sensor position": (0.012, 1.2),
    "sensor nonlinearity": (0.001, 1.2),
    "frame offset": (0.003, 2.0),
    "frame gain": (0.002, 1.5),
    "frame timing": (0.001, 1.5),
}
# A lamp drifts and a dye bleaches, so the frames of a movie have larger errors, and these only.
CAMERA_PRIORS = {"frame offset": (0.02, 2.0), "frame gain": (0.01, 1.6)}
# The k-th mode of an unknown function has the sd amplitude / k^decay, in its natural scale.
AMPLITUDE, DECAY = (math.log(0.5), 1.5), (3.0, 1.0)
NEGLIGIBLE = -25.0  # the logarithm of a size that is stated to be zero


@dataclass(frozen=True)
class Size:
    """The logarithm of a size, over `unit`, is normal. If it is stated, `sd` is zero."""

    kind: str
    owner: str  # a field, or an unknown function
    unit: float
    mean: float
    sd: float


def check_instrument(stated: Mapping[str, float]) -> None:
    known = [*NOISE_KINDS, *SENSOR_KINDS, *FRAME_KINDS]
    for kind, size in stated.items():
        if kind not in known:
            raise DataError(f"'{kind}' is no error that can be stated. {suggest(kind, known)}")
        if not 0 <= size < math.inf:
            raise DataError(f"The size of '{kind}' is a standard deviation. Give 0 or more.")


def per_cell(stated: Mapping[str, float], pixels: int, kinds: Collection[str]) -> dict[str, float]:
    """The user states the noise of a pixel, and a cell is the mean of several.

    `kinds` are the only errors beside noise that such data are fitted with.
    """
    for kind in (own for own, size in stated.items() if size and own not in (*NOISE_KINDS, *kinds)):
        raise DataError(
            f"These data are fitted with no '{kind}'. Leave it out: the errors that can be stated "
            f"are {', '.join([*kinds, 'noise'])}."
        )
    white = ("noise", "proportional noise")
    return {kind: size / pixels**0.5 if kind in white else size for kind, size in stated.items()}


def _size(kind: str, owner: str, unit: float, stated: Mapping[str, float], priors: Mapping) -> Size:
    if kind not in stated:
        return Size(kind, owner, unit, math.log(priors[kind][0]), priors[kind][1])
    return Size(kind, owner, unit, math.log(stated[kind] / unit) if stated[kind] else NEGLIGIBLE, 0)


@dataclass(frozen=True)
class ErrorModel:
    """`sizes` are those of lines' errors and of unknown functions. `stated` is the user's.

    Each line has one unknown for each of `patterns`, in the units `line_units`.
    """

    stated: Mapping[str, float]
    sizes: Sequence[Size]
    patterns: Sequence[int]  # of ALL_PATTERNS
    line_units: Array  # (line, pattern)
    loadings: Array  # (unknown, size): log sd = loadings @ sizes, for lines' errors and the law's

    @classmethod
    def of(
        cls,
        law: Law,
        seen: Observations,
        scales: Scales,
        priors: Priors,
        stated: Mapping[str, float],
    ) -> "ErrorModel":
        kinds: Sequence[str] = SENSOR_KINDS if seen.by_sensor else FRAME_KINDS
        readings = sum(len(run.samples) for run in seen.runs) / len(seen.lines)
        usual = bool(law.space) and len(seen.lines) <= MOST_LINES and readings >= LEAST_READINGS
        size_priors = SIZE_PRIORS
        if law.is_steady:
            kinds = ()
        elif len(law.space) > 1:
            kinds, usual, size_priors = tuple(CAMERA_PRIORS), True, CAMERA_PRIORS
        patterns = [
            k for k, kind in enumerate(kinds) if stated.get(kind, usual) and not law.forcing
        ]
        places = np.unique(seen.lines[:, 2])
        apart = np.abs(np.ravel(scales.domains) - places[0])  # a lone sensor has only its edges
        span = np.ptp(places) or min(apart[apart > 0], default=1.0)
        gap = span / math.sqrt(max(len(places) - 1, 1))
        sizes = list[Size]()
        for name, (_, spread) in zip(seen.fields, seen.moments):
            units = (spread, 1.0, scales.time, gap, 1.0)
            sizes += [_size(kinds[k], name, units[k], stated, size_priors) for k in patterns]
        own = seen.lines[:, :1].astype(int) * len(patterns) + np.arange(len(patterns))
        loadings = np.zeros((own.size + len(priors.names), len(sizes) + 2 * len(priors.ranges)))
        loadings[np.arange(own.size), own.ravel()] = 1
        for name in priors.ranges:
            modes = own.size + np.array(priors.modes(name)[1:])
            loadings[modes, len(sizes)] = 1
            loadings[modes, len(sizes) + 1] = -np.log(1 + np.arange(len(modes)))
            sizes += [Size("amplitude", name, 1.0, *AMPLITUDE), Size("decay", name, 1.0, *DECAY)]
        return cls(stated, sizes, patterns, np.array([size.unit for size in sizes])[own], loadings)

    @cached_property
    def means(self) -> Array:
        return np.array([size.mean for size in self.sizes])

    @cached_property
    def sds(self) -> Array:
        return np.array([size.sd for size in self.sizes])

    @cached_property
    def blocks(self) -> list[Array]:
        """The sizes that are not stated, grouped by their field or function."""
        owners = [size.owner if size.sd else "" for size in self.sizes]
        return [np.flatnonzero(np.equal(owners, own)) for own in dict.fromkeys(owners) if own]
