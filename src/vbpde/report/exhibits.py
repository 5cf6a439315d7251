"""The report's figures and tables as files: SVG for a paper, and CSV with their numbers."""

import base64
import csv
import io
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vbpde.report.panels import STYLE, Panel, plotted
from vbpde.report.record import Record

PANEL_INCHES = (4.6, 3.1)
SCREEN_DPI, PRINT_DPI = 140, 300  # the second is for maps and clouds of dots within an SVG
# Text stays text, so that it can be edited, and the same figure always gives the same file.
SVG_STYLE: Any = {"svg.fonttype": "none", "svg.hashsalt": "vbpde"}
MAP_DIGITS = 9  # a map has up to 160,000 values
LONGEST_NAME = 40  # of the words in a file's name


def _cell(value: Any) -> Any:
    """NaN is left empty, and text is never taken for a formula by a spreadsheet."""
    if isinstance(value, str):
        return "'" * value.startswith(tuple("=+-@\t\r")) + value
    return None if value != value else value


def _csv(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _with_header(rows: Sequence[Record], names: Record) -> Iterator[list[Any]]:
    columns = list(dict.fromkeys(key for row in rows for key in row))
    yield [names.get(key, key) for key in columns]
    yield from ([row.get(key) for key in columns] for row in rows)


def _numbers(ax: Axes) -> Iterable[Iterable[Any]]:
    """A map is a matrix with its coordinates at the edges. Other panels have a row for a point."""
    names, rows = {"x": ax.get_xlabel() or "x", "y": ax.get_ylabel() or "y"}, list[Record]()
    for series, columns in plotted(ax):
        x, y, values = (np.asarray(columns.get(key, ())).tolist() for key in ("x", "y", "matrix"))
        if values:
            rounded = ([float(f"{own:.{MAP_DIGITS}g}") for own in row] for row in values)
            corner = f"{names['x']} \\ {names['y']}" if ax.get_xlabel() else ""
            return [[corner, *y], *([at, *row] for at, row in zip(x, rounded))]
        points = zip(*(np.asarray(own).tolist() for own in columns.values()))
        rows += [{"series": series, **dict(zip(columns, point))} for point in points]
    return _with_header(rows, names)


class Exhibits:
    """Draws and numbers the figures of one report. `files` holds each file's text, by its name."""

    def __init__(self) -> None:
        self.files: dict[str, str] = {}
        self._count = 0

    def table(self, name: str, rows: Sequence[Record]) -> None:
        self.files[f"table_{name}.csv"] = _csv(_with_header(rows, {}))

    def _figure(self, panel: Panel) -> Record:
        description, draw = panel
        self._count += 1
        words = "_".join(re.findall("[a-z0-9]+", description.lower()))[:LONGEST_NAME].rstrip("_")
        stem = f"figure_{self._count:02d}_{words}"
        figure = Figure(figsize=PANEL_INCHES, dpi=SCREEN_DPI, layout="constrained")
        draw(ax := figure.subplots())
        figure.savefig(picture := io.BytesIO(), format="png", dpi=SCREEN_DPI)
        figure.set_layout_engine(None)  # the layout is done, and takes most of the time
        figure.savefig(
            vector := io.StringIO(), format="svg", dpi=PRINT_DPI, metadata={"Date": None}
        )
        self.files |= {f"{stem}.svg": vector.getvalue(), f"{stem}.csv": _csv(_numbers(ax))}
        source = "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
        return {"alt": description, "src": source, "number": self._count}

    def figures(self, panels: Iterable[Panel]) -> list[Record]:
        """Each panel's description and number, and its picture as a data URI."""
        with matplotlib.rc_context(STYLE | SVG_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # a script that the font lacks
            return list(map(self._figure, panels))
