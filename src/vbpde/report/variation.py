"""Panels of coefficients that vary: along one axis, over several, or from run to run."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from vbpde.equations.answers import Z95
from vbpde.equations.profiles import RUN
from vbpde.report.panels import BLUE, GREY, Panel, draw_field, keep, label
from vbpde.report.record import Record
from vbpde.report.text import call, shown_unit

MARGIN = 0.5  # of a curve's range where it is known; elsewhere its band may leave the panel


def _quantity(function: Record) -> str:
    name, unit = call(function["name"], function["varies"]), shown_unit(function)
    return f"{name} ({unit[:20]})" if unit else name


def _draw_line(function: Record, labels: xr.Dataset, ax: Axes) -> None:
    varies = function["varies"]
    (axis,), (at,) = varies["over"], varies["at"]
    mean, reach = np.array(varies["mean"]), Z95 * np.array(varies["sd"])
    if axis == RUN:
        at = np.arange(1, len(at) + 1)
        ax.errorbar(at, mean, reach, fmt="o", color=BLUE, capsize=4, label="95% interval")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        ax.set_xlim(0.5, len(at) + 0.5)
    else:
        ax.plot(at, mean, color=BLUE, label="mean")
        low, high = (mean - reach)[function["known"]].min(), (mean + reach)[function["known"]].max()
        ax.fill_between(at, mean - reach, mean + reach, fc=BLUE, alpha=0.2, label="95% band")
        room = MARGIN * (high - low)
        ax.set_ylim(*np.clip(ax.get_ylim(), low - room, high + room))
    keep(ax, function["name"], x=at, y=mean, low=mean - reach, high=mean + reach)
    ax.axhline(function["mean"], color=GREY, linestyle="--", linewidth=0.9, label="average")
    ax.set(xlabel=label(labels, axis), ylabel=_quantity(function))
    ax.set_title(", ".join(filter(None, [call(function["name"], varies), function["role"]])))
    ax.legend(fontsize=7, frameon=False)


def _draw_map(function: Record, key: str, labels: xr.Dataset, ax: Axes) -> None:
    """Over more than two axes, the middle slice."""
    varies = function["varies"]
    values = xr.DataArray(varies[key], list(zip(varies["over"], varies["at"])))
    values = values.isel({dim: values.sizes[dim] // 2 for dim in values.dims[:-2]})
    known = np.array(varies[key])[function["known"]]
    if key == "mean":
        draw_field(ax, values, _quantity(function), labels, vmin=known.min(), vmax=known.max())
    else:
        title = f"Standard deviation of {function['name']}"
        draw_field(ax, values, title, labels, cmap="magma", vmin=0, vmax=known.max())


def variation_panels(view: Record, labels: xr.Dataset) -> Iterator[Panel]:
    for function in view["functions"]:
        name = call(function["name"], function["varies"])
        if len(function["varies"]["over"]) == 1:
            yield f"{name} with its 95% band", partial(_draw_line, function, labels)
        else:
            for key in ("mean", "sd"):
                yield f"The {key} of {name}", partial(_draw_map, function, key, labels)
