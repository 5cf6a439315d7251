"""TIFF stacks. tifffile decodes them, with imagecodecs for every compression."""

import logging
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from vbpde.errors import DataError
from vbpde.numerics.banded import Array
from vbpde.readers.arrays.stored import Key, Stored, read_raw
from vbpde.readers.images import imagej, ome
from vbpde.readers.images.channels import Image, image_runs
from vbpde.readers.request import Request

ALPHA = (tifffile.EXTRASAMPLE.ASSOCALPHA, tifffile.EXTRASAMPLE.UNASSALPHA)
NO_DATA_TAG = "GDAL_NODATA"


class _Damage(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.ERROR:
            raise EOFError(record.getMessage())


@contextmanager
def _refusing_damage() -> Iterator[None]:
    """tifffile logs that a file breaks off, and goes on with the frames that it has."""
    log, handler = logging.getLogger("tifffile"), _Damage()
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)


def _paged(pages: Sequence[Any], shape: tuple[int, ...]) -> Callable[[Key], Array]:
    """Decodes just the pages that hold a part."""
    if any(page is None for page in pages):
        raise DataError("Some of its images are in files that are missing. Copy the whole set.")
    outer = next(n for n in range(len(shape) + 1) if math.prod(shape[:n]) == len(pages))

    def load(key: Key) -> Array:
        numbers = np.arange(len(pages)).reshape(shape[:outer])[key[:outer]]
        decoded = (pages[int(number)].asarray().reshape(shape[outer:]) for number in numbers.flat)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*from closed file")  # another of a set; it reopens
            frames = [frame[key[outer:]].copy() for frame in decoded]
        return np.reshape(frames, (*np.shape(numbers), *frames[0].shape))

    return load


def _image(file: tifffile.TiffFile, series: Any, path: Path) -> Image:
    shape, offset = series.shape, series.dataoffset

    def load(key: Key) -> Array:
        with path.open("rb") as stream:
            stream.seek(offset)
            return read_raw(stream, shape, series.dtype.newbyteorder(file.byteorder), key)

    is_plain = offset is not None and not series.is_multifile
    return Image(shape, series.axes, load if is_plain else _paged(list(series.pages), shape))


def _through_palette(image: Image, palette: Array) -> Image:
    """A palette holds 16 bits a colour, which most programs fill from 8."""
    colours = palette.T
    if not (colours % 256).any() or not (colours % 257).any():
        colours = (colours // 256).astype(np.uint8)

    def load(key: Key) -> Array:
        return colours[:, key[-1]][image.load(key[:-1]).astype(int)]

    return Image((*image.shape, 3), f"{image.letters}S", load, coloured=True)


def _as_meant(image: Image, page: Any, is_scientific: bool, request: Request) -> Image:
    """The values by the page's colour model. A microscope's palette only tints the display."""
    if page.photometric == PHOTOMETRIC.PALETTE and page.colormap is not None and not is_scientific:
        return _through_palette(image, page.colormap)
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        request.note("The file shows 0 as white. The values were read as stored, not inverted.")
    is_decoded = page.photometric == PHOTOMETRIC.YCBCR and "JPEG" in page.compression.name
    if image.letters.endswith("S") and (page.photometric == PHOTOMETRIC.RGB or is_decoded):
        return replace(image, coloured=True)
    if page.samplesperpixel == 2 and set(page.extrasamples) & set(ALPHA):
        return image.at(image.letters.index("S"), 0)
    if NO_DATA_TAG in page.tags:
        return replace(
            image, load=lambda key: np.where((own := image.load(key)) == page.nodata, np.nan, own)
        )
    return image


def open_tiff(path: Path, request: Request) -> list[dict[str, Stored]]:
    """The largest series of images. Several of one shape are frames or, if stacks, runs."""
    request.opened.enter_context(_refusing_damage())
    file = request.opened.enter_context(tifffile.TiffFile(path))
    largest = max(file.series, key=lambda each: each.size)
    alike = {i: each for i, each in enumerate(file.series) if each.shape == largest.shape}
    if len(alike) < len(file.series):
        request.note(f"Only the largest of its {len(file.series)} series of images was read.")
    if len(alike) > 1 and set(largest.axes) <= set("YXS"):  # frames that were written one by one
        shape = (len(alike), *largest.shape)
        load = _paged([each.pages[0] for each in alike.values()], shape)
        images = {min(alike): Image(shape, f"I{largest.axes}", load)}
    else:
        images = {index: _image(file, each, path) for index, each in alike.items()}
    if len(images) > 1:
        request.note(f"Each of its {len(images)} series of images was read as a run.")
    runs, page = [], largest.keyframe
    for index, image in images.items():
        image = _as_meant(image, page, file.is_imagej or file.is_ome, request)
        if file.is_ome:
            scales = ome.tiff_scales(file.ome_metadata or "", index, image, request)
            image = replace(image, scales=scales)
        elif facts := file.imagej_metadata:
            image = imagej.calibrated(image, facts, page.get_resolution(), largest.dtype, request)
        runs += image_runs(image, request)
    return runs
