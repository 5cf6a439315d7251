"""The files that `--output` and the workflow write for one result."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import xarray as xr

from vbpde.data import storage
from vbpde.data.replacement import WriteError, replacing
from vbpde.report.record import to_json, to_record

EXHIBITS = "report_files"  # the subfolder with the report's figures and tables
OURS = re.compile(r"(figure_\d+|table)_\w*\.(svg|csv)")  # other files there are the user's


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
    """The files replace the earlier ones as one set, once all have been written.

    Figures and tables that only an earlier report had are then removed.
    """
    from vbpde.report.exhibits import Exhibits  # Matplotlib is slow to import
    from vbpde.report.page import report_html

    page = report_html(posterior, runs, predictions, title, exhibits := Exhibits())
    further = {f"{EXHIBITS}/{name}": text for name, text in exhibits.files.items()}
    try:
        with replacing(folder, ["result.nc", "result.json", "report.html", *further]) as scratch:
            save_result(posterior, runs, scratch / "result.nc")
            storage.write_text(scratch / "result.json", to_json(to_record(posterior)))
            storage.write_text(scratch / "report.html", page)
            (scratch / EXHIBITS).mkdir()
            for name, text in further.items():
                (scratch / name).write_text(text, "utf-8", "backslashreplace", newline="")
            (folder / EXHIBITS).mkdir(exist_ok=True)
            earlier = [path for path in (folder / EXHIBITS).iterdir() if OURS.fullmatch(path.name)]
    except WriteError as error:
        brief = re.sub(rf"(, {EXHIBITS}/[\w.]+)+", f", {EXHIBITS}/", str(error), count=1)
        raise WriteError(brief) from error.__cause__
    for path in (path for path in earlier if path.name not in exhibits.files):
        with suppress(OSError):
            path.unlink()
