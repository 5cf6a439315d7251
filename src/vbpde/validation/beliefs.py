"""What is known beforehand of a new run's instrument and of the law's unknowns.

The fit has measured the errors of its own sensors. A new run may have been read by the same ones,
which may have drifted since, or by others at the same places, whose errors are known only by their
size. The new samples choose between these, and no sensor's error is fitted to them.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from vbpde.numerics.banded import Array
from vbpde.predict.band import Scatter
from vbpde.score.errors import BEND, GAIN, OFFSET
from vbpde.score.linear import cholesky
from vbpde.score.mode import Mode
from vbpde.score.model import Model
from vbpde.score.scoring import Score
from vbpde.validation.held import released

MOST_STEPS, SETTLED = 4, 0.01  # Gauss-Newton steps, and a relative gain that is not worth another
# The shares of their size by which the sensors' errors may have changed, in half decades.
DRIFTS = (0.0, 0.01, 0.03, 0.1, 0.3)
SAME_PLACE = 1e-6  # of the sensors' span, which allows for rounding


@dataclass(frozen=True)
class Belief:
    """The lines' errors and the law's unknowns are `mean` + `root` @ standard normals.

    If the run has sensors where the fit had, `drift` is one of DRIFTS, or 1 if they are others.
    """

    mean: Array
    root: Array
    drift: float | None = None

    def deviance(self, mode: Mode) -> float:
        """-2 ln of the samples' probability under this belief, up to a constant."""
        gram, root = mode.linear.posterior(mode.sizes).reduced.gram, self.root
        way = np.r_[mode.linear.x[: len(root)] - self.mean, 1]
        precision = root.T @ gram[:-1, :-1] @ root + np.eye(root.shape[1])
        pull = root.T @ gram[:-1] @ way
        gain = pull @ np.linalg.solve(precision, pull)
        return way @ gram @ way - gain + np.linalg.slogdet(precision)[1]

    def applied(self, mode: Mode) -> Mode:
        """With the lines' errors at their mean, and the start and edges that then fit best."""
        for _ in range(MOST_STEPS if mode.model.unknowns.start else 0):
            linear, shared = mode.linear, self.mean - mode.linear.x[: len(self.mean)]
            step = linear.posterior(mode.sizes).completed(shared[:, None])[:, 0]
            if not (moved := linear.again_at(linear.x + step)).is_finite:
                break
            mode = replace(mode, linear=moved)
            if abs(linear.squares - moved.squares) < SETTLED * moved.squares:
                break
        return mode

    def errors(self, mode: Mode, normals: Array) -> Array:
        """(unknown, draw): how far the truth may lie from what is used for a prediction.

        The start and the edges were fitted to the samples. So they have made up for a part of any
        error in the law's unknowns or the instrument, and their own error is that part's negative.
        """
        return mode.linear.posterior(mode.sizes).completed(self.root @ normals, 0)


def _tables(model: Model, columns: Array) -> Array:
    """(line, pattern, column): the lines' errors in the data's units."""
    return np.stack([model.line_errors(own) for own in columns.T], axis=-1)


def _fresh_sds(model: Model, scatters: Mapping[str, Scatter]) -> Array:
    """Of the coordinates of the lines' errors, if those are drawn anew with the fitted sizes."""
    errors, sds = model.errors, np.zeros(model.unknowns.start)
    for size, loading in zip(errors.sizes, errors.loadings[: len(sds)].T):
        if (own := np.flatnonzero(loading)).size:
            fitted = scatters[size.owner].sizes.items()
            wanted = math.hypot(*(value for (kind, _), value in fitted if kind == size.kind))
            table = _tables(model, np.eye(model.unknowns.stop)[:, own])
            sds[own] = wanted * math.sqrt(len(own)) / np.linalg.norm(table)
    return sds


