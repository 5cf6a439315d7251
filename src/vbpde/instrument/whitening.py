"""Solves with a covariance that is block-diagonal but for a few shared columns."""

from collections.abc import Sequence

import numpy as np

from vbpde.numerics.banded import Array
from vbpde.numerics.cholesky import Whitener

CANCELLED = 0.01  # a difference below this share of its terms is taken again in double precision


class Whitening:
    """For A = diag(F_b F_bᵀ) + UUᵀ. With F⁻¹U = Q S Vᵀ, whitening shrinks F⁻¹r along Q."""

    def __init__(
        self, blocks: Sequence[Whitener], sizes: Sequence[int], shared: Array | None = None
    ) -> None:
        self.blocks, self._splits = blocks, np.cumsum(sizes)[:-1]
        self.log_det = sum(block.log_det for block in blocks)
        self.directions, self.gains = np.zeros((sum(sizes), 0)), np.zeros(0)
        if shared is not None and shared.size:
            self.directions, self.gains, _ = np.linalg.svd(self._within(shared), False)
            self.log_det += float(np.log1p(self.gains**2).sum())

    def _within(self, rows: Array) -> Array:
        parts = np.split(rows, self._splits)
        return np.concatenate([block.whiten(part) for block, part in zip(self.blocks, parts)])

    def _shrink(self, rows: Array) -> Array:
        if not len(self.gains):
            return rows
        removed = 1 - 1 / np.hypot(1, self.gains)
        return rows - (self.directions * removed) @ (self.directions.T @ rows)

    def whiten(self, rows: Array) -> Array:
        return self._shrink(self._within(rows)) if rows.size else rows

    def weights(self, whitened: Array) -> Array:
        """A⁻¹r, given the whitened r."""
        parts = np.split(self._shrink(whitened), self._splits)
        return np.concatenate([block.weights(part) for block, part in zip(self.blocks, parts)])

    def squared_lengths(self, block: int, columns: Array) -> Array:
        """gᵀA⁻¹g for each of the `columns`, which are zero outside one block."""
        within = self.blocks[block].whiten(columns)
        lengths = np.einsum("ij,ij->j", within, within).astype(float)
        if not len(self.gains):
            return lengths
        directions = np.split(self.directions, self._splits)[block]
        shrunk = (directions * (self.gains / np.hypot(1, self.gains))).T
        left = lengths - np.sum((shrunk.astype(within.dtype) @ within) ** 2, axis=0)
        if (lost := left < CANCELLED * lengths).any():
            exact = within[:, lost].astype(float)
            left[lost] = np.sum(exact**2, axis=0) - np.sum((shrunk @ exact) ** 2, axis=0)
        return np.maximum(left, 1e-14 * lengths)
