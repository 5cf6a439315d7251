"""How many samples `load` would keep, found without reading the fields."""

from collections.abc import Sequence
from pathlib import Path

from vbpde.readers.opening import blaming, has_parts, is_folder, open_runs
from vbpde.readers.place import place
from vbpde.readers.request import Request
from vbpde.settings.definitions import ReadSettings


def kept_samples(paths: Sequence[str], settings: ReadSettings) -> int | None:
    """In all fields and runs, or None if some file would have to be read whole."""
    request, total = Request(settings), 0
    given = list(map(Path, paths))
    if settings.stack or any(map(is_folder, given)):
        return None
    for path in given:
        with blaming(path), request.opened:
            if not has_parts(path):
                return None
            for _, data, _ in open_runs(path, request):
                total += sum(own.size for own in place(data, settings).values())
    return total
