"""The flags that the subcommands share, each made from its setting."""

import argparse
import dataclasses
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from vbpde.settings.definitions import DictionarySettings, InferenceSettings, ReadSettings

OUTPUT_FILES = ("result.nc", "result.json", "report.html")
BY_AXIS = ("coordinates", "spacing", "crop")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _spacings(text: str) -> list[tuple[str, float | str]]:
    """A step with a unit stays text."""
    parts = [
        re.fullmatch(r"([^=]+)=\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*([^\W\d]*)", p)
        for p in _names(text)
    ]
    try:
        return [(m[1].strip(), m[2] + m[3] if m[3] else float(m[2])) for m in parts]  # type: ignore[index]
    except (TypeError, ValueError):
        raise argparse.ArgumentTypeError(f"write '{text}' like x=0.1,t=0.02 or x=5mm") from None


def _sizes(text: str) -> list[tuple[str, float]]:
    try:
        return [(kind.strip(), float(size)) for kind, size in (p.split("=") for p in _names(text))]
    except ValueError:
        raise argparse.ArgumentTypeError(f"write '{text}' like 'noise=0.01,sensor lag=0'") from None


class _Merge(argparse.Action):
    """Gathers the pairs of a repeated flag in one dict."""

    def __call__(self, parser: Any, namespace: Any, values: Any, flag: Any = None) -> None:
        setattr(namespace, self.dest, getattr(namespace, self.dest, {}) | dict(values))


def _ranges(text: str) -> list[tuple[str, tuple[float | None, float | None]]]:
    ranges = []
    try:
        for axis, limits in (part.split("=") for part in _names(text)):
            low, high = (float(limit) if limit else None for limit in limits.split(":"))
            ranges.append((axis.strip(), (low, high)))
    except ValueError:
        raise argparse.ArgumentTypeError(f"write '{text}' like x=-5:5,t=10:") from None
    return ranges


def _coordinates(text: str) -> list[tuple[str, list[float] | str]]:
    """`x=3,8,13`, `x=3mm,8mm`, `x=FILE`, or several of those. Without a name, the axis is x."""
    unnamed, *parts = re.split(r"(?:^|,)\s*(\w+)=", text)
    given: list[tuple[str, list[float] | str]] = []
    for axis, values in [("x", unnamed)] * bool(unnamed) + list(zip(parts[::2], parts[1::2])):
        try:
            given.append((axis, [float(value) for value in _names(values)]))
        except ValueError:
            has_unit = re.search(r"\d\s*[^\W\d]+$", values)
            if re.match(r"[-+\d.]*(,|$)", values) and not has_unit and not Path(values).is_file():
                raise argparse.ArgumentTypeError(
                    f"write '{text}' like x=3,8,13 or x=FILE"
                ) from None
            given.append((axis, values))
    return given


# Each setting's flag, the name of its value in the help, and how that is read.
READING = {
    "variables": ("--variable", "NAME", _names),
    "axes": ("--axes", "x,t", _names),
    "time": ("--time", "NAME", str),
    "columns": ("--columns", "PATTERN", _names),
    "stack": ("--stack", "AXIS", str),
    "coordinates": ("--coordinates", "AXIS=VALUES", _coordinates),
    "spacing": ("--spacing", "AXIS=STEP", _spacings),
    "crop": ("--crop", "AXIS=LOW:HIGH", _ranges),
    "encoding": ("--encoding", "NAME", str),
    "decimal": ("--decimal", "MARK", str),
    "dates": ("--dates", "dmy|mdy|ymd", str),
    "edges": ("--edges", "none|row|column|both", str),
    "split": ("--split", "COLUMN", str),
    "run": ("--run", "N", int),
    "sheet": ("--sheet", "NAME", str),
}
TERMS = {
    "max_derivative": ("--max-derivative", "D", int),
    "max_power": ("--max-power", "P", int),
    "time_order": ("--time-order", "N", int),
    "inputs": ("--input", "FIELD", _names),
    "add_terms": ("--add-term", "TERM", _names),
    "exclude_terms": ("--exclude-term", "TERM", _names),
    "force_terms": ("--force-term", "TERM", _names),
}
FLOW = {"velocity": ("--velocity", "u,v", _names)}
TERMS_OF_FIT = ("max_derivative", "max_power", "add_terms", "exclude_terms")
INFERENCE = {"pip_threshold": ("--pip-threshold", "P", float)}


