"""The lines of a text and the cells in them, found without a loop over the whole text."""

import csv
import io
import re
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from vbpde.numerics.banded import Array
from vbpde.readers.text.cells import SPREADSHEET_ERROR

NEWLINE, QUOTE, SPACE = b'\n" '
INDEX = np.int32  # enough for any text within the limit, at half the memory
SAMPLED_LINES = 200
SAMPLED_BYTES = 50_000  # fewer lines are sampled if they are long
BLOCK_BYTES = 2**21  # cells are counted in blocks, to bound the memory
LONGEST_QUOTED = 10_000  # a longer cell comes from two stray quotes


def _quoted(codes: Array) -> Array | None:
    """Which bytes lie between quotes, unless some quote neither starts nor ends a cell."""
    quotes = np.flatnonzero(codes == QUOTE)
    opening, closing = quotes[::2], quotes[1::2]
    if len(opening) != len(closing) or (closing - opening).max() > LONGEST_QUOTED:
        return None
    if not np.isin(codes[opening[opening > 0] - 1], list(b'\n\t ,;|"')).all():
        return None
    return np.logical_xor.accumulate(codes == QUOTE)


class Lines:
    """`mark` stands between cells, and is None for any run of spaces."""

    def __init__(self, text: bytes, mark: str | None = None, decimal: str | None = None) -> None:
        self.text, self.codes = text, np.frombuffer(text, np.uint8)
        self.quoted = _quoted(self.codes) if b'"' in text else None
        self.quoting = csv.QUOTE_NONE if self.quoted is None else csv.QUOTE_MINIMAL
        breaks = np.flatnonzero(self.codes[:-1] == NEWLINE).astype(INDEX)
        kept = slice(None) if self.quoted is None else ~self.quoted[breaks]
        bounds = np.concatenate([[0], breaks[kept] + 1, [len(text)]], dtype=INDEX)
        self.starts, self.ends = bounds[:-1], bounds[1:]
        self.numbers = np.insert(np.arange(2, len(breaks) + 2, dtype=INDEX)[kept], 0, 1)
        declared = re.fullmatch(r'"?sep=(.)"?', self.line(0).strip(" "), re.IGNORECASE)
        self.mark = mark or (declared[1] if declared else self._delimiter(decimal))

    def __len__(self) -> int:
        return len(self.starts)

    def line(self, index: int) -> str:
        return self.text[self.starts[index] : self.ends[index]].decode().rstrip("\n")

    def spread(self, among: Array) -> Array:
        """A few of the lines `among`, from all over."""
        count = max(8, min(SAMPLED_LINES, SAMPLED_BYTES * len(self) // len(self.text)))
        return among[:: max(1, len(among) // count) | 1]

    def _split(self, line: str, mark: str) -> list[str]:
        if '"' not in line or self.quoted is None:
            return line.split(mark)
        flat = line.replace("\n", " ")
        return next(csv.reader([flat], delimiter=mark, skipinitialspace=True), [])

    def _delimiter(self, decimal: str | None) -> str | None:
        """The first mark that splits most lines of numbers. A comma may be a decimal one."""
        sample = [self.line(i) for i in self.spread(np.flatnonzero(self.ends - self.starts > 1))]
        sample = [line for line in sample if re.search(r"\d", line) and line[0] not in "#%"]
        sample = sample[len(sample) // 2 :]  # past any preamble
        for mark in "\t;|," if decimal != "," or self.quoted is not None else "\t;|":
            split = [
                line
                for line in sample
                if len(self._split(line, mark)) > 1
                and not (mark == "," and re.search(r"\d,\d[^\s,]*\s+-?\d+,\d", line))
            ]
            if len(split) > len(sample) / 2:
                return mark
        return None

    def is_comment(self, index: int) -> bool:
        line = self.line(index).lstrip()
        return line.startswith(("#", "%")) and not SPREADSHEET_ERROR.match(line.replace("###", ""))

    def cells(self, index: int) -> list[str]:
        """A line's trimmed cells, without the sign that makes it a comment."""
        line = self.line(index)
        line = line.lstrip().lstrip("#%") if self.is_comment(index) else line
        if self.mark is None:
            cells = re.findall(r'"[^"]*"(?!\S)|\S+(?: [(\[][^)\]]{0,40}[)\]])?', line)
        else:
            cells = self._split(line, self.mark)
        return [cell.strip().strip('"').strip() for cell in cells]

    def _blocks(self) -> Iterator[Array]:
        blocks = np.array_split(
            np.arange(len(self), dtype=INDEX), 1 + len(self.text) // BLOCK_BYTES
        )
        return (block for block in blocks if block.size)

    @cached_property
    def widths(self) -> Array:
        """The number of cells in each line, which is 0 if it holds only marks and spaces."""
        widths = []
        for block in self._blocks():
            span = slice(self.starts[block[0]], self.ends[block[-1]])
            codes, starts = self.codes[span], self.starts[block] - span.start
            between = codes == ord(self.mark) if self.mark else codes <= SPACE
            filled = (codes[starts] > QUOTE) & ~between[starts]
            if not filled.all():
                filled = np.logical_or.reduceat((codes > QUOTE) & ~between, starts)
            if self.quoted is not None:
                between = between & ~self.quoted[span]
            counted = between if self.mark else ~between & np.r_[True, between[:-1]]
            counts = np.diff(np.searchsorted(np.flatnonzero(counted), np.r_[starts, len(codes)]))
            widths.append(filled * (counts + bool(self.mark)))
        return np.concatenate(widths, dtype=INDEX)

    def joined(self, kept: Array, replaced: dict[int, bytes]) -> io.BytesIO:
        """The text of the ascending lines `kept`, of which some are replaced."""
        apart = np.zeros(len(kept), bool)
        apart[np.searchsorted(kept, list(replaced))] = True
        cuts = np.flatnonzero((np.diff(kept) > 1) | apart[1:] | apart[:-1]) + 1
        firsts, lasts = kept[np.r_[0, cuts]].tolist(), kept[np.r_[cuts - 1, -1]].tolist()
        if lasts == [len(self) - 1] and not replaced:  # the usual case needs no copy
            stream = io.BytesIO(self.text)
            stream.seek(self.starts[firsts[0]])
            return stream
        view = memoryview(self.text)
        spans = (view[self.starts[first] : self.ends[last]] for first, last in zip(firsts, lasts))
        return io.BytesIO(b"".join(replaced.get(first, span) for first, span in zip(firsts, spans)))
