"""Replace files so that an interrupt, a full disk or a second writer leaves a whole set.

The new files are written in a scratch folder beside the old ones. Its writer holds a lock on it,
which ends with the process, so the next writer can tell what a killed one left behind.
"""

import errno
import glob
import os
import platform
import shutil
import signal
import tempfile
import threading
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from vbpde.errors import DataError

ABANDONED_SECONDS = 86_400  # for scratch whose lock cannot be seen, as from another machine
# A writer holds a folder for a moment only, so a lock that lasts longer is some other program's.
PATIENCE_SECONDS, POLL_SECONDS = 10.0, 0.005
FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class WriteError(DataError, OSError):
    """A file could not be written. Any earlier one is as it was."""


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C until the block has ended."""
    handler, caught = signal.getsignal(signal.SIGINT), []
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    signal.signal(signal.SIGINT, lambda *arguments: caught.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if caught:
            handler(*caught[0])


def _take(descriptor: int, patience: float) -> bool:
    import fcntl

    deadline = time.monotonic() + patience
    while True:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        except BlockingIOError:
            if time.monotonic() >= deadline:
                return False
            time.sleep(POLL_SECONDS)


@contextmanager
def _locked(folder: Path, patience: float = PATIENCE_SECONDS) -> Iterator[bool]:
    """Whether the lock on a folder is now held. Windows and some file systems have none."""
    with ExitStack() as stack:
        try:
            stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
            held = _take(descriptor, patience)
        except (ImportError, OSError):
            held = False
        yield held


def _prefix() -> str:
    return f".vbpde-{zlib.crc32(os.fsencode(platform.node())):08x}-"


def _sweep(folder: Path, names: Sequence[str]) -> None:
    """Remove what killed writers left, also as the scratch files of earlier releases."""
    for scratch in folder.glob(".vbpde-*.partial"):
        with suppress(OSError), _locked(scratch, patience=0) as free:
            is_old = time.time() - scratch.stat().st_mtime > ABANDONED_SECONDS
            if is_old or (free and scratch.name.startswith(_prefix())):
                shutil.rmtree(scratch)
    for name in map(Path, map(glob.escape, names)):
        for stale in folder.glob(f".{name.stem}.*.partial{name.suffix}"):
            with suppress(OSError):
                stale.unlink()


@contextmanager
def _scratch(folder: Path, names: Sequence[str]) -> Iterator[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        with _locked(folder), uninterrupted():
            _sweep(folder, names)
            scratch = Path(tempfile.mkdtemp(".partial", _prefix(), folder))
            stack.enter_context(_locked(scratch))
            stack.callback(shutil.rmtree, scratch, ignore_errors=True)
        yield scratch


@contextmanager
def replacing(folder: Path, names: Sequence[str]) -> Iterator[Path]:
    """A scratch folder, whose files `names` replace those in `folder` if the block ends well."""
    if folder.name.startswith(_prefix()):  # these are part of a larger set
        yield folder
        return
    try:
        for name in (name for name in names if (folder / name).is_dir()):
            raise IsADirectoryError(errno.EISDIR, f"'{name}' is a folder")
        with _scratch(folder, names) as scratch:
            yield scratch
            for name in names:
                with (scratch / name).open("r+b") as stream:
                    os.fsync(stream.fileno())  # some file systems say only now that they are full
            with _locked(folder), uninterrupted():
                for name in names:
                    os.replace(scratch / name, folder / name)
    except OSError as error:
        cure = "Free some space, or write elsewhere." if error.errno in FULL else "Write elsewhere."
        raise WriteError(
            f"Cannot write {', '.join(names)} to '{folder}': {error.strerror or error}. Any "
            f"earlier output is as it was. {cure}"
        ) from error
