"""What the subcommands do, once their arguments have been read."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import vbpde
from vbpde.cli.describe import describe, draw
from vbpde.cli.flags import OUTPUT_FILES, take_reading
from vbpde.cli.progress import LOG, progress
from vbpde.cli.reading import read_runs
from vbpde.data.fields import notes_of
from vbpde.errors import DataError
from vbpde.report.record import to_json
from vbpde.report.text import printable

PICTURE_SUFFIXES = (".png", ".pdf", ".svg")


def _check_output(folder: Path, names: Sequence[str], files: Sequence[str], flag: str) -> None:
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise DataError(
            f"'{existing}' is not a folder that can be written to. Choose another {flag}."
        )
    inputs = {Path(file).resolve() for file in files}
    if inputs & {folder.resolve(), *((folder / name).resolve() for name in names)}:
        raise DataError(f"Writing to '{folder}' would change the input. Choose another {flag}.")


def analyse(
    command: str, files: list[str], output: Path | None, json: bool, **options: Any
) -> None:
    """Read the files, hand the other flags to the library's function `command`, and report."""
    if output:
        _check_output(output, OUTPUT_FILES, files, "--output")
    with progress("Reading"):
        named = read_runs(files, take_reading(options))
        result = getattr(vbpde, command)([run for _, run in named], **options)
        if output:
            LOG.info("Predicting, and drawing the report")
            result.write(output, ", ".join(printable(Path(name).name) for name, _ in named))
    notes = sys.stderr if json else sys.stdout
    for name, run in named:
        print(f"Read {printable(name)}", *describe(run), "", sep="\n", file=notes)
    print(to_json(result.to_dict()).rstrip() if json else result)
    if output:
        print(f"\nWrote {', '.join(OUTPUT_FILES)} to {printable(str(output))}", file=notes)


def inspect(files: list[str], plot: Path | None, **options: Any) -> None:
    if plot:
        if plot.suffix.lower() not in PICTURE_SUFFIXES:
            raise DataError(f"The name after --plot must end in {', '.join(PICTURE_SUFFIXES)}.")
        _check_output(plot.parent, [plot.name], files, "--plot")
    with progress("Reading"):
        named = read_runs(files, take_reading(options))
        if plot:
            LOG.info("Drawing")
            draw([run for _, run in named], plot)
    for name, run in named:
        warnings = [f"  Warning: {printable(note)}" for note in notes_of(run)]
        print(f"Read {printable(name)}", *describe(run, with_ranges=True), *warnings, sep="\n")
    if plot:
        print(f"Wrote {printable(str(plot))}")
