"""The `validate` stage: how well a fitted law predicts a run that it has not seen.

The law is solved against the new samples, with its unknowns held. A law from the weak form is
instead integrated from a smooth copy of the run if the run is a dense field, as `predict` does it,
or if the law cannot be stated with constant coefficients.
"""

import json
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from vbpde.data.fields import axes_of, constants_of, fields_of, is_scattered, notes_of
from vbpde.data.matching import matched_run
from vbpde.data.standard import standardize
from vbpde.decide.checks import smooth_errors
from vbpde.differentiate import differentiate
from vbpde.equations.answers import Z95, equations_of
from vbpde.equations.profiles import RUN, profiles_of
from vbpde.errors import DataError
from vbpde.fitting import is_dense
from vbpde.laws.stored import is_solved, solved_parts
from vbpde.numerics.threads import single_threaded
from vbpde.observe.faults import without_faults
from vbpde.predict import Scenario, predict
from vbpde.predict.band import Scatter, reading_name, scatters_of
from vbpde.predict.restated import restated
from vbpde.prediction import departures, with_misfit, with_reading_band
from vbpde.settings.definitions import PredictionSettings
from vbpde.terms.algebra import variables
from vbpde.validation.beliefs import Calibration, fresh, likeliest
from vbpde.validation.fitted import fitted_samples
from vbpde.validation.held import Held, released
from vbpde.validation.reading import read_at_samples

CHANGED = (
    "The errors of this run's sensors are not those that the fit found, so the band allows for any "
    "of their usual size. Either the sensors were moved or replaced, or the law is off."
)
BLEW_UP = "The law's solution blew up on this run, or was not defined there."


def _calibrated(
    held: Held, runs: Sequence[xr.Dataset], scatters: Mapping[str, Scatter]
) -> tuple[Calibration | None, dict[str, Scatter]]:
    """The errors of the fitted sensors, and for the weak form what its law misses.

    A result does not store how those errors are correlated, so its own runs are followed again.
    """
    followed, found = held.follow([fitted_samples(run, held.law) for run in runs]), dict(scatters)
    if followed is None:
        return None, found
    model = followed[0].model
    for name, (share, _) in smooth_errors(followed[0]).items() if "observed" in runs[0] else ():
        found[name] = replace(found[name], smooth=0.0).missing(share * found[name].spread)
    has_sensors = model.seen.by_sensor and model.errors.patterns
    return Calibration.of(*followed) if has_sensors else None, found


def _by_solving(
    posterior: xr.Dataset,
    runs: Sequence[xr.Dataset],
    stored: Sequence[xr.Dataset],
    data: xr.Dataset,
) -> tuple[xr.Dataset, xr.Dataset]:
    """The run as it was used, and the law on its samples. `stored` is the law with a solved run."""
    instrument = json.loads(posterior.attrs.get("settings", "{}")).get("instrument", {})
    held, scatters = Held.of(stored[0], stored[1], instrument), scatters_of(posterior, runs)
    law, lone = held.law, [a for a in held.law.space if a not in axes_of(posterior)]
    run = matched_run(data, posterior, [*law.readings, *law.inputs], [*held.known, *lone])
    run, like = without_faults(run, list(law.readings)), run[fields_of(run)[0]]
    fields = list(dict.fromkeys([*law.orders, *law.readings]))
    attrs: dict[str, Any] = {"status": "ok", "message": "", "fields": json.dumps(fields)}
    if (followed := held.follow([run])) is None:
        keys = [*fields, *(reading_name(name, fields) for name in law.readings)]
        blank = {
            key + end: xr.full_like(like, np.nan, float) for key in keys for end in ("", "_sd")
        }
        return run, xr.Dataset(blank, attrs=attrs | {"status": "blew up", "message": BLEW_UP})
    mode, calibration = released(followed[0]), None
    if not is_solved(posterior) or solved_parts(posterior)["sensors"]:
        calibration, scatters = _calibrated(held, runs, scatters)
    mode, belief = likeliest(mode, fresh(mode.model, followed[1], scatters), calibration)
    found = read_at_samples(mode, belief, run, scatters)
    attrs["stretches"] = len(mode.model.pieces)
    if belief.drift is not None:
        attrs |= {"drift": belief.drift, "message": CHANGED * (belief.drift == 1)}
    shaped = {key: (like.dims, own.reshape(like.shape)) for key, own in found.items()}
    return run, xr.Dataset(shaped, like.coords, attrs)


