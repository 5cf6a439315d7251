"""The smooth copy ũ: a least-squares tensor spline whose size comes from the data."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dpbtrs, dtbtrs

from vbpde.data.smoothed import FEW_SAMPLES
from vbpde.noise.correlation import Noise
from vbpde.noise.level import roughest_variance, sample_lines
from vbpde.numerics.banded import Array, Banded, apply_dense, apply_each, reduce_axes
from vbpde.numerics.splines import (
    INTERPOLATION_DEGREE,
    design_matrix,
    following_knots,
    orthonormal_modes,
)

DEGREE = 9
MIN_SIZE = 6
MAX_SIZE = 1500  # splines along one axis
MAX_PARAMETERS = 600_000
# Mallows' Cp charges 2σ² a parameter. Less smooths less, which suits a copy that multiplies data.
PARAMETER_COST = 1.4
ROUGH_RATIO = 1.3  # by chance, lines may look this much noisier than they are
COARSE_STEP, FINE_STEP = 1.6, 1.2
SURVEY_SAMPLES = 2**14
LONG_AXIS = 2**15  # samples; along a longer one, the bases would take most of the memory


def _design(knots: Array, size: int, grid: Array) -> Banded:
    """The design matrix, in stretches that are so short that their blocks hold few zeros."""
    blocks = []
    stretch = len(grid) if len(grid) <= LONG_AXIS else LONG_AXIS // 8
    for first in range(0, len(grid), stretch):
        part = design_matrix(knots, size, grid[first : first + stretch])
        blocks += [(slice(r.start + first, r.stop + first), c, v) for r, c, v in part.blocks]
    return Banded((len(grid), size), blocks)


class SplineBasis:
    """`size` B-splines on `grid`, with the factor that makes them orthonormal on it."""

    def __init__(self, grid: Array, size: int, degree: int = DEGREE) -> None:
        degree = degree if len(grid) > FEW_SAMPLES else INTERPOLATION_DEGREE
        self.grid, self.size, self.degree = grid, size, min(degree, size - 1)
        self.knots = following_knots(grid, size, self.degree)
        self.design = _design(self.knots, size, grid)
        gram = np.zeros((size + self.degree, size))
        for _, columns, block in self.design.blocks:
            gram[columns, columns] += block.T @ block
        index = np.arange(size)
        self.factor = cholesky_banded(
            gram[index + np.arange(self.degree + 1)[:, None], index], lower=True, check_finite=False
        )

    @cached_property
    def whitener(self) -> Array:
        """L⁻¹, where LLᵀ is the Gram matrix, so that B L⁻ᵀ is orthonormal."""
        inverse = dtbtrs(self.factor, np.eye(self.size), uplo="L")[0]
        inverse[np.abs(inverse) < 1e-30] = 0  # subnormal numbers are slow
        return np.ascontiguousarray(inverse)

    def coarser(self, factor: float) -> "SplineBasis":
        """With `factor` times fewer splines, unless it only interpolates a few samples."""
        size = max(int(self.size / factor), min(self.size, MIN_SIZE))
        return self if len(self.grid) <= FEW_SAMPLES else SplineBasis(self.grid, size)

    def modes(self, points: Array) -> Array:
        """The orthonormal functions at `points`, as (point, mode)."""
        return orthonormal_modes(self.knots, self.whitener, points)

    def splines(self, points: Array) -> Array:
        """The B-splines at `points` in any order, as (point, spline)."""
        order = np.argsort(points)
        return design_matrix(self.knots, self.size, points[order]).dense()[np.argsort(order)]

    def squared_error(self, lines: Array) -> float:
        coefficients = dpbtrs(self.factor, self.design.apply_transposed(lines, 0), lower=1)[0]
        error = (lines - self.design.apply(coefficients, 0)).ravel()
        return float(error @ error)


def analyse(values: Array, bases: Sequence[SplineBasis | None]) -> Array:
    """The coefficients of the orthonormal modes, along each axis that has a basis."""
    reduced = reduce_axes(values, [basis.design if basis else None for basis in bases])
    for axis, basis in enumerate(bases):
        reduced = apply_dense(basis.whitener, reduced, axis) if basis else reduced
    return reduced


def synthesise(coefficients: Array, bases: Sequence[SplineBasis], rows: slice) -> Array:
    """The spline on the given frames of the data's grid."""
    values = apply_each([basis.whitener.T for basis in bases], coefficients)
    for axis, basis in enumerate(bases):
        values = (basis.design if axis else basis.design.rows(rows)).apply(values, axis)
    return values


