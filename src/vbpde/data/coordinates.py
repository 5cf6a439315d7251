"""Turn the coordinates that files hold into ascending numbers."""

import numpy as np
import xarray as xr

from vbpde.errors import DataError
from vbpde.numerics.banded import Array

# Deviations from an even grid, in steps: below the first they cannot matter, and above the second
# they are a dropped sample however coarsely the values were printed.
NEGLIGIBLE_JITTER = 1e-3
LARGEST_ROUNDING = 0.25
# A few sensors at round positions fit a rounded even grid by chance, so theirs must fit closely.
FEW_SAMPLES, LARGEST_ROUNDING_OF_FEW = 16, 0.02
FULL_TURN = 360.0
EXACT_INTEGERS = 2**53  # a float holds none beyond this exactly
# Beyond these lengths of an axis, its high derivatives leave the range of a double.
LENGTHS = (1e-30, 1e30)


def is_temporal(values: Array) -> bool:
    """Whether the values are dates or durations."""
    if values.dtype == object and values.size:
        return hasattr(values.flat[0], "year") or hasattr(values.flat[0], "total_seconds")
    return values.dtype.kind in "mM"


def elapsed_seconds(values: Array) -> Array:
    """Durations in seconds, or dates in seconds since the earliest."""
    if values.dtype == object:
        origin = values.min()
        spans = values - origin if hasattr(origin, "year") else values
        return np.vectorize(lambda span: span.total_seconds(), otypes=[float])(spans)
    origin = np.fmin.reduce(values, axis=None) if values.dtype.kind == "M" else np.timedelta64(0)
    return (values - origin) / np.timedelta64(1, "s")


def _across_date_line(degrees: Array) -> Array:
    """Longitudes with their seam moved into the widest gap between them."""
    ordered = np.unique(degrees[np.isfinite(degrees)]).astype(float)
    gaps = np.diff(ordered)
    if not gaps.size or not 0 < 2 * (FULL_TURN - np.ptp(ordered)) < gaps.max():
        return degrees
    return np.where(degrees <= ordered[gaps.argmax()], degrees.astype(float) + FULL_TURN, degrees)


def values_and_unit(axis: xr.DataArray) -> tuple[Array, str]:
    """A coordinate's values, with dates as seconds and longitudes in one piece.

    Whole numbers that a float would round, such as stamps in nanoseconds, count from the least.
    """
    values, unit = axis.values, str(axis.attrs.get("units", ""))
    if is_temporal(values):
        return elapsed_seconds(values), "seconds"
    if values.dtype.kind in "iu" and values.size and values.min() > EXACT_INTEGERS:
        return values - values.min(), unit
    eastward = unit.lower().replace("degrees", "degree") in ("degree_east", "degree_e", "degreee")
    if values.dtype.kind in "iuf" and (eastward or str(axis.name).lower() in ("lon", "longitude")):
        values = _across_date_line(values)
    return values, unit


def as_numbers(name: str, values: Array, may_repeat: bool = False) -> Array:
    if values.dtype.kind == "c" and not values.imag.any():
        values = values.real
    if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise DataError(
            f"The coordinates of '{name}' are not all finite numbers. Mend them, or give the "
            f"step instead (--spacing {name}=STEP)."
        )
    ordered = np.sort(values)
    repeated = ordered[1:][np.diff(ordered) == 0]
    if repeated.size and not may_repeat:
        raise DataError(
            f"The axis '{name}' has the duplicate coordinate {repeated[0]:g}. Remove the "
            "repeats, save the coordinates with more digits, or give the step instead "
            f"(--spacing {name}=STEP)."
        )
    return values.astype(float)


def check_length(name: str, values: Array) -> None:
    low, high = float(values.min()), float(values.max())
    if not LENGTHS[0] < high - low < LENGTHS[1]:
        raise DataError(
            f"The axis '{name}' runs from {low:g} to {high:g}, beyond the range that derivatives "
            "can be computed in. Change its unit, or remove any fill value from it."
        )


def _rounding_error(values: Array) -> float:
    """The most that printing with few digits, or storing as float32, can have moved a value."""
    largest = float(np.abs(values).max())
    single = bool((values.astype(np.float32) == values).all()) if largest < 1e38 else False
    error = largest * 2.0**-24 if single else 0.0
    magnitude = 10 ** np.ceil(np.log10(np.where(values == 0, largest, np.abs(values))) + 1e-12)
    for digits in range(1, 8):
        scaled = values / magnitude * 10**digits
        if np.abs(scaled - np.round(scaled)).max() <= 10**digits * (1e-7 if single else 1e-12):
            return max(error, 0.5 * float(magnitude.max()) / 10**digits)
    return error


def undo_rounding(values: Array) -> Array:
    """The even grid that ascending `values` were rounded from, or else the values themselves."""
    if len(values) < 3 or not np.diff(values).all():
        return values
    index = np.arange(len(values)) - (len(values) - 1) / 2
    step = index @ (values - values.mean()) / (index @ index)
    even = values.mean() + step * index
    deviation = np.abs(values - even).max() / step
    largest = LARGEST_ROUNDING if len(values) > FEW_SAMPLES else LARGEST_ROUNDING_OF_FEW
    if deviation < 1e-9 or deviation > largest:
        return values
    rounded = deviation <= max(NEGLIGIBLE_JITTER, 1.5 * _rounding_error(values) / step)
    rounded &= len(values) > FEW_SAMPLES or bool((values % 1).any())
    return even if rounded else values


def is_even(grid: Array) -> bool:
    steps = np.diff(grid)
    return bool(np.ptp(steps) < NEGLIGIBLE_JITTER * steps[0])
