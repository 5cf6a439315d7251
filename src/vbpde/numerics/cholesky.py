"""Solves with the Cholesky factor F of a covariance C = FFᵀ, in LAPACK's lower storage."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.linalg.blas import dsyrk, dtrmm, dtrsm, strmm
from scipy.linalg.lapack import dpbtrf, dpotrf, dtbtrs, dtrtri, dtrtrs

from vbpde.numerics.banded import Array

JITTERS = (1e-13, 1e-11, 1e-8, 1e-5, 1e-2)  # relative, on the diagonal; the first mostly suffices
MANY_COLUMNS = 8  # from here on, a band is solved faster in blocks than one column at a time


def plus_square(lower: Array, root: Array) -> Array:
    """The lower half of a symmetric matrix plus root rootᵀ."""
    if not root.size:
        return lower.copy(order="F")
    return dsyrk(1.0, root.T, 1.0, lower, trans=1, lower=1)


def _factor(factorise: Callable, covariance: Array, diagonal: Array) -> Array:
    diagonal += 1e-16 * diagonal.mean()
    for jitter in JITTERS:
        diagonal *= 1 + jitter
        factor, failed = factorise(covariance, lower=1)
        if not failed:
            return factor
    raise np.linalg.LinAlgError("The residual's covariance is not positive definite.")


class DenseWhitener:
    def __init__(self, covariance: Array) -> None:
        self.factor = _factor(dpotrf, covariance, np.einsum("ii->i", covariance))
        self.log_det = 2 * float(np.log(self.factor.diagonal()).sum())

    @property
    def _inverse(self) -> Array:
        """For many columns, a product is twice as fast as a solve."""
        return dtrtri(self.factor, lower=1)[0].astype(np.float32, order="F")

    def whiten(self, rows: Array) -> Array:
        """F⁻¹ rows. A matrix in single precision stays so."""
        if rows.ndim == 1:
            return dtrtrs(self.factor, rows, lower=1)[0]
        if rows.dtype == np.float32:
            return strmm(1.0, self._inverse, rows.T, side=1, lower=1, trans_a=1).T
        return dtrsm(1.0, self.factor, rows.T, side=1, lower=1, trans_a=1).T

    def weights(self, whitened: Array) -> Array:
        """F⁻ᵀ whitened, which is C⁻¹ rows."""
        return dtrtrs(self.factor, whitened, lower=1, trans=1)[0]


class BandedWhitener:
    def __init__(self, covariance: Array) -> None:
        self.factor = _factor(dpbtrf, covariance, covariance[0])
        self.log_det = 2 * float(np.log(self.factor[0]).sum())

    def whiten(self, rows: Array) -> Array:
        """F⁻¹ rows. In blocks as wide as the band, F is a chain of triangles."""
        width, size = len(self.factor) - 1, len(rows)
        if rows.size < MANY_COLUMNS * size or not width:
            return dtbtrs(self.factor, rows, uplo="L")[0]
        step = self.factor.itemsize
        square = as_strided(self.factor, (size, size), (step, step * width))  # F, within the band
        solved = np.array(rows, float, order="C").T
        for start in range(0, size, width):
            own, before = slice(start, start + width), slice(start - width, start)
            if start + width > size and start:
                solved[:, own] -= solved[:, before] @ np.triu(square[own, before]).T
            elif start:
                solved[:, own] -= dtrmm(1.0, square[own, before], solved[:, before], 1, trans_a=1)
            dtrsm(1.0, square[own, own], solved[:, own], 1, lower=1, trans_a=1, overwrite_b=1)
        return solved.T

    def weights(self, whitened: Array) -> Array:
        """F⁻ᵀ whitened, which is C⁻¹ rows."""
        return dtbtrs(self.factor, whitened, uplo="L", trans="T")[0]


Whitener = DenseWhitener | BandedWhitener
