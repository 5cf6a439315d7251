"""What the subcommands do, once their arguments have been read."""

import os
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import vbpde
from vbpde.cli.describe import describe, draw
from vbpde.cli.flags import OUTPUT_FILES, take_reading
from vbpde.cli.progress import LOG, progress
from vbpde.cli.reading import read_runs
from vbpde.data.fields import notes_of
from vbpde.data.storage import FORMAT_VERSION
from vbpde.errors import DataError
from vbpde.report.folder import EXHIBITS
from vbpde.report.origin import COMMAND
from vbpde.report.record import to_json
from vbpde.report.text import printable
from vbpde.settings import validation
from vbpde.settings.definitions import ReadSettings
from vbpde.workflow.paths import expanded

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


def _report(
    function: Callable[..., Any],
    written: Sequence[str],
    files: list[str],
    output: Path | None,
    json: bool,
    line: str,
    **options: Any,
) -> None:
    """Read the files, hand the other flags to the library's `function`, and report.

    `line` is the command as it was typed, which the stored result keeps.
    """
    if output:
        _check_output(output, written, files, "--output")
    with progress("Reading"):
        named = read_runs(files, take_reading(options))
        result = function([run for _, run in named], **options)
        if output:
            LOG.info("Predicting, and drawing the report")
            for own in result.values() if isinstance(result, Mapping) else [result]:
                own.posterior.attrs[COMMAND] = line
            result.write(output, ", ".join(printable(Path(name).name) for name, _ in named))
    notes = sys.stderr if json else sys.stdout
    for name, run in named:
        print(f"Read {printable(name)}", *describe(run), "", sep="\n", file=notes)
    print(to_json(result.to_dict()).rstrip() if json else result)
    if output:
        print(f"\nWrote {', '.join(written)} to {printable(str(output))}", file=notes)
        print(f"Each figure and table of a report is in {EXHIBITS}/ beside it", file=notes)


def _each(
    files: list[str], output: Path | None, json: bool, jobs: int | None, **options: Any
) -> None:
    from vbpde.cli.each import FILES, TABLE, analyse_each
    from vbpde.compare.parameters import COLUMNS, table_text

    files, reading = expanded(files), validation.validate(ReadSettings, take_reading(options))
    if output:
        _check_output(output, [TABLE, FILES], files, "--output")
    rows = analyse_each(files, reading, options, output, jobs)
    if json:
        table = [dict.fromkeys(COLUMNS) | row for row in rows]
        print(to_json({"format_version": FORMAT_VERSION, "parameters": table}), end="")
    else:
        print(*map(printable, table_text(rows).split("\n")), sep="\n", end="")
    if output:
        print(f"Wrote {TABLE} and {FILES}/ to {printable(str(output))}", file=sys.stderr)


def analyse(command: str, each: bool, jobs: int | None, line: str, **options: Any) -> None:
    if each:
        _each(jobs=jobs, **options)
    elif jobs:
        raise DataError("--jobs counts the files that --each analyses at once. Add --each.")
    else:
        _report(getattr(vbpde, command), OUTPUT_FILES, line=line, **options)


def rank(laws: list[tuple[str, str]], **options: Any) -> None:
    from vbpde.ranking import LAWS, RECORD

    names = [name for name, _ in laws]
    for name in (name for name in names if names.count(name) > 1):
        raise DataError(
            f"Two laws are called '{name}'. Give each its own name, and join the statements of "
            "one law with ';'."
        )
    _report(vbpde.rank, [RECORD, f"{LAWS}/"], laws=dict(laws), **options)


def validate(
    result: str, files: list[str], output: Path | None, json: bool, **options: Any
) -> None:
    from vbpde.validation import files as validating

    if output:
        _check_output(output, validating.OUTPUT_FILES, files, "--output")
    with progress("Reading"):
        stored = Path(result, OUTPUT_FILES[0]) if Path(result).is_dir() else result
        named = validating.validate_files(stored, read_runs(files, take_reading(options)))
        if output:
            validating.write_validations(output, named)
    record = validating.to_record(named)
    print(to_json(record).rstrip() if json else validating.to_text(record))
    if output:
        written = " and ".join(validating.OUTPUT_FILES)
        print(f"\nWrote {written} to {printable(str(output))}", file=sys.stderr if json else None)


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


COMMANDS: dict[str, Callable[..., None]] = {
    "discover": partial(analyse, "discover"),
    "fit": partial(analyse, "fit"),
    "rank": rank,
    "validate": validate,
    "inspect": inspect,
}
