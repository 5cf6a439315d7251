"""One run at a time in a results folder.

Snakemake's own lock outlives a killed run and must then be removed by hand. This one is the
operating system's, and ends with the process.
"""

import contextlib
import os
import sys
from pathlib import Path

from vbpde.errors import DataError


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def lock_folder(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(folder / ".lock", os.O_CREAT | os.O_WRONLY, 0o666)  # held until exit
    with contextlib.suppress(OSError):  # some cluster file systems have no locks
        try:
            _lock(descriptor)
        except (BlockingIOError, PermissionError):
            raise DataError(
                f"Another run is writing to '{folder}'. Wait for it, or set another results_dir."
            ) from None
