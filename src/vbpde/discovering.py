"""The inference stage of `discover`, and the one rule that chooses how its laws are scored.

The laws of a time series are solved and compared with the samples. Those of a field, and of a
series so long that the weak form serves as well, are scored by the weak form.
"""

from collections.abc import Mapping, Sequence

import xarray as xr

from vbpde.data.fields import axes_of, constants_of, fields_of, is_steady
from vbpde.equations.candidates import build_catalogue
from vbpde.equations.catalogue import Catalogue
from vbpde.errors import DataError
from vbpde.fitting import is_dense
from vbpde.laws.stored import with_time
from vbpde.numerics.threads import single_threaded
from vbpde.settings.definitions import DictionarySettings, InferenceSettings, Method


def may_be_solved(run: xr.Dataset, method: str, instrument: Mapping[str, float]) -> bool:
    """Whether a run or its stage is a time series or steady, and the method is the default."""
    is_series = method != "paper" and (len(axes_of(run)) == 1 or is_steady(run))
    if instrument and not is_series:
        raise DataError(
            "`discover` takes the sizes of an instrument's errors only for a time series and the "
            "default method. Leave them out, or give them to `fit`."
        )
    return is_series


def is_solved(runs: Sequence[xr.Dataset], method: str, instrument: Mapping[str, float]) -> bool:
    """Whether the laws are solved against the samples, which a stated instrument needs."""
    is_series = may_be_solved(runs[0], method, instrument)
    return is_series and (bool(instrument) or is_steady(runs[0]) or not all(map(is_dense, runs)))


def catalogue_of(
    runs: Sequence[xr.Dataset], settings: DictionarySettings, method: Method
) -> Catalogue:
    numbers = [name for name in constants_of(runs[0]) if all(name in constants_of(r) for r in runs)]
    return build_catalogue(
        fields_of(runs[0]), with_time(axes_of(runs[0])), settings, method, (), numbers
    )


@single_threaded
def by_solving(
    runs: Sequence[xr.Dataset],
    dictionary: DictionarySettings,
    inference: InferenceSettings,
    instrument: Mapping[str, float],
) -> list[xr.Dataset]:
    """The posterior, followed by a dataset for each run."""
    from vbpde.exploring import explore  # Numba is slow to import
    from vbpde.steady import discover_steady

    catalogue = catalogue_of(runs, dictionary, "weak")
    if is_steady(runs[0]):
        return discover_steady(runs, catalogue, dictionary, instrument, inference.pip_threshold)
    return explore(runs, catalogue, instrument, inference.pip_threshold)
