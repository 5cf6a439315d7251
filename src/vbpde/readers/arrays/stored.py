"""An array in a file, of which only the part that is kept will be read."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from vbpde.data.standard import check_size
from vbpde.numerics.banded import Array
from vbpde.readers.request import Request

Key = tuple[slice, ...]
BLOCK_BYTES = 2**25  # read at a time from a stream
PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
# What the NetCDF library leaves where nothing was written. For bytes it may be a measurement.
DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}
DEFAULT_FILLS |= {"i8": -9223372036854775806, "u8": 18446744073709551614}
DEFAULT_FILL_FLOAT = 9.969209968386869e36


@dataclass(frozen=True)
class Stored:
    """`load` takes a slice for each stored axis. `coords` are for axes that `dims` names."""

    stored_shape: tuple[int, ...]
    kind: str
    load: Callable[[Key], Array]
    dims: tuple[str, ...] = ()
    unit: str = ""
    coords: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, values: Array) -> "Stored":
        return cls(values.shape, values.dtype.kind, values.__getitem__)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(size for size in self.stored_shape if size != 1)

    @property
    def named_axes(self) -> list[str]:
        """The file's name for each axis of `shape`, if it has any."""
        return [dim for dim, size in zip(self.dims, self.stored_shape) if size != 1]

    def part(self, key: tuple[slice | int, ...]) -> Array:
        """The values at a slice or an index for each axis of `shape`."""
        slices = iter(k if isinstance(k, slice) else slice(k, k + 1) for k in key)
        whole = tuple(slice(None) if size == 1 else next(slices) for size in self.stored_shape)
        kept = [len(range(n)[k]) for n, k in zip(self.shape, key) if isinstance(k, slice)]
        return np.asarray(self.load(whole)).reshape(kept)

    def read(self, name: str) -> Array:
        check_size(name, self.shape)
        return self.part((slice(None),) * len(self.shape))

    def lazily(self) -> Any:
        """Data for an xarray Variable that are read when its values are asked for."""
        return indexing.LazilyIndexedArray(_Lazy(self))


class _Lazy(BackendArray):
    def __init__(self, stored: Stored) -> None:
        self.stored, self.shape = stored, stored.shape
        self.dtype = np.dtype(complex if stored.kind == "c" else float)

    def __getitem__(self, key: Any) -> Array:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self.stored.part)


def read_raw(stream: IO[bytes], shape: tuple[int, ...], dtype: np.dtype, key: Key) -> Array:
    """A part of the array in C order that starts at the stream's position."""
    if not shape:
        return np.frombuffer(stream.read(dtype.itemsize), dtype).reshape(())
    origin, row_bytes = stream.tell(), dtype.itemsize * math.prod(shape[1:])
    rows = range(shape[0])[key[0]]
    part = np.empty([len(range(size)[k]) for size, k in zip(shape, key)], dtype.newbyteorder("="))
    count = max(1, BLOCK_BYTES // max(row_bytes, 1)) if rows.step == 1 else 1
    for first in range(0, len(rows), count):
        stream.seek(origin + rows[first] * row_bytes)
        target = part[first : first + count]
        if row_bytes > BLOCK_BYTES:
            target[0] = read_raw(stream, shape[1:], dtype, key[1:])
        else:
            block = np.frombuffer(stream.read(len(target) * row_bytes), dtype)
            target[...] = block.reshape(len(target), *shape[1:])[(slice(None), *key[1:])]
    return part


def text_of(attribute: Any) -> str:
    if isinstance(attribute, np.ndarray) and attribute.size == 1:
        attribute = attribute.item()
    return attribute.decode(errors="replace") if isinstance(attribute, bytes) else str(attribute)


def unpack(raw: Array, attrs: Mapping[str, Any], request: Request, netcdf: bool = False) -> Array:
    """Values by the CF conventions: scaled, and NaN where filled or outside the valid range."""
    if raw.dtype.kind not in "iuf":
        return raw
    values, invalid = raw, np.zeros((), bool)
    if packing := {key: attrs[key] for key in PACKING if key in attrs}:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xr.SerializationWarning)
            decoded = xr.decode_cf(xr.Dataset({"v": ("n", raw.ravel(), packing)}))
        values = decoded["v"].values.reshape(raw.shape)
    if netcdf and raw.dtype.kind == "f" and raw.itemsize > 2:
        invalid = raw == raw.dtype.type(DEFAULT_FILL_FLOAT)
    elif netcdf and "_FillValue" not in attrs and raw.dtype.str[1:] in DEFAULT_FILLS:
        invalid = raw == DEFAULT_FILLS[raw.dtype.str[1:]]
    low, high = attrs.get("valid_range", (attrs.get("valid_min"), attrs.get("valid_max")))
    for limit, beyond in ((low, np.less), (high, np.greater)):
        limit = np.asarray(limit)
        if limit.dtype.kind not in "iuf":
            continue
        # The range is that of the packed values, but many files give it unpacked, as floats.
        compared = values if limit.dtype.kind == "f" and raw.dtype.kind != "f" else raw
        if compared.dtype.kind == "i" and text_of(attrs.get("_Unsigned", "")).lower() == "true":
            compared, limit = (each.astype(f"u{raw.itemsize}") for each in (raw, limit))
        limit = limit.astype(compared.dtype) if compared.dtype.kind == "f" else limit
        invalid = invalid | (beyond(compared, limit) & ~np.isnan(values))
    if not invalid.any():
        return values
    request.note("Samples that were never written, or lie outside the valid range, are missing.")
    return np.where(invalid, np.nan, values)
