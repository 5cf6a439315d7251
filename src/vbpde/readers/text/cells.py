"""What a single cell holds: a number in any spelling, a date, a name, or nothing."""

import re
from collections.abc import Iterable

import numpy as np

from vbpde.errors import DataError
from vbpde.readers.text.dates import is_moment

MISSING = frozenset(("", "nan", "-nan", "na", "n/a", "null", "none", "-", "--"))
# #DIV/0!, #NAME? and #N/A in any language, a column too narrow to show, and LibreOffice's codes.
SPREADSHEET_ERROR = re.compile(r"#[\w/¡¿.]+[!?]|#N[/.]?[AVD]|#{3,}|Err:\d+", re.IGNORECASE)
NUMBER = re.compile(r"[-+]?((\d[\d.,' ]*|[.,]\d+)([ed][-+]?\d+)?|inf(inity)?)", re.IGNORECASE)
LONGEST_NAME = 300  # a longer header has no unit worth the search


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING or bool(SPREADSHEET_ERROR.fullmatch(cell))


def is_value(cell: str) -> bool:
    """Whether a cell holds a number, a date or a duration."""
    return bool(NUMBER.fullmatch(cell)) or is_moment(cell)


def is_word(cell: str) -> bool:
    return not is_missing(cell) and not is_value(cell)


def name_and_unit(header: str) -> tuple[str, str]:
    """`x (mm)`, `x [mm]`, `x/mm` or `x in mm`. A derivative such as `du/dx` is all name.

    The brackets may be of full width, as East Asian keyboards type them.
    """
    pattern = (
        r"(.+?)\s*(?:[(\[\uff08\uff3b](.*)[)\]\uff09\uff3d]|/ ?(?!d[txyz]$)([^\d\s].*)| in (\S+))"
    )
    match = re.fullmatch(pattern, header, re.DOTALL) if len(header) < LONGEST_NAME else None
    return (match[1], match[2] or match[3] or match[4] or "") if match else (header, "")


def decimal_mark(cells: Iterable[str]) -> str:
    """Whichever of `.` and `,` cannot be a mark between thousands."""
    numbers = [cell for cell in cells if NUMBER.fullmatch(cell)]
    if not (commas := [cell for cell in numbers if "," in cell]):
        return "."
    decimal = {
        mark: sum(
            not re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+([^\d{mark}]\d*)?", cell)
            for cell in numbers
            if mark in cell and not is_moment(cell)
        )
        for mark in ",."
    }
    if not any(decimal.values()):
        raise DataError(
            f"Numbers such as '{commas[0]}' may hold a decimal comma or a mark between "
            "thousands. Say which with --decimal , or --decimal .",
        )
    return max(decimal, key=decimal.__getitem__)


def number(cell: str, decimal: str) -> float:
    """A cell's value, which is NaN if it is missing. Anything else raises ValueError."""
    if is_missing(cell):
        return float("nan")
    between = "," if decimal == "." else "."
    if grouped := re.fullmatch(
        rf"([-+]?[1-9]\d{{0,2}}(?:[{between}' ]\d{{3}})+)(\{decimal}\d*)?", cell
    ):
        cell = re.sub(r"[.,' ]", "", grouped[1]) + (grouped[2] or "")
    if not NUMBER.fullmatch(cell) or between in cell:
        raise ValueError(cell)
    return float(cell.replace(decimal, ".").lower().replace("d", "e"))


def is_monotonic(cells: Iterable[str]) -> bool:
    """Whether values rise or fall throughout, which dates are taken to do."""
    try:
        steps = np.diff([number(cell.replace(",", "."), ".") for cell in cells])
    except ValueError:
        return True
    return bool((steps > 0).all() or (steps < 0).all())
