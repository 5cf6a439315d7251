"""The Open Microscopy Environment's metadata: XML in a TIFF, and attributes in a Zarr store."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from vbpde.readers.images.channels import Image, Scales
from vbpde.readers.request import Request
from vbpde.terms.algebra import TIME

SAME_TIMES = 0.01  # of a step
OLD_AXES = "tczyx"  # which a Zarr store had before it named them
LETTERS = {"time": "T", "channel": "C"}


def _plane_times(pixels: ElementTree.Element, frames: int) -> Scales:
    """When the first plane of each frame was taken, if that is recorded for all."""
    planes = [plane.attrib for plane in pixels.iterfind("{*}Plane") if "DeltaT" in plane.attrib]
    planes.sort(key=lambda plane: (int(plane["TheZ"]), int(plane["TheC"])), reverse=True)
    times = {int(plane["TheT"]): float(plane["DeltaT"]) for plane in planes}
    if not times or len(set(times.values())) != frames:
        return {}
    unit = planes[0].get("DeltaTUnit", "s")
    return {TIME: (np.array([times[frame] for frame in sorted(times)]), {"units": unit})}


def tiff_scales(xml: str, index: int, image: Image, request: Request) -> Scales:
    """The times that were measured count for more than the interval that was asked for."""
    pixels = ElementTree.fromstring(xml).findall("{*}Image/{*}Pixels")[index]
    sizes = image.sizes
    keys = {axis: (f"PhysicalSize{axis.upper()}", "µm") for axis in "xyz"}
    keys[TIME] = ("TimeIncrement", "s")
    scales = {
        axis: (step * np.arange(sizes[axis]), {"units": pixels.get(f"{key}Unit", unit)})
        for axis, (key, unit) in keys.items()
        if axis in sizes and (step := float(pixels.get(key, 0)))
    }
    measured = _plane_times(pixels, sizes.get(TIME, 0))
    if measured and TIME in scales:
        (times, unit), (nominal, own) = measured[TIME], scales[TIME]
        if unit == own and np.ptp(times - nominal) > SAME_TIMES * nominal[-1] / len(nominal):
            request.note(
                "The planes' own times (DeltaT) were used. They differ from TimeIncrement."
            )
    return scales | measured


def files_of_set(path: Path) -> set[Path]:
    """The files that hold one image between them, any of which gives all of it."""
    if not path.name.lower().endswith((".ome.tif", ".ome.tiff")):
        return set()
    import tifffile

    try:
        with tifffile.TiffFile(path) as file:
            found = ElementTree.fromstring(file.ome_metadata or "").iterfind(".//{*}UUID")
    except Exception:  # reading the file itself will say what is wrong
        return set()
    return {(path.parent / each.get("FileName", path.name)).resolve() for each in found}


def multiscale(attrs: Mapping[str, Any]) -> Mapping[str, Any] | None:
    """A Zarr group's description of an image at several resolutions."""
    return next(iter(attrs.get("ome", attrs).get("multiscales", ())), None)


def zarr_image(group: Any, description: Mapping[str, Any]) -> Image:
    """The finest level, which comes first."""
    level = description["datasets"][0]
    array = group[level["path"]]
    axes = description.get("axes", OLD_AXES[-array.ndim :])
    axes = [{"name": axis} if isinstance(axis, str) else axis for axis in axes]
    steps, starts = np.ones(array.ndim), np.zeros(array.ndim)
    changes = [c for own in (level, description) for c in own.get("coordinateTransformations", ())]
    for change in changes:
        scale = np.array(change.get("scale", 1.0))
        steps, starts = steps * scale, starts * scale + np.array(change.get("translation", 0.0))
    letters = "".join(LETTERS.get(axis.get("type", ""), axis["name"][0].upper()) for axis in axes)
    scales = {
        letter.lower(): (start + step * np.arange(size), {"units": axis.get("unit", "")})
        for letter, axis, size, start, step in zip(letters, axes, array.shape, starts, steps)
        if step != 1 or "unit" in axis
    }
    return Image(array.shape, letters, array.__getitem__, scales=scales)
