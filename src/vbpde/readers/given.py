"""The values that `--coordinates` gives, in so many numbers or in a file."""

from pathlib import Path

import numpy as np
import xarray as xr

from vbpde.data.names import SPACE, base_name, match_axes
from vbpde.errors import DataError
from vbpde.numerics.banded import Array
from vbpde.readers.opening import Contents, blaming, open_contents
from vbpde.readers.request import Request, listing
from vbpde.readers.text.table import Table
from vbpde.settings.definitions import ReadSettings
from vbpde.terms.algebra import TIME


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
        vectors = _vectors(open_contents(path, request))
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
        if (step := settings.spacing[axis]) <= 0:
            raise DataError(f"The spacing of '{axis}' must be positive, not {step:g}.")
        return step * np.arange(size), {}
    given = settings.coordinates[axis]
    values, unit = (
        _from_file(axis, Path(given), settings) if isinstance(given, str) else (np.array(given), "")
    )
    if len(values) != size:
        raise DataError(
            f"--coordinates gives {len(values)} values of '{axis}', but the data have {size}. "
            "Give one for each, in stored order, and check --axes or --columns."
        )
    return values, {"units": unit}
