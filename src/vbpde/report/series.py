"""The report's panels for a time series: data, prediction and their difference over time."""

from collections.abc import Iterator
from functools import partial

import xarray as xr
from matplotlib.axes import Axes

from vbpde.report.comparison import Comparison
from vbpde.report.panels import BLUE, ORANGE, Panel, keep, label
from vbpde.terms.algebra import TIME

MOST_POINTS = 2000


def _draw_samples(values: xr.DataArray, title: str, run: xr.Dataset, ax: Axes) -> None:
    shown = values[:: 1 + values.size // MOST_POINTS]
    size = 6 if shown.size < 100 else 2.5
    ax.plot(shown[TIME], shown, ".", color=BLUE, markersize=size, alpha=0.6, label="data")
    keep(ax, "data", x=shown[TIME], y=shown)
    ax.set(xlabel=label(run, TIME), ylabel=label(run, str(values.name)), title=title)
    ax.locator_params(nbins=5)


def _draw_band(mean: xr.DataArray, sd: xr.DataArray, ax: Axes) -> None:
    ax.plot(mean[TIME], mean, color=ORANGE, linewidth=0.9, label="prediction")
    ax.fill_between(mean[TIME], mean - 2 * sd, mean + 2 * sd, fc=ORANGE, alpha=0.2)
    keep(ax, "prediction", x=mean[TIME], y=mean, low=mean - 2 * sd, high=mean + 2 * sd)


def _draw_both(comparison: Comparison, title: str, run: xr.Dataset, ax: Axes) -> None:
    _draw_samples(comparison.data, title, run, ax)
    _draw_band(comparison.mean, comparison.sd, ax)
    ax.figure.legend(loc="outside lower center", ncols=2, fontsize=7, frameon=False)


def _draw_difference(comparison: Comparison, title: str, run: xr.Dataset, ax: Axes) -> None:
    _draw_samples(comparison.difference.rename(comparison.data.name), title, run, ax)
    _draw_band(0 * comparison.mean, comparison.sd, ax)


def data_panels(values: xr.DataArray, run: xr.Dataset) -> Iterator[Panel]:
    yield "The measured series", partial(_draw_samples, values, "Data", run)


def comparison_panels(comparison: Comparison, run: xr.Dataset) -> Iterator[Panel]:
    drawn = {"Data and prediction": _draw_both, "Data minus prediction": _draw_difference}
    for title, draw in drawn.items():
        yield title, partial(draw, comparison, title, run)
