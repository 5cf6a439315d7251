"""The inference stage of `discover`, and the one rule that chooses how its laws are scored.

The weak form scores the laws of a field. It also scores those of a long time series with no inputs,
if some law describes it with no error but white noise. The laws of any other time series, and
of steady data, are solved and compared with the samples.
"""

import json
from collections.abc import Callable, Mapping, Sequence

import xarray as xr

from vbpde.data.fields import axes_of, constants_of, fields_of, is_scattered, is_steady
from vbpde.equations.candidates import build_catalogue
from vbpde.equations.catalogue import Catalogue
from vbpde.errors import DataError
from vbpde.fitting import is_dense
from vbpde.laws.stored import with_time
from vbpde.movies import discover_movies
from vbpde.numerics.threads import single_threaded
from vbpde.settings.definitions import DictionarySettings, InferenceSettings, Method
from vbpde.terms.algebra import TIME

LONG_SERIES = 2000  # samples in each run


def may_be_solved(run: xr.Dataset, method: str, instrument: Mapping[str, float]) -> bool:
    """Whether the method is the default, and a run or a stage's output has few enough axes."""
    found = method != "paper" and len(axes_of(run)) <= 3
    if instrument and not found:
        raise DataError(
            "`discover` takes the sizes of an instrument's errors only for the default method and "
            "up to two space axes. Leave them out."
        )
    return found


def catalogue_of(
    runs: Sequence[xr.Dataset], settings: DictionarySettings, method: Method
) -> Catalogue:
    numbers = [name for name in constants_of(runs[0]) if all(name in constants_of(r) for r in runs)]
    return build_catalogue(
        fields_of(runs[0]), with_time(axes_of(runs[0])), settings, method, (), numbers
    )


def _leaves_white_noise(posterior: xr.Dataset) -> bool:
    errors = any(json.loads(own) for own in posterior["errors"].values)
    return not errors and "inadequate" not in posterior["verdict"].values


@single_threaded
def solve_or_regress(
    runs: Sequence[xr.Dataset],
    by_weak_form: Callable[[], xr.Dataset],
    dictionary: DictionarySettings,
    inference: InferenceSettings,
    instrument: Mapping[str, float],
) -> list[xr.Dataset]:
    """The posterior, followed by a dataset for each run if the laws were solved."""
    if is_steady(runs[0]):
        from vbpde.steady import discover_steady

        catalogue = catalogue_of(runs, dictionary, "weak")
        return discover_steady(runs, catalogue, dictionary, instrument, inference.pip_threshold)
    if len(axes_of(runs[0])) == 3:
        catalogue = catalogue_of(runs, dictionary, "weak")
        return discover_movies(runs, by_weak_form, catalogue, instrument, inference.pip_threshold)
    if len(axes_of(runs[0])) == 2:
        if instrument:
            raise DataError("Give the sizes of an instrument's errors to `fit`, for a field.")
        return [by_weak_form()]
    if all(map(is_dense, runs)) and not instrument:  # too long to be solved whole
        return [by_weak_form()]
    is_long = all(not is_scattered(run) and run.sizes[TIME] >= LONG_SERIES for run in runs)
    if is_long and not instrument and not set(dictionary.inputs) & set(fields_of(runs[0])):
        try:
            if _leaves_white_noise(posterior := by_weak_form()):
                return [posterior]
        except DataError:
            pass  # solving asks less of the samples
    from vbpde.exploring.series import explore  # Numba is slow to import

    catalogue = catalogue_of(runs, dictionary, "weak")
    return explore(runs, catalogue, instrument, inference.pip_threshold)
