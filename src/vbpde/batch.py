"""One file of a batch, analysed on its own. The command's `--each` and the workflow share this.

A file that fails must not stop the others, so its outcome is a row that says why.
"""

import json
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from vbpde.compare.parameters import FAILED, worst_verdict
from vbpde.compare.scores import Row
from vbpde.data import storage
from vbpde.discovery import discover, fit
from vbpde.errors import DataError
from vbpde.readers import read
from vbpde.report.text import printable
from vbpde.settings.definitions import ReadSettings

LOG = logging.getLogger("vbpde")

ROWS = "parameters.json"  # in each file's folder


def failure(path: str, cause: str) -> list[Row]:
    return [{"file": path, "verdict": FAILED + printable(cause)}]


def analyse_file(
    path: str, reading: ReadSettings, options: Mapping[str, Any], folder: Path | None
) -> list[Row]:
    """The rows of parameters.csv. `options` go to `fit` if they hold equations, or to `discover`.

    A `folder` gets the result and its report. If the file fails, it loses any earlier ones.
    """
    try:
        result = (fit if "equations" in options else discover)(read([path], reading), **options)
        if folder:
            result.write(folder, printable(Path(path).name))
    except Exception as error:  # whatever it is, the other files must go on
        is_input = isinstance(error, DataError | OSError)
        cause = str(error).removeprefix(f"{path}: ")
        LOG.info("%s failed: %s", path, cause, exc_info=not is_input)
        for stale in (
            [
                *folder.glob("result.*"),
                *folder.glob("report.html"),
                *folder.glob("report_files/figure_*"),
                *folder.glob("report_files/table_*"),
            ]
            if folder
            else ()
        ):
            stale.unlink()
        return failure(path, str(error) if is_input else f"{type(error).__name__}: {error}")
    common = {"file": path, "verdict": worst_verdict(result.posterior)[0]}
    rows = [{"name": name, **own._asdict()} for name, own in result.parameters.items()]
    return [common | own for own in rows or [{}]]


def write_rows(folder: Path, rows: list[Row], fingerprint: str = "") -> None:
    storage.write_text(folder / ROWS, json.dumps({"fingerprint": fingerprint, "rows": rows}))
