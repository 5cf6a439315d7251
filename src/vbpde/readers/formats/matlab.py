"""MATLAB files up to v7. Later ones are HDF5."""

import io
import warnings
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
from scipy.io import loadmat, whosmat

from vbpde.data.standard import MAX_SAMPLES
from vbpde.errors import DataError
from vbpde.numerics.banded import Array
from vbpde.readers.arrays.cell_arrays import cell_name
from vbpde.readers.arrays.stored import Key, Stored
from vbpde.readers.request import Request

HEADER_BYTES, TAG_BYTES = 128, 8
ENTRY_BYTES = 1024  # hold a variable's name and shape, compressed or not
NUMERIC = ("double", "single", "logical", "int", "uint")


def _entries(path: Path) -> Iterator[tuple[str, tuple[int, ...], str]]:
    """Each variable's name, shape and class. SciPy can list objects only by failing on them."""
    size = path.stat().st_size
    with path.open("rb") as stream:
        header = stream.read(HEADER_BYTES)
        order: Literal["little", "big"] = "little" if header.endswith(b"IM") else "big"
        while (start := stream.tell()) < size:
            entry = stream.read(ENTRY_BYTES)
            if stream.seek(start + TAG_BYTES + int.from_bytes(entry[4:8], order)) > size:
                raise EOFError("a variable breaks off")
            length = min(stream.tell() - start, ENTRY_BYTES)
            try:
                yield whosmat(io.BytesIO(header + entry[:length]))[0]
            except TypeError:
                yield "", (), "object"


def _cells(name: str, value: Array) -> Iterator[tuple[str, Stored]]:
    """The cells of a cell array, if they hold numbers. Empty ones at its end were never filled."""
    cells = [np.asarray(cell) for cell in value.ravel("F")]
    while cells and not cells[-1].size:
        cells.pop()
    if all(cell.dtype.kind in "biufc" for cell in cells):
        yield from ((cell_name(name, index), Stored.of(cell)) for index, cell in enumerate(cells))


def _members(name: str, value: Any) -> Iterator[tuple[str, Stored]]:
    if isinstance(value, dict):
        for inner, member in value.items():
            yield from _members(f"{name}/{inner}", member)
    elif isinstance(value, list) and all(isinstance(member, dict) for member in value):
        for index, member in enumerate(value, 1):
            yield from _members(f"{name}({index})", member)
    elif isinstance(value, np.ndarray) and value.dtype == object:
        yield from _cells(name, value)
    elif isinstance(value, np.ndarray | float | int):
        yield name, Stored.of(np.asarray(value))


def open_matlab(path: Path, is_version_4: bool, request: Request) -> dict[str, Stored]:
    """The format has no way to a part of a variable, so each that is needed is read whole."""

    @cache
    def variable(name: str) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of variables that are not read
            return loadmat(path, variable_names=[name], simplify_cells=True)[name]

    def load(name: str, shape: tuple[int, ...], key: Key) -> Array:
        if np.prod(shape, dtype=float) > MAX_SAMPLES:
            raise DataError(
                f"'{name}' is past the limit of {MAX_SAMPLES:,} samples. Save it with -v7.3."
            )
        return np.reshape(variable(name), shape)[key]

    found: dict[str, Stored] = {}
    wanted = request.settings.variables
    for name, shape, kind in whosmat(path) if is_version_4 else _entries(path):
        if kind in ("struct", "cell"):
            found |= _members(name, variable(name))
        elif kind.startswith(NUMERIC) and name and not name.startswith("__"):
            found[name] = Stored(shape, "f", partial(load, name, shape))
        elif kind == "object" and not name and not (wanted and request.replaces("t")):
            request.note("It also holds MATLAB objects, such as dates, which cannot be read.")
    return found
