"""The level of white noise, from differences that a smooth field cannot leave a trace in."""

import math
from collections.abc import Sequence

import numpy as np

from vbpde.data.coordinates import is_even
from vbpde.numerics.banded import Array, read_slab
from vbpde.numerics.stencils import ORDER, annihilator

# The likelihood takes the noise as at least this share of a field's standard deviation, so that a
# solver's or an instrument's own small error is not read as physics.
NOISE_FLOOR = 2e-3
WHITE_RATIO = 1.2
SAMPLES = 2**17  # enough to fix σ to half a per cent
STRETCHES = 64  # of a line that is longer than that


def sample_lines(values: Array, axis: int, samples: int) -> Array:
    """Whole lines along `axis`, spread over the other axes, with about `samples` samples in all."""
    moved = np.moveaxis(values, axis, 0) if values.ndim > 1 else values[:, None]
    lines = math.prod(moved.shape[1:])
    count = min(lines, max(8, samples // len(moved)))
    golden = (np.arange(count) * (math.sqrt(5) - 1) / 2 + 0.5) % 1  # never aliases with a grid
    picked = np.arange(lines) if count == lines else np.sort((golden * lines).astype(int))
    return read_slab(moved, (slice(None), *np.unravel_index(picked, moved.shape[1:])))


def _differences(lines: Array, grid: Array, order: int) -> Array:
    """Over the windows with no missing sample."""
    operator, missing = annihilator(grid, order), np.isnan(lines)
    differences = operator.apply(np.where(missing, 0.0, lines), 0)
    if not missing.any():
        return differences.ravel()
    windows = np.lib.stride_tricks.sliding_window_view(missing, len(grid) - len(differences) + 1, 0)
    return differences[~windows.any(axis=-1)]


def _mean_square(lines: Array, grid: Array, order: int) -> float:
    """Of the differences, or NaN if there are too few. Of very long lines, stretches are taken."""
    count, length = (STRETCHES, SAMPLES // STRETCHES) if len(grid) > SAMPLES else (1, len(grid))
    starts = np.linspace(0, len(grid) - length, count).astype(int)
    parts = [_differences(lines[i : i + length], grid[i : i + length], order) for i in starts]
    differences, samples = np.concatenate(parts), count * lines[:length].size
    return float(np.mean(differences**2)) if differences.size > samples / 50 else math.nan


def white_noise_sd(values: Array, grids: Sequence[Array]) -> float:
    """σ² ≈ mean((Δ⁸U)²) / C(16, 8) along the axis where that is least.

    Where gaps leave too few whole windows, the order drops. NaN if even pairs are rare.
    """
    lines = [sample_lines(values, axis, SAMPLES) for axis in range(len(grids))]
    for order in (ORDER, 4, 2, 1):
        estimate = np.fmin.reduce([_mean_square(*pair, order) for pair in zip(lines, grids)])
        if not np.isnan(estimate):
            break
    return math.sqrt(estimate)


def looks_white(values: Array, grids: Sequence[Array], sd: float) -> bool:
    """Whether every second sample gives the same level `sd`, which correlation would raise."""
    thinned = white_noise_sd(values[(slice(None, None, 2),) * len(grids)], [g[::2] for g in grids])
    return thinned < WHITE_RATIO * sd


def roughest_variance(lines: Array, grid: Array) -> float:
    """The variance of white noise that would give the lines' shortest waves their power."""
    order = min(3 * ORDER, len(grid) // 2) if is_even(grid) else ORDER
    return _mean_square(lines, grid, order)


def roughness(values: Array, grids: Sequence[Array], noise_sd: float) -> Array:
    """Along each axis, what changes from one sample to the next, as a share of the field's sd.

    Noise does not count, nor does an offset that all lines have in common. Near 1, the samples say
    nothing of what lies between them.
    """
    shares = []
    for axis, grid in enumerate(grids):
        lines = sample_lines(values, axis, SAMPLES // 4)
        lines = lines - lines.mean(axis=1, keepdims=True) if len(grids) > 1 else lines
        rough = _mean_square(lines, grid, min(ORDER, len(grid) - 1 - len(grid) // 4))
        signal = max(float(lines.var()), 1e-300)
        shares.append(math.sqrt(max(rough - (WHITE_RATIO * noise_sd) ** 2, 0) / signal))
    return np.array(shares)
