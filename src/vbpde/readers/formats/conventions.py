"""The CF conventions that xarray leaves to its users: ragged arrays, unwritten records, flags."""

import re
from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from vbpde.data.names import is_flag_name, match_axes
from vbpde.data.units import SECONDS, usual_spelling
from vbpde.errors import DataError
from vbpde.numerics.banded import Array
from vbpde.readers.arrays.stored import unpack
from vbpde.readers.request import Request, listing
from vbpde.terms.algebra import TIME

FLAG_ATTRIBUTES = {"flag_values", "flag_masks", "flag_meanings"}
BAD = re.compile(r"(?<!not_)(?<![a-z])(bad|fail|missing|invalid|reject|erroneous)", re.IGNORECASE)
ROUND_STEPS = (86400, 3600, 600, 60, 10, 1, 0.1, 0.01, 0.001)  # seconds
ROUNDINGS = 1.5  # steps of a float32, within which times that it rounded stray from an even grid


def _is_time(name: Hashable, own: xr.Variable) -> bool:
    is_dated = " since " in str(own.attrs.get("units", ""))
    return name in (TIME, "time", "Time") or is_dated or own.attrs.get("axis") == "T"


def without_unwritten(raw: Mapping[str, xr.Dataset], request: Request) -> dict[str, xr.Dataset]:
    """The groups without the records that lack their coordinate, as after a logger's crash."""
    groups = dict(raw)
    for path, first in raw.items():
        for name in first.variables:
            own = groups[path].variables[name]
            is_clock = own.ndim == 1 and own.dims[0] not in first.variables and _is_time(name, own)
            is_ragged = _owners(first) is not None  # its samples must keep their places
            if own.dtype.kind not in "iuf" or not (own.dims == (name,) or is_clock) or is_ragged:
                continue
            written = np.isfinite(unpack(own.values, own.attrs, Request(request.settings), True))
            if written.all() or not written.any():
                continue
            request.note(f"Records with no '{name}' were left out: {(~written).sum()} of them.")
            for inner, group in groups.items():
                if inner.startswith(path) and group.sizes.get(own.dims[0]) == len(written):
                    groups[inner] = group.isel({own.dims[0]: np.flatnonzero(written)})
    return groups


def _even_seconds(seconds: Array, rounding: float) -> Array | None:
    """Times at whole multiples of the roundest step that is within `rounding` of them all."""
    steps = np.diff(seconds)
    if len(steps) < 2 or not 0 < 2 * rounding < np.median(steps):
        return None
    index = np.r_[0, np.cumsum(np.rint(steps / steps[steps < 1.5 * np.median(steps)].mean()))]
    fitted = np.polyfit(index, seconds - seconds[0], 1)[0]
    for step in (*(round(fitted / size) * size for size in ROUND_STEPS), fitted):
        if np.ptp(starts := seconds - step * index) <= ROUNDINGS * rounding:
            return np.round(starts.mean()) + step * index
    return None


def with_even_dates(group: xr.Dataset) -> xr.Dataset:
    """Undo the rounding of dates that were stored as float32, which shows only before decoding."""
    for name, own in dict(group.variables).items():
        unit, since, origin = str(own.attrs.get("units", "")).partition(" since ")
        size = SECONDS.get(usual_spelling(unit.strip()))
        if since and size and own.ndim == 1 and own.dtype.str[1:] == "f4":
            rounding = size * float(np.spacing(np.abs(own.values).max()))
            if (even := _even_seconds(size * own.values.astype(float), rounding)) is not None:
                attrs = {"units": f"seconds since {origin}"}
                attrs |= {key: own.attrs[key] for key in ("calendar", "axis") if key in own.attrs}
                group = group.assign({name: (own.dims, even, attrs)})
    return group


