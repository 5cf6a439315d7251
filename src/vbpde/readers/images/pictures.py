"""Single pictures. Pillow would cut or rescale deep ones, so it gets only the other formats."""

import re
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Image as Pillow

from vbpde.errors import DataError
from vbpde.numerics.banded import Array
from vbpde.readers.arrays.stored import Stored
from vbpde.readers.images.channels import COLOURS, Image, image_runs
from vbpde.readers.request import Request

GAP = rb"(?:\s|#[^\n]*\n)+"
NETPBM = re.compile(rb"P([2356])" + (GAP + rb"(\d+)") * 3 + rb"\s")


def _netpbm(raw: bytes) -> Array:
    """The counts as they are stored, whatever the stated maximum."""
    if not (header := NETPBM.match(raw)):
        raise DataError(
            "It is a picture with one bit for each pixel, or it is damaged. Save it as PNG or TIFF."
        )
    kind, width, height, largest = map(int, header.groups())
    shape = (height, width, len(COLOURS) if kind in (3, 6) else 1)
    if kind in (2, 3):
        return np.array(raw[header.end() :].split(), np.uint16).reshape(shape)
    dtype = np.dtype(">u2" if largest > 255 else "u1")
    values = np.frombuffer(raw, dtype, np.prod(shape), header.end())
    return values.astype(dtype.newbyteorder("=")).reshape(shape)


DEEP: dict[str | None, Callable[[bytes], Array]] = {"PNG": imagecodecs.png_decode, "PPM": _netpbm}


def open_picture(path: Path, request: Request) -> list[dict[str, Stored]]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Pillow.DecompressionBombWarning)
            picture = request.opened.enter_context(Pillow.open(path))
    except Pillow.DecompressionBombError:
        raise DataError(
            "The picture has too many pixels to read in this format. Save it as TIFF."
        ) from None
    if getattr(picture, "n_frames", 1) > 1:
        raise DataError("It is an animation. Save it as a TIFF stack, or as a file for each frame.")
    coloured = picture.mode == "P" or len(picture.getbands()) > 1

    @cache
    def pixels() -> Array:
        """Red, green and blue, or grey alone. Any opacity is left out."""
        if picture.format not in DEEP:
            return np.asarray(picture.convert("RGB") if coloured else picture)
        values = np.atleast_3d(DEEP[picture.format](path.read_bytes()))
        if not coloured:
            return values[..., 0]
        return values[..., : len(COLOURS)] if values.shape[2] > 2 else values[..., [0, 0, 0]]

    shape = (picture.height, picture.width, *[len(COLOURS)] * coloured)
    image = Image(shape, "YXS"[: len(shape)], lambda key: pixels()[key], coloured)
    return image_runs(image, request)
