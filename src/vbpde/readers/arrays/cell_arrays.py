"""MATLAB's cell arrays, whose cells are the frames or sensors of one run, or else runs."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from vbpde.data.names import base_name, is_time_name, match_axes
from vbpde.numerics.banded import Array
from vbpde.readers.arrays.stored import Key, Stored
from vbpde.readers.request import Request, listing


def cell_name(name: str, index: int) -> str:
    """What a reader calls a cell. As in MATLAB, the first is `name{1}`."""
    return f"{name}{{{index + 1}}}"


def _stacked(cells: Sequence[Stored]) -> Stored:
    def load(key: Key) -> Array:
        return np.array([cell.part(key[1:]) for cell in cells[key[0]]])

    return Stored((len(cells), *cells[0].shape), cells[0].kind, load)


def _size(arrays: Sequence[Stored]) -> float:
    return sum(np.prod(array.shape, dtype=float) for array in arrays)


def _are_slices(
    cells: Sequence[Stored], plain: Mapping[str, Stored], timed: bool, request: Request
) -> bool:
    """Whether cells of one shape lie along an axis: one has as many coordinates, or is named."""
    shape, axes = cells[0].shape, request.settings.axes
    if timed or any(cell.shape != shape for cell in cells):
        return False
    if axes:
        return len(axes) > len(shape)
    lengths = {own.shape[0] for name, own in plain.items() if match_axes(name) and own.shape}
    return len(cells) in lengths or len(shape) < 2 and shape[0] not in lengths


def runs_of_cells(stored: Mapping[str, Stored], request: Request) -> list[dict[str, Stored]]:
    """The arrays of each run. Cell arrays of one length go together, as times and values do."""
    plain, arrays = {}, defaultdict(list)
    for name, array in stored.items():
        if cell := re.fullmatch(r"(.*)\{\d+\}", name):
            arrays[cell[1]].append(array)
        else:
            plain[name] = array
    for name in [name for name, cells in arrays.items() if not any(c.shape for c in cells)]:
        plain[name] = _stacked(arrays.pop(name))
    wanted = [n for n in arrays if {n, base_name(n)} & set(request.settings.variables)]
    if (
        not arrays
        or request.settings.variables
        and not wanted
        and "u" not in request.settings.variables
    ):
        return [plain]
    largest = max(wanted or arrays, key=lambda n: (not match_axes(n), _size(arrays[n])))
    if not wanted and any(_size([own]) > _size(arrays[largest]) for own in plain.values()):
        request.note(f"The cell arrays {listing(arrays)} were not read. Choose with --variable.")
        return [plain]
    count = len(arrays[largest])
    alike = {name: cells for name, cells in arrays.items() if len(cells) == count}
    if (left := [name for name in arrays if name not in alike]) and not wanted:
        request.note(f"The cell arrays {listing(left)} were not read. Choose with --variable.")
    timed = any(is_time_name(base_name(name)) for name in alike if name != largest)
    if _are_slices(arrays[largest], plain, timed, request):
        even = {k: v for k, v in alike.items() if len({cell.shape for cell in v}) == 1}
        return [plain | {name: _stacked(cells) for name, cells in even.items()}]
    request.note(f"Each cell of '{largest}' was read as a run.")
    return [plain | {name: cells[run] for name, cells in alike.items()} for run in range(count)]