def _from_smooth_copy(
    posterior: xr.Dataset, runs: Sequence[xr.Dataset], data: xr.Dataset
) -> tuple[xr.Dataset, xr.Dataset]:
    for own in (own for own in profiles_of(posterior) if RUN in own.over):
        raise DataError(
            f"{own.name} has a value of its own in each run, so the law says nothing of it in "
            "another. Fit the law with one value, or fit the new run along with the others."
        )
    equations = equations_of(posterior)
    used = {own.name for _, rhs in equations for term in rhs for own in variables(term)}
    used |= {lhs.name for lhs, _ in equations}
    needed = ([k for k in names(posterior) if k in used] for names in (fields_of, constants_of))
    run = matched_run(data, posterior, *needed)
    settings = PredictionSettings()
    prediction = predict(posterior, differentiate(run), settings, Scenario())
    prediction = with_reading_band(
        prediction, with_misfit(posterior, runs[0], 0, settings.time_limit)
    )
    fields = fields_of(prediction)
    prediction = prediction.assign(
        {reading_name(name, fields): prediction[name] for name in fields}
    )
    if is_scattered(run):
        ends = {axis: prediction[axis].values[[0, -1]] for axis in axes_of(run)}
        prediction = prediction.interp({a: run[a].variable.clip(*own) for a, own in ends.items()})
    return run, prediction.assign_coords(run.coords).assign_attrs(stretches=1)


def _with_scores(validation: xr.Dataset, run: xr.Dataset) -> xr.Dataset:
    """`error` is infinite, and `in_band` zero, if the law could not be solved."""
    fields, errors, inside, given = fields_of(validation), [], [], 0
    for name in (name for name in fields if reading_name(name, fields) in validation):
        key, values = reading_name(name, fields), run[name].values
        misses, sd = np.abs(values - validation[key].values), validation[f"{key}_sd"].values
        present, given = ~np.isnan(misses), given + int(run[name].count())
        errors.append(misses[present] / np.nanstd(values))
        inside.append(misses[present] <= Z95 * sd[present])
    count, notes = sum(map(len, errors)), [validation.attrs["message"]]
    if 0 < count < given:
        notes.append(f"Only {count:,} of the run's {given:,} samples could be compared.")
    return validation.assign_attrs(
        error=math.sqrt(np.mean(np.concatenate(errors) ** 2)) if count else math.inf,
        in_band=float(np.concatenate(inside).mean()) if count else 0.0,
        samples=count,
        message=" ".join(filter(None, notes)),
    )


@single_threaded
def validate_run(posterior: xr.Dataset, runs: Sequence[xr.Dataset], data: Any) -> xr.Dataset:
    """`runs` are the result's own, and `data` is the new one."""
    if isinstance(data, list | tuple):
        raise DataError("`validate` takes one run. Call it once for each run of the list.")
    data = standardize(data)
    stored: Sequence[xr.Dataset] = (posterior, runs[0]) if is_solved(posterior) else ()
    if not stored and (len(axes_of(data)) == 1 or not is_dense(data)):
        with suppress(DataError):
            stored = restated(posterior, runs[0])
    with np.errstate(all="ignore"):  # wild trials overflow, and are then discarded
        run, validation = (
            _by_solving(posterior, runs, stored, data)
            if stored
            else _from_smooth_copy(posterior, runs, data)
        )
    validation = _with_scores(validation, run)
    notes = [validation.attrs["message"], *departures(posterior, validation, Scenario())]
    return validation.assign_attrs(
        axes=run.attrs["axes"],
        message=" ".join(filter(None, notes)),
        warnings=json.dumps(notes_of(run)),
    )
