"""Excel and OpenDocument workbooks. A sheet is turned into text, and read as any other table is."""

import csv
import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum

from vbpde.errors import DataError, suggest
from vbpde.readers.request import Request, listing
from vbpde.readers.text.encoding import plain

MAX_UNPACKED = 200 * 2**20  # of XML, which is about five million cells
MAX_CELLS = 20_000_000  # with the empty ones
MINOR_SHARE = 0.1  # a sheet with fewer numbers than this share of another's holds only notes
FORMULA_END = rb"(</f>|<f [^>]*/>)"
UNCOMPUTED = re.compile(FORMULA_END + rb"(?:<v ?/>|<v></v>)?</c>")
PLACEHOLDER = re.compile(FORMULA_END + rb"<v>0</v>")  # what a library that cannot compute stores
COMPUTED = re.compile(FORMULA_END + rb"<v>(?!0?</v>)")
FILLED_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]*(?<!/)>')


def _check_extent(xml: bytes) -> None:
    """calamine holds a sheet's whole rectangle, so one stray cell could exhaust the memory."""
    cells = FILLED_CELL.findall(xml)
    width = 0
    for letter in max({column for column, _ in cells}, key=lambda c: (len(c), c), default=b""):
        width = 26 * width + letter - ord("A") + 1
    if cells and width * int(cells[-1][1]) > MAX_CELLS:
        raise DataError(
            f"Sheets are limited to {MAX_CELLS:,} cells. Clear any stray cells far from the table."
        )


def _mended(path: Path, request: Request) -> IO[bytes]:
    """An .xlsx file with its errors as text, and no values for formulas that were not computed.

    calamine would give nothing for the first, and zeros for the second.
    """
    with zipfile.ZipFile(path) as archive:
        members = [
            each for each in archive.infolist() if each.filename.endswith((".xml", ".rels", ".bin"))
        ]
        if sum(each.file_size for each in members) > MAX_UNPACKED:
            raise DataError(
                f"Workbooks are limited to {MAX_UNPACKED >> 20} MB unpacked. Save it as CSV."
            )
        if "xl/workbook.xml" not in archive.namelist():
            return path.open("rb")
        parts = {each.filename: archive.read(each) for each in members}
    sheets = [name for name in parts if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)]
    has_formulas = [name for name in sheets if b"</f>" in parts[name]]
    is_stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', parts["xl/workbook.xml"]))
    for name in has_formulas:
        if is_stale and not COMPUTED.search(parts[name]):
            parts[name] = PLACEHOLDER.sub(rb"\1", parts[name])
        if UNCOMPUTED.search(parts[name]):
            request.note(
                "Some formulas were never computed, and count as missing. Save it from Excel."
            )
    for name in sheets:
        _check_extent(parts[name])
        parts[name] = parts[name].replace(b' t="e"', b' t="str"')
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    copy.seek(0)
    return copy


def _text(value: Any, decimal: str) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", decimal)
    if isinstance(value, datetime.timedelta):
        return f"{value.days} days {datetime.timedelta(0, value.seconds, value.microseconds)}"
    if type(value) is datetime.date:  # calamine gives midnight so, amid times of day
        return f"{value} 00:00:00"
    return " ".join(str(value).split())


def _sheet_text(sheet: Any, decimal: str) -> tuple[bytes, int]:
    """The sheet with tabs between cells, and how many of its cells hold digits.

    Cells that are merged down a column all get the value of the first.
    """
    rows = [[_text(value, decimal) for value in row] for row in sheet.to_python(False)]
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in rows[top + 1 : bottom + 1]:
            row[left : left + 1] = rows[top][left : left + 1]
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows(row if any(row) else [] for row in rows)
    return plain(text.getvalue().encode()), sum(c[-1:].isdigit() for row in rows for c in row)


@contextmanager
def _opened(stream: IO[bytes]) -> Iterator[CalamineWorkbook]:
    try:
        with stream:
            yield CalamineWorkbook.from_filelike(stream)
    except PasswordError:
        raise DataError("The workbook is encrypted. Save it without a password.") from None
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # how Rust gives up; it is no Exception
            raise
        raise ValueError(str(error)) from None


def read_workbook(path: Path, zipped: bool, request: Request) -> bytes:
    """The sheet that `--sheet` names, or else the one that holds the numbers."""
    wanted, decimal = request.settings.sheet, request.settings.decimal or "."
    with _opened(_mended(path, request) if zipped else path.open("rb")) as book:
        names = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        if wanted is not None and wanted not in names:
            raise DataError(f"It has no sheet '{wanted}'. {suggest(wanted, names)}")
        chosen = [name for name in names if wanted in (None, name)]
        texts = {name: _sheet_text(book.get_sheet_by_name(name), decimal) for name in chosen}
    most = max((numbers for _, numbers in texts.values()), default=0)
    if not most:
        raise DataError("It holds no table of numbers. If it has formulas, save it from Excel.")
    tables = [name for name, (_, numbers) in texts.items() if numbers > MINOR_SHARE * most]
    if len(tables) > 1:
        raise DataError(f"The sheets {listing(tables)} all hold numbers. Choose one with --sheet.")
    if left := [name for name, (text, _) in texts.items() if text.strip() and name != tables[0]]:
        request.note(f"The sheet '{tables[0]}' was read, not {listing(left)}. Choose with --sheet.")
    return texts[tables[0]][0]
