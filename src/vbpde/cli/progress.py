"""One line on the terminal that says what the command is doing."""

import logging
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from vbpde.report.text import printable

LOG = logging.getLogger("vbpde")
QUIET_SECONDS = 2.0  # quicker work shows nothing
TICK_SECONDS = 0.25
USUAL_COLUMNS = 80  # for a terminal that does not give its size


def _columns() -> int:
    try:
        return os.get_terminal_size(sys.stderr.fileno()).columns or USUAL_COLUMNS
    except OSError:
        return USUAL_COLUMNS


class _Line(logging.Handler):
    """Shows the log's latest message. Its own thread keeps the clock going through long steps."""

    def __init__(self) -> None:
        super().__init__()
        self.message, self.shown, self.finished = "", "", threading.Event()

    def emit(self, record: logging.LogRecord) -> None:
        self.message = printable(record.getMessage())

    def _show(self, text: str) -> None:
        """A line that wrapped could not be written over, so it is cut."""
        room = _columns() - 1
        if text != self.shown:
            sys.stderr.write(f"\r{text.ljust(len(self.shown))[:room]}" + ("" if text else "\r"))
            sys.stderr.flush()
            self.shown = text

    def run(self) -> None:
        started, pause = time.monotonic(), QUIET_SECONDS
        while not self.finished.wait(pause):
            self._show(f"[{time.monotonic() - started:.0f} s] {self.message}")
            pause = TICK_SECONDS
        self._show("")


@contextmanager
def progress(first: str) -> Iterator[None]:
    """While the body runs, show `first` and then the log, if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield
        return
    line, level = _Line(), LOG.level
    line.message, thread = first, threading.Thread(target=line.run, daemon=True)
    LOG.setLevel(logging.INFO)
    LOG.addHandler(line)
    thread.start()
    try:
        yield
    finally:
        line.finished.set()
        thread.join()
        LOG.removeHandler(line)
        LOG.setLevel(level)
