"""The error of interpolating between the samples of a sparse axis.

Along that axis the field is taken for m times integrated white noise, as in Wahba's (1978) reading
of splines. The samples' own roughness gives its strength, wave by wave along the other axes.
"""

import numpy as np
from scipy.ndimage import uniform_filter

from vbpde.instrument.sources import Modes, Source
from vbpde.numerics.banded import Array, apply_each
from vbpde.weakform.patch import CELLS_PER_GAP, Line
from vbpde.weakform.system import Block

SMOOTHNESS = 4  # m
SHAPES_PER_GAP = 3
NEIGHBOURS = 5  # waves that are averaged
# On the variance. With a prior this wide it is the equation that bridges the gaps, and so each
# order of derivative costs the equation the sensor that it needs for a boundary value.
CAUTION = 400.0


def _shapes(axis: Line) -> tuple[Array, Array]:
    """A root (cell, shape) of the error's covariance, and the map (value, cell) to white values."""
    assert axis.mixing is not None
    cells, sites = len(axis.centres), len(axis.sites)
    m, picked = min(SMOOTHNESS, sites - 1), np.eye(cells)[::CELLS_PER_GAP]
    steps = np.linspace(0, cells - 1, 2 * cells - 1)
    edges = np.interp(steps, np.arange(cells), axis.centres)
    lags = np.maximum(axis.centres[:, None] - (edges[1:] + edges[:-1]) / 2, 0)
    root = lags ** (m - 1) * np.sqrt(np.diff(edges))  # from white noise to the field
    shapes, sizes, _ = np.linalg.svd(root - axis.mixing @ picked @ root, full_matrices=False)
    kept = slice(SHAPES_PER_GAP * (sites - 1))
    differences = np.eye(sites)
    for k in range(1, m + 1):
        differences = np.diff(differences, axis=0) / (axis.sites[k:] - axis.sites[:-k])[:, None]
    differences = differences @ picked
    factor = np.linalg.qr((differences @ root).T)[1].T
    return shapes[:, kept] * sizes[kept], np.linalg.solve(factor, differences)


def interpolation_source(block: Block, index: int, position: int) -> Source:
    """For one field and one sparse axis."""
    factors = Modes(block, on_cells=True).factors
    analysis = [factor.T for factor in factors]
    factors[position], analysis[position] = _shapes(block.data.axes[position])
    observed = block.data.observed[index]
    power = np.mean(apply_each(analysis, observed) ** 2, axis=position, keepdims=True)
    power = CAUTION * np.maximum(uniform_filter(power, NEIGHBOURS, mode="mirror"), 0)
    known = np.broadcast_to(power, [factor.shape[1] for factor in factors]).ravel()
    return Source(index, 1.0, factors, {}, known)
