"""The `predict` stage for any result: each way of scoring a law has its own way to predict."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from vbpde.data.fields import is_steady
from vbpde.data.ranges import limits_of, ranges_of, span_text
from vbpde.laws.stored import is_solved
from vbpde.predict import Scenario
from vbpde.predict import predict as predict_terms
from vbpde.predict.steady import predict_steady
from vbpde.settings.definitions import PredictionSettings

__all__ = ["Scenario", "predict", "predict_for_report"]

REPORT_SECONDS, LEAST_SECONDS = 30.0, 10.0  # for the predictions of all runs, and of each
REPORT_FRAMES, REPORT_VALUES = 251, 30_000  # few sensors leave room for more frames


def _departures(posterior: xr.Dataset, prediction: xr.Dataset, scenario: Scenario) -> Iterator[str]:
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

    if scenario.boundary == "data":
        return predict_movie(posterior, run, settings, scenario)
    times = run["t_sample"].values if scenario.times is None else scenario.times
    edges = "dirichlet" if scenario.boundary == "stated" else scenario.boundary
    smoothed = differentiate(opening(posterior, run, scenario.run))
    own = with_coefficients_of(posterior, scenario.run)
    return predict_terms(own, smoothed, settings, replace(scenario, times=times, boundary=edges))


def predict(
    posterior: xr.Dataset, run: xr.Dataset, settings: PredictionSettings, scenario: Scenario
) -> xr.Dataset:
    """The attribute `message` says what went wrong, and where the law is extrapolated."""
    if is_steady(run):
        return predict_steady(posterior, run, scenario)
    if "waves" in run:
        prediction = _of_movie(posterior, run, settings, scenario)
    elif is_solved(posterior):
        from vbpde.predict.solved import predict_solved  # Numba is slow to import

        prediction = predict_solved(posterior, run, settings, scenario)
    else:
        prediction = predict_terms(posterior, run, settings, scenario)
    notes = [prediction.attrs["message"], *_departures(posterior, prediction, scenario)]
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
