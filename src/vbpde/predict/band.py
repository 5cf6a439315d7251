"""The band of a reading, which is wider than that of the law.

The band of the law, `u_sd`, says how well the law's solution is known. A reading also holds noise,
the errors of its sensor or frame, and whatever the law misses. All are taken to be independent.
"""

import json
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy.special import stdtrit

from vbpde.data.fields import axes_of, fields_of
from vbpde.data.ranges import ranges_of
from vbpde.equations.answers import Z95
from vbpde.laws.stored import is_solved, solved_parts
from vbpde.numerics.banded import Array
from vbpde.observe.samples import Samples
from vbpde.score.noise import UNSEEN, Noise, Residuals, estimate_noise
from vbpde.terms.algebra import TIME

OFFSETS = ("sensor offset", "frame offset", "background")
GAINS, DELAYS = ("sensor gain", "frame gain"), ("sensor lag", "frame timing")
POSITION, BEND = "sensor position", "sensor nonlinearity"
LEAST_FREEDOM = 3  # Student's distribution has no variance with fewer degrees of freedom

Slopes = Mapping[str, Array]  # a field's derivative along each axis


def reading_name(field: str, fields: Collection[str]) -> str:
    """`u_reading`, unless a field has that name or the name of its standard deviation."""
    name = f"{field}_reading"
    while name in fields or f"{name}_sd" in fields:
        name += "_"
    return name


def residuals_of(runs: Sequence[xr.Dataset], index: int) -> list[Residuals]:
    """What a solved law left of one field, in each stored run that holds the field."""
    parts = []
    for run in runs:
        chosen = run["sample_field"].values == index
        t, x, values, fitted = (
            run[f"sample_{key}"].values[chosen] for key in ("t", "x", "values", "fitted")
        )
        zeros = np.zeros(len(t), int)
        parts.append(Residuals(Samples(t, x, zeros + index, values, zeros, t), fitted, zeros))
    return [own for own in parts if len(own.samples)]


def noise_in(parts: Sequence[Residuals]) -> Noise:
    """The size of residuals, smooth or not, and how it grows with the signal or its rate."""
    spread = np.concatenate([own.samples.values for own in parts]).std()
    return estimate_noise(parts, spread, 0.0, {"correlated noise": 0.0})


@dataclass(frozen=True)
class Scatter:
    """How one field's readings scatter about the law's solution.

    `sizes` are the sds of the instrument's errors, by kind and axis. A gain acts about the `mean`
    of the fitted data, whose sd is `spread`. `smooth` is the rms of what the law misses.
    """

    noise: Noise
    smooth: float
    sizes: Mapping[tuple[str, str], float]
    mean: float
    spread: float

    def pattern(self, kind: str, axis: str, values: Array, slopes: Slopes) -> Array:
        """The change in each reading for one unit of an error."""
        if kind in DELAYS:
            return -slopes.get(TIME, 0 * values)
        if kind == POSITION:
            return slopes.get(axis, 0 * values)
        power = 0 if kind in OFFSETS else 1 if kind in GAINS else 2
        return (values - self.mean) ** power / (self.spread if kind == BEND else 1)

    def variance(self, values: Array, slopes: Slopes, without: Collection[str] = ()) -> Array:
        """Of readings where the law gives `values`, less the kinds of error in `without`."""
        noise = self.noise
        total = noise.sd**2 + self.smooth**2 + (noise.share * (values - noise.origin)) ** 2
        total = total + (noise.jitter * slopes.get(TIME, 0.0)) ** 2
        for (kind, axis), size in self.sizes.items():
            if kind not in without:
                total = total + (size * self.pattern(kind, axis, values, slopes)) ** 2
        return total

    def missing(self, rms: float) -> "Scatter":
        """With a smooth error of which a fit left `rms`. It has absorbed the rest."""
        return replace(self, smooth=math.hypot(self.smooth, math.sqrt(UNSEEN) * rms))


