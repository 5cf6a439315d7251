"""Sums of Kronecker products of banded matrices, each applied to an array of its own."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from vbpde.numerics.banded import Array, Banded, apply_dense


def _add(total: Array | None, part: Array) -> Array:
    if total is None:
        return part
    return np.add(total, part, out=total if total.shape == part.shape else None)


def contract(
    keys: Iterable[tuple],
    array: Callable[[Any], Array],
    matrix: Callable[[int, Any], Banded],
    axes: Sequence[int],
) -> Array:
    """Σ (⊗ matrix(axis, key[axis])) array(key) over distinct `keys`, taking the `axes` in turn.

    What has the same matrix along an axis is summed before that is applied. A length of 1 stands
    for a constant along an axis.
    """
    if not axes:
        return array(*keys)
    *early, last = axes
    groups = defaultdict(list)
    for key in keys:
        groups[key[last]].append(key)
    total, sums, constant = None, [], []
    for name, group in groups.items():
        part = contract(group, array, matrix, early)
        if part.shape[last] > 1:
            total = _add(total, matrix(last, name).apply(part, last))
        else:
            sums.append(matrix(last, name).sums)
            constant.append(part)
    if constant:  # one product serves them all
        stacked = np.concatenate(np.broadcast_arrays(*constant), last)
        total = _add(total, apply_dense(np.column_stack(sums), stacked, last))
    assert total is not None
    return total
