"""The error of interpolating between the samples of a sparse axis.

Along that axis the field is taken for m times integrated white noise, as in Wahba's (1978) reading
of splines, with the generalised covariance (-1)^m |h|^(2m-1). The samples' own roughness gives its
strength, wave by wave along the other axes.
"""

import numpy as np
from scipy.ndimage import uniform_filter

from vbpde.core.banded import Array, apply_each
from vbpde.instrument.reference import WIDTH
from vbpde.instrument.sources import Modes, Source
from vbpde.weakform.patch import CELLS_PER_GAP, Line
from vbpde.weakform.system import Block

SMOOTHNESS = 4  # m
SHAPES_PER_GAP = 3
NEIGHBOURS = 5  # waves that are averaged
# On the variance. It is as wide as the reference model, and a field is rougher in some places than
# on average. So it is the equation that bridges the gaps, and not this prior.
CAUTION = 4 * WIDTH**2


def _shapes(axis: Line) -> tuple[Array, Array]:
    """A root (cell, shape) of the error's covariance, and the map (value, cell) to white values."""
    assert axis.mixing is not None
    cells, sites = len(axis.centres), len(axis.sites)
    m, picked = min(SMOOTHNESS, sites - 1), np.eye(cells)[::CELLS_PER_GAP]
    places = (axis.centres - axis.centres[0]) / np.ptp(axis.centres)
    kernel = (-1) ** m * np.abs(places[:, None] - places) ** (2 * m - 1)
    missed = np.eye(cells) - axis.mixing @ picked
    variances, shapes = np.linalg.eigh(missed @ kernel @ missed.T)
    kept = slice(-SHAPES_PER_GAP * (sites - 1), None)
    differences = np.eye(sites)
    for k in range(1, m + 1):
        differences = np.diff(differences, axis=0) / (axis.sites[k:] - axis.sites[:-k])[:, None]
    differences = differences @ picked
    whitened = np.linalg.solve(np.linalg.cholesky(differences @ kernel @ differences.T), differences)
    return shapes[:, kept] * np.sqrt(np.abs(variances[kept])), whitened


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
