"""The report's panels of data and prediction: maps over space and time, and traces."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from vbpde.data.fields import SAMPLE, axes_of
from vbpde.data.smoothed import Smoothed
from vbpde.equations.flows import Flow
from vbpde.numerics.banded import apply_each
from vbpde.report.comparison import Comparison
from vbpde.report.panels import (
    BLUE,
    ORANGE,
    Panel,
    colour_limits,
    draw_field,
    draw_points,
    keep,
    label,
    plane,
    signed_colours,
)
from vbpde.terms.algebra import TIME

TRACE_COLOURS = (BLUE, ORANGE, "#1b7837")
MOST_TRACE_POINTS = 600
SLICE = 0.2  # of the duration: scattered samples in a plane are drawn over this much of it


def _draw_map(
    values: xr.DataArray, title: str, run: xr.Dataset, ax: Axes, at: float = 0.5, **colours: Any
) -> None:
    """The whole of a field in one space axis, and else the share `at` of the way through time."""
    axes, times = [a for a in axes_of(run) if a in values.coords], values[TIME].values
    if SAMPLE not in values.dims:
        draw_field(ax, plane(values, times[round(at * (len(times) - 1))]), title, run, **colours)
        return
    if len(axes) > 2:
        low, high = np.quantile(times, at * (1 - SLICE) + np.array([0, SLICE]))
        values, title = (
            values[(times >= low) & (times <= high)],
            f"{title}, t = {low:.3g} to {high:.3g}",
        )
    draw_points(ax, values, axes[-2:], title, run, **colours)


def _draw_traces(comparison: Comparison, axis: str, run: xr.Dataset, ax: Axes) -> None:
    for trace, colour in zip(comparison.traces(axis), TRACE_COLOURS):
        shown, line = (
            slice(None, None, 1 + len(trace.points) // MOST_TRACE_POINTS),
            trace.mean[axis],
        )
        size = 6 if len(trace.points) < 40 else 2.5
        ax.plot(
            trace.points[shown], trace.data[shown], ".", color=colour, markersize=size, alpha=0.6
        )
        place = ", ".join(f"{a} = {at:.4g}" for a, at in trace.place.items())
        ax.plot(line, trace.mean, color=colour, linewidth=0.9, label=place)
        low, high = (trace.mean + side * 2 * trace.sd for side in (-1, 1))
        ax.fill_between(line, low, high, color=colour, alpha=0.15, linewidth=0)
        keep(ax, f"data at {place}", x=trace.points[shown], y=trace.data[shown])
        keep(ax, f"prediction at {place}", x=line, y=trace.mean, low=low, high=high)
    ax.set(xlabel=label(run, axis), ylabel=label(run, str(comparison.data.name)))
    ax.set_title("Data (points) and prediction (lines)")
    ax.locator_params(nbins=5)
    ax.figure.legend(loc="outside lower center", ncols=3, fontsize=7, frameon=False, handlelength=1)


def data_panels(values: xr.DataArray, run: xr.Dataset) -> Iterator[Panel]:
    """A field whole or, with several space axes, at its start and its end."""
    title = label(run, str(values.name))
    for at in (0.0, 1.0) if len(axes_of(run)) > 2 else (0.5,):
        yield "The measured field", partial(_draw_map, values, title, run, at=at)


def vorticity_panels(flow: Flow, run: xr.Dataset, prediction: xr.Dataset) -> Iterator[Panel]:
    """Of the smooth copy and of the prediction, at the last frame, by the same differences."""
    data, (x, y), last = Smoothed.of(run), flow.space, prediction[TIME].values[-1:]
    places = {axis.name: axis.centres for axis in data.axes[1:]}
    modes = [data.axes[0].modes_at(last), *(axis.modes for axis in data.axes[1:])]
    copies = {n: (axes_of(run), apply_each(modes, own)) for n, own in zip(data.fields, data.spline)}
    smooth = xr.Dataset(copies, {TIME: last, **places}).where(~data.hole[-1:])
    inside = {a: at.clip(*prediction[a].values[[0, -1]]) for a, at in places.items()}
    found, predicted = (
        own[flow.velocity[1]].differentiate(x) - own[flow.velocity[0]].differentiate(y)
        for own in (smooth, prediction.tail({TIME: 1}).interp(inside).where(~data.hole[-1:]))
    )
    for title, values in (
        ("Vorticity of the smoothed data", found),
        ("Predicted vorticity", predicted),
    ):
        yield title, partial(_draw_map, values, title, run, **signed_colours(found))


def comparison_panels(comparison: Comparison, run: xr.Dataset) -> Iterator[Panel]:
    data, difference, (_, first, *further) = comparison.data, comparison.difference, comparison.axes
    limits = colour_limits(data)
    signed, sd = signed_colours(difference), comparison.sd
    maps: list[tuple[str, xr.DataArray, dict[str, Any]]] = [
        (f"Data, {label(run, str(data.name))}", data, limits),
        ("Prediction", comparison.mean, limits),
        ("Data minus prediction", difference, signed),
    ]
    if further and SAMPLE in data.dims:
        maps.append(("Data minus prediction", difference.drop_vars(further), signed))
    elif further:
        squares = (difference**2).fillna(0).sum(further) / difference.count(further).clip(min=1)
        maps.append((f"Root-mean-square difference over {', '.join(further)}", squares**0.5, {}))
    if sd.notnull().any():
        spread = colour_limits(sd) | {"cmap": "magma", "vmin": 0}
        maps.append(("Predictive standard deviation", sd, spread))
    for title, values, colours in maps:
        yield title, partial(_draw_map, values, title, run, **colours)
    for axis in (TIME, first):
        yield f"Data and prediction along {axis}", partial(_draw_traces, comparison, axis, run)
