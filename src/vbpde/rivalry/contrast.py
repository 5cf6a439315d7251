"""Where the predictions of two laws differ most, beside the scatter of a reading."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from vbpde.data.fields import axes_of, fields_of, is_steady
from vbpde.errors import DataError
from vbpde.predict.band import reading_name
from vbpde.prediction import Scenario, predict
from vbpde.settings.definitions import PredictionSettings
from vbpde.terms.algebra import TIME

TELLING = 1.0  # sds of a reading: a smaller difference takes many readings to see
DRAWS, FRAMES, MOVIE_FRAMES = 8, 201, 9  # of a prediction
NEAR_PEAK = 0.5  # of the largest squared difference: readings there are at least half as telling

Record = dict[str, Any]
Fitted = Sequence[xr.Dataset]  # a posterior, and then its runs


def _predictions(fitted: Fitted, index: int) -> Iterator[xr.Dataset]:
    """Over a run's record, and for as long again if that needs no further data."""
    posterior, run = fitted[0], fitted[1 + index]
    settings = PredictionSettings(
        DRAWS, max_frames=FRAMES if len(axes_of(run)) < 3 else MOVIE_FRAMES
    )
    yield predict(posterior, run, settings, Scenario(run=index))
    if not is_steady(run):
        first, last = run[f"{TIME}_sample"].values[[0, -1]]
        with suppress(DataError):
            later = np.linspace(last, 2 * last - first, FRAMES)[1:]
            yield predict(posterior, run, settings, Scenario(times=later, run=index))


def _widest(one: xr.Dataset, other: xr.Dataset) -> Iterator[Record]:
    """For each measured field, where the two differ by the most sds of a reading."""
    for name in fields_of(one):
        keys = [f"{reading_name(name, fields_of(own))}_sd" for own in (one, other)]
        if keys[0] not in one or keys[1] not in other:
            continue
        scatter = (one[keys[0]] ** 2 + other[keys[1]] ** 2) / 2
        squares = (gap := one[name] - other[name]) ** 2 / scatter
        if not (squares > 0).any():
            continue
        peak = dict(zip(squares.dims, np.unravel_index(np.nanargmax(squares), squares.shape)))
        near = ((one[name] + other[name]) / 2).where(squares >= NEAR_PEAK * squares[peak])
        yield {
            "field": name,
            "at": {str(axis): float(squares[axis][k]) for axis, k in peak.items()},
            "low": float(near.min()),
            "high": float(near.max()),
            "difference": float(gap[peak]),
            "sds": math.sqrt(squares[peak]),
        }


def contrasts(one: Fitted, other: Fitted) -> list[Record]:
    """The most telling point within the records, and then any more telling one beyond them."""
    found: dict[bool, list[Record]] = {False: [], True: []}
    for index in range(len(one) - 1):
        pairs = zip(found, _predictions(one, index), _predictions(other, index))
        for is_later, *predictions in pairs:
            found[is_later] += [
                own | {"run": index, "is_beyond_record": is_later} for own in _widest(*predictions)
            ]
    best = [max(own, key=lambda point: point["sds"]) for own in found.values() if own]
    return best[:1] + [own for own in best[1:] if own["sds"] > best[0]["sds"]]


def advice(points: Sequence[Record], runs: int) -> str:
    """Those points in words."""
    sentences = []
    for own in points:
        place = ", ".join(f"{axis} = {value:.4g}" for axis, value in own["at"].items())
        place += f" of run {own['run'] + 1}" * (runs > 1)
        sentences.append(
            ("In a record twice as long, they would" if own["is_beyond_record"] else "They")
            + f" differ most at {place}: by {abs(own['difference']):.2g} in {own['field']}, which "
            f"is {own['sds']:.2g} times the sd of a reading."
        )
    if not points:
        return "Their predictions do not differ, or could not be computed."
    own = points[-1]
    span = " to ".join(dict.fromkeys(f"{own[end]:.3g}" for end in ("low", "high")))
    sentences.append(f"The difference is near that size where {own['field']} is {span}.")
    if own["sds"] < TELLING:
        sentences.append("It is so slight that a run under other conditions may say more.")
    return " ".join(sentences)
