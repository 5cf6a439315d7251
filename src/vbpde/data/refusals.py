"""What stands in for a stage's output when a run does without that stage."""

from collections.abc import Callable, Sequence

import xarray as xr

from vbpde.data.fields import axes_of, inherit, is_steady
from vbpde.errors import DataError

REFUSED = "refused"


def nothing(run: xr.Dataset, reason: str) -> xr.Dataset:
    return xr.Dataset(coords={"row": [0]}, attrs={**inherit(run), REFUSED: reason})


def check_made(outputs: Sequence[xr.Dataset]) -> None:
    """Raise the reason why one of them could not be made, if there is such a one."""
    for output in (own for own in outputs if REFUSED in own.attrs):
        raise DataError(output.attrs[REFUSED])


def unless_series(stage: Callable[[xr.Dataset], xr.Dataset], run: xr.Dataset) -> xr.Dataset:
    """The output of a stage of the weak form, which a time series or steady data can do without."""
    try:
        check_made([run])
        return stage(run)
    except DataError as error:
        if len(axes_of(run)) > 1 and not is_steady(run):
            raise
        return nothing(run, str(error))
