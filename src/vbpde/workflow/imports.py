"""A faster start for short jobs.

Importing the scientific stack makes many objects and no garbage, yet the collector's passes over
them, then and at exit, take a quarter of a short job's time. Importing this module first pauses the
collector; `finish` exempts what has been made since, and resumes it.
"""

import gc

gc.disable()


def finish() -> None:
    gc.freeze()
    gc.enable()
