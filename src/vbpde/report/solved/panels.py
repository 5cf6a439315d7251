"""Panels of the samples beside the solved law, of unmeasured fields, and of sensors' errors."""

from collections.abc import Iterator, Sequence
from functools import partial

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from vbpde.data.fields import fields_of, sd_of
from vbpde.equations.answers import Z95
from vbpde.numerics.banded import Array
from vbpde.predict.band import noise_in, reading_name, residuals_of
from vbpde.report.panels import BLUE, GREY, ORANGE, Panel, draw_field, keep, label, plane
from vbpde.report.record import Record
from vbpde.report.text import error_unit
from vbpde.score.noise import Noise
from vbpde.terms.algebra import TIME

GAP = 30  # typical steps, over which no line is drawn
MOST_LINES, MOST_POINTS = 8, 1500  # in a panel
SHADE = 0.25  # the opacity of a band


def readings_of(run: xr.Dataset, index: int) -> dict[str, Array]:
    chosen = run["sample_field"].values == index
    return {key: run[f"sample_{key}"].values[chosen] for key in ("t", "x", "values", "fitted")}


def _lines(
    run: xr.Dataset, own: dict[str, Array], space: str
) -> Iterator[tuple[Array, Array, str, object]]:
    """Some sensors or frames: their samples in order, where those lie, a caption and a colour."""
    along, across = ("t", "x") if run.attrs["by_sensor"] else ("x", "t")
    places = np.unique(own[across])
    shown = places[np.unique(np.linspace(0, len(places) - 1, MOST_LINES).round().astype(int))]
    for share, place in zip(np.linspace(0, 0.85, len(shown)), shown):
        index = np.flatnonzero(own[across] == place)
        index = index[np.argsort(own[along][index], kind="stable")]
        caption = f"{space if across == 'x' else TIME} = {place:.4g}"
        colour = matplotlib.colormaps["viridis"](share) if len(places) > 1 else BLUE
        yield index, own[along][index], caption if len(places) > 1 else "data", colour


def _broken(points: Array, values: Array) -> tuple[Array, Array]:
    """With a break in the line wherever a long part of the record was not fitted."""
    steps = np.diff(points)
    gaps = np.flatnonzero(steps > GAP * np.median(steps) if steps.size else steps) + 1
    return np.insert(points, gaps, np.nan), np.insert(values, gaps, np.nan)


def _draw_samples(
    run: xr.Dataset,
    index: int,
    name: str,
    space: str,
    curve: xr.Dataset | None,
    residual: bool,
    ax: Axes,
) -> None:
    own = readings_of(run, index)
    lines = list(_lines(run, own, space))
    stride = 1 + sum(len(line[0]) for line in lines) // MOST_POINTS
    (part,) = residuals_of([run], index)
    is_forecast = curve is None and not space  # its slope is that of the noise, and no signal's
    noise = Noise(part.values.std()) if is_forecast else noise_in([part])
    reach = Z95 * np.sqrt(noise.variance(part))  # of a reading about its fitted value
    for chosen, points, caption, colour in lines:
        values = own["values"][chosen] - residual * own["fitted"][chosen]
        size = 6 if len(chosen) < 100 else 2
        ax.plot(
            points[::stride],
            values[::stride],
            ".",
            color=colour,
            markersize=size,
            alpha=0.6,
            label=caption,
        )
        place = f" at {caption}" * (len(lines) > 1)
        series = "data minus fit" if residual else "data"
        keep(ax, series + place, x=points[::stride], y=values[::stride])
        if residual or curve is None:
            centre = own["fitted"][chosen] * (not residual)
            band = {"low": centre - reach[chosen], "high": centre + reach[chosen]}
            keep(ax, f"band of a reading{place}", x=points, y=centre, **band)
            (at, low), (_, high) = (_broken(points, centre + s * reach[chosen]) for s in (-1, 1))
            shade, share = (GREY, len(lines)) if residual or len(lines) == 1 else (colour, 1)
            ax.fill_between(at, low, high, fc=shade, alpha=SHADE / share, zorder=0)
        if not residual and curve is None:
            line = colour if len(lines) > 1 else ORANGE
            ax.plot(*_broken(points, own["fitted"][chosen]), color=line, linewidth=0.8)
    if residual:
        ax.axhline(0, color=GREY, linewidth=0.8)
    elif curve is not None:
        _draw_band(curve, name, ax)
    axis = TIME if run.attrs["by_sensor"] else space
    ax.set(xlabel=label(run, axis), ylabel=label(run, name))
    title = "Data minus fit" if residual else "Data and fit"
    ax.set_title(f"{title}, with the 95% band of a reading")
    ax.locator_params(nbins=5)
    if len(lines) > 1:
        ax.figure.legend(
            loc="outside lower center",
            ncols=4,
            fontsize=7,
            frameon=False,
            markerscale=2,
            handlelength=1,
        )


