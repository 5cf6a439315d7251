"""The values of each field that the data cover. A law is claimed only there."""

import json
import math
import re
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from vbpde.data.smoothed import Axis, Smoothed
from vbpde.numerics.banded import Array, along, apply_each

NOISE_MARGIN = 3.0  # standard deviations that noise can explain
SLACK = 0.02  # of a range: what the errors of a solver and of the coefficients may add to that
MEDIAN_STEP = 0.954  # the median distance between two standard normal numbers
NEARBY = 17  # the most samples along each axis that are searched about an extreme cell
ADDITIVE_ERRORS = ("sensor offset", "frame offset", "background", "correlated noise")

Ranges = dict[str, dict[str, float]]
Span = tuple[str, float, float]  # a field, with its least and greatest value in one run


def _samples_near(axis: Axis, cell: int) -> Array:
    """From the centre of the cell before to that of the next, or to the end of the axis."""
    centres = np.r_[axis.knots[0], axis.centres, axis.knots[-1]]
    near = axis.samples[(axis.samples >= centres[cell]) & (axis.samples <= centres[cell + 2])]
    picked = near[np.linspace(0, len(near) - 1, min(len(near), NEARBY)).astype(int)]
    return np.union1d(picked, axis.centres[cell])


def _greatest(data: Smoothed, index: int, sign: int) -> float:
    """The greatest value of ± a field's smooth copy, less its own standard error.

    That error is nearly the noise's in a corner, and far less inside. A cell may merge many
    samples, and a field often peaks at the very first, so those about the best cell are searched.
    """

    def assured(modes: Sequence[Array]) -> Array:
        shares = (along(np.linalg.norm(m, axis=1), k, len(modes)) for k, m in enumerate(modes))
        error = data.noise_sd[index] * np.minimum(math.prod(shares), 1.0)
        return sign * apply_each(modes, data.spline[index]) - error

    on_cells = np.where(data.hole, -np.inf, assured([axis.modes for axis in data.axes]))
    best = np.unravel_index(on_cells.argmax(), on_cells.shape)
    if data.hole[tuple(slice(max(cell - 1, 0), cell + 2) for cell in best)].any():
        return float(on_cells[best])  # the copy is a guess in a hole
    return float(
        assured([a.modes_at(_samples_near(a, int(k))) for a, k in zip(data.axes, best)]).max()
    )


def _of_smooth_copy(run: xr.Dataset) -> Iterator[Span]:
    data = Smoothed.of(run)
    for index, name in enumerate(data.fields):
        ends = np.sort([-_greatest(data, index, -1), _greatest(data, index, 1)])
        if "readings" in run:  # the grid of scattered samples reaches where there are none
            readings = run["readings"].values[index]
            ends = np.clip(ends, np.nanmin(readings), np.nanmax(readings))
        yield name, ends[0], ends[1]


def _moved_towards(fitted: Array, values: Array, noise_sd: float) -> Array:
    """Samples less what their noise can explain of their distance from a law's solution.

    A wrong law inflates `noise_sd`. Its misfit is smooth, so it hardly shows in the steps from one
    residual to the next, which therefore bound the noise.
    """
    residual = np.nan_to_num(fitted - values)
    steps = np.abs(np.diff(residual))
    rough = np.median(steps) / MEDIAN_STEP if steps.size else noise_sd
    reach = NOISE_MARGIN * min(noise_sd, rough)
    return np.clip(values + np.clip(residual, -reach, reach), values.min(), values.max())


def _of_fitted_samples(run: xr.Dataset, posterior: xr.Dataset) -> Iterator[Span]:
    values, fitted, fields = (run[f"sample_{key}"].values for key in ("values", "fitted", "field"))
    for index, name in enumerate(posterior["field"].values):
        if (own := fields == index).any():
            cleaned = _moved_towards(fitted[own], values[own], posterior["noise_sd"].values[index])
            yield str(name), cleaned.min(), cleaned.max()
    for key in map(str, run.data_vars):
        if given := re.fullmatch("input_(.+)_values", key):
            yield given[1], run[key].values.min(), run[key].values.max()


def with_ranges(posterior: xr.Dataset, runs: Sequence[xr.Dataset]) -> xr.Dataset:
    """The posterior with the attribute `ranges`, from the runs that are stored beside it."""
    ranges: Ranges = {}
    for run in runs:
        spans = (
            _of_fitted_samples(run, posterior) if "sample_values" in run else _of_smooth_copy(run)
        )
        for name, low, high in spans:
            own = ranges.setdefault(name, {"low": math.inf, "high": -math.inf})
            own |= {"low": min(own["low"], float(low)), "high": max(own["high"], float(high))}
    return posterior.assign_attrs(ranges=json.dumps(ranges))


def ranges_of(posterior: xr.Dataset) -> Ranges:
    return json.loads(posterior.attrs.get("ranges", "{}"))


def limits_of(posterior: xr.Dataset, name: str) -> tuple[float, float]:
    """A field's range, widened by what noise and the instrument's offsets could explain."""
    own = ranges_of(posterior)[name]
    found = posterior["errors"].values if "errors" in posterior else ()
    errors = {(e["kind"], e["field"]): e["size"] for text in found for e in json.loads(text)}
    noise = dict(zip(posterior["field"].values, posterior["noise_sd"].values))
    sd = math.hypot(noise.get(name, 0.0), *(errors.get((k, name), 0.0) for k in ADDITIVE_ERRORS))
    margin = NOISE_MARGIN * sd + SLACK * (own["high"] - own["low"])
    return own["low"] - margin, own["high"] + margin


def span_text(low: float, high: float) -> str:
    """`from 0.25 to 1.31`, rounded to the third digit of the width."""
    width = high - low or abs(high) or 1.0
    places = 2 - math.floor(math.log10(width))
    digits = places + 1 + math.floor(math.log10(max(abs(low), abs(high), width)))
    ends = (f"{round(end, places) + 0.0:.{max(digits, 6)}g}" for end in (low, high))
    return "from {} to {}".format(*ends)
