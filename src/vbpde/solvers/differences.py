"""Central differences as sparse matrices, with the edges built in by ghost points."""

import numpy as np
from scipy import sparse

from vbpde.numerics.banded import Array
from vbpde.numerics.stencils import polynomial_weights


def difference_matrix(
    grid: Array, order: int, reach: int, boundary: str, parity: int = 0
) -> sparse.csr_array:
    """Central differences whose ghost points wrap, mirror, or mirror about the edge value.

    With a `parity` of 1 or -1, the grid starts half a step from a centre, about which the field is
    even or odd. `boundary` then holds at the far end alone.
    """
    size, offsets = len(grid), np.arange(-reach, reach + 1)
    nodes = offsets[None] * (grid[1] - grid[0])
    stencil = polynomial_weights(nodes, np.zeros((1, 1)), 2 * reach, order)[0, 0]
    rows = np.repeat(np.arange(size), len(offsets))
    wanted, weights = rows + np.tile(offsets, size), np.tile(stencil, size)
    if parity:
        weights = np.where(wanted < 0, parity * weights, weights)
        wanted = np.where(wanted < 0, -1 - wanted, wanted)
    edge = np.clip(wanted, 0, size - 1)
    columns = wanted % size if boundary == "periodic" else np.clip(2 * edge - wanted, 0, size - 1)
    flipped = weights * ((wanted != edge) & (boundary in ("dirichlet", "data")))
    entries = (np.r_[weights - 2 * flipped, 2 * flipped], (np.r_[rows, rows], np.r_[columns, edge]))
    return sparse.csr_array(entries, shape=(size, size))
