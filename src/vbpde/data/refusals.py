"""What stands in for a stage's output when a run does without that stage."""

from collections.abc import Callable, Sequence

import xarray as xr

from vbpde.data.fields import inherit
from vbpde.errors import DataError

REFUSED = "refused"


def nothing(run: xr.Dataset, reason: str) -> xr.Dataset:
    return xr.Dataset(coords={"row": [0]}, attrs={**inherit(run), REFUSED: reason})


def check_made(outputs: Sequence[xr.Dataset]) -> None:
    """Raise the reason why one of them could not be made, if there is such a one."""
    for output in (own for own in outputs if REFUSED in own.attrs):
        raise DataError(output.attrs[REFUSED])


def or_refusal(stage: Callable[[xr.Dataset], xr.Dataset], run: xr.Dataset) -> xr.Dataset:
    """The output of a stage of the weak form, or the reason why there is none.

    A law that is solved does without that output, so the reason is raised only where it is needed.
    """
    try:
        check_made([run])
        return stage(run)
    except DataError as error:
        return nothing(run, str(error))