def fresh(model: Model, deviations: Array, scatters: Mapping[str, Scatter]) -> Belief:
    """For other sensors or frames than were fitted. `deviations` are the law's, over draws."""
    sds, draws = _fresh_sds(model, scatters), deviations.shape[1]
    root = np.zeros((model.unknowns.stop, len(sds) + draws))
    root[: len(sds), : len(sds)] = np.diag(sds)
    root[len(sds) :, len(sds) :] = deviations / math.sqrt(draws)
    return Belief(np.zeros(len(root)), root)


@dataclass(frozen=True)
class Calibration:
    """The errors of the fit's own sensors, as `tables` over (line, pattern, column).

    The first column is their mean. The next say how they change with each draw of the law's
    unknowns, with which they are strongly correlated, and the others are a root of what is left.
    """

    model: Model
    tables: Array

    @classmethod
    def of(cls, held: Mode, deviations: Array) -> "Calibration":
        """From the fitted runs, followed with the law's unknowns held."""
        (mean, covariance), mode = Score.of(held).moments, released(held)
        count, gram = mode.model.unknowns.start, mode.linear.posterior(mode.sizes).reduced.gram
        precision = gram[:count, :count] + np.diag(mode.linear.precision(mode.sizes)[:count])
        changes = -np.linalg.solve(precision, gram[:count, count:-1] @ deviations)
        changes /= math.sqrt(deviations.shape[1])
        columns = np.c_[mean[:count], changes, cholesky(covariance[:count, :count])]
        return cls(mode.model, _tables(mode.model, columns))

    def _moved_to(self, model: Model) -> Array:
        """A gain and a bend act about the mean of the data, which differs in a new run."""
        fields, tables = self.model.seen.lines[:, 0].astype(int), self.tables.copy()
        (old, before), (new, after) = (
            m.seen.moments[fields].T[..., None] for m in (self.model, model)
        )
        curvature, shift = tables[:, BEND] / before, new - old
        tables[:, OFFSET] += (tables[:, GAIN] + curvature * shift) * shift
        tables[:, GAIN] += 2 * curvature * shift
        tables[:, BEND] = curvature * after
        return tables

    def belief(self, model: Model, other: Belief, drift: float) -> Belief | None:
        """For a run whose sensors are the fitted ones wherever they have the same place.

        Each error has changed by the share `drift` of its usual size. `other` is the belief for
        other sensors. It is None if the run shares no place.
        """
        old, new, count = self.model.seen.lines, model.seen.lines, model.unknowns.start
        is_near = np.abs(new[:, 2:] - old[:, 2]) <= SAME_PLACE * np.ptp(old[:, 2])
        is_same = is_near & (new[:, :1] == old[:, 0])
        if not (count and model.seen.by_sensor and is_same.any()):
            return None
        tables = self._moved_to(model)[is_same.argmax(axis=1)][:, model.errors.patterns]
        tables *= is_same.any(axis=1)[:, None, None] / model.errors.line_units[..., None]
        columns = np.pad(tables.reshape(count, -1), ((0, len(other.mean) - count), (0, 0)))
        shares = np.where(is_same.any(axis=1), drift, 1.0).repeat(tables.shape[1])
        draws = other.root.shape[1] - count
        of_law = other.root[:, count:] + columns[:, 1 : 1 + draws]
        root = np.c_[other.root[:, :count] * shares, of_law, columns[:, 1 + draws :]]
        return Belief(columns[:, 0], root, drift)


def likeliest(mode: Mode, other: Belief, calibration: Calibration | None) -> tuple[Mode, Belief]:
    """The belief under which the samples are most probable, and the mode that goes with it."""
    trials = (calibration.belief(mode.model, other, own) for own in DRIFTS) if calibration else ()
    if not (same := list(filter(None, trials))):
        return other.applied(mode), other
    corrected = same[0].applied(mode)
    pairs = [*((corrected, own) for own in same), (other.applied(mode), replace(other, drift=1.0))]
    return min(pairs, key=lambda pair: pair[1].deviance(pair[0]))
