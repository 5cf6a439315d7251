"""Atomic, version-stamped files."""

import json
import os
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from vbpde import __version__
from vbpde.data.replacement import replacing, uninterrupted
from vbpde.errors import DataError

FORMAT_VERSION = 1
PROBE_BYTES = 2**22
PathLike = str | os.PathLike[str]
# The NetCDF and HDF5 libraries crash if two threads enter them, and xarray locks only some calls.
_HDF5_LOCK = threading.RLock()


@contextmanager
def hdf5_access() -> Iterator[None]:
    """An interrupt inside xarray can leave its own lock held, on which closing the file hangs."""
    with _HDF5_LOCK, uninterrupted():
        yield


@contextmanager
def netcdf_path(path: PathLike) -> Iterator[Path]:
    """The path, or a link to it if it is not UTF-8, since the NetCDF library takes no other."""
    whole = Path(path).absolute()
    if not any("\ud800" <= letter <= "\udfff" for letter in str(whole)):
        yield Path(path)
        return
    with tempfile.TemporaryDirectory() as folder:
        (link := Path(folder, "link.nc")).symlink_to(whole)
        yield link


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """A scratch path that replaces `path` only once the block has ended without an error."""
    with replacing(Path(path).parent, [Path(path).name]) as scratch:
        yield scratch / Path(path).name


def write_text(path: PathLike, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")


def save(
    datasets: Sequence[xr.Dataset], path: PathLike, attrs: Mapping[str, Any] | None = None
) -> None:
    """Write datasets to one NetCDF file: the first at its root, the rest in groups part1, ..."""
    versions = {"vbpde": __version__, "numpy": np.__version__, "xarray": xr.__version__}
    stamp = {"format_version": FORMAT_VERSION, "package_versions": json.dumps(versions)}
    root = datasets[0].assign_attrs({**stamp, **(attrs or {}), "parts": len(datasets)})
    with atomic(path) as scratch:
        scratch.touch()
        try:
            with hdf5_access(), netcdf_path(scratch) as target:
                root.to_netcdf(target, engine="netcdf4")
                for index, dataset in enumerate(datasets[1:], start=1):
                    dataset.to_netcdf(target, mode="a", group=f"part{index}", engine="netcdf4")
        except (RuntimeError, OSError) as error:
            with scratch.open("ab") as stream:  # the library hides the cause, which this shows
                stream.write(bytes(PROBE_BYTES))
            raise OSError(str(error)) from error


def _load_group(path: PathLike, group: str | None) -> xr.Dataset:
    with hdf5_access(), netcdf_path(path) as readable:
        return xr.load_dataset(
            readable, group=group, engine="netcdf4", decode_times=False, decode_timedelta=False
        )


def restore(path: PathLike) -> list[xr.Dataset]:
    """Read what `save` wrote."""
    try:
        root = _load_group(path, None)
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot open '{path}' as NetCDF ({error}). Check the path.") from None
    version = root.attrs.get("format_version")
    if version is None or "parts" not in root.attrs:
        raise DataError(f"'{path}' was not written by vbpde. Read measurements with vbpde.load.")
    if version > FORMAT_VERSION:
        raise DataError(
            f"'{path}' has format version {version}, and this vbpde reads up to "
            f"{FORMAT_VERSION}. Upgrade vbpde."
        )
    rest = [_load_group(path, f"part{i}") for i in range(1, root.parts)]
    return [root, *rest]
