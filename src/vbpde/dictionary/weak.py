"""The `weak` method's dictionary: each term integrated against each test function."""

import numpy as np
import xarray as xr

from vbpde.data.fields import constants_of, inherit
from vbpde.data.smoothed import Smoothed
from vbpde.dictionary.divergence import divergence_warnings
from vbpde.equations.catalogue import Catalogue
from vbpde.weakform.basis import Basis, highest_orders
from vbpde.weakform.columns import Columns
from vbpde.weakform.patch import Patch
from vbpde.weakform.resolution import choose_intervals


def weak_dictionary(smoothed: xr.Dataset, catalogue: Catalogue) -> xr.Dataset:
    """The matrix, beside the smoothed data that inference needs to whiten it."""
    data = Patch.of(Smoothed.of(smoothed), numbers=constants_of(smoothed))
    orders = highest_orders(catalogue.terms, data.axis_names)
    intervals = choose_intervals(data, orders)
    columns = Columns(data, Basis(data, intervals, orders))
    warnings = divergence_warnings(columns, catalogue.flow) if catalogue.flow else []
    matrix = columns.matrix([{t: 1.0} for t in catalogue.terms])
    variables = {**smoothed.variables, "matrix": (("row", "term"), matrix)}  # faster than `assign`
    attrs = smoothed.attrs | {"rows": len(matrix), "intervals": np.array(intervals)}
    return xr.Dataset(variables, attrs=attrs | inherit(smoothed, warnings))
