"""The inference stage of `discover`, and the one rule that chooses how its laws are scored.

The weak form scores the laws of dense data and of flows. On a long series, or on more than a few
sensors, its answer also stands if it leaves only white noise. Other laws, and those of steady data,
are solved and compared with the samples. Movies have a rule of their own, in `movies.py`.
"""

import json
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import xarray as xr

from vbpde.data.fields import axes_of, constants_of, fields_of, is_scattered, is_steady
from vbpde.data.smoothed import FEW_SAMPLES
from vbpde.equations.candidates import build_catalogue
from vbpde.equations.catalogue import Catalogue
from vbpde.equations.flows import Flow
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


def _if_final(by_weak_form: Callable[[], xr.Dataset]) -> list[xr.Dataset]:
    """The weak form's posterior, if it leaves only white noise or no method could do better."""
    try:
        posterior = by_weak_form()
    except DataError:  # solving asks less of the samples
        return []
    if set(json.loads(posterior.attrs.get("unresolved", "[]"))) - {TIME}:
        return [posterior]  # it says that the places lie too far apart, which no solver mends
    has_errors = any(json.loads(own) for own in posterior["errors"].values)
    return [] if has_errors or "inadequate" in posterior["verdict"].values else [posterior]


def _counts(runs: Sequence[xr.Dataset]) -> list[int]:
    """The fewest samples that any run has along each axis."""
    return [min(len(np.unique(run[axis].values)) for run in runs) for axis in axes_of(runs[0])]


@single_threaded
def solve_or_regress(
    runs: Sequence[xr.Dataset],
    by_weak_form: Callable[[], xr.Dataset],
    dictionary: DictionarySettings,
    inference: InferenceSettings,
    instrument: Mapping[str, float],
) -> list[xr.Dataset]:
    """The posterior, followed by a dataset for each run if the laws were solved."""
    catalogue, least = catalogue_of(runs, dictionary, "weak"), inference.pip_threshold
    if dictionary.velocity:
        Flow.of(dictionary.velocity, fields_of(runs[0]), axes_of(runs[0]))  # it refuses steady data
        if instrument:
            raise DataError("An instrument's errors cannot be stated for a flow. Remove them.")
        return [by_weak_form()]
    if is_steady(runs[0]):
        from vbpde.steady import discover_steady  # Numba is slow to import

        return discover_steady(runs, catalogue, dictionary, instrument, least)
    if len(axes_of(runs[0])) == 3:
        return discover_movies(runs, by_weak_form, catalogue, instrument, least)
    if all(map(is_dense, runs)) and not instrument:
        return [by_weak_form()]
    frames, *places = _counts(runs)
    if not places:
        has_inputs = set(dictionary.inputs) & set(fields_of(runs[0]))
        is_long = frames >= LONG_SERIES and not (has_inputs or any(map(is_scattered, runs)))
        if is_long and not instrument and (found := _if_final(by_weak_form)):
            return found
        from vbpde.exploring.series import explore

        return explore(runs, catalogue, instrument, least)
    found = _if_final(by_weak_form) if places[0] > FEW_SAMPLES and not instrument else []
    # Between few frames the weak form may be in doubt where solving is not.
    if found and (frames > FEW_SAMPLES or (found[0]["verdict"] == "identified").all()):
        return found
    from vbpde.exploring.fields import explore_fields

    return explore_fields(runs, catalogue, instrument, least)
