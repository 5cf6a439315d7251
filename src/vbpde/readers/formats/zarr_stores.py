"""Zarr: a store that xarray wrote, a microscope's image, or a bag of arrays."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from vbpde.errors import DataError
from vbpde.numerics.banded import Array
from vbpde.readers.arrays.stored import Key, Stored, unpack
from vbpde.readers.formats.netcdf import RAW, read_groups
from vbpde.readers.images.channels import image_runs
from vbpde.readers.images.ome import multiscale, zarr_image
from vbpde.readers.request import Request


def _dims(array: Any) -> tuple[str, ...]:
    names = getattr(array.metadata, "dimension_names", None)
    return tuple(names or array.attrs.get("_ARRAY_DIMENSIONS", ()))


def _load(array: Any, request: Request, key: Key) -> Array:
    """A chunk that was never written holds the array's own fill value."""
    fill = {"_FillValue": array.fill_value} if array.fill_value else {}
    return unpack(np.asarray(array[key]), fill | dict(array.attrs), request)


def _keep_zeros(groups: dict[str, xr.Dataset], request: Request) -> None:
    """In Zarr 2, xarray takes the fill value to mark missing samples, and it is 0 unless set."""
    for group in groups.values():
        for own in group.variables.values():
            if own.dtype.kind in "iuf" and own.attrs.get("_FillValue") == 0:
                del own.attrs["_FillValue"]
                request.note(
                    "The store's fill value is Zarr's default of 0, so any zeros were kept as "
                    "data. If they mark missing samples, set the attribute missing_value to 0."
                )


def open_zarr(path: Path, request: Request) -> Sequence[xr.Dataset | dict[str, Stored]]:
    try:
        import zarr
    except ImportError:
        raise DataError(
            "Reading Zarr needs another package. Install it: pip install 'vbpde[zarr]'"
        ) from None
    root: Any = zarr.open(path, mode="r")
    is_group = isinstance(root, zarr.Group)
    members: dict[str, Any] = (
        dict(sorted(root.members(max_depth=None))) if is_group else {"u": root}
    )
    images = [
        zarr_image(group, description)
        for name, group in ({"": root} | members).items()
        if "labels" not in name.split("/") and (description := multiscale(group.attrs))
    ]
    if images:
        return [run for image in images for run in image_runs(image, request)]
    arrays: dict[str, Any] = {k: v for k, v in members.items() if isinstance(v, zarr.Array)}
    if is_group and all(_dims(array) for array in arrays.values() if array.ndim):
        groups = xr.open_groups(path, engine="zarr", consolidated=False, **RAW)
        if root.metadata.zarr_format == 2:
            _keep_zeros(groups, request)
        return [read_groups(groups, request, netcdf=False)]
    stored = {
        name: Stored(
            array.shape,
            array.dtype.kind,
            partial(_load, array, request),
            _dims(array),
            str(array.attrs.get("units", "")),
        )
        for name, array in arrays.items()
    }
    return [stored]
