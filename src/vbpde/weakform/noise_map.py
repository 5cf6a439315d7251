"""How white noise η reaches the rows, r = Lη, and the banded covariance LLᵀ.

For each field, L = Σ_d (⊗_axes N_d) diag(g_d), where N_d is the test functions' X_d times the
filter that gives noise its correlation and its per-cell variance. L is never formed.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, partial, reduce
from itertools import product

import numpy as np

from vbpde.numerics.banded import Array, Banded, extents, row_groups
from vbpde.numerics.cholesky import BandedWhitener, DenseWhitener, Whitener
from vbpde.numerics.contraction import contract
from vbpde.weakform.basis import Basis, Gains, overlaps
from vbpde.weakform.patch import Line, Patch
from vbpde.weakform.resolution import with_unresolved

PAIR_COLUMNS = 16  # that a block of pairs advances by: they have many rows for each column
DENSE_SHARE = 0.4  # of the rows; a wider band is faster as a dense matrix


def _colour(axis: Line, field: int) -> Banded:
    """The matrix that turns white noise of unit variance into one axis' share of the noise."""
    taps, size = np.trim_zeros(axis.kernels[field]), len(axis.centres)
    reach = len(taps) // 2
    places = np.arange(size)[:, None] + np.arange(-reach, reach + 1)
    starts = np.clip(places[:, 0], 0, max(0, size - len(taps)))
    mirrored = np.clip(
        np.where(places < size, np.abs(places + 0.5) - 0.5, 2 * size - 1 - places), 0, size - 1
    )
    values = np.zeros((size, len(taps)))
    np.add.at(values, (np.arange(size)[:, None], mirrored.astype(int) - starts[:, None]), taps)
    return Banded.from_rows(starts, values / np.sqrt(axis.counts)[:, None], size)


class NoiseMap:
    def __init__(self, data: Patch, basis: Basis, dense: bool = False) -> None:
        self._is_dense = dense
        self.basis, self.shape = basis, data.smooth.shape
        noise = [d * p for d, p in zip(data.assumed_density, data.profile)]
        self.sd = np.sqrt(with_unresolved(data, np.array(noise)))
        self._colours = [[_colour(axis, i) for axis in data.axes] for i in range(len(data.fields))]
        # Fields whose noise is correlated alike share their matrices.
        kernels = [
            [axis.kernels[i].tolist() for axis in data.axes] for i in range(len(data.fields))
        ]
        self._alike = [kernels.index(k) for k in kernels]
        self._dense = cache(
            lambda i, axis, d: self._colours[i][axis].apply_transposed(basis.weights[axis][d], 1)
        )
        self._operator = cache(lambda *key: Banded.from_dense(self._dense(*key)))
        self._products = cache(self._pair_products)
        self._reach = [
            np.any([self._dense(i, axis, 0) for i in set(self._alike)], axis=0)
            for axis in range(len(data.axes))
        ]
        *meeting, last = (overlaps(reach) for reach in self._reach)
        self._pairs = [np.nonzero(own) for own in (*meeting, np.tril(last))]  # LLᵀ is symmetric
        self._lay_out_band()

    def _lay_out_band(self) -> None:
        """Where each overlapping pair of test functions goes in the band."""
        rows = len(self.basis)
        rank = self.basis.to_tensor(np.arange(1, rows + 1)).astype(np.int32) - 1
        one, other = (rank[np.ix_(*side)].ravel() for side in zip(*self._pairs))
        row, column = np.maximum(one, other), np.minimum(one, other)
        self._entries = np.flatnonzero(column >= 0)
        row, column = row[self._entries].astype(int), column[self._entries].astype(int)
        self._height = int((row - column).max()) + 1
        self._is_dense |= self._height > DENSE_SHARE * rows
        self._height = rows if self._is_dense else self._height
        self._targets = column * self._height + (row if self._is_dense else row - column)

    def _pair_products(self, field: int, axis: int, orders: tuple[int, int]) -> Banded:
        """Row (m, n) holds N_d[m] × N_e[n], for each pair of functions that overlap."""
        (m, n), (first, stop) = self._pairs[axis], extents(self._reach[axis])
        left, right = (self._dense(field, axis, order) for order in orders)
        blocks = []
        for rows in row_groups(first[m], PAIR_COLUMNS):
            columns = slice(first[m[rows]].min(), np.minimum(stop[m[rows]], stop[n[rows]]).max())
            blocks.append((rows, columns, left[m[rows], columns] * right[n[rows], columns]))
        return Banded((len(m), left.shape[1]), blocks)

    def _contract(self, field: int, pairs: Mapping[tuple, Sequence[tuple[Array, Array]]]) -> Array:
        """Σ N_d diag(g h) N_eᵀ, given the (g, h) for each pair of orders (d, e) along each axis."""
        return contract(
            pairs,
            lambda orders: reduce(np.add, (g * h for g, h in pairs[orders])),
            partial(self._products, field),
            range(len(self.shape) - 1)[::-1],  # time has the fewest orders, and so comes last
        )

    def whitener(self, sources: Iterable[Gains]) -> Whitener:
        return (DenseWhitener if self._is_dense else BandedWhitener)(self.covariance(sources))

    def covariance(self, sources: Iterable[Gains]) -> Array:
        """Σ LLᵀ over independent `sources`: its lower half, dense or in LAPACK's band storage."""
        pairs: dict[int, dict[tuple, list]] = defaultdict(lambda: defaultdict(list))
        for plain in sources:
            gains = [(i, d, g * self.sd[i]) for (i, d), g in plain.items()]
            for (i, d, g), (j, e, h) in product(gains, repeat=2):
                if i == j:
                    pairs[self._alike[i]][tuple(zip(d, e))].append((g, h))
        parts = (self._contract(field, own) for field, own in pairs.items())
        covariance = np.zeros((len(self.basis), self._height))
        covariance.ravel()[self._targets] = reduce(np.add, parts).ravel()[self._entries]
        return covariance.T

    def _matrices(self, field: int, axis: int, order: int) -> Banded:
        return self._operator(self._alike[field], axis, order)

    def apply(self, each: Sequence[Gains], white: Array) -> Array:
        """Lη for `each` L, as (L, row)."""
        scaled = white * self.sd
        return np.array([self.basis.apply(gains, scaled, self._matrices) for gains in each])

    def apply_transposed(self, each: Sequence[Gains], rows: Array) -> Array:
        """Lᵀλ for `each` L, as (L, field, *cells)."""
        white = self.basis.apply_transposed(each, rows, len(self.sd), self._matrices)
        white *= self.sd
        return white

    def in_fields(self, white: Array) -> Array:
        """The noise in the fields that `white` stands for."""
        noise = []
        for values, sd, colours in zip(white, self.sd, self._colours):
            values = values * sd
            for axis, colour in enumerate(colours):
                values = colour.apply(values, axis)
            noise.append(values)
        return np.array(noise)
