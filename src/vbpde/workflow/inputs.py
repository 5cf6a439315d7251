"""Users' files as the inputs of a job."""

import hashlib
import os
import re
import time
from collections.abc import Sequence
from pathlib import Path

from vbpde.settings.definitions import ReadSettings

DIGESTED_BYTES = 2**25  # of a data set; more would slow the planning of every run


def files_of(paths: Sequence[str], settings: ReadSettings) -> list[str]:
    """The existing files among the paths, within those that are folders, and of coordinates."""
    named = [*paths, *(value for value in settings.coordinates.values() if isinstance(value, str))]
    within = (sorted(map(str, Path(p).rglob("*"))) if os.path.isdir(p) else [p] for p in named)
    return [path for found in within for path in found if os.path.isfile(path)]


def is_watchable(path: str) -> bool:
    """Whether Snakemake can have a file as an input. The fingerprint watches the others.

    It would expand a {wildcard} or <variable> in the name, and cannot record one that is not
    UTF-8. It removes any output that is older than an input, as it is if that is dated ahead.
    """
    return not re.search("[{}<>\ud800-\udfff]", path) and os.path.getmtime(path) <= time.time()


def digest(path: str) -> str:
    with open(path, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def fingerprint(files: Sequence[str]) -> str:
    """Changes when the files do. Snakemake alone notices only a file that is newer."""
    stats = [os.stat(path) for path in files]
    small = sum(stat.st_size for stat in stats) <= DIGESTED_BYTES
    marks = [
        digest(path) if small and os.access(path, os.R_OK) else (stat.st_size, int(stat.st_mtime))
        for path, stat in zip(files, stats)
    ]
    return hashlib.sha256(ascii([*zip(files, marks)]).encode()).hexdigest()[:16]
