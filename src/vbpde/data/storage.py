"""Atomic, version-stamped files."""

import json
import os
import threading
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from vbpde import __version__
from vbpde.errors import DataError

FORMAT_VERSION = 1
PathLike = str | os.PathLike[str]
# The NetCDF and HDF5 libraries crash if two threads enter them, and xarray locks only some calls.
HDF5_LOCK = threading.RLock()


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """A scratch path that replaces `path` only once the block has ended without an error."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{target.stem}.{uuid.uuid4().hex[:8]}.partial{target.suffix}")
    try:
        yield scratch
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def save(
    datasets: Sequence[xr.Dataset], path: PathLike, attrs: Mapping[str, Any] | None = None
) -> None:
    """Write datasets to one NetCDF file: the first at its root, the rest in groups part1, ..."""
    versions = {"vbpde": __version__, "numpy": np.__version__, "xarray": xr.__version__}
    stamp = {"format_version": FORMAT_VERSION, "package_versions": json.dumps(versions)}
    root = datasets[0].assign_attrs({**stamp, **(attrs or {}), "parts": len(datasets)})
    with HDF5_LOCK, atomic(path) as scratch:
        root.to_netcdf(scratch, engine="netcdf4")
        for index, dataset in enumerate(datasets[1:], start=1):
            dataset.to_netcdf(scratch, mode="a", group=f"part{index}", engine="netcdf4")


def _load_group(path: PathLike, group: str | None) -> xr.Dataset:
    with HDF5_LOCK:
        return xr.load_dataset(
            path, group=group, engine="netcdf4", decode_times=False, decode_timedelta=False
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
