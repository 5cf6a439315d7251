"""The `predict` stage for any result: each way of scoring a law has its own way to predict."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from vbpde.data.fields import constants_of, fields_of, is_steady, sd_of
from vbpde.data.ranges import limits_of, ranges_of, span_text
from vbpde.data.smoothed import Smoothed
from vbpde.errors import DataError
from vbpde.laws.stored import is_solved
from vbpde.numerics.banded import apply_each
from vbpde.predict import Scenario
from vbpde.predict import predict as predict_terms
from vbpde.predict.band import Scatter, errors_in, grid_slopes, reading_name, scatters_of
from vbpde.predict.steady import predict_steady
from vbpde.settings.definitions import PredictionSettings

__all__ = ["Scenario", "predict", "predict_for_report"]

REPORT_SECONDS, LEAST_SECONDS = 30.0, 10.0  # for the predictions of all runs, and of each
REPORT_FRAMES, REPORT_VALUES = 251, 30_000  # few sensors leave room for more frames
CHECKED_DRAWS, CHECKED_FRAMES = 2, 50  # enough for the mean square of what an equation misses
OF_EQUATION = ("equation", "steady source")  # the weak form's errors that a solution adds up

Scatters = Mapping[str, Scatter]


def departures(posterior: xr.Dataset, prediction: xr.Dataset, scenario: Scenario) -> Iterator[str]:
    """A sentence for each field whose start or solution leaves the range that the data cover."""
    for name, seen in ranges_of(posterior).items():
        if name not in prediction:
            continue
        (low, high), solution = limits_of(posterior, name), prediction[name].values
        start = (scenario.start or {}).get(name, np.empty(0))
        for what, values in (("start", np.ravel(start)), ("solution", solution.ravel())):
            beyond = np.maximum(low - values, values - high)
            if (beyond > 0).any():
                yield (
                    f"The {what} reaches {name} = {values[np.nanargmax(beyond)]:.6g}, outside the "
                    f"range {span_text(**seen)} in which the law was seen. The band does not allow "
                    "for the law being different there."
                )
                break


def _of_movie(
    posterior: xr.Dataset, run: xr.Dataset, settings: PredictionSettings, scenario: Scenario
) -> xr.Dataset:
    """Plane waves serve the data's own start and edges. Others need the method of lines."""
    from vbpde.differentiate import differentiate
    from vbpde.predict.movie import opening, predict_movie, with_coefficients_of

    if scenario.is_response:
        raise DataError(
            "A movie's law has no inputs, and its edges cannot be stated. Leave them out, and "
            "choose a `boundary` if you wish."
        )
    if scenario.boundary == "data":
        return predict_movie(posterior, run, settings, scenario)
    times = run["t_sample"].values if scenario.times is None else scenario.times
    edges = "dirichlet" if scenario.boundary == "stated" else scenario.boundary
    smoothed = differentiate(opening(posterior, run, scenario.run))
    own = with_coefficients_of(posterior, scenario.run)
    return predict_terms(own, smoothed, settings, replace(scenario, times=times, boundary=edges))


def _with_numbers(run: xr.Dataset, scenario: Scenario) -> tuple[xr.Dataset, Scenario]:
    """An input that is one of the run's known numbers, such as a viscosity, replaces it."""
    numbers, inputs = constants_of(run), dict(scenario.inputs)
    for name in numbers.keys() & inputs.keys():
        if np.ptp(values := inputs.pop(name)[2]):
            raise DataError(f"The law takes '{name}' as one number in each run. Give it one.")
        numbers[name] = float(values[0])
    return run.assign_attrs(constants=json.dumps(numbers)), replace(scenario, inputs=inputs)


