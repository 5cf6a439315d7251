"""The `predict` stage for any result: each way of scoring a law has its own way to predict."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from vbpde.laws.stored import is_solved
from vbpde.predict import Scenario
from vbpde.predict import predict as predict_terms
from vbpde.settings.definitions import PredictionSettings

__all__ = ["Scenario", "predict", "predict_for_report"]

REPORT_SECONDS, LEAST_SECONDS = 30.0, 10.0  # for the predictions of all runs, and of each
REPORT_FRAMES, REPORT_VALUES = 251, 30_000  # few sensors leave room for more frames


def predict(
    posterior: xr.Dataset, run: xr.Dataset, settings: PredictionSettings, scenario: Scenario
) -> xr.Dataset:
    if not is_solved(posterior):
        return predict_terms(posterior, run, settings, scenario)
    from vbpde.predict.solved import predict_solved  # Numba is slow to import

    return predict_solved(posterior, run, settings, scenario)


def predict_for_report(posterior: xr.Dataset, runs: Sequence[xr.Dataset], index: int) -> xr.Dataset:
    """A solved law's curve is drawn between its samples too, where those are few."""
    run, seconds = runs[index], max(REPORT_SECONDS / len(runs), LEAST_SECONDS)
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
