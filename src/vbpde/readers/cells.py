"""From the bytes of a text file, however it was saved, to rows of cells and their numbers."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from vbpde.core.banded import Array
from vbpde.core.errors import DataError

MAX_BYTES = 300 * 2**20
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
MISSING = frozenset(("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--"))
NUMBER = re.compile(r"[-+]?((\d[\d.,' ]*|[.,]\d+)([ed][-+]?\d+)?|inf(inity)?)", re.IGNORECASE)
MOMENT = re.compile(
    r"\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}([T ].*)?|(\d+ days? )?\d+:\d\d(:\d\d([.,]\d+)?)?"
)
SAMPLED_LINES = 200


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    above: list[Row]  # titles, headers and units
    body: list[Row]
    decimal: str

    @property
    def lines(self) -> list[int]:
        return [row.line for row in self.body]

    def column(self, index: int) -> list[str]:
        return [row.cells[index] for row in self.body]


def name_and_unit(header: str) -> tuple[str, str]:
    match = re.fullmatch(r"(.+?)\s*(?:[(\[](.*)[)\]]| / (.+)| in (\S+))", header, re.DOTALL)
    return (match[1], match[2] or match[3] or match[4] or "") if match else (header, "")


def decode(path: Path, encoding: str | None, notes: list[str]) -> str:
    if path.stat().st_size > MAX_BYTES:
        raise DataError(
            f"Text files are limited to {MAX_BYTES >> 20} MB. Save it as NetCDF or .npz."
        )
    raw = path.read_bytes()
    marked = next((name for mark, name in MARKS.items() if raw.startswith(mark)), None)
    odd, even = raw[1:400:2], raw[0:400:2]
    if not marked and max(odd.count(0), even.count(0)) > 0.7 * len(odd) > min(
        odd.count(0), even.count(0)
    ):
        marked = "utf-16-le" if odd.count(0) > even.count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or marked or "utf-8")
    except LookupError:
        raise DataError(
            f"'{encoding}' is not an encoding. Give one such as utf-8 or cp1251."
        ) from None
    except UnicodeDecodeError as error:
        if encoding or marked:
            raise DataError(
                f"It is not valid {error.encoding} at byte {error.start}: it is truncated, or "
                "needs another --encoding."
            ) from None
        text = raw.decode("cp1252", errors="replace")
        notes.append(
            "The file is not UTF-8, so its names were read as Windows-1252. --encoding changes "
            "that."
        )
    text = text.rstrip("\x1a").replace("\ufeff", "")
    if re.search(r"[\x00-\x08]", text):
        raise DataError(
            "It is neither text nor a known binary format. Save it as NetCDF, MATLAB (v5 or v7.3), "
            "HDF5, .npz, .npy, CSV or TSV."
        )
    return text.translate(
        {0x2212: "-", 0x2013: "-", 0xA0: " ", 0x202F: " ", 0x2009: " ", 0x200B: None, 0x2019: "'"}
    )


def is_value(cell: str) -> bool:
    """Whether a cell holds a number, a date or a duration."""
    return bool(NUMBER.fullmatch(cell) or MOMENT.fullmatch(cell))


def _delimiter(lines: Sequence[str]) -> str | None:
    """The first mark that splits most lines; None for spaces. A comma may be a decimal one."""
    sample = [line for line in lines if re.search(r"\d", line)]
    for mark in "\t;|,":
        rows = list(csv.reader(sample, delimiter=mark))
        split = [
            row
            for row in rows
            if len(row) > 1
            and not (mark == "," and re.search(r"\d,\d\S*\s+-?\d+,\d", ",".join(row)))
        ]
        if len(split) > len(rows) / 2:
            return mark
    return None


def split_rows(text: str) -> list[Row]:
    """The rows that hold anything, with cells trimmed. A comment on top may be the header."""
    lines = re.split(r"\r\n|\r|\n", text)
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "), re.IGNORECASE)
    if declared:
        lines[0] = ""
    mark = declared[1] if declared else _delimiter(lines[:: max(1, len(lines) // SAMPLED_LINES)])
    if mark is None:
        split = enumerate((re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", line) for line in lines), 1)
    else:
        reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=mark, skipinitialspace=True)
        split = ((reader.line_num, cells) for cells in reader)  # type: ignore[assignment]
    rows, seen_data = [], False
    for line, raw in split:
        cells = [cell.strip() for cell in raw]
        if cells and cells[0].startswith(("#", "%")) and cells[0].lower() not in MISSING:
            if seen_data:
                continue
            cells[0] = cells[0].lstrip("#% ")
            cells = cells[1:] if mark is None and not cells[0] else cells
        elif not seen_data:
            seen_data = len(cells) > 2 and all(map(is_value, cells))
        if any(cells):
            rows.append(Row(line, cells))
    return rows


def usual_width(rows: Sequence[Row]) -> int:
    return Counter(len(row.cells) for row in rows).most_common(1)[0][0]


def decimal_mark(rows: Sequence[Row]) -> str:
    """Whichever of `.` and `,` cannot be a mark between thousands."""
    text = "\n".join("\n".join(row.cells) for row in rows)
    having = (
        {
            mark: re.findall(
                rf"^[-+]?[\d.,' ]*\{mark}[\d.,]*(?:[eEdD][-+]?\d+)?$", text, re.MULTILINE
            )
            for mark in ",."
        }
        if "," in text
        else {",": []}
    )
    if not having[","]:
        return "."
    decimal = {
        mark: sum(
            not re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+([^\d{mark}]\d*)?", cell)
            for cell in cells
        )
        for mark, cells in having.items()
    }
    if not any(decimal.values()):
        raise DataError(
            f"Numbers such as '{having[','][0]}' may hold a decimal comma or a mark between "
            "thousands. Say which with --decimal , or --decimal ."
        )
    return max(decimal, key=decimal.__getitem__)


def _number(cell: str, decimal: str) -> float:
    if cell.lower() in MISSING:
        return np.nan
    if grouped := re.fullmatch(
        rf"([-+]?[1-9]\d{{0,2}}(?:[{',' if decimal == '.' else '.'}' ]\d{{3}})+)(\{decimal}\d*)?",
        cell,
    ):
        cell = re.sub(r"[.,' ]", "", grouped[1]) + (grouped[2] or "")
    if not NUMBER.fullmatch(cell) or (decimal == "," and "." in cell):
        raise ValueError(cell)
    return float(cell.replace(decimal, ".").lower().replace("d", "e"))


def numbers(cells: Sequence[str], lines: Sequence[int], decimal: str) -> Array:
    """Cells as floats, with NaN for the usual spellings of a missing value."""
    if decimal == "." and "_" not in "".join(cells):
        try:
            return np.array([float(cell) for cell in cells])
        except ValueError:
            pass
    values = np.empty(len(cells))
    for index, cell in enumerate(cells):
        try:
            values[index] = _number(cell, decimal)
        except ValueError:
            raise DataError(
                f"Line {lines[index]} holds '{cell[:40]}', which is not a number with the decimal "
                f"mark '{decimal}'. Mend it, or leave the cell empty if the value is missing."
            ) from None
    return values


def coordinate_values(cells: Sequence[str], lines: Sequence[int], decimal: str) -> Array:
    """Numbers, ISO 8601 dates or h:mm:ss durations, none of them missing."""
    if not MOMENT.fullmatch(cells[0]):
        values = numbers(cells, lines, decimal)
    elif re.match(r"\d{4}-", cells[0]):
        values = (
            pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
            .tz_localize(None)
            .to_numpy()
        )
    elif re.match(r"(\d+ days? )?\d+:", cells[0]):
        values = pd.to_timedelta(
            [cell.replace(",", ".") for cell in cells], errors="coerce"
        ).to_numpy()
    else:
        values = np.full(len(cells), np.nan)
    if not np.isfinite(values).all():
        index = int(np.isfinite(values).argmin())
        raise DataError(
            f"Line {lines[index]} has the coordinate '{cells[index][:40]}'. Write each as a finite "
            "number, a date like 2024-01-31T12:00:00, or a duration like 0:01:30."
        )
    return values
