"""A wide table: a column for each sensor or frame, beside one that places the rows."""

import re
from collections.abc import Sequence
from shlex import quote
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from vbpde.data.coordinates import elapsed_seconds
from vbpde.data.names import SPACE, match_axes
from vbpde.data.replicates import lacks_digits
from vbpde.data.units import SECONDS
from vbpde.equations.candidates import MAX_FIELDS
from vbpde.errors import DataError
from vbpde.numerics.banded import Array
from vbpde.readers.arrays.axes import check_axes
from vbpde.readers.labels import Positions, counts
from vbpde.readers.request import Ambiguous, listing
from vbpde.readers.tables.sensors import Family
from vbpde.readers.tables.stamps import Clock, running_time, stamped_rows
from vbpde.readers.text.cells import name_and_unit
from vbpde.readers.text.table import Table
from vbpde.terms.algebra import TIME


def corner_axes(table: Table) -> list[tuple[str, str]]:
    """The names and units of the rows' and the columns' axis, from a corner such as `t\\x`."""
    parts = re.split(r"\\|/(?![^(\[]*[)\]])", table.headers[0])
    named = [name_and_unit(part.strip()) for part in parts]
    known = [match_axes(name) or name == table.request.settings.time for name, _ in named]
    return (
        named
        if len(named) == 2 and (all(known) or (any(known) and "\\" in table.headers[0]))
        else []
    )


def ask_direction() -> DataError:
    return DataError(
        "Cannot tell whether time runs down the rows or along the columns. Give --axes t,x if "
        "it runs down and --axes x,t if along, or write t\\x or x\\t in the corner cell. If "
        "the columns are the variables of a time series, give --axes t.",
    )


def _axes(
    table: Table, edge: Clock | None, is_time: bool, positions: Positions | None
) -> list[tuple[str, str]]:
    """The name and unit of the axis down the rows, and of the one along the columns."""
    settings, along = table.request.settings, positions or Positions(np.empty(0))
    down, unit = (edge.name, edge.unit) if edge else ("", "")
    across = along.axis if along.axis not in ("", TIME, SPACE) else "x"
    named = corner_axes(table) if edge and edge.columns == [0] else []
    if not named and (is_time or (not match_axes(down) and along.axis not in ("", TIME))):
        named = [
            (settings.time or (down if match_axes(down) == TIME else TIME), unit),
            (across, along.unit),
        ]
    elif not named and (match_axes(down) or along.axis == TIME):
        named = [(down if match_axes(down) else "x", unit), (TIME, along.unit)]
    if settings.axes:
        check_axes(settings.axes, (len(table.lines), len(table.columns) - bool(edge)))
        return list(zip(settings.axes, [unit for _, unit in named] or [unit, along.unit]))
    if (not named and not settings.columns) or (named and named[0][0] == named[1][0]):
        raise ask_direction()
    return named or [(TIME, unit), (across, along.unit)]


def _are_replicates(stamps: Array, values: list[Array]) -> bool:
    """Whether a time series' repeated stamps are meant, and no fault of a logger's clock."""
    numbers = stamps if stamps.dtype.kind in "if" else elapsed_seconds(stamps)
    if not np.ptp(numbers):
        return False
    step = np.median(np.diff(np.unique(numbers)))
    if stamps.dtype.kind == "M" and step < SECONDS["d"]:
        steps = np.diff(numbers)
        if step in (SECONDS["s"], SECONDS["min"]) or step < 1 or steps.min() < 0 < steps.max():
            return False  # the last digit of the stamps, or a clock that was put back
    return not lacks_digits(numbers, (field[:, 0] for field in values))


def _even_step(stamps: Array) -> str | None:
    """The rows' step, if dates that lack digits show it: each comes equally often, in order."""
    if stamps.dtype.kind not in "mM":
        return None
    seconds = elapsed_seconds(stamps)
    distinct, sizes = np.unique(seconds, return_counts=True)
    if len(sizes) < 4 or np.diff(seconds).min() < 0 or np.ptp(sizes[1:-1]):
        return None
    steps = np.diff(distinct)
    is_cut = np.isin(steps, (SECONDS["s"], SECONDS["min"])).all() and sizes[1] == sizes.max()
    return f"{steps[0] / sizes[1]:.12g}s" if is_cut else None


def _without_repeats(
    stamps: Array, values: list[Array], lines: Array, axis: str, table: Table
) -> Array:
    """Which rows to keep. One that repeats another whole goes, unless most are replicates.

    Only a time series may have replicates. Elsewhere, two rows that disagree are an error.
    """
    repeated = pd.Index(stamps).duplicated()
    if not repeated.any():
        return ~repeated
    kinds = pd.factorize(stamps)[0]
    rows = np.flatnonzero(repeated)
    firsts = np.flatnonzero(~repeated)[kinds[rows]]
    both = ((field[rows], field[firsts]) for field in values)
    same = np.all([((a == b) | np.isnan(a) & np.isnan(b)).all(axis=1) for a, b in both], axis=0)
    if not same.all():
        if axis != TIME or values[0].shape[1] > 1 or not _are_replicates(stamps, values):
            raise Ambiguous(
                f"Lines {lines[firsts[same.argmin()]]} and {lines[rows[same.argmin()]]} have "
                "duplicate coordinates but different values. Remove one or, if the rows are "
                f"evenly spaced and only their stamps repeat, give the step with --spacing "
                f"{axis}=STEP.",
                **({"spacing": {axis: step}} if (step := _even_step(stamps)) else {}),
            )
        table.request.note(
            f"Rows that share a time, as lines {lines[firsts[same.argmin()]]} and "
            f"{lines[rows[same.argmin()]]} do, were kept as replicates. If only their stamps "
            f"repeat, give the step with --spacing {axis}=STEP."
        )
        rows = rows[same] if same.mean() > 0.5 else rows[:0]
    if rows.size:
        table.request.note(
            f"{len(rows)} repeated rows were left out, the first at line {lines[rows[0]]}."
        )
    return ~np.isin(np.arange(len(stamps)), rows)