def _add(group: Any, settings: type, flags: Mapping[str, tuple[str, str, Any]]) -> None:
    """Flags with their settings' own descriptions and defaults. Those of lists may be repeated."""
    fields = {field.name: field for field in dataclasses.fields(settings)}
    for key, (flag, metavar, kind) in flags.items():
        text, default = fields[key].metadata["description"], fields[key].default
        text += f" (default {default})" if isinstance(default, int | float) else ""
        action = "store" if kind in (str, int, float) or key == "axes" else "extend"
        group.add_argument(
            flag,
            dest=key,
            help=text,
            metavar=metavar,
            type=kind,
            action=action,
            default=argparse.SUPPRESS,
        )


def add_reading(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="NetCDF, Zarr, MATLAB, HDF5, .npz, .npy, TIFF, Excel, text, or a folder of images. "
        "Several files are runs of one system, or with --stack slices of one run",
    )
    _add(command.add_argument_group("reading the file"), ReadSettings, READING)


def add_output(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--json", action="store_true", help="Print the result as JSON, and nothing else"
    )
    command.add_argument(
        "--output",
        metavar="DIR",
        type=Path,
        help=f"Write {', '.join(OUTPUT_FILES)} and the report's figures and tables here",
    )


def add_terms(command: argparse.ArgumentParser) -> None:
    _add(command, DictionarySettings, FLOW)
    group = command.add_argument_group("candidate terms")
    _add(group, DictionarySettings, TERMS)
    _add(group, InferenceSettings, INFERENCE)


def add_instrument(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--instrument",
        metavar="KIND=SIZE",
        type=_sizes,
        action=_Merge,
        default=argparse.SUPPRESS,
        help="The known size of an error of the instrument, such as 'noise=0.01' or "
        "'sensor lag=0'. Repeat the flag, or join several with commas",
    )


def add_equations(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--equation",
        dest="equations",
        metavar="TEXT",
        action="append",
        required=True,
        help="A statement of what is known; repeat the flag for each. It is an equation with "
        "unknowns anywhere, such as 'u_t = D*u_xx - V*u/(K + u)', a start such as 'u(t=0) = 0', an "
        "edge such as 'u_x(x=0) = 0', a bound such as 'K > 0', or a prior such as 'D = 66 +- 5'. "
        "An unknown may vary, as D(x) or k(run). End an equation with '+ ...' to search for "
        "further terms",
    )
    add_instrument(command)
    _add(command, DictionarySettings, FLOW)
    group = command.add_argument_group("candidate terms, for an equation that ends in '+ ...'")
    _add(group, DictionarySettings, {key: TERMS[key] for key in TERMS_OF_FIT})


def take_reading(options: dict[str, Any]) -> dict[str, Any]:
    """Remove the reading flags from the parsed `options`, as keywords of `load`."""
    reading = {key: options.pop(key) for key in READING if key in options}
    return reading | {key: dict(reading[key]) for key in BY_AXIS if key in reading}


def _spelled(value: Any) -> str:
    if isinstance(value, Mapping):
        return ",".join(f"{axis}={_spelled(values)}" for axis, values in value.items())
    if isinstance(value, list | tuple):
        return ",".join(map(_spelled, value))
    return f"{value:.15g}" if isinstance(value, float) else "" if value is None else str(value)


def as_flags(reading: Mapping[str, Any]) -> list[str]:
    """Keywords of `load` as the words of a command."""
    words = []
    for key, value in reading.items():
        if key == "crop":
            value = {axis: ":".join(map(_spelled, limits)) for axis, limits in value.items()}
        flag, text = READING[key][0], _spelled(value)
        words += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    return words
