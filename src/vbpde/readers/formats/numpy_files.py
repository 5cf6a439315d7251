"""NumPy's .npy and .npz. Nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from vbpde.errors import DataError
from vbpde.numerics.banded import Array
from vbpde.readers.arrays.stored import Key, Stored, read_raw
from vbpde.readers.request import FORMATS

PICKLED = "It holds pickled Python objects, which are never loaded. Save plain numeric arrays."


def _stored(opener: Callable[[], IO[bytes]], size: int) -> Stored:
    layout = np.lib.format
    with opener() as stream:
        first = layout.read_magic(stream) == (1, 0)
        header = layout.read_array_header_1_0 if first else layout.read_array_header_2_0
        shape, fortran, dtype = header(stream)
        offset = stream.tell()

    def load(key: Key) -> Array:
        if offset + math.prod(shape) * dtype.itemsize > size:
            raise EOFError("it is shorter than its header says")
        with opener() as stream:
            stream.seek(offset)
            if fortran:
                return read_raw(stream, shape[::-1], dtype, key[::-1]).T
            return read_raw(stream, shape, dtype, key)

    return Stored(shape, dtype.kind, load)


def open_npy(path: Path) -> dict[str, Stored]:
    stored = _stored(lambda: path.open("rb"), path.stat().st_size)
    if stored.kind == "O":
        raise DataError(PICKLED)
    return {"u": stored}


def open_npz(archive: zipfile.ZipFile) -> dict[str, Stored]:
    found = {
        member.filename.removesuffix(".npy"): _stored(
            partial(archive.open, member), member.file_size
        )
        for member in archive.infolist()
        if member.filename.endswith(".npy")
    }
    if not found:
        raise DataError(f"It is a zip archive. Unpack it, or save the data as {FORMATS}.")
    kinds = {array.kind for array in found.values() if len(array.shape) > 1 or array.kind == "O"}
    if kinds == {"O"}:
        raise DataError(PICKLED)
    return found