def with_misfit(posterior: xr.Dataset, run: xr.Dataset, index: int, seconds: float) -> Scatters:
    """The scatter of readings, with what an equation's solution leaves of its own smoothed data."""
    settings = PredictionSettings(CHECKED_DRAWS, seconds, CHECKED_FRAMES)
    own, data = predict_terms(posterior, run, settings, Scenario(run=index)), Smoothed.of(run)
    modes = [axis.modes_at(own[axis.name].values) for axis in data.axes]
    found = scatters_of(posterior, [run])
    for name in fields_of(own) if own.attrs["status"] == "ok" else ():
        scatter, mean = found[name], own[name].values
        known = scatter.variance(mean, grid_slopes(own[name], scatter)) - scatter.noise.sd**2
        squares = (apply_each(modes, data.spline[data.fields.index(name)]) - mean) ** 2
        excess = np.nanmean(squares - known - sd_of(own, name).values ** 2)
        found[name] = scatter.missing(max(excess, 0.0) ** 0.5)
    return found


def with_reading_band(prediction: xr.Dataset, scatters: Scatters) -> xr.Dataset:
    """With `u_reading_sd` for each measured field, where the solver gives only values on a grid."""
    fields, bands = fields_of(prediction), {}
    for name in (name for name in fields if name in scatters):
        own, scatter = prediction[name], scatters[name]
        variance = scatter.variance(own.values, grid_slopes(own, scatter))
        bands[f"{reading_name(name, fields)}_sd"] = (sd_of(prediction, name) ** 2 + variance) ** 0.5
    return prediction.assign(bands)


def _scatters(posterior: xr.Dataset, run: xr.Dataset, index: int, seconds: float) -> Scatters:
    """An equation of the weak form that is not exact is solved once more, to see how far off."""
    kinds = {kind for name in fields_of(posterior) for kind, _ in errors_in(posterior, name)}
    is_exact = kinds.isdisjoint(OF_EQUATION) and "inadequate" not in posterior.get("verdict", ())
    if is_exact or posterior.attrs["method"] != "weak":
        return scatters_of(posterior, [run])
    return with_misfit(posterior, run, index, seconds)


def predict(
    posterior: xr.Dataset, run: xr.Dataset, settings: PredictionSettings, scenario: Scenario
) -> xr.Dataset:
    """The attribute `message` says what went wrong, and where the law is extrapolated."""
    scatters = partial(_scatters, posterior, run, scenario.run, settings.time_limit)
    if is_steady(run):
        return with_reading_band(predict_steady(posterior, run, scenario), scatters())
    run, scenario = _with_numbers(run, scenario)
    if "waves" in run:
        prediction = with_reading_band(_of_movie(posterior, run, settings, scenario), scatters())
    elif is_solved(posterior) or scenario.is_response:
        from vbpde.predict.restated import restated  # Numba is slow to import
        from vbpde.predict.solved import predict_solved

        solved, own = (posterior, run) if is_solved(posterior) else restated(posterior, run)
        prediction = predict_solved(solved, own, settings, scenario, scatters())
    else:
        prediction = predict_terms(posterior, run, settings, scenario)
        is_ok = prediction.attrs["status"] == "ok"
        found = scatters() if is_ok else scatters_of(posterior, [run])
        prediction = with_reading_band(prediction, found)
    notes = [prediction.attrs["message"], *departures(posterior, prediction, scenario)]
    return prediction.assign_attrs(message=" ".join(filter(None, notes)))


def predict_for_report(posterior: xr.Dataset, runs: Sequence[xr.Dataset], index: int) -> xr.Dataset:
    """A solved law's curve is drawn between its samples too, where those are few."""
    run, seconds = runs[index], max(REPORT_SECONDS / len(runs), LEAST_SECONDS)
    if is_steady(run) or "waves" in run:
        return predict(
            posterior, run, PredictionSettings(draws=0, max_frames=3), Scenario(run=index)
        )
    if is_solved(posterior):
        recorded = run["t_sample"].values
        times = np.union1d(
            np.linspace(recorded[0], recorded[-1], REPORT_FRAMES),
            recorded[:: 1 + len(recorded) // 2000],
        )
        return predict(
            posterior, run, PredictionSettings(draws=32), Scenario(times=times, run=index)
        )
    frames = max(REPORT_FRAMES, REPORT_VALUES // run["observed"][0, 0].size)
    settings = PredictionSettings(time_limit=seconds, max_frames=frames)
    return predict(posterior, run, settings, Scenario(run=index))