def _owners(group: xr.Dataset) -> tuple[Hashable, Hashable, Hashable, Array] | None:
    """A ragged array's bookkeeping variable, its two dimensions, and each sample's instance."""
    counts = [name for name, own in group.variables.items() if "sample_dimension" in own.attrs]
    indices = [name for name, own in group.variables.items() if "instance_dimension" in own.attrs]
    for name in indices:  # first, since a profile's station must reach the profile's samples
        own = group[name]
        return name, own.attrs["instance_dimension"], own.dims[0], own.values.astype(int)
    for name in counts:
        own = group[name]
        owners = np.repeat(np.arange(own.size), np.maximum(own.values.astype(int), 0))
        return name, own.dims[0], own.attrs["sample_dimension"], owners
    return None


def unragged(group: xr.Dataset) -> xr.Dataset:
    """Give each sample of a ragged array the place and time of its station, profile or track."""
    if (found := _owners(group)) is None:
        return group
    several = False
    while found:
        name, instance, sample, owners = found
        kept = np.flatnonzero((owners >= 0) & (owners < group.sizes[instance]))
        several |= group.sizes[instance] > 1
        group = group.drop_vars([name]).isel({sample: kept})
        along = {k: v for k, v in group.variables.items() if instance in v.dims}
        placing = {
            key: (sample, own.values[owners[kept]], own.attrs)
            for key, own in along.items()
            if own.ndim == 1 and (match_axes(key) or "axis" in own.attrs or _is_time(key, own))
        }
        group = group.drop_vars(along).assign_coords(placing)
        found = _owners(group)
    space = [
        name
        for name, own in group.variables.items()
        if own.dims == (sample,) and not _is_time(name, own)
        if match_axes(name) not in ("", TIME) or "axis" in own.attrs
    ]
    if several and not space:
        raise DataError(
            "It is a ragged array whose stations have no positions. Add a variable such as x "
            "along their dimension, or save each station as a file of its own."
        )
    return group.set_coords(space)


def flags_of(group: xr.Dataset) -> dict[str, list[str]]:
    """The variables that only describe others, such as flags and errors, each with those others."""
    found: dict[str, list[str]] = {}
    for name, own in group.items():
        for other in str(own.attrs.get("ancillary_variables", "")).split():
            if other in group and other != name:
                found.setdefault(other, []).append(str(name))
    for name, own in group.items():
        declared = FLAG_ATTRIBUTES & set(own.attrs) or "_flag" in own.attrs.get("standard_name", "")
        if name not in found and (declared or is_flag_name(name)):
            stem = str(name).rpartition("_")[0]
            found[str(name)] = [stem] if stem in group else []
    return found if len(found) < len(group) else {}


def _bad_codes(attrs: Mapping[str, object]) -> list[tuple[int, int]]:
    """The mask and the value of each flag whose meaning says that a sample is of no use."""
    meanings = str(attrs.get("flag_meanings", "")).split()
    values, masks = (attrs.get(key) for key in ("flag_values", "flag_masks"))
    if values is None and masks is None:
        return []

    def numbers(given: object) -> Array:
        listed = re.findall(r"-?\d+", given) if isinstance(given, str) else given
        return np.atleast_1d(np.array(listed)).astype(int)

    codes = numbers(masks if values is None else values)
    bits = np.full(len(codes), -1) if masks is None else numbers(masks)
    return [(b, code) for b, code, word in zip(bits, codes, meanings) if BAD.search(word)]


def without_flagged(
    values: Array, field: xr.Variable, flag: xr.Variable, key: tuple[slice, ...]
) -> Array:
    """The part `key` of a field, with NaN where its flag says that it is bad."""
    codes = _bad_codes(flag.attrs)
    if not codes or not set(flag.dims) <= set(field.dims) or flag.dtype.kind not in "iuf":
        return values
    part = flag.isel(dict(zip(field.dims, key)), missing_dims="ignore")
    flags = np.nan_to_num(part.set_dims(dict(zip(field.dims, values.shape))).values).astype(int)
    return np.where(np.any([flags & bits == code for bits, code in codes], axis=0), np.nan, values)


def note_flags(name: str, flag: xr.Variable, fields: list[str], request: Request) -> None:
    if fields and _bad_codes(flag.attrs):
        request.note(f"The samples of {listing(fields)} that '{name}' flags as bad are missing.")
    else:
        request.note(
            f"'{name}' holds flags or errors, so it is no field. It was not applied: any samples "
            "that it marks are still data."
        )
