"""The `differentiate` stage: a noise model and a smooth copy, or derivatives at every sample."""

import xarray as xr

from vbpde.data.fields import has_replicates, is_scattered, is_steady
from vbpde.errors import DataError
from vbpde.numerics.threads import single_threaded
from vbpde.settings.definitions import DictionarySettings, PointwiseSettings


def differentiate(
    data: xr.Dataset, pointwise: tuple[DictionarySettings, PointwiseSettings] | None = None
) -> xr.Dataset:
    """Prepare one run for the weak method or, given `pointwise`, for the paper's.

    Each method is imported only when used, which halves the cost of a short workflow job.
    """
    if is_steady(data):
        raise DataError(
            "The data have no time axis, which the weak form and the paper method need. Use the "
            "default method, or say which axis is time with --time."
        )
    if has_replicates(data):
        raise DataError(
            "The time series has repeated times, so it cannot be differentiated. `fit` takes "
            "such replicates as they are: give it the equation. To discover one, give each "
            "replicate as a run of its own, or average them."
        )
    if is_scattered(data):
        if pointwise:
            raise DataError(
                "The paper method needs samples on a grid, not scattered ones. Use --method weak."
            )
        from vbpde.smoothing.scattered import smooth_scattered

        return single_threaded(smooth_scattered)(data).assign_attrs(method="weak")
    if pointwise:
        from vbpde.paper.derivatives import pointwise_derivatives

        return single_threaded(pointwise_derivatives)(data, *pointwise).assign_attrs(method="paper")
    from vbpde.smoothing.gridded import smooth_data

    return single_threaded(smooth_data)(data).assign_attrs(method="weak")
