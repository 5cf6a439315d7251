"""A stored result validated on files, as the command and the workflow report it."""

import logging
import math
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from vbpde.data import storage
from vbpde.data.fields import notes_of
from vbpde.data.replacement import replacing
from vbpde.errors import DataError
from vbpde.report.record import to_json
from vbpde.report.text import printable
from vbpde.result import Result

LOG = logging.getLogger("vbpde")

OUTPUT_FILES = ("validation.json", "validation.nc")


def validate_files(
    result: storage.PathLike, named: Sequence[tuple[str, xr.Dataset]]
) -> list[tuple[str, xr.Dataset]]:
    """A stored result on each of the runs, which come with the names of their files."""
    stored, found = Result.load(result), []
    for name, run in named:
        LOG.info("Validating on %s", name)
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # the record has them
            try:
                found.append((name, stored.validate(run)))
            except DataError as error:
                raise DataError(f"{name}: {error}") from None
    return found


def to_record(named: Sequence[tuple[str, xr.Dataset]]) -> dict[str, Any]:
    """What `vbpde validate --json` prints: the figures of all runs together, and of each."""

    def finite(value: float) -> float | None:
        return float(value) if math.isfinite(value) else None

    runs = [
        {
            "file": name,
            "error": finite(own.attrs["error"]),
            "in_band": float(own.attrs["in_band"]),
            "samples": int(own.attrs["samples"]),
            "stretches": int(own.attrs.get("stretches", 0)),
            "drift": float(own.attrs["drift"]) if "drift" in own.attrs else None,
            "status": own.attrs["status"],
            "warnings": [*filter(None, [own.attrs["message"]]), *notes_of(own)],
        }
        for name, own in named
    ]
    squares, shares = np.mean([(v.attrs["error"] ** 2, v.attrs["in_band"]) for _, v in named], 0)
    return {
        "format_version": storage.FORMAT_VERSION,
        "error": finite(math.sqrt(squares)),
        "in_band": float(shares),
        "runs": runs,
    }


def to_text(record: Mapping[str, Any]) -> str:
    lines = []
    for own in record["runs"]:
        figures = "The law could not be solved on this run."
        if own["error"] is not None:
            figures = (
                f"The error is {100 * own['error']:.3g}% of the run's standard deviation, and "
                f"{own['in_band']:.1%} of its {own['samples']:,} samples lie in the 95% band."
            )
        notes = [f"It was followed in {own['stretches']} stretches, each from its own start."]
        notes = [figures, *notes[: own["stretches"] > 1]]
        if own["drift"] is not None and own["drift"] < 1:
            notes.append(
                "The sensors' errors were taken from the fit, with a drift of "
                f"{own['drift']:.0%} of their size."
            )
        notes += [f"Warning: {warning}" for warning in own["warnings"]]
        lines += [printable(own["file"]), *(f"  {printable(note)}" for note in notes)]
    return "\n".join(lines)


def write_validations(folder: Path, named: Sequence[tuple[str, xr.Dataset]]) -> None:
    with replacing(folder, OUTPUT_FILES) as scratch:
        storage.write_text(scratch / OUTPUT_FILES[0], to_json(to_record(named)))
        storage.save([own for _, own in named], scratch / OUTPUT_FILES[1])