def read_rows(
    table: Table, edge: Clock | None, axis: str, values: list[Array]
) -> tuple[Array | None, list[Array]]:
    """The coordinates of the rows, if the table gives them, and the values that go with them."""
    symbol = match_axes(axis) if match_axes(axis) != SPACE else "x"
    if edge is None or table.request.replaces(
        axis, TIME if axis == table.request.settings.time else symbol
    ):
        if len(set(np.diff(table.lines))) > 1:
            table.request.note(
                "Empty lines and comments within the table were not counted as rows."
            )
        return None, values
    stamps = edge.read()
    rows = np.flatnonzero(stamped_rows(stamps, table, edge.columns[0]))
    if len(rows) < len(stamps):
        stamps, values = stamps[rows], [field[rows] for field in values]
    stamps = running_time(stamps, table.lines[rows], edge)
    kept = _without_repeats(stamps, values, table.lines[rows], symbol or axis, table)
    rising = stamps[kept][1:] > stamps[kept][:-1]
    if rising.any() and not rising.all() and pd.Index(stamps[kept]).is_unique:
        line = table.lines[rows][kept][1 + (rising != (rising.mean() > 0.5)).argmax()]
        table.request.note(
            f"The rows are out of order at line {line}, and were sorted by '{axis}'."
        )
    return (stamps, values) if kept.all() else (stamps[kept], [field[kept] for field in values])


def _unplaced(family: Family, axis: str) -> DataError:
    count = len(family.columns)
    names = ",".join(family.table.names[i] for i in family.columns)
    series = f" If they are the variables of a time series, give --variable {quote(names)}."
    return DataError(
        f"The names of the columns {listing(family.headers)} do not give their positions with a "
        f"unit. Give the true ones with --coordinates {axis}=..., or their step with --spacing "
        f"{axis}=STEP. --columns chooses the columns.{series if count <= MAX_FIELDS else ''}",
    )


def _note_positions(family: Family, positions: Positions | None, axis: str) -> None:
    request = family.table.request
    if positions is None and not request.settings.columns and not request.settings.axes:
        raise _unplaced(family, axis)
    if positions is None and len(family.columns) == 1:
        return
    if positions is None:
        request.note(
            f"The positions of {listing(family.headers)} are not known, so they were taken as "
            "evenly spaced. --coordinates gives them."
        )
    elif positions.values.dtype.kind == "f" and not positions.unit and counts(positions.values):
        request.note(
            f"The headers {listing(family.headers)} were taken as values of {axis}. If they only "
            "count the columns, give the true ones with --coordinates or --spacing."
        )
    elif family.name:
        request.note(
            f"The names of the columns give {axis} = {listing(positions.values.tolist())}"
            f"{' ' if positions.unit else ''}{positions.unit}."
        )


def _check_is_one_quantity(family: Family) -> None:
    headers, size = family.headers, len(set(family.headers))
    if 1 < size < len(headers) and headers == headers[:size] * (len(headers) // size):
        raise DataError(
            f"The headers {listing(headers[:size])} come {len(headers) // size} times, so the "
            "columns seem to hold several quantities. Put each one's name in its headers, or in "
            "a row just above them."
        )


def read_wide(fields: Sequence[Family], edge: Clock | None, is_time: bool) -> xr.Dataset:
    """`fields` share their positions. `edge` places the rows, in time if `is_time`.

    Any other column that `--variable` names varies down the rows alone.
    """
    table, request = fields[0].table, fields[0].table.request
    _check_is_one_quantity(fields[0])
    positions = fields[0].positions()
    if positions and (len(set(positions.values)) < len(positions.values) and fields[0].name):
        positions = None
    if positions and is_time and positions.axis == TIME:  # such as avg_10min
        positions = None
    (down, down_unit), (across, across_unit) = _axes(table, edge, is_time, positions)
    given = {*request.settings.spacing, *request.settings.coordinates} - {down}
    if not given - {TIME if is_time else match_axes(down)}:
        _note_positions(fields[0], positions, across)
    used = {*(edge.columns if edge else ()), *(i for family in fields for i in family.columns)}
    own_names = ("u", *(family.name for family in fields))
    inputs = {n: table.find(n) for n in request.settings.variables if n not in own_names}
    used |= set(inputs.values())
    left = [header for i, header in enumerate(table.headers) if header and i not in used]
    if left and not request.settings.columns:
        request.note(f"These columns were not read: {listing(left)}. Choose with --columns.")
    values = [table.measured(np.array([table.numbers(i) for i in f.columns]).T) for f in fields]
    values += [table.measured(table.numbers(i))[:, None] for i in inputs.values()]
    stamps, values = read_rows(table, edge, down, values)
    coords = {} if stamps is None else {down: (down, stamps, {"units": down_unit})}
    if positions:
        coords[across] = (across, positions.values, {"units": across_unit})
    variables: dict[str, Any] = {}
    for family, field in zip(fields, values):
        keeps_name = len(fields) > 1 or (inputs and family.name in request.settings.variables)
        name = family.name if keeps_name else "u"
        own = {"label": family.name} if family.name else {}
        variables[name] = ((down, across), field, {"units": family.unit, **own})
    for index, column in zip(inputs.values(), values[len(fields) :]):
        variables[table.names[index]] = (down, column[:, 0], {"units": table.unit(index)})
    return xr.Dataset(variables, coords)
