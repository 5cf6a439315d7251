"""The three files that `--output` and the workflow write for one result."""

from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from vbpde.data import storage
from vbpde.data.replacement import replacing
from vbpde.report.record import to_json, to_record


def save_result(posterior: xr.Dataset, runs: Sequence[xr.Dataset], path: storage.PathLike) -> None:
    """The covariance of scattered samples is large, and only inference needs it."""
    storage.save([posterior, *(run.drop_vars("scatter", errors="ignore") for run in runs)], path)


def write_folder(
    folder: Path,
    posterior: xr.Dataset,
    runs: Sequence[xr.Dataset],
    predictions: Sequence[xr.Dataset],
    title: str,
) -> None:
    """The files replace the earlier ones as one set, once all three have been written."""
    from vbpde.report.page import report_html  # Matplotlib is slow to import

    page, record = report_html(posterior, runs, predictions, title), to_json(to_record(posterior))
    with replacing(folder, ("result.nc", "result.json", "report.html")) as scratch:
        save_result(posterior, runs, scratch / "result.nc")
        storage.write_text(scratch / "result.json", record)
        storage.write_text(scratch / "report.html", page)
