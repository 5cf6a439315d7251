"""The `paper` method's derivatives: finite differences or local polynomials at every sample."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from vbpde.data.fields import axes_of, fields_of, inherit, moments
from vbpde.equations.candidates import build_catalogue
from vbpde.errors import DataError
from vbpde.noise.level import white_noise_sd
from vbpde.numerics.banded import Array, Banded, read_slab
from vbpde.numerics.stencils import derivative_matrix
from vbpde.settings.definitions import DictionarySettings, PointwiseSettings
from vbpde.terms.algebra import TIME, field, unknowns

# Below this share of the field's standard deviation, `scheme: auto` takes the data as clean.
CLEAN = 1e-4
MIN_KEPT = 4  # samples that must be left along an axis once its edges are trimmed


def truncate_rank(values: Array, rank: int) -> Array:
    """The best approximation of the time × space matrix with at most `rank` singular values."""
    from scipy.linalg import eigh  # only this option needs SciPy, which is slow to import

    matrix = values.reshape(len(values), -1)
    tall = matrix if matrix.shape[0] >= matrix.shape[1] else matrix.T
    size = tall.shape[1]
    basis = eigh(tall.T @ tall, subset_by_index=(max(0, size - rank), size - 1))[1]
    cut = tall @ basis @ basis.T
    return np.ascontiguousarray(cut if tall is matrix else cut.T).reshape(values.shape)


def _axis_derivatives(
    axis: str, grid: Array, highest: int, settings: PointwiseSettings, polynomial: bool
) -> tuple[int, dict[int, Banded]]:
    """The samples trimmed from each end of an axis, and its derivative matrix for each order."""
    wanted = settings.half_width_time if axis == TIME else settings.half_width_space
    trim = min(wanted, (len(grid) - MIN_KEPT) // 2) if polynomial else (highest + 1) // 2
    degree = min(settings.degree, 2 * trim)
    if polynomial and min(settings.degree, 2 * wanted) < highest:
        raise DataError(
            f"Local polynomials cannot give derivative {highest} along '{axis}' with degree "
            f"{settings.degree} and half-width {wanted}. Raise them, or lower max_derivative."
        )
    if len(grid) < 2 * ((highest + 1) // 2) + MIN_KEPT:
        raise DataError(
            f"The axis '{axis}' has {len(grid)} samples, too few for derivative {highest}. "
            "Lower --max-derivative, or give more samples."
        )
    return trim, {
        order: derivative_matrix(grid, order, 2 * trim + 1, degree, trim)
        if polynomial
        else derivative_matrix(grid, order, 2 * ((order + 1) // 2) + 1, trim=trim)
        for order in range(1, highest + 1)
    }


def _derivative(values: Array, orders: Sequence[int], operators: Sequence[tuple]) -> Array:
    kept = [
        slice(None) if k else slice(t, n - t)
        for k, (t, _), n in zip(orders, operators, values.shape)
    ]
    values = values[tuple(kept)]
    for index, (order, (_, matrices)) in enumerate(zip(orders, operators)):
        if order:
            values = matrices[order].apply(values, index)
    return values


def pointwise_derivatives(
    data: xr.Dataset, dictionary: DictionarySettings, settings: PointwiseSettings
) -> xr.Dataset:
    """The fields, and each derivative that the dictionary needs, away from the edges."""
    axes, names = axes_of(data), fields_of(data)
    terms = build_catalogue(names, axes, dictionary, "paper").terms
    needed = sorted({v for term in terms for v in unknowns(term)} | set(map(field, names)))
    fields = {name: read_slab(data[name].values, slice(None)) for name in names}
    if any(np.isnan(values).any() for values in fields.values()):
        raise DataError("The paper method needs every sample. Use --method weak on data with gaps.")
    grids = [data[axis].values for axis in axes]
    noise = {name: white_noise_sd(values, grids) for name, values in fields.items()}
    noisy = any(noise[name] > CLEAN * moments(values)[1] for name, values in fields.items())
    polynomial = noisy if settings.scheme == "auto" else settings.scheme == "polynomial"
    operators = [
        _axis_derivatives(a, grid, max(v.axes.count(a) for v in needed), settings, polynomial)
        for a, grid in zip(axes, grids)
    ]
    if settings.svd_rank:
        fields = {name: truncate_rank(v, settings.svd_rank) for name, v in fields.items()}
    derivatives = {
        str(v): (axes, _derivative(fields[v.name], [v.axes.count(a) for a in axes], operators))
        for v in needed
    }
    coords = {a: grid[t : len(grid) - t] for a, grid, (t, _) in zip(axes, grids, operators)}
    return xr.Dataset(
        {**derivatives, "noise sd": ("field name", list(noise.values()))},
        {**coords, "field name": names},
        inherit(data),
    )
