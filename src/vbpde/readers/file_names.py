"""Which files of a folder form a stack, in what order, and where their names place them."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from vbpde.data.names import SPACE
from vbpde.errors import DataError
from vbpde.numerics.banded import Array
from vbpde.readers.labels import Positions, natural_key, positions_in, template
from vbpde.readers.request import Request, listing
from vbpde.terms.algebra import TIME

CLOCK = r"(?P<h>[0-2]\d)[-_.:h]?(?P<m>[0-5]\d)(?:[-_.:m]?(?P<s>[0-5]\d)(?:[.,_-]?(?P<f>\d{3,6}))?)?"
DATED = re.compile(
    rf"(?<!\d)(?P<y>(?:19|20)\d\d)[-_.]?(?P<mo>[01]\d)[-_.]?(?P<d>[0-3]\d)(?:[-_ T]?{CLOCK})?(?!\d)"
)
TIMED = re.compile(rf"(?<!\d)(?<!\d[-_.:]){CLOCK}(?![-_.:]?\d)")
HALF_DAY = 43_200  # seconds
CLUTTER = ("thumbs.db", "desktop.ini")


def files_in(folder: Path, request: Request) -> list[Path]:
    """A folder's files of the commonest ending, and among those of the commonest kind of name."""
    given = {Path(v).resolve() for v in request.settings.coordinates.values() if isinstance(v, str)}
    found = [
        path
        for path in sorted(folder.iterdir(), key=lambda path: natural_key(path.name))
        if path.is_file() and path.resolve() not in given
        if not path.name.startswith((".", "~$")) and path.name.lower() not in CLUTTER
    ]
    if not found:
        raise DataError(f"{folder}: The folder holds no files. Check the path.")
    ((suffix, _),) = Counter(path.suffix.lower() for path in found).most_common(1)
    kept = [path for path in found if path.suffix.lower() == suffix]
    ((usual, count),) = Counter(template(path.stem) for path in kept).most_common(1)
    if count > len(kept) / 2:
        kept = [path for path in kept if template(path.stem) == usual]
    if left := sorted(set(found) - set(kept)):
        request.note(f"These files in the folder were not read: {listing(p.name for p in left)}.")
    return kept


def labels_of(paths: Sequence[Path]) -> list[str]:
    """The files' names without an ending, or their folders' if those are what differs."""
    stems = [path.name if re.fullmatch(r"\.\d.*", path.suffix) else path.stem for path in paths]
    return stems if len(set(stems)) > 1 or len(paths) == 1 else [path.parent.name for path in paths]


def in_order(paths: Sequence[Path]) -> list[Path]:
    """Numbered files in natural order, whatever order the shell gave. Others stay as given."""
    if len({path.resolve() for path in paths}) < len(paths):
        raise DataError("A file is given twice in the stack. Remove the repeat.")
    if len({re.sub(r"-?[\d.]+", "", str(path)) for path in paths}) > 1:
        return list(paths)
    return sorted(paths, key=lambda path: natural_key(str(path)))


def _seconds(match: re.Match[str]) -> float:
    hours, minutes, seconds = (int(match[key] or 0) for key in "hms")
    return 3600 * hours + 60 * minutes + seconds + float(f"0.{match['f'] or 0}")


def _dates(labels: Sequence[str]) -> Array | None:
    """Seconds since the earliest of stamps such as 2024-01-31_12-00-05 or 20240131T1200."""
    matches = [match for label in labels if (match := DATED.search(label))]
    days = pd.to_datetime([f"{m['y']}-{m['mo']}-{m['d']}" for m in matches], errors="coerce")
    if len(matches) < len(labels) or days.hasnans:
        return None
    return (days - days.min()).total_seconds().to_numpy() + list(map(_seconds, matches))


def _times_of_day(labels: Sequence[str]) -> Array | None:
    """Seconds from stamps such as 15-04-22, unless they could as well be dates or counts."""
    matches = [match for label in labels if (match := TIMED.search(label)) and match["s"]]
    if len(matches) < len(labels):
        return None
    first = matches[0]
    is_said = re.search("[h:]", first[0]) or re.search(
        r"(?i)time\W?_?$", labels[0][: first.start()]
    )
    is_no_date = any(int(m["s"]) > 31 and int(m["m"]) > 12 or not int(m["m"]) for m in matches)
    if not (is_said or is_no_date and not first[0].isdigit() and not first[0][:4].isdigit()):
        return None
    seconds = np.array(list(map(_seconds, matches)))
    gaps = np.diff(ordered := np.sort(seconds))
    if gaps.size and gaps.max() > HALF_DAY:  # the record passes midnight
        seconds[seconds <= ordered[gaps.argmax()]] += 2 * HALF_DAY
    return seconds


def named_positions(paths: Sequence[Path]) -> Positions | None:
    """What the names give: a stamp, a number with a unit, or a solver's folder for each time."""
    labels = labels_of(paths)
    for seconds in (_dates(labels), _times_of_day(labels)):
        if seconds is not None and len(set(seconds)) == len(labels) > 1:
            return Positions(seconds - seconds.min(), "seconds", TIME)
    found = positions_in(labels)
    in_folders = labels[0] == paths[0].parent.name
    if found and in_folders and all(re.fullmatch(r"[\d.e+-]+", label) for label in labels):
        return Positions(found.values, "", TIME)
    return found if found and found.axis else None


def axis_in_names(paths: Sequence[Path]) -> str | None:
    """The axis along which the names place the files."""
    found = named_positions(paths)
    return None if found is None else "x" if found.axis == SPACE else found.axis
