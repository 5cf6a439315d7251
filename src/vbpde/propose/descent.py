"""Plain least squares from many starts at once, which finds the basins worth a full fit."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from vbpde.forward.solver import Solution
from vbpde.laws.formulas import Formula
from vbpde.numerics.banded import Array
from vbpde.score.model import Model
from vbpde.score.rows import STEP, scoring_rows

ROUGH = 1e-3  # of a field's sd: the search's coarse grids do not resolve less
SETTLED = 0.1  # a gain in deviance that is not worth another step
LONGEST = 0.65  # step along a coordinate, which is a factor of ten in a coefficient
SAME = 0.01  # members that are this close along every coordinate have met
GRACE = 6  # steps after which a member that is far behind, and slow, is dropped


@dataclass(frozen=True)
class Descent:
    """Moves the unknowns `free`, with no instrument errors. `settings` join the model's values."""

    model: Model
    free: Array
    settings: Mapping[Formula, Array] = field(default_factory=dict)

    def solve(self, index: int, x: Array, group: int) -> Solution:
        values, own = self.model.arguments(index, x)
        return self.model.pieces[index].stretch.solve(values | dict(self.settings), own, group)

    def _predicted(self, x: Array, with_slopes: bool) -> list[Array]:
        """The means, and under random forcing the variances, each (sample, member, 1 + slope)."""
        model, width = self.model, 1 + len(self.free) * with_slopes
        lanes = x[:, :, None].repeat(width, axis=2)
        lanes[self.free[: width - 1], :, np.arange(1, width)] += STEP
        parts, errors = [], model.line_errors(0 * x[:, 0])
        for index, piece in enumerate(model.pieces):
            solution = self.solve(index, lanes.reshape(len(x), -1), width)
            if model.law.forcing:
                parts.append(model.forecasts(solution, piece.samples))
            else:
                parts.append(model.field_at(solution, piece.samples, errors)[None])
        return [np.concatenate(own).reshape(-1, x.shape[1], width) for own in zip(*parts)]

    def _column(self, name: str) -> Array:
        return np.concatenate([getattr(piece.samples, name) for piece in self.model.pieces])

    def residuals(self, x: Array) -> Array:
        """(sample, member), over each field's sd."""
        spreads = self.model.seen.moments[self._column("field"), 1:]
        return (self._column("values")[:, None] - self._predicted(x, False)[0][..., 0]) / spreads

    def rows(self, x: Array, with_slopes: bool = True) -> tuple[Array, Array]:
        """The rows [J, r] (sample, member, column), and each member's deviance with its prior."""
        mean, *variance = self._predicted(x, with_slopes)
        values, fields = self._column("values")[:, None, None], self._column("field")
        if variance:
            rows, deviance = scoring_rows(values, mean, variance[0], STEP)
        else:  # each field's noise is the mean square of its residuals
            member = fields == np.arange(len(self.model.seen.fields))[:, None]
            residuals = values - mean[..., :1]
            noise = member @ residuals[..., 0] ** 2 / np.maximum(member.sum(axis=1), 1)[:, None]
            noise += (ROUGH * self.model.seen.moments[:, 1:]) ** 2
            rows = np.concatenate([(mean[..., 1:] - mean[..., :1]) / STEP, residuals], axis=-1)
            rows /= np.sqrt(noise)[fields, :, None]
            deviance = member.sum(axis=1) @ np.log(noise)
        deviance = deviance + np.sum(self.model.from_prior(x)[self.free] ** 2, axis=0)
        return rows, np.where(np.isfinite(deviance), deviance, np.inf)

    def _normal_equations(self, x: Array) -> tuple[Array, Array]:
        rows, deviance = self.rows(x)
        grams = rows.transpose(1, 2, 0) @ rows.transpose(1, 0, 2)
        is_finite = np.isfinite(grams).all(axis=(1, 2))
        grams[~is_finite] = 0
        grams[:, :-1, -1] -= self.model.from_prior(x)[self.free].T
        return grams[:, :-1], np.where(is_finite, deviance, np.inf)

    def descend(self, x: Array, steps: int) -> tuple[Array, Array]:
        """Levenberg's method on each column of `x`. Returns the distinct ones, best first."""
        x, (grams, deviance) = x.copy(), self._normal_equations(x)
        eye, count = np.eye(len(self.free)), len(self._column("field"))
        damping = 1e-3 * np.einsum("mii->m", grams[..., :-1]) / max(len(eye), 1)
        is_moving = np.isfinite(deviance) & (len(eye) > 0)
        for turn in range(steps):
            if not (own := np.flatnonzero(is_moving)).size:
                break
            diagonal = 1 + damping[own, None] + 1e-12 * np.einsum("mii->mi", grams[own, :, :-1])
            step = np.linalg.solve(
                grams[own, :, :-1] + diagonal[:, None] * eye, grams[own, :, -1:]
            )[..., 0]
            trial = x[:, own]
            trial[self.free] += step.T / np.maximum(np.abs(step).max(axis=1) / LONGEST, 1)
            new_grams, new = self._normal_equations(trial)
            gain, hoped = deviance[own] - new, np.sum(step * grams[own, :, -1], axis=1)
            better = own[gain > 0]
            x[:, better], grams[better], deviance[better] = (
                trial[:, gain > 0],
                new_grams[gain > 0],
                new[gain > 0],
            )
            is_moving[own] = (hoped > SETTLED) | ((gain > 0) & (damping[own] > 10))
            damping[own] = np.where(gain > 0, damping[own] / 10, 6 * damping[own] + 1)
            if turn >= GRACE:
                behind = deviance[own] - deviance.min()
                is_moving[own] &= (gain <= 0) | (behind < 0.5 * count + gain * 3 * (steps - turn))
            is_moving &= ~self._repeats(x, deviance)
        kept = np.flatnonzero(np.isfinite(deviance) & ~self._repeats(x, deviance))
        kept = kept[np.argsort(deviance[kept], kind="stable")]
        return x[:, kept], deviance[kept]

    def _repeats(self, x: Array, deviance: Array) -> Array:
        """Whether each member has met a better one."""
        z, rank = x[self.free], np.argsort(np.argsort(deviance, kind="stable"))
        is_near = np.abs(z[:, :, None] - z[:, None]).max(axis=0, initial=0) < SAME
        return (is_near & (rank < rank[:, None])).any(axis=1)
