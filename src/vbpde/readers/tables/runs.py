"""A table that holds several runs, one below another or interleaved."""

import re

import numpy as np
import pandas as pd

from vbpde.errors import DataError
from vbpde.readers.tables.stamps import Clock, find_clock
from vbpde.readers.text.table import Table

RUN = re.compile(r"(run|trial|drop|shot|sweep|experiment|test)[ _.]?(no\.?|nr|number|id|#)?", re.I)


def _labels(table: Table, index: int) -> np.ndarray:
    """Each row's run, from 0. People often label only the first row of each."""
    return pd.factorize(pd.Series(table.columns[index]).ffill().bfill())[0]


def _run_column(table: Table) -> int | None:
    """A column with a name such as `run`, whose groups of rows cover the same times."""
    settings = table.request.settings
    taken = {name.lower() for name in (*settings.axes, *settings.variables, settings.time or "")}
    for index, name in enumerate(table.names):
        if RUN.fullmatch(name) and name.lower() not in taken and table.varies(index):
            clock = find_clock(table, [i for i in range(len(table.names)) if i != index])
            labels = _labels(table, index)
            if clock and labels.max() < len(labels) / 2:
                spans = (
                    pd.Series(clock.read()).groupby(labels).agg(["min", "max"]).sort_values("min")
                )
                if (spans["min"].to_numpy()[1:] < spans["max"].to_numpy()[:-1]).any():
                    return index
    return None


def split_table(table: Table) -> list[Table]:
    """A table for each run. A column of settings that tells them apart stays as a known number."""
    given = table.request.settings.split
    if (index := table.find(given) if given else _run_column(table)) is None:
        return [table]
    if not given:
        table.request.note(f"Each value of '{table.names[index]}' was read as a run.")
    labels = _labels(table, index)
    if labels.max() >= len(labels) / 2:
        raise DataError(
            f"Most rows differ in '{given}', so it cannot label runs. Give --split another column."
        )
    rest = table.without([index]) if RUN.fullmatch(table.names[index]) else table
    return [rest.rows(labels == label) for label in range(labels.max() + 1)]


def check_is_one_run(clock: Clock, fields: list[int]) -> None:
    """Refuse a time series whose time starts again just where some column changes."""
    table = clock.table
    if len(clock.columns) > 1 or table.columns[clock.columns[0]].dtype == object:
        return
    restarts = np.diff(table.columns[clock.columns[0]]) < 0
    for index in fields if 0 < restarts.sum() < len(restarts) / 2 else ():
        cells = table.columns[index]
        if np.array_equal(cells[1:] != cells[:-1], restarts):
            raise DataError(
                f"The time starts again wherever '{table.names[index]}' changes. If that tells "
                "runs apart, name it with --split. If it is a position, name the coordinate "
                "columns with --axes. If the rows are replicates, choose fields with --variable."
            )
