"""An input: a measured signal that drives the law, and is taken to be exact."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline, PPoly

from vbpde.errors import DataError
from vbpde.numerics.banded import Array

HELD = 0.5  # an input that repeats its value this often moves in steps


@dataclass(frozen=True)
class Input:
    """Values over (times, places). There is one place if it does not vary in space.

    One that moves in steps keeps each value until the next sample, as a controller's output does.
    Any other follows a cubic spline. Both keep their end values outside the record.
    """

    times: Array
    places: Array
    values: Array

    @classmethod
    def of(cls, name: str, t: Array, x: Array, values: Array) -> "Input":
        present = ~np.isnan(values)
        (times, row), (places, column) = (
            np.unique(axis[present], return_inverse=True) for axis in (t, x)
        )
        values = values[present]
        for rows, columns in ((row, 0 * column), (0 * row, column), (row, column)):
            table = np.full((rows.max() + 1, columns.max() + 1), np.nan)
            table[rows, columns] = values
            if (table[rows, columns] == values).all():
                break
        else:
            raise DataError(f"The input {name} has two values at one time. Give it one.")
        for line in table.T:
            line[:] = np.interp(
                times[: len(line)], times[: len(line)][~np.isnan(line)], line[~np.isnan(line)]
            )
        if len(table) == 1:
            times, table = np.r_[times[0], times[0] + 1], np.r_[table, table]
        return cls(times, places[: table.shape[1]], table)

    @cached_property
    def _changes(self) -> Array:
        return np.count_nonzero(np.diff(self.values, axis=0), axis=1) > 0

    @property
    def is_held(self) -> bool:
        return bool(self._changes.mean() <= 1 - HELD)

    @property
    def begins_steady(self) -> bool:
        """If so, it is taken to have had that value before the record too."""
        return not self._changes[:2].any()

    @property
    def is_steady(self) -> bool:
        return not self._changes.any()

    @property
    def jumps(self) -> Array:
        """The times at which it steps."""
        return self.times[1:][self._changes & self.is_held]

    @cached_property
    def _curve(self) -> PPoly:
        if not self.is_held:
            return CubicSpline(self.times, self.values)
        return PPoly(self.values[None], np.r_[self.times, 2 * self.times[-1] - self.times[-2]])

    def _in_space(self, x: Array, order: int) -> Array:
        """(x, place): the weights that give the derivative of that order at each x."""
        if len(self.places) == 1:
            return np.full((1, 1), float(order == 0))
        spline = CubicSpline(self.places, np.eye(len(self.places)))
        return spline(np.clip(x, *self.places[[0, -1]]), order)

    def _in_time(self, t: Array, order: int) -> Array:
        return self._curve(np.clip(t, *self.times[[0, -1]]), order)

    def at(self, t: Array, x: Array, orders: tuple[int, int] = (0, 0)) -> Array:
        """At times (sample, lane) and places (sample), differentiated so often along each."""
        return (self._in_time(t, orders[0]) * self._in_space(x, orders[1])[:, None]).sum(-1)

    def on_steps(self, t: Array, x: Array, orders: tuple[int, int] = (0, 0)) -> Array:
        """(step, stage, x, lane), at the solver's times (step, stage, lane).

        A held input is averaged over each step, which makes the solution smooth in a delay.
        """
        values = self._in_time(t, orders[0])
        if self.is_held and not orders[0]:
            ends = t[:, [0, -1]]
            inside = np.clip(ends, *self.times[[0, -1]])
            areas = self._curve.antiderivative()(inside)
            areas += (ends - inside)[..., None] * self._curve(inside)
            lengths = np.diff(ends, axis=1)[..., None]
            means = np.diff(areas, axis=1) / np.where(lengths > 0, lengths, 1)
            values = np.where(lengths > 0, means, values)
        return np.swapaxes(values @ self._in_space(x, orders[1]).T, -1, -2)
