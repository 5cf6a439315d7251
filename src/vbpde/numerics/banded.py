"""Banded matrices that act along one axis of an array, and streaming over large arrays."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

Array = np.ndarray
# Samples in one slab of a streamed array: 8 MB, small beside the field and large beside overheads.
SLAB_SAMPLES = 2**20
# Columns that a dense block advances by: wide enough for BLAS, narrow enough to skip most zeros.
BLOCK_COLUMNS = 40
BLOCK_ROWS = 1024  # a block of a very tall matrix ends after about so many, or zeros fill memory


def as_three_axes(array: Array, axis: int) -> Array:
    """The array as (everything before `axis`, `axis`, everything after)."""
    return array.reshape(math.prod(array.shape[:axis]), array.shape[axis], -1)


def _multiply(matrix: Array, stack: Array, out: Array | None = None) -> Array:
    if stack.shape[2] == 1:  # one large product, not many matrix-vector ones
        flat = np.matmul(stack[:, :, 0], matrix.T, out=None if out is None else out[:, :, 0])
        return flat[:, :, None]
    return np.matmul(matrix, stack, out=out)


def apply_dense(matrix: Array, array: Array, axis: int) -> Array:
    """`matrix` times the array along `axis`."""
    result = _multiply(matrix, as_three_axes(array, axis))
    return result.reshape(*array.shape[:axis], len(matrix), *array.shape[axis + 1 :])


def along(vector: Array, axis: int, ndim: int) -> Array:
    """A vector shaped to broadcast along `axis`."""
    return vector.reshape([-1 if a == axis else 1 for a in range(ndim)])


@dataclass(frozen=True)
class Banded:
    """A matrix held as dense blocks (rows, columns, values) whose row ranges tile it."""

    shape: tuple[int, int]
    blocks: Sequence[tuple[slice, slice, Array]]

    @classmethod
    def from_rows(cls, starts: Array, values: Array, columns: int) -> Banded:
        """Row i holds `values[i]` from column `starts[i]` on. `starts` must not decrease."""
        width, blocks = values.shape[1], []
        advance = min(BLOCK_COLUMNS, math.ceil(BLOCK_ROWS * columns / len(starts)))
        for rows in row_groups(starts, advance):
            first = int(starts[rows.start])
            block = np.zeros((rows.stop - rows.start, int(starts[rows.stop - 1]) + width - first))
            places = starts[rows, None] - first + np.arange(width)
            block[np.arange(len(block))[:, None], places] = values[rows]
            stop = min(first + block.shape[1], columns)
            blocks.append((rows, slice(first, stop), block[:, : stop - first]))
        return cls((len(starts), columns), blocks)

    @classmethod
    def from_dense(cls, matrix: Array) -> Banded:
        first, stop = extents(matrix)
        blocks = []
        for rows in row_groups(first, max(BLOCK_COLUMNS, int(np.mean(stop - first) / 2))):
            columns = slice(int(first[rows].min()), int(stop[rows].max()))
            blocks.append((rows, columns, np.ascontiguousarray(matrix[rows, columns])))
        return cls((matrix.shape[0], matrix.shape[1]), blocks)

    @cached_property
    def sums(self) -> Array:
        """Of each row."""
        return np.concatenate([block.sum(axis=1) for _, _, block in self.blocks])

    def apply(self, array: Array, axis: int) -> Array:
        """The product along `axis`. An axis of length 1 stands for a constant along it."""
        stack = as_three_axes(array, axis)
        if stack.shape[1] == 1:
            return along(self.sums, axis, array.ndim) * array
        out = np.empty((stack.shape[0], self.shape[0], stack.shape[2]))
        for rows, columns, block in self.blocks:
            _multiply(block, stack[:, columns], out[:, rows])
        return out.reshape(*array.shape[:axis], -1, *array.shape[axis + 1 :])

    def apply_transposed(self, array: Array, axis: int) -> Array:
        stack = as_three_axes(array, axis)
        out = np.zeros((stack.shape[0], self.shape[1], stack.shape[2]))
        for rows, columns, block in self.blocks:
            out[:, columns] += _multiply(block.T, stack[:, rows])
        return out.reshape(*array.shape[:axis], -1, *array.shape[axis + 1 :])

    def rows(self, wanted: slice) -> Banded:
        """The matrix made of the rows `wanted`."""
        blocks = []
        for rows, columns, block in self.blocks:
            low, high = max(wanted.start, rows.start), min(wanted.stop, rows.stop)
            if low < high:
                part = block[low - rows.start : high - rows.start]
                blocks.append((slice(low - wanted.start, high - wanted.start), columns, part))
        return Banded((wanted.stop - wanted.start, self.shape[1]), blocks)

    def times_each(self, vectors: Array) -> Banded:
        """Row (m, k) is row m times column k of `vectors`, entry by entry."""
        count, blocks = vectors.shape[1], []
        for rows, columns, block in self.blocks:
            values = np.multiply(block[:, None], vectors[columns].T, order="C")
            spread = slice(rows.start * count, rows.stop * count)
            blocks.append((spread, columns, values.reshape(-1, block.shape[1])))
        return Banded((self.shape[0] * count, self.shape[1]), blocks)

    def dense(self) -> Array:
        matrix = np.zeros(self.shape)
        for rows, columns, block in self.blocks:
            matrix[rows, columns] = block
        return matrix


def extents(matrix: Array) -> tuple[Array, Array]:
    """The first nonzero column of each row, and one past the last."""
    filled = matrix != 0
    return filled.argmax(axis=1), matrix.shape[1] - filled[:, ::-1].argmax(axis=1)


def row_groups(starts: Array, advance: int = BLOCK_COLUMNS) -> list[slice]:
    """Runs of rows whose first columns lie near enough to share a dense block."""
    groups = starts // advance
    cuts = [0, *((groups[1:] != groups[:-1]).nonzero()[0] + 1).tolist(), len(starts)]
    return [slice(low, high) for low, high in zip(cuts, cuts[1:])]


def slabs(shape: Sequence[int], samples: int = SLAB_SAMPLES) -> Iterator[slice]:
    """Ranges of the first axis that each hold about `samples` samples."""
    step = max(1, samples // math.prod(shape[1:]))
    for start in range(0, shape[0], step):
        yield slice(start, min(start + step, shape[0]))


def read_slab(array: Any, rows: Any) -> Array:
    """Part of an array as contiguous doubles, so that results never depend on memory layout."""
    return np.ascontiguousarray(array[rows], dtype=float)


def reduce_axes(array: Array, bases: Sequence[Banded | None]) -> Array:
    """Bᵀ times the array along each axis that has a B, a slab at a time and in any layout."""
    sizes = [size if basis is None else basis.shape[1] for basis, size in zip(bases, array.shape)]
    reduced = np.zeros(sizes)
    for rows in slabs(array.shape):
        part = read_slab(array, rows)
        for axis, basis in enumerate(bases):
            if axis and basis is not None:
                part = basis.apply_transposed(part, axis)
        if bases[0] is None:
            reduced[rows] = part
        else:
            for inside, columns, block in bases[0].rows(rows).blocks:
                reduced[columns] += apply_dense(block.T, part[inside], 0)
    return reduced


def cheapest_order(shapes: Sequence[Sequence[int]]) -> list[int]:
    """In which order matrices of these shapes, one along each axis, take the fewest products."""
    growth = [1 / max(columns, 1) - 1 / max(rows, 1) for rows, columns in shapes]
    return sorted(range(len(shapes)), key=growth.__getitem__)


def apply_each(matrices: Sequence[Array], array: Array) -> Array:
    """One dense matrix along each axis."""
    for axis in cheapest_order([matrix.shape for matrix in matrices]):
        array = apply_dense(matrices[axis], array, axis)
    return array
