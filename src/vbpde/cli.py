"""The `vbpde` command. Nothing heavy is imported until the arguments have been read."""

import argparse
import dataclasses
import logging
import os
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import vbpde
from vbpde.core.errors import DataError
from vbpde.core.settings import DictionarySettings, InferenceSettings, ReadSettings

QUIET_SECONDS = 2.0  # before the first line of progress, and between lines
OUTPUT_FILES = ("result.nc", "result.json", "report.html")
EXAMPLES = """examples:
  vbpde discover burgers.mat
  vbpde discover run1.nc run2.nc --output report
  vbpde discover movie.npy --axes x,y,t --spacing x=0.1,y=0.1,t=2 --crop t=10:
  vbpde discover pendulums.csv --add-term 'sin(u)' --json

The exit status is 0 for any verdict, and 2 for input that cannot be used."""


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _spacings(text: str) -> list[tuple[str, float]]:
    try:
        return [(axis.strip(), float(step)) for axis, step in (p.split("=") for p in _names(text))]
    except ValueError:
        raise argparse.ArgumentTypeError(f"write '{text}' like x=0.1,t=0.02") from None


def _ranges(text: str) -> list[tuple[str, tuple[float | None, float | None]]]:
    ranges = []
    try:
        for axis, limits in (part.split("=") for part in _names(text)):
            low, high = (float(limit) if limit else None for limit in limits.split(":"))
            ranges.append((axis.strip(), (low, high)))
    except ValueError:
        raise argparse.ArgumentTypeError(f"write '{text}' like x=-5:5,t=10:") from None
    return ranges


def _add(group: Any, settings: type, key: str, flag: str, **options: Any) -> None:
    """A flag for one setting, with that setting's own description and default."""
    (setting,) = (field for field in dataclasses.fields(settings) if field.name == key)
    text = setting.metadata["description"]
    if isinstance(setting.default, int | float):
        text += f" (default {setting.default})"
    group.add_argument(flag, dest=key, help=text, default=argparse.SUPPRESS, **options)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="vbpde", description=(vbpde.__doc__ or "").partition("\n")[0]
    )
    parser.add_argument("--version", action="version", version=f"vbpde {vbpde.__version__}")
    command = parser.add_subparsers(dest="command", required=True).add_parser(
        "discover",
        help="find the equation behind the data in a file",
        usage="vbpde discover FILE... [options]",
        description="Find the partial differential equation behind the data in a file.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    command.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="NetCDF, MATLAB, HDF5, .npz, .npy, CSV or TSV. Several files are runs of one system",
    )
    command.add_argument(
        "--json", action="store_true", help="Print the result as JSON, and nothing else"
    )
    command.add_argument(
        "--output", metavar="DIR", type=Path, help=f"Write {', '.join(OUTPUT_FILES)} here"
    )
    command.add_argument(
        "--method",
        choices=["weak", "paper"],
        default="weak",
        help="weak (default) needs no tuning; paper is the pointwise method as published",
    )

    reading = command.add_argument_group("reading the file")
    _add(
        reading,
        ReadSettings,
        "variables",
        "--variable",
        metavar="NAME",
        type=_names,
        action="extend",
    )
    _add(reading, ReadSettings, "axes", "--axes", metavar="x,t", type=_names)
    _add(reading, ReadSettings, "time", "--time", metavar="NAME")
    _add(
        reading,
        ReadSettings,
        "spacing",
        "--spacing",
        metavar="AXIS=STEP",
        type=_spacings,
        action="extend",
    )
    _add(
        reading,
        ReadSettings,
        "crop",
        "--crop",
        metavar="AXIS=LOW:HIGH",
        type=_ranges,
        action="extend",
    )
    _add(reading, ReadSettings, "encoding", "--encoding", metavar="NAME")
    _add(reading, ReadSettings, "decimal", "--decimal", metavar="MARK")

    terms = command.add_argument_group("candidate terms")
    _add(terms, DictionarySettings, "max_derivative", "--max-derivative", metavar="D", type=int)
    _add(terms, DictionarySettings, "max_power", "--max-power", metavar="P", type=int)
    _add(terms, DictionarySettings, "time_order", "--time-order", metavar="N", type=int)
    _add(
        terms,
        DictionarySettings,
        "inputs",
        "--input",
        metavar="FIELD",
        type=_names,
        action="extend",
    )
    for verb in ("add", "exclude", "force"):
        _add(
            terms,
            DictionarySettings,
            f"{verb}_terms",
            f"--{verb}-term",
            metavar="TERM",
            type=_names,
            action="extend",
        )
    _add(terms, InferenceSettings, "pip_threshold", "--pip-threshold", metavar="P", type=float)
    return parser


class _Progress(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.started = self.shown = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        if (now := time.monotonic()) - self.shown > QUIET_SECONDS:
            self.shown = now
            print(f"[{now - self.started:4.0f} s] {record.getMessage()}", file=sys.stderr)


def _check_output(folder: Path, files: Sequence[str]) -> None:
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise DataError(
            f"'{existing}' is not a folder that can be written to. Choose another --output."
        )
    if {(folder / name).resolve() for name in OUTPUT_FILES} & {Path(f).resolve() for f in files}:
        raise DataError(
            f"Writing to '{folder}' would replace an input file. Choose another --output."
        )


def _discover(files: list[str], output: Path | None, json: bool, **options: Any) -> None:
    from vbpde.report.record import to_json
    from vbpde.report.text import describe, printable

    if output:
        _check_output(output, files)
    reading = {
        f.name: options.pop(f.name) for f in dataclasses.fields(ReadSettings) if f.name in options
    }
    reading |= {key: dict(reading[key]) for key in ("spacing", "crop") if key in reading}
    runs = [vbpde.load(path, **reading) for path in files]
    discover, log, progress = vbpde.discover, logging.getLogger("vbpde"), _Progress()
    log.setLevel(logging.INFO)
    log.addHandler(progress)
    try:
        result = discover(runs, **options)
        if output:
            log.info("Predicting, and drawing the report")
            result.write(output, ", ".join(printable(Path(path).name) for path in files))
    finally:
        log.removeHandler(progress)
    notes = sys.stderr if json else sys.stdout
    for path, run in zip(files, runs):
        print(f"Read {printable(path)}", *describe(run), "", sep="\n", file=notes)
    print(to_json(result.to_dict()).rstrip() if json else result)
    if output:
        print(f"\nWrote {', '.join(OUTPUT_FILES)} to {printable(str(output))}", file=notes)


def main(arguments: Sequence[str] | None = None) -> int:
    options = vars(build_parser().parse_args(arguments))
    del options["command"]
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show
    try:
        _discover(**options)
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (DataError, OSError, MemoryError) as error:
        from vbpde.report.text import printable

        cause = "Out of memory. Crop the data." if isinstance(error, MemoryError) else str(error)
        print(f"vbpde: error: {printable(cause)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
