"""Excel workbooks. A sheet is turned into text, and read as any other table is."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from vbpde.errors import DataError, suggest
from vbpde.readers.request import Ambiguous, Request, listing
from vbpde.readers.text.encoding import plain

MAX_UNPACKED = 200 * 2**20  # of XML, which is about five million cells
MAX_CELLS = 20_000_000  # with the empty ones
UNCOMPUTED = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")  # a formula without a value
MINOR_SHARE = 0.1  # a sheet with fewer numbers than this share of another's holds only notes


def _text(value: Any, decimal: str) -> str:
    if isinstance(value, float):
        return repr(value).replace(".", decimal)
    if isinstance(value, datetime.timedelta):
        return f"{value.days} days {datetime.timedelta(0, value.seconds, value.microseconds)}"
    return "" if value is None else " ".join(str(value).split())


def _sheet_text(sheet: Any, decimal: str) -> tuple[bytes, int]:
    """The sheet with tabs between cells, and how many of its cells hold digits."""
    sheet.reset_dimensions()  # the size that a file states is often wrong
    rows, cells, numbers = [], 0, 0
    for values in sheet.iter_rows(values_only=True):
        if (cells := cells + len(values)) > MAX_CELLS:
            raise DataError(f"Sheets are limited to {MAX_CELLS:,} cells. Save it as CSV.")
        row = [_text(value, decimal) for value in values]
        while row and not row[-1]:
            row.pop()
        numbers += sum(cell[-1:].isdigit() for cell in row)
        rows.append(row)
    width, text = max(map(len, rows), default=0), io.StringIO()
    if width * sum(map(bool, rows)) > MAX_CELLS:
        raise DataError(f"Sheets are limited to {MAX_CELLS:,} cells. Remove stray ones.")
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows(row and row + [""] * (width - len(row)) for row in rows)
    return plain(text.getvalue().encode()), numbers


def read_workbook(path: Path, archive: zipfile.ZipFile, request: Request) -> bytes:
    """The sheet that `--sheet` names, or else the one that holds the numbers."""
    import openpyxl

    unpacked = sum(each.file_size for each in archive.infolist() if each.filename.endswith(".xml"))
    if unpacked > MAX_UNPACKED:
        raise DataError(
            f"Workbooks are limited to {MAX_UNPACKED >> 20} MB unpacked. Save it as CSV."
        )
    sheets_xml = (name for name in archive.namelist() if name.startswith("xl/worksheets/sheet"))
    if any(UNCOMPUTED.search(archive.read(name)) for name in sheets_xml if name.endswith(".xml")):
        request.note("Some formulas were never computed, and count as missing. Save it from Excel.")
    wanted, decimal = request.settings.sheet, request.settings.decimal or "."
    with path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions that openpyxl lacks
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        if wanted is not None and wanted not in sheets:
            raise DataError(f"It has no sheet '{wanted}'. {suggest(wanted, sheets)}")
        texts = {n: _sheet_text(s, decimal) for n, s in sheets.items() if wanted in (None, n)}
    most = max(numbers for _, numbers in texts.values())
    if not most:
        raise DataError("It holds no table of numbers. If it has formulas, save it from Excel.")
    tables = [name for name, (_, numbers) in texts.items() if numbers > MINOR_SHARE * most]
    if len(tables) > 1:
        raise Ambiguous(
            f"The sheets {listing(tables)} all hold numbers. Choose one with --sheet.",
            sheet=max(tables, key=lambda name: texts[name][1]),
        )
    if left := [name for name, (text, _) in texts.items() if text.strip() and name != tables[0]]:
        request.note(f"The sheet '{tables[0]}' was read, not {listing(left)}. --sheet chooses.")
    return texts[tables[0]][0]
