"""`--each`: every file on its own, in parallel, with one table of their parameters."""

import hashlib
import json
import multiprocessing
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from pathlib import Path
from typing import Any

from vbpde import batch
from vbpde.cli.flags import OUTPUT_FILES
from vbpde.cli.progress import LOG, progress
from vbpde.compare.parameters import failures, table_text
from vbpde.compare.scores import Row
from vbpde.data import storage
from vbpde.errors import DataError
from vbpde.settings.definitions import ReadSettings, encode
from vbpde.workflow.inputs import files_of, fingerprint
from vbpde.workflow.paths import folders_of
from vbpde.workflow.sources import source_digest

TABLE, FILES = "parameters.csv", "files"
KILLED = "Its process was ended, probably for lack of memory. Crop the file, or use fewer --jobs."

Task = tuple[str, ReadSettings, Mapping[str, Any], Path | None]


def _cores() -> int:
    """Those that this process may use, as on a cluster's node."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _outcomes(tasks: Sequence[Task], jobs: int) -> Iterator[tuple[Task, list[Row]]]:
    """As they end. A process that dies takes its pool with it, so what is left then runs alone."""
    context, left = multiprocessing.get_context("spawn"), []
    with ProcessPoolExecutor(min(jobs, len(tasks)), context) as pool:
        futures = {pool.submit(batch.analyse_file, *task): task for task in tasks}
        try:
            for future in as_completed(futures):
                try:
                    yield futures[future], future.result()
                except BrokenProcessPool:
                    left.append(futures[future])
        finally:
            pool.shutdown(cancel_futures=True)
    for task in left:
        yield from _outcomes([task], 1) if tasks[1:] else [(task, batch.failure(task[0], KILLED))]


def _fingerprint(task: Task, code: str) -> str:
    """It changes with the file, the flags and the library."""
    path, reading, options, _ = task
    text = encode(read=reading, options=options, files=fingerprint(files_of([path], reading)))
    return hashlib.sha256((code + text).encode()).hexdigest()


def _stored_rows(folder: Path | None, wanted: str) -> list[Row] | None:
    """Those of an earlier run, if it succeeded and its files are all still there."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        if folder and all((folder / name).is_file() for name in OUTPUT_FILES):
            stored = json.loads((folder / batch.ROWS).read_text(encoding="utf-8"))
            return stored["rows"] if stored["fingerprint"] == wanted else None
    return None


def analyse_each(
    files: Sequence[str],
    reading: ReadSettings,
    options: Mapping[str, Any],
    output: Path | None,
    jobs: int | None,
) -> list[Row]:
    """The rows of all files. With an `output`, a file that has not changed is skipped."""
    folders, code = folders_of(files), source_digest(Path(batch.__file__))
    tasks = [
        (path, reading, options, output and output / FILES / folders[path]) for path in folders
    ]
    marks = {task[0]: _fingerprint(task, code) for task in tasks}
    rows = {task[0]: _stored_rows(task[3], marks[task[0]]) or [] for task in tasks}
    tasks, jobs = [task for task in tasks if not rows[task[0]]], jobs or _cores()
    for stale in (task[3] for task in tasks if task[3]):  # its result is about to be replaced
        (stale / batch.ROWS).unlink(missing_ok=True)
    alone = ((task, batch.analyse_file(*task)) for task in tasks)
    with progress(f"Analysing {len(tasks)} files"):
        outcomes = _outcomes(tasks, jobs) if min(jobs, len(tasks)) > 1 else alone
        for done, ((path, _, _, folder), found) in enumerate(outcomes, 1):
            LOG.info("Analysed %d of %d files", done, len(tasks))
            rows[path] = found
            if folder:
                batch.write_rows(folder, found, marks[path])
    table = [row for own in rows.values() for row in own]
    if output:
        storage.write_text(output / TABLE, table_text(table))
    sys.stderr.writelines(causes := failures(table))
    if len(causes) == len(rows):
        raise DataError("None of the files could be analysed.")
    if kept := len(rows) - len(tasks):
        print(f"{kept} of {len(rows)} files had not changed, and were skipped.", file=sys.stderr)
    return table