def errors_in(posterior: xr.Dataset, name: str) -> dict[tuple[str, str], float]:
    """The size of each error that a result lists for a field, by its kind and axis."""
    texts = posterior["errors"].values if "errors" in posterior else ()
    found = sorted((own for text in texts for own in json.loads(text)), key=lambda e: e["size"])
    return {(e["kind"], e.get("axis", "")): e["size"] for e in found if e["field"] == name}


def _of_instrument(errors: Mapping[tuple[str, str], float]) -> dict[tuple[str, str], float]:
    kinds = (*OFFSETS, *GAINS, *DELAYS, POSITION, BEND)
    return {key: size for key, size in errors.items() if key[0] in kinds}


def _of_sensors(posterior: xr.Dataset, name: str) -> dict[tuple[str, str], float]:
    """The rms of each kind of error over a solved law's sensors, with what is uncertain in it."""
    sensors, sizes = [s for s in solved_parts(posterior)["sensors"] if s["field"] == name], {}
    for kind in sensors[0]["errors"] if sensors else ():
        own = [[sensor["errors"][kind][key] for key in ("mean", "sd")] for sensor in sensors]
        axis = next(iter(sensors[0]["place"]), "") if kind == POSITION else ""
        sizes[kind, axis] = float(np.linalg.norm(own)) / math.sqrt(len(own))
    return sizes


def _of_solved(posterior: xr.Dataset, runs: Sequence[xr.Dataset], name: str, sd: float) -> Scatter:
    """Noise that rests on few samples is widened to hold 95% of Student's distribution."""
    errors = errors_in(posterior, name)
    parts = residuals_of(runs, list(posterior["field"].values).index(name))
    seen = np.array([*ranges_of(posterior)[name].values()])  # for a run that lacks the field
    values = np.concatenate([own.samples.values for own in parts] or [seen])
    has_jitter = len(axes_of(posterior)) == 1 and errors.pop(("frame timing", ""), 0)
    noise = Noise(sd)
    if parts and (has_jitter or ("proportional noise", "") in errors):
        shape = noise_in(parts)
        noise = shape.times(sd / np.concatenate([*map(shape.variance, parts)]).mean() ** 0.5)
    unknowns = runs[0].sizes["unknown"] + sum(run.sizes.get("spline", 0) for run in runs)
    freedom = max(posterior.sizes["row"] - unknowns, LEAST_FREEDOM)
    scatter = Scatter(
        noise.times(stdtrit(freedom, 0.975) / Z95),
        errors.get(("correlated noise", ""), 0.0),
        _of_instrument(errors) | _of_sensors(posterior, name),
        values.mean(),
        values.std(),
    )
    return scatter.missing(errors.get(("misfit", ""), 0.0) * scatter.spread)


def _of_weak_form(posterior: xr.Dataset, runs: Sequence[xr.Dataset], name: str) -> Scatter:
    """The weak form does not say how far off a solution is. That is for the caller to add."""
    errors = errors_in(posterior, name)
    values = np.concatenate([run["observed"].sel(field=name).values.ravel() for run in runs])
    sd = float(np.mean([run["noise_sd"].sel(field=name).values ** 2 for run in runs])) ** 0.5
    smooth = errors.get(("correlated noise", ""), 0.0)
    return Scatter(Noise(sd), smooth, _of_instrument(errors), np.nanmean(values), np.nanstd(values))


def scatters_of(posterior: xr.Dataset, runs: Sequence[xr.Dataset]) -> dict[str, Scatter]:
    """For each measured field, from a result and some of its stored runs."""
    if not is_solved(posterior):
        return {name: _of_weak_form(posterior, runs, name) for name in fields_of(runs[0])}
    noise = zip(map(str, posterior["field"].values), posterior["noise_sd"].values)
    return {name: _of_solved(posterior, runs, name, float(sd)) for name, sd in noise}


def grid_slopes(values: xr.DataArray, scatter: Scatter) -> dict[str, Array]:
    """By differences on the grid, along the axes on which readings may be misplaced."""
    axes = {TIME if kind in DELAYS else axis for kind, axis in scatter.sizes}
    usable = (axis for axis in axes if values.sizes.get(axis, 0) > 1)
    return {axis: values.differentiate(axis).values for axis in usable}
