"""OpenFOAM's probes: their positions in comments, then a row for each time."""

import re

import numpy as np
import xarray as xr

from vbpde.errors import DataError
from vbpde.numerics.banded import Array
from vbpde.readers.points import Column
from vbpde.readers.request import Request
from vbpde.readers.vendors.vendor import Vendor, rows_below, samples
from vbpde.terms.algebra import TIME

HEADER = re.compile(rb"(?:#[^\n]*\n?)+")
NOT_FOUND = -1e300  # what a probe outside the mesh records
STRAIGHT = 1e-4  # of the length of a line of probes, by which they may stray from it
COMPONENTS = {
    1: ["u"],
    3: ["u", "v", "w"],
    6: [f"u{pair}" for pair in ("xx", "xy", "xz", "yy", "yz", "zz")],
    9: [f"u{row}{column}" for row in "xyz" for column in "xyz"],
}


def _positions(head: str) -> Array:
    """A row for each probe. Early versions wrote a line for each axis instead."""
    if listed := re.findall(r"^# Probe \d+ \(([^)]*)\)", head, re.MULTILINE):
        return np.array([place.split() for place in listed], float)
    lines = re.findall(r"^# +[xyz] +(.*)", head, re.MULTILINE)
    return np.array([line.split() for line in lines], float).T


def _axes(positions: Array, request: Request) -> dict[str, Array]:
    """The coordinates in which the probes differ, or the distance along a slanted line of them."""
    varying = {axis: own for axis, own in zip("xyz", positions.T) if np.ptp(own)}
    offsets = positions - positions[0]
    _, sizes, directions = np.linalg.svd(offsets, full_matrices=False)
    if len(varying) > 1 and sizes[1] < STRAIGHT * sizes[0]:
        request.note("The probes lie on a slanted line, so x is the distance from the first.")
        distances = offsets @ directions[0]
        return {"x": distances * np.sign(distances[-1])}
    return varying or {"x": positions[:, 0]}


def _read(text: bytes, request: Request) -> list[xr.Dataset]:
    head = HEADER.match(text)[0].decode()  # type: ignore[index]
    positions = _positions(head)
    rows = rows_below(text.translate(None, b"()"), head.count("\n"), request)
    count, rest = divmod(len(rows.columns) - 1, len(positions))
    if rest or count not in COMPONENTS:
        raise DataError(
            f"It lists {len(positions)} probes, but its rows have {len(rows.columns) - 1} values. "
            "Copy or save it again."
        )
    times = rows.numbers(0)
    values = np.array([rows.numbers(i) for i in range(1, len(rows.columns))]).T
    values = values.reshape(len(times), len(positions), count)
    if not (found := (values > NOT_FOUND).any(axis=(0, 2))).all():
        request.note(f"{(~found).sum()} probes lie outside the mesh, and were left out.")
    last = len(times) - 1 - np.unique(times[::-1], return_index=True)[1]  # a restart repeats some
    times, values = times[last], values[last][:, found]
    axes: dict[str, Column] = {TIME: (np.repeat(times, found.sum()), "")}
    axes |= {k: (np.tile(v, len(times)), "") for k, v in _axes(positions[found], request).items()}
    fields = {name: (values[..., i].ravel(), "") for i, name in enumerate(COMPONENTS[count])}
    return [samples(axes, fields, request)]


VENDOR = Vendor(r"\A# Probe 0 \(|\A# +x +\S.*\n# +y +\S.*\n# +z +\S.*\n# +Time", _read)
