"""The `paper` method's dictionary, reduced block by block to a triangular factor."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from vbpde.data.fields import axes_of
from vbpde.equations.catalogue import Catalogue
from vbpde.numerics.banded import Array, along, read_slab, slabs
from vbpde.terms.algebra import Factor, Kind, Term
from vbpde.terms.evaluation import Evaluator

BLOCK_ROWS = 4096  # a block of this height stays in the processor's cache
PANEL = 4  # columns that LAPACK reduces at a time


def _block(
    derivatives: dict[str, Array], axes: list[str], rows: slice, terms: Sequence[Term]
) -> Array:
    def variable(factor: Factor) -> Array:
        values = derivatives[str(factor)]
        if factor.kind != Kind.COORDINATE:
            return read_slab(values, rows)
        index = axes.index(factor.name)
        return along(values if index else values[rows], index, len(axes))

    values = Evaluator(variable)
    shape = (rows.stop - rows.start, *(len(derivatives[axis]) for axis in axes[1:]))
    block = np.empty((len(terms), *shape))
    for column, term in zip(block, terms):
        column[...] = values.term(term)
    return block.reshape(len(terms), -1).T


def pointwise_dictionary(derivatives: xr.Dataset, catalogue: Catalogue) -> xr.Dataset:
    """The matrix R with RᵀR = DᵀD. The dictionary D itself is never held whole."""
    from scipy.linalg.lapack import dtpqrt  # the weak method's dictionary needs no SciPy

    axes = axes_of(derivatives)
    arrays = {str(name): variable.values for name, variable in derivatives.variables.items()}
    shape = [derivatives.sizes[axis] for axis in axes]
    size = len(catalogue.terms)
    factor = np.zeros((size, size), order="F")
    for rows in slabs(shape, BLOCK_ROWS):
        block = _block(arrays, axes, rows, catalogue.terms)
        factor = dtpqrt(0, min(size, PANEL), factor, block, overwrite_a=1, overwrite_b=1)[0]
    factor = np.ascontiguousarray(factor)  # as a file gives it back, so that sums round alike
    return xr.Dataset(
        {"matrix": (("row", "term"), factor), "noise_sd": ("field", arrays["noise sd"])},
        {"field": arrays["field name"]},
        {"rows": int(np.prod(shape))},
    )
