"""Tecplot's ASCII files, which PIV systems write too. A zone is a frame, or a part of one."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from vbpde.data.names import is_time_name, match_axes
from vbpde.errors import DataError
from vbpde.numerics.banded import Array
from vbpde.readers.request import Request
from vbpde.readers.text.cells import name_and_unit
from vbpde.readers.text.table import Table
from vbpde.readers.vendors.piv import without_invalid
from vbpde.readers.vendors.vendor import NUMBER, Vendor, stated, table_of

COMMENT = re.compile(rb"^[ \t]*#.*", re.MULTILINE)
ROWS_START = re.compile(rb"\n[ \t]*(?=[-+.\d]|nan\b)", re.IGNORECASE)
ROWS_END = re.compile(rb'\n[ \t]*(?!nan\b|inf)[A-Z"]', re.IGNORECASE)
KEYWORD = r"\b(?:ZONE|\w*AUXDATA|TITLE|FILETYPE|TEXT|GEOMETRY)\b"
QUOTED = r'"[^"]*"'


def _records(text: bytes) -> Iterator[tuple[str, bytes]]:
    """Each stretch of header, and the numbers after it."""
    position = 0
    while start := ROWS_START.search(text, position):
        end = ROWS_END.search(text, start.end())
        following = end.start() if end else len(text)
        yield text[position : start.start()].decode(), text[start.end() : following]
        position = following


def _names(header: str) -> list[str]:
    """`"X mm"` is X in mm."""
    listed = stated(header, rf'VARIABLES\s*=((?:{QUOTED}|(?!{KEYWORD})[^"])*)')
    names = [name.strip('"').strip() for name in re.findall(rf'{QUOTED}|[^\s,"]+', listed)]
    return [
        re.sub(r"^([XYZUVW]) (pixels?|px|[cmuµ]?m(?:/s)?)$", r"\1 [\2]", name) for name in names
    ]


def _numbers(rows: bytes) -> Array:
    """`3*0.5` stands for three values."""
    if b"*" in rows:
        rows = re.sub(rb"(\d+)\*([^\s,]+)", lambda m: b" ".join([m[2]] * int(m[1])), rows)
    try:
        return np.array(rows.replace(b",", b" ").replace(b"D", b"E").split(), float)
    except ValueError as error:
        raise DataError(
            f"A zone holds something that is not a number ({error}). Mend it."
        ) from None


def _shared(zone: str, earlier: Sequence[Array]) -> dict[int, Array]:
    """The variables that a zone takes from another, by default from the one before."""
    lists = re.findall(
        r"\[([\d,\s-]+)\](?:\s*=\s*(\d+))?", stated(zone, r"VARSHARELIST\s*=\s*\((.*?)\)")
    )
    lists += [(stated(zone, r"\bD\s*=\s*\(([\d,\s]+)"), "1")]
    return {
        index: earlier[int(source or 0) - 1][index]
        for listed, source in lists
        for first, last in re.findall(r"(\d+)(?:\s*-\s*(\d+))?", listed)
        for index in range(int(first) - 1, int(last or first))
    }


def _zone(header: str, rows: bytes, width: int, earlier: Sequence[Array]) -> Array:
    """A row for each variable. The elements that follow a mesh's nodes are left out."""
    zone = re.sub(QUOTED, "", header).upper().rpartition("VARIABLES")[2]
    if re.search("CELLCENTERED|PASSIVEVARLIST", zone):
        raise DataError(
            "A zone has values at cell centres, or lacks a variable. Export every variable at the "
            "nodes."
        )
    shared, values = _shared(zone, earlier), _numbers(rows)
    own = width - len(shared)
    nodes = stated(zone, r"\b(?:N|NODES)\s*=\s*(\d+)")
    sizes = [int(size) for size in re.findall(r"\b[IJK]\s*=\s*(\d+)", zone)]
    count = int(nodes) if nodes else math.prod(sizes) if sizes else -(-len(values) // own)
    if len(values) < count * own or (len(values) > count * own and not nodes):
        raise DataError(
            f"Zone {len(earlier) + 1} has {len(values)} values, where its header calls for "
            f"{count * own}. The file may be truncated. Copy or save it again."
        )
    packing = stated(zone, r"\b(?:F|DATAPACKING)\s*=\s*(\w+)")
    by_point = "POINT" in packing if packing else len(_numbers(rows.partition(b"\n")[0])) == own
    values = values[: count * own]
    columns = iter(values.reshape(count, own).T if by_point else values.reshape(own, count))
    return np.array([shared[index] if index in shared else next(columns) for index in range(width)])


def _times(
    headers: Sequence[str], zones: Sequence[Array], space: list[int], request: Request
) -> list[float]:
    """Each zone's time. Zones that state none are frames if they cover the same points."""
    for pattern in (
        rf"SOLUTIONTIME\s*=\s*({NUMBER})",
        rf'\bT\s*=\s*"\s*(?:t|time)\s*[=:]?\s*({NUMBER})',
    ):
        if all(found := [stated(header, pattern) for header in headers]):
            return list(map(float, found))
    if len(zones) > 1 and np.array_equal(zones[0][space], zones[1][space]):
        request.note(
            "The zones state no time, so they were taken to be one unit of time apart. Give the "
            "true step with --spacing."
        )
        return list(range(len(zones)))
    return []


def _read(text: bytes, request: Request) -> list[Table]:
    records = list(_records(COMMENT.sub(b"", text) if b"#" in text else text))
    if not records or not (names := _names(records[0][0])):
        raise DataError("It has no VARIABLES with numbers below. Save it from Tecplot as ASCII.")
    records = [r for n, r in enumerate(records) if not n or re.search(r"(?i)\bZONE\b", r[0])]
    zones: list[Array] = []
    for header, rows in records:
        zones.append(_zone(header, rows, len(names), zones))
    columns = list(zip(names, np.concatenate(zones, axis=1)))
    plain = [name_and_unit(name)[0] for name in names]
    if not any(is_time_name(name) and not re.match(r"T(_|$)", name) for name in plain):
        space = [i for i, name in enumerate(plain) if match_axes(name) and not is_time_name(name)]
        times = _times([header for header, _ in records], zones, space, request)
        if len(times) > 1 or times and not request.replaces("t"):
            columns.insert(
                0, ("time", np.repeat(np.array(times, float), [z.shape[1] for z in zones]))
            )
    return [without_invalid(table_of(columns, request))]


VENDOR = Vendor(
    r"(?i)\A(?:\s*#.*\n)*\s*(?:TITLE\s*=(?s:.*?))?(?:FILETYPE.*\s*)?\bVARIABLES\s*=", _read
)
