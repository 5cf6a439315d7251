"""A table with a row for each time and a column for each variable: a time series, or one sensor."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from vbpde.data.constants import Constant, with_constants
from vbpde.data.names import is_time_name, match_axes
from vbpde.data.positions import are_variables
from vbpde.equations.candidates import MAX_FIELDS
from vbpde.errors import DataError
from vbpde.readers.arrays.choice import note_series
from vbpde.readers.labels import positions_in
from vbpde.readers.tables.long import constant_columns, field_columns, measurements
from vbpde.readers.tables.runs import check_is_one_run
from vbpde.readers.tables.sensors import Family
from vbpde.readers.tables.stamps import Clock
from vbpde.readers.tables.wide import corner_axes, read_rows
from vbpde.readers.text.table import Table
from vbpde.terms.algebra import TIME

STEP = r"dt|Ts|[dD]elta[ _]?t|[sS]ampl(e|ing)[ _]?([iI]nterval|[pP]eriod)"


def space_columns(table: Table, among: Sequence[int]) -> list[int]:
    wanted = {table.find(name) for name in table.request.settings.variables if table.matching(name)}
    named = [i for i in among if match_axes(table.names[i]) not in ("", TIME) and i not in wanted]
    return [i for i in named if table.sample(i)]


def holds_series(table: Table, clock: Clock, found: Sequence[Family]) -> bool:
    """Whether neither the flags nor the columns speak of space, if each row has its own time."""
    settings = table.request.settings
    given = [name for name in (*settings.spacing, *settings.coordinates) if name != settings.time]
    if settings.stack or settings.axes or not all(map(is_time_name, given)) or corner_axes(table):
        return False
    if wanted := settings.variables:
        if any(name in (f.name for f in found) or not table.matching(name) for name in wanted):
            return False
    elif (
        any(not table.of_channels or family.positions() for family in found)
        or len(measurements(table, clock.columns)) > MAX_FIELDS
    ):
        return False
    others = [i for i in range(len(table.columns)) if i not in clock.columns]
    moving = [i for i in space_columns(table, others) if table.varies(i)]
    if not moving or not all(map(table.holds_numbers, moving)):
        return not moving
    measured = sum(map(table.varies, measurements(table, clock.columns)))
    return are_variables(clock.read(), [table.numbers(i) for i in moving], measured)


def is_lone_measurement(table: Table, clock: Clock, index: int) -> bool:
    """Whether a column is all that varies beside the time, and does not repeat as a grid does."""
    if list(filter(table.varies, measurements(table, clock.columns))) != [index]:
        return False
    return len(np.unique(table.numbers(index))) > len(table.lines) / 2


def _step(table: Table) -> tuple[float, str] | None:
    """The time step and its unit, from a column such as `dt` that holds one number."""
    known = constant_columns(table, ())
    for name in (name for name in known if known[name].value > 0):
        if re.fullmatch(STEP, name):
            return known[name]
    return None


def is_untimed_series(table: Table, found: Sequence[Family]) -> bool:
    """Whether a table with no time column is a time series, by the flags or by a time step."""
    settings = table.request.settings
    given = {*settings.axes, *settings.spacing, *settings.coordinates}
    if settings.stack or given - {TIME} or corner_axes(table):
        return False
    chosen = bool(settings.variables) and all(map(table.matching, settings.variables))
    placed = found or space_columns(table, range(len(table.columns)))
    return bool(settings.axes or chosen or not placed and (given or _step(table)))


def _over_time(table: Table, clock: Clock | None, fields: Sequence[int]) -> xr.Dataset:
    values = [table.measured(table.numbers(i))[:, None] for i in fields]
    stamps, values = read_rows(table, clock, TIME, values)
    unit = clock.unit if clock else ""
    if clock is None and not table.request.replaces(TIME) and (step := _step(table)):
        table.request.note(f"It has no column of times, so its step of {step[0]:g} was used.")
        stamps, unit = step[0] * np.arange(len(table.lines)), step[1]
    coords: dict[str, Any] = {} if stamps is None else {TIME: (TIME, stamps, {"units": unit})}
    names = [table.names[i] for i in fields]
    keys = [table.headers[i] if names.count(n) > 1 else n for i, n in zip(fields, names)]
    if len({TIME, *keys}) <= len(fields):
        raise DataError("Its columns repeat a name, or one beside time is called t. Rename them.")
    variables = {
        key: (TIME, v[:, 0], {"units": table.unit(i)}) for key, i, v in zip(keys, fields, values)
    }
    return xr.Dataset(variables, coords)


def read_series(table: Table, clock: Clock | None) -> xr.Dataset:
    timing = clock.columns if clock else []
    fields = field_columns(table, timing)
    if clock:
        check_is_one_run(clock, fields)
    note_series([table.names[i] for i in fields], table.request)
    data = _over_time(table, clock, fields).assign_attrs(axes=TIME)
    constants = constant_columns(table, [*timing, *fields])
    placed = positions_in([table.headers[fields[0]]]) if len(fields) == 1 else None
    if placed and placed.unit and placed.axis != TIME:
        constants = {"x": Constant(float(placed.values[0]), placed.unit)} | constants
    return with_constants(data, constants)


def read_sensor(table: Table, clock: Clock) -> xr.Dataset:
    """One file of a stack. A constant column that is named like a position places it."""
    wanted = table.request.settings.variables
    placed = space_columns(table, [i for i in range(len(table.columns)) if i not in clock.columns])
    numeric = measurements(table, [*clock.columns, *placed]) or measurements(table, clock.columns)
    fields = [table.find(name) for name in wanted] or numeric
    if not fields:
        raise DataError("It has no column of numbers beside its times. Add the measured values.")
    places = {
        table.names[i].lower(): ((), np.nanmax(table.numbers(i)), {"units": table.unit(i)})
        for i in placed
        if i not in fields and not table.varies(i)
    }
    return _over_time(table, clock, fields).assign_coords(places)
