"""One table of the parameters of many files."""

import csv
import io
from collections.abc import Iterable

import xarray as xr

from vbpde.compare.scores import VERDICTS, Row, cell
from vbpde.report.text import printable

COLUMNS = ("file", "name", "mean", "sd", "low", "high", "unit", "verdict")
FAILED = "failed: "  # begins the verdict of a file that could not be analysed


def worst_verdict(posterior: xr.Dataset) -> tuple[str, str]:
    """The lowest verdict of any equation, with its reason."""
    pairs = zip(map(str, posterior["verdict"].values), map(str, posterior["reason"].values))
    return min(pairs, key=lambda own: VERDICTS.index(own[0]))


def failures(rows: Iterable[Row]) -> list[str]:
    """A line for the terminal on each file that failed."""
    failed = (row for row in rows if row["verdict"].startswith(FAILED))
    return [f"vbpde: {printable(row['file'])} {row['verdict']}\n" for row in failed]


def table_text(rows: Iterable[Row]) -> str:
    """As CSV. Numbers keep all their digits, and text is never taken for a formula."""
    text = io.StringIO()
    writer = csv.DictWriter(text, COLUMNS, lineterminator="\n")
    writer.writeheader()
    for row in rows:
        writer.writerow({k: cell(own) if isinstance(own, str) else own for k, own in row.items()})
    return text.getvalue()