@dataclass(frozen=True)
class _Lines:
    """Lines along one axis, from each field, with the noise's spectral density on them."""

    values: Sequence[Array]
    densities: Sequence[float]
    noises: Sequence[Noise]
    axis: int

    def score(self, basis: SplineBasis) -> tuple[float, bool]:
        """The Mallows score, and whether what is left is too little to pay for more splines."""
        error = spent = left = 0.0
        for lines, density, noise in zip(self.values, self.densities, self.noises):
            error += basis.squared_error(lines) / density
            used = noise.degrees_of_freedom(self.axis, basis.size, len(lines)) * lines.shape[1]
            spent += used
            left += (
                noise.degrees_of_freedom(self.axis, len(lines), len(lines)) * lines.shape[1] - used
            )
        return error + PARAMETER_COST * spent, error < 1.05 * left


def _climb(
    lines: _Lines, basis: Callable[[int], SplineBasis], size: int, limit: int, coarse: bool
) -> int:
    """The best size on a geometric ladder. A fine climb ends after two steps with no gain."""
    scores: dict[int, float] = {}
    if len(lines.values[0]) <= FEW_SAMPLES:
        return len(lines.values[0])
    while True:
        scores[size], exhausted = lines.score(basis(size))
        best = min(scores, key=scores.__getitem__)
        stalled = exhausted if coarse else sum(tried > best for tried in scores) >= 2
        if stalled or size >= limit:
            return best
        size = min(limit, math.ceil(size * (COARSE_STEP if coarse else FINE_STEP)))


def is_outgrown(basis: SplineBasis, series: Sequence[Array], noises: Sequence[Noise]) -> bool:
    """Whether time series hold more detail than the most splines can follow."""
    lines = _Lines([values[:, None] for values in series], [n.density for n in noises], noises, 0)
    return basis.size >= MAX_SIZE and not lines.score(basis)[1]


def _within_budget(sizes: list[int]) -> list[int]:
    while math.prod(sizes) > MAX_PARAMETERS:
        sizes = [max(min(size, 2 * MIN_SIZE), int(size * 0.95)) for size in sizes]
    return sizes


def choose_bases(
    fields: Sequence[Array], grids: Sequence[Array], noises: Sequence[Noise], share: float = 1.0
) -> list[SplineBasis]:
    """One basis per axis, for all fields, with at most `share` splines per sample.

    A survey of a few raw lines sizes each axis roughly. Then, with the other axes smoothed and
    their noise gone, weaker detail shows, and a fine climb finishes each axis.
    """
    bases = [lru_cache(None if len(g) <= LONG_AXIS else 1)(partial(SplineBasis, g)) for g in grids]
    limits = [min(MAX_SIZE, int(share * len(grid))) for grid in grids]

    def lines_along(axis: int, values: list[Array], sizes: Sequence[int]) -> _Lines:
        others = [(a, sizes[a], len(grids[a])) for a in range(len(grids)) if a != axis]
        densities = [
            noise.density * math.prod(noise.degrees_of_freedom(*o) / o[1] for o in others)
            for noise in noises
        ]
        for index, lines in enumerate(values):  # errors of each sensor, or of each frame
            rough = roughest_variance(lines, grids[axis]) / noises[index].shortest(axis)
            densities[index] += 2 * max(rough - ROUGH_RATIO * densities[index], 0)
        return _Lines(values, densities, noises, axis)

    sizes = []
    for axis, limit in enumerate(limits):
        survey = [sample_lines(values, axis, SURVEY_SAMPLES) for values in fields]
        lines = lines_along(axis, survey, [len(grid) for grid in grids])
        sizes.append(_climb(lines, bases[axis], min(MIN_SIZE, limit), limit, coarse=True))
    for axis, limit in enumerate(limits):
        sizes = _within_budget(sizes)
        others = [None if a == axis else bases[a](size) for a, size in enumerate(sizes)]
        reduced = [np.moveaxis(analyse(values, others), axis, 0) for values in fields]
        lines = lines_along(axis, [r.reshape(len(r), -1) for r in reduced], sizes)
        first = min(sizes[axis], max(MIN_SIZE, round(sizes[axis] / FINE_STEP)))
        sizes[axis] = _climb(lines, bases[axis], first, limit, coarse=False)
    return [basis(size) for basis, size in zip(bases, _within_budget(sizes))]
