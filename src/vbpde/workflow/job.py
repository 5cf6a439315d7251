"""What every rule's script shares: its log, its settings, and the provenance of what it writes."""

from vbpde.workflow import imports  # isort: skip  (before the libraries that it speeds up)

import json
import logging
import platform
import sys
import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from vbpde import __version__
from vbpde.data import storage
from vbpde.errors import DataError
from vbpde.workflow.inputs import digest

PACKAGES = ("numpy", "scipy", "xarray", "pandas", "netCDF4", "h5py")


def _memory_used() -> str:
    try:
        import resource
    except ImportError:  # Windows
        return ""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return f", with at most {peak / 2 ** (20 if sys.platform == 'darwin' else 10):.0f} MB of memory"


class Job:
    """A view of the object that Snakemake hands to a script."""

    def __init__(self, snakemake: Any) -> None:
        self._snakemake = snakemake
        self.settings: dict[str, Any] = json.loads(snakemake.params.settings)

    def save(self, datasets: Sequence[xr.Dataset], inputs: Sequence[str] = ()) -> None:
        """Write the job's one output, with all that is needed to make it again.

        `inputs` are the files that it was made from, if those are not just the rule's.
        """
        import netCDF4  # noqa: F401  (so that its version is recorded)

        versions = {name: sys.modules[name].__version__ for name in PACKAGES if name in sys.modules}
        versions |= {"vbpde": __version__, "python": platform.python_version()}
        seed = self.settings.get("seed")
        provenance = {
            "rule": self._snakemake.rule,
            "settings": json.dumps(self.settings),
            "seed": "none" if seed is None else seed,
            "package_versions": json.dumps(versions),
            "source_digest": self._snakemake.params.code,
            "input_digests": json.dumps(
                [[Path(p).name, digest(p)] for p in inputs or self._snakemake.input]
            ),
        }
        storage.save(datasets, self._snakemake.output[0], provenance)


@contextmanager
def job(snakemake: Any) -> Iterator[Job]:
    """Run a script's body with a log. Bad input ends the job with its message alone."""
    imports.finish()
    log, started = logging.getLogger("vbpde"), time.monotonic()
    log.addHandler(
        logging.FileHandler(snakemake.log[0], mode="w", encoding="utf-8", errors="backslashreplace")
    )
    log.setLevel(logging.INFO)
    log.info("%s with %s", snakemake.rule, snakemake.params.settings)
    try:
        yield Job(snakemake)
    except DataError as error:
        log.error("error: %s", error)
        print(f"vbpde: error: {error}", file=sys.stderr)
        sys.exit(2)
    except Exception:
        log.error(traceback.format_exc())
        raise
    log.info("Done in %.1f s%s", time.monotonic() - started, _memory_used())
