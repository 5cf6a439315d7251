"""Maps of a solved law in a plane: the data, the fit and their difference, in a few frames."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

from vbpde.data.fields import is_steady
from vbpde.numerics.banded import Array
from vbpde.report.panels import Panel, colour_limits, draw_field, draw_points, label, signed_colours
from vbpde.report.solved.panels import readings_of
from vbpde.terms.algebra import TIME

SHOWN = (0.0, 0.5, 1.0)  # shares of the way through the fitted frames


def _frame(run: xr.Dataset, space: str, numbers: Array, values: Array) -> xr.DataArray:
    cells = {axis: run[f"{axis}_cell"].values for axis in space}
    picture = np.full([len(at) for at in cells.values()], np.nan)
    picture.flat[numbers.astype(int)] = values
    return xr.DataArray(picture, cells)


def plane_panels(run: xr.Dataset, index: int, name: str, space: str) -> Iterator[Panel]:
    """The frames share their colour scales, so that a pattern is seen to fade."""
    own = readings_of(run, index)
    difference, limits = own["values"] - own["fitted"], colour_limits(own["values"])
    maps = {
        f"Data, {label(run, name)}": (own["values"], limits),
        "Fit": (own["fitted"], limits),
        "Data minus fit": (difference, signed_colours(difference)),
    }
    for time in np.unique(np.quantile(np.unique(own["t"]), SHOWN, method="nearest")):
        for title, (values, colours) in maps.items():
            named, chosen = {"title": title, "labels": run, **colours}, own["t"] == time
            if "sample_y" in run:  # scattered samples
                places = own["x"], run["sample_y"].values[run["sample_field"].values == index]
                coords = {axis: ("sample", at) for axis, at in zip(space, places)}
                points = xr.DataArray(values, coords, "sample")
                yield title, partial(draw_points, values=points, axes=space, **named)
            else:
                frame = _frame(run, space, own["x"][chosen], values[chosen])
                frame = frame if is_steady(run) else frame.assign_coords({TIME: time})
                yield title, partial(draw_field, values=frame, **named)
