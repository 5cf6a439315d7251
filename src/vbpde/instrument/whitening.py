"""Solves with a covariance that has one block for each run, or for each stretch of a run."""

from collections.abc import Sequence

import numpy as np

from vbpde.numerics.banded import Array
from vbpde.numerics.cholesky import Whitener


class Whitening:
    """For A = FFᵀ, where F is block-diagonal and its blocks have these `sizes`."""

    def __init__(self, blocks: Sequence[Whitener], sizes: Sequence[int]) -> None:
        self.blocks, self._splits = blocks, np.cumsum(sizes)[:-1]
        self.log_det = sum(block.log_det for block in blocks)

    def split(self, rows: Array) -> list[Array]:
        return np.split(rows, self._splits)

    def whiten(self, rows: Array) -> Array:
        """F⁻¹r."""
        if not rows.size:
            return rows
        return np.concatenate([b.whiten(part) for b, part in zip(self.blocks, self.split(rows))])

    def weights(self, whitened: Array) -> Array:
        """A⁻¹r, given the whitened r."""
        parts = zip(self.blocks, self.split(whitened))
        return np.concatenate([block.weights(part) for block, part in parts])
