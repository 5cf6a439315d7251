"""ImageJ's calibration of a TIFF's axes and of its values."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import count, takewhile
from typing import Any

import numpy as np

from vbpde.numerics.banded import Array
from vbpde.readers.images.channels import Image, Scales
from vbpde.readers.request import Request
from vbpde.terms.algebra import TIME

NO_FUNCTION = 20
SIGNED_SHIFT = 2**15  # ImageJ adds this to signed 16-bit counts before it applies a function


def _polynomial(counts: Array, *coefficients: float) -> Array:
    return np.polynomial.polynomial.polyval(counts, coefficients)


# The functions of Analyze > Calibrate, by the number under which they are saved.
FUNCTIONS: dict[int, Callable[..., Array]] = {
    **dict.fromkeys(range(4), _polynomial),
    4: lambda n, a, b: a * np.exp(b * n),
    5: lambda n, a, b: a * n**b,
    6: lambda n, a, b: a * np.log(b * n),
    7: lambda n, a, b, c, d: d + (a - d) / (1 + (n / c) ** b),
    9: lambda n, a, b, c: a + b * np.log(n - c),
    11: lambda n, a, b, c: a * np.exp(-b * n) + c,
    13: lambda n, a, b, c: a * (1 - np.exp(-b * n)) + c,
}


def _unescaped(text: Any) -> str:
    return re.sub(r"\\u([0-9a-fA-F]{4})", lambda code: chr(int(code[1], 16)), str(text))


def _scales(facts: Mapping[str, Any], resolution: tuple[float, float], image: Image) -> Scales:
    """An origin counts pixels. With `inverty`, y falls down the rows, by default to 0."""
    sizes = image.sizes
    unit, (across, down) = facts.get("unit"), resolution
    steps = {
        "x": (across and 1 / across, unit),
        "y": (down and 1 / down, facts.get("yunit", unit)),
        "z": (facts.get("spacing", 1), facts.get("zunit", unit)),
        TIME: (facts.get("finterval"), facts.get("tunit", "s")),
    }
    scales = {}
    for axis, (step, own) in steps.items():
        if axis in sizes and step and own and own not in ("pixel", "pixels"):
            index, origin = np.arange(sizes[axis]), float(facts.get(f"{axis}origin", 0))
            is_inverted = axis == "y" and facts.get("inverty")
            offsets = (origin or index[-1]) - index if is_inverted else index - origin
            scales[axis] = float(step) * offsets, {"units": _unescaped(own)}
    return scales


def calibrated(
    image: Image,
    facts: Mapping[str, Any],
    resolution: tuple[float, float],
    dtype: np.dtype,
    request: Request,
) -> Image:
    """The image in the units that ImageJ shows. It applies a function to 8 and 16 bits only."""
    unit = _unescaped(facts.get("vunit", "")).replace("Gray Value", "")
    image = replace(image, scales=_scales(facts, resolution, image))
    code = facts.get("cf", NO_FUNCTION)
    if code == NO_FUNCTION or dtype.itemsize > 2 or image.coloured:
        return replace(image, unit=unit)
    if code not in FUNCTIONS:
        request.note(
            f"ImageJ's calibration function {code} is not known, so the values are raw counts. "
            "To apply it, convert the image to 32-bit in ImageJ."
        )
        return image
    keys = takewhile(facts.__contains__, (f"c{index}" for index in count()))
    coefficients = [float(facts[key]) for key in keys]
    shift = SIGNED_SHIFT if dtype.kind == "i" and dtype.itemsize == 2 else 0

    def load(key: tuple[slice, ...]) -> Array:
        with np.errstate(all="ignore"):
            values = FUNCTIONS[code](image.load(key).astype(float) + shift, *coefficients)
        values = np.maximum(values, 0) if facts.get("zeroclip") else values
        return np.where(np.isfinite(values), values, np.nan)

    return replace(image, load=load, unit=unit)
