"""TIFF stacks with ImageJ's or OME's calibration, and single pictures."""

import logging
import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from PIL import Image

from vbpde.data.names import is_time_name
from vbpde.errors import DataError
from vbpde.numerics.banded import Array
from vbpde.readers.arrays.stored import Key, Stored, read_raw
from vbpde.readers.request import Request
from vbpde.terms.algebra import TIME

COLOURS = ("red", "green", "blue")
Scales = dict[str, tuple[Array, dict[str, str]]]  # by axis: coordinates and their attributes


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


def _steps(sizes: Mapping[str, int], steps: Mapping[str, tuple[Any, Any]]) -> Scales:
    return {
        axis: (float(step) * np.arange(sizes[axis]), {"units": str(unit).replace("\\u00B5", "µ")})
        for axis, (step, unit) in steps.items()
        if axis in sizes and step and unit
    }


def _imagej_scales(file: tifffile.TiffFile, sizes: Mapping[str, int]) -> Scales:
    facts = file.imagej_metadata or {}
    unit = facts.get("unit") if facts.get("unit") not in ("pixel", "pixels") else None
    across, down = file.pages.first.get_resolution()
    steps = {
        "x": (across and 1 / across, unit),
        "y": (down and 1 / down, unit and facts.get("yunit", unit)),
        "z": (facts.get("spacing"), unit and facts.get("zunit", unit)),
        TIME: (facts.get("finterval"), facts.get("tunit", "s")),
    }
    return _steps(sizes, steps)


def _ome_scales(file: tifffile.TiffFile, index: int, sizes: Mapping[str, int]) -> Scales:
    def as_list(items: Any) -> list[Any]:
        return items if isinstance(items, list) else [items]

    pixels = as_list(tifffile.xml2dict(file.ome_metadata or "")["OME"]["Image"])[index]["Pixels"]
    keys = {axis: (f"PhysicalSize{axis.upper()}", "µm") for axis in "xyz"}
    keys[TIME] = ("TimeIncrement", "s")
    scales = _steps(
        sizes, {a: (pixels.get(k), pixels.get(f"{k}Unit", unit)) for a, (k, unit) in keys.items()}
    )
    planes = [plane for plane in as_list(pixels.get("Plane", [])) if "DeltaT" in plane]
    times = {plane["TheT"]: plane["DeltaT"] for plane in reversed(planes)}
    if TIME not in scales and len(set(times.values())) == sizes.get(TIME):
        unit = {"units": planes[0].get("DeltaTUnit", "s")}
        scales[TIME] = np.array([times[frame] for frame in sorted(times)], float), unit
    return scales


def _dims(letters: str, request: Request) -> list[str]:
    """The axes' names, with `channel` for colours. A stack's only further axis is time."""
    dims = [{"C": "channel", "S": "channel"}.get(letter, letter.lower()) for letter in letters]
    further = [dim for dim in dims if dim not in ("x", "y", "channel")]
    if len(further) == 1 and further != [TIME] and not is_time_name(request.settings.stack):
        if not request.settings.axes:
            request.note("The images of the stack were taken as successive times.")
        return [TIME if dim in further else dim for dim in dims]
    return dims


def _channels(
    shape: Sequence[int],
    dims: Sequence[str],
    load: Callable[[Key], Array],
    scales: Scales,
    request: Request,
) -> dict[str, Stored]:
    """A field for each channel. Colours that are all alike are grey."""
    named = tuple(dim for dim in dims if dim != "channel")
    if not request.settings.stack and TIME not in named and len(named) == 2:
        named = ()  # one picture, whose rows or columns must be the times
    if dims.count("channel") > 1:
        raise DataError("It has channels that each have colours. Save one channel.")
    if "channel" not in dims:
        return {"u": Stored(tuple(shape), "f", load, named, coords=scales)}
    axis = dims.index("channel")
    is_colour = axis == len(dims) - 1

    def load_channel(index: int, key: Key) -> Array:
        return load((*key[:axis], slice(index, index + 1), *key[axis:])).squeeze(axis)

    names = [f"channel{index + 1}" for index in range(shape[axis])]
    if is_colour:
        middle = [slice(n // 2, n // 2 + 1) for n in shape[:-3]]
        colours = load((*middle, slice(None), slice(None), slice(len(COLOURS))))
        is_grey = shape[axis] < len(COLOURS) or (colours == colours[..., :1]).all()
        names = (
            ["u"]
            if is_grey and not set(request.settings.variables) & set(COLOURS)
            else list(COLOURS)
        )
    plain = (*shape[:axis], *shape[axis + 1 :])
    return {
        name: Stored(plain, "f", partial(load_channel, index), named, coords=scales)
        for index, name in enumerate(names)
    }


def _decode(page: Any, path: Path) -> Array:
    try:
        return page.asarray()
    except (ValueError, ImportError, NotImplementedError) as error:
        if "imagecodecs" not in str(error):
            raise
    try:
        with Image.open(path) as picture:  # Pillow has LZW and JPEG, which tifffile lacks alone
            picture.seek(page.index)
            return np.asarray(picture).reshape(page.shape)
    except (OSError, ValueError):
        raise DataError(
            "Its compression needs an extra. Install it: pip install imagecodecs"
        ) from None


def open_tiff(path: Path, request: Request) -> dict[str, Stored]:
    request.opened.enter_context(_refusing_damage())
    file = request.opened.enter_context(tifffile.TiffFile(path))
    series = max(file.series, key=lambda each: each.size)
    pages, shape, letters, offset = list(series.pages), series.shape, series.axes, series.dataoffset
    if len(file.series) > 1:
        if file.is_ome or any(each.shape != shape or len(each.pages) > 1 for each in file.series):
            request.note(f"Only the largest of its {len(file.series)} series of images was read.")
        else:  # frames that were written one by one
            pages = [each.pages[0] for each in file.series]
            shape, letters, offset = (len(pages), *shape), f"I{letters}", None
    inner = len(series.keyframe.shape)

    def load(key: Key) -> Array:
        if offset is not None:
            with path.open("rb") as stream:
                stream.seek(offset)
                return read_raw(stream, shape, series.dtype.newbyteorder(file.byteorder), key)
        numbers = np.arange(math.prod(shape[:-inner])).reshape(shape[:-inner])[key[:-inner]]
        frames = [_decode(pages[number], path)[key[-inner:]].copy() for number in numbers.flat]
        return np.reshape(frames, (*np.shape(numbers), *frames[0].shape))

    dims = _dims(letters, request)
    sizes = dict(zip(dims, shape))
    scales = _imagej_scales(file, sizes) if file.is_imagej else {}
    if file.is_ome:
        scales = _ome_scales(file, file.series.index(series), sizes)
    return _channels(shape, dims, load, scales, request)


def open_picture(path: Path, request: Request) -> dict[str, Stored]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            picture = request.opened.enter_context(Image.open(path))
    except Image.DecompressionBombError:
        raise DataError("The picture is past the limit of its format. Save it as TIFF.") from None
    if getattr(picture, "n_frames", 1) > 1:
        raise DataError("It is an animation. Save it as a TIFF stack, or as a file for each frame.")
    coloured = picture.mode in ("P", "CMYK", "YCbCr") or len(picture.getbands()) > 1

    @cache
    def pixels() -> Array:
        return np.asarray(picture.convert("RGB") if coloured else picture)

    shape = (picture.height, picture.width, *[len(COLOURS)] * coloured)
    return _channels(
        shape, ["y", "x", "channel"][: len(shape)], lambda key: pixels()[key], {}, request
    )
