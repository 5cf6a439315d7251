"""The three files that `--output` and the workflow write for one result."""

from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from vbpde.core import storage
from vbpde.report.page import report_html
from vbpde.report.record import to_json, to_record


def write_folder(
    folder: Path,
    posterior: xr.Dataset,
    runs: Sequence[xr.Dataset],
    prediction: xr.Dataset,
    title: str,
) -> None:
    """Everything is computed before the first file is replaced."""
    page, record = report_html(posterior, runs, prediction, title), to_json(to_record(posterior))
    storage.save([posterior, *runs], folder / "result.nc")
    storage.write_text(folder / "result.json", record)
    storage.write_text(folder / "report.html", page)
