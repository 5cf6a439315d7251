"""Weights of local polynomial fits on any grid: finite differences, smoothing, interpolation."""

import math

import numpy as np

from vbpde.numerics.banded import Array, Banded

SAME_STEP = 1e-9  # steps that differ by less than this share differ by rounding alone
ORDER = 8  # of a difference in which a smooth field leaves no trace


def has_one_step(grid: Array) -> bool:
    return bool(np.ptp(np.diff(grid)) <= SAME_STEP * np.ptp(grid) / len(grid))


def polynomial_weights(nodes: Array, at: Array, degree: int, order: int = 0) -> Array:
    """Weights that give the `order`-th derivative at `at` of the polynomial fitted to `nodes`.

    Shapes: nodes (stencil, node), at (stencil, point), result (stencil, point, node). The fit
    interpolates when there are degree + 1 nodes, and is least squares when there are more.
    """
    centre = (nodes[:, :1] + nodes[:, -1:]) / 2
    radius = (nodes[:, -1:] - nodes[:, :1]) / 2
    design = _powers((nodes - centre) / radius, degree)
    fit = np.linalg.inv(design) if nodes.shape[1] == degree + 1 else np.linalg.pinv(design)
    falling = np.array([math.perm(k, order) for k in range(order, degree + 1)], dtype=float)
    slopes = _powers((at - centre) / radius, degree - order) * falling
    return slopes @ fit[:, order:] / radius[:, :, None] ** order


def _powers(values: Array, degree: int) -> Array:
    return np.vander(values.ravel(), degree + 1, increasing=True).reshape(*values.shape, -1)


def window_starts(centres: Array, width: int, size: int) -> Array:
    """Where each centred window of `width` samples starts, shifted to stay inside the grid."""
    return np.clip(centres - (width - 1) // 2, 0, size - width)


def derivative_matrix(
    grid: Array, order: int, width: int, degree: int | None = None, trim: int = 0
) -> Banded:
    """Derivative `order` from windows of `width` samples, without `trim` rows at each end."""
    width = min(width, len(grid))
    rows = np.arange(trim, len(grid) - trim)
    starts = window_starts(rows, width, len(grid))
    if order >= width:
        return Banded.from_rows(starts, np.zeros((len(rows), width)), len(grid))
    shifts = rows - starts if has_one_step(grid) else rows  # on an even grid, few windows differ
    _, own, alike = np.unique(shifts, return_index=True, return_inverse=True)
    nodes = grid[starts[own, None] + np.arange(width)]
    weights = polynomial_weights(nodes, grid[rows[own], None], degree or width - 1, order)
    return Banded.from_rows(starts, weights[alike, 0], len(grid))


def interpolation_matrix(grid: Array, points: Array, width: int = 6) -> Banded:
    """Local Lagrange interpolation from `grid` to the ascending `points`."""
    width = min(width, len(grid))
    starts = window_starts(np.searchsorted(grid, points) - 1, width, len(grid))
    nodes = grid[starts[:, None] + np.arange(width)]
    weights = polynomial_weights(nodes, points[:, None], width - 1)
    return Banded.from_rows(starts, weights[:, 0], len(grid))


def annihilator(grid: Array, order: int) -> Banded:
    """Divided differences scaled to unit length: zero on polynomials below `order`."""
    order = min(order, len(grid) - 1)
    starts = np.unique(window_starts(np.arange(len(grid)), order + 1, len(grid)))
    nodes = grid[starts[: 1 if has_one_step(grid) else None, None] + np.arange(order + 1)]
    nodes = (nodes - nodes[:, :1]) / (nodes[:, -1:] - nodes[:, :1])
    weights = 1 / (nodes[:, :, None] - nodes[:, None, :] + np.eye(order + 1)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1)[:, None]
    return Banded.from_rows(starts, np.broadcast_to(weights, (len(starts), order + 1)), len(grid))
