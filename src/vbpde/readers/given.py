"""The values that `--coordinates` gives, in so many numbers or in a file."""

import os
import re
from pathlib import Path

import numpy as np
import xarray as xr

from vbpde.data.names import SPACE, base_name, match_axes
from vbpde.data.units import METRES, SECONDS, usual_spelling
from vbpde.errors import DataError
from vbpde.numerics.banded import Array
from vbpde.readers.opening import Contents, blaming, open_contents
from vbpde.readers.request import Request, listing
from vbpde.readers.text.table import Table
from vbpde.settings.definitions import ReadSettings
from vbpde.terms.algebra import TIME


def quantities(text: str) -> tuple[Array, str] | None:
    """Numbers such as `3mm,8mm,1.3cm` or `3,8,13 mm`, in the first unit that is given."""
    pattern = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\W\d]*)\s*"
    parts = [match for part in text.split(",") if (match := re.fullmatch(pattern, part))]
    if len(parts) <= text.count(","):
        return None
    values = np.array([float(part[1]) for part in parts])
    units = [part[2] for part in parts if part[2]]
    if len(set(units)) < 2:
        return values, "".join(set(units))
    usual = [usual_spelling(part[2]) for part in parts]
    for sizes in (METRES, SECONDS):
        if set(usual) <= set(sizes):
            return values * [sizes[unit] / sizes[usual[0]] for unit in usual], units[0]
    raise DataError(f"The values {text} are not all lengths or all times. Give them in one unit.")


def _vectors(contents: Contents) -> dict[str, tuple[Array, str]]:
    if isinstance(contents, xr.Dataset):
        lines = {str(k): v for k, v in contents.variables.items() if v.ndim == 1}
        return {k: (v.values, v.attrs.get("units", "")) for k, v in lines.items()}
    if not isinstance(contents, Table):
        return {k: (v.read(k), v.unit) for k, v in contents.items() if len(v.shape) == 1}
    table = contents
    usable = [
        i for i in range(len(table.columns)) if table.holds_numbers(i) or table.holds_moments(i)
    ]
    if len(table.lines) == 1:
        return {"row": (np.concatenate([table.coordinates(i) for i in usable]), "")}
    return {
        table.names[i] or f"column {i + 1}": (table.coordinates(i), table.unit(i)) for i in usable
    }


def _from_file(axis: str, path: Path, settings: ReadSettings) -> tuple[Array, str]:
    """The file's vector of the axis's name or meaning, or else its only one."""
    request = Request(ReadSettings(stack=axis, encoding=settings.encoding, dates=settings.dates))
    with blaming(path), request.opened:
        vectors = _vectors(open_contents(path, request)[0])
        meaning = match_axes(axis)
        tests = (
            lambda name: base_name(name) == axis,
            lambda name: match_axes(name) == meaning != "",
            lambda name: match_axes(name) == SPACE and meaning != TIME,
            lambda name: not match_axes(name) or (match_axes(name) == TIME) == (meaning == TIME),
        )
        for test in tests:
            if len(found := [name for name in vectors if test(name)]) == 1:
                return vectors[found[0]]
        raise DataError(
            f"It does not hold one list of coordinates for '{axis}' (found: "
            f"{listing(vectors) or 'none'}). Write --coordinates AXIS=FILE, with a file that "
            "holds a single list or one of that name."
        )


def given_coordinates(axis: str, size: int, settings: ReadSettings) -> tuple[Array, dict[str, str]]:
    """The values and attributes of an axis that `coordinates` or `spacing` names."""
    if axis in settings.spacing:
        if axis in settings.coordinates:
            raise DataError(f"Both --spacing and --coordinates give '{axis}'. Leave one out.")
        steps, unit = quantities(text := str(settings.spacing[axis])) or (np.zeros(1), "")
        if len(steps) > 1 or not steps[0] > 0:
            raise DataError(
                f"The spacing of '{axis}' must be positive, like 0.5 or 0.5mm, not {text}."
            )
        return steps[0] * np.arange(size), {"units": unit}
    given = settings.coordinates[axis]
    if not isinstance(given, str):
        values, unit = np.array(given), ""
    elif not os.path.exists(given) and (listed := quantities(given)):
        values, unit = listed
    else:
        values, unit = _from_file(axis, Path(given), settings)
    if len(values) != size:
        raise DataError(
            f"--coordinates gives {len(values)} values of '{axis}', but the data have {size}. "
            "Give one for each, in stored order, and check --axes or --columns."
        )
    return values, {"units": unit}
