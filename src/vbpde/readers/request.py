"""What every reader is handed, and how one asks for an option."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

from vbpde.errors import DataError
from vbpde.settings.definitions import ReadSettings

FORMATS = "NetCDF, Zarr, MATLAB, HDF5, .npz, .npy, TIFF, Excel, CSV or TSV"
LISTED = 10  # names in a message
QUOTED = 40  # characters of a cell in a message


class Ambiguous(DataError):
    """The file needs the read settings `options`, and itself shows that they are the right ones.

    Where it does not show that, a plain DataError asks, and no command is suggested.
    """

    def __init__(self, message: str, **options: Any) -> None:
        super().__init__(message)
        self.options = options
        self.flags: list[str] = []  # the command fills in those that it has tried with success


@dataclass(frozen=True)
class Request:
    """`notes` become the data's warnings. Files in `opened` stay open until the data are read."""

    settings: ReadSettings
    notes: list[str] = field(default_factory=list)
    opened: ExitStack = field(default_factory=ExitStack)

    @property
    def least_axes(self) -> int:
        """A slice of a stack lacks one axis."""
        return 1 if self.settings.stack else 2

    def replaces(self, *names: str) -> bool:
        """Whether the settings give the coordinates of an axis that has one of these names."""
        return any(n in self.settings.spacing or n in self.settings.coordinates for n in names)

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)


def listing(names: Iterable[object]) -> str:
    """Names for a message, with the middle of a long list left out."""
    texts = [f"{name:g}" if isinstance(name, float) else str(name)[:80] for name in names]
    return ", ".join(texts if len(texts) <= LISTED else [*texts[: LISTED - 2], "...", texts[-1]])
