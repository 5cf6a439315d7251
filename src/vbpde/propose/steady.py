"""Starting values for a steady law, from what it leaves when applied to the data's smooth copy.

Those residuals are weighted by the inverse of the covariance that the noise gives them. The fit is
then the full one, linearised about the copy, and needs no solution of the law.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.linalg import block_diag, solve_triangular
from scipy.optimize import least_squares

from vbpde.numerics.banded import Array
from vbpde.propose.draws import drawn_unknowns
from vbpde.score.linear import cholesky
from vbpde.score.rows import STEP
from vbpde.score.steady import SteadyModel

DRAWS, MEMBERS, ROUNDS, STEPS = 128, 3, 4, 15
STRIDE = 0.2  # the first step of a descent, which doubles a coefficient
WILD = 1e6  # stands for a residual that overflowed
CONTENDING, SAME = 20.0, 0.1  # deviance behind the best: for a rival, and for the same mode


def _factors(model: SteadyModel, z: Array) -> list[Array]:
    """For each run, the Cholesky factor of the residuals' covariance."""
    factors = []
    for run, own in enumerate(model.conditions):
        jacobian = own.jacobian(model.values_in(run, z[:, None]), own.fields.guess[:, None])
        root = block_diag(*(own.fields.copies[name].root for name in own.fields.solved))
        spread = np.nan_to_num(jacobian, posinf=0, neginf=0) @ root
        factors.append(cholesky(spread @ spread.T))
    return factors


def _rows(model: SteadyModel, factors: Sequence[Array], z: Array) -> Array:
    """(row, lane): the whitened residuals, and then the prior's."""
    parts = []
    for run, (own, factor) in enumerate(zip(model.conditions, factors)):
        residuals = own.residuals(model.values_in(run, z), own.fields.guess[:, None])
        residuals = residuals + np.zeros(z.shape[1])
        parts.append(solve_triangular(factor, residuals, lower=True, check_finite=False))
    sds = np.exp(model.errors.loadings @ model.errors.means)[:, None]
    rows = np.vstack([*parts, model.from_prior(z) / sds])
    return np.nan_to_num(rows, nan=WILD, posinf=WILD, neginf=-WILD)


def _descended(model: SteadyModel, factors: Sequence[Array], z: Array) -> Array:
    def rows(step: Array) -> Array:
        return _rows(model, factors, (z + step)[:, None])[:, 0]

    def slopes(step: Array) -> Array:
        table = _rows(model, factors, (z + step)[:, None] + STEP * np.eye(len(z), len(z) + 1))
        return (table[:, :-1] - table[:, -1:]) / STEP

    return z + least_squares(rows, 0 * z, slopes, x_scale=STRIDE, max_nfev=STEPS).x


def search_steady(model: SteadyModel) -> Iterator[tuple[SteadyModel, Array]]:
    """The law's coordinates near the modes that contend, best first."""
    if not model.priors.coordinates:
        yield model, np.empty(0)
        return
    draws, found = drawn_unknowns(model, DRAWS, np.random.default_rng(0)), []
    first = _factors(model, draws[:, 0])
    for z in draws.T[np.argsort(np.sum(_rows(model, first, draws) ** 2, axis=0))[:MEMBERS]]:
        factors = first
        for _ in range(ROUNDS):
            z, before = _descended(model, factors, z), z
            factors = _factors(model, z)
            if np.abs(z - before).max() < STRIDE**3:
                break
        for index in np.flatnonzero((z < 0) & (model.priors.peaks > 0)):  # k for -k, if they tie
            both = np.transpose([z, np.where(np.arange(len(z)) == index, -z, z)])
            z = both[:, int(np.diff(np.sum(_rows(model, factors, both) ** 2, axis=0))[0] < SAME)]
        found.append((np.sum(_rows(model, factors, z[:, None]) ** 2), z))
    found.sort(key=lambda own: own[0])
    for (last, _), (deviance, own) in zip([(-math.inf, None), *found], found):
        if last + SAME < deviance < found[0][0] + CONTENDING:
            yield model, own
