"""The prediction of a solved movie, on the data's pixels and without the camera's errors."""

import json
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
import xarray as xr

from vbpde.data.fields import constants_of, inherit
from vbpde.data.names import sd_name
from vbpde.equations.profiles import RUN
from vbpde.errors import DataError
from vbpde.forward.clip import Box, Clip
from vbpde.forward.dispersion import Dispersion
from vbpde.forward.nonlinear_clip import NonlinearClip
from vbpde.forward.system import Shapes, first_order, values_in_run
from vbpde.laws.formulas import field, symbol
from vbpde.laws.law import Law
from vbpde.laws.stored import law_of, solved_parts
from vbpde.numerics.banded import Array
from vbpde.numerics.threads import single_threaded
from vbpde.observe.drive import Drive
from vbpde.predict.scenario import OTHER_BOUNDARIES, SLACK, Scenario
from vbpde.settings.definitions import PredictionSettings
from vbpde.terms.algebra import TIME

OPENING = 16  # frames of the first clip, from which a smooth copy is made


def _clips(law: Law, shapes: Shapes, run: xr.Dataset) -> Iterator[tuple[Clip, Array]]:
    """Each, read at the pixels, with its start over the draws."""
    system, rest = first_order(law, shapes, None), run["waves"].values
    pixels = [run[f"{axis}_sample"].values for axis in law.space]
    axes = {axis: run[f"{axis}_sample"].values for axis in TIME + law.space}
    drives = {name: Drive(axes, run[f"drive_{name}"].values) for name in law.inputs}
    for own in map(json.loads, run["stretches"].values):
        centres, sizes = np.array(own["centres"]), np.array(own["sizes"])
        dispersion = Dispersion(system, centres, sizes, own.get("typical", {}))
        parts = 0, dispersion, Box(**own["box"]), np.array(own["times"]), pixels, np.zeros(2), 1
        clip = Clip(*parts)
        if "pace" in own:
            clip = NonlinearClip(
                *parts, np.array(own["widths"]), own["ranges"], drives, own["pace"]
            )
        yield clip, rest[: clip.size]
        rest = rest[clip.size :]


def _check_times(times: Array, recorded: Array) -> None:
    if times.ndim != 1 or not (len(times) and np.isfinite(times).all() and all(np.diff(times) > 0)):
        raise DataError("The times must be an ascending list of numbers.")
    first, last, slack = recorded[0], recorded[-1], SLACK * np.ptp(recorded)
    if times[0] < first - slack or times[-1] > last + slack:
        raise DataError(
            f"The data give the start and the edges only from t = {first:g} to {last:g}. Stay "
            f"within that{OTHER_BOUNDARIES}."
        )


@single_threaded
def predict_movie(
    posterior: xr.Dataset, run: xr.Dataset, settings: PredictionSettings, scenario: Scenario
) -> xr.Dataset:
    """With the data's start and edges. It is NaN outside the region, and where no clip reaches."""
    stored, recorded = solved_parts(posterior), run[f"{TIME}_sample"].values
    law, draws = law_of(stored), run["draws"].values[:, : 1 + settings.draws]
    stride = -(-(len(recorded) - 1) // ((settings.max_frames or len(recorded)) - 1))
    times = recorded[::stride] if scenario.times is None else scenario.times
    _check_times(times, recorded)
    unknowns = {symbol(str(name)): own for name, own in zip(run["unknown"].values, draws)}
    numbers = {name: constants_of(run)[name] for name in stored["known"]}
    values = values_in_run(law, unknowns, numbers, scenario.run)
    clips = list(_clips(law, Shapes(**stored["shapes"]), run))
    formulas = {name: field(name) for name in law.orders} | dict(
        clips[0][0].dispersion.system.readings
    )
    outside, drawn = run["region"].values == 0, draws.shape[1] - 1
    tables = {name: np.full((2, len(times), *outside.shape), np.nan) for name in formulas}
    begins = [clip.times[0] for clip, _ in clips[1:]]
    owners = np.searchsorted(begins, times + SLACK * np.ptp(recorded), "right")
    for number, (clip, start) in enumerate(clips):
        end = recorded[min(np.searchsorted(recorded, clip.times[-1]) + 1, len(recorded) - 1)]
        chosen = np.flatnonzero((owners == number) & (times <= end))
        wanted = np.maximum(times[chosen], clip.times[0])
        with np.errstate(all="ignore"):
            clip = replace(clip, times=np.union1d(clip.times, wanted))
            frames = clip.solve(values, start[:, : 1 + drawn])
            for (index, time), (name, formula) in product(zip(chosen, wanted), formulas.items()):
                (lanes,) = frames.pictures(formula, np.array([time]))
                sd = np.sqrt(np.sum((lanes[1:] - lanes[0]) ** 2, axis=0) / drawn)
                both = lanes[0], sd / run.attrs["shrink"]
                tables[name][:, index] = np.where(outside, np.nan, both)
    coords = {TIME: times} | {axis: run[f"{axis}_sample"].values for axis in law.space}
    variables = {
        key: (list(coords), own)
        for name, table in tables.items()
        for key, own in zip((name, sd_name(name, tables)), table)
    }
    attrs = {"status": "ok", "message": "", "draws": drawn, "fields": json.dumps(list(formulas))}
    return xr.Dataset(variables, coords, {**attrs, "axes": "".join(coords)})


def opening(posterior: xr.Dataset, run: xr.Dataset, number: int) -> xr.Dataset:
    """The first clip's solution as data in standard form, for a solver that takes other edges."""
    law = law_of(solved_parts(posterior))
    names = {*law.orders, *law.readings, *law.inputs}
    has_curve = any(own is not symbol(RUN) for own in law.functions.values())
    if has_curve or any(law.readings.get(k) is not field(k) for k in names):
        raise DataError(
            "A movie can be predicted from a new start, or with other edges, only if the law's "
            "fields are the measured ones, and it has no input and no unknown function. Leave out "
            "the start and the boundary."
        )
    first, *_, last = json.loads(run["stretches"].values[0])["times"]
    scenario = Scenario(times=np.linspace(first, last, OPENING), run=number)
    solution = predict_movie(posterior, run, PredictionSettings(draws=0), scenario)
    attrs = inherit(run) | {"fields": json.dumps(sorted(law.orders))}
    return solution[sorted(law.orders)].drop_attrs().assign_attrs(attrs)


def with_coefficients_of(posterior: xr.Dataset, number: int) -> xr.Dataset:
    """The posterior with one run's value and variance for each coefficient that has several."""
    changed = posterior.copy(deep=True)
    for lhs, terms in solved_parts(posterior)["terms"].items():
        for term in (own for own in terms if "varies" in own):
            at = {"equation": lhs, "term": term["name"]}
            changed["coefficient"].loc[at] = term["varies"]["mean"][number]
            changed["covariance"].loc[at] = 0
            changed["covariance"].loc[{"equation": lhs, "other_term": term["name"]}] = 0
            own = at | {"other_term": term["name"]}
            changed["covariance"].loc[own] = term["varies"]["sd"][number] ** 2
    return changed
