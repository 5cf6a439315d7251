"""How large a user's data are, which a job's resources must know before any job has run."""

import json
import os
from collections.abc import Sequence
from functools import cache

from vbpde.errors import DataError
from vbpde.settings.definitions import ReadSettings, encode
from vbpde.settings.validation import validate
from vbpde.workflow.inputs import files_of

WORTH_A_LOOK = 10**8  # bytes; a smaller file asks for little, whatever the crop
SAMPLE_BYTES = 8


@cache
def _kept_megabytes(request: str) -> float | None:
    from vbpde.readers.sizes import kept_samples  # slow to import, and seldom needed

    paths, read = (json.loads(request)[key] for key in ("paths", "read"))
    try:
        samples = kept_samples(paths, validate(ReadSettings, read))
    except DataError:  # the job itself will say what is wrong
        return None
    return samples and SAMPLE_BYTES * samples / 1e6


def cropped_megabytes(paths: Sequence[str], settings: ReadSettings) -> float | None:
    """The size of the fields that a crop keeps of large files, if their headers show it."""
    if not settings.crop or sum(map(os.path.getsize, files_of(paths, settings))) < WORTH_A_LOOK:
        return None
    return _kept_megabytes(encode(paths=paths, read=settings))
