"""Maps of a solved law in a plane: the data, the fit and their difference, in a few frames."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

from vbpde.report.panels import Panel, colour_limits, draw_field, label, signed_colours
from vbpde.report.solved.panels import readings_of
from vbpde.terms.algebra import TIME

SHOWN = (0.0, 0.5, 1.0)  # shares of the way through the fitted frames


def movie_panels(run: xr.Dataset, index: int, name: str, space: str) -> Iterator[Panel]:
    """The frames share their colour scales, so that a pattern is seen to fade."""
    own, cells = readings_of(run, index), {axis: run[f"{axis}_cell"].values for axis in space}
    difference, limits = own["values"] - own["fitted"], colour_limits(own["values"])
    maps = {
        f"Data, {label(run, name)}": (own["values"], limits),
        "Fit": (own["fitted"], limits),
        "Data minus fit": (difference, signed_colours(difference)),
    }
    for time in np.unique(np.quantile(np.unique(own["t"]), SHOWN, method="nearest")):
        for title, (values, colours) in maps.items():
            picture, chosen = np.full([len(at) for at in cells.values()], np.nan), own["t"] == time
            picture.flat[own["x"][chosen].astype(int)] = values[chosen]
            frame = xr.DataArray(picture, cells)
            frame = frame.assign_coords({TIME: time}) if TIME in run.attrs["axes"] else frame
            yield title, partial(draw_field, values=frame, title=title, labels=run, **colours)
