"""HDF5, which MATLAB v7.3 files are too."""

from functools import partial
from typing import Any

import h5py
import numpy as np

from vbpde.numerics.banded import Array
from vbpde.readers.arrays.cell_arrays import cell_name
from vbpde.readers.arrays.stored import PACKING, Key, Stored, text_of, unpack
from vbpde.readers.request import Request

DESCRIBING = (*PACKING, "valid_range", "valid_min", "valid_max")
# A MATLAB array of any other class holds text, or references to an object's data.
MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint")


def open_hdf5(file: h5py.File, matlab: bool, request: Request) -> dict[str, Stored]:
    """MATLAB stores its arrays with the axes reversed, and complex numbers as pairs."""
    found = {}

    def load(dataset: h5py.Dataset, key: Key) -> Array:
        values = np.asarray(dataset[key[::-1] if matlab else key])
        values = values["real"] + 1j * values["imag"] if values.dtype.names else values
        attrs = {
            name: np.squeeze(dataset.attrs[name])[()]
            for name in DESCRIBING
            if name in dataset.attrs
        }
        return unpack(values.T if matlab else values, attrs, request)

    def visit(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or name.startswith("#") or item.shape is None:
            return
        if "MATLAB_empty" in item.attrs:  # it holds the array's shape
            return
        if text_of(item.attrs.get("MATLAB_class", "")) == "cell" and "{" not in name:
            for index, reference in enumerate(item[()].ravel()):
                visit(cell_name(name, index), file[reference])
        numeric = text_of(item.attrs.get("MATLAB_class", "double")).startswith(MATLAB_NUMBERS)
        if not numeric or "MATLAB_sparse" in item.parent.attrs or item.external or item.is_virtual:
            return
        found[name] = Stored(
            item.shape[::-1] if matlab else item.shape,
            "c" if item.dtype.names == ("real", "imag") else item.dtype.kind,
            partial(load, item),
            tuple(dim[0].name.lstrip("/") if len(dim) else dim.label for dim in item.dims),
            text_of(item.attrs.get("units", item.attrs.get("unit", ""))),
        )

    file.visititems(visit)
    return found
