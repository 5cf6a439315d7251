"""Read the command's files, and find the flags that would let it if they cannot be read."""

import os
import shlex
import subprocess
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from vbpde.cli.flags import BY_AXIS, as_flags
from vbpde.errors import DataError
from vbpde.readers import read, read_named
from vbpde.readers.request import Ambiguous
from vbpde.settings.definitions import ReadSettings
from vbpde.settings.validation import validate

MOST_QUESTIONS = 6  # that one file can raise, one after another


def _merged(options: Mapping[str, Any], more: Mapping[str, Any]) -> dict[str, Any]:
    return {**options, **more} | {
        key: options[key] | more[key] for key in BY_AXIS if key in options and key in more
    }


def working_options(
    files: Sequence[str], reading: Mapping[str, Any], first: Ambiguous
) -> dict[str, Any]:
    """The further options with which the files were read in a trial, or none if that failed."""
    added: dict[str, Any] = {}
    answers = first.options
    for _ in range(MOST_QUESTIONS):
        if added == (added := _merged(added, answers)):
            break
        try:
            read(files, validate(ReadSettings, _merged(reading, added)))
        except Ambiguous as question:
            answers = question.options
        except DataError:
            break
        else:
            return added
    return {}


def command_line(words: Sequence[str]) -> str:
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def read_runs(files: Sequence[str], reading: Mapping[str, Any]) -> list[tuple[str, xr.Dataset]]:
    """Each run with its name. An error that flags would cure gets them as its `flags`."""
    settings = validate(ReadSettings, reading)
    try:
        return read_named(files, settings)
    except Ambiguous as question:
        question.flags = as_flags(working_options(files, reading, question))
        raise
