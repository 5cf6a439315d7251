"""Tell a file's format from its first bytes, and open it with that format's library."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from vbpde.data.storage import HDF5_LOCK
from vbpde.errors import DataError
from vbpde.readers.arrays.assembly import assemble
from vbpde.readers.arrays.stored import Stored
from vbpde.readers.formats.netcdf import open_netcdf, open_zarr
from vbpde.readers.formats.numpy_files import PICKLED, open_npy, open_npz
from vbpde.readers.formats.workbook import read_workbook
from vbpde.readers.request import FORMATS, Request
from vbpde.readers.tables.layout import read_table
from vbpde.readers.text.delimited import read_delimited
from vbpde.readers.text.encoding import read_text
from vbpde.readers.text.table import Table

HDF5 = b"\x89HDF\r\n\x1a\n"
TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
PICTURE = (b"\x89PNG", b"\xff\xd8\xff", b"GIF8")
OLD_EXCEL = b"\xd0\xcf\x11\xe0"
IMAGE_SUFFIXES = (".tif", ".tiff", ".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".gif")
BINARY_SUFFIXES = (".nc", ".nc4", ".cdf", ".mat", ".h5", ".hdf5", ".hdf", ".npy", ".npz", ".xlsx")

Contents = xr.Dataset | Table | dict[str, Stored]


@contextmanager
def blaming(path: object) -> Iterator[None]:
    """Turn whatever goes wrong in reading into a DataError that starts with the path."""
    try:
        yield
    except DataError as error:
        error.args = (f"{path}: {error}",)
        raise error from None
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise DataError(f"{path}: {error.strerror}. Check the path.") from None
    except MemoryError:
        raise
    except Exception as error:  # the libraries of these formats raise all kinds on a damaged file
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise DataError(
            f"{path}: The file is truncated or damaged ({cause}). Copy or save it again."
        ) from error


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def _open_hdf5(path: Path, matlab: bool, request: Request) -> Contents:
    import h5py

    from vbpde.readers.formats.hdf5 import open_hdf5

    with h5py.File(path, "r") as file:
        netcdf = "_NCProperties" in file.attrs or path.suffix.lower() in (".nc", ".nc4")
    if netcdf:
        return open_netcdf(path, None, request)
    return open_hdf5(request.opened.enter_context(h5py.File(path, "r")), matlab, request)


def _open_zip(path: Path, request: Request) -> Contents:
    archive = request.opened.enter_context(zipfile.ZipFile(path))
    if "xl/workbook.xml" in archive.namelist():
        return read_delimited(read_workbook(path, archive, request), request, "\t")
    return open_npz(archive)


def open_contents(path: Path, request: Request) -> Contents:
    """What a file holds, before any decision on what is a field and what an axis."""
    if is_zarr(path):
        return open_zarr(path, request)
    if path.exists() and not path.is_file():
        raise DataError("It is not a regular file. Give the path of a file.")
    with path.open("rb") as stream:
        head, suffix = stream.read(520), path.suffix.lower()
    if not head:
        raise DataError("The file is empty. Copy or save it again.")
    classic = head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05"))
    if classic or head.startswith(HDF5) or head[512:] == HDF5:
        request.opened.enter_context(HDF5_LOCK)
        if classic:
            return open_netcdf(path, head[3], request)
        return _open_hdf5(path, head.startswith(b"MATLAB"), request)
    if head.startswith(b"MATLAB") or head[126:128] in (b"IM", b"MI") and b"\0" in head[124:126]:
        from vbpde.readers.formats.matlab import open_matlab

        return open_matlab(path, request)
    if head.startswith(b"\x93NUMPY"):
        return open_npy(path)
    if head.startswith(b"PK\x03\x04"):
        return _open_zip(path, request)
    if head.startswith(TIFF + PICTURE) or suffix in IMAGE_SUFFIXES:
        from vbpde.readers.images.tiff import open_picture, open_tiff

        return (open_tiff if head.startswith(TIFF) else open_picture)(path, request)
    if head.startswith(OLD_EXCEL):
        raise DataError("It is an old or encrypted Excel workbook. Save it as .xlsx or CSV.")
    if head[0] == 0x80:
        raise DataError(PICKLED)
    if suffix in BINARY_SUFFIXES:
        raise DataError(
            f"It does not start as a {path.suffix} file does, so it is truncated, damaged or of "
            f"another format. Save it again as {FORMATS}."
        )
    return read_delimited(read_text(path, request), request)


def open_file(path: Path, request: Request) -> xr.Dataset:
    """The file's fields on named dimensions. They may be read only when they are asked for."""
    contents = open_contents(path, request)
    if isinstance(contents, Table):
        return read_table(contents)
    return contents if isinstance(contents, xr.Dataset) else assemble(contents, request)
