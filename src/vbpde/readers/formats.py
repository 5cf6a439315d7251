"""Tell a file's format from its first bytes, and open it with that format's library."""

import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from vbpde.core.errors import DataError
from vbpde.core.settings import ReadSettings
from vbpde.core.standard import check_size
from vbpde.readers.arrays import Stored, assemble
from vbpde.readers.netcdf import open_netcdf
from vbpde.readers.tables import read_table

HDF5 = b"\x89HDF\r\n\x1a\n"
BINARY_SUFFIXES = (".nc", ".nc4", ".cdf", ".mat", ".h5", ".hdf5", ".hdf", ".npy", ".npz")
FORMATS = "NetCDF, MATLAB (v5 or v7.3), HDF5, .npz, .npy, CSV or TSV"
PICKLED = "It holds pickled Python objects, which are never loaded. Save plain numeric arrays."


def _npy_header(stream: Any) -> tuple[tuple[int, ...], np.dtype]:
    layout = np.lib.format
    header = (
        layout.read_array_header_1_0
        if layout.read_magic(stream) == (1, 0)
        else layout.read_array_header_2_0
    )
    shape, _, dtype = header(stream)
    return shape, dtype


def _npy(path: Path) -> dict[str, Stored]:
    with path.open("rb") as stream:
        shape, dtype = _npy_header(stream)
    if dtype.hasobject:
        raise DataError(PICKLED)
    return {"u": Stored(shape, dtype.kind, partial(np.load, path, allow_pickle=False))}


def _npz(path: Path, stack: ExitStack) -> dict[str, Stored]:
    archive, found = stack.enter_context(zipfile.ZipFile(path)), {}

    def read(member: str) -> np.ndarray:
        with archive.open(member) as stream:
            return np.lib.format.read_array(stream, allow_pickle=False)

    for member in (name for name in archive.namelist() if name.endswith(".npy")):
        with archive.open(member) as stream:
            shape, dtype = _npy_header(stream)
        found[member.removesuffix(".npy")] = Stored(shape, dtype.kind, partial(read, member))
    if not found:
        raise DataError(f"It is a zip archive, such as a spreadsheet. Save the data as {FORMATS}.")
    if any(s.kind == "O" for s in found.values()) and not any(s.is_field for s in found.values()):
        raise DataError(PICKLED)
    return found


def _matlab_members(struct: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from ((f"{name}/{inner}", v) for inner, v in _matlab_members(value))
        elif isinstance(value, np.ndarray | float | int):
            yield name, np.asarray(value)


def _matlab_v5(path: Path) -> dict[str, Stored]:
    from scipy.io import loadmat, whosmat

    for name, shape, _ in whosmat(path):
        check_size(name, shape)
    members = _matlab_members(loadmat(path, simplify_cells=True))
    return {name: Stored(v.shape, v.dtype.kind, partial(np.asarray, v)) for name, v in members}


def _hdf5(file: Any, matlab: bool) -> dict[str, Stored]:
    """MATLAB stores its arrays with the axes reversed, and complex numbers as pairs."""
    import h5py

    found = {}

    def read(dataset: Any) -> np.ndarray:
        values = np.asarray(dataset[()])
        values = values["real"] + 1j * values["imag"] if values.dtype.names else values
        return values.T if matlab else values

    def visit(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or name.startswith("#") or item.shape is None:
            return
        if item.attrs.get("MATLAB_class") in (b"char", "char") or item.external or item.is_virtual:
            return
        kind = "c" if item.dtype.names == ("real", "imag") else item.dtype.kind
        dims = [d[0].name.rpartition("/")[2] if len(d) else d.label for d in item.dims]
        unit = item.attrs.get("units", "")
        found[name] = Stored(
            item.shape[::-1] if matlab else item.shape,
            kind,
            partial(read, item),
            tuple(dims) if all(dims) else (),
            unit.decode(errors="replace") if isinstance(unit, bytes) else str(unit),
        )

    file.visititems(visit)
    return found


def open_file(path: Path, settings: ReadSettings, notes: list[str], stack: ExitStack) -> xr.Dataset:
    """The file's fields on named dimensions. What is opened stays open as long as `stack`."""
    if path.exists() and not path.is_file():
        raise DataError("It is not a regular file. Give the path of a file.")
    with path.open("rb") as stream:
        head = stream.read(520)
    if not head:
        raise DataError("The file is empty. Copy or save it again.")
    if head.startswith(b"CDF") and head[3:4] in (b"\x01", b"\x02", b"\x05"):
        return open_netcdf(path, "netcdf4" if head[3] == 5 else "scipy", settings, notes, stack)
    if head.startswith(HDF5) or head[512:] == HDF5:
        import h5py

        with h5py.File(path, "r") as file:
            netcdf = "_NCProperties" in file.attrs or path.suffix.lower() in (".nc", ".nc4")
        if netcdf:
            return open_netcdf(path, "netcdf4", settings, notes, stack)
        stored = _hdf5(stack.enter_context(h5py.File(path, "r")), head.startswith(b"MATLAB"))
    elif head.startswith(b"MATLAB") or head[126:128] in (b"IM", b"MI") and b"\0" in head[124:126]:
        stored = _matlab_v5(path)
    elif head.startswith(b"\x93NUMPY"):
        stored = _npy(path)
    elif head.startswith(b"PK\x03\x04"):
        stored = _npz(path, stack)
    elif head[0] == 0x80:
        raise DataError(PICKLED)
    elif path.suffix.lower() in BINARY_SUFFIXES:
        raise DataError(
            f"It does not start as a {path.suffix} file does, so it is truncated, damaged or of "
            f"another format. Save it again as {FORMATS}."
        )
    else:
        return read_table(path, settings, notes)
    return assemble(stored, settings, notes)
