"""What comes down a serial line, as from an Arduino, and the headers of HOBO loggers."""

import re
from collections import Counter
from dataclasses import replace

from vbpde.errors import DataError
from vbpde.readers.request import QUOTED, Request
from vbpde.readers.text.delimited import read_delimited
from vbpde.readers.text.table import Table
from vbpde.readers.vendors.vendor import NUMBER, Vendor, with_unit

STAMP = r"(?:\d{4}-\d\d-\d\d[ T])?\d\d:\d\d:\d\d(?:[.:]\d+)?"
RECEIVED = rf"(?:{STAMP} (?:->|>) |\[{STAMP}\] )"  # as terminal programs mark each line
VALUE = rf"(?:{NUMBER}|nan|NaN)"
LABEL = r"[^\W\d][\w ()\[\]%°/.-]{0,30}[:=]"
# A number that stands alone, and is no part of a name such as T1 or of a unit such as m/s2.
READING = re.compile(rf"^\[?({STAMP})|(?<![^\s,;|:=]){VALUE}(?![\d.]*[:=])")
LEAST_READ = 0.8  # of the lines; the others are messages, and lines that were cut short
SAMPLED_BYTES = 2**14


def _pieces(line: str) -> tuple[str, ...]:
    """What stands before, between and after a line's readings. Its stamp is one."""
    return tuple(READING.sub(lambda m: m[0].replace(m[1] or m[0], "\0"), line.rstrip()).split("\0"))


def _headers(pieces: tuple[str, ...], stamped: bool) -> list[str]:
    """The label before each reading, with the unit after it. Readings with none are numbered."""
    units, labels = [], []
    for index, piece in enumerate(pieces):
        *before, label = re.split(r"[,;|\t>\]] *(?![^\[]*\]:)", piece) if index else [piece]
        if index and not before:  # only spaces part them
            *before, label = piece.split() or [""]
        is_label = label.rstrip().endswith((":", "="))
        units.append(" ".join(before if is_label else [*before, label]).strip(" -"))
        labels.append(label.strip(" :=") if is_label else "")
    names = [label or f"channel{n + 1 - stamped}" for n, label in enumerate(labels[:-1])]
    headers = list(map(with_unit, names, units[1:]))
    return ["received", *headers[1:]] if stamped else headers


def _printed_names(text: bytes, count: int) -> list[str]:
    """The names that a sketch printed once, before its rows."""
    for line in text[:SAMPLED_BYTES].decode(errors="ignore").split("\n"):
        names = re.split(r" *[,;\t] *", re.sub(f"^{RECEIVED}", "", line).strip())
        if len(names) == count > 1 and all(re.fullmatch(r"[^\W\d][^:=]*", n) for n in names):
            return names
    return []


def _serial(text: bytes, request: Request) -> list[Table]:
    """The lines that have the commonest form, with tabs for all that is not a reading."""
    sample = text[-SAMPLED_BYTES:].decode(errors="ignore").split("\n")
    ((pieces, _),) = Counter(_pieces(line) for line in sample if line.strip()).most_common(1)
    stamped = any(re.match(RECEIVED, line) and _pieces(line) == pieces for line in sample)
    readings = [STAMP if stamped else VALUE, *[VALUE] * (len(pieces) - 2)]
    form = "".join(re.escape(piece) + reading for piece, reading in zip(pieces, readings))
    others = re.compile(rf"^(?!{form}{re.escape(pieces[-1])}[ \t]*$).+".encode(), re.MULTILINE)
    left, rows = others.findall(text), b"\n" + others.sub(b"", text)
    if len(left) > max(10, (1 - LEAST_READ) * text.count(b"\n")) or len(pieces) < 2:
        raise DataError(
            "Its lines differ in form. Print all the readings of one moment on one line, such as "
            "t:0.1,a:2.5,b:3.0."
        )
    rows = rows.replace(f"\n{pieces[0]}".encode(), b"\n")[1:]
    if pieces[-1]:
        rows = re.sub(re.escape(pieces[-1].encode()) + rb"[ \t]*$", b"", rows, flags=re.MULTILINE)
    if stamped:  # the space in a stamp with a date parts no cells
        rows = re.sub(rb"(?m)^(\d{4}-\d\d-\d\d) ", rb"\1T", rows)
    for piece in sorted(set(pieces[1:-1]), key=len, reverse=True):
        rows = rows.replace(piece.encode(), b"\t")
    table, headers = read_delimited(rows, request, "\t"), _headers(pieces, stamped)
    if not re.search("[:=]", "".join(pieces)) and (names := _printed_names(text, len(headers) - 1)):
        headers = [headers[0], *names]
    if left:
        example = left[0].decode()[:QUOTED]
        request.note(f"{len(left)} lines such as '{example}' hold no full row, and were left out.")
    return [replace(table, headers=headers, of_channels=True)]


def _hobo(text: bytes, request: Request) -> list[Table]:
    """`Temp, °C (LGR S/N: 1, SEN S/N: 2, LBL: top)`. Like sensors get their label or number."""
    table = read_delimited(text, request)
    pattern = r"(.+?)(?:, ([^(]+))? \(LGR S/N: \d+(?:, SEN S/N: ([\d-]+))?(?:, LBL: (.*))?\)"
    found = [re.fullmatch(pattern, header) for header in table.headers]
    counts = Counter(match[1] for match in found if match)
    headers = [
        with_unit(f"{m[1]} {m[4] or m[3]}" if counts[m[1]] > 1 else m[1], m[2]) if m else header
        for m, header in zip(found, table.headers)
    ]
    return [replace(table, headers=headers)]


VENDORS = (
    Vendor(r"\(LGR S/N: ", _hobo),
    Vendor(rf"{RECEIVED}|{LABEL} *{VALUE}", _serial, by_rows=True),
)
