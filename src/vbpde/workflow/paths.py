"""The files that a pattern stands for, and the folders that their results go in."""

import glob
import os
import re
import zlib
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path

LONGEST_NAME = 80  # characters of a folder's name, well within any file system's limit


def expanded(paths: Iterable[str]) -> list[str]:
    """Each pattern as the paths that match it. One that matches none stays, to fail when read."""
    found = []
    for path in paths:
        found += (
            [path] if os.path.lexists(path) else sorted(glob.glob(path, recursive=True)) or [path]
        )
    return found


def folder_names(wanted: Mapping[str, str]) -> dict[str, str]:
    """For each key, its wanted name in plain characters, with a checksum if that would clash."""
    plain = {key: re.sub(r"[^A-Za-z0-9_-]+", "_", own).strip("_-") for key, own in wanted.items()}
    plain = {key: own[:LONGEST_NAME] for key, own in plain.items()}
    counts = Counter(own.lower() for own in plain.values())
    return {
        key: own
        if own and counts[own.lower()] == 1
        else f"{own}_{zlib.crc32(os.fsencode(key)):08x}".lstrip("_")
        for key, own in plain.items()
    }


def folders_of(paths: Iterable[str]) -> dict[str, str]:
    """The folder for each file that is analysed on its own."""
    return folder_names({path: Path(path).stem for path in paths})
