"""What was understood of a file, in words and as a picture."""

import json
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from vbpde.data import storage
from vbpde.data.coordinates import is_even
from vbpde.data.fields import axes_of, constants_of, fields_of, is_scattered, is_steady
from vbpde.report.text import printable

LISTED_POSITIONS = 16
MOST_PANELS = 12
MOST_POINTS = 20_000
FIRST_SAMPLES = 200  # few enough to tell apart in a panel


def _axis_facts(values: np.ndarray, scattered: bool) -> str:
    extent = f"from {values.min():.6g} to {values.max():.6g}"
    if scattered or not np.diff(values).all():
        return f"{len(np.unique(values))} values {extent}"
    if is_even(values):
        return f"{len(values)} samples {extent}, step {values[1] - values[0]:.6g}"
    if len(values) <= LISTED_POSITIONS:
        return f"{len(values)} samples at {', '.join(f'{value:.6g}' for value in values)}"
    steps = np.diff(values)
    return f"{len(values)} samples {extent}, uneven steps of {steps.min():.3g} to {steps.max():.3g}"


def _field_facts(values: np.ndarray, scattered: bool, with_range: bool) -> str:
    facts = " x ".join(map(str, values.shape)) + (" scattered samples" if scattered else " samples")
    if with_range:
        low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
        facts += f" from {low:.6g} to {high:.6g}"
    missing = np.count_nonzero(np.isnan(values))
    return f"{facts}, {missing} missing" if missing else facts


def describe(data: xr.Dataset, with_ranges: bool = False) -> list[str]:
    """A line for each field, each axis and each known number."""
    labels, lines = json.loads(data.attrs["labels"]), []
    width = max(map(len, labels))
    for symbol in [*fields_of(data), *axes_of(data)]:
        name, unit = (printable(labels[symbol][key]) for key in ("name", "unit"))
        role = "field" if symbol in data.data_vars else "time" if symbol == "t" else "space"
        values, scattered = data[symbol].values, is_scattered(data)
        if role == "field":
            facts = _field_facts(values, scattered, with_ranges)
        else:
            facts = _axis_facts(values, scattered)
        facts += f", in {unit}" if unit else ""
        facts += f" ('{name}' in the file)" if name != symbol else ""
        lines.append(f"  {role:5}  {symbol:{width}}  {facts}")
    for symbol, value in constants_of(data).items():
        unit = printable(labels[symbol]["unit"])
        lines.append(f"  known  {symbol:{width}}  {value:.6g}" + (f", in {unit}" if unit else ""))
    return lines


def _draw_series(row: Any, data: xr.Dataset, name: str) -> None:
    """A variable over time, and beside it against the next one or, if it is alone, its start."""
    from vbpde.report.panels import label

    fields, (time,) = fields_of(data), axes_of(data)
    other = fields[(fields.index(name) + 1) % len(fields)]
    thinned = data.isel({time: slice(None, None, 1 + data.sizes[time] // MOST_POINTS)})
    beside = (thinned, other) if other != name else (data.head({time: FIRST_SAMPLES}), time)
    for ax, (shown, across) in zip(row, [(thinned, time), beside]):
        ax.plot(shown[across], shown[name], linewidth=0.8)
        ax.set(xlabel=label(data, across), ylabel=label(data, name))


def _draw_row(row: Any, data: xr.Dataset, name: str) -> None:
    """A field over time and its first space axis, and beside it a frame or some time series."""
    from vbpde.report.panels import draw_field, draw_points, label, plane

    time, *space = axes_of(data)
    if is_scattered(data):
        values = data[name].assign_coords({name: data[name].variable})
        for ax, axes in zip(row, [(time, space[0]), space[:2] if space[1:] else (time, name)]):
            draw_points(ax, values, axes, label(data, name), data)
        return
    line = data[name].isel({axis: data.sizes[axis] // 2 for axis in space[1:]})
    draw_field(row[0], plane(line), label(data, name), data)
    if space[1:]:
        draw_field(row[1], plane(data[name], float(data[time].median())), label(data, name), data)
        return
    for index in np.unique(np.linspace(0, data.sizes[space[0]] - 1, 4).round().astype(int)):
        series = line[:: 1 + len(line) // MOST_POINTS, index]
        row[1].plot(
            series[time], series, linewidth=0.8, label=f"{space[0]} = {float(series[space[0]]):.4g}"
        )
    row[1].set(xlabel=label(data, time), ylabel=label(data, name))
    row[1].legend(loc="upper left", bbox_to_anchor=(1, 1))


def _draw_steady(row: Any, data: xr.Dataset, name: str) -> None:
    """A map beside all samples along the first axis, or those alone for a line."""
    from vbpde.report.panels import draw_field, draw_points, label, plane

    (first, *others), values = axes_of(data), data[name]
    places = values[first].broadcast_like(values).values.ravel()
    shown = slice(None, None, 1 + values.size // MOST_POINTS)
    row[len(others)].plot(places[shown], values.values.ravel()[shown], ".", markersize=3)
    row[len(others)].set(xlabel=label(data, first), ylabel=label(data, name))
    if not others:
        row[1].set_axis_off()
    elif is_scattered(data):
        draw_points(row[0], values, axes_of(data), label(data, name), data)
    else:
        draw_field(row[0], plane(values), label(data, name), data)


def draw(runs: Sequence[xr.Dataset], path: Path) -> None:
    """A row of panels for each field of each run, showing the samples as they were read."""
    import matplotlib
    from matplotlib.figure import Figure

    from vbpde.report.panels import STYLE

    shown = [(run, name) for run in runs for name in fields_of(run)][:MOST_PANELS]
    with matplotlib.rc_context(STYLE), warnings.catch_warnings(), storage.atomic(path) as scratch:
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script the font lacks
        figure = Figure(figsize=(11, 3.4 * len(shown)), layout="constrained")
        for row, (run, name) in zip(figure.subplots(len(shown), 2, squeeze=False), shown):
            timed = _draw_row if axes_of(run)[1:] else _draw_series
            (_draw_steady if is_steady(run) else timed)(row, run, name)
        figure.savefig(scratch, dpi=110)
