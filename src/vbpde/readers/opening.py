"""Tell a file's format from its first bytes, and open it with that format's library."""

import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import xarray as xr

from vbpde.data.storage import hdf5_access
from vbpde.errors import DataError
from vbpde.readers.arrays.assembly import assemble
from vbpde.readers.arrays.cell_arrays import runs_of_cells
from vbpde.readers.arrays.stored import Stored
from vbpde.readers.formats.netcdf import open_netcdf
from vbpde.readers.formats.numpy_files import PICKLED, open_npy, open_npz
from vbpde.readers.formats.zarr_stores import open_zarr
from vbpde.readers.request import FORMATS, Request
from vbpde.readers.tables.layout import read_table
from vbpde.readers.tables.runs import split_table
from vbpde.readers.text.delimited import read_delimited
from vbpde.readers.text.encoding import read_text
from vbpde.readers.text.table import Table
from vbpde.readers.vendors import read_export

HDF5 = b"\x89HDF\r\n\x1a\n"
HEAD_BYTES = 520  # MATLAB puts 512 before the start of HDF5
CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
NUMPY = b"\x93NUMPY"
TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
PICTURE = (b"\x89PNG", b"\xff\xd8\xff", b"GIF8")
WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}  # .xlsx, .xlsb and .ods
MATLAB_4_TYPES = 1053  # such a file starts with a number below this, in its own byte order
OLD_EXCEL = b"\xd0\xcf\x11\xe0"
IMAGE_SUFFIXES = (".tif", ".tiff", ".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm", ".gif")
BINARY_SUFFIXES = (".nc", ".nc4", ".cdf", ".mat", ".h5", ".hdf5", ".hdf", ".npy", ".npz", ".xlsx")

Contents = xr.Dataset | Table | dict[str, Stored]  # of one run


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
    except ImportError as error:
        raise DataError(
            f"{path}: Reading it needs a package that is missing ({error}). Install vbpde again, "
            "with its dependencies."
        ) from None
    except Exception as error:  # the libraries of these formats raise all kinds on a damaged file
        if "requires the 'imagecodecs'" in str(error):
            raise DataError(f"{path}: {error}. Install it: pip install imagecodecs") from None
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise DataError(
            f"{path}: The file is truncated or damaged ({cause}). Copy or save it again."
        ) from error


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def is_folder(path: Path) -> bool:
    return path.is_dir() and not is_zarr(path)


def has_parts(path: Path) -> bool:
    """Whether a part of a file's arrays can be read without the rest."""
    if is_zarr(path):
        return True
    with path.open("rb") as stream:
        head = stream.read(HEAD_BYTES)
    return (
        head.startswith((HDF5, *CLASSIC, NUMPY, *TIFF))
        or head[512:] == HDF5
        or path.suffix == ".npz"
    )


def _open_hdf5(path: Path, matlab: bool, request: Request) -> Sequence[Contents]:
    import h5py

    from vbpde.readers.formats.hdf5 import open_hdf5

    with h5py.File(path, "r") as file:
        netcdf = "_NCProperties" in file.attrs or path.suffix.lower() in (".nc", ".nc4")
    if netcdf:
        return [open_netcdf(path, None, request)]
    file = request.opened.enter_context(h5py.File(path, "r"))
    return runs_of_cells(open_hdf5(file, matlab, request), request)


def _open_workbook(path: Path, zipped: bool, request: Request) -> Sequence[Contents]:
    from vbpde.readers.formats.workbook import read_workbook

    return _open_text(read_workbook(path, zipped, request), request, "\t")


def _open_text(text: bytes, request: Request, mark: str | None = None) -> Sequence[Contents]:
    contents = read_export(text, request) or [read_delimited(text, request, mark)]
    return [run for c in contents for run in (split_table(c) if isinstance(c, Table) else [c])]


def _is_matlab_4(head: bytes, suffix: str) -> bool:
    kind = min(int.from_bytes(head[:4], "little"), int.from_bytes(head[:4], "big"))
    return suffix == ".mat" and kind < MATLAB_4_TYPES and any(head[4:20])


def open_contents(path: Path, request: Request) -> Sequence[Contents]:
    """What a file holds for each run, before any decision on what is a field and what an axis."""
    if is_zarr(path):
        return open_zarr(path, request)
    if path.exists() and not path.is_file():
        raise DataError("It is not a regular file. Give the path of a file.")
    with path.open("rb") as stream:
        head, suffix = stream.read(HEAD_BYTES), path.suffix.lower()
    if not head:
        raise DataError("The file is empty. Copy or save it again.")
    classic = head.startswith(CLASSIC)
    if classic or head.startswith(HDF5) or head[512:] == HDF5:
        request.opened.enter_context(hdf5_access())
        if classic:
            return [open_netcdf(path, head[3], request)]
        return _open_hdf5(path, head.startswith(b"MATLAB"), request)
    marked = (
        head.startswith(b"MATLAB") or head[126:128] in (b"IM", b"MI") and b"\0" in head[124:126]
    )
    if marked or _is_matlab_4(head, suffix):
        from vbpde.readers.formats.matlab import open_matlab

        return runs_of_cells(open_matlab(path, not marked, request), request)
    if head.startswith(NUMPY):
        return [open_npy(path)]
    if head.startswith(b"PK\x03\x04"):
        archive = request.opened.enter_context(zipfile.ZipFile(path))
        if WORKBOOK_PARTS & set(archive.namelist()):
            return _open_workbook(path, True, request)
        return [open_npz(archive)]
    if head.startswith(OLD_EXCEL):
        return _open_workbook(path, False, request)
    if head.startswith(TIFF):
        from vbpde.readers.images.tiff import open_tiff

        return open_tiff(path, request)
    if head.startswith(PICTURE) or suffix in IMAGE_SUFFIXES:
        from vbpde.readers.images.pictures import open_picture

        return open_picture(path, request)
    if head[0] == 0x80:
        raise DataError(PICKLED)
    if suffix in BINARY_SUFFIXES:
        raise DataError(
            f"It does not start as a {path.suffix} file does, so it is truncated, damaged or of "
            f"another format. Save it again as {FORMATS}."
        )
    return _open_text(read_text(path, request), request)


def _fields(contents: Contents, request: Request) -> xr.Dataset:
    if isinstance(contents, Table):
        return read_table(replace(contents, request=request))
    return contents if isinstance(contents, xr.Dataset) else assemble(contents, request)


def open_runs(path: Path, request: Request) -> Iterator[tuple[int, xr.Dataset, Request]]:
    """The fields of each run that is wanted, which may be read only when they are asked for.

    With them come the run's number, or 0 if it is the file's only one, and its own notes.
    """
    runs, wanted = open_contents(path, request), request.settings.run
    if request.settings.split and not any(isinstance(run, Table) for run in runs):
        raise DataError("--split names a column, but this file is not a table. Leave --split out.")
    if wanted and wanted > len(runs):
        raise DataError(f"It has no run {wanted}. Give --run a number from 1 to {len(runs)}.")
    for number, contents in enumerate(runs, 1):
        if wanted in (None, number):
            own = request if len(runs) == 1 else replace(request, notes=list(request.notes))
            yield number * (len(runs) > 1), _fields(contents, own), own