def _draw_band(prediction: xr.Dataset, name: str, ax: Axes) -> None:
    mean, sd = prediction[name], sd_of(prediction, name)
    ax.plot(mean[TIME], mean, color=ORANGE, linewidth=0.9)
    limits = ax.get_ylim()
    ax.fill_between(mean[TIME], mean - Z95 * sd, mean + Z95 * sd, fc=ORANGE, alpha=SHADE)
    keep(ax, "band of the law", x=mean[TIME], y=mean, low=mean - Z95 * sd, high=mean + Z95 * sd)
    if (key := f"{reading_name(name, fields_of(prediction))}_sd") in prediction:
        low, high = mean - Z95 * prediction[key], mean + Z95 * prediction[key]
        ax.fill_between(mean[TIME], low, high, fc=GREY, alpha=SHADE, zorder=0)
        keep(ax, "band of a reading", x=mean[TIME], y=mean, low=low, high=high)
        ax.legend(
            ax.collections, ["band of the law", "band of a reading"], fontsize=7, frameon=False
        )
    ax.set_ylim(np.clip(ax.get_ylim(), *(limits + np.ptp(limits) * np.array([-1, 1]))))


def _draw_solution(
    prediction: xr.Dataset, name: str, run: xr.Dataset, title: str, ax: Axes
) -> None:
    if prediction[name].ndim > 1:
        draw_field(ax, plane(prediction[name]), title, run)
        return
    _draw_band(prediction, name, ax)
    ax.set(xlabel=label(run, TIME), ylabel=name, title=f"{title}, with its 95% band")
    ax.locator_params(nbins=5)


def field_panels(
    run: xr.Dataset, index: int, name: str, space: str, curve: xr.Dataset | None
) -> Iterator[Panel]:
    """A time series is drawn with its `curve`, and anything else with its fitted readings."""
    for title, residual in (("Data and prediction", False), ("Data minus prediction", True)):
        yield title, partial(_draw_samples, run, index, name, space, curve, residual)


def unmeasured_panel(prediction: xr.Dataset, name: str, run: xr.Dataset) -> Panel:
    title = f"The unmeasured {name}"
    return title, partial(_draw_solution, prediction, name, run, title)


def _draw_errors(
    sensors: Sequence[Record], kind: str, view: Record, labels: xr.Dataset, ax: Axes
) -> None:
    ((axis, _),), name = sensors[0]["place"].items(), sensors[0]["field"]
    factor, unit = error_unit({"kind": kind, "field": name, "axis": axis}, view["symbols"])
    mean, sd = (
        factor * np.array([own["errors"][kind][key] for own in sensors]) for key in ("mean", "sd")
    )
    places = [own["place"][axis] for own in sensors]
    ax.errorbar(places, mean, Z95 * sd, fmt="o", color=BLUE, capsize=3)
    keep(ax, kind, x=places, y=mean, low=mean - Z95 * sd, high=mean + Z95 * sd)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.set(xlabel=label(labels, axis), ylabel=f"{kind} ({unit[:20]})" if unit else kind)
    ax.set_title(f"{kind.capitalize()} in {name}, with 95% intervals")


def sensor_panels(view: Record, labels: xr.Dataset) -> Iterator[Panel]:
    for name in view["noise_sd"]:
        sensors = [own for own in view["sensors"] if own["field"] == name]
        for kind in sensors[0]["errors"] if len(sensors) > 1 else ():
            yield f"Each {kind} in {name}", partial(_draw_errors, sensors, kind, view, labels)
