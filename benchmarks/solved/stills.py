"""Steady fields of known laws, in closed form or by finite differences, with noise and gaps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import ndimage, sparse
from scipy.integrate import solve_bvp
from scipy.sparse.linalg import spsolve

Generator = np.random.Generator


@dataclass(frozen=True)
class Still:
    """`terms` are those that `discover` should find for u_xx."""

    runs: list[xr.DataArray]
    law: str
    truth: dict[str, float]
    terms: set[str]


def _plane(rng: Generator, solution: Callable) -> xr.DataArray:
    x, y = (np.arange(rng.integers(40, 80)) / 60 for _ in "xy")
    return xr.DataArray(solution(x[:, None], y), {"x": x, "y": y}, name="u")


def _directions(rng: Generator, x, y, count: int) -> list[np.ndarray]:
    angles = 2 * np.pi * (np.arange(count) + rng.random(count)) / count
    return [np.cos(own) * (x - x.mean()) + np.sin(own) * (y - y.mean()) for own in angles]


def cooled_plate(rng: Generator) -> Still:
    k = rng.uniform(8, 40)
    u = _plane(
        rng, lambda x, y: sum(rng.normal() * np.exp(k**0.5 * s) for s in _directions(rng, x, y, 8))
    )
    return Still([u], "u_xx + u_yy = k*u", {"k": k}, {"u_yy", "u"})


def standing_waves(rng: Generator) -> Still:
    k = rng.uniform(6, 18)

    def waves(x, y):
        along = _directions(rng, x, y, 10)
        return sum(rng.normal() * np.cos(k * s + rng.uniform(0, 2 * np.pi)) for s in along)

    return Still([_plane(rng, waves)], "u_xx + u_yy = -k^2*u", {"k": k}, {"u_yy", "u"})


def reacting_sheet(rng: Generator) -> Still:
    """u_xx + u_yy = k u², by Newton's method on a grid three times as fine."""
    k, x = rng.uniform(10, 40), np.linspace(0, 1, 121)
    u = 1 + sum(0.3 * np.cos(4 * s + rng.uniform(0, 6)) for s in _directions(rng, x[:, None], x, 3))
    second = sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], (119, 119)) / x[1] ** 2
    for _ in range(5):
        inner = u[1:-1, 1:-1]
        laplacian = (np.diff(u, 2, 0)[:, 1:-1] + np.diff(u, 2, 1)[1:-1]) / x[1] ** 2
        matrix = sparse.kronsum(second, second) - sparse.diags(2 * k * inner.ravel())
        inner -= spsolve(matrix.tocsc(), (laplacian - k * inner**2).ravel()).reshape(119, 119)
    seen = slice(6, -6, 3)  # the corners of the whole sheet are not smooth
    field = xr.DataArray(u[seen, seen], {"x": x[seen], "y": x[seen]}, name="u")
    return Still([field], "u_xx + u_yy = k*u^2", {"k": k}, {"u_yy", "u^2"})


def pipe(rng: Generator) -> Still:
    """Three profiles of advection, diffusion and decay, with other values at their ends."""
    a, k, x, runs = rng.uniform(2, 5), rng.uniform(10, 40), np.linspace(0, 1, 200), []
    for ends in rng.normal(size=(3, 2)):
        solved = solve_bvp(
            lambda _, u: np.array([u[1], a * u[1] + k * u[0]]),
            lambda low, high, ends=ends: np.array([low[0], high[0]]) - ends,
            x,
            np.zeros((2, len(x))),
            tol=1e-8,
        )
        runs.append(xr.DataArray(solved.sol(x)[0], {"x": x}, name="u"))
    return Still(runs, "u_xx = a*u_x + k*u", {"a": a, "k": k}, {"u_x", "u"})


STILLS: dict[str, Callable[[Generator], Still]] = {
    own.__name__.replace("_", " "): own
    for own in (cooled_plate, standing_waves, reacting_sheet, pipe)
}


def measured(still: Still, rng: Generator) -> list[xr.DataArray]:
    """With noise of 1% to 5% of the sd. Half of the planes lose a seventh of their area."""
    share, runs = np.exp(rng.uniform(np.log(0.01), np.log(0.05))), []
    for u in still.runs:
        u = u + share * float(u.std()) * rng.normal(size=u.shape)
        blobs = ndimage.gaussian_filter(rng.normal(size=u.shape), 4)
        runs.append(
            u.where(blobs > np.quantile(blobs, 1 / 7)) if u.ndim > 1 and rng.random() < 0.5 else u
        )
    return runs
