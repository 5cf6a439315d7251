"""The report's panels of data and prediction: maps over space and time, and traces."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from vbpde.data.fields import SAMPLE, axes_of
from vbpde.report.comparison import Comparison
from vbpde.report.panels import (
    BLUE,
    ORANGE,
    Panel,
    colour_limits,
    draw_field,
    draw_points,
    label,
    plane,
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
    ax.set(xlabel=label(run, axis), ylabel=label(run, str(comparison.data.name)))
    ax.set_title("Data (points) and prediction (lines)")
    ax.locator_params(nbins=5)
    ax.figure.legend(loc="outside lower center", ncols=3, fontsize=7, frameon=False, handlelength=1)


def _reach(values: xr.DataArray) -> float:
    return float(np.quantile(np.abs(values.fillna(0)), 0.999)) or 1.0


def data_panels(values: xr.DataArray, run: xr.Dataset) -> Iterator[Panel]:
    """A field whole or, with several space axes, at its start and its end."""
    title = label(run, str(values.name))
    for at in (0.0, 1.0) if len(axes_of(run)) > 2 else (0.5,):
        yield "The measured field", partial(_draw_map, values, title, run, at=at)


def comparison_panels(comparison: Comparison, run: xr.Dataset) -> Iterator[Panel]:
    data, difference, (_, first, *further) = comparison.data, comparison.difference, comparison.axes
    limits = colour_limits(data)
    signed = {"cmap": "RdBu_r", "vmin": -_reach(difference), "vmax": _reach(difference)}
    maps: list[tuple[str, xr.DataArray, dict[str, Any]]] = [
        (f"Data, {label(run, str(data.name))}", data, limits),
        ("Prediction", comparison.mean, limits),
        ("Data minus prediction", difference, signed),
    ]
    if further and SAMPLE in data.dims:
        maps.append(("Data minus prediction", difference.drop_vars(further), signed))
    elif further:
        squares = (difference**2).fillna(0).mean(further)
        maps.append((f"Root-mean-square difference over {', '.join(further)}", squares**0.5, {}))
    if comparison.sd.notnull().any():
        spread = {"cmap": "magma", "vmin": 0, "vmax": _reach(comparison.sd)}
        maps.append(("Predictive standard deviation", comparison.sd, spread))
    for title, values, colours in maps:
        yield title, partial(_draw_map, values, title, run, **colours)
    for axis in (TIME, first):
        yield f"Data and prediction along {axis}", partial(_draw_traces, comparison, axis, run)
